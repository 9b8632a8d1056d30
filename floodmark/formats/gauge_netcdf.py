"""One gauge's series in a CF NetCDF file, such as those of the UHSLC."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from floodmark.arrays import Floats
from floodmark.errors import InputError, listing, suggestion
from floodmark.formats.series import GaugeSeries, Quantity, SeriesOptions
from floodmark.formats.tables import name_key
from floodmark.formats.text import check_size
from floodmark.formats.units import unit_in

_SECONDS = {"day": 86400.0, "hour": 3600.0, "minute": 60.0, "second": 1.0}
_SECONDS |= {"millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}


def read_netcdf_series(path: Path, quantity: Quantity, options: SeriesOptions) -> GaugeSeries:
    import netCDF4

    try:
        with warnings.catch_warnings(action="ignore"), netCDF4.Dataset(path) as file:
            return _series(path, file, quantity, options)
    except (OSError, RuntimeError):
        raise InputError(path, "this NetCDF file is damaged", "Download it again") from None


def _series(path: Path, file: Any, quantity: Quantity, options: SeriesOptions) -> GaugeSeries:
    clocks = [v for v in file.variables.values() if " since " in str(getattr(v, "units", ""))]
    if not clocks:
        cause = "no variable has units of time, such as 'hours since 1970-01-01'"
        raise InputError(path, cause, "Give a time series in the CF conventions")
    clock = max(clocks, key=lambda variable: variable.size)
    variable = _variable(path, file, clock, quantity, options.column)
    if variable.size != clock.size:
        cause = f"'{variable.name}' has the shape {variable.shape}: it holds several places"
        raise InputError(path, cause, "Cut out the series of one gauge")
    check_size(path, 16 * clock.size)
    time_s = _seconds(path, clock)
    timed = np.isfinite(time_s)
    latitudes = [_floats(file[name]) for name in ("lat", "latitude") if name in file.variables]
    stated = str(getattr(variable, "units", ""))
    is_uhslc = "uhslc_id" in file.variables
    return GaugeSeries(
        path=path,
        time_s=time_s[timed],
        values=_floats(variable)[timed],
        lines=np.flatnonzero(timed) + 1,
        source=f"{'UHSLC ' if is_uhslc else ''}NetCDF, variable '{variable.name}'",
        unit=unit_in(f"({stated})", quantity.convert),
        datum="station zero" if is_uhslc else getattr(variable, "datum", None),
        latitude=next((float(x[0]) for x in latitudes if x.size == 1 and abs(x[0]) <= 90), None),
    )


def _variable(path: Path, file: Any, clock: Any, quantity: Quantity, chosen: str | None) -> Any:
    along_time = {
        name: variable
        for name, variable in file.variables.items()
        if name != clock.name
        and set(clock.dimensions) <= set(variable.dimensions)
        and np.dtype(variable.dtype).kind in "fiu"
    }
    if chosen and chosen not in along_time:
        raise InputError(path, f"there is no series '{chosen}'", suggestion(chosen, along_time))
    named = [name for name in along_time if name_key(name) in quantity.names]
    fits = [chosen] if chosen else named or list(along_time)
    if len(fits) != 1:
        cause = f"it is not clear which variable holds the {quantity.label} ({listing(fits)})"
        raise InputError(path, cause, 'Name one with column = "..."')
    return along_time[fits[0]]


def _floats(variable: Any) -> Floats:
    return np.ma.filled(np.ma.asarray(variable[:], dtype=float), np.nan).ravel()


def _seconds(path: Path, clock: Any) -> Floats:
    step, _, origin = clock.units.partition(" since ")
    calendar = str(getattr(clock, "calendar", "standard")).lower()
    try:
        start = pd.Timestamp(re.sub(r"(?i)\s*UTC$", "", origin.strip()))
        seconds = _SECONDS[step.strip().lower().rstrip("s")]
        # Before 1583 the standard calendar is the Julian one.
        usual = calendar in ("standard", "gregorian") and start.year > 1582
        if usual or calendar == "proleptic_gregorian":
            return np.rint(_floats(clock) * seconds + start.timestamp())
    except (KeyError, ValueError):
        pass
    cause = f"times in '{clock.units}' on the {calendar} calendar cannot be read"
    raise InputError(path, cause, "Store them as 'hours since 1970-01-01' on the standard calendar")
