"""Environment and Climate Change Canada: climate stations, and the Water Survey's gauges."""

from dataclasses import replace

import numpy as np

from floodmark.errors import InputError
from floodmark.formats.gauges.table import column_series, finished, require_one
from floodmark.formats.gauges.times import timed_series
from floodmark.formats.headers import bare_name, columns_named
from floodmark.formats.series import (
    RAIN,
    SEA_LEVEL,
    GaugeSeries,
    Quantity,
    SeriesOptions,
    require_rain,
)
from floodmark.formats.tables import Table

# Many automatic stations do not tell rain from snow, and leave "Total Rain" empty.
_AMOUNTS = ("precipamount", "totalprecip", "totalprecipitation", "totalrain")
_NOT_ONE_STEP = "[ACFLM]"
"""Accumulated over several steps (A, F), an uncertain part of that (C, L), or missing."""


def read_climate(table: Table, quantity: Quantity, options: SeriesOptions) -> GaugeSeries | None:
    """The hourly and daily CSV of the web site, and the CSV or GeoJSON of the GeoMet API."""
    amounts = [options.column] if options.column else columns_named(table, _AMOUNTS)
    column = next((name for name in amounts if bare_name(name) in _AMOUNTS), None)
    if column is None or not (flags := table.find(f"{bare_name(column)} flag")):
        return None
    require_rain(table.path, quantity, "Canadian climate")
    station = require_one(table, ids := table.find("Climate ID", "CLIMATE_IDENTIFIER"), "station")
    if table.find("UTC_DATE") and not options.time_column:
        options = options.model_copy(update={"time_column": "UTC_DATE", "timezone": "UTC"})
    timed = timed_series(table, options.with_defaults(time_column=table.find("LOCAL_DATE")))
    series = column_series(timed, table, table.require(column), quantity, options)
    series = replace(
        series,
        values=np.where(table.where(flags, "T"), 0.0, series.values),
        source=f"{f'Environment Canada {station}'.strip()}, {series.source}",
        unit=series.unit or "mm",
        undeclared=(),
    )
    series = series.without(table.where(flags, _NOT_ONE_STEP))
    return finished(series, table, options, used=(ids, flags))


def read_hydrometric(
    table: Table, quantity: Quantity, options: SeriesOptions
) -> GaugeSeries | None:
    """Flows in m³/s and levels in m. Their symbols (ice, estimated, partial day) condemn none."""
    level = quantity is SEA_LEVEL
    if table.has("ID", "PARAM", "Value"):
        ids, column = "ID", "Value"
        rows = table.where("PARAM", r"2(\.0)?" if level else r"1(\.0)?")
    elif table.has("STATION_NUMBER", "DISCHARGE", "LEVEL") and not options.column:
        ids, column = "STATION_NUMBER", "LEVEL" if level else "DISCHARGE"
        rows = ~table.where(column, "")
    else:
        return None
    if quantity is RAIN or not rows.any():
        cause = f"this Water Survey of Canada file holds no {quantity.label}"
        raise InputError(table.path, cause, "Download that parameter")
    station, table = require_one(table, ids, "station"), table.take(rows)
    series = replace(
        timed_series(table, options),
        values=table.numbers(column, allow_missing=True),
        source=f"Water Survey of Canada station {station}",
        unit="m" if level else "m3/s",
        datum="station zero" if level else None,
        undeclared=(),
    )
    return finished(series, table, options, used=(ids, column, "PARAM"))
