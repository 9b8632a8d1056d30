"""One gauge's series in a CF NetCDF file, such as those of the UHSLC, the GRDC and ERA5."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from floodmark.arrays import Floats, Mask
from floodmark.errors import InputError, listing, suggestion
from floodmark.formats.datums import split_datum
from floodmark.formats.flags import condemns, unknown_flags, usual_verdict
from floodmark.formats.gridded_rain.file import is_ecmwf_total, require_whole, text
from floodmark.formats.headers import label_datum, label_unit
from floodmark.formats.series import (
    RAIN,
    SEA_LEVEL,
    GaugeSeries,
    Quantity,
    SeriesOptions,
    rain_period,
)
from floodmark.formats.tables import name_key
from floodmark.formats.text import check_size
from floodmark.formats.units import unit_in

_SECONDS = {"day": 86400.0, "hour": 3600.0, "minute": 60.0, "second": 1.0}
_SECONDS |= {"millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
_DATUM_ATTRIBUTES = ("datum", "vertical_datum", "geopotential_datum_name", "sea_level_datum")
_FLAG_NAME = r"(?i)(.*_)?(qc|flags?|quality|qc_flag|quality_flag)"


def read_netcdf_series(path: Path, quantity: Quantity, options: SeriesOptions) -> GaugeSeries:
    import netCDF4

    require_whole(path)
    try:
        with warnings.catch_warnings(action="ignore"), netCDF4.Dataset(path) as file:
            return _series(path, file, quantity, options)
    except (OSError, RuntimeError):
        raise InputError(path, "this NetCDF file is damaged", "Download it again") from None


def _series(path: Path, file: Any, quantity: Quantity, options: SeriesOptions) -> GaugeSeries:
    bounds = {text(one, "bounds") for one in file.variables.values()}
    dated = (one for one in file.variables.values() if " since " in text(one, "units"))
    clock = max(
        (one for one in dated if one.name not in bounds), key=lambda v: v.size, default=None
    )
    if clock is None:
        cause = "no variable has units of time, such as 'hours since 1970-01-01'"
        raise InputError(path, cause, "Give a time series in the CF conventions")
    variable = _variable(path, file, clock, quantity, options.column)
    check_size(path, 16 * variable.size)
    time_s = _seconds(path, clock, clock)
    latitudes = [_floats(file[name]) for name in ("lat", "latitude") if name in file.variables]
    unit, datum = _unit_and_datum(path, file, variable, quantity, options)
    is_uhslc = "uhslc_id" in file.variables
    series = GaugeSeries(
        path=path,
        time_s=time_s,
        values=_values(path, variable, clock),
        lines=np.arange(len(time_s)) + 1,
        source=f"{'UHSLC ' if is_uhslc else ''}NetCDF, variable '{variable.name}'",
        unit=unit,
        datum="station zero" if is_uhslc else datum,
        latitude=next((float(x[0]) for x in latitudes if x.size == 1 and abs(x[0]) <= 90), None),
        whole_days=not np.nan_to_num(time_s % 86400).any(),
    )
    for flags in _flag_variables(path, file, variable, options):
        bad, doubts = _condemned(path, flags, options)
        series = replace(series.without(bad), warnings=(*series.warnings, *doubts))
    if quantity is RAIN:
        series = _with_rain_period(series, variable)
    edges = file.variables.get(text(clock, "bounds"))
    if edges is not None and edges.size == 2 * clock.size:
        series = series.bounded(*np.sort(_seconds(path, clock, edges).reshape(-1, 2)).T)
    return series.take(np.isfinite(series.time_s))


def _variable(path: Path, file: Any, clock: Any, quantity: Quantity, chosen: str | None) -> Any:
    along_time = {
        name: variable
        for name, variable in file.variables.items()
        if name not in (clock.name, text(clock, "bounds"))
        and set(clock.dimensions) <= set(variable.dimensions)
        and np.dtype(variable.dtype).kind in "fiu"
    }
    if chosen and chosen not in along_time:
        raise InputError(path, f"there is no series '{chosen}'", suggestion(chosen, along_time))
    readings = [name for name in along_time if not re.fullmatch(_FLAG_NAME, name)]
    named = [name for name in readings if name_key(name) in quantity.names]
    marked = [n for n in readings if re.match(quantity.cf_names, text(file[n], "standard_name"))]
    fits = [chosen] if chosen else named or marked or readings
    if len(fits) != 1:
        cause = f"it is not clear which variable holds the {quantity.label} ({listing(fits)})"
        raise InputError(path, cause, 'Name one with column = "..."')
    return along_time[fits[0]]


def _values(path: Path, variable: Any, clock: Any) -> Floats:
    values = _floats(variable).reshape(variable.shape)
    if "expver" in variable.dimensions and variable.size > clock.size:
        # Each time is in ERA5's final stream or in its preliminary one.
        values = np.fmax.reduce(values, axis=variable.dimensions.index("expver"))
    if values.size != clock.size:
        cause = f"'{variable.name}' has the shape {variable.shape}: it holds several places"
        raise InputError(path, cause, "Cut out the series of one gauge")
    return values.ravel()


def _unit_and_datum(
    path: Path, file: Any, variable: Any, quantity: Quantity, options: SeriesOptions
) -> tuple[str | None, str | None]:
    units, name = text(variable, "units"), text(variable, "standard_name")
    try:
        if quantity.or_level and unit_in(f"({units})"):
            return None, None
        unit = label_unit(f"({units})", quantity.convert)
        if unit is None and not options.gives_unit and units.strip("1- ") not in ("", "unknown"):
            raise ValueError(f"its units, '{units}', are not understood. Set unit")
        if quantity is RAIN and unit and "/" not in unit and name.endswith(("_flux", "_rate")):
            raise ValueError(
                f"{name} is a rate, but its units, '{units}', are a depth. Correct one"
            )
        if quantity is not SEA_LEVEL:
            return unit, None
        named = [text(holder, key) for holder in (variable, file) for key in _DATUM_ATTRIBUTES]
        described = split_datum(text(variable, "long_name"))[1]
        named = [*filter(None, [*named, described])][:1]
        return unit, label_datum([units], named, options.settles_datum)
    except ValueError as error:
        cause, _, remedy = str(error).rpartition(". ")
        raise InputError(path, cause, remedy, f"variable '{variable.name}'") from None


def _with_rain_period(series: GaugeSeries, variable: Any) -> GaugeSeries:
    if is_ecmwf_total(variable):
        # ERA5-Land's totals run from 00 UTC, so those of 00 UTC alone are whole days'.
        land = text(variable, "GRIB_iDirectionIncrementInDegrees") == "0.1"
        if land and series.whole_days:
            return replace(series, stamp="end")
        return replace(series, stamp="end", covers_h=1.0, running=land)
    covers_h, running = rain_period(f"{variable.name} {text(variable, 'long_name')}")
    return replace(series, covers_h=covers_h, running=running)


def _flag_variables(path: Path, file: Any, variable: Any, options: SeriesOptions) -> list[Any]:
    alike = {
        name: one
        for name, one in file.variables.items()
        if one.size == variable.size and name != variable.name
    }
    if chosen := options.flag_column:
        if chosen not in alike:
            raise InputError(path, f"there are no flags '{chosen}'", suggestion(chosen, alike))
        return [alike[chosen]]
    linked = text(variable, "ancillary_variables").split()
    own = rf"(?i)({re.escape(variable.name)}_)?(qc|flags?|quality)(_flags?)?"
    return [
        one
        for name, one in alike.items()
        if re.fullmatch(own, name)
        or (name in linked and (text(one, "flag_meanings") or re.fullmatch(_FLAG_NAME, name)))
    ]


def _condemned(path: Path, flags: Any, options: SeriesOptions) -> tuple[Mask, tuple[str, ...]]:
    """The readings whose flag means that they are bad (CF conventions, section 3.5)."""
    flags.set_auto_mask(False)
    raw, rows, counts = np.unique(flags[:].ravel(), return_inverse=True, return_counts=True)
    codes = [x.decode(errors="replace") if isinstance(x, bytes) else f"{x}" for x in raw.tolist()]
    codes = [code.removesuffix(".0") for code in codes]
    if options.bad_flags is not None:
        return np.isin(codes, options.bad_flags)[rows], ()
    meanings = text(flags, "flag_meanings").split()
    listed = re.findall(r"-?\d+", text(flags, "flag_values"))
    legend = dict(zip(listed, map(condemns, meanings), strict=False))
    if "flag_masks" in flags.ncattrs() and raw.dtype.kind in "iu" and not legend:
        masks = zip(np.atleast_1d(flags.flag_masks).tolist(), meanings, strict=False)
        bits = sum(mask for mask, meaning in masks if condemns(meaning))
        return (raw & bits != 0)[rows], ()
    commonest, fill = codes[counts.argmax()], text(flags, "_FillValue").removesuffix(".0")
    verdicts = [bool(legend[c]) if c in legend else usual_verdict(c, commonest) for c in codes]
    unknown = [
        f"'{code}' ({count:,} readings)"
        for code, count, verdict in zip(codes, counts, verdicts, strict=True)
        if verdict is None and code not in (commonest, fill)
    ]
    return np.array(verdicts, bool)[rows], unknown_flags(path.name, flags.name, unknown)


def _floats(variable: Any) -> Floats:
    return np.ma.filled(np.ma.asarray(variable[:], dtype=float), np.nan).ravel()


def _seconds(path: Path, clock: Any, variable: Any) -> Floats:
    """The times in `variable`, which is the clock or its bounds."""
    units = text(variable, "units") if " since " in text(variable, "units") else clock.units
    step, _, origin = units.partition(" since ")
    calendar = text(clock, "calendar").lower() or "standard"
    try:
        start = pd.Timestamp(re.sub(r"(?i)\s*UTC$", "", origin.strip()))
        seconds = _SECONDS[step.strip().lower().rstrip("s")]
        # Before 1583 the standard calendar is the Julian one.
        usual = calendar in ("standard", "gregorian") and start.year > 1582
        if usual or calendar == "proleptic_gregorian":
            return np.rint(_floats(variable) * seconds + start.timestamp())
    except (KeyError, ValueError):
        pass
    cause = f"times in '{units}' on the {calendar} calendar cannot be read"
    raise InputError(path, cause, "Store them as 'hours since 1970-01-01' on the standard calendar")
