from pathlib import Path

import numpy as np
import pytest
from affine import Affine
from pyproj import CRS
from scipy.ndimage import gaussian_filter, rotate

from floodmark.formats.fills import as_ground, plateau_notes, rim_warnings
from floodmark.formats.rasters import Raster, read_raster
from floodmark.model.grid import RasterGrid

SHAPE = (60, 80)
GRID = RasterGrid(SHAPE, Affine(10, 0, 500000, 0, -10, 3600600), CRS("EPSG:32617"))
FRAME = np.pad(np.zeros((54, 74), bool), 3, constant_values=True)
WARPED = rotate(np.ones(SHAPE), 12, reshape=False, order=0) == 0
STRIP = np.broadcast_to(np.arange(80) < 4, SHAPE)


def coast(seed):
    """Rough ground that falls to a sea in the south."""
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=SHAPE), 3)
    return np.linspace(8, -3, 60)[:, None] + 4 * noise


def said(bed_m):
    terrain = Raster(bed_m, GRID, Path("dem.tif"), {})
    return rim_warnings(terrain, "Tag it") + plateau_notes(terrain, "Tag it")


@pytest.mark.parametrize("fill", [0, -99, 255])
@pytest.mark.parametrize("rim", [FRAME, WARPED, STRIP], ids=["frame", "warped", "strip"])
def test_a_rim_of_one_value_is_named(rim, fill):
    assert f"{rim.sum():,} cells of exactly {fill} m" in said(np.where(rim, fill, coast(0)))[0]


@pytest.mark.parametrize("seed", range(5))
def test_plain_ground_and_a_flattened_sea_are_not(seed):
    assert not said(coast(seed))
    assert not said(np.maximum(coast(seed), 0))


@pytest.mark.slow
def test_only_the_known_faults_of_real_terrains_are_named(data):
    named = {}
    for path in (data / "charleston" / "elevation.tif", *(data / "terrains").glob("*.tif")):
        ground = as_ground(read_raster(path), None, "")
        if found := rim_warnings(ground, "") or plateau_notes(ground, ""):
            named[path.name] = found[0]
    assert named.keys() == {"lakeside_50cm.tif", "polder_2m.tif"}
    assert "355,020 cells of exactly -29.24 m" in named["lakeside_50cm.tif"]
    assert "2,600 cells of exactly 10 m" in named["polder_2m.tif"]
