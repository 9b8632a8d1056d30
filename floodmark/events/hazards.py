"""Each record as a list of moments: every high tide, every rain storm, every hour of flow."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from floodmark.events.forcing import PULSE_AREA, PULSE_HALF_WIDTH
from floodmark.records.record import Record
from floodmark.records.tides import Tides
from floodmark.stats.declustering import decluster, wet_spells

RAIN_STORM_H = 72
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

    @classmethod
    def of(cls, record: Record, tides: Tides, higher_high: bool) -> "SurgeHazard":
        kept = np.isfinite(tides.surge_m) & (tides.higher_high | (not higher_high))
        return cls(
            name="surge",
            driver="surge_m",
            record=record,
            hour=tides.hour[kept].astype(float),
            size=tides.surge_m[kept],
            high_m=tides.high_m[kept],
            tides=tides,
        )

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

    @cached_property
    def _cycles(self) -> tuple[np.ndarray, np.ndarray]:
        seen = np.isfinite(self.tides.surge_m)
        return self.tides.hour[seen].astype(float), self.tides.surge_m[seen]


@dataclass(frozen=True, kw_only=True, eq=False)
class RainHazard(Hazard):
    """Rain storms. Every wet hour belongs to exactly one, so no rain is lost or counted twice."""

    depth_mm: np.ndarray = field(repr=False)
    peak_mm_h: np.ndarray = field(repr=False)

    @classmethod
    def of(cls, record: Record, driver: str) -> "RainHazard":
        centre, depth_mm, peak_mm_h = _rain_storms(np.nan_to_num(record.values)).T
        depth_mm, peak_mm_h = depth_mm.round(2), peak_mm_h.round(3)
        return cls(
            name="rain",
            driver=driver,
            record=record,
            hour=record.first_hour + centre,
            size=depth_mm if driver == "rain_mm" else peak_mm_h,
            depth_mm=depth_mm,
            peak_mm_h=peak_mm_h,
        )

    def observed(self, window_h: float) -> np.ndarray:
        seen = np.isfinite(self.record.values)
        share = uniform_filter1d(seen.astype(float), 2 * round(window_h) + 1, mode="constant")
        return seen & (share >= _RAIN_COVERAGE)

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
    """(storms, 3): the hour of the peak, the depth, and the peak in mm/h.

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
        storms.append((centre, rain_mm[first:last].sum(), peak))
        todo += [(start, first), (last, end)]
    return np.array(sorted(storms)).reshape(-1, 3)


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
