import numpy as np
import pytest
from affine import Affine
from pyproj import CRS

from floodmark.formats.rasters import write_raster
from floodmark.model.grid import RasterGrid

MODEL = """
terrain = {elevation = "bed.tif", manning = 0.03}
time = {duration_s = 3600}
boundary = [{type = "level", edge = "south", level_m = 0}]
"""
STUDY = """
model.path = "model.toml"
exposure = {path = "houses.csv", curves = "mlit", crs = "EPSG:32618"}
learning = {method = "auto", max_runs = 40, record_resamples = 0}
tracking.enabled = false
planning.maps = false
[events]
catalogue = "storms.csv"
mean_sea_level_m = 0
spin_up_h = 6
run_on_h = 0
"""


@pytest.fixture
def polder(tmp_path):
    """Write a coastal study: 100 m cells, sea south of y = 300, and land at 0.5 m north of it."""
    grid = RasterGrid((8, 6), Affine(100, 0, 500_000, 0, -100, 800), CRS(32618))
    write_raster(tmp_path / "bed.tif", np.repeat([0.5, -1], [30, 18]), grid, unit="m")
    (tmp_path / "model.toml").write_text(MODEL)
    (tmp_path / "houses.csv").write_text("x,y,value,curve\n500250,650,1000,house_a\n")
    (tmp_path / "storms.csv").write_text("surge_m,rate_per_year\n1.2,0.5\n2.0,0.1\n2.6,0.01\n")

    def write(defences=""):
        (tmp_path / "study.toml").write_text(STUDY + defences)
        return tmp_path / "study.toml"

    return write
