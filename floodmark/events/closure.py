"""Weights that make a catalogue flood as often as its record did.

Each hazard's peaks are events, so a rain storm two days after a spring tide brings that tide in a
second time. No rule for merging them suits every place, as the worst day of a week depends on what
does the damage. So the record is declustered in several ways: by each hazard alone, and by sums of
two. The catalogue's rates are then raked until it passes each level of each sum as often as those
peaks did. An event that comes twice a year or less is the worst of its week, and keeps its rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from floodmark.events.hazards import Hazard
from floodmark.events.storm_table import StormTable
from floodmark.records.record import HOURS_PER_YEAR
from floodmark.stats.bootstrap import YearCounts
from floodmark.stats.declustering import decluster
from floodmark.stats.raking import rake

_LEVELS_PER_YEAR = np.array([40, 27, 22, 17, 12, 8, 5, 3])
_FEWEST_PEAKS = 10
_FADE = 0.3
"""Mean excesses above the top level, over which an event's rate becomes fixed. Were rare events
free, the totals would be met by inventing storms that are large in every sense at once."""
_MIXES = ((1, 1), (1, 0.35), (0.35, 1))
_SLACK_ALONE, _SLACK_MIXED = 0.003, 0.02


@dataclass(frozen=True, eq=False)
class _Index:
    """A weighted sum of drivers, and its independent peaks in the record."""

    weights: pd.Series
    peaks: np.ndarray
    """Rows of the storm table."""
    values: np.ndarray
    levels: np.ndarray
    slack: float

    @property
    def scale(self) -> float:
        """The mean excess over the top level."""
        top = self.values[self.values >= self.levels[-1]]
        return float(top.mean() - self.levels[-1]) or 1.0

    def of(self, events: pd.DataFrame) -> np.ndarray:
        return _sum(events, self.weights)

    def bands(self, values: np.ndarray) -> np.ndarray:
        """(values, bands): how far through the band between two levels each value reaches."""
        return ((values[:, None] - self.levels[:-1]) / np.diff(self.levels)).clip(0, 1)


def _sum(events: pd.DataFrame, weights: pd.Series) -> np.ndarray:
    return np.sum([events[name].to_numpy() * weight for name, weight in weights.items()], axis=0)


class Closure:
    """The record's own peaks of each hazard and of sums of two, which a catalogue must match."""

    def __init__(
        self,
        table: StormTable,
        hazards: Sequence[Hazard],
        drivers: Sequence[str],
        years: float,
        separation_h: float,
    ) -> None:
        self._rows, self._years, self._separation_h = table.rows, years, separation_h
        alone = [
            self._index(_severity(hazard, drivers), np.flatnonzero(is_peak), _SLACK_ALONE)
            for hazard, is_peak in zip(hazards, table.is_peak.T, strict=True)
        ]
        sums = [
            pd.concat([a * one.weights / one.scale, b * other.weights / other.scale])
            for one, other in combinations(alone, 2)
            for a, b in _MIXES
        ]
        self._indices = alone + [self._index(one, None, _SLACK_MIXED) for one in sums]
        if {"rain_mm", "rain_mm_h"} <= set(drivers):
            self._indices.append(self._index(pd.Series({"rain_mm_h": 1.0}), None, _SLACK_ALONE))

    @property
    def counted(self) -> np.ndarray:
        """The rows that are a peak in any of these senses."""
        return np.unique(np.concatenate([index.peaks for index in self._indices]))

    def per_year(self, events: pd.DataFrame) -> np.ndarray:
        """How often the record reached each event, in the sense in which that is rarest."""
        below = [np.sort(index.values).searchsorted(index.of(events)) for index in self._indices]
        above = [len(index.values) - n for index, n in zip(self._indices, below, strict=True)]
        return (np.min(above, axis=0) + 0.5) / self._years

    def raked(self, events: pd.DataFrame, rates: np.ndarray, years: YearCounts) -> np.ndarray:
        """The yearly `rates` of `events`, raked to the record's peaks in those `years`."""
        times = years.times_of(self._rows["hour"].to_numpy()) * (HOURS_PER_YEAR / years.hours)
        features, totals, slack, freedom = [], [], [], np.ones(len(events))
        for index in self._indices:
            values = index.of(events)
            features.append(index.bands(values))
            totals.append(times[index.peaks] @ index.bands(index.values))
            slack.append(index.slack * (totals[-1] + 1 / self._years))
            freedom = np.minimum(freedom, 1 - (values - index.levels[-1]) / (_FADE * index.scale))
        return rake(
            rates, np.hstack(features), np.hstack(totals), np.hstack(slack), freedom.clip(0)
        )

    def _index(self, weights: pd.Series, peaks: np.ndarray | None, slack: float) -> _Index:
        values = _sum(self._rows, weights)
        if peaks is None:
            peaks = decluster(self._rows["hour"].to_numpy(), values, self._separation_h)
        falling = np.sort(values[peaks])[::-1]
        ranks = np.maximum(_LEVELS_PER_YEAR * self._years, _FEWEST_PEAKS).astype(int)
        levels = np.unique(falling[np.minimum(ranks, int(0.98 * (len(falling) - 1)))])
        return _Index(weights, peaks, values[peaks], levels, slack)


def _severity(hazard: Hazard, drivers: Sequence[str]) -> pd.Series:
    tide = ["tide_m"] if hazard.name == "surge" and "tide_m" in drivers else []
    return pd.Series(1.0, [hazard.driver, *tide])
