import geopandas
import numpy as np
import pytest
from affine import Affine
from pyproj import CRS

from floodmark.formats.exposure import ExposureSettings, read_exposure
from floodmark.formats.rasters import write_raster
from floodmark.model.grid import RasterGrid
from floodmark.risk import DamageModel

BUILDINGS = """\
# crs: EPSG:32617
id,x,y,class,ground_m,floor_height_m,value,curve
a,500050,3600150,home,1.0,0.5,1000,house
b,500150,3600150,shop,1.5,0.0,2000,shop
c,500250,3600050,home,3.0,0.0,4000,house
"""
CURVES = "depth_m,house,shop\n0,0,0.1\n1,0.4,0.5\n2,0.6,0.9\n"


class Street:
    """Three buildings on 2 by 3 cells of 100 m, whose bed is at 1 m.

    At a level of 2 m both wet ones have 0.5 m above the floor: 20% of 1,000 and 30% of 2,000.
    """

    buildings, curves, damage_at_2_m = BUILDINGS, CURVES, 800
    grid = RasterGrid((2, 3), Affine(100, 0, 500000, 0, -100, 3600200), CRS("EPSG:32617"))

    def __init__(self, folder):
        self.folder = folder
        self.bed_m = np.ones((2, 3))

    def text(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content, encoding="utf-8")
        return path

    def vector(self, name, shapes, /, crs="EPSG:32617", **fields):
        frame = geopandas.GeoDataFrame(fields, geometry=list(shapes), crs="EPSG:32617")
        frame = frame.to_crs(crs)
        (frame.to_parquet if name.endswith("parquet") else frame.to_file)(self.folder / name)
        return self.folder / name

    def raster(self, name, values, grid=None, unit="m", **tags):
        grid = grid or self.grid
        path = self.folder / name
        write_raster(path, np.broadcast_to(values, grid.shape), grid, unit=unit, tags=tags)
        return path

    def settings(self, buildings=BUILDINGS, curve_text=CURVES, **keys):
        self.text("curves.csv", curve_text)
        return ExposureSettings(**{"path": self.text("buildings.csv", buildings), **keys})

    def model(self, *texts, **keys):
        settings = self.settings(*texts, **keys)
        return DamageModel(read_exposure(settings), self.grid, self.bed_m, settings)

    def damage(self, *texts, level_m=2.0, **keys):
        return self.model(*texts, **keys).damages(np.full((2, 3), level_m))[0]


@pytest.fixture
def street(tmp_path):
    return Street(tmp_path)
