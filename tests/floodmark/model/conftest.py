import json

import numpy as np
import pandas as pd
import pytest
from affine import Affine
from pyproj import CRS

from floodmark.formats.model import read_model
from floodmark.formats.rasters import write_raster
from floodmark.model.grid import RasterGrid


class Site:
    """Writes small models, whose north-west corner is at x = 500,000, y = 3,500,200."""

    def __init__(self, folder):
        self.folder = folder

    def text(self, name, content):
        (self.folder / name).write_text(content)
        return self.folder / name

    def raster(self, name, values, cell_m=10):
        transform = Affine(cell_m, 0, 500000, 0, -cell_m, 3500200)
        grid = RasterGrid(np.shape(values), transform, CRS("EPSG:32618"))
        write_raster(self.folder / name, np.asarray(values), grid, unit="m")
        return self.folder / name

    def shapes(self, name, kind, coordinates, **fields):
        features = [
            {
                "type": "Feature",
                "geometry": {"type": kind, "coordinates": one},
                "properties": {key: values[k] for key, values in fields.items()},
            }
            for k, one in enumerate(coordinates)
        ]
        crs = {"type": "name", "properties": {"name": "EPSG:32618"}}
        content = {"type": "FeatureCollection", "crs": crs, "features": features}
        return self.text(name, json.dumps(content))

    def model(self, bed_m, tables="", terrain="manning = 0.03", seconds=3600, cell_m=10):
        self.raster("bed.tif", bed_m, cell_m)
        head = f'[terrain]\nelevation = "bed.tif"\n{terrain}\n[time]\nduration_s = {seconds}\n'
        return read_model(self.text("model.toml", head + tables))

    def flood(self, *arguments, **keys):
        model = self.model(*arguments, **keys)
        return model.flood(model.forcing)

    def study(self, storms, tables=""):
        """Ten houses of 100,000 on rows 4 to 13, in the last model."""
        houses = {"id": range(10), "x": 500105.0, "y": 3500195.0 - 10 * np.arange(4, 14)}
        frame = pd.DataFrame(houses).assign(floor_height_m=0.0, value=100000, curve="house")
        self.text("buildings.csv", "# crs: EPSG:32618\n" + frame.to_csv(index=False))
        self.text("curves.csv", "depth_m,house\n0,0\n1,0.4\n3,0.8\n")
        self.text("storms.csv", storms)
        return self.text(
            "study.toml",
            '[events]\ncatalogue = "storms.csv"\n[exposure]\npath = "buildings.csv"\n'
            '[learning]\nmethod = "all"\n[tracking]\nenabled = false\n[planning]\nmaps = false\n'
            f'[uncertainty]\nenabled = false\n[model]\npath = "model.toml"\n{tables}',
        )


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)
