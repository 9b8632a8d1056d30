"""Each record as a list of moments: every high tide, every rain storm, every hour of flow."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from floodmark.events.forcing import PULSE_AREA, PULSE_HALF_WIDTH
from floodmark.events.settings import EventSettings
from floodmark.events.slow_level import SlowLevel
from floodmark.records.record import Record
from floodmark.records.tides import Tides
from floodmark.stats.declustering import decluster, wet_spells

RAIN_STORM_H = 72
FINE_RAIN_STEP_H = 3
"""Rain read less often than this does not show when in a storm it fell, or how hard."""
_DRY_SPELL_H = 6
_WET_MM_H = 0.02
_RAIN_COVERAGE = 0.75
_SURGE_REACH_H = 72
_RIVER_REACH_H = 720


@dataclass(frozen=True, kw_only=True, eq=False)
class Hazard:
    """The moments of one hazard in order of time. `size` is the value of `driver` at each."""

    name: str
    driver: str
    record: Record
    hour: np.ndarray = field(repr=False)
    size: np.ndarray = field(repr=False)
    base: float = 0.0
    """The size when nothing is happening: a river's median flow."""
    least_dip: float = 0.0
    """A big river stays high for weeks, so it must also fall by this share between floods."""

    def observed(self, window_h: float) -> np.ndarray:
        """For each hour of the record, whether an event then could have been measured."""
        return np.isfinite(self.record.values)

    def peaks(self, separation_h: float) -> np.ndarray:
        """The moments that are independent peaks."""
        return decluster(self.hour, self.size, separation_h, least_dip=self.least_dip)

    def beside(self, hour: float, window_h: float) -> int | None:
        """The moment that goes with another hazard's peak at `hour`."""
        near = self._within(hour, window_h)
        return int(near[self.size[near].argmax()]) if len(near) else None

    @property
    def severity(self) -> np.ndarray:
        """What floods the land at each moment. For the sea it is the total level."""
        return self.size

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """The variables that are known at every moment. `measure` gives the others."""
        return {self.driver: self.size}

    def daily(self) -> pd.Series:
        """The largest size on each observed UTC day."""
        return _by_day(self.hour, self.size).max()

    def measure(self, moment: int | None) -> dict[str, float]:
        """Every variable of this hazard at a moment."""
        raise NotImplementedError

    def _within(self, hour: float, reach_h: float) -> np.ndarray:
        return np.arange(*np.searchsorted(self.hour, [hour - reach_h, hour + reach_h + 1e-6]))


