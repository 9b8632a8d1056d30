"""Model files with [subgrid] on which one level in each large cell gave a wrong flood."""

import numpy as np
import pytest
from affine import Affine
from pyproj import CRS

from floodmark import InputError
from floodmark.formats.model import read_model
from floodmark.formats.rasters import write_raster
from floodmark.model.adjustments import with_roughness
from floodmark.model.grid import RasterGrid

WEST = '[[boundary]]\nedge = "west"\ntype = "{}"\n{}\n'
EAST = '[[boundary]]\nedge = "east"\ntype = "outflow"\nslope = 0.001\n'


@pytest.fixture
def model(tmp_path):
    (tmp_path / "sea.csv").write_text("time_s,level_m\n0,-0.5\n3600,2\n7200,2\n")
    (tmp_path / "q.csv").write_text("time_s,discharge_m3_s\n0,0\n900,100\n7200,100\n")

    def read(bed_m, subgrid, tables):
        corner = Affine(2, 0, 600_000, 0, -2, 3_600_000 + 2 * len(bed_m))
        grid = RasterGrid(bed_m.shape, corner, CRS("EPSG:26917"))
        write_raster(tmp_path / "bed.tif", bed_m, grid, unit="m")
        (tmp_path / "model.toml").write_text(
            '[terrain]\nelevation = "bed.tif"\nmanning = 0.03\n[time]\nduration_s = 7200\n'
            f"[subgrid]\n{subgrid}\n{tables}"
        )
        return read_model(tmp_path / "model.toml")

    return read


def depths_m(model):
    return model.depth_maps(model.flood(model.forcing))


def centres_m(rows, columns):
    return np.meshgrid(2.0 * np.arange(columns) + 1, 2.0 * np.arange(rows)[::-1] + 1)


def test_an_oblique_channel_has_its_normal_depth(model):
    (x, y), cos, sin = centres_m(464, 640), np.cos(np.pi / 6), 0.5
    along, across = x * cos + (y - 83) * sin, (y - 83) * cos - x * sin
    bed_m = 5 - 0.001 * along + np.clip((abs(across) - 6) / 2, 0, 4)
    found = model(bed_m, "factor = 16", WEST.format("discharge", "discharge_m3_s = 30") + EAST)
    floor = (abs(across) < 5) & (x > 200) & (x < 500)
    assert depths_m(found)[1][floor].mean() == pytest.approx(1.51, rel=0.05)


@pytest.mark.parametrize("cells", ["factor = 8", "factor = 16", "seconds_per_flood = 0.05"])
def test_a_levee_in_the_terrain_keeps_the_land_dry(model, cells):
    x, y = centres_m(128, 256)
    across = (x - 150 - 0.3 * y) / np.hypot(1, 0.3)
    levee_m = np.where(abs(across) < 12, np.clip(3 - (abs(across) - 2) / 2, -2, 3), -9)
    bed_m = np.maximum(np.where(across < 0, -2, 0), levee_m)
    found = model(bed_m, cells, WEST.format("level", 'level_m = "sea.csv"'))
    assert "subgrid basins" in found.describe()[2]
    peak_m = depths_m(found)[0]
    assert peak_m[across > 0].max() == 0
    assert peak_m[across < -12] == pytest.approx(4, abs=0.03)


def test_a_part_cell_at_the_outlet_dams_nothing(model):
    bed_m = np.tile(0.002 * np.arange(497)[::-1] + 0.001, (24, 1))
    found = model(bed_m, "factor = 8", WEST.format("discharge", 'discharge_m3_s = "q.csv"') + EAST)
    assert depths_m(found)[1] == pytest.approx(1.505, rel=0.02)
    assert depths_m(with_roughness(found, 1.5))[1] == pytest.approx(1.505 * 1.5**0.6, rel=0.02)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("", "either factor or"),
        ("factor = 2\nseconds_per_flood = 1", "either factor or"),
        ('seconds_per_flood = 1e-4\n[solver]\nscheme = "godunov"', "godunov"),
    ],
)
def test_a_subgrid_that_cannot_be_made_is_refused(model, cells, message):
    with pytest.raises(InputError, match=message):
        model(np.zeros((20, 20)), cells, "")


def test_a_terrain_is_read_whole_from_several_windows(model, monkeypatch):
    monkeypatch.setattr("floodmark.formats.rasters._CELLS_PER_WINDOW", 1)
    bed_m = np.random.default_rng(0).integers(0, 9, (1100, 3)).astype(float)
    np.testing.assert_array_equal(model(bed_m, "factor = 2", "").map_bed_m, bed_m)
