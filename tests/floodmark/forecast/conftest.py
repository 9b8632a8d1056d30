"""A strip of coast, 1 km square: sea in the south, a bank, and a bowl with houses behind it."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from affine import Affine
from pyproj import CRS

from floodmark.formats.rasters import write_raster
from floodmark.model.grid import RasterGrid

GRID = RasterGrid((20, 20), Affine(50, 0, 500_000, 0, -50, 3_501_000), CRS(32618))
START = pd.Timestamp("2030-01-01")
MODEL = """
[terrain]
elevation = "bed.tif"
manning = 0.04
[time]
duration_s = 3600
[[gauge]]
name = "pond"
x = 500525
y = 3500675
"""
SEA = '[[boundary]]\ntype = "level"\nedge = "south"\nlevel_m = 0.0\n'
SOIL = '[infiltration]\nmethod = "curve_number"\ncurve_number = 80\n'
STUDY = (
    '[model]\npath = "model.toml"\n[exposure]\npath = "buildings.csv"\nzones = "zones.geojson"\n'
)
BUILDINGS = """# crs: EPSG:32618
id,x,y,floor_height_m,value,curve,people
low <b>&,500525,3500675,0,1000,line,2
side,500375,3500675,0,1000,line,3
high,500025,3500975,0,1000,line,4
"""


class Town:
    def __init__(self, folder):
        self.folder, self.out, self.grid = folder, folder / "out", GRID

    def study(self, tables="", *, flat=False, soil=False):
        row, column = np.indices(GRID.shape)
        bed_m = np.minimum(1 + 0.1 * np.hypot(row - 6, column - 10), 2.2)
        bed_m[14], bed_m[15:] = 2.4, -1.5
        write_raster(self.folder / "bed.tif", 0 * bed_m if flat else bed_m, GRID, unit="m")
        ring = [
            [500_000, 3_500_300],
            [500_000, 3_501_000],
            [501_000, 3_501_000],
            [501_000, 3_500_300],
        ]
        zone = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
        zones = {
            "type": "FeatureCollection",
            "crs": {"type": "name", "properties": {"name": "EPSG:32618"}},
            "features": [{"type": "Feature", "properties": {"name": "Bowl"}, "geometry": zone}],
        }
        for name, text in {
            "model.toml": MODEL + SEA * (not flat) + SOIL * soil,
            "buildings.csv": BUILDINGS,
            "curves.csv": "depth_m,line\n0,0\n4,1\n",
            "zones.geojson": json.dumps(zones),
            "study.toml": STUDY + tables,
        }.items():
            (self.folder / name).write_text(text)
        return self.folder / "study.toml"

    def rain(self, name, hourly_mm, start_h=0, pattern=1.0, **attrs):
        """`hourly_mm` is (members, hours), or one member's hours."""
        hourly_mm = np.atleast_2d(hourly_mm).astype(float)
        ends = start_h + 1 + np.arange(hourly_mm.shape[1])
        field = hourly_mm[..., None, None] * pattern * np.ones((24, 16))
        attrs = {"units": "mm", "grid_mapping": "crs"} | attrs
        xr.Dataset(
            {
                "rain": (("member", "time", "y", "x"), field, attrs),
                "bounds": (("time", "two"), np.column_stack([ends - 1, ends])),
                "crs": ((), 0, GRID.crs.to_cf()),
            },
            {
                "time": ("time", ends, {"units": f"hours since {START}", "bounds": "bounds"}),
                "x": 499_750.0 + 500 * np.arange(16),
                "y": 3_499_750.0 + 500 * np.arange(24),
            },
        ).to_netcdf(self.folder / name)
        return self.folder / name

    def series(self, name, column, hours, values):
        time = (START + pd.to_timedelta(hours, "h")).strftime("%Y-%m-%dT%H:%MZ")
        pd.DataFrame({"time": time, column: values}).to_csv(self.folder / name, index=False)

    def files(self):
        return {path: path.read_bytes() for path in self.out.glob("[!.]*") if path.is_file()}


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path)
