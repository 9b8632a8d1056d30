"""Rain from NOAA's NCEI: GHCN-Daily as CSV, GHCN-hourly and Local Climatological Data (LCD)."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from floodmark.arrays import Mask
from floodmark.errors import InputError
from floodmark.formats.gauges.table import column_series, finished, require_one
from floodmark.formats.gauges.times import timed_series
from floodmark.formats.series import GaugeSeries, Quantity, SeriesOptions, require_rain
from floodmark.formats.tables import Table, name_key

_GHCN_ID = r"[A-Z]{2}[0-9A-Z][\w-]{8}"
_ROUTINE = r"(FM-?15|SAO|SY-MT|SY-SA)([^A-Z].*)?"
_SPECIAL = r"(FM-?16|SAOSP|SOD|SOM).*"
_FAILED = r"[2367](\.0)?|[LoFDdWKTShVwNEpHXYOZ]"
"""GHCNh's quality codes: suspect or erroneous at the source, or the check that a value failed."""


def read_daily(table: Table, quantity: Quantity, options: SeriesOptions) -> GaugeSeries | None:
    """A column for each element. The archive holds tenths of a mm, and orders hold mm or inches."""
    if not table.has("STATION", "DATE", "PRCP") or options.column not in (None, "PRCP"):
        return None
    require_rain(table.path, quantity, "GHCN-Daily")
    station = require_one(table, "STATION", "station")
    series = column_series(timed_series(table, options), table, "PRCP", quantity, options)
    if flags := table.find("PRCP_ATTRIBUTES"):
        # Measurement, quality and source flags. P is "missing, presumed zero".
        series = series.without(table.where(flags, r"P,.*|[^,]*, *[^, ].*"))
    whole = re.fullmatch(_GHCN_ID, station) and table.where("PRCP", r"-?\d*").all()
    # Whole numbers may be rounded mm, so a unit that is set stands unless they are too large.
    tenths = whole and np.nanmax(series.values, initial=0) > (400 if options.gives_unit else 0)
    source = f"GHCN-Daily station {station}"
    series = replace(series, source=source, unit="0.1 mm" if tenths else series.unit, undeclared=())
    return finished(series, table, options, used=("STATION", flags))


def read_daily_elements(
    table: Table, quantity: Quantity, options: SeriesOptions
) -> GaugeSeries | None:
    """A row for each day and element: id, date, element, value, three flags and a time."""
    first = ",".join(map(table.first, table.columns[:3]))
    if len(table.columns) < 4 or not re.fullmatch(
        rf"{_GHCN_ID},[\d-]{{8,10}},[A-Z][\w*]{{3}}", first
    ):
        return None
    require_rain(table.path, quantity, "GHCN-Daily")
    ids, dates, elements, values, *flags = table.columns
    station = require_one(table, ids, "station")
    if not (rain := table.where(elements, "PRCP")).any():
        raise InputError(
            table.path, "this holds no rain (element PRCP)", "Give a rain gauge's file"
        )
    table = table.take(rain)
    timed = timed_series(table, options.with_defaults(time_column=dates))
    series = column_series(timed, table, values, quantity, options)
    for column, bad in zip(flags, ("P", ".+"), strict=False):
        series = series.without(table.where(column, bad))
    return replace(series, source=f"GHCN-Daily station {station}", unit="0.1 mm", undeclared=())


def read_ghcnh(table: Table, quantity: Quantity, options: SeriesOptions) -> GaugeSeries | None:
    """Reports in UTC, with the mm since the last routine one."""
    attributes = ("quality_code", "measurement_code", "report_type")
    quality, measured, kind = (table.find(f"precipitation_{name}") for name in attributes)
    if not (quality or measured or kind) or options.column not in (None, "precipitation"):
        return None
    require_rain(table.path, quantity, "GHCNh")
    station = require_one(table, ids := table.find("STATION", "Station_ID"), "station")
    timed = timed_series(table, options.model_copy(update={"timezone": "UTC"}))
    series = column_series(timed, table, "precipitation", quantity, options)
    if measured:
        trace = table.where(measured, r"(?i)T|2(\.0)?|.*trace.*")
        series = replace(series, values=np.where(trace, 0.0, series.values))
        series = series.without(table.where(measured, r"(?i).*accum.*"))
    if quality:
        series = series.without(table.where(quality, _FAILED))
    series = replace(series, source=f"GHCNh station {station}", unit="mm", undeclared=())
    series = finished(series, table, options, used=(ids, quality, measured, kind))
    kinds = [name for name in (kind, table.find("temperature_Report_Type")) if name]
    return _hourly(series, table, kinds, table.where("precipitation", ""))


