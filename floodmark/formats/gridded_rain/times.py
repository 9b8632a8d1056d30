"""When a field's values hold, and when it was issued. Times are seconds since 1970, UTC."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from floodmark.arrays import Floats
from floodmark.formats.gridded_rain.file import UNFINISHED, Field, floats, text

_SECONDS = {
    r"d|days?": 86400.0,
    r"h|hrs?|hours?": 3600.0,
    r"mins?|minutes?": 60.0,
    r"s|secs?|seconds?": 1.0,
    r"ms|milliseconds?": 1e-3,
    r"us|microseconds?": 1e-6,
    r"ns|nanoseconds?": 1e-9,
}
_ISSUE_NAMES = r"forecast_reference_time|ref(erence)?_?time\d*|(analysis|init|issue|base)_time"
_LEAD_NAMES = r"forecast_period|step|lead_?time"
_LIMITS_S = (-6e9, 2e10)  # The years 1779 to 2603


@dataclass(frozen=True)
class Clock:
    dimension: str | None
    """None for a field with one time and no axis for it."""
    order: Any
    """Sorts the file's steps by time. `time_s` and `bounds_s` are sorted already."""
    time_s: Floats
    bounds_s: Floats | None
    issued_s: float | None


def time_text(time_s: float) -> str:
    return datetime.fromtimestamp(round(time_s), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def read_clock(field: Field) -> Clock:
    dated = [one for one in field.coordinates if " since " in text(one, "units").lower()]
    issues = [one for one in dated if _is_named(one, _ISSUE_NAMES)]
    valid = [one for one in dated if one not in issues]
    leads = [one for one in field.coordinates if _is_named(one, _LEAD_NAMES) and one not in dated]
    axis = max([*valid, *leads] or issues, key=lambda one: one.size, default=None)
    if axis is None or not dated:
        remedy = "Give it a time axis with units such as 'hours since 2030-01-01 00:00'"
        raise field.error("this has no time", remedy)
    # A lead time counts from the one date that there is, whatever that is called.
    issues = issues or (valid if axis in leads else [])
    issued = np.unique(_epoch_s(field, issues[0], issues[0][:])) if issues else np.empty(0)
    running = [name for name, size in zip(axis.dimensions, axis.shape, strict=True) if size > 1]
    if len(running) > 1 or (axis in leads and len(issued) > 1):
        raise field.error("this holds several issues", "Give a file with one issue time", axis)
    if axis.size == 0:
        raise field.error("this is half written: it has no time steps", UNFINISHED, axis)

    def seconds(values: Any) -> Floats:
        if axis not in leads:
            return _epoch_s(field, axis, values)
        step_s = _step_s(field, axis, text(axis, "units"))
        return _checked(field, axis, issued[0] + floats(values) * step_s)

    time_s = seconds(axis[:]).ravel()
    order = np.argsort(time_s)
    if (repeated := np.diff(time_s[order]) == 0).any():
        cause = f"{time_text(time_s[order][repeated.argmax()])} comes twice"
        raise field.error(cause, "Give one issue, with each time once", axis)
    bounds = field.file.variables.get(text(axis, "bounds"))
    bounds_s = None
    if bounds is not None and bounds.size == 2 * len(time_s):
        own_units = " since " in text(bounds, "units")
        bounds_s = _epoch_s(field, bounds, bounds[:]) if own_units else seconds(bounds[:])
        bounds_s = np.sort(bounds_s.reshape(-1, 2))[order]
    return Clock(
        dimension=next(iter(running), None),
        order=order,
        time_s=time_s[order],
        bounds_s=bounds_s if bounds_s is not None and np.ptp(bounds_s, axis=1).any() else None,
        issued_s=float(issued[0]) if len(issued) == 1 else None,
    )


def _is_named(variable: Any, names: str) -> bool:
    return any(re.fullmatch(names, n) for n in (text(variable, "standard_name"), variable.name))


def _step_s(field: Field, variable: Any, unit: str) -> float:
    for names, seconds in _SECONDS.items():
        if re.fullmatch(names, unit.strip().lower()):
            return seconds
    cause = f"'{unit}' is not a unit of time"
    raise field.error(cause, "Count in seconds, minutes, hours or days", variable)


def _epoch_s(field: Field, variable: Any, values: Any) -> Floats:
    import cftime

    unit, origin = re.split(r"(?i) since ", text(variable, "units"), maxsplit=1)
    calendar = text(variable, "calendar").lower() or "standard"
    if calendar not in ("standard", "gregorian", "proleptic_gregorian"):
        cause = f"the {calendar} calendar has no real dates, so no tide can be set beside them"
        raise field.error(cause, "Give times on the standard calendar", variable)
    # cftime passes over a zone such as -6:00 unless its hour has two digits.
    origin = re.sub(r"(:\d\d?(?:\.\d*)?)\s*([-+])(\d)(:\d\d)?$", r"\1 \g<2>0\3\4", origin.strip())
    if (zone := re.search(r"[A-Za-z]{2,}$", origin)) and zone[0].upper() not in ("UTC", "GMT"):
        cause = f"'{zone[0]}' is not a time zone that CF allows"
        raise field.error(cause, "Write it as an offset, such as -05:00", variable)
    try:
        to_1970_s = cftime.date2num(datetime(1970, 1, 1), f"seconds since {origin}", calendar)
    except (ValueError, TypeError):
        cause = f"'{origin}' is not a date"
        raise field.error(cause, "Write it as 2030-01-01 00:00:00", variable) from None
    since_origin_s = floats(values) * _step_s(field, variable, unit)
    return _checked(field, variable, since_origin_s - np.real(to_1970_s))


def _checked(field: Field, variable: Any, time_s: Floats) -> Floats:
    if not ((time_s > _LIMITS_S[0]) & (time_s < _LIMITS_S[1])).all():
        raise field.error("this is half written: some times are missing", UNFINISHED, variable)
    return np.rint(time_s)
