"""The depths of many floods on a large map, kept tile by tile. Dry tiles take no room."""

import math
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from tempfile import SpooledTemporaryFile, TemporaryFile
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from floodmark.arrays import Depths, Indices
from floodmark.formats.memory import memory_bytes

_IN_MEMORY_BYTES = 500_000_000
_NUMBERS_IN_A_TILE, _WIDEST_TILE = 12_000_000, 512


class Tile(NamedTuple):
    cells: Indices
    """Those that some flood wets, as flat indices of the map."""
    depth_m: Depths
    """(floods, cells)."""


class DepthStack:
    """Takes `count` floods over the ground `bed_m`. What memory cannot hold goes into `scratch`."""

    def __init__(self, bed_m: NDArray[np.floating], count: int, scratch: Path) -> None:
        self.bed_m, self._count, self._added = bed_m, count, 0
        self._side = side = min(math.isqrt(_NUMBERS_IN_A_TILE // count), _WIDEST_TILE)
        corners = product(range(0, bed_m.shape[0], side), range(0, bed_m.shape[1], side))
        self._windows = [np.s_[row : row + side, column : column + side] for row, column in corners]
        self._offsets = np.full((len(self._windows), count), -1)
        self.wet = np.zeros(bed_m.shape, bool)
        """The cells that some flood wets."""
        self._file = SpooledTemporaryFile(_most_bytes(), dir=str(scratch))  # noqa: SIM115

    def close(self) -> None:
        self._file.close()

    def add(self, level_m: NDArray[np.floating]) -> None:
        """One more map of peak levels, NaN where dry."""
        level_m = np.reshape(level_m, self.bed_m.shape)
        for offsets, window in zip(self._offsets, self._windows, strict=True):
            depth_m = np.fmax(level_m[window] - self.bed_m[window], 0, dtype=np.float32, order="C")
            if (wet := depth_m > 0).any():
                self.wet[window] |= wet
                offsets[self._added] = self._file.tell()
                self._file.write(depth_m.data)
        self._added += 1

    def tiles(self) -> Iterator[Tile]:
        for index in np.flatnonzero(self._offsets.max(axis=1) >= 0).tolist():
            window = self._windows[index]
            rows, columns = np.nonzero(self.wet[window])
            cells = (rows + window[0].start) * self.bed_m.shape[1] + columns + window[1].start
            yield Tile(cells, self._read(index, rows, columns))

    def at(self, cells: Indices) -> Depths:
        """Depths (floods, cells) at flat indices of the map."""
        (down, rows), (across, columns) = (
            np.divmod(each, self._side) for each in np.divmod(cells, self.bed_m.shape[1])
        )
        tile = down * math.ceil(self.bed_m.shape[1] / self._side) + across
        depth_m = large_array((self._count, len(cells)))
        for index in np.unique(tile):
            own = np.flatnonzero(tile == index)
            depth_m[:, own] = self._read(index, rows[own], columns[own])
        return depth_m

    def _read(self, tile: int, rows: Indices, columns: Indices) -> Depths:
        whole: Any = np.empty(self.bed_m[self._windows[tile]].shape, np.float32)
        depth_m = np.zeros((self._count, len(rows)), np.float32)
        places = rows * whole.shape[1] + columns
        for flood, offset in zip(depth_m, self._offsets[tile].tolist(), strict=True):
            if offset >= 0:
                self._file.seek(offset)
                self._file.readinto(whole.data.cast("B"))
                np.take(whole, places, out=flood, mode="clip")
        return depth_m


def large_array(shape: tuple[int, int]) -> Depths:
    """An empty array, on disk if it is large."""
    if 4 * math.prod(shape) <= _most_bytes() or not math.prod(shape):
        return np.empty(shape, np.float32)
    with TemporaryFile() as scratch:
        return np.memmap(scratch, np.float32, "w+", shape=shape)


def _most_bytes() -> int:
    return int(min(_IN_MEMORY_BYTES, memory_bytes() / 8))
