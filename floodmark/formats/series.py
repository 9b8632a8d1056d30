"""A gauge's readings as its file holds them, and what the user says about that file."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from floodmark.formats.settings import Section
from floodmark.formats.time_zones import ZoneName
from floodmark.formats.units import cubic_metres_per_second_per, metres_per, rain_scale

if TYPE_CHECKING:
    from floodmark.arrays import Floats, Indices


@dataclass(frozen=True)
class Quantity:
    """What a gauge measures, and how files name it."""

    label: str
    convert: Callable[[str], object]
    names: tuple[str, ...]
    """Column names without case, punctuation or unit, the best first."""
    usgs_codes: tuple[str, ...]


SEA_LEVEL = Quantity(
    "sea level",
    metres_per,
    ("waterlevel", "sealevel", "verified", "level", "wl", "height", "observed", "stage", "zeta"),
    ("62620", "62619", "72279", "00065"),
)
RAIN = Quantity(
    "rain",
    rain_scale,
    ("rain", "rainfall", "precipitation", "precip", "prcp", "tp", "pr"),
    ("00045",),
)
RIVER = Quantity(
    "river flow",
    cubic_metres_per_second_per,
    ("discharge", "flow", "streamflow", "riverflow", "river", "q"),
    ("00060", "72137"),
)


class SeriesOptions(Section):
    """How to read a gauge file, for what the file itself leaves open."""

    column: str | None = None
    """The column or NetCDF variable of the values, if several could fit."""
    time_column: str | None = None
    """The column of the times, if several could fit."""
    timezone: ZoneName | None = None
    """Of stamps that state none: "UTC" (the default), "UTC-05:00" or "Europe/Berlin"."""
    day_first: bool | None = None
    """Whether 03/04/2020 is in April, if no other date settles it."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, if the file does not settle it."""
    sheet: str | None = None
    """The sheet of an Excel workbook. Default: the longest."""


@dataclass(frozen=True, kw_only=True, eq=False)
class GaugeSeries:
    """Readings in the file's order and unit. Missing ones are NaN."""

    path: Path
    time_s: "Floats"
    """Seconds since 1970, UTC."""
    values: "Floats"
    lines: "Indices"
    source: str
    """The format and the column, for the user to check."""
    unit: str | None = None
    datum: str | None = None
    latitude: float | None = None
    whole_days: bool = False
    """The stamps are dates, each standing for the day that it opens."""
    undeclared: tuple[str, ...] = ()
    """What the publisher lets a user choose, yet does not write into the file."""
    notes: tuple[str, ...] = ()
