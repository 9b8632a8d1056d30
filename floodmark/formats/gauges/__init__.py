"""Gauge files: each agency's own layout, CF NetCDF, and any table of times and values."""

import re
from collections.abc import Collection
from pathlib import Path

from floodmark.errors import InputError
from floodmark.formats.gauges import archives, canada, ncei, noaa_tides, usgs
from floodmark.formats.gauges.json_rows import read_json_table
from floodmark.formats.gauges.netcdf import read_netcdf_series
from floodmark.formats.gauges.table import column_series, table_series
from floodmark.formats.gauges.times import timed_series
from floodmark.formats.ghcn import is_ghcn, read_ghcn
from floodmark.formats.series import GaugeSeries, Quantity, SeriesOptions, require_rain
from floodmark.formats.tables import Table, read_table
from floodmark.formats.text import read_opening

# Each gives None for a table that is not in its layout.
_LAYOUTS = (
    usgs.read_rdb,
    usgs.read_api,
    ncei.read_daily,
    ncei.read_daily_elements,
    ncei.read_ghcnh,
    ncei.read_lcd,
    canada.read_climate,
    canada.read_hydrometric,
    archives.read_gesla,
    archives.read_grdc,
    archives.read_era5,
    noaa_tides.read_coops,
)


def read_series(path: Path, quantity: Quantity, options: SeriesOptions) -> GaugeSeries:
    """Read one gauge file. Its format is told from its content, not its name."""
    opening = read_opening(path)
    if opening.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        return read_netcdf_series(path, quantity, options)
    opening = opening.replace(b"\0", b"")  # Enough to recognise UTF-16 text.
    if is_ghcn(opening):
        require_rain(path, quantity, "GHCN-Daily")
        return read_ghcn(path, options.timezone)
    if re.match(rb'[\x80-\xff]*\s*(\[\s*)?\{\s*"', opening):
        table = read_json_table(path)
    elif reply := re.search(
        rb"(?im)^\W*(error\b|wrong \w+ ?:|no sites? (/data )?found).*", opening
    ):
        words = reply[0].decode(errors="replace").strip()[:160]
        cause = f"this is a server's error reply, not data: {words!r}"
        raise InputError(path, cause, "Correct the request and download the record again")
    else:
        table = _read(path, options, None)
    found = (read(table, quantity, options) for read in _LAYOUTS)
    return next(filter(None, found), None) or table_series(table, quantity, options)


def read_columns(
    path: Path, quantity: Quantity, options: SeriesOptions, skip: Collection[str] = ()
) -> dict[str, GaugeSeries]:
    """Each gauge of a table that has times, then a column for every gauge."""
    table = _read(path, options, True)  # A gauge's name may be a number.
    timed = timed_series(table, options)
    names = (name for name in table.columns if name not in timed.columns and name not in skip)
    return {name: column_series(timed, table, name, quantity, options) for name in names}


def _read(path: Path, options: SeriesOptions, header: bool | None) -> Table:
    return read_table(
        path,
        header=header,
        sheet=options.sheet,
        decimal=options.decimal,
        day_first=options.day_first,
    )
