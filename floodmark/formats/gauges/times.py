"""The times of a gauge table: which columns hold them, and in which zone."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from floodmark.errors import InputError
from floodmark.formats.headers import columns_named, stated_zone
from floodmark.formats.series import GaugeSeries, SeriesOptions
from floodmark.formats.tables import Table
from floodmark.formats.time_zones import offset_name, time_zone, utc_offset_s, yearly_offsets_s

_STAMP_NAMES = ("datetime", "timestamp", "date", "datum", "time", "validtime", "zeit", "t")
_CLOCK_NAMES = ("time", "hour", "uhrzeit", "zeit", "heure")
_CALENDAR_NAMES = (("year", "yr"), ("month", "mo"), ("day", "dy"), ("hour", "hr"), ("minute",))
_OPENS = ("start", "starttime", "timestart", "startdate", "periodstart", "begin", "from", "von")
_CLOSES = ("end", "endtime", "timeend", "enddate", "periodend", "until", "to", "bis")


def timed_series(table: Table, options: SeriesOptions, *, standard: bool = False) -> GaugeSeries:
    """A series that has its times and no values yet. `standard`: they are local standard time."""
    stamps = _time_columns(table, options)
    zone, notes = _zone(table, stamps, options.timezone, standard)
    times = _times(table, stamps, zone)
    wall = times.tz_convert(time_zone(zone or "UTC")).tz_localize(None)
    series = GaugeSeries(
        path=table.path,
        time_s=times.asi8 / 1e6,
        values=np.empty(0),
        lines=table.lines,
        source="",
        columns=tuple(stamps),
        whole_days=bool((wall == wall.normalize()).all()),
        undeclared=("timezone",) * (zone is None),
        notes=(*table.notes, *notes),
    )
    ends = _dated(table, _CLOSES)
    if ends and stamps == _dated(table, _OPENS)[:1] and not series.whole_days:
        end_s = table.times(ends[0], zone).asi8 / 1e6
        return replace(series, columns=(*stamps, ends[0])).bounded(series.time_s, end_s)
    return series


def _dated(table: Table, names: tuple[str, ...]) -> list[str]:
    """Judged by the first cell: "time" may hold clock times, and "datum" a vertical datum."""
    return [
        column
        for name in names
        for column in columns_named(table, (name,))
        if re.search(r"\d{4}|\d[-/.]\w+[-/.]\d", table.first(column))
    ]


def _time_columns(table: Table, options: SeriesOptions) -> list[str]:
    calendar = [table.find(*names) for names in _CALENDAR_NAMES]
    if options.time_column:
        stamp = table.require(options.time_column)
    elif dated := _dated(table, _STAMP_NAMES):
        stamp = dated[0]
    elif all(calendar[:3]):
        return [column for column in calendar if column]
    elif not table.has_header and len(table.columns) in (4, 5) and _is_calendar(table):
        return list(table.columns[:-1])  # UHSLC's CSV: year, month, day, hour, level.
    else:
        stamp = next(iter(_dated(table, _OPENS)), table.columns[0])
    following = table.columns[table.columns.index(stamp) + 1 :][:1]
    clocks = [
        column
        for column in (*columns_named(table, _CLOCK_NAMES), *following)
        if column != stamp and re.match(r"\d\d?:\d\d", table.first(column))
    ]
    if clocks and table.where(stamp, r".*[T ]\d?([1-9]:\d\d|[12]0:\d\d|0:[1-5]\d).*").any():
        clocks = []  # The stamp has a clock of its own, which that column repeats.
    hours = [calendar[3]] if calendar[3] and ":" not in table.first(stamp) else []
    zones = [zone] if (zone := table.find("tz_cd", "timezone", "tz")) else []
    return [stamp, *(clocks or hours)[:1], *zones]


def _is_calendar(table: Table) -> bool:
    return bool(
        re.fullmatch(r"[12]\d{3} \d\d? \d\d?", " ".join(map(table.first, table.columns[:3])))
    )


def _times(table: Table, stamps: list[str], zone: str | None) -> pd.DatetimeIndex:
    if len(stamps) < 3 or not all(map(table.is_numeric, stamps[:3])):
        return table.times(stamps, zone)
    return table.times(stamps, zone, joints=("-", "-", " ", ":"))


def _zone(
    table: Table, stamps: list[str], declared: str | None, standard: bool
) -> tuple[str | None, tuple[str, ...]]:
    """The zone of stamps that state none: from the settings, or a header like "Time (GMT)"."""
    pattern = r"(?<=[(\[_ /])[A-Za-z]{3,4}(?:[-+][\d:]+)?(?=[)\]/]|$)"
    words = [word.upper() for word in re.findall(pattern, " ".join(stamps))]
    above = stated_zone(table)
    if standard or ("LST" in (*words, above) and "LDT" not in words):
        found = _standard_time(table, declared)
        if found[0] or standard:
            return found
    said = next((word for word in words if _is_offset(word)), above)
    try:
        if {"LST", "LDT"} & {*words} or said:
            offsets_s = yearly_offsets_s(said or "")
            if declared and not offsets_s & yearly_offsets_s(declared):
                cause = f"the header says that times are in {said}, but timezone is '{declared}'"
                raise InputError(table.path, cause, "Remove timezone, or correct the header")
            # A header that says GMT means it all year, whatever the local clocks do.
            return (said if offsets_s == {0} else declared or said), ()
    except ValueError:
        if not declared:
            zone = f"in '{said}', an unknown zone" if said else "local, but not where"
            cause = f"the header says that times are {zone}"
            raise InputError(table.path, cause, "Set timezone for this record") from None
    return declared, ()


def _is_offset(word: str) -> bool:
    try:
        utc_offset_s(word)
    except ValueError:
        return False
    return True


def _standard_time(table: Table, declared: str | None) -> tuple[str | None, tuple[str, ...]]:
    """Local standard time never moves in summer. Failing a zone, the longitude is near enough."""
    if declared:
        return offset_name(min(yearly_offsets_s(declared))), ()
    column = next(iter(columns_named(table, ("longitude",))), None)
    east = table.numbers(column, True) if column else np.empty(0)
    if not len(east := east[np.abs(east) <= 180]):
        return None, ()
    zone = offset_name(3600 * round(east[0] / 15))
    return zone, (
        f"{table.path.name}: times are local standard time, taken as {zone} from the longitude. "
        "If that is an hour out, set timezone.",
    )
