"""Water at the building: the volume rule, and the walls of footprints."""

from functools import cache

import numpy as np
import pytest
import shapely
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st

from floodmark.formats.exposure import ExposureSettings, read_exposure
from floodmark.formats.model import read_model
from floodmark.model.grid import RasterGrid
from floodmark.risk import DamageModel
from simulator.damage import Assets, building_levels

LOW_HOUSE = "# crs: EPSG:32617\nid,x,y,ground_m,floor_height_m,value,curve\n"
LOW_HOUSE += "a,500050,3600150,0.0,0.0,1000,house\n"


def test_damage_is_continuous_in_the_cells_water_unless_the_old_rule_is_asked_for(street):
    levels_m = np.arange(1, 4, 0.001)[:, None]
    new, old = (
        street.model(LOW_HOUSE, **keys).site_damages(levels_m)[:, 0]
        for keys in ({}, {"min_depth_m": 0.1})
    )
    assert np.diff(old).max() > 400
    assert 0 <= np.diff(new).min() <= np.diff(new).max() < 5  # for each millimetre
    assert new[0] == 0
    assert new[-1] == old[-1]


@given(st.floats(0.01, 3), st.floats(0.001, 5))
def test_the_level_at_a_building_holds_the_volume_of_its_cell(relief_m, depth_m):
    one = np.ones(1)
    assets = Assets(np.zeros(1, int), 0 * one, one, one, one, one, 0 * one, relief_m * one)
    level_m = building_levels([depth_m], assets)[0]
    ground_m = np.linspace(-relief_m, relief_m, 20_001)
    assert np.maximum(level_m - ground_m, 0).mean() == pytest.approx(depth_m, rel=0.01)


def test_an_error_of_zero_changes_nothing_and_higher_ground_never_costs_more(street):
    model, levels_m = street.model(LOW_HOUSE), np.arange(1, 4, 0.01)[:, None]
    same, higher = (model.with_errors(0, shift_m, 1).site_damages(levels_m) for shift_m in (0, 0.3))
    np.testing.assert_allclose(same, model.site_damages(levels_m))
    assert (higher <= same).all()


@pytest.mark.parametrize("block", ["open", "no data", "raised"])
def test_a_footprint_takes_the_water_along_its_walls(street, block):
    grid = RasterGrid((20, 20), Affine(10, 0, 500000, 0, -10, 3500200), street.grid.crs)
    bed_m = np.tile(np.linspace(2.8, -1, 20)[:, None], (1, 20))
    level_m = np.where(bed_m < 1.5, 1.5, np.nan)
    if block != "open":
        level_m[11:14, 9:12] = np.nan
    if block == "raised":
        bed_m[11:14, 9:12] += 5
    street.text("curves.csv", "depth_m,house\n0,0\n1,0.4\n3,0.8\n")
    outline = shapely.box(500090, 3500060, 500120, 3500090)
    fields = {"id": [1], "value": [100000], "curve": ["house"], "floor_height_m": [0.2]}
    settings = ExposureSettings(path=street.vector("b.geojson", [outline], **fields))
    model = DamageModel(read_exposure(settings), grid, bed_m, settings)
    assert model.damages(level_m)[0] == pytest.approx(36_000, rel=0.01)


@pytest.mark.slow
def test_damage_in_charleston_is_continuous_in_the_rain(data):
    """Halving the steepest step of rain halves its damage, unless that step holds a jump."""
    flood_model = read_model(data / "charleston" / "model")

    @cache
    def peak_m(rain_mm):
        storm = flood_model.storm_forcing([0, 3600], [0, 0], [rain_mm, rain_mm], None)
        return flood_model.peak_map(flood_model.flood(storm))

    def steps(**keys):
        settings = ExposureSettings(path=data / "charleston" / "buildings", **keys)
        grid, bed_m = flood_model.map_grid, flood_model.map_bed_m
        model = DamageModel(read_exposure(settings), grid, bed_m, settings)
        totals_mm, largest = np.linspace(0, 160, 17), []
        for _ in range(7):
            rises = np.diff([model.damages(peak_m(one))[0] for one in totals_mm])
            largest.append(np.abs(rises).max())
            totals_mm = np.linspace(*totals_mm[np.abs(rises).argmax() :][:2], 3)
        print(keys, np.round(largest))
        return largest[-1] / largest[0]

    assert steps() < 2 / 64
    assert steps(min_depth_m=0.1) > 8 / 64
