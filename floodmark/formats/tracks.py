"""Tracks of tropical cyclones: HURDAT2, IBTrACS as CSV or NetCDF, or any table of positions."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from floodmark.errors import InputError
from floodmark.formats.tables import read_table
from floodmark.formats.text import read_text

_HURDAT_HEADER = re.compile(r"\s*[A-Z]{2}\d{6}\s*,")
_HURDAT_FIX = re.compile(
    r"\s*(\d{8})\s*,\s*(\d{4})\s*,[^,]*,[^,]*,\s*([\d.]+)([NS])\s*,\s*(-?[\d.]+)([EW])"
)
_IBTRACS_COLUMNS = ["SID", "ISO_TIME", "LAT", "LON"]
_REMEDY = "Give a HURDAT2 or IBTrACS file, or a table of storm, time, lat and lon"


def read_tracks(path: Path) -> pd.DataFrame:
    """A row for each fix: `storm`, `time` (UTC, with no zone), `latitude` and `longitude`."""
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except OSError as error:
        raise InputError(
            path, f"this cannot be read ({error.strerror})", "Check the path"
        ) from None
    try:
        if head.startswith((b"\x89HDF", b"CDF")):
            fixes = _ibtracs_netcdf(path)
        elif encoding := _ibtracs_encoding(head):
            fixes = _ibtracs_csv(path, encoding)
        elif path.suffix.lower() not in (".xlsx", ".parquet") and _HURDAT_HEADER.match(
            text := read_text(path)
        ):
            fixes = _hurdat(path, text)
        else:
            fixes = _table(path)
    except (ValueError, KeyError, OSError) as error:
        raise InputError(path, f"these tracks cannot be read ({error})", _REMEDY) from None
    if fixes.empty:
        raise InputError(path, "this holds no position of a storm", _REMEDY)
    if (fixes["latitude"].abs() > 90).any() or (fixes["longitude"].abs() > 360).any():
        cause = "some positions are no latitude and longitude in degrees"
        raise InputError(path, cause, "Check for swapped columns and missing-value markers")
    return fixes


def _frame(storm: object, time: object, latitude: object, longitude: object) -> pd.DataFrame:
    columns = {"storm": storm, "time": time, "latitude": latitude, "longitude": longitude}
    return pd.DataFrame({name: np.asarray(values) for name, values in columns.items()}).dropna()


def _hurdat(path: Path, text: str) -> pd.DataFrame:
    storm, rows = "", []
    for number, line in enumerate(text.splitlines(), 1):
        if _HURDAT_HEADER.match(line):
            storm = line.split(",")[0].strip()
        elif fix := _HURDAT_FIX.match(line):
            day, clock, north, side, east, half = fix.groups()
            signs = (1 if side == "N" else -1), (1 if half == "E" else -1)
            rows.append((storm, day + clock, signs[0] * float(north), signs[1] * float(east)))
        elif line.strip(" ,\t"):
            cause = "this is neither a storm's header nor a position in HURDAT2's format"
            raise InputError(path, cause, "Download the file again", f"line {number}")
    table = pd.DataFrame(rows, columns=range(4))
    return _frame(table[0], pd.to_datetime(table[1], format="%Y%m%d%H%M"), table[2], table[3])


def _ibtracs_encoding(head: bytes) -> str | None:
    for encoding in ("utf-8-sig", "utf-16"):
        if head.decode(encoding, "ignore").startswith("SID,SEASON,"):
            return encoding
    return None


def _ibtracs_csv(path: Path, encoding: str) -> pd.DataFrame:
    # The whole archive has 170 columns and 700,000 rows, of which the first holds the units.
    table = pd.read_csv(
        path, usecols=_IBTRACS_COLUMNS, dtype=str, encoding=encoding, keep_default_na=False
    )
    table = table[table["SID"].str.strip() != ""]
    time = pd.to_datetime(table["ISO_TIME"], format="ISO8601")
    return _frame(table["SID"], time, table["LAT"].astype(float), table["LON"].astype(float))


def _ibtracs_netcdf(path: Path) -> pd.DataFrame:
    import xarray as xr

    with xr.open_dataset(path, decode_timedelta=False) as data:
        time, latitude, longitude = (data[name].to_numpy() for name in ("time", "lat", "lon"))
    storms, fixes = time.shape
    return _frame(
        np.arange(storms).repeat(fixes), time.ravel(), latitude.ravel(), longitude.ravel()
    )


def _table(path: Path) -> pd.DataFrame:
    table = read_table(path, header=True)
    if stamp := table.find("iso_time", "time", "datetime", "date"):
        time = table.times(stamp).tz_localize(None)
    else:
        parts = ("year", "month", "day", "hour")
        time = pd.to_datetime(pd.DataFrame({p: table.numbers(table.require(p)) for p in parts}))
    return _frame(
        table.text(table.require("sid", "storm", "id", "name")),
        time,
        table.numbers(table.require("lat", "latitude")),
        table.numbers(table.require("lon", "long", "longitude")),
    )
