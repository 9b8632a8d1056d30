"""The world's archives: GESLA's sea levels, the GRDC's river flows and ERA5's rain at a point."""

import re
from dataclasses import replace

import numpy as np

from floodmark.errors import InputError
from floodmark.formats.datums import split_datum
from floodmark.formats.gauges.table import column_series, finished, require_one
from floodmark.formats.gauges.times import timed_series
from floodmark.formats.headers import stated_latitude, stated_markers
from floodmark.formats.series import RAIN, RIVER, SEA_LEVEL, GaugeSeries, Quantity, SeriesOptions
from floodmark.formats.tables import Table

_GRDC_NOT_RECOMMENDED = r"99(\.0)?"


def read_gesla(table: Table, quantity: Quantity, options: SeriesOptions) -> GaugeSeries | None:
    """Date and time, level in m, the provider's flag, and whether GESLA says to use it."""
    header = "\n".join(table.comments)
    if len(table.columns) != 4 or not re.search(r"(?m)^# *(NULL VALUE|TIME ZONE HOURS)", header):
        return None
    _require(table, quantity, SEA_LEVEL, "GESLA")
    _, levels, flags, use = table.columns
    values = table.numbers(levels, allow_missing=True)
    values[np.isin(values, stated_markers(table, levels))] = np.nan
    said = re.search(r"(?m)^# *DATUM INFORMATION(.*)", header)
    series = replace(
        timed_series(table, options),
        values=values,
        source="GESLA",
        unit="m",
        datum=said and (split_datum(f"above {said[1]}")[1] or "station zero"),
        latitude=stated_latitude(table),
        undeclared=(),
    )
    return series.without(table.where(use, "0") | table.where(flags, "[345]"))


def read_grdc(table: Table, quantity: Quantity, options: SeriesOptions) -> GaugeSeries | None:
    """Daily means in m³/s, with -999 for a gap. Older files give the GRDC's corrections too."""
    column = table.find("Value", "Original")
    if not (table.has("YYYY-MM-DD", "hh:mm") and column) or options.column:
        return None
    if any(re.search(r"(?i)content:.*(level|stage)", line) for line in table.comments):
        return None
    _require(table, quantity, RIVER, "GRDC")
    corrected, flags = table.find("Calculated"), table.find("Flag")
    values = np.full(len(table), np.nan)
    for name in filter(None, (column, corrected)):
        given = table.numbers(name, allow_missing=True)
        values = np.where(given > -999, given, values)
    timed = timed_series(table, options.with_defaults(time_column="YYYY-MM-DD"))
    series = replace(timed, values=values, source="GRDC", unit="m3/s", undeclared=())
    if flags:
        series = series.without(table.where(flags, _GRDC_NOT_RECOMMENDED))
    return finished(series, table, options, used=("hh:mm", column, corrected, flags))


def read_era5(table: Table, quantity: Quantity, options: SeriesOptions) -> GaugeSeries | None:
    """The Climate Data Store's time series: `tp` is the metres in the hour up to `valid_time`."""
    if quantity is not RAIN or not table.has("valid_time", "tp") or options.column:
        return None
    for name in ("latitude", "longitude"):
        require_one(table, table.find(name), name)
    timed = timed_series(table, options.with_defaults(timezone="UTC"))
    series = column_series(timed, table, "tp", quantity, options)
    # People convert the column to mm and keep its name.
    metres = np.nanmax(series.values, initial=0) < 0.5
    unit = series.unit or ("m" if metres else None)
    series = replace(series, source=f"ERA5, {series.source}", unit=unit, stamp="end", covers_h=1.0)
    return finished(replace(series, undeclared=()), table, options, used=("latitude", "longitude"))


def _require(table: Table, wanted: Quantity, held: Quantity, name: str) -> None:
    if wanted.convert is not held.convert:
        cause = f"this is a {name} file, which holds a {held.label} and no {wanted.label}"
        raise InputError(table.path, cause, f"Give it as the record of the {held.label}")
