"""The layouts of SFINCS's text and binary files."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from affine import Affine
from numpy.typing import NDArray

from floodmark.arrays import Floats
from floodmark.errors import InputError, listing
from floodmark.formats.memory import BYTES_PER_CELL, require_memory
from floodmark.formats.model.sfincs.settings import Settings
from floodmark.formats.model.terrain import named_crs
from floodmark.formats.text import read_text
from floodmark.formats.units import canonical_unit
from floodmark.model.grid import RasterGrid

_LENGTH = "m", r"(?:cm|mm|km|ft|us-ft|in|nmi?)(?:[ +].*)?"
_SPEED = "m/s", r"k(?:no)?ts?|kn|km/h|kph|mph|mi(?:les?)?/h|ft/s|cm/s"
_RAIN = "mm/h", r"mm/(?:s|min|d|[2-9] ?h)|(?:m|cm|in)(?:/.*)?|kg[ ./]m-?2/s"
_UNITS = {
    **dict.fromkeys(("zs", "range"), _LENGTH),
    **dict.fromkeys(("eastward_wind", "northward_wind", "wind_x", "wind_y", "wind_speed"), _SPEED),
    **dict.fromkeys(("Precipitation", "precipitation"), _RAIN),
    "discharge": ("m3/s", r"cfs|l/s|ml/d|m3/(?:min|h|d)"),
    "wind_from_direction": ("degrees", r"rad(?:ians?)?"),
    "p_drop": ("Pa", r"[hk]pa|m(?:illi)?b(?:ar)?"),
}
"""For each variable, SFINCS's unit and a pattern of the others."""


