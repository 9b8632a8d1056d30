"""Write a generated county as the input files of a study. Nothing in it is a real place.

    python experiments/county/generate.py OUT [SHARE]

The whole county has 25 million cells of 5 m and 500,000 buildings. A SHARE of 0.1 gives a tenth of
both. The records and the depth-damage curves are the demo's.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from affine import Affine
from scipy.ndimage import gaussian_filter, zoom

from floodmark.demo import write_demo

CELL_M, SIDE, BUILDINGS, FACTOR = 5.0, 5000, 500_000, 25
WEST_M, SOUTH_M, EPSG = 500_000.0, 3_500_000.0, 32618  # in the open Atlantic
ZONE_M = 5000
HERE = Path(__file__).parent


def noise(side: int, length_m: float, random: np.random.Generator) -> np.ndarray:
    """A smooth random surface of unit variance, with bumps about `length_m` across."""
    knots = max(round(4 * side * CELL_M / length_m), 8)
    smooth = gaussian_filter(random.standard_normal((knots, knots), np.float32), 1.5)
    return zoom(smooth / smooth.std(), side / knots, order=1)


def terrain(side: int, random: np.random.Generator) -> np.ndarray:
    """A coastal plain that rises to the north, with tidal creeks, hollows and lidar's roughness."""
    east_m = (np.arange(side, dtype=np.float32) + 0.5) * np.float32(CELL_M)
    north_m, width_m = east_m[::-1, None], side * CELL_M
    inland = (north_m - 0.1 * width_m - 250 * np.sin(east_m / 900)) / width_m
    profile = ((-0.1, -0.01, 0.005, 0.2, 0.45, 0.9), (-2.0, -1.2, 1.3, 2.2, 4.0, 9.0))
    ground_m = np.interp(inland, *profile).astype(np.float32)
    relief = np.clip(6 * inland, 0.2, 1) * (inland > 0)
    for length_m, height_m in ((2500, 0.35), (500, 0.15), (80, 0.05)):
        ground_m += np.float32(height_m) * relief * noise(side, length_m, random)
    for mouth_m in np.arange(2000, width_m, 4000):
        across_m = east_m - np.float32(mouth_m) - 350 * np.sin(north_m / 700 + np.float32(mouth_m))
        creek_bed_m = np.interp(inland[:, :1], (0, 0.3, 0.9), (-1.3, -0.2, 7.0)).astype(np.float32)
        ground_m -= np.exp(-((across_m / 150) ** 2)) * np.maximum(ground_m - creek_bed_m, 0)
    return ground_m + np.float32(0.02) * random.standard_normal((side, side), np.float32)


def buildings(ground_m: np.ndarray, count: int, random: np.random.Generator) -> pd.DataFrame:
    """Nobody builds within reach of the tide, and most build low."""
    cells = random.choice(ground_m.size, 8 * count, replace=False)
    appeal = np.where(ground_m.flat[cells] > 1.25, np.exp(-0.25 * ground_m.flat[cells]), 0.0)
    cells = np.sort(random.choice(cells, count, replace=False, p=appeal / appeal.sum(dtype=float)))
    row, column = np.divmod(cells, len(ground_m))
    east_m, north_m = (column + 0.5) * CELL_M, (len(ground_m) - row - 0.5) * CELL_M
    shop = random.random(count) < 0.16
    value = np.where(shop, 480e3, 220e3) * random.lognormal(0, 0.35, count)
    kind = np.where(shop, "shop", "house")
    return pd.DataFrame(
        {
            "id": np.arange(1, count + 1),
            "x": WEST_M + east_m,
            "y": SOUTH_M + north_m,
            "class": kind,
            "zone": np.char.add(
                np.array(list("ABCDE"))[(east_m // ZONE_M).astype(int)],
                (1 + north_m // ZONE_M).astype(int).astype(str),
            ),
            "floor_height_m": (np.where(shop, 0.2, 0.4) + random.uniform(-0.1, 0.25, count)).round(
                2
            ),
            "structure_value": value.round(-3).astype(int),
            "structure_curve": kind,
            "content_value": (value * np.where(shop, 1, 0.5)).round(-3).astype(int),
            "content_curve": "contents",
            "people": np.where(shop, 0, random.integers(1, 6, count)),
        }
    )


def write_inputs(out: Path, ground_m: np.ndarray, cell_m: float, table: pd.DataFrame) -> None:
    """The demo's records and curves, with this terrain and these buildings."""
    demo = write_demo(out / "demo").parent
    for name in ("sea_level.csv", "rain.csv", "curves.csv"):
        shutil.copy(demo / name, out)
    shutil.rmtree(demo)
    height, width = ground_m.shape
    place = Affine(cell_m, 0, WEST_M, 0, -cell_m, SOUTH_M + height * cell_m)
    layout = {"height": height, "width": width, "count": 1, "dtype": "float32", "tiled": True}
    with rasterio.open(out / "terrain.tif", "w", crs=EPSG, transform=place, **layout) as target:
        target.write(ground_m.astype(np.float32), 1)
    (out / "buildings.csv").write_text(f"# crs: EPSG:{EPSG}\n{table.to_csv(index=False)}")
    for name in ("model.toml", "study.toml"):
        shutil.copy(HERE / name, out)


def write_county(out: Path, share: float = 1.0) -> Path:
    random = np.random.default_rng(0)
    ground_m = terrain(FACTOR * round(SIDE * share**0.5 / FACTOR), random)
    write_inputs(out, ground_m, CELL_M, buildings(ground_m, round(BUILDINGS * share), random))
    return out / "study.toml"


if __name__ == "__main__":
    print(write_county(Path(sys.argv[1]), *map(float, sys.argv[2:])))
