"""A gauge's readings as its file holds them, and what the user says about that file."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator

from floodmark.errors import InputError
from floodmark.formats.settings import Section
from floodmark.formats.time_zones import ZoneName
from floodmark.formats.units import cubic_metres_per_second_per, metres_per, rain_scale

if TYPE_CHECKING:
    from floodmark.arrays import Floats, Indices, Mask


@dataclass(frozen=True)
class Quantity:
    """What a gauge measures, and how files name it."""

    label: str
    convert: Callable[[str], object]
    names: tuple[str, ...]
    """Column names without case, punctuation or unit, the best first."""
    usgs_codes: tuple[str, ...]
    cf_names: str
    """Matches the start of its CF standard names."""
    or_level: bool = False
    """A water level will do as well, because only the order of the values counts."""


SEA_LEVEL = Quantity(
    "sea level",
    metres_per,
    ("waterlevel", "sealevel", "verified", "level", "wl", "height", "observed", "stage", "zeta"),
    ("62620", "62619", "72279", "00065"),
    r"(sea|water)_surface_height",
)
RAIN = Quantity(
    "rain",
    rain_scale,
    ("rain", "rainfall", "precipitation", "precip", "prcp", "tp", "pr"),
    ("00045",),
    r"(lwe_)?(thickness_of_)?(precipitation|rainfall)_",
)
RIVER = Quantity(
    "river flow",
    cubic_metres_per_second_per,
    ("discharge", "flow", "streamflow", "riverflow", "river", "q", "runoffmean"),
    ("00060", "72137"),
    r"water_volume_transport_in_river",
)
RIVER_FLOW_OR_LEVEL = replace(RIVER, or_level=True)


def require_rain(path: Path, quantity: Quantity, layout: str) -> None:
    """Refuse a weather station's file as the record of anything but rain."""
    if quantity is not RAIN:
        cause = f"this is a {layout} weather file, which holds no {quantity.label}"
        raise InputError(path, cause, "Give it under [records.rain]")


def rain_period(label: str) -> tuple[float | None, bool]:
    """The hours that a name such as "rain_3h" gives each value, and whether it runs on."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", label).lower()
    running = bool(re.search(r"since|\bcumul|\bcum\b|running", words))
    if hours := re.search(r"(?<![\d./:])0?(1|3|6|12|24)[ -]?(h|hrs?|hours?|hourly)\b", words):
        return float(hours[1]), running
    if minutes := re.search(r"(?<![\d./:])(5|10|15|30|60)[ -]?min(s|utes?)?\b", words):
        return int(minutes[1]) / 60, running
    return 1.0 if re.search(r"\bhourly\b", words) else None, running


def _as_texts(written: Any) -> Any:
    return [str(code) for code in (written if isinstance(written, list | tuple) else [written])]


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
    flag_column: str | None = None
    """The column or NetCDF variable of the quality flags, if its name does not show it."""
    bad_flags: Annotated[tuple[str, ...], BeforeValidator(_as_texts)] | None = None
    """The flags of readings to leave out. Default: those that the file calls bad or suspect."""

    @property
    def settles_datum(self) -> bool:
        """Whether the user has tied the levels to a datum, whatever the file calls its own."""
        return False

    @property
    def gives_unit(self) -> bool:
        """Whether the user has stated the unit."""
        return False

    def with_defaults(self, **defaults: str | None) -> Self:
        """These options, with what a known layout implies wherever the user said nothing."""
        unset = {key: value for key, value in defaults.items() if getattr(self, key) is None}
        return self.model_copy(update=unset)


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
    columns: tuple[str, ...] = ()
    """The columns that were read."""
    unit: str | None = None
    datum: str | None = None
    latitude: float | None = None
    whole_days: bool = False
    """The stamps are dates, each standing for the day that it opens."""
    undeclared: tuple[str, ...] = ()
    """What the publisher lets a user choose, yet does not write into the file."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    flagged: "Mask | None" = None
    """The readings that are missing because the file itself condemns them."""
    stamp: Literal["end"] | None = None
    """Set where the file says that each time closes its period."""
    covers_h: float | None = None
    """The period of each value, where the file gives it."""
    running: bool = False
    """The file calls its values running totals."""

    def without(self, bad: "Mask") -> Self:
        """The series with these readings flagged, and missing."""
        values = self.values.copy()
        flagged = bad & (values > -float("inf"))
        values[bad] = float("nan")
        flagged = flagged if self.flagged is None else flagged | self.flagged
        return replace(self, values=values, flagged=flagged)

    def bounded(self, start_s: "Floats", end_s: "Floats") -> Self:
        """The series with each value's period given by its two ends."""
        lengths_s = sorted((end_s - start_s)[end_s > start_s])
        if 2 * len(lengths_s) < len(end_s):
            return self
        running = bool(2 * (start_s[1:] == start_s[:-1]).sum() > len(start_s))
        covers_h = None if running else float(lengths_s[len(lengths_s) // 2]) / 3600
        return replace(
            self, time_s=end_s, whole_days=False, stamp="end", covers_h=covers_h, running=running
        )

    def take(self, rows: "Mask") -> Self:
        """The series of these readings only."""
        arrays = {name: getattr(self, name) for name in ("time_s", "values", "lines", "flagged")}
        return replace(self, **{k: v[rows] for k, v in arrays.items() if v is not None})
