"""Dates and times as people write them, turned into UTC."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date, tzinfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from floodmark.arrays import Floats, Indices
from floodmark.formats._cells import CellError, matches
from floodmark.formats.time_zones import utc_offset_s

_STAMP = (
    r"^(?:(?i:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<date>\d{8}|\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{1,4}"
    r"|\d{1,4}\.?[-/ ]?[A-Za-z]{3,9}\.?[-/ ,]*\d{1,4}|[A-Za-z]{3,9}\.? \d{1,2},? \d{2,4})"
    r"(?:[T_, ]*(?P<clock>\d{1,2}(?:[:.h]?\d\d(?:[:.]?\d\d(?:[.,]\d+)?)?)?"
    r"(?:\p{Zs}?[AaPp]\.?[Mm]\.?)?))?"
    r" *(?P<zone>[-+A-Za-z(].*)?$"
)
_CLOCK = re.compile(r"(\d{1,2}?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d(?:\.\d+)?))?)?\s?(?:([ap])\.?m\.?)?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WRITE_ISO = "Write it as 2020-04-03 or 2020-04-03 18:30"
_EPOCH = date(1970, 1, 1).toordinal()


def parse_stamps(
    cells: pa.Array, zone: tzinfo | None, day_first: bool | None
) -> tuple[pd.DatetimeIndex, bool]:
    """UTC times, and whether any stamp lacked a zone of its own."""
    with suppress(pa.ArrowInvalid):
        return _index(_microseconds(pc.cast(cells, pa.timestamp("us", "UTC")))), False
    try:
        wall_us = _microseconds(pc.cast(cells, pa.timestamp("us")))
        offset_s = np.full(len(cells), np.nan)
    except pa.ArrowInvalid:
        wall_us, offset_s = _wall_clock(cells, day_first)
    bare = np.isnan(offset_s)
    utc_us = wall_us - (np.nan_to_num(offset_s) * 1e6).astype(np.int64)
    if zone is not None and bare.any():
        utc_us[bare] = _from_local(wall_us[bare], zone, np.flatnonzero(bare))
    return _index(utc_us), bool(bare.any())


def _microseconds(stamps: pa.Array) -> NDArray[np.int64]:
    return pc.cast(stamps, pa.int64()).to_numpy()


def _index(utc_us: NDArray[np.int64]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(utc_us.astype("datetime64[us]"), tz="UTC")


def _wall_clock(cells: pa.Array, day_first: bool | None) -> tuple[NDArray[np.int64], Floats]:
    parts = pc.extract_regex(cells, _STAMP)
    if parts.null_count:
        row = pc.index(parts.is_null(), True).as_py()
        raise CellError(row, f"{cells[row].as_py()!r} is not a date or time", _WRITE_ISO)
    dates = parts.field("date")
    day_first = _day_comes_first(dates) if day_first is None else day_first
    days = _each_distinct(dates, lambda text: _day_number(text, day_first))
    seconds = _each_distinct(parts.field("clock"), _seconds)
    offset_s = _each_distinct(parts.field("zone"), lambda z: utc_offset_s(z) if z else np.nan)
    wall_us = days.astype(np.int64) * 86_400_000_000 + np.rint(seconds * 1e6).astype(np.int64)
    return wall_us, offset_s


def _each_distinct(cells: pa.Array, read: Callable[[str], float]) -> Floats:
    """Read each distinct text once: a century of hours has only 36,500 dates and 24 clocks."""
    coded = cells.dictionary_encode()
    codes = coded.indices.to_numpy()
    values = np.empty(len(coded.dictionary))
    for code, text in enumerate(coded.dictionary.to_pylist()):
        try:
            values[code] = read(text)
        except ValueError as error:
            cause, _, remedy = str(error).rpartition(". ")
            raise CellError(int((codes == code).argmax()), cause, remedy) from None
    return values[codes]


def _day_comes_first(dates: pa.Array) -> bool:
    open_order = matches(dates, r"^\d{1,2}[-/] ?\d{1,2}[-/] ?\d{4}$")
    day_first = open_order & matches(dates, r"^(1[3-9]|[23]\d)")
    month_first = open_order & matches(dates, r"^\d+[-/] ?(1[3-9]|[23]\d)")
    if day_first.any() and month_first.any():
        earlier, later = sorted((int(day_first.argmax()), int(month_first.argmax())))
        cause = f"'{dates[later]}' and '{dates[earlier]}' put day and month in different orders"
        raise CellError(later, cause, _WRITE_ISO)
    if open_order.any() and not (day_first.any() or month_first.any()):
        row = int(open_order.argmax())
        raise CellError(
            row,
            f"'{dates[row]}' could be day/month or month/day, and no other date settles the order",
            "Write dates as 2020-04-03 or, for a gauge record, set day_first to true or false",
        )
    return not month_first.any()


def _day_number(text: str, day_first: bool) -> float:
    compact = len(text) == 8 and text.isdigit()
    parts = [text[:4], text[4:6], text[6:]] if compact else re.findall(r"\d+|[A-Za-z]+", text)
    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = parts
    elif parts[0].isalpha() or not (day_first or parts[1].isalpha() or "." in text):
        month, day, year = parts
    else:
        day, month, year = parts
    if len(year) != 4:
        raise ValueError(f"'{text}' does not give its year in four digits. {_WRITE_ISO}")
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
        return date(int(year), number, int(day)).toordinal() - _EPOCH
    except ValueError:
        raise ValueError(f"'{text}' is not a day of the calendar. {_WRITE_ISO}") from None


def _seconds(text: str) -> float:
    if found := _CLOCK.fullmatch(text.lower().replace(",", ".") or "0"):
        hour, minute, second = (float(part or 0) for part in found.groups()[:3])
        possible = minute < 60 and second < 61 and hour <= (12 if found[4] else 24)
        if found[4]:
            hour = hour % 12 + 12 * (found[4] == "p")
        total = 3600 * hour + 60 * minute + second
        if possible and total <= 86400:
            return total
    raise ValueError(f"'{text}' is not a time of day. {_WRITE_ISO}")


def _from_local(wall_us: NDArray[np.int64], zone: tzinfo, rows: Indices) -> NDArray[np.int64]:
    wall = pd.DatetimeIndex(wall_us.astype("datetime64[us]"))
    summer, winter = (
        wall.tz_localize(zone, ambiguous=np.full(len(wall), flag), nonexistent="NaT")
        for flag in (True, False)
    )
    if summer.hasnans:
        at = int(summer.isna().argmax())
        raise CellError(
            rows[at],
            f"{wall[at]} never happened in {zone}, where clocks skipped that hour",
            "If the clock ignored daylight saving, give a fixed zone such as 'UTC-05:00'",
        )
    first, second = np.minimum(summer.asi8, winter.asi8), np.maximum(summer.asi8, winter.asi8)
    repeated = np.flatnonzero(first != second)
    rising = np.diff(wall_us) > 0
    forwards = rising.sum() * 2 >= len(rising)
    for run in np.split(repeated, np.flatnonzero(np.diff(repeated) > 1) + 1):
        if len(run) == 0:
            continue
        # In a file kept in order, the clock steps back exactly once within the repeated hour.
        back = np.flatnonzero(np.diff(wall_us[run]) * (1 if forwards else -1) <= 0)
        if len(back) != 1:
            raise CellError(
                rows[run[0]],
                f"{wall[run[0]]} happened twice in {zone}, and the order of the rows does not "
                "show which is meant",
                "Add the offset to that stamp, as in 01:00-05:00, or give the times in UTC",
            )
        later = run[back[0] + 1 :] if forwards else run[: back[0] + 1]
        first[later] = second[later]
    return first
