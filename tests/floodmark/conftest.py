import json

import geopandas
import numpy as np
import pandas as pd
import pytest
from affine import Affine
from pyproj import CRS
from scipy.stats import qmc

import floodmark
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


ZONES = ("<script>alert(1)</script>", "=1+1")
MODEL = """\
[terrain]
elevation = "terrain.tif"
manning = 0.04
[time]
duration_s = 3600
[[boundary]]
type = "level"
edge = "south"
level_m = 0
"""
STUDY = """\
[events]
catalogue = "events.csv"
mean_sea_level_m = {sea_m}
spin_up_h = 6
run_on_h = 2
rain_duration_h = 4
[model]
path = "model.toml"
[exposure]
path = "buildings.csv"
crs = "EPSG:32617"
zones = "zones.geojson"
roads = "roads.geojson"
currency = "EUR"
min_depth_m = 0.1
{exposure}
[tracking]
enabled = false
[learning]
{learning}
"""


class Beach:
    """A beach whose floods are known in closed form, so that every answer can be summed by hand.

    The sea fills a slope like a bath. Rain stands only in a hollow, the two northern rows.
    """

    zones = ZONES
    grid = RasterGrid((12, 6), Affine(100, 0, 500000, 0, -100, 3601200), CRS("EPSG:32617"))
    bed_m = np.linspace(2.9, -0.4, 12)[:, None] + np.linspace(0, 0.25, 6)

    def __init__(self, folder):
        self.folder, self.floods = folder, 0
        surge, rain, tide = qmc.Sobol(3, seed=1).random(256).T
        self.rates = (1.2 - surge) * 3 / np.sum(1.2 - surge)
        self.events = pd.DataFrame(
            {
                "surge_m": -0.25 * np.log1p(-surge),
                "rain_mm": 200 * rain**2,
                "tide_m": 0.4 + 0.3 * tide,
            }
        )
        self.events.assign(rate_per_year=self.rates).to_csv(folder / "events.csv", index=False)
        x, y = (part[:8].ravel() for part in self.grid.centres())
        self.buildings = pd.DataFrame(
            {"id": [f"b{n}" for n in range(48)], "x": x, "y": y, "floor_height_m": 0.15}
            | {"value": 1e5 + 1e3 * np.arange(48), "curve": "any", "people": 2}
            | {"class": ["home", "shop"] * 24, "income": np.where(y > 3600700, 4e4, 2e4)}
        )
        self.buildings.to_csv(folder / "buildings.csv", index=False)
        write_raster(folder / "terrain.tif", self.bed_m, self.grid, unit="m")
        (folder / "curves.csv").write_text("depth_m,any\n0,0\n2,1\n")
        (folder / "model.toml").write_text(MODEL)
        rings = [
            [[[5e5, south], [501e3, south], [501e3, north], [5e5, north], [5e5, south]]]
            for south, north in ((3600000, 3601000), (3601000, 3601200))
        ]
        self._shapes("zones", "Polygon", dict(zip(ZONES, rings, strict=True)))
        self._shapes("roads", "LineString", {"Quay": [[500000, 3600550], [500600, 3600550]]})

    def _shapes(self, name, kind, shapes):
        features = [
            {
                "type": "Feature",
                "properties": {"name": n},
                "geometry": {"type": kind, "coordinates": c},
            }
            for n, c in shapes.items()
        ]
        crs = {"type": "name", "properties": {"name": "EPSG:32617"}}
        content = {"type": "FeatureCollection", "crs": crs, "features": features}
        (self.folder / f"{name}.geojson").write_text(json.dumps(content))

    def depth_m(self, sea_m, rain_mm):
        """(events, rows, columns)."""
        depth_m = np.maximum(np.reshape(sea_m, (-1, 1, 1)) - self.bed_m, 0)
        depth_m[:, :2] = np.reshape(rain_mm, (-1, 1, 1)) / 500
        return depth_m

    def simulate(self, event, storm):
        self.floods += 1
        depth_m = self.depth_m(storm.level_m.max(), event.get("rain_mm", 0))[0]
        return np.where(depth_m > 0, self.bed_m + depth_m, np.nan)

    def all_depths_m(self, rise_m=0.0, rain_factor=1.0):
        sea_m = self.events["surge_m"] + self.events["tide_m"] + rise_m
        return self.depth_m(sea_m.to_numpy(), rain_factor * self.events["rain_mm"].to_numpy())

    def building_eads(self, rise_m=0.0, rain_factor=1.0, floor_m=0.15, sealed_m=0.0):
        def losses(depth_m, floor_m):
            depth_m = depth_m[:, :8].reshape(len(depth_m), -1)
            share = np.clip((depth_m - floor_m) / 2, 0, 1) * (depth_m > sealed_m)
            return share * self.buildings["value"].to_numpy()

        tide = losses(self.depth_m(self.events["tide_m"].median() + rise_m, 0), floor_m)
        storms = losses(self.all_depths_m(rise_m, rain_factor), floor_m)
        return self.rates @ np.maximum(storms - tide, 0)

    def study(self, tables="", learning="tolerance = 0.04", sea_m=0.0, exposure=""):
        path = self.folder / "study.toml"
        path.write_text(
            STUDY.format(learning=learning, sea_m=sea_m, exposure=exposure) + tables,
            encoding="utf-8",
        )
        return path

    def run(self, *tables, out="out", report=False, **keys):
        study = self.study(*tables, **keys)
        options = {"simulator": self.simulate, "simulator_id": "bath", "quiet": True}
        return floodmark.run(study, self.folder / out, report=report, **options)


@pytest.fixture
def beach(tmp_path):
    return Beach(tmp_path)


TABLES = """
[planning]
return_periods_years = [2, 50]
start_year = 2030
life_years = 40
equity_elasticity = 1
[[future]]
year = 2050
sea_level_rise_m = 0.5
rain_factor = 1.2
[[future]]
name = "_Growth $1 $2"
value_factor = 2
[[measure]]
name = "Raise"
type = "raise"
lowest = 6
by_m = 0.5
cost_per_building = 10000
upkeep_per_year = 1000
[[measure]]
name = "Seal"
type = "floodproof"
zones = ["=1+1"]
by_m = 0.1
cost = 0
[[measure]]
name = "</script><b>Buy"
type = "buyout"
classes = ["shop"]
floor_below_m = 1.27
cost_share_of_value = 1.5
"""


@pytest.fixture(scope="session")
def planned(tmp_path_factory):
    """A beach, and the findings of its study with futures and measures."""
    beach = Beach(tmp_path_factory.mktemp("planned"))
    return beach, beach.run(TABLES, report=True)
