"""An invented coastal town: a low harbour quarter, a tidal creek, and a hollow that holds rain."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from affine import Affine
from pyproj import CRS

from floodmark.arrays import Floats
from floodmark.formats.outputs import write_csv, write_json, write_text
from floodmark.formats.rasters import write_raster
from floodmark.model.grid import RasterGrid

# In the open Atlantic, so that nobody takes the town for a real one.
EPSG = 32618
WEST_M, SOUTH_M = 500_000.0, 3_500_000.0
_ROWS, _COLUMNS, _CELL_M = 40, 64, 75.0
_WIDTH_M, _HEIGHT_M = _COLUMNS * _CELL_M, _ROWS * _CELL_M
GRID = RasterGrid(
    (_ROWS, _COLUMNS), Affine(_CELL_M, 0, WEST_M, 0, -_CELL_M, SOUTH_M + _HEIGHT_M), CRS(EPSG)
)

# Name: west, south, east and north in metres from the grid's corner, buildings, median income.
_QUARTERS = {
    "Harbour": ((0, 0, 2400, 1750), 700, 48_000),
    "Creekside": ((2400, 0, _WIDTH_M, 1750), 450, 36_000),
    "Uptown": ((0, 1750, _WIDTH_M, _HEIGHT_M), 450, 72_000),
}
# Class: share of the buildings, median value of the structure, contents per structure, floor (m).
_CLASSES = {"house": (0.84, 220_000, 0.5, 0.4), "shop": (0.16, 480_000, 1.0, 0.2)}
_CURVES = {
    "depth_m": (-0.2, 0.0, 0.3, 0.6, 1.0, 2.0, 3.0),
    "house": (0.0, 0.04, 0.17, 0.26, 0.35, 0.53, 0.66),
    "shop": (0.0, 0.02, 0.11, 0.18, 0.27, 0.43, 0.56),
    "contents": (0.0, 0.0, 0.22, 0.38, 0.55, 0.80, 0.90),
}


def ground_m(east_m: Floats, north_m: Floats) -> Floats:
    """The terrain, by distance from the grid's south-west corner."""

    def mound(x: float, y: float, width_x: float, width_y: float) -> Floats:
        return np.exp(-(((east_m - x) / width_x) ** 2) - ((north_m - y) / width_y) ** 2)

    inland_m = north_m - 520 - 90 * np.sin(east_m / 520)
    ground = np.interp(inland_m, (-600, -120, 60, 700, 1250, 2500), (-2, -1.3, 1.15, 1.9, 3.3, 6.5))
    ground += 3.0 * mound(0, 950, 260, 620) + 2.8 * mound(2400, 950, 240, 620)
    ground += 2.5 * mound(_WIDTH_M, 1100, 330, 650) - 1.65 * mound(1400, 2300, 520, 300)
    ripples = np.sin(east_m / 130 + north_m / 310) * np.cos(north_m / 170)
    ground += 0.05 * ripples * (inland_m > 60)
    creek = np.exp(-(((east_m - 3500 - 170 * np.sin(north_m / 330)) / 120) ** 2))
    creek_bed_m = np.interp(inland_m, (0, 900, 2500), (-1.3, -0.2, 5.6))
    return ground - creek * np.maximum(ground - creek_bed_m, 0)


def write_terrain(folder: Path) -> None:
    x, y = GRID.centres()
    write_raster(folder / "terrain.tif", ground_m(x - WEST_M, y - SOUTH_M), GRID, unit="m")


def write_exposure(folder: Path, rng: np.random.Generator) -> None:
    buildings = pd.concat([_quarter(*entry, rng) for entry in _QUARTERS.values()])
    buildings.insert(0, "id", np.arange(1, len(buildings) + 1))
    table = buildings.to_csv(index=False, lineterminator="\n")
    write_text(folder / "buildings.csv", f"# crs: EPSG:{EPSG}\n{table}")
    write_csv(folder / "curves.csv", pd.DataFrame(_CURVES))
    zones = {
        name: [_points((west, south), (east, south), (east, north), (west, north), (west, south))]
        for name, ((west, south, east, north), _, _) in _QUARTERS.items()
    }
    _write_features(folder / "zones.geojson", "Polygon", zones)
    roads = {
        "Quay Road": _points((300, 800), (1200, 760), (2400, 900), (3250, 900)),
        "High Street": _points((1200, 760), (1400, 2300), (1500, 2900)),
        "Ridge Way": _points((100, 2250), (2400, 2350), (4700, 2750)),
    }
    _write_features(folder / "roads.geojson", "LineString", roads)


def _quarter(
    box: tuple[float, ...], count: int, income: float, rng: np.random.Generator
) -> pd.DataFrame:
    east_m, north_m = rng.uniform(box[:2], box[2:], (20 * count, 2)).T
    ground = ground_m(east_m, north_m)
    # Nobody builds within reach of the tide, and most build on the flat low ground.
    reach = ground_m((east_m // _CELL_M + 0.5) * _CELL_M, (north_m // _CELL_M + 0.5) * _CELL_M)
    appeal = np.where(np.minimum(ground, reach) > 1.15, np.exp(-0.5 * ground), 0)
    chosen = rng.choice(len(ground), count, replace=False, p=appeal / appeal.sum())
    shares, values, contents, floors_m = np.array(list(_CLASSES.values())).T
    kind = rng.choice(len(_CLASSES), count, p=shares)
    names = np.array(list(_CLASSES))[kind]
    structure = values[kind] * rng.lognormal(0, 0.35, count)
    return pd.DataFrame(
        {
            "x": (WEST_M + east_m[chosen]).round(1),
            "y": (SOUTH_M + north_m[chosen]).round(1),
            "class": names,
            "floor_height_m": (floors_m[kind] + rng.uniform(-0.1, 0.25, count)).round(2),
            "structure_value": structure.round(-3).astype(int),
            "structure_curve": names,
            "content_value": (structure * contents[kind]).round(-3).astype(int),
            "content_curve": "contents",
            "people": np.where(names == "house", rng.integers(1, 6, count), 0),
            "income": (income * rng.lognormal(0, 0.3, count)).round(-2).astype(int),
        }
    )


def _points(*offsets_m: tuple[float, float]) -> list[tuple[float, float]]:
    return [(WEST_M + east, SOUTH_M + north) for east, north in offsets_m]


def _write_features(path: Path, kind: str, shapes: dict[str, Any]) -> None:
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": kind, "coordinates": coordinates},
        }
        for name, coordinates in shapes.items()
    ]
    crs = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{EPSG}"}}
    write_json(path, {"type": "FeatureCollection", "crs": crs, "features": features})
