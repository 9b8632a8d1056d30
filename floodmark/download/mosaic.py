"""Windows of remote GeoTIFF tiles, laid on one grid."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import rasterio
from affine import Affine
from rasterio.errors import RasterioError
from rasterio.warp import Resampling, reproject, transform_bounds
from rasterio.windows import Window

from floodmark.arrays import Floats
from floodmark.download.client import Client, unreadable
from floodmark.download.remote import RemoteFile, RemoteReader, prefetch
from floodmark.download.services import Service
from floodmark.model.grid import RasterGrid

_NAME = "tile.tif"
_RIM_CELLS = 4
# Lower than any sea bed on Earth but for a few trenches: a fill value that the file does not tag.
_LOWEST = -9000


def mosaic(
    client: Client,
    what: str,
    service: Service,
    paths: Iterable[str],
    grid: RasterGrid,
    *,
    classes: bool = False,
) -> Floats:
    """The tiles' values on a grid, NaN where none has any. Tiles that do not exist are skipped."""
    remotes = [RemoteFile(client, service, path) for path in paths]
    tiles = [(remote, _overview(remote, grid)) for remote in remotes if remote.size]
    chunks = []
    for remote, overview in tiles:
        with _opened(remote, overview) as tile:
            chunks += [(remote, index) for index in remote.missing(_blocks(tile, grid))]
    prefetch(client, what, chunks)
    values = np.full(grid.shape, np.nan)
    for remote, overview in tiles:
        with _opened(remote, overview) as tile:
            if window := _window(tile, grid):
                values = np.where(np.isnan(values), _warped(tile, window, grid, classes), values)
    return values


@contextmanager
def _opened(remote: RemoteFile, overview: int | None = None) -> Iterator[Any]:
    failures: list[BaseException] = []

    def opener(name: str, mode: str = "rb") -> RemoteReader:
        if name != _NAME:
            raise FileNotFoundError(name)
        return RemoteReader(remote, failures)

    level = {} if overview is None else {"overview_level": overview}
    try:
        # With one driver and no files beside it, a reply cannot send GDAL to another address.
        with (
            rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"),
            rasterio.open(_NAME, driver="GTiff", opener=opener, **level) as tile,
        ):
            yield tile
    except (RasterioError, ValueError) as error:
        if not failures:
            remote.forget()
            raise unreadable(remote.service, remote.path, error) from None
    if failures:
        raise failures[0]


def _extent(tile: Any, grid: RasterGrid) -> Window:
    """The grid's extent in the tile's cells, wherever that lies."""
    bounds = transform_bounds(grid.crs.to_wkt(), tile.crs, *grid.bounds)
    west, south, east, north = bounds
    left, top = ~tile.transform @ (west, north)
    right, bottom = ~tile.transform @ (east, south)
    return Window(left, top, right - left, bottom - top)


def _fineness(tile: Any, grid: RasterGrid) -> float:
    """How many of the tile's cells fit along one of the grid's."""
    extent = _extent(tile, grid)
    return min(extent.height / grid.shape[0], extent.width / grid.shape[1])


def _overview(remote: RemoteFile, grid: RasterGrid) -> int | None:
    """The coarsest overview that is still as fine as the grid, which saves most of the bytes."""
    with _opened(remote) as tile:
        fine_enough = sum(factor <= _fineness(tile, grid) for factor in tile.overviews(1))
    return fine_enough - 1 if fine_enough else None


def _window(tile: Any, grid: RasterGrid) -> Window | None:
    extent = _extent(tile, grid)
    left, top = (max(math.floor(at) - _RIM_CELLS, 0) for at in (extent.col_off, extent.row_off))
    right = min(math.ceil(extent.col_off + extent.width) + _RIM_CELLS, tile.width)
    bottom = min(math.ceil(extent.row_off + extent.height) + _RIM_CELLS, tile.height)
    return Window(left, top, right - left, bottom - top) if left < right and top < bottom else None


def _blocks(tile: Any, grid: RasterGrid) -> Iterator[tuple[int, int]]:
    """The offset and length in the file of each block under the grid."""
    if (window := _window(tile, grid)) is None:
        return
    height, width = tile.block_shapes[0]
    (top, bottom), (left, right) = window.toranges()
    for row in range(top // height, (bottom - 1) // height + 1):
        for column in range(left // width, (right - 1) // width + 1):
            offset, length = (
                tile.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", bidx=1)
                for item in ("OFFSET", "SIZE")
            )
            if offset and length:
                yield int(offset), int(length)


def _warped(tile: Any, window: Window, grid: RasterGrid, classes: bool) -> Floats:
    # Averaging on reading keeps a fine tile with no overviews within memory.
    step = max(int(_fineness(tile, grid) / 2), 1)
    shape = math.ceil(window.height / step), math.ceil(window.width / step)
    shrink = Resampling.nearest if classes else Resampling.average
    read = tile.read(1, window=window, out_shape=shape, masked=True, resampling=shrink)
    values = read.astype(np.float32).filled(np.nan)
    values[values < _LOWEST] = np.nan
    corner = tile.transform @ Affine.translation(window.col_off, window.row_off)
    return reproject(
        values,
        np.full(grid.shape, np.nan),
        src_transform=corner @ Affine.scale(window.width / shape[1], window.height / shape[0]),
        src_crs=tile.crs,
        src_nodata=np.nan,
        dst_transform=grid.transform,
        dst_crs=grid.crs.to_wkt(),
        dst_nodata=np.nan,
        resampling=Resampling.nearest if classes else Resampling.bilinear,
    )[0]
