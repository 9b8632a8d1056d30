"""From rates, totals per step or running totals to the depth that falls in each step."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from floodmark.arrays import Floats
from floodmark.formats.gridded_rain.file import Field, is_ecmwf_total, text
from floodmark.formats.gridded_rain.options import RainOptions
from floodmark.formats.gridded_rain.times import Clock, time_text
from floodmark.formats.units import rain_scale

_SAYS_RUNNING = r"since|from (the )?(start|beginning|forecast|model|init)|\bcumulative|running"
_SAYS_PER_STEP = (
    r"hourly|daily|(per|each|over the) (time.?)?(step|interval)|previous|preceding|\blast\b"
    r"|\b\d+ ?-?(h|hr|hours?|min|minutes?)\b"
)
_HINTS_RUNNING = r"accum|\bacc\b"
_DAY_S = 86400
_NOISE_MM = 0.05
"""A running total may fall by this much through packing, or by two of its packed steps."""
_CHOOSE = 'Add time bounds, or set accumulation = "step" or "running" under [forecast.rain]'


@dataclass(frozen=True)
class Steps:
    edges_s: Floats
    depth_mm: Floats
    """(members, steps, pixels)"""
    kind: str
    notes: tuple[str, ...] = ()


def rain_unit(field: Field, options: RainOptions) -> tuple[float, bool]:
    """The factor to mm or mm/h, and whether the field is a rate."""
    unit = options.unit or text(field.variable, "units")
    remedy = 'Set unit = "..." under [forecast.rain], such as mm, kg m-2, mm/h or kg m-2 s-1'
    if not unit:
        raise field.error("the units are not stated", remedy)
    try:
        scale, is_rate = rain_scale(unit)
    except ValueError:
        raise field.error(f"'{unit}' are unknown units of rain", remedy) from None
    name = text(field.variable, "standard_name")
    if not (is_rate or options.unit) and name.endswith(("_flux", "_rate")):
        raise field.error(f"{name} is a rate, but its units, '{unit}', are a depth", remedy)
    return scale, is_rate


def rate_steps(field: Field, clock: Clock, rate_mm_h: Floats) -> Steps:
    """Rates are means over their bounds. Without bounds CF takes them to be instants."""
    bounds_s, method = clock.bounds_s, _time_method(field)
    if method == "point" or (bounds_s is None and method not in ("mean", "sum")):
        return _instants(field, clock, rate_mm_h)
    notes: tuple[str, ...] = ()
    if bounds_s is None:
        bounds_s, notes = _ending_at_stamps(field, clock)
    depth_mm = rate_mm_h * (np.diff(bounds_s) / 3600)
    return Steps(*_differences(field, bounds_s, depth_mm, 0.0), "mean rates", notes)


def _instants(field: Field, clock: Clock, rate_mm_h: Floats) -> Steps:
    edges_s, notes = clock.time_s, []
    _require_steps(field, clock)
    if clock.issued_s is not None and 0 < edges_s[0] - clock.issued_s <= edges_s[1] - edges_s[0]:
        edges_s = np.r_[clock.issued_s, edges_s]
        rate_mm_h = np.concatenate([rate_mm_h[:, :1], rate_mm_h], axis=1)
        notes.append(f"{field.path.name}: the first rate is taken to hold from the issue time.")
    mean_mm_h = (rate_mm_h[:, 1:] + rate_mm_h[:, :-1]) / 2
    depth_mm = mean_mm_h * (np.diff(edges_s)[:, None] / 3600)
    return Steps(edges_s, depth_mm, "rates at instants", tuple(notes))


def total_steps(
    field: Field, clock: Clock, total_mm: Floats, nearby_mm: Floats, options: RainOptions
) -> Steps:
    """`nearby_mm` holds more pixels, as evidence for what a file leaves unsaid."""
    _time_method(field)
    packed_mm = float(getattr(field.variable, "scale_factor", 0)) * rain_unit(field, options)[0]
    noise_mm = max(_NOISE_MM, 2 * abs(packed_mm))
    bounds_s, notes = clock.bounds_s, list[str]()
    kind: str | None = options.accumulation
    reset_h, falls_s = options.reset_h, clock.time_s[:-1][_trends(nearby_mm, noise_mm)[1]]
    reanalysis = is_ecmwf_total(field.variable) and bounds_s is None and clock.issued_s is None
    if kind is None and reanalysis and _runs_from_midnight(clock, nearby_mm, falls_s):
        kind, reset_h = "running", 24.0
        notes.append(f"{field.path.name}: totals were taken to run from 00 UTC, as ERA5-Land's do.")
    elif kind is None and bounds_s is None:
        kind = _kind_of_totals(field, nearby_mm, noise_mm, notes)
        if reanalysis and kind == "step":
            _require_every_hour(field, clock)
    elif kind is None and bounds_s is not None and np.ptp(bounds_s[:, 0]) > 0:
        _require_no_running_total(field, nearby_mm, noise_mm)
    if kind == "running":
        # A total that starts again does so where it falls or, in a reanalysis, at midnight.
        reset_s = falls_s[0] if len(falls_s) else 0.0 if reanalysis else None
        bounds_s = _running_bounds(field, clock, total_mm, reset_h, reset_s)
    elif bounds_s is None:
        bounds_s, assumed = _ending_at_stamps(field, clock)
        notes += assumed
    shared_start = (np.diff(bounds_s[:, 0]) == 0).sum() > (np.diff(bounds_s) == 0).sum()
    words = "running totals" if kind == "running" or shared_start else "totals per step"
    return Steps(*_differences(field, bounds_s, total_mm, noise_mm), words, tuple(notes))


def _time_method(field: Field) -> str:
    found = re.search(r"(?:time\w*|step):\s*(\w+)", text(field.variable, "cell_methods").lower())
    if found and found[1] not in ("point", "mean", "sum"):
        cause = f"its cell_methods give the {found[1]} over time, which is no amount of rain"
        raise field.error(cause, "Give rates or totals")
    return found[1] if found else ""


def _words(field: Field) -> str:
    attributes = ("long_name", "description", "comment", "cell_methods", "GRIB_stepType")
    parts = [field.variable.name, *(text(field.variable, name) for name in attributes)]
    return " ".join(parts).lower().replace("_", " ")


def _trends(total_mm: Floats, noise_mm: float) -> tuple[Any, Any]:
    """For each step after the first, whether any value rises, and whether any falls."""
    change_mm = np.diff(total_mm, axis=1)
    return (change_mm > 1e-4).any(axis=(0, 2)), (change_mm < -noise_mm).any(axis=(0, 2))


def _kind_of_totals(field: Field, total_mm: Floats, noise_mm: float, notes: list[str]) -> str:
    """Totals without time bounds: go by the description, then by whether they ever fall."""
    words, (rises, falls) = _words(field), _trends(total_mm, noise_mm)
    if re.search(_SAYS_RUNNING, words):
        return "running"
    if re.search(_SAYS_PER_STEP, words) or not (total_mm > 0).any():
        return "step"
    hinted = bool(re.search(_HINTS_RUNNING, words))
    # Drizzle per step falls too, if only by less than the noise of a running total.
    ends_lower = (total_mm[:, -1] < 0.5 * total_mm.max(axis=1) - 1e-3).mean() > 0.5
    if falls.any() or ends_lower or not rises.any():
        sawtooth = falls.any() and not (falls[1:] & falls[:-1]).any() and (rises & ~falls).sum() > 2
        if hinted and sawtooth:
            cause = "these look like running totals that start again now and then"
            raise field.error(cause, f"{_CHOOSE}, with reset_h if they do")
        kind, reading = "step", "they do not grow steadily, so each was taken as its own step's"
    elif rises.sum() >= (2 if hinted else 3):
        kind, reading = "running", "they never fall, so they were taken as running totals"
    else:
        raise field.error("this could hold totals per step or running totals", _CHOOSE)
    notes.append(f"{field.path.name} does not say what its totals cover; {reading}.")
    return kind


def _require_no_running_total(field: Field, total_mm: Floats, noise_mm: float) -> None:
    rises, falls = _trends(total_mm, noise_mm)
    if re.search(_SAYS_RUNNING, _words(field)) and rises.sum() > 2 and not falls.any():
        raise field.error(
            "this is described as a running total and never falls, but its time bounds say that "
            "each value is one step's",
            'Set accumulation = "step" or "running" under [forecast.rain]',
        )


def _runs_from_midnight(clock: Clock, total_mm: Floats, falls_s: Floats) -> bool:
    """Whether totals grow through each day, and fall only after the stamp of 00 UTC."""
    rises = _trends(total_mm, _NOISE_MM)[0]
    within_days = np.diff(clock.time_s).max(initial=0) < _DAY_S
    return bool(within_days and len(falls_s) and not (falls_s % _DAY_S).any() and rises.sum() > 2)


def _require_every_hour(field: Field, clock: Clock) -> None:
    if (step_h := np.diff(clock.time_s).max(initial=0) / 3600) > 1:
        raise field.error(
            f"ERA5's tp covers the one hour before its stamp, and these are up to {step_h:g} h "
            "apart, so the rain in between is not in the file",
            'Download every hour or, if these are sums, set accumulation = "step" under '
            "[forecast.rain]",
        )


def _require_steps(field: Field, clock: Clock) -> None:
    if len(clock.time_s) < 2:
        cause = "this has one time and no time bounds, so the rain has no duration"
        raise field.error(cause, "Put all the steps of an issue into one file")


def _ending_at_stamps(field: Field, clock: Clock) -> tuple[Floats, tuple[str, ...]]:
    _require_steps(field, clock)
    time_s = clock.time_s
    steps_s = np.diff(time_s)
    # Models write less often as the lead grows. A long step before a short one is a hole.
    if (hole := steps_s[:-1] > 1.5 * steps_s[1:]).any():
        cause = f"steps are missing after {time_text(time_s[hole.argmax()])}"
        raise field.error(cause, "Fetch it again, or add time bounds")
    first_s = time_s[0] - steps_s[0]
    if clock.issued_s is not None and first_s < clock.issued_s <= time_s[0]:
        first_s = clock.issued_s
    note = f"{field.path.name} has no time bounds, so each step was taken to end at its stamp."
    return np.column_stack([np.r_[first_s, time_s[:-1]], time_s]), (note,)


def _running_bounds(
    field: Field, clock: Clock, total_mm: Floats, reset_h: float | None, reset_s: float | None
) -> Floats:
    end_s = clock.time_s if clock.bounds_s is None else clock.bounds_s[:, 1]
    origin_s = clock.issued_s if clock.bounds_s is None else clock.bounds_s[0, 0]
    if origin_s is None or origin_s > end_s[0]:
        _require_steps(field, clock)
        wet = (total_mm[:, 0] > _NOISE_MM).any()
        if reset_h and reset_s is not None:
            since_s = (end_s[0] - reset_s) % (3600 * reset_h)
            origin_s = end_s[0] - (since_s or 3600 * reset_h * wet)
        else:
            # With no issue time: a first field that holds rain closes a step like the next one.
            origin_s = end_s[0] - (end_s[1] - end_s[0]) * wet
    start_s = np.full(len(end_s), origin_s)
    if reset_h:
        resets = np.ceil((end_s - origin_s) / (3600 * reset_h)) - 1
        start_s += resets.clip(0) * 3600 * reset_h
    return np.column_stack([start_s, end_s])


def _differences(
    field: Field, bounds_s: Floats, total_mm: Floats, noise_mm: float
) -> tuple[Floats, Floats]:
    """Steps end to end, from periods that each follow the one before or share its start."""
    start_s, end_s = bounds_s.T
    grows = np.r_[False, start_s[1:] == start_s[:-1]]
    if (broken := ~grows[1:] & (np.abs(start_s[1:] - end_s[:-1]) > 1)).any():
        at = int(broken.argmax())
        fault = "steps are missing" if start_s[at + 1] > end_s[at] else "periods overlap"
        cause = f"{fault} after {time_text(end_s[at])}"
        raise field.error(cause, "Give periods that follow each other, or that share their start")
    depth_mm, highest_mm = total_mm.copy(), np.zeros_like(total_mm[:, 0])
    for step in range(len(end_s)):
        before_mm = highest_mm if grows[step] else np.zeros_like(highest_mm)
        if end_s[step] == start_s[step] and not np.isfinite(total_mm[:, step]).any():
            continue  # Many models leave the total of no time at all unwritten.
        if (total_mm[:, step] < before_mm - max(noise_mm, _NOISE_MM)).any():
            cause = f"this running total falls at {time_text(end_s[step])}"
            remedy = "If it starts again every few hours, set reset_h under [forecast.rain]"
            raise field.error(cause, remedy)
        highest_mm = np.maximum(before_mm, total_mm[:, step])
        depth_mm[:, step] = highest_mm - before_mm
    edges_s = np.r_[start_s[0], end_s]
    lasting = np.diff(edges_s) > 0
    return np.r_[edges_s[0], end_s[lasting]], depth_mm[:, lasting]
