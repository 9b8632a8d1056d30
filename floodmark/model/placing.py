"""Puts points and lines on a model's cells, or says why they do not fit."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from floodmark.arrays import Mask
from floodmark.errors import InputError
from floodmark.model.grid import RasterGrid
from simulator import Weir, weir_along


@dataclass(frozen=True, eq=False)
class Placer:
    source: Path
    grid: RasterGrid
    computed: Mask

    def find(self, xy: ArrayLike) -> int | None:
        """The computed cell that holds a point, if any."""
        x, y = np.asarray(xy, dtype=np.float64)
        cell = int(self.grid.cell_of(x, y))
        return cell if cell >= 0 and self.computed.flat[cell] else None

    def cell(self, xy: ArrayLike, what: str) -> int:
        if (cell := self.find(xy)) is None:
            x, y = np.asarray(xy)
            raise self.outside(f"x = {x:.8g}, y = {y:.8g} is not on an active cell", what)
        return cell

    def line(self, xy: ArrayLike, crest_m: ArrayLike, coefficient: ArrayLike = 0.6) -> Weir:
        """The weir along a line, which may turn out to have no faces."""
        points = np.column_stack(self.grid.position_of(*np.asarray(xy, dtype=np.float64).T))
        sizes = self.grid.cell_size_m
        return weir_along(points, crest_m, self.grid.shape, sizes, coefficient=coefficient)

    def blocks(self, weir: Weir) -> bool:
        """Whether a weir stands between two computed cells anywhere."""
        cells = weir.faces.cells, weir.faces.across(self.grid.shape)
        return bool((self.computed.flat[cells[0]] & self.computed.flat[cells[1]]).any())

    def weir(
        self, xy: ArrayLike, crest_m: ArrayLike, what: str, coefficient: ArrayLike = 0.6
    ) -> Weir:
        weir = self.line(xy, crest_m, coefficient)
        if not self.blocks(weir):
            cause = "this line parts no two active cells: it is off the grid or shorter than a cell"
            raise self.outside(cause, what)
        return weir

    def outside(self, cause: str, what: str) -> InputError:
        west, south, east, north = self.grid.bounds
        remedy = (
            f"Give coordinates in {self.grid.crs.name}, with x from {west:.8g} to {east:.8g} "
            f"and y from {south:.8g} to {north:.8g}"
        )
        return InputError(self.source, cause, remedy, what)