def text_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Numbered lines, without blank ones and comments."""
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if line.strip() and line.lstrip()[0] not in "*#!":
            yield number, line.strip()


def numbers_on(path: Path, number: int, line: str, count: int | None = None) -> Floats:
    """The first `count` numbers on a line, or all of them."""
    if re.search(r"\d,\d", line) and re.search(r"\d\s+-?\d", re.split("['\"]", line)[0]):
        cause = "it seems to have decimal commas, which SFINCS takes for the end of a number"
        raise InputError(path, cause, "Write decimal points", f"line {number}")
    words = line.replace(",", " ").split()[:count]
    try:
        values = np.array([word.lower().replace("d", "e") for word in words], dtype=np.float64)
    except ValueError:
        values = np.array([np.nan])
    if len(values) < (count or 1) or not np.isfinite(values).all():
        cause = f"'{line[:60]}' is not {count or 'a row of'} numbers"
        raise InputError(path, cause, "Correct the line", f"line {number}")
    return values


def read_rows(path: Path, columns: int, notes: list[str]) -> tuple[Floats, list[int]]:
    """The first so many columns of a table, and the line of each row."""
    lines = [(number, re.split(r"[#!]", line)[0]) for number, line in text_lines(path)]
    rows = [numbers_on(path, number, line) for number, line in lines]
    if not rows:
        raise InputError(path, "this file is empty", "Fill it in, or take it out of sfincs.inp")
    for (number, _), row in zip(lines, rows, strict=True):
        if len(row) != (wanted := max(columns, len(rows[0]))):
            cause = f"it has {len(row)} numbers, where {wanted} are expected"
            raise InputError(path, cause, "Give a time and a value per point", f"line {number}")
    if len(rows[0]) > columns:
        notes.append(
            f"{path.name} has {len(rows[0])} columns. As in SFINCS, only the first {columns} count."
        )
    return np.array(rows)[:, :columns], [number for number, _ in lines]


def read_points(path: Path) -> list[tuple[Floats, str]]:
    """Position and name, which may be empty, of each point."""
    points = []
    for number, line in text_lines(path):
        name = re.search(r"""["'](.*)["']""", line)
        rest = " ".join(line.split()[2:])
        points.append((numbers_on(path, number, line, 2), name[1] if name else rest))
    return points


def read_polylines(path: Path, columns: int) -> list[Floats]:
    """Blocks of a name, a line with the count of points, and the points."""
    lines, blocks, start = list(text_lines(path)), [], 0
    while start < len(lines):
        count = int(numbers_on(path, *lines[start + 1], 1)[0]) if start + 1 < len(lines) else 0
        points = lines[start + 2 : start + 2 + count]
        if count < 1 or len(points) < count:
            cause, place = "this polyline lacks points", f"line {lines[start][0]}"
            raise InputError(path, cause, "Correct its count of points", place)
        blocks.append(np.array([numbers_on(path, *point, columns) for point in points]))
        start += 2 + count
    return blocks


def seconds_since(path: Path, values: Floats, unit: str, start: datetime) -> Floats:
    """Times counted in a unit such as "minutes since 1970-01-01", as seconds from `start`."""
    from netCDF4 import date2num

    try:
        zero, day = np.ravel(date2num([start, start + timedelta(days=1)], " ".join(unit.split())))
    except ValueError:
        cause = f"'{unit}' is not a unit of time with a reference date"
        raise InputError(path, cause, "Use 'minutes since 1970-01-01 00:00:00'") from None
    return np.round((values - zero) * 86400 / (day - zero), 2)


def other_unit(variable: str, stated: str) -> str | None:
    """What is wrong, if a file states a unit other than the one in which SFINCS reads it."""
    wanted, others = _UNITS.get(variable, ("", "(?!)"))
    if re.fullmatch(others, canonical_unit(stated)):
        return f"gives {variable} in '{stated}', which SFINCS reads as {wanted}"
    return None


def require_unit(path: Path, variable: str, stated: str) -> None:
    # HydroMT converts rain and leaves its source's unit on it, so that only gets a note.
    if variable != "Precipitation" and (cause := other_unit(variable, stated)):
        raise InputError(path, f"it {cause}", "Convert it, or correct its unit")


def netcdf_unit(path: Path, variable: str) -> str:
    from netCDF4 import Dataset

    with Dataset(path) as file:
        return str(getattr(file[variable], "units", ""))


def read_variables(
    path: Path, names: Sequence[str], start: datetime | None = None, optional: Sequence[str] = ()
) -> dict[str, Floats]:
    """Variables of a NetCDF file, NaN where missing, with time in seconds from `start`."""
    from netCDF4 import Dataset

    try:
        with Dataset(path) as file:
            if absent := [name for name in names if name not in file.variables]:
                cause = f"it lacks the variables {listing(absent)}"
                raise InputError(path, cause, "Write it as SFINCS wants it")
            if "zi" in file.variables and np.ma.filled(file["zi"][:], 0).any():
                cause = "it holds waves (zi), which floodmark lacks"
                raise InputError(path, cause, "Remove them to run without")
            names = [*names, *(name for name in optional if name in file.variables)]
            for name in names:
                require_unit(path, name, str(getattr(file[name], "units", "")))
            data = {name: np.ma.filled(file[name][:].astype(float), np.nan) for name in names}
            if start:
                unit = getattr(file["time"], "units", "")
                data["time"] = seconds_since(path, data["time"], unit, start)
            return data
    except (OSError, RuntimeError):
        raise InputError(path, "this cannot be read as NetCDF", "Write it again") from None


def read_grid(settings: Settings) -> RasterGrid:
    shape = int(settings.number("nmax", least=1)), int(settings.number("mmax", least=1))
    cells = shape[0] * shape[1]
    require_memory(BYTES_PER_CELL * cells, settings.path, f"{cells:,} cells", "Check mmax and nmax")
    dx, dy = settings.number("dx", least=1e-6), settings.number("dy", least=1e-6)
    corner = settings.number("x0", 0), settings.number("y0", 0)
    return placed_grid(settings, shape, (dx, dy), corner, settings.number("rotation", 0))


def placed_grid(
    settings: Settings,
    shape: tuple[int, int],
    size_m: tuple[float, float],
    corner: tuple[float, float],
    degrees: float,
) -> RasterGrid:
    """A grid in the model's CRS."""
    (dx, dy), (x0, y0), angle = size_m, corner, np.radians(degrees)
    cos, sin = float(np.cos(angle)), float(np.sin(angle))
    code = int(settings.number("epsg", 0))
    if not code and (zone := re.fullmatch(r"(\d+)([NS])", settings.text("utmzone", "").upper())):
        code = (32600 if zone[2] == "N" else 32700) + int(zone[1])
        settings.notes.append(f"No epsg was given, so utmzone was read as EPSG:{code}.")
    if not code:
        raise settings.error("epsg", "the model names no coordinate reference system", "Add it")
    crs = named_crs(code, settings.path, "key 'epsg'")
    if not crs.is_projected or crs.axis_info[0].unit_conversion_factor != 1:
        raise settings.error("epsg", f"{crs.name} is not in metres", "Use a projected grid")
    return RasterGrid(shape, Affine(dx * cos, -dy * sin, x0, dx * sin, dy * cos, y0), crs)


class CellReader:
    """Reads one value per cell, as text or by the index file. The first row is the southern."""

    def __init__(self, settings: Settings, shape: tuple[int, int]) -> None:
        self._settings, self._shape = settings, shape
        form = settings.text("inputformat", "bin").lower()[:3]
        if form not in ("asc", "bin"):
            raise settings.error("inputformat", "this format is unknown", "Use bin or asc")
        self._text = form == "asc"
        if self._text:
            self.mask = self._read_text(settings.file("mskfile"))
            column, row = np.nonzero(self.mask.T > 0)
        else:
            column, row = np.divmod(self._read_index(settings.file("indexfile")), shape[0])
        self.cells = row * shape[1] + column
        """Flat index of each value in a binary file."""
        if not self._text:
            self.mask = np.nan_to_num(self._read_binary(settings.file("mskfile"), "u1"))

    def read(self, key: str, least: float = -9000.0) -> Floats:
        """A map with NaN in the inactive cells. Only bed and mask are ever given as text."""
        path = self._settings.file(key)
        as_text = self._text and path.stat().st_size != 4 * len(self.cells)
        values = self._read_text(path) if as_text else self._read_binary(path, "<f4")
        values[self.mask == 0] = np.nan
        wrong = (self.mask > 0) & ~((values >= least) & (values < 1e30))
        if wrong.any():
            row, column = np.argwhere(wrong)[0] + 1
            cause = f"{wrong.sum():,} active cells hold values such as {values[wrong][0]:g}"
            remedy = "Give them real values, or make them inactive"
            raise InputError(path, cause, remedy, f"cell m = {column}, n = {row}")
        return values

    def _read_index(self, path: Path) -> NDArray[np.int64]:
        numbers = np.fromfile(path, "<u4").astype(np.int64)
        index = numbers[1:] - 1
        fits = len(index) and numbers[0] == len(index)
        if not fits or index.min() < 0 or index.max() >= self._shape[0] * self._shape[1]:
            cause = "this index is cut short, or is for another grid"
            raise InputError(path, cause, "Write it again, and check mmax and nmax")
        return index

    def _values_in(self, path: Path, kind: str) -> Floats:
        size, wanted = path.stat().st_size, len(self.cells) * np.dtype(kind).itemsize
        if size != wanted:
            cause = f"it has {size:,} bytes, where {len(self.cells):,} cells need {wanted:,}"
            raise InputError(path, cause, "Write it again for this mask, and check inputformat")
        return np.fromfile(path, kind)

    def _read_binary(self, path: Path, kind: str) -> Floats:
        values = np.full(self._shape, np.nan)
        values.flat[self.cells] = self._values_in(path, kind)
        return values

    def _read_text(self, path: Path) -> Floats:
        rows = [numbers_on(path, number, line) for number, line in text_lines(path)]
        count, (nmax, mmax) = sum(map(len, rows)), self._shape
        if count != nmax * mmax or len(rows[0]) > mmax:
            cause = f"it has {count:,} values on {len(rows):,} lines, not {nmax} rows of {mmax}"
            raise InputError(path, cause, "Check mmax, nmax and inputformat")
        return np.concatenate(rows).reshape(self._shape)
