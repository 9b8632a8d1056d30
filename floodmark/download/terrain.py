"""Terrain, the sea's bed and land cover, on a grid in the box's UTM zone."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np
from affine import Affine
from pyproj import CRS, Transformer

from floodmark.arrays import Floats
from floodmark.download.box import Box
from floodmark.download.client import Client
from floodmark.download.mosaic import mosaic
from floodmark.download.services import (
    COPERNICUS,
    CUDEM,
    USGS_3DEP,
    WORLDCOVER,
    Service,
    Source,
)
from floodmark.errors import InputError
from floodmark.model.grid import RasterGrid

WATER = 80
"""WorldCover's class."""
_MARGIN_KM = 0.25
_CELL_SIZES_M = (5, 10, 15, 20, 30)
_MOST_CELLS = 1_000_000
_LEAST_COVERED = 0.2
_CUDEM_FOLDER = "dem/NCEI_ninth_Topobathy_2014_8483/"
_CUDEM_TILE = re.compile(r"ncei19_n(\d+)x(\d\d)_w(\d+)x(\d\d)_(\d{4})v(\d+)\.tif$", re.IGNORECASE)
# Land surveys show the water's surface, which stands at most this high above their zero.
_SURFACE_M, _ASSUMED_BED_M = 1.0, -3.0


@dataclass(frozen=True, eq=False)
class Terrain:
    height_m: Floats
    grid: RasterGrid
    datum: str
    sources: tuple[Source, ...]
    caveats: tuple[str, ...]


