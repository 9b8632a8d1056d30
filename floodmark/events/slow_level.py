"""A mean water level that wanders over years, as on a lake, and must be drawn like a storm."""

from dataclasses import dataclass, field

import numpy as np

from floodmark.records.record import HOURS_PER_YEAR
from floodmark.records.tides import Tides

_LEAST_YEARS = 3
_WANDER_M = 0.07
"""An open coast's yearly means stay within about 0.05 m of their trend."""
_WANDER_OF_SURGE = 0.75
_TREND_T = 3.0
_CURVED_YEARS = 30


@dataclass(frozen=True, kw_only=True, eq=False)
class SlowLevel:
    """The one-year mean level, as a trend and the departures from it."""

    anomaly_m: np.ndarray = field(repr=False)
    """At each tidal cycle."""
    present_m: float
    """The end of the trend; the record's mean where it has no trend."""
    has_trend: bool
    memory_years: int
    """How long the level takes to forget a high or low stand."""

    @property
    def note(self) -> str:
        about = "its trend" if self.has_trend else "its long-term mean"
        return (
            f"The yearly mean level wanders from {self.anomaly_m.min():+.2f} to "
            f"{self.anomaly_m.max():+.2f} m about {about}, so it is drawn with each event, as part "
            "of tide_m. The risk is that of any year, not of the present stand, and stands beyond "
            "those recorded are not drawn. Set slow_level = false to hold the latest mean."
        )


def find_slow_level(tides: Tides, first_hour: int, wanted: bool | None) -> SlowLevel | None:
    """None unless it is `wanted`, or is left open and wanders as no open coast does."""
    seen = np.isfinite(tides.surge_m)
    years = (tides.hour - tides.hour[seen][-1]) / HOURS_PER_YEAR
    mean_m, span = tides.mean_level_m[tides.hour - first_hour], np.ptp(years[seen])
    if wanted is False or (wanted is None and span < _LEAST_YEARS):
        return None
    line = np.polyfit(years[seen], mean_m[seen], 1)
    left_m = mean_m - np.polyval(line, years)
    memory = _memory_years(years[seen], left_m[seen])
    # A wandering level makes a slope of its own, so only independent stands count as evidence.
    error = left_m[seen].std() / years[seen].std() / np.sqrt(max(span / memory - 2, 0.5))
    has_trend = bool(abs(line[0]) > _TREND_T * error)
    degree = 1 + (span > _CURVED_YEARS) if has_trend else 0
    trend = np.polyfit(years[seen], mean_m[seen], degree)
    anomaly_m = mean_m - np.polyval(trend, years)
    limit_m = min(_WANDER_M, max(_WANDER_OF_SURGE * tides.surge_m[seen].std(), _WANDER_M / 2))
    if wanted is None and min(anomaly_m[seen].std(), left_m[seen].std()) < limit_m:
        return None
    return SlowLevel(
        anomaly_m=anomaly_m,
        present_m=float(trend[-1]),
        has_trend=has_trend,
        memory_years=int(np.clip(round(memory), 1, max(span // 5, 1))),
    )


def _memory_years(years: np.ndarray, level_m: np.ndarray) -> float:
    """(1 + r) / (1 - r), where r is the correlation of a level with that of a year later."""
    earlier = years <= years[-1] - 1
    if earlier.sum() < 2 or not level_m.any():
        return 1.0
    later_m = np.interp(years[earlier] + 1, years, level_m)
    r = np.clip(np.corrcoef(level_m[earlier], later_m)[0, 1], 0, 0.9)
    return float((1 + r) / (1 - r))
