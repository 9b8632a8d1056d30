"""Where the cells of an array lie on the map."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS, Transformer

from floodmark.arrays import Floats, Indices


@dataclass(frozen=True)
class RasterGrid:
    """A regular grid. It may be rotated, and its first row may be the southern one."""

    shape: tuple[int, int]
    """Rows and columns."""
    transform: Affine
    """From array column and row, counted at cell corners, to x and y in the CRS."""
    crs: CRS
    """The coordinate reference system."""

    def cell_of(self, x: ArrayLike, y: ArrayLike, crs: Any = None) -> Indices:
        """Flat index of the cell that holds each point, or -1 for a point outside the grid.

        Args:
            x: Eastings or longitudes.
            y: Northings or latitudes.
            crs: Their reference system, if it is not the grid's.
        """
        column, row = np.floor(self.position_of(x, y, crs))
        rows, columns = self.shape
        inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        with np.errstate(invalid="ignore"):
            return np.where(inside, row * columns + column, -1).astype(np.int64)

    def position_of(self, x: ArrayLike, y: ArrayLike, crs: Any = None) -> tuple[Floats, Floats]:
        """Column and row from the array's first corner, for `x`, `y` and `crs` as in `cell_of`."""
        if crs is not None and CRS(crs) != self.crs:
            x, y = Transformer.from_crs(crs, self.crs, always_xy=True).transform(x, y)
        if self.crs.is_geographic:  # 181° east is 179° west
            west, _, east, _ = self.bounds
            with np.errstate(invalid="ignore"):
                x = x - 360 * np.round((np.asarray(x) - (west + east) / 2) / 360)
        return _apply(~self.transform, x, y)

    def centres(self, cells: ArrayLike | None = None) -> tuple[Floats, Floats]:
        """x and y of the centres of `cells`, which are flat indices, or of every cell."""
        row, column = (
            np.indices(self.shape) if cells is None else np.divmod(np.asarray(cells), self.shape[1])
        )
        return _apply(self.transform, column + 0.5, row + 0.5)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north limits in the CRS."""
        rows, columns = self.shape
        x, y = _apply(self.transform, [0, columns, 0, columns], [0, 0, rows, rows])
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    @property
    def rotated(self) -> bool:
        """Whether the rows do not run along x."""
        return self.transform.b != 0 or self.transform.d != 0

    @property
    def axes(self) -> Floats:
        """Unit vectors (east, north) towards the next column and towards the next row."""
        a, b, _, d, e, _ = self.transform[:6]
        steps = np.array([[a, d], [b, e]])
        return steps / np.linalg.norm(steps, axis=1, keepdims=True)

    @property
    def cell_size_m(self) -> tuple[float, float]:
        """Width along a row and height along a column, in metres of a projected CRS."""
        if self.crs.is_geographic:
            raise ValueError("a grid in degrees has no one cell size in metres")
        metres = self.crs.axis_info[0].unit_conversion_factor
        a, b, _, d, e, _ = self.transform[:6]
        return math.hypot(a, d) * metres, math.hypot(b, e) * metres

    def north_up(self, values: NDArray[Any]) -> tuple[NDArray[Any], "RasterGrid"]:
        """The map `values` and its grid with north up and west on the left, unless rotated."""
        if self.rotated:
            return values, self
        a, _, west, _, e, north = self.transform[:6]
        rows, columns = self.shape
        if a < 0:
            values, west = values[..., ::-1], west + a * columns
        if e > 0:
            values, north = values[..., ::-1, :], north + e * rows
        return values, RasterGrid(self.shape, Affine(abs(a), 0, west, 0, -abs(e), north), self.crs)

    def scaled(self, factor: float) -> "RasterGrid":
        """A grid from the same corner that covers this one with cells `factor` times as wide."""
        rows, columns = (math.ceil(count / factor - 1e-9) for count in self.shape)
        a, b, c, d, e, f = self.transform[:6]
        transform = Affine(a * factor, b * factor, c, d * factor, e * factor, f)
        return RasterGrid((rows, columns), transform, self.crs)


def _apply(transform: Affine, first: ArrayLike, second: ArrayLike) -> tuple[Floats, Floats]:
    u, v = np.asarray(first, dtype=np.float64), np.asarray(second, dtype=np.float64)
    a, b, c, d, e, f = transform[:6]
    # A failed reprojection gives infinities, which are simply outside every grid.
    with np.errstate(invalid="ignore"):
        return a * u + b * v + c, d * u + e * v + f
