"""A NetCDF file that is whole, and the variables in it that describe a field of rain."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from floodmark.arrays import Floats
from floodmark.errors import InputError, listing, suggestion

UNFINISHED = "If it is still being written, wait until it is complete; otherwise fetch it again"

_CLASSIC_ITEM_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))
# Names of all that falls come before those of its liquid part.
_STANDARD_NAMES = (
    *("precipitation_amount", "lwe_thickness_of_precipitation_amount"),
    *("precipitation_flux", "lwe_precipitation_rate"),
    *("rainfall_amount", "thickness_of_rainfall_amount", "rainfall_flux", "rainfall_rate"),
)
_USUAL_NAME = r"tp|pr|rr|prcp|a?pcp(_surface)?|prate(_surface)?|tot_prec|(total_)?precip\w*|rain\w*"
_PART_OR_OTHER = (
    r"convective|large.scale|stratiform|grid.scale|snow|freezing|frozen|precipitable|probab"
    r"|categor|type|error|quality|flag"
)


@dataclass(frozen=True)
class Field:
    """The variable that holds the rain, in its open file."""

    path: Path
    file: Any
    variable: Any

    def error(self, cause: str, remedy: str, about: Any = None) -> InputError:
        name = (self.variable if about is None else about).name
        return InputError(self.path, cause, remedy, f"variable '{name}'")

    @property
    def coordinates(self) -> list[Any]:
        """Numeric variables that lie along the field's dimensions, those it names first."""
        named = [*self.variable.dimensions, *text(self.variable, "coordinates").split()]
        found = [
            one
            for one in self.file.variables.values()
            if one.name != self.variable.name
            and np.dtype(one.dtype).kind in "fiu"
            and set(one.dimensions) <= set(self.variable.dimensions)
        ]
        return sorted(found, key=lambda one: one.name not in named)


def text(holder: Any, attribute: str) -> str:
    """An attribute of a variable or a file; empty if it is absent."""
    return str(holder.getncattr(attribute)).strip() if attribute in holder.ncattrs() else ""


def is_ecmwf_total(variable: Any) -> bool:
    """Whether this is ECMWF's `tp` as it was served, whose period the file does not state."""
    served = text(variable, "GRIB_stepType") == "accum" or (
        text(variable, "long_name") == "Total precipitation" and text(variable, "units") == "m"
    )
    return variable.name == "tp" and served and not text(variable, "cell_methods")


def floats(values: Any) -> Floats:
    return np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan)


@contextmanager
def open_field(path: Path, name: str | None) -> Iterator[Field]:
    import netCDF4

    if not path.is_file():
        raise InputError(path, "there is no such file", "Give a NetCDF file of gridded rain")
    require_whole(path)
    try:
        with warnings.catch_warnings(action="ignore"), netCDF4.Dataset(path.resolve()) as file:
            yield Field(path, file, _rain_variable(path, file, name))
    except (OSError, RuntimeError, UnicodeError):
        cause = "this is not a complete NetCDF file: it is half written, damaged or of another kind"
        raise InputError(path, cause, UNFINISHED) from None


def require_whole(path: Path) -> None:
    """The NetCDF library reads what is missing from a classic file as zeros: as dry weather."""
    size = path.stat().st_size
    with path.open("rb") as file:
        opening = file.read(4)
        if opening == b"GRIB":
            raise InputError(path, "this is GRIB", "Convert it to NetCDF, with cfgrib or CDO")
        try:
            classic = opening in (b"CDF\x01", b"CDF\x02", b"CDF\x05")
            whole = not classic or _classic_size(file, opening[3]) <= size
        except (EOFError, LookupError, OverflowError, OSError, ValueError):
            whole = False
    if not whole:
        cause = f"this file is half written: it ends after {size:,} bytes, before its data do"
        raise InputError(path, cause, UNFINISHED)


def _classic_size(file: BinaryIO, version: int) -> int:
    """The length that a classic header promises."""

    def number(width: int = 8 if version == 5 else 4) -> int:
        if len(raw := file.read(width)) < width:
            raise EOFError
        return int.from_bytes(raw)

    def skip(item_bytes: int = 1) -> None:
        file.seek(-(-number() * item_bytes // 4) * 4, 1)

    def named_entries() -> Iterator[None]:
        number(4)
        for _ in range(number()):
            skip()
            yield

    def skip_attributes() -> None:
        for _ in named_entries():
            skip(_CLASSIC_ITEM_BYTES[number(4)])

    records = number()
    lengths = [number() for _ in named_entries()]
    skip_attributes()
    ends, record_ends, record_bytes = [0], [], 0
    for _ in named_entries():
        shape = [lengths[number()] for _ in range(number())]
        skip_attributes()
        size = _CLASSIC_ITEM_BYTES[number(4)] * math.prod(filter(None, shape))
        number()
        end = number(4 if version == 1 else 8) + size
        if 0 in shape:
            record_ends.append(end)
            record_bytes += size if len(record_ends) == 1 else -(-size // 4) * 4
            record_bytes += -record_bytes % 4 if len(record_ends) == 2 else 0
        else:
            ends.append(end)
    return max(ends + [end + (records - 1) * record_bytes for end in record_ends if records])


def _rain_variable(path: Path, file: Any, chosen: str | None) -> Any:
    fields = {
        name: one
        for name, one in file.variables.items()
        if one.ndim >= 2 and np.dtype(one.dtype).kind in "fiu"
    }
    if chosen:
        if chosen not in fields:
            raise InputError(path, f"there is no field '{chosen}'", suggestion(chosen, fields))
        return fields[chosen]

    def words(name: str) -> str:
        one = fields[name]
        return f"{name} {text(one, 'long_name')} {text(one, 'standard_name')}".lower()

    whole = [name for name in fields if not re.search(_PART_OR_OTHER, words(name))]
    rankings = [
        *([n for n in fields if text(fields[n], "standard_name") == s] for s in _STANDARD_NAMES),
        [name for name in whole if re.fullmatch(_USUAL_NAME, name.lower())],
        [name for name in whole if re.search(r"precip|(?<![a-z])rain", words(name))],
    ]
    fits = next(filter(None, rankings), [])
    if len(fits) != 1:
        how_many = "several variables could hold" if fits else "no variable is marked as"
        raise InputError(
            path,
            f"{how_many} the rain ({listing(fits or fields) or 'there is no field at all'})",
            'Name the one to use with variable = "..." under [forecast.rain]',
        )
    return fields[fits[0]]
