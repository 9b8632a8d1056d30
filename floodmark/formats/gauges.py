"""Gauge files: NetCDF, GHCN-Daily, USGS RDB, NOAA CO-OPS and any table of times and values."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from floodmark.arrays import Floats
from floodmark.errors import InputError, listing
from floodmark.formats.gauge_netcdf import read_netcdf_series
from floodmark.formats.ghcn import is_ghcn, read_ghcn
from floodmark.formats.series import RAIN, SEA_LEVEL, GaugeSeries, Quantity, SeriesOptions
from floodmark.formats.tables import Table, name_key, read_table
from floodmark.formats.text import read_opening
from floodmark.formats.time_zones import time_zone, utc_offset_s
from floodmark.formats.units import unit_in
from floodmark.formats.usgs import USGS_MISSING, usgs_column

_STAMP_NAMES = ("datetime", "timestamp", "date", "datum", "time", "validtime", "zeit", "t")
_CLOCK_NAMES = ("time", "hour", "uhrzeit", "zeit", "heure")
_CALENDAR_NAMES = (("year", "yr"), ("month", "mo"), ("day", "dy"), ("hour", "hr"), ("minute",))
_DATUM = re.compile(r"(?i)(?<![a-z])(NAVD ?(?:88)?|NGVD ?(?:29)?|MLLW|MHHW|MLW|MHW|MSL|NAP|ODN)\b")


def read_series(path: Path, quantity: Quantity, options: SeriesOptions) -> GaugeSeries:
    """Read one gauge file. Its format is told from its content, not its name."""
    opening = read_opening(path)
    if opening.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        return read_netcdf_series(path, quantity, options)
    opening = opening.replace(b"\0", b"")  # Enough to recognise UTF-16 text.
    if is_ghcn(opening):
        if quantity is not RAIN:
            cause = f"this is a GHCN-Daily weather file, which holds no {quantity.label}"
            raise InputError(path, cause, "Give it under [records.rain]")
        return read_ghcn(path, options.timezone)
    if reply := re.search(rb"(?im)^\W*(error\b|wrong \w+ ?:|no sites? (/data )?found).*", opening):
        words = reply[0].decode(errors="replace").strip()[:160]
        cause = f"this is a server's error reply, not data: {words!r}"
        raise InputError(path, cause, "Correct the request and download the record again")
    return _from_table(_read(path, options, None), quantity, options)


def read_columns(
    path: Path, quantity: Quantity, options: SeriesOptions, skip: Collection[str] = ()
) -> dict[str, GaugeSeries]:
    """Each gauge of a table that has times, then a column for every gauge."""
    table = _read(path, options, True)  # A gauge's name may be a number.
    stamps = _time_columns(table, options)
    timed = _timed(table, stamps, _zone(table, stamps, options.timezone))
    names = (name for name in table.columns if name not in stamps and name not in skip)
    return {name: _column_series(timed, table, name, quantity) for name in names}


def _read(path: Path, options: SeriesOptions, header: bool | None) -> Table:
    return read_table(
        path,
        header=header,
        sheet=options.sheet,
        decimal=options.decimal,
        day_first=options.day_first,
    )


def _from_table(table: Table, quantity: Quantity, options: SeriesOptions) -> GaugeSeries:
    stamps = _time_columns(table, options)
    zone = _zone(table, stamps, options.timezone)
    timed = _timed(table, stamps, zone)
    if table.find("agency_cd") and table.find("site_no"):
        column, label, source = usgs_column(table, quantity, options.column)
        units = (unit_in(part, quantity.convert) for part in label.split(","))
        return replace(
            timed,
            values=table.numbers(column, allow_missing=True, missing=USGS_MISSING),
            source=source,
            unit=next(filter(None, units), None),
            datum=_datum_in(label),
        )
    column = _value_column(table, quantity, options.column, stamps)
    series = _column_series(timed, table, column, quantity)
    if quantity is SEA_LEVEL and (table.find("sigma") or _named(table, ("verified",))):
        undeclared = ("datum",) * (series.datum is None) + ("timezone",) * (zone is None)
        return replace(series, source=f"NOAA CO-OPS, {series.source}", undeclared=undeclared)
    return series


def _timed(table: Table, stamps: list[str], zone: str | None) -> GaugeSeries:
    """A series that has its times, and no values yet."""
    times = _times(table, stamps, zone)
    wall = times.tz_convert(time_zone(zone or "UTC")).tz_localize(None)
    return GaugeSeries(
        path=table.path,
        time_s=times.asi8 / 1e6,
        values=np.empty(0),
        lines=table.lines,
        source="",
        whole_days=bool((wall == wall.normalize()).all()),
        notes=table.notes,
    )


def _column_series(
    timed: GaugeSeries, table: Table, column: str, quantity: Quantity
) -> GaugeSeries:
    return replace(
        timed,
        values=_values(table, column, quantity),
        source=f"column '{column}'",
        unit=unit_in(column, quantity.convert),
        datum=_datum_in(column),
    )


def _datum_in(label: str) -> str | None:
    found = _DATUM.search(label)
    return found[1] if found else None


def _named(table: Table, names: tuple[str, ...]) -> list[str]:
    """Columns with the first of `names` that any has, once units and zones are set aside."""
    suffix = r"\s*[(\[].*|([ _](m|cm|mm|ft|feet|in|h|hr|m3|s|m3s|cfs|utc|gmt))+$"
    stems = {column: name_key(re.sub(suffix, "", column.lower())) for column in table.columns}
    found = ([column for column, stem in stems.items() if stem == name] for name in names)
    return next(filter(None, found), [])


def _time_columns(table: Table, options: SeriesOptions) -> list[str]:
    calendar = [table.find(*names) for names in _CALENDAR_NAMES]
    if options.time_column:
        stamp = table.require(options.time_column)
    elif dated := [
        c for name in _STAMP_NAMES for c in _named(table, (name,)) if _is_date(table, c)
    ]:
        stamp = dated[0]
    elif all(calendar[:3]):
        return [column for column in calendar if column]
    elif not table.has_header and len(table.columns) in (4, 5) and _is_calendar(table):
        return list(table.columns[:-1])  # UHSLC's CSV: year, month, day, hour, level.
    else:
        stamp = table.columns[0]
    following = table.columns[table.columns.index(stamp) + 1 :][:1]
    clocks = [
        column
        for column in (*_named(table, _CLOCK_NAMES), *following)
        if column != stamp and re.match(r"\d\d?:\d\d", table.first(column))
    ]
    hours = [calendar[3]] if calendar[3] and ":" not in table.first(stamp) else []
    zones = [zone] if (zone := table.find("tz_cd", "timezone", "tz")) else []
    return [stamp, *(clocks or hours)[:1], *zones]


def _is_date(table: Table, column: str) -> bool:
    """Judged by the first cell: "time" may hold clock times, and "datum" a vertical datum."""
    return bool(re.search(r"\d{4}|\d[-/.]\w+[-/.]\d", table.first(column)))


def _is_calendar(table: Table) -> bool:
    return bool(
        re.fullmatch(r"[12]\d{3} \d\d? \d\d?", " ".join(map(table.first, table.columns[:3])))
    )


def _zone(table: Table, stamps: list[str], declared: str | None) -> str | None:
    """The zone of stamps that state none: from the settings, or a header like "Time (GMT)"."""
    for word in re.findall(
        r"(?<=[(\[_ ])[A-Za-z]{3,4}(?:[-+][\d:]+)?(?=[)\]/]|$)", " ".join(stamps)
    ):
        try:
            offset_s = utc_offset_s(word)
        except ValueError:
            if word.upper() in ("LST", "LDT") and not declared:
                cause = "the header says that times are local, but not where"
                raise InputError(table.path, cause, "Set timezone for this record") from None
            continue
        if declared is None:
            return word.upper()
        if offset_s == 0 and pd.Timestamp("2020-01-01", tz=time_zone(declared)).utcoffset():
            cause = f"the header says that times are in {word}, but timezone is '{declared}'"
            raise InputError(table.path, cause, "Remove timezone, or correct the header")
    return declared


def _times(table: Table, stamps: list[str], zone: str | None) -> pd.DatetimeIndex:
    if len(stamps) < 3 or not all(map(table.is_numeric, stamps[:3])):
        return table.times(stamps, zone)
    return table.times(stamps, zone, joints=("-", "-", " ", ":"))


def _value_column(table: Table, quantity: Quantity, chosen: str | None, stamps: list[str]) -> str:
    if chosen:
        return table.require(chosen)
    others = [column for column in table.columns if column not in stamps]
    fits = _named(table, (*quantity.names, "value"))
    if not fits:
        fits = others if len(others) == 1 else [c for c in others if table.is_numeric(c)]
        if len(fits) == 1 and fits[0].lower().startswith("predict"):
            cause = f"'{fits[0]}' holds predicted tides, which have no surges in them"
            raise InputError(table.path, cause, "Download the observed water levels")
    if len(fits) != 1:
        how_many = "several columns could hold" if fits else "no column holds"
        raise InputError(
            table.path,
            f"{how_many} the {quantity.label}: {listing(fits or table.columns)}",
            'Name one with column = "..."',
        )
    return table.require(fits[0])


def _values(table: Table, column: str, quantity: Quantity) -> Floats:
    traces = ("T", "trace") if quantity is RAIN else ()
    values = table.numbers(column, allow_missing=True, missing=("M", "missing", *traces))
    if traces and np.isnan(values).any():
        values[np.isin(table.text(column), ["T", "t", "trace", "Trace"])] = 0.0
    return values