def _by_day(hour: np.ndarray, values: np.ndarray) -> Any:
    return pd.Series(values).groupby((hour // 24).astype(np.int64).astype("datetime64[D]"))


def _pulse_duration_h(hour: np.ndarray, height: np.ndarray, peak_h: float, reach_h: float) -> float:
    """The duration of a pulse that is as wide as this one at half of its height."""
    offsets = np.arange(-reach_h, reach_h + 1)
    near = slice(*np.searchsorted(hour, [peak_h - reach_h - 30, peak_h + reach_h + 30]))
    heights = np.interp(peak_h + offsets, hour[near], height[near])
    half = heights[int(reach_h)] / 2
    if not half > 0:
        return np.nan
    width_h = 0.0
    for side in (heights[int(reach_h) :], heights[int(reach_h) :: -1]):
        if (below := side < half).any():
            at = int(below.argmax())
            width_h += at - (half - side[at]) / (side[at - 1] - side[at])
        else:
            width_h += reach_h
    return width_h / PULSE_HALF_WIDTH


@dataclass(frozen=True, kw_only=True, eq=False)
class SurgeHazard(Hazard):
    """Skew surges. Moments are the observed high tides, or only the higher of each day's two."""

    tides: Tides
    high_m: np.ndarray = field(repr=False)
    slow: SlowLevel | None = None
    """Where the mean level wanders, `high_m` includes its departure from the trend."""

    @classmethod
    def of(
        cls, record: Record, tides: Tides, settings: EventSettings, slow: SlowLevel | None
    ) -> "SurgeHazard":
        kept = np.isfinite(tides.surge_m) & (tides.higher_high | (settings.tides == "all"))
        # With the tide of the same whole hour, surge and tide add up to the recorded peak.
        high_m = tides.tide_m[tides.hour - record.first_hour] if settings.complete else tides.high_m
        return cls(
            name="surge",
            driver="surge_m",
            record=record,
            hour=tides.hour[kept].astype(float),
            size=tides.surge_m[kept],
            high_m=(high_m + (slow.anomaly_m if slow else 0))[kept],
            slow=slow,
            tides=tides,
        )

    @cached_property
    def severity(self) -> np.ndarray:
        return self.size + self.high_m

    @property
    def columns(self) -> dict[str, np.ndarray]:
        return {"surge_m": self.size, "tide_m": self.high_m}

    def observed(self, window_h: float) -> np.ndarray:
        hours = np.arange(self.record.first_hour, self.record.end_hour)
        cycle = np.searchsorted((self.tides.hour[1:] + self.tides.hour[:-1]) / 2, hours)
        return np.isfinite(self.tides.surge_m)[cycle]

    def beside(self, hour: float, window_h: float) -> int | None:
        """The highest water of that day."""
        near = self._within(hour, 12.5)
        if len(near) == 0:
            return int(np.abs(self.hour - hour).argmin())
        return int(near[(self.size[near] + self.high_m[near]).argmax()])

    def measure(self, moment: int | None) -> dict[str, float]:
        assert moment is not None  # `beside` always finds a tide.
        duration_h = _pulse_duration_h(*self._cycles, self.hour[moment], _SURGE_REACH_H)
        return {
            "surge_m": self.size[moment],
            "tide_m": self.high_m[moment],
            "surge_duration_h": duration_h,
        }

    def base_level_m(self, hours: np.ndarray) -> np.ndarray:
        """The mean sea level at `hours`, from which the tides of that time are measured."""
        mean_m = self.tides.mean_level_m[hours.astype(int) - self.record.first_hour]
        return mean_m - (np.interp(hours, self.tides.hour, self.slow.anomaly_m) if self.slow else 0)

    @cached_property
    def _cycles(self) -> tuple[np.ndarray, np.ndarray]:
        seen = np.isfinite(self.tides.surge_m)
        return self.tides.hour[seen].astype(float), self.tides.surge_m[seen]


@dataclass(frozen=True, kw_only=True, eq=False)
class RainHazard(Hazard):
    """Rain storms. Every wet hour belongs to exactly one, so no rain is lost or counted twice."""

    depth_mm: np.ndarray = field(repr=False)
    peak_mm_h: np.ndarray = field(repr=False)
    spans: np.ndarray = field(repr=False)
    """(storms, 2): the first hour of each in the record, and the one after its last."""

    @classmethod
    def of(cls, record: Record, driver: str) -> "RainHazard":
        storms = _rain_storms(np.nan_to_num(record.values))
        centre, depth_mm, peak_mm_h = storms.T[:3]
        depth_mm, peak_mm_h = depth_mm.round(2), peak_mm_h.round(3)
        return cls(
            name="rain",
            driver=driver,
            record=record,
            hour=record.first_hour + centre,
            size=depth_mm if driver == "rain_mm" else peak_mm_h,
            depth_mm=depth_mm,
            peak_mm_h=peak_mm_h,
            spans=storms[:, 3:].astype(int),
        )

    def observed(self, window_h: float) -> np.ndarray:
        seen = np.isfinite(self.record.values)
        share = uniform_filter1d(seen.astype(float), 2 * round(window_h) + 1, mode="constant")
        return seen & (share >= _RAIN_COVERAGE)

    @property
    def columns(self) -> dict[str, np.ndarray]:
        return {"rain_mm": self.depth_mm, "rain_mm_h": self.peak_mm_h}

    def daily(self) -> pd.Series:
        """The total of each UTC day."""
        hours = np.arange(self.record.first_hour, self.record.end_hour)
        return _by_day(hours, self.record.values).sum(min_count=20).dropna()

    def measure(self, moment: int | None) -> dict[str, float]:
        if moment is None:
            return {"rain_mm": 0.0, "rain_mm_h": 0.0, "rain_duration_h": np.nan}
        depth_mm, peak_mm_h = self.depth_mm[moment], self.peak_mm_h[moment]
        # The one duration at which a pulse has both the storm's depth and its peak.
        duration_h = depth_mm / (PULSE_AREA * peak_mm_h)
        return {"rain_mm": depth_mm, "rain_mm_h": peak_mm_h, "rain_duration_h": duration_h}


def _rain_storms(rain_mm: np.ndarray) -> np.ndarray:
    """(storms, 5): the hour of the peak, the depth, the peak in mm/h, the start and the end.

    The wettest hour (or day) takes all rain in the three days around it that no dry spell of six
    hours cuts off. Then the wettest of what is left does the same.
    """
    rain_mm = rain_mm.round(5)
    todo, storms = wet_spells(rain_mm >= _WET_MM_H, _DRY_SPELL_H).tolist(), []
    while todo:
        start, end = todo.pop()
        spell = rain_mm[start:end]
        if len(spell) == 0 or (peak := spell.max()) < _WET_MM_H:
            continue
        at = int(spell.argmax())
        level = spell[at : at + 24] == peak
        centre = start + at + (len(level) if level.all() else level.argmin()) / 2
        first = max(start, int(centre - RAIN_STORM_H / 2))
        last = min(end, int(centre + RAIN_STORM_H / 2))
        storms.append((centre, rain_mm[first:last].sum(), peak, first, last))
        todo += [(start, first), (last, end)]
    return np.array(sorted(storms)).reshape(-1, 5)


@dataclass(frozen=True, kw_only=True, eq=False)
class RiverHazard(Hazard):
    """River flow. Moments are the observed hours."""

    @classmethod
    def of(cls, record: Record) -> "RiverHazard":
        seen = np.flatnonzero(np.isfinite(record.values))
        return cls(
            name="river",
            driver="river_m3_s",
            record=record,
            hour=(record.first_hour + seen).astype(float),
            size=record.values[seen],
            base=float(np.median(record.values[seen])),
            least_dip=0.25,
        )

    def measure(self, moment: int | None) -> dict[str, float]:
        assert moment is not None  # Events lie in hours that every record observed.
        duration_h = _pulse_duration_h(self.hour, self._excess, self.hour[moment], _RIVER_REACH_H)
        return {"river_m3_s": self.size[moment], "river_duration_h": duration_h}

    @cached_property
    def _excess(self) -> np.ndarray:
        return self.size - self.base
