"""Between a domain's rows and columns and the padded, flat planes of a run."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulator.domain import Domain
from simulator.kernels.layout import BLOCK

NEIGHBOURS: tuple[Any, Any] = ((np.s_[:, :-1], np.s_[:, 1:]), (np.s_[:-1], np.s_[1:]))
"""For each axis, the slices of the cells before and after its inner faces."""
_PAD_ROWS = 3
_PAGE_CELLS = 1024


class Frame:
    def __init__(self, domain: Domain) -> None:
        self.shape = domain.bed_m.shape
        self.computed = domain.computed
        # The spare column at the end of a row is also the one before the next row.
        self.width = BLOCK * (self.shape[1] // BLOCK + 1)
        pages = math.ceil(self.width * (self.shape[0] + 2 * _PAD_ROWS) / _PAGE_CELLS)
        # Planes a whole number of pages apart would compete for the same cache lines.
        self.size = pages * _PAGE_CELLS + 5 * BLOCK

    def planes(self, count: int) -> NDArray[np.float32]:
        """Zeroed planes in which each block is one cache line."""
        spare = np.zeros(count * self.size + BLOCK, np.float32)
        skip = -spare.ctypes.data // spare.itemsize % BLOCK
        return spare[skip : skip + count * self.size].reshape(count, self.size)

    def view(self, plane: NDArray[Any]) -> NDArray[Any]:
        """The domain's cells within a plane, without a copy."""
        rows, columns = self.shape
        inner = plane[_PAD_ROWS * self.width : (_PAD_ROWS + rows) * self.width]
        return inner.reshape(rows, self.width)[:, :columns]

    @staticmethod
    def checked(computed: NDArray[np.bool_], cells: ArrayLike, what: str) -> NDArray[np.int64]:
        """`cells` as an array, if all of them are computed."""
        flat = np.asarray(cells, dtype=np.int64)
        inside = ((flat >= 0) & (flat < computed.size)).all()
        if not inside or not computed.flat[flat].all():
            raise ValueError(f"{what} lies outside the computed cells")
        return flat

    def index(self, cells: ArrayLike, what: str) -> NDArray[np.int64]:
        """Where cells lie in a plane. Kernels check no bounds, so every index passes here."""
        row, column = np.divmod(self.checked(self.computed, cells, what), self.shape[1])
        return (row + _PAD_ROWS) * self.width + column

    def cell(self, index: int) -> int:
        """The domain's cell at, or nearest to, a place in a plane."""
        row, column = divmod(index, self.width)
        row = min(max(row - _PAD_ROWS, 0), self.shape[0] - 1)
        return row * self.shape[1] + min(column, self.shape[1] - 1)
