"""The valley: wooded hills, a river running south, and a town on its western flood plain."""

from pathlib import Path

import numpy as np
import pandas as pd
from affine import Affine
from pyproj import CRS

from floodmark.arrays import Floats
from floodmark.demo.town import EPSG, SOUTH_M, WEST_M
from floodmark.formats.outputs import write_text
from floodmark.formats.rasters import write_raster
from floodmark.model.grid import RasterGrid

_RIVER_EAST_M = 4200.0
_TOWN_NORTH_M = 2400.0
_BUILDINGS = 900


def _grid(west_m: float, north_m: float, shape: tuple[int, int], cell_m: float) -> RasterGrid:
    return RasterGrid(
        shape, Affine(cell_m, 0, WEST_M + west_m, 0, -cell_m, SOUTH_M + north_m), CRS(EPSG)
    )


_BASIN = _grid(0, 12_000, (130, 84), 100)
_TOWN = _grid(3300, _TOWN_NORTH_M, (48, 24), 50)


def ground_m(east_m: Floats, north_m: Floats) -> Floats:
    """The terrain, by distance from the demo's origin."""
    across_m = east_m - _RIVER_EAST_M
    floor_m = np.interp(north_m, (-1000, 2600, 6000, 12_000), (98.8, 103.1, 125, 230))
    plain_m = np.interp(north_m, (1900, 2500), (750, 100))
    aside_m = np.maximum(np.maximum(across_m - 100, -across_m - plain_m), 0)
    side_valleys = np.abs(np.sin((north_m - 0.35 * aside_m - 3300) / 800))
    hills_m = aside_m * (0.05 + 0.045 * side_valleys)
    # Beyond this oval the ground falls away, so the whole catchment lies on the map.
    reach_m = np.interp(north_m, (0, 4000), (1300, 3800))
    beyond = np.hypot(across_m / reach_m, np.maximum(north_m - 6000, 0) / 5500) - 1
    hollow_m = 0.45 * np.exp(-(((east_m - 3850) / 220) ** 2) - ((north_m - 800) / 300) ** 2)
    plain_rise_m = 0.0008 * np.clip(-across_m - 100, 0, 650)
    channel_m = 1.2 * np.clip((80 - np.abs(across_m)) / 30, 0, 1)
    return floor_m + hills_m - 900 * np.clip(beyond, 0, 0.1) + plain_rise_m - hollow_m - channel_m


def write_terrain(folder: Path) -> None:
    for name, grid in (("basin.tif", _BASIN), ("terrain.tif", _TOWN)):
        x, y = grid.centres()
        write_raster(folder / name, ground_m(x - WEST_M, y - SOUTH_M), grid, unit="m")


def write_buildings(folder: Path, rng: np.random.Generator) -> None:
    east_m, north_m = rng.uniform((3420, 250), (4080, 1850), (_BUILDINGS, 2)).T
    shop = rng.random(_BUILDINGS) < 0.15
    structure = np.where(shop, 420_000, 190_000) * rng.lognormal(0, 0.35, _BUILDINGS)
    buildings = pd.DataFrame(
        {
            "id": np.arange(1, _BUILDINGS + 1),
            "x": (WEST_M + east_m).round(1),
            "y": (SOUTH_M + north_m).round(1),
            "class": np.where(shop, "shop", "house"),
            "structure_value": structure.round(-3).astype(int),
            "structure_curve": "house_b",
            "content_value": (structure * np.where(shop, 0.9, 0.5)).round(-3).astype(int),
            "content_curve": np.where(shop, "business_stock", "contents"),
            "people": np.where(shop, 0, rng.integers(1, 6, _BUILDINGS)),
        }
    )
    table = buildings.to_csv(index=False, lineterminator="\n")
    write_text(folder / "buildings.csv", f"# crs: EPSG:{EPSG}\n{table}")
