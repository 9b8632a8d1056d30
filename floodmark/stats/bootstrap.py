"""The block bootstrap of whole years, which keeps the seasons and the clustering of storms."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


def year_of(hour: np.ndarray) -> np.ndarray:
    """The calendar year of hours since 1970."""
    return hour.astype(np.int64).astype("datetime64[h]").astype("datetime64[Y]").astype(int) + 1970


def draw_years(random: np.random.Generator, years: int, *trials: int) -> np.ndarray:
    """(*trials, years): indices of as many years as a record has, drawn with replacement."""
    return random.integers(years, size=(*trials, years))


@dataclass(frozen=True, eq=False)
class YearCounts:
    """How many times each year counts in a resample. In the record itself, each counts once."""

    calendar: np.ndarray
    observed_h: np.ndarray
    times: np.ndarray

    @classmethod
    def of(cls, observed_hours: np.ndarray) -> "YearCounts":
        calendar, observed_h = np.unique(year_of(observed_hours), return_counts=True)
        return cls(calendar, observed_h, np.ones(len(calendar), int))

    @property
    def hours(self) -> int:
        return self.times @ self.observed_h

    def times_of(self, hours: np.ndarray) -> np.ndarray:
        """How many times each of the events at `hours` counts."""
        return self.times[self.calendar.searchsorted(year_of(hours))]

    def rows(self, hours: np.ndarray) -> np.ndarray:
        """Indices into the events at `hours`, each as many times as its year counts."""
        return np.arange(len(hours)).repeat(self.times_of(hours))

    def resampled(
        self, random: np.random.Generator, usable: Callable[["YearCounts"], bool], block: int = 1
    ) -> "YearCounts":
        """Draw again until `usable`: a resample that misses nearly every peak has no tail.

        Years are drawn `block` at a time, round a circle, where each resembles the last.
        """
        years = len(self.calendar)
        while True:
            starts = random.multinomial(max(round(years / block), 1), np.full(years, 1 / years))
            times = np.sum([np.roll(starts, lag) for lag in range(block)], axis=0)
            if usable(drawn := YearCounts(self.calendar, self.observed_h, times)):
                return drawn
