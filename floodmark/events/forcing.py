"""From an event's drivers to the sea level, rain and river flow that force a flood model.

Each hazard is a bell-shaped pulse: a Gaussian cut at three standard deviations, and lowered so
that it starts and ends at zero. High water, and the peak of the river, fall at the same moment.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

STEP_H = 1 / 6
_EDGE = math.exp(-4.5)
PULSE_AREA = (math.sqrt(math.pi / 18) * math.erf(math.sqrt(4.5)) - _EDGE) / (1 - _EDGE)
"""The area under a pulse of unit height and duration, about 0.41."""
PULSE_HALF_WIDTH = 2 * math.sqrt(-math.log((1 + _EDGE) / 2) / 18)
"""Its width at half its height, about 0.39."""

DEFAULT_DURATIONS_H = {"rain_duration_h": 24.0, "surge_duration_h": 72.0, "river_duration_h": 72.0}
"""For when no record shows them."""

_SHORTEST_PULSE_H = 1.0
_LONGEST_FLANKS_H = 72.0
_SEA = ("surge_m", "tide_m")
_RAMP_H = 4.0
_RIVER_RISE_H, _RIVER_FALL_H = 24.0, 12.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Storm:
    """Piecewise linear series at `time_s`, from 0. A hazard that the study lacks is None."""

    time_s: np.ndarray = field(repr=False)
    level_m: np.ndarray | None = field(default=None, repr=False)
    rain_mm_h: np.ndarray | None = field(default=None, repr=False)
    river_m3_s: np.ndarray | None = field(default=None, repr=False)
    trigger_levels_m: tuple[tuple[int, float], ...] = ()
    """For each defence that may fail: its place among the weirs, and the level that moves it."""


def pulse(time_h: np.ndarray, duration_h: float) -> np.ndarray:
    """One at time 0, and zero from half the duration on."""
    bell = np.exp(-18 * (time_h / max(duration_h, _SHORTEST_PULSE_H)) ** 2)
    return np.maximum(bell - _EDGE, 0) / (1 - _EDGE)


def from_rest(time_h: np.ndarray, level_m: np.ndarray, mean_m: float) -> np.ndarray:
    """The mean plus `level_m`, reached smoothly from a start that is no higher than the mean."""
    # The model starts as a flat pool. Starting it high would flood land that no tide reaches.
    ramp = np.sin(np.pi / 2 * np.minimum((time_h - time_h[0]) / _RAMP_H, 1)) ** 2
    start_m = min(level_m[0], 0.0)
    return mean_m + start_m + ramp * (level_m - start_m)


@dataclass(frozen=True, kw_only=True)
class StormShape:
    """All that a storm needs besides its drivers."""

    typical: Mapping[str, float]
    """The value of each variable that is not a driver."""
    mean_sea_level_m: float | None = None
    ordinary_tide_m: float = 0.0
    low_tide_m: float = 0.0
    tide_range_m: float | None = None
    """Set where `tide_m` holds a slow level too, which lifts low water with high water."""
    tide_period_h: float = 12.42
    base_flow_m3_s: float = 0.0
    spin_up_h: float = 12.0
    run_on_h: float = 6.0

    def storm(self, drivers: Mapping[str, float]) -> Storm:
        event = {**self.typical, **drivers}
        time_h = self._clock(event)
        return Storm(
            time_s=np.rint(3600 * (time_h - time_h[0])),
            level_m=self._level_m(time_h, event),
            rain_mm_h=_rain_mm_h(time_h, event),
            river_m3_s=self._flow_m3_s(time_h, event),
        )

    def peak_level_m(self, events: "pd.DataFrame") -> np.ndarray | None:
        """The highest sea level of each row of `events`; None where there is no sea."""
        if self.mean_sea_level_m is None:
            return None
        parts = (events[name] if name in events else self.typical[name] for name in _SEA)
        return np.broadcast_to(self.mean_sea_level_m + np.asarray(sum(parts)), len(events))

    def calm(self) -> Storm | None:
        if self.mean_sea_level_m is None:
            return None
        event = {"surge_m": 0.0, "tide_m": self.ordinary_tide_m, "surge_duration_h": 0.0}
        if "river_duration_h" in self.typical:
            event |= {"river_m3_s": self.base_flow_m3_s, "river_duration_h": 0.0}
        return self.storm(event)

    def _clock(self, event: Mapping[str, float]) -> np.ndarray:
        """Hours from the peak."""
        spans = []
        if self.mean_sea_level_m is not None or "river_m3_s" in event:
            spans.append((-self.spin_up_h, self.run_on_h))
        if "river_m3_s" in event:
            half_h = event["river_duration_h"] / 2
            spans.append((-min(half_h, _RIVER_RISE_H), min(half_h, _RIVER_FALL_H)))
        if _rain_depth_mm(event) or not spans:
            lag_h, half_h = event["rain_lag_h"], _rain_duration_h(event) / 2
            spans.append((lag_h - half_h, lag_h + max(half_h, self.run_on_h)))
        first, last = np.min(spans) / STEP_H, np.max(spans) / STEP_H
        return np.arange(math.floor(first + 1e-9), math.ceil(last - 1e-9) + 1) * STEP_H

    def _level_m(self, time_h: np.ndarray, event: Mapping[str, float]) -> np.ndarray | None:
        if self.mean_sea_level_m is None:
            return None
        range_m = self.tide_range_m or max(event["tide_m"] - self.low_tide_m, 0)
        tide_m = event["tide_m"] - range_m * np.sin(np.pi * time_h / self.tide_period_h) ** 2
        surge_m = event["surge_m"]
        # A pulse below zero would leave the neighbouring tides higher than the event's own.
        level_m = tide_m + surge_m * (
            pulse(time_h, event["surge_duration_h"]) if surge_m > 0 else 1
        )
        return from_rest(time_h, level_m, self.mean_sea_level_m)

    def _flow_m3_s(self, time_h: np.ndarray, event: Mapping[str, float]) -> np.ndarray | None:
        if "river_m3_s" not in event:
            return None
        peak = max(event["river_m3_s"], 0.0)
        base = np.clip(self.base_flow_m3_s, 0, peak)
        return base + (peak - base) * pulse(time_h, event["river_duration_h"])


def _has_burst(event: Mapping[str, float]) -> bool:
    return "rain_mm" in event and "rain_mm_h" in event


def _rain_duration_h(event: Mapping[str, float]) -> float:
    if _has_burst(event):
        # The flanks hold what the wettest hour does not.
        flanks_h = (event["rain_mm"] / max(event["rain_mm_h"], 1e-9) - 1) / PULSE_AREA
        return 1 + float(np.clip(flanks_h, STEP_H, _LONGEST_FLANKS_H))
    return max(event["rain_duration_h"], _SHORTEST_PULSE_H)


def _rain_depth_mm(event: Mapping[str, float]) -> float | None:
    if "rain_mm_h" in event and "rain_mm" not in event:
        return PULSE_AREA * event["rain_mm_h"] * _rain_duration_h(event)
    return event.get("rain_mm")


def _rain_mm_h(time_h: np.ndarray, event: Mapping[str, float]) -> np.ndarray | None:
    if not (depth_mm := _rain_depth_mm(event)):
        return None if depth_mm is None else np.zeros(len(time_h))
    from_peak_h, duration_h = time_h - event["rain_lag_h"], _rain_duration_h(event)
    if _has_burst(event):
        # One flat hour, so that the hour's depth and the top rate are both right.
        shape = pulse(np.maximum(np.abs(from_peak_h) - 0.5, 0) / (duration_h - 1), 1.0)
    else:
        shape = pulse(from_peak_h, duration_h)
    return depth_mm * shape / np.trapezoid(shape, time_h)
