"""Gridded rain for SFINCS: Delft3D's text layout, or FEWS NetCDF. Both hold mm/h."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from floodmark.arrays import Floats, Mask
from floodmark.errors import InputError
from floodmark.formats.model.sfincs.files import (
    numbers_on,
    read_variables,
    seconds_since,
    text_lines,
)
from floodmark.model.grid import RasterGrid


@dataclass(frozen=True, eq=False)
class RainGrid:
    path: Path
    time_s: Floats
    x: Floats
    y: Floats
    """Of the pixels' centres."""
    rate_mm_h: Floats
    """(times, y, x)"""

    def over(self, grid: RasterGrid, active: Mask) -> tuple[Floats, NDArray[np.int32]]:
        """The rates of the pixels over active cells, and which of them falls on each cell."""
        if self.rate_mm_h.shape != (len(self.time_s), len(self.y), len(self.x)):
            raise InputError(self.path, "its rain is not by time, y and x", "Write it again")
        x, y = grid.centres(np.flatnonzero(active))
        pixels = self._nearest(self.y, y) * len(self.x) + self._nearest(self.x, x)
        used, which = np.unique(pixels, return_inverse=True)
        rates = self.rate_mm_h.reshape(len(self.time_s), -1)[:, used]
        if not (rates >= 0).all():
            cause = "it has missing or negative rain over the model"
            place = f"time step {(~(rates >= 0)).any(axis=1).argmax() + 1}"
            raise InputError(self.path, cause, "Fill the gaps in", place)
        columns = np.zeros(grid.shape, np.int32)
        columns[active] = which
        return rates, columns

    def _nearest(self, centres: Floats, points: Floats) -> NDArray[np.int64]:
        if len(centres) == 1:
            return np.zeros(len(points), np.int64)
        index = np.rint((points - centres[0]) / (centres[1] - centres[0])).astype(np.int64)
        if index.min() < 0 or index.max() >= len(centres):
            cause = "its grid does not cover the model"
            raise InputError(self.path, cause, "Give rain for the whole model, in the model's CRS")
        return index


def read_netcdf_rain(path: Path, start: datetime) -> RainGrid:
    data = read_variables(path, ("time", "x", "y", "Precipitation"), start)
    return RainGrid(path, data["time"], data["x"], data["y"], data["Precipitation"])


def read_text_rain(path: Path, start: datetime) -> RainGrid:
    header: dict[str, float] = {}
    times: list[float] = []
    rows = []
    for number, line in text_lines(path):
        key, equals, value = (part.strip() for part in line.partition("#")[0].partition("="))
        if key.upper() == "TIME":
            count, _, unit = value.partition(" ")
            times.append(seconds_since(path, numbers_on(path, number, count, 1), unit, start)[0])
        elif not equals:
            rows.append(numbers_on(path, number, line))
        elif re.fullmatch(r"n_cols|n_rows|d[xy]|[xy]_llcorner", key.lower()):
            header[key.lower()] = numbers_on(path, number, value, 1)[0]
    if len(header) < 6:
        cause = "its header lacks one of n_cols, n_rows, x_llcorner, y_llcorner, dx and dy"
        raise InputError(path, cause, "Add it")
    shape = len(times), int(header["n_rows"]), int(header["n_cols"])
    if not rows or sum(map(len, rows)) != np.prod(shape):
        cause = f"it does not hold {shape[1]} rows of {shape[2]} values for each TIME"
        raise InputError(path, cause, "Write it again")
    x = header["x_llcorner"] + header["dx"] * (np.arange(shape[2]) + 0.5)
    y = header["y_llcorner"] + header["dy"] * (np.arange(shape[1])[::-1] + 0.5)
    return RainGrid(path, np.array(times), x, y, np.concatenate(rows).reshape(shape))
