"""One flood, written in the ways that other programs write it, must cost the same or be refused."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from affine import Affine
from pyproj import CRS
from shapely import LineString, box, to_geojson

from floodmark import InputError
from floodmark.model.grid import RasterGrid
from floodmark.risk import flood_damage

FOOT_M = 0.3048
UTM = RasterGrid((10, 12), Affine(10, 0, 500000, 0, -10, 3600100), CRS("EPSG:32617"))
IN_FEET = RasterGrid((10, 12), Affine(30, 0, 2320000, 0, -30, 345000), CRS("EPSG:2273"))
DATE_LINE = RasterGrid((10, 12), Affine(1e-4, 0, 179.9994, 0, -1e-4, -16), CRS("EPSG:4326"))
DEPTH_M = np.tile(2.1 - 0.3 * np.arange(12), (10, 1))
WET = DEPTH_M > 0.01
DAMAGE = 100 * (2.1 + 1.8 + 1.5 + 1.2 + 0.9 + 0.6 + 0.3) / 4


class Slope:
    """A bank that rises to the east, with a row of houses worth 100 that lose 25% a metre."""

    def __init__(self, street, grid=UTM, level_m=31.0):
        self.street, self.grid = street, grid
        self.bed_m, self.level_m = level_m - DEPTH_M, np.where(WET, level_m, np.nan)
        x, y = (part[4] for part in grid.centres())
        self.table = pd.DataFrame({"x": x, "y": y, "value": 100, "curve": "a", "floor_height_m": 0})
        self.keys = {}

    def map(self, values, name="flood.tif", unit="", **tags):
        return self.street.raster(name, values, self.grid, unit, **tags)

    def damage(self, flood=None, terrain=None, **options):
        table, curves = self.table.to_csv(index=False), "depth_m,a\n0,0\n4,1\n"
        settings = self.street.settings(table, curves, crs=self.grid.crs.srs, **self.keys)
        terrain = self.map(self.bed_m, "dem.tif", "m") if terrain is None else terrain or None
        flood = flood or self.map(self.level_m, unit="m")
        return flood_damage(settings, flood, terrain=terrain, **options)

    def require_same(self, *files, note="", **options):
        found = self.damage(*files, **options)
        assert found.total == pytest.approx(DAMAGE, rel=1e-4)
        assert not found.warnings
        assert note in " ".join(found.notes)


@pytest.fixture
def slope(street):
    return Slope(street)


@pytest.mark.parametrize("level_m", [31.0, 2.2, 0.5, -1.0])
def test_depths_are_the_same_once_declared_and_else_refused(street, level_m):
    slope = Slope(street, level_m=level_m)
    slope.require_same()
    depths = slope.map(np.where(WET, DEPTH_M, 0))
    slope.require_same(depths, depths=True)
    slope.require_same(depths, False, depths=True)
    with pytest.raises(InputError, match="give --depths"):
        slope.damage(depths)
    slope.table["ground_m"] = slope.bed_m[0]
    with pytest.raises(InputError, match="give --depths"):
        slope.damage(depths, False)


def test_a_band_says_what_it_holds(slope):
    flood = slope.map(np.where(WET, DEPTH_M / FOOT_M, np.nan))
    with rasterio.open(flood, "r+", IGNORE_COG_LAYOUT_BREAK="YES") as file:
        file.set_band_description(1, "Maximum water depth (ft)")
    slope.require_same(flood, note="says that it holds depths")


def test_levels_given_as_depths_get_a_warning(slope):
    assert "does not hold levels" in slope.damage(depths=True).warnings[0]


@pytest.mark.parametrize("grid", [UTM, IN_FEET])
def test_feet_are_the_same_once_stated_and_else_refused(street, grid):
    slope = Slope(street, grid)
    slope.require_same(slope.map(slope.level_m / FOOT_M, UNITTYPE="feet"))
    maps = slope.map(slope.level_m / FOOT_M, "wse_ft.tif"), slope.map(slope.bed_m / FOOT_M, "z.tif")
    slope.require_same(*maps, unit="ft")
    with pytest.raises(InputError, match="--unit ft"):
        slope.damage(*maps)


def test_feet_that_nothing_states_get_a_warning(slope):
    assert "typically ends 70" in slope.damage(slope.map(slope.level_m / FOOT_M)).warnings[0]


def test_maps_on_two_datums_are_refused(slope):
    maps = slope.map(slope.level_m, unit="m MLLW"), slope.map(slope.bed_m, "z.tif", "m NAVD88")
    with pytest.raises(InputError, match=r"NAVD88.*MLLW"):
        slope.damage(*maps)


@pytest.mark.parametrize("code", [0, -999, -8888, 255, 9999, 3e38])
def test_codes_for_dry_are_not_water_in_a_polder(street, code):
    slope = Slope(street, level_m=-2.0)
    slope.require_same(slope.map(np.where(WET, -2.0, code)), note="flood.tif")


def test_zeros_beside_no_data_get_a_warning_until_declared(street):
    slope = Slope(street, level_m=-2.0)
    flood = slope.map(np.where(np.arange(10)[:, None] > 0, np.where(WET, -2.0, 0), np.nan))
    assert "--dry-value 0" in " ".join(slope.damage(flood).warnings)
    slope.require_same(flood, dry_value=0)


def test_a_terrain_that_says_it_counts_down_is_turned(slope):
    slope.require_same(None, slope.map(-slope.bed_m, "z.tif", positive="down"), note="sign")


def test_each_buildings_ground_is_held_against_the_terrain(slope):
    slope.table["ground_m"] = np.where(np.arange(12) % 4, slope.bed_m[0], 0)
    slope.require_same(note="unknown for 3 buildings worth 300: 1, 5, 9")
    slope.table["ground_m"] = slope.bed_m[0] * np.where(np.arange(12) == 2, FOOT_M, 1)
    assert "3 (20.5 m under it)" in slope.damage().warnings[0]
    slope.table["ground_m"] = slope.bed_m[0] / FOOT_M
    assert "feet read as metres" in slope.damage().warnings[0]


def test_both_sides_of_the_antimeridian_count(street):
    slope = Slope(street, DATE_LINE)
    slope.table["x"] -= np.where(slope.table["x"] > 180, 360, 0)
    zones = street.folder / "zones.geojson"
    shape = box(179.9, -17, 180.1, -15)
    zones.write_text(to_geojson(shape))
    slope.keys = {"zones": zones}
    west = RasterGrid((20, 24), Affine(5e-5, 0, -180.0006, 0, -5e-5, -16), DATE_LINE.crs)
    terrain = street.raster("west.tif", np.kron(slope.bed_m, np.ones((2, 2))), west)
    found = slope.damage(None, terrain)
    assert found.summary["by_zone"] == pytest.approx({"zone 1": DAMAGE}, rel=1e-4)


def test_roads_over_ordinary_water_and_tagged_bridges_stay_dry(slope):
    lines = [LineString([(500000, y), (500120, y)]) for y in (3600025, 3600055)]
    slope.keys = {"roads": slope.street.vector("r.gpkg", lines, bridge=["yes", None])}
    assert slope.damage().summary["road_flooded_km"] == pytest.approx(0.06, abs=0.011)
    river = slope.map(np.where(DEPTH_M > 1, 30.0, np.nan), "calm.tif")
    assert slope.damage(calm=river).summary["road_flooded_km"] == pytest.approx(0.02, abs=0.011)


def test_levels_that_lie_under_dry_ground_are_still_read(street):
    slope = Slope(street)
    slope.bed_m = np.where(np.arange(10)[:, None] == 4, slope.bed_m, 40.0)
    tilted = 31.0 + 0.01 * (np.arange(10)[:, None] - 4) + 0 * DEPTH_M
    zeros = np.where(slope.bed_m < 30.99, tilted, 0)
    zeros[0] = np.nan
    for level_m in (tilted, zeros):
        assert slope.damage(slope.map(level_m)).total == pytest.approx(DAMAGE, rel=1e-4)
