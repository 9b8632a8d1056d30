"""USGS water data: RDB files, and the GeoJSON or CSV of the Water Data API.

In RDB a series is a column named `<id>_<parameter>` or, for daily values,
`<id>_<parameter>_<statistic>`, which the comments describe. The API has a row for each reading.
"""

import re
from dataclasses import replace

import numpy as np

from floodmark.errors import InputError, listing
from floodmark.formats.datums import split_datum
from floodmark.formats.gauges.table import column_series, finished, require_one
from floodmark.formats.gauges.times import timed_series
from floodmark.formats.series import RAIN, SEA_LEVEL, GaugeSeries, Quantity, SeriesOptions
from floodmark.formats.tables import Table
from floodmark.formats.units import unit_in

_MISSING = (
    "Ice",
    "Eqp",
    "Ssn",
    "Bkw",
    "Dis",
    "Dry",
    "Fld",
    "Mnt",
    "Pr",
    "Rat",
    "Tst",
    "Zfl",
    "***",
)
_PARAMETERS = {
    "00060": "Discharge, cubic feet per second",
    "72137": "Tidally filtered discharge, cubic feet per second",
    "00045": "Precipitation, inches",
    "00065": "Gage height above station zero, feet",
    "62619": "Water surface above NGVD29, feet",
    "62620": "Water surface above NAVD88, feet",
    "72279": "Tidal elevation above NAVD88, feet",
}
_SERIES = re.compile(r"\d+_(\d{5})(?:_\d{5})?")


def read_rdb(table: Table, quantity: Quantity, options: SeriesOptions) -> GaugeSeries | None:
    if not (table.find("agency_cd") and (sites := table.find("site_no"))):
        return None
    site = require_one(table, sites, "site")
    codes = {name: found[1] for name in table.columns if (found := _SERIES.fullmatch(name))}
    fits = [name for name, code in codes.items() if code in quantity.usgs_codes]
    if options.column:
        fits = [table.require(options.column)]
    if len(fits) != 1:
        described = (f"{name} ({_description(table, name)})" for name in fits or codes)
        raise _choose(table, quantity, site, bool(fits), listing(described))
    label = _PARAMETERS.get(codes.get(fits[0], "")) or _description(table, fits[0])
    units = (unit_in(part, quantity.convert) for part in label.split(","))
    timed = timed_series(table, options)
    series = replace(
        timed,
        values=table.numbers(fits[0], allow_missing=True, missing=_MISSING),
        source=f"USGS site {site}, series {fits[0]}",
        unit=next(filter(None, units), None),
        datum=split_datum(label)[1],
        undeclared=(),
    )
    if series.unit is None and quantity is not RAIN and unit_in(label) and not quantity.or_level:
        cause = f"series {fits[0]} holds a water level, not a {quantity.label}: {label}"
        raise InputError(table.path, cause, "Download parameter 00060, the discharge")
    return finished(series, table, options, used=(fits[0], sites, "agency_cd"))


def read_api(table: Table, quantity: Quantity, options: SeriesOptions) -> GaugeSeries | None:
    if not table.has("monitoring_location_id", "parameter_code", "time", "value"):
        return None
    site = require_one(table, "monitoring_location_id", "site")
    keys = [c for c in ("parameter_code", "statistic_id", "time_series_id") if table.has(c)]
    # A spreadsheet drops the zeros that a code opens with.
    rows = [
        tuple(x.removesuffix(".0").zfill(5) for x in row)
        for row in zip(*map(table.text, keys), strict=True)
    ]
    every = list(dict.fromkeys(rows))
    fits = [one for one in every if one[0] in quantity.usgs_codes]
    if options.column and options.column != "value":
        fits = [one for one in fits if options.column in one] or [
            one for one in every if options.column in one
        ]
    if len(fits) != 1:
        described = (
            ", ".join(f"{key} {code}" for key, code in zip(keys, one, strict=True))
            for one in fits or every
        )
        raise _choose(table, quantity, site, bool(fits), "; ".join(list(described)[:8]))
    table = table.take(np.array([row == fits[0] for row in rows]))
    timed = timed_series(table, options.with_defaults(time_column="time"))
    series = column_series(timed, table, "value", quantity, options, _MISSING)
    datum = split_datum(_PARAMETERS.get(fits[0][0], ""))[1] if quantity is SEA_LEVEL else None
    source = f"USGS site {site.removeprefix('USGS-')}, parameter {fits[0][0]}"
    series = replace(series, source=source, datum=datum, undeclared=())
    return finished(series, table, options, used=(*keys, "monitoring_location_id"))


def _choose(table: Table, quantity: Quantity, site: str, several: bool, found: str) -> InputError:
    return InputError(
        table.path,
        f"{'several series fit' if several else 'no series fits'} the {quantity.label} at site "
        f"{site}: {found or listing(table.columns)}",
        'Name one with column = "..."',
    )


def _description(table: Table, column: str) -> str:
    pattern = r"#\s*" + r"\s+".join(map(re.escape, column.split("_"))) + r"\s+(?:-?\d+\s+)?(.*)"
    found = (re.match(pattern, comment) for comment in table.comments)
    return next((match[1] for match in found if match), "not described")
