"""A table and a vector file alike: rows with named columns, some of them heights with a unit."""

import re
from pathlib import Path

import numpy as np

from floodmark.arrays import Mask
from floodmark.errors import InputError, listing
from floodmark.formats.features import Features
from floodmark.formats.tables import Table
from floodmark.formats.units import metres_per, unit_in

Rows = Table | Features


def place(rows: Rows, which: Mask, column: str | None = None) -> str:
    """Where some rows stand in their file."""
    lines = np.asarray(rows.lines)[which]
    row, field = ("feature", "field") if isinstance(rows, Features) else ("line", "column")
    where = f"{row}{'s' if len(lines) > 1 else ''} {listing(lines)}"
    return f"{where}, {field} '{column}'" if column else where


def refuse(rows: Rows, wrong: Mask, column: str, cause: str, remedy: str) -> None:
    if wrong.any():
        raise InputError(rows.path, cause, remedy, place(rows, wrong, column))


def leading_line(rows: Rows, key: str) -> str | None:
    """What a leading line such as `# crs: EPSG:32617` or `#UNIT=feet` gives for `key`."""
    for line in getattr(rows, "comments", ()):
        if match := re.match(rf"[#\s\"]*{key}\s*[:=]\s*(.*?)[\s,;\"]*$", line, re.IGNORECASE):
            return match[1]
    return None


def unit_named(word: object, path: Path) -> str | None:
    """The unit of length that a file states in words, if it states one."""
    if word is not None and unit_in(str(word)) is None:
        raise InputError(path, f"'{word}' is not a unit of length", "Use m, cm, mm, ft or in")
    return None if word is None else unit_in(str(word))


def settle_unit(path: Path, what: str, in_file: str | None, given: str | None, key: str) -> float:
    """Metres in the unit that the file or the settings state. They must not disagree."""
    unit = in_file or given
    if unit is None:
        remedy = f'End its name in _m or _ft, or set {key} = "m" or "ft"'
        raise InputError(path, f"the unit of {what} is not stated", remedy)
    if given and not np.isclose(metres_per(unit), metres_per(given), rtol=1e-4):
        cause = f"the file gives {what} in {in_file}, but {key} is '{given}'"
        raise InputError(path, cause, f"Correct the file, or remove {key}")
    return metres_per(unit)


def same_id(text: str) -> str:
    """One spelling for an id, so that 1 and 1.0 match. Leading zeros stay."""
    return re.sub(r"^(-?\d+)[.,]0*$", r"\1", text.strip())