def read_lcd(table: Table, quantity: Quantity, options: SeriesOptions) -> GaugeSeries | None:
    """Reports in local standard time. T is a trace, and a closing "s" marks a suspect value."""
    column = table.find("HourlyPrecipitation", "HourlyPrecip")
    # Some files have this column twice, and the oldest misspell it.
    kinds = [name for name in table.columns if name_key(name) in ("reporttype", "reporttpye")]
    if not column or options.column not in (None, column):
        return None
    if not (kinds or table.has("STATION", "DATE")):
        return None
    require_rain(table.path, quantity, "Local Climatological Data")
    station = require_one(table, ids := table.find("STATION"), "station")
    timed = timed_series(table, options, standard=True)
    suspect = table.where(column, r".*s|\*+")
    series = column_series(timed, table, column, quantity, options, table.text(column)[suspect])
    source = f"LCD station {station}" if station else "LCD"
    series = replace(series, source=source, flagged=suspect, undeclared=())
    series = finished(series, table, options, used=(ids, *kinds))
    return _hourly(series, table, kinds, table.where(column, ""))


def _hourly(series: GaugeSeries, table: Table, kinds: list[str], blank: Mask) -> GaugeSeries:
    """Reports within an hour are running totals of it, so only its last routine one counts."""
    routine, special = np.zeros((2, len(table)), bool)
    for column in kinds:
        routine |= table.where(column, _ROUTINE)
        special |= table.where(column, _SPECIAL)
    values, notes = series.values.copy(), series.notes
    if (dry := _dry_blanks(series, routine, blank)).any():
        values[dry] = 0.0
        notes += (
            f"{table.path.name}: in months whose reports give rain but never a zero, a routine "
            "report with no amount was taken as dry.",
        )
    flagged = np.zeros(len(table), bool) if series.flagged is None else series.flagged
    hour = np.ceil(series.time_s / 3600).astype(np.int64)
    usable = ~special & (np.isfinite(values) | flagged)
    # A year's first stamp closes an hour that the file of the year before reports.
    usable &= series.time_s != series.time_s.astype("M8[s]").astype("M8[Y]").astype("M8[s]").view(
        int
    )
    if not usable.any():
        return replace(series, values=np.full(len(table), np.nan), flagged=None)
    # Where reports do not say which is routine, the largest is the last before the total restarts.
    rank = np.where(routine, series.time_s, np.nan_to_num(values, nan=np.inf))
    order = np.flatnonzero(usable)[np.lexsort((rank[usable], routine[usable], hour[usable]))]
    last = order[np.diff(hour[order], append=np.inf) > 0]
    # Every hour gets a row, or one report in three would pass for the total of three hours.
    hours = np.arange(hour[last[0]], hour[last[-1]] + 1)
    rows = last[np.searchsorted(hour[last], hours)]
    reported = hour[rows] == hours
    beside = np.pad(reported, 1)
    reported &= beside[:-2] | beside[2:]
    return replace(
        series,
        time_s=3600.0 * hours,
        values=np.where(reported, values[rows], np.nan),
        lines=series.lines[rows],
        flagged=reported & flagged[rows],
        whole_days=False,
        stamp="end",
        covers_h=None,
        notes=notes,
    )


def _dry_blanks(series: GaugeSeries, routine: Mask, blank: Mask) -> Mask:
    """Some sources write an amount only when it rains. Elsewhere a blank is a gap."""
    month = series.time_s.astype("M8[s]").astype("M8[M]").view(int)
    rows = {"wet": series.values > 0, "zero": series.values == 0, "blank": blank}
    counts = pd.DataFrame({k: v & routine for k, v in rows.items()}).groupby(month).transform("sum")
    # A trace is a zero too, and there are seldom three of them to a wet hour.
    only_wet = (counts["wet"] > 0) & (counts["zero"] < 3 * counts["wet"] + 24)
    return routine & blank & (only_wet & (counts["blank"] > counts["zero"])).to_numpy()
