"""Gridded wind, pressure and rain for SFINCS: Delft3D's text layout, or FEWS NetCDF."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np
from scipy.ndimage import map_coordinates

from floodmark.arrays import Floats, Indices, Mask
from floodmark.errors import InputError
from floodmark.formats.model.sfincs.files import (
    netcdf_unit,
    numbers_on,
    read_variables,
    require_unit,
    seconds_since,
    text_lines,
)

_FILLS = (-999.0, -9999.0, -32767.0, -32768.0, -99999.0)


@dataclass(frozen=True, eq=False)
class MeteoGrid:
    """One quantity on a grid along x and y, in the model's CRS."""

    path: Path
    time_s: Floats
    x: Floats
    y: Floats
    """Of the pixels' centres."""
    values: Floats
    """(times, y, x), NaN where missing."""
    unit: str
    """As the file states it."""

    def __post_init__(self) -> None:
        if self.values.shape != (len(self.time_s), len(self.y), len(self.x)):
            raise InputError(self.path, "its values are not by time, y and x", "Write it again")
        require_rising(self.path, self.time_s)

    def covers(self, x: Floats, y: Floats) -> Mask:
        row, column = _index(self.y, y), _index(self.x, x)
        return _within(row, len(self.y)) & _within(column, len(self.x))

    def nearest(self, x: Floats, y: Floats) -> Indices:
        """The flat index of the pixel nearest to each point."""
        row, column = (np.rint(_index(*pair)).astype(int) for pair in ((self.y, y), (self.x, x)))
        return np.ravel_multi_index((row, column), self.values.shape[1:], mode="clip")

    def at(self, time_s: float, x: Floats, y: Floats) -> Floats:
        """Linear in time and in space. Beyond the file's limits its nearest values hold."""
        place = [_index(self.y, y), _index(self.x, x)]
        frame = between_frames(self.time_s, self.values, time_s)
        return map_coordinates(frame, place, order=1, mode="nearest")


def _index(centres: Floats, points: Floats) -> Floats:
    step = centres[1] - centres[0] if len(centres) > 1 else np.inf
    return (points - centres[0]) / step


def _within(index: Floats, count: int) -> Mask:
    return (index >= -0.5) & (index <= count - 0.5)


def require_rising(path: Path, time_s: Floats) -> None:
    if not len(time_s) or not (np.diff(time_s) > 0).all():
        raise InputError(path, "its times are absent, repeated or out of order", "Correct them")


def between_frames(times_s: Floats, frames: Floats, time_s: float) -> Floats:
    frame, share = divmod(float(np.interp(time_s, times_s, np.arange(len(times_s)))), 1)
    before = frames[int(frame)]
    return before + share * (frames[int(frame) + 1] - before) if share else before


def read_netcdf_grid(path: Path, start: datetime, variable: str) -> MeteoGrid:
    data = read_variables(path, ("time", "x", "y", variable), start)
    values = np.where(np.isin(data[variable], _FILLS), np.nan, data[variable])
    return MeteoGrid(path, data["time"], data["x"], data["y"], values, netcdf_unit(path, variable))


@dataclass
class MeteoText:
    """A file in Delft3D's text layout: a header, and a block of numbers for each TIME."""

    path: Path
    words: dict[str, list[tuple[int, str]]] = field(default_factory=dict)
    """For each key, every line that gives it, and what it gives."""
    times_s: list[float] = field(default_factory=list)
    rows: list[Floats] = field(default_factory=list)

    @classmethod
    def read(cls, path: Path, start: datetime) -> "MeteoText":
        text = cls(path)
        for number, line in text_lines(path):
            key, equals, value = (part.strip() for part in line.partition("#")[0].partition("="))
            if key.upper() == "TIME":
                count, unit = [*value.split(maxsplit=1), "", ""][:2]
                counted = numbers_on(path, number, count, 1)
                text.times_s.append(seconds_since(path, counted, unit, start)[0])
            elif equals:
                text.words.setdefault(key.lower(), []).append((number, value))
            else:
                text.rows.append(numbers_on(path, number, key))
        return text

    def word(self, key: str) -> str:
        return self.words[key][0][1] if key in self.words else ""

    def numbers(self, key: str) -> Floats:
        """The number on each line with a key."""
        if key not in self.words:
            raise InputError(self.path, f"it lacks the key {key}", "Add it")
        return np.array([numbers_on(self.path, *line, 1)[0] for line in self.words[key]])

    def blocks(self, quantities: int) -> Floats:
        """(times, quantities, rows, columns), NaN where missing."""
        rows, columns = (int(self.numbers(key)[0]) for key in ("n_rows", "n_cols"))
        shape = len(self.times_s), quantities, rows, columns
        if not self.rows or sum(map(len, self.rows)) != np.prod(shape):
            cause = f"it does not hold {quantities * rows} rows of {columns} values for each TIME"
            raise InputError(self.path, cause, "Write it again")
        values = np.concatenate(self.rows).reshape(shape)
        stated = self.numbers("nodata_value") if "nodata_value" in self.words else ()
        return np.where(np.isin(values, [*_FILLS, *filter(None, stated)]), np.nan, values)

    def centres(self, axis: str, count: int) -> Floats:
        keys = {f"{axis}_llcorner": 0.5, f"{axis}_llcenter": 0.0}
        if (key := next((key for key in keys if key in self.words), None)) is None:
            raise InputError(self.path, f"it lacks the key {axis}_llcorner", "Add it")
        return self.numbers(key)[0] + self.numbers(f"d{axis}")[0] * (np.arange(count) + keys[key])


def read_text_grid(path: Path, start: datetime, variable: str) -> MeteoGrid:
    """`variable` is the name that the quantity has in NetCDF."""
    text = MeteoText.read(path, start)
    values = text.blocks(1)[:, 0]
    require_unit(path, variable, text.word("unit1"))
    x, y = text.centres("x", values.shape[2]), text.centres("y", values.shape[1])[::-1]
    return MeteoGrid(path, np.array(text.times_s), x, y, values, text.word("unit1"))
