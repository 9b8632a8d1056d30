"""Time the damage of one flood to a million buildings, once they are loaded.

python experiments/planning/damage_speed.py
"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from affine import Affine
from pyproj import CRS

from floodmark.formats.exposure import ExposureSettings, read_exposure
from floodmark.model.grid import RasterGrid
from floodmark.risk import DamageModel

BUILDINGS, CURVES, CELLS_ACROSS = 1_000_000, 76, 2000


def write_inputs(folder: Path, rng: np.random.Generator) -> Path:
    """Buildings in no order, with two values each, on curves of 34 points."""
    points = {f"c{n}": np.sort(rng.random(34)) for n in range(CURVES)}
    pd.DataFrame({"depth_ft": range(-9, 25), **points}).to_csv(folder / "curves.csv", index=False)
    table = {name: rng.uniform(0, 10 * CELLS_ACROSS, BUILDINGS) for name in ("x", "y")}
    table |= {name: rng.random(BUILDINGS) for name in ("ground_m", "floor_height_m")}
    for kind in ("structure", "content"):
        table[f"{kind}_value"] = rng.uniform(1e5, 1e6, BUILDINGS)
        table[f"{kind}_curve"] = rng.choice(list(points), BUILDINGS)
    pd.DataFrame(table).to_parquet(folder / "buildings.parquet")
    return folder / "buildings.parquet"


def main() -> None:
    rng = np.random.default_rng(0)
    shape = (CELLS_ACROSS, CELLS_ACROSS)
    grid = RasterGrid(shape, Affine(10, 0, 0, 0, -10, 10 * CELLS_ACROSS), CRS("EPSG:32617"))
    with TemporaryDirectory() as folder:
        settings = ExposureSettings(path=write_inputs(Path(folder), rng), crs="EPSG:32617")
        start = time.process_time()
        model = DamageModel(read_exposure(settings), grid, np.zeros(shape), settings)
        print(f"reading and placing: {time.process_time() - start:.1f} s")
    for wet_share in (1.0, 0.5, 0.1):
        level_m = np.where(rng.random(shape) < wet_share, rng.uniform(1, 4, shape), np.nan)
        level_m = level_m.astype(np.float32)
        seconds = []
        for _ in range(7):
            start = time.process_time()
            model.damages(level_m)
            seconds.append(time.process_time() - start)
        print(f"{wet_share:.0%} of buildings wet: {np.median(seconds):.3f} s per event")


if __name__ == "__main__":
    main()
