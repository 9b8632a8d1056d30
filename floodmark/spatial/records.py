"""Reading many gauges into one table with a row for each day."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from floodmark.arrays import Floats, Indices
from floodmark.errors import InputError, listing
from floodmark.formats.gauges import read_columns, read_series
from floodmark.formats.series import RIVER_FLOW_OR_LEVEL, GaugeSeries
from floodmark.formats.text import read_opening
from floodmark.formats.time_zones import time_zone
from floodmark.formats.units import cubic_metres_per_second_per
from floodmark.records import RecordsSettings, read_records, split_tides
from floodmark.records._hourly import usual_step_h
from floodmark.records._readings import Readings, clean
from floodmark.records.quality.amounts import AmountCheck
from floodmark.records.quality.findings import sentences
from floodmark.records.settings import RiverSettings
from floodmark.spatial.settings import CoastSettings, SpatialSettings

_DAY_S = 86_400
_DAY_OPENS_H = 9
_NODAL_CYCLE_DAYS = 6798
_RESERVED = ("year", "date", "event")
_SUFFIXES = (".csv", ".tsv", ".txt", ".rdb", ".dat", ".gz", ".xlsx", ".parquet", ".nc")
_FAR_ABOVE = 20
_LONGEST_YEARS = 500


@dataclass(frozen=True, kw_only=True, eq=False)
class Records:
    """`table` has a column for each site: flow, or at a tide gauge the skew surge in metres."""

    table: pd.DataFrame = field(repr=False)
    tides_m: pd.DataFrame = field(repr=False)
    """Each day's highest predicted tide at each tide gauge, at today's mean sea level."""
    unit: str | None
    """Of the flows, where it is known."""
    source: Path
    files: tuple[Path, ...]
    notes: tuple[str, ...]


def read_gauges(settings: SpatialSettings, study: Path) -> Records:
    columns: dict[str, pd.Series] = {}
    files: dict[Path, None] = {}
    notes: list[str] = []
    stated, below_zero, blanks = {}, [], 0

    def add(name: str, path: Path, column: pd.Series) -> None:
        if name in columns or name in _RESERVED:
            why = "another site has that name" if name in columns else "the results use that name"
            raise InputError(
                path, f"a site cannot be called '{name}': {why}", "Rename or exclude it"
            )
        columns[name] = column

    for name, series, options in _rivers(settings):
        files[series.path] = None
        readings = _screened(_clean(name, series, options), options)
        add(name, series.path, _by_day(readings, settings.timezone))
        stated[name] = series.unit or settings.unit
        blanks += int(np.isnan(readings.values).sum())
        below_zero += [name] if (readings.values < 0).any() else []
        notes += (*series.notes, *series.warnings)
        notes += sentences(f"Site '{name}'", readings.findings, remedies=False)
    if blanks:
        notes.append(
            f"{blanks:,} values are blank or marked as missing; rates count observed time."
        )
    if below_zero:
        notes.append(
            f"Negative values were kept at {listing(below_zero)}. If they mark gaps, list them "
            "in missing_values."
        )
    unit = _convert(columns, stated, settings.unit, study)
    if stated and unit is None:
        notes.append("The records state no unit, so flows stay in theirs. Set unit to name it.")

    tides = {}
    for gauge in settings.coast:
        surge_m, tides[gauge.name], more = _tide_gauge(gauge, settings)
        add(gauge.name, study, surge_m)
        files |= dict.fromkeys(gauge.file)
        notes += more
    if not columns:
        raise InputError(study, "no site is left", "Shorten exclude", "key 'spatial.exclude'")
    table = pd.concat(columns, axis=1).sort_index()
    table.index = table.index.to_numpy().astype("datetime64[D]")
    tides_m = _shared_tides(tides, study, notes)
    return Records(
        table=table,
        tides_m=tides_m,
        unit=unit,
        source=next(iter(files)) if len(files) == 1 else study,
        files=tuple(files),
        notes=tuple(dict.fromkeys(notes)),
    )


def _rivers(settings: SpatialSettings) -> Iterator[tuple[str, GaugeSeries, RiverSettings]]:
    shared = settings.model_dump(include=set(RiverSettings.model_fields))
    if isinstance(settings.records, dict):
        paths = list(settings.records.items())
    elif len(settings.records) == 1 and settings.records[0].is_file():
        options = RiverSettings(file=settings.records, **shared)
        for name, series in _wide_table(options, settings.exclude).items():
            yield name, series, options
        return
    else:
        found = (path for entry in settings.records for path in _gauge_files(entry))
        paths = [(Path(path.name.removesuffix(".gz")).stem, path) for path in found]
    for name, path in paths:
        if name not in settings.exclude:
            options = RiverSettings(file=(path,), **shared)
            yield name, read_series(path, RIVER_FLOW_OR_LEVEL, options), options


def _wide_table(options: RiverSettings, skip: tuple[str, ...]) -> dict[str, GaugeSeries]:
    path = options.file[0]
    if re.match(rb"\W*\d+[-/.]\d+[-/.]\d+[^,;\t\n]*[,;\t]", read_opening(path)):
        cause = "this has no header, so its sites have no names"
        raise InputError(path, cause, "Add a first row that names the time column and each site")
    columns = read_columns(path, RIVER_FLOW_OR_LEVEL, options, skip)
    for name in columns:
        if again := re.fullmatch(r"(.+) \(column \d+\)", name):
            cause = f"more than one column is called '{again[1]}'"
            raise InputError(path, cause, "Rename or remove all but one")
    return columns


def _gauge_files(entry: Path) -> list[Path]:
    if entry.is_file():
        return [entry]
    named = (path for path in entry.iterdir() if path.suffix.lower() in _SUFFIXES)
    if not (found := sorted(path for path in named if path.name[0] not in ".~")):
        cause = f"this folder holds no file that ends in {listing(_SUFFIXES, 9)}"
        raise InputError(entry, cause, "Put one file for each gauge in it")
    return found


def _clean(name: str, series: GaugeSeries, options: RiverSettings) -> Readings:
    try:
        readings = clean([series], options, RIVER_FLOW_OR_LEVEL)
    except InputError as error:
        remedy = f"{error.remedy}, or list '{name}' under exclude"
        raise InputError(
            error.source, error.cause, remedy, error.place or f"site '{name}'"
        ) from None
    distinct = np.unique(readings.values[np.isfinite(readings.values)])
    if len(distinct) < 2:
        cause = "this record never changes"
        raise InputError(series.path, cause, "List the site under exclude", f"site '{name}'")
    if np.ptp(readings.time_s) > _LONGEST_YEARS * 365.25 * _DAY_S:
        cause = f"the record spans more than {_LONGEST_YEARS} years"
        raise InputError(series.path, cause, "Correct a mistyped year, or set start and end")
    # One mistyped value would set the tail of its site, and with it the rare losses.
    if len(distinct) > 100 and distinct[-1] > _FAR_ABOVE * distinct[-2] > 0:
        raise readings.error(
            int(np.nanargmax(readings.values)),
            f"{distinct[-1]:g} at site '{name}' is over {_FAR_ABOVE} times its next largest value",
            "Correct it or, if it marks a gap, list it in missing_values",
        )
    return readings


def _screened(readings: Readings, options: RiverSettings) -> Readings:
    time_h = readings.time_s / 3600
    if not options.quality_control or (step_h := usual_step_h(time_h)) > 24:
        return readings
    check = AmountCheck(time_h, readings.values, step_h, np.zeros(len(time_h), bool)).river()
    return replace(readings, values=check.values).with_findings(check.findings)


def _by_day(readings: Readings, zone: str | None) -> pd.Series:
    """Each day's highest reading, by days since 1970."""
    time_s = readings.time_s
    if readings.parts[0].whole_days:
        # Dates are local midnights, which daylight saving moves by less than half a day.
        offset = datetime(2000, 1, 1, tzinfo=time_zone(zone or "UTC")).utcoffset() or timedelta()
        opens_s = -offset.total_seconds() - _DAY_S / 2
    elif np.median(np.diff(time_s)) < 0.75 * _DAY_S:
        opens_s = _DAY_OPENS_H * 3600.0
    else:
        # Cut the days as far as can be from the usual time of the one reading.
        angle = np.angle(np.exp(2j * np.pi * time_s / _DAY_S).sum())
        opens_s = (angle / (2 * np.pi) * _DAY_S + 600) % _DAY_S - 600 - _DAY_S / 2
    return _daily_top((time_s - opens_s) // _DAY_S, readings.values)


def _daily_top(days: Floats | Indices, values: Floats) -> pd.Series:
    starts = np.flatnonzero(np.diff(days, prepend=-np.inf))
    return pd.Series(np.fmax.reduceat(values, starts), days[starts].astype(np.int64))


def _convert(
    columns: dict[str, pd.Series], stated: dict[str, str | None], wanted: str | None, study: Path
) -> str | None:
    """Bring the flows to one unit, and name it."""
    units = {name: unit for name, unit in stated.items() if unit}
    if not units:
        return None
    if silent := [name for name in stated if name not in units]:
        cause = f"some records state their unit, and these do not: {listing(silent)}"
        raise InputError(study, cause, 'Add unit = "..." under [spatial] to give theirs')
    wanted = wanted or (next(iter(units.values())) if len({*units.values()}) == 1 else "m3/s")
    for name, unit in units.items():
        columns[name] *= cubic_metres_per_second_per(unit) / cubic_metres_per_second_per(wanted)
    return wanted


def _tide_gauge(
    gauge: CoastSettings, settings: SpatialSettings
) -> tuple[pd.Series, pd.Series, tuple[str, ...]]:
    """Each day's highest skew surge and highest predicted tide, and notes."""
    period = {"start": gauge.start or settings.start, "end": gauge.end or settings.end}
    record = read_records(RecordsSettings(sea_level=gauge.model_copy(update=period)))["sea_level"]
    tides = split_tides(record)
    days = (tides.hour - _DAY_OPENS_H) // 24
    high_m = _daily_top(days, tides.high_m + tides.latest_mean_m)
    return _daily_top(days, tides.surge_m), high_m, (*record.notes, *tides.notes)


def _shared_tides(tides: dict[str, pd.Series], study: Path, notes: list[str]) -> pd.DataFrame:
    if not tides:
        return pd.DataFrame()
    shared = pd.concat(tides, axis=1).sort_index().dropna()[-_NODAL_CYCLE_DAYS:]
    if len(shared) < 365:
        ends = {
            name: tide.index[[0, -1]].to_numpy().astype("M8[D]") for name, tide in tides.items()
        }
        spans = listing(f"{name} ({first} to {last})" for name, (first, last) in ends.items())
        cause = f"the tide gauges share under a year: {spans}"
        raise InputError(study, cause, "Give records that overlap", "key 'spatial.coast'")
    short = ", less than the tide's 18.6-year cycle" if len(shared) < _NODAL_CYCLE_DAYS else ""
    notes.append(
        "Sea level is an event's skew surge plus the highest tide of a day drawn from the last "
        f"{len(shared) / 365.25:.1f} years{short}. High water from the tide alone, between "
        "events, is not counted."
    )
    return shared
