import numpy as np
import pandas as pd
import pytest
from affine import Affine
from pyproj import CRS

import floodmark
from floodmark.formats.rasters import write_raster
from floodmark.model.grid import RasterGrid

STUDY = """
[events]
catalogue = "events.csv"
events_per_year = 2
mean_sea_level_m = 0.0
[model]
path = "model.toml"
[exposure]
path = "buildings.csv"
crs = "EPSG:32618"
curves = "curves.csv"
currency = "USD"
repair_days = {repair_days}
[learning]
max_runs = 16
[tracking]
enabled = false
[uncertainty]
draws = 64
[observed]
storms = "storms.csv"
"""


class Shore:
    """Sixty houses on a slope, flooded to the sea's level, whose losses are known by hand."""

    bed_m = np.linspace(1.0, 3.0, 60).reshape(6, 10, order="F")
    grid = RasterGrid(bed_m.shape, Affine(50, 0, 500_000, 0, -50, 4_400_000), CRS(32618))
    floor_m = 0.3 + 0.1 * (np.arange(60) % 5)
    calm_m = 0.5
    catalogue_m = 1.0 - 0.3 * np.log((np.arange(200) + 0.5) / 200)
    peaks_m = np.random.default_rng(3).permutation(np.linspace(1.1, 2.6, 30))
    times = pd.date_range("2001-03-01 06:00", periods=30, freq="120D")

    def __init__(self, folder):
        self.folder = folder
        write_raster(folder / "terrain.tif", self.bed_m, self.grid, unit="m")
        x, y = self.grid.centres(np.arange(60))
        self.write("buildings", x=x, y=y, floor_height_m=self.floor_m, value=2e5, curve="house")
        self.write("curves", depth_m=[0, 2], house=[0, 0.6])
        self.write("events", surge_m=self.catalogue_m - 0.5, tide_m=0.5)
        self.write("storms", time=self.times, surge_m=self.peaks_m - 0.5, tide_m=0.5)
        model = '[terrain]\nelevation = "terrain.tif"\nmanning = 0.03\n[time]\nduration_s = 60\n'
        (folder / "model.toml").write_text(model)

    def write(self, name, **columns):
        pd.DataFrame(columns).to_csv(self.folder / f"{name}.csv", index=False)

    def losses(self, peaks_m, higher_m=0.0):
        depth_m = peaks_m[:, None] - self.bed_m.ravel() - self.floor_m - higher_m
        return 2e5 * 0.3 * depth_m.clip(0, 2)

    def ead(self, higher_m=0.0):
        return 2 * self.losses(self.catalogue_m, higher_m).sum(axis=1).mean()

    def study(self, observed="", repair_days=0):
        (self.folder / "study.toml").write_text(STUDY.format(repair_days=repair_days) + observed)
        return self.folder / "study.toml"

    def run(self, observed="", report=False, **keys):
        def bathtub(event, storm):
            level_m = event["surge_m"] + event["tide_m"] if event else self.calm_m
            return np.where((level_m > self.bed_m) | (self.bed_m == 1), max(level_m, 1), np.nan)

        options = {"simulator": bathtub, "simulator_id": f"tub {self.calm_m}", "report": report}
        return floodmark.run(
            self.study(observed, **keys), self.folder / "out", quiet=True, **options
        )


@pytest.fixture(scope="module")
def shore(tmp_path_factory):
    return Shore(tmp_path_factory.mktemp("shore"))
