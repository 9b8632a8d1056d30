"""Observed losses and counts of damaged buildings, from a table or from the study file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from floodmark.arrays import Floats
from floodmark.errors import InputError
from floodmark.formats.tables import Table, name_key, read_table
from floodmark.hindcast.settings import ClaimSettings, LossSettings

DAY = pd.Timedelta(days=1)
Span = tuple[pd.Timestamp, pd.Timestamp]

_NAMES = {
    "time": ("time", "date", "datetime"),
    "start": ("start", "from"),
    "end": ("end", "to"),
    "damage": ("damage", "loss", "damages", "losses"),
    "buildings": ("buildings", "damaged_buildings", "properties"),
}
_SCALE_WORDS = ("thousand", "million", "billion")


@dataclass(frozen=True, kw_only=True, eq=False)
class ReportedLosses:
    """One source of losses, as it reported them."""

    name: str
    settings: LossSettings | ClaimSettings
    rows: pd.DataFrame
    """`kind` (damage or buildings), `start`, `end` (exclusive), `dated`, `low` and `high`."""
    complete: Span | None
    notes: tuple[str, ...]


def utc(moment: object) -> pd.Timestamp:
    stamp = pd.Timestamp(str(moment))
    return stamp.tz_convert("UTC") if stamp.tz else stamp.tz_localize("UTC")


def ends_of(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """A date stands for its whole day."""
    return times.where(times != times.normalize(), times + DAY)


def read_losses(settings: LossSettings, number: int) -> ReportedLosses:
    """Read the `number`th [[observed.losses]]."""
    rows, notes = _read_file(settings, settings.file) if settings.file else (_written(settings), [])
    if settings.bound:
        rows = rows.assign(**({"high": np.inf} if settings.bound == "lower" else {"low": 0.0}))
    first, last = settings.complete or (None, None)
    return ReportedLosses(
        name=settings.name or (settings.file.name if settings.file else f"losses {number}"),
        settings=settings,
        rows=rows,
        complete=(utc(first), utc(last) + DAY) if first else None,
        notes=tuple(notes),
    )


def _written(settings: LossSettings) -> pd.DataFrame:
    start, end = utc(settings.time or settings.start), utc(settings.time or settings.end) + DAY
    when = {"start": start, "end": end, "dated": settings.time is not None}
    amounts = {"damage": settings.damage, "buildings": settings.buildings}
    return pd.DataFrame(
        {"kind": kind, **when, "low": bounds[0], "high": bounds[1]}
        for kind, bounds in amounts.items()
        if bounds
    )


def _read_file(settings: LossSettings, path: Path) -> tuple[pd.DataFrame, list[str]]:
    table = read_table(path, header=True, day_first=settings.day_first)
    found = {name: table.find(*others) for name, others in _NAMES.items()}
    found |= {name: table.require(column) for name, column in settings.columns.items()}
    when = _when(table, found)
    parts = [
        when.assign(kind=kind, low=bounds[0], high=bounds[1])
        for kind in ("damage", "buildings")
        if (bounds := _bounds(table, kind, found[kind])) is not None
    ]
    if not parts:
        scaled = [name for name in table.columns if any(w in name_key(name) for w in _SCALE_WORDS)]
        cause = f"there is no column 'damage' or 'buildings', only {', '.join(table.columns)}"
        remedy = "Add one, or name yours with columns = { damage = ... }"
        raise InputError(path, cause, "Give sums in full, as 'damage'" if scaled else remedy)
    rows = pd.concat(parts)
    repeated = pd.DataFrame({name: table.text(name) for name in table.columns}).duplicated()
    rows = rows[~repeated[rows.index].to_numpy() & ((rows["low"] > 0) | (rows["high"] < np.inf))]
    if rows.empty:
        raise InputError(path, "no row gives a damage or a count", "Fill them in")
    notes = [f"{path.name}: {repeated.sum()} repeated rows count once."] if repeated.any() else []
    return rows.reset_index(drop=True), [*table.notes, *notes]


def _when(table: Table, found: dict[str, str | None]) -> pd.DataFrame:
    """A row has a time, or a period, or a year."""
    time, start, end, year = found["time"], found["start"], found["end"], table.find("year")
    if start and end:
        first, last = table.times(start), ends_of(table.times(end))
        if (backwards := last < first).any():
            raise table.error(int(backwards.argmax()), end, "this is before the start", "Swap them")
        return pd.DataFrame({"start": first, "end": last, "dated": last - first <= DAY})
    if year and not time:
        years = table.numbers(year)
        if (odd := (years % 1 != 0) | (years < 1700) | (years > 2200)).any():
            raise table.error(int(odd.argmax()), year, "this is not a year", "Write it as 2017")
        first, last = (pd.to_datetime([f"{y:.0f}" for y in years + k], utc=True) for k in (0, 1))
        return pd.DataFrame({"start": first, "end": last, "dated": False})
    times = table.times(time or table.require("time", "date"))
    return pd.DataFrame({"start": times, "end": ends_of(times), "dated": True})


def _bounds(table: Table, kind: str, column: str | None) -> tuple[Floats, Floats] | None:
    """A value where there is one, and else its bounds. A blank is unknown, never zero."""
    low, high = table.find(f"{kind}_low", f"{kind}_min"), table.find(f"{kind}_high", f"{kind}_max")
    if not (column or low or high):
        return None
    value, least, most = (_amounts(table, name) for name in (column, low, high))
    if high and (crossed := least > most).any():
        raise table.error(int(crossed.argmax()), high, f"this is below {low}", "Swap them")
    least, most = np.nan_to_num(least), np.where(np.isnan(most), np.inf, most)
    return np.where(np.isnan(value), least, value), np.where(np.isnan(value), most, value)


def _amounts(table: Table, column: str | None) -> Floats:
    if column is None:
        return np.full(len(table), np.nan)
    values = table.numbers(column, allow_missing=True)
    if (negative := values < 0).any():
        row = int(negative.argmax())
        remedy = "Correct it, or leave the cell empty if the figure is unknown"
        raise table.error(row, column, f"{values[row]:g} is below zero", remedy)
    return values
