"""NOAA CO-OPS water levels: the API's CSV and JSON, and the web page's CSV."""

from dataclasses import replace

import numpy as np

from floodmark.formats.gauges.table import column_series, finished, value_column
from floodmark.formats.gauges.times import timed_series
from floodmark.formats.headers import columns_named, stated_latitude
from floodmark.formats.series import SEA_LEVEL, GaugeSeries, Quantity, SeriesOptions
from floodmark.formats.tables import Table


def read_coops(table: Table, quantity: Quantity, options: SeriesOptions) -> GaugeSeries | None:
    if quantity is not SEA_LEVEL or not columns_named(table, ("sigma", "verified")):
        return None
    timed = timed_series(table, options)
    column = value_column(table, quantity, options, timed.columns)
    series = column_series(timed, table, column, quantity, options)
    # The first of the flags counts outlying samples, or marks a value that NOAA inferred.
    flags = [name for name in ("F", "R", "L", "T", "Flags") if name in table.columns]
    raised = np.zeros(len(table), bool)
    for name in flags:
        raised |= table.where(name, r"\d+,.*1.*" if name == "Flags" else "1")
    note = (
        f"{table.path.name}: some readings carry NOAA's flags for a flat, quick or extreme level. "
        "Great storms raise those too, so they were kept, for quality control to judge."
    )
    series = replace(
        series,
        source=f"NOAA CO-OPS, {series.source}",
        latitude=stated_latitude(table),
        undeclared=timed.undeclared + ("datum",) * (series.datum is None),
        notes=series.notes + (note,) * bool((raised & np.isfinite(series.values)).any()),
    )
    return finished(series, table, options, used=flags)
