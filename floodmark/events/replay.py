"""An observed storm as its gauges recorded it, to force a flood model in a hindcast."""

from collections.abc import Mapping, Sequence

import numpy as np

from floodmark.events.forcing import STEP_H, Storm, StormShape, from_rest
from floodmark.events.hazards import FINE_RAIN_STEP_H, Hazard, RainHazard, SurgeHazard
from floodmark.records.record import Record

_LEAD_H, _LAG_H = 18.0, 12.0


def recorded_storm(
    hazards: Sequence[Hazard],
    shape: StormShape,
    hour: float,
    event: Mapping[str, float],
    window_h: float,
) -> Storm:
    """The records round `hour`. Daily totals show no shape, so the `event`'s pulse stands in."""
    first, last = hour - max(shape.spin_up_h, _LEAD_H), hour + max(shape.run_on_h, _LAG_H)
    rain = next((hazard for hazard in hazards if isinstance(hazard, RainHazard)), None)
    fall_h, fall_mm_h = np.array([hour]), np.zeros(1)
    if rain and (moment := rain.beside(hour, window_h)) is not None:
        fall_h, fall_mm_h = _rainfall(rain, moment, shape, event)
        first, last = min(first, fall_h[0]), max(last, fall_h[-1], rain.hour[moment] + _LAG_H / 2)
    hours = np.arange(np.floor(first) / STEP_H, np.ceil(last) / STEP_H + 0.5) * STEP_H
    series = {}
    for hazard in hazards:
        if isinstance(hazard, SurgeHazard):
            series["level_m"] = _level_m(hazard, hours)
        elif hazard is rain:
            series["rain_mm_h"] = np.interp(hours, fall_h, fall_mm_h, left=0, right=0)
        else:
            series["river_m3_s"] = _bridged(hazard.record, hazard.record.values, hours).clip(0)
    return Storm(time_s=np.rint(3600 * (hours - hours[0])), trigger_levels_m=(), **series)


def _rainfall(
    rain: RainHazard, moment: int, shape: StormShape, event: Mapping[str, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Hours, and the rate at each. Linear between them, it keeps the storm's volume."""
    if rain.record.step_h > FINE_RAIN_STEP_H:
        pulse = shape.storm(event)
        assert pulse.rain_mm_h is not None
        hours = pulse.time_s / 3600
        return hours - hours[pulse.rain_mm_h.argmax()] + round(rain.hour[moment]), pulse.rain_mm_h
    start, end = rain.spans[moment]
    steps = np.pad(np.nan_to_num(rain.record.values[start:end]).repeat(round(1 / STEP_H)), 1)
    return rain.record.first_hour + start + STEP_H * (np.arange(len(steps)) - 1), steps


def _level_m(sea: SurgeHazard, hours: np.ndarray) -> np.ndarray:
    """A gap is bridged by the predicted tide, with the surge on either side of it."""
    tide_m = sea.tides.tide_m + sea.tides.mean_level_m
    residual_m = _bridged(sea.record, sea.record.values - tide_m, hours)
    level_m = _bridged(sea.record, tide_m, hours) + residual_m
    mean_m = _bridged(sea.record, sea.tides.mean_level_m, hours[:1])[0]
    return from_rest(hours, level_m - mean_m, mean_m)


def _bridged(record: Record, values: np.ndarray, hours: np.ndarray) -> np.ndarray:
    seen = np.flatnonzero(np.isfinite(values))
    return np.interp(hours, record.first_hour + seen, values[seen])