def grid_over(box: Box, finest_m: float = 0) -> RasterGrid:
    """The finest grid of a size that is quick to work with, a little larger than the box."""
    longitude, latitude = box.centre
    crs = CRS.from_epsg((32600 if latitude >= 0 else 32700) + int((longitude + 180) // 6) + 1)
    move = Transformer.from_crs(4326, crs, always_xy=True)
    west, south, east, north = move.transform_bounds(*box.padded(_MARGIN_KM))
    least_m = max(finest_m, math.sqrt((east - west) * (north - south) / _MOST_CELLS))
    cell_m = next((size for size in _CELL_SIZES_M if size >= least_m), _CELL_SIZES_M[-1])
    left, top = math.floor(west / cell_m), math.ceil(north / cell_m)
    shape = top - math.floor(south / cell_m), math.ceil(east / cell_m) - left
    return RasterGrid(shape, Affine(cell_m, 0, left * cell_m, 0, -cell_m, top * cell_m), crs)


def _box_of(grid: RasterGrid) -> Box:
    return Box(*Transformer.from_crs(grid.crs, 4326, always_xy=True).transform_bounds(*grid.bounds))


def fetch_land_cover(client: Client, grid: RasterGrid) -> tuple[Floats, Source]:
    """WorldCover's classes. It leaves the open sea blank, which is taken as water."""
    names = (_corner(tile.south, tile.west, "{}{:02}{}{:03}") for tile in _box_of(grid).tiles(3))
    paths = [f"v200/2021/map/ESA_WorldCover_10m_2021_v200_{name}_Map.tif" for name in names]
    classes = mosaic(client, "Land cover", WORLDCOVER, paths, grid, classes=True)
    if not (classes > 0).any():
        raise InputError("--bbox", "WorldCover has no land here", "Check the order of the numbers")
    note = "Classes of 10 m cells, which set the roughness."
    return np.where(classes > 0, classes, WATER), client.source("Land cover", WORLDCOVER, note)


def fetch_terrain(client: Client, box: Box) -> Terrain:
    """CUDEM, with 3DEP where that ends; outside the United States, Copernicus."""
    if box.near_us:
        grid = grid_over(box)
        height_m, sources = np.full(grid.shape, np.nan), []
        for service, fetch, kind in (
            (CUDEM, fetch_cudem, "Land and sea bed"),
            (USGS_3DEP, fetch_3dep, "Land alone"),
        ):
            if (gaps := np.isnan(height_m)).any():
                height_m = np.where(gaps, fetch(client, grid), height_m)
                if share := float((gaps & ~np.isnan(height_m)).mean()):
                    note = f"{kind}, for {share:.0%} of the grid, on {_cells(grid)}."
                    sources.append(client.source("Terrain", service, note))
        # Across the border, tiles may hold a sliver of the box.
        if np.isfinite(height_m).mean() > _LEAST_COVERED:
            datum = "NAVD88" if box.near_mainland_us else "the island's land datum"
            return Terrain(height_m, grid, datum, tuple(sources), ())
    grid = grid_over(box, 30)
    height_m = fetch_copernicus(client, grid)
    if np.isnan(height_m).all():
        cause = "no terrain is published for this box"
        raise InputError("--bbox", cause, "Check the order of its numbers, or give --terrain")
    caveat = (
        "Copernicus GLO-30 shows roofs and treetops, not the ground, and its heights can be off by "
        "metres. In a town it understates floods: use a lidar terrain before you quote a figure."
    )
    source = client.source("Terrain", COPERNICUS, f"On {_cells(grid)}. {caveat}")
    return Terrain(height_m, grid, "EGM2008", (source,), (caveat,))


def with_sea_bed(terrain: Terrain, land_cover: Floats | None) -> tuple[Floats, tuple[str, ...]]:
    """The heights, with a bed under the sea where the survey has none, and what was assumed."""
    height_m = terrain.height_m
    water = np.isnan(height_m) if land_cover is None else land_cover == WATER
    surveyed = terrain.sources[0].service
    lacking = water & (np.isnan(height_m) if surveyed == CUDEM else ~(height_m > _SURFACE_M))
    lacking &= ~(height_m < _ASSUMED_BED_M)
    if not lacking.any():
        return height_m, ()
    caveat = (
        f"The survey has no bed under the sea, so {lacking.mean():.0%} of the terrain was set to "
        f"{_ASSUMED_BED_M:g} m."
    )
    return np.where(lacking, _ASSUMED_BED_M, height_m), (caveat,)


def fetch_cudem(client: Client, grid: RasterGrid) -> Floats:
    wanted = {(tile.north, tile.west) for tile in _box_of(grid).tiles(0.25)}
    newest = {}
    for key in _listing(client, CUDEM, _CUDEM_FOLDER):
        if name := _CUDEM_TILE.search(key):
            corner = float(f"{name[1]}.{name[2]}"), -float(f"{name[3]}.{name[4]}")
            if corner in wanted:
                newest[int(name[5]), int(name[6]), corner] = key
    # Regions overlap, and each blanks what lies beyond it, so older tiles fill the gaps.
    paths = [newest[version] for version in sorted(newest, reverse=True)]
    return mosaic(client, "Terrain", CUDEM, paths, grid)


def fetch_3dep(client: Client, grid: RasterGrid) -> Floats:
    tiles = _box_of(grid).tiles(1)
    names = (_corner(tile.north, tile.west, "{}{:02}{}{:03}").lower() for tile in tiles)
    paths = [f"StagedProducts/Elevation/13/TIFF/current/{n}/USGS_13_{n}.tif" for n in names]
    return mosaic(client, "Terrain", USGS_3DEP, paths, grid)


def fetch_copernicus(client: Client, grid: RasterGrid) -> Floats:
    pattern = "Copernicus_DSM_COG_10_{}{:02}_00_{}{:03}_00_DEM"
    names = (_corner(tile.south, tile.west, pattern) for tile in _box_of(grid).tiles(1))
    return mosaic(client, "Terrain", COPERNICUS, [f"{n}/{n}.tif" for n in names], grid)


def _corner(latitude: float, longitude: float, pattern: str) -> str:
    north, east = "N" if latitude >= 0 else "S", "E" if longitude >= 0 else "W"
    return pattern.format(north, abs(round(latitude)), east, abs(round(longitude)))


def _cells(grid: RasterGrid) -> str:
    return f"{grid.shape[1]:,} by {grid.shape[0]:,} cells of {grid.cell_size_m[0]:g} m"


def _listing(client: Client, bucket: Service, prefix: str) -> Iterator[str]:
    """The keys of an S3 bucket."""
    query, seen = {"list-type": "2", "prefix": prefix}, set()
    while True:
        with client.file(bucket, "", query) as kept:
            page = ElementTree.fromstring(kept.read_bytes())
            token = page.findtext("{*}NextContinuationToken")
            if not page.tag.endswith("ListBucketResult") or token in seen:
                raise ValueError("it is no further page of a list of files")
        yield from (key.text or "" for key in page.iterfind("{*}Contents/{*}Key"))
        if not token:
            return
        seen.add(token)
        query["continuation-token"] = token
