"""Every storm of a rain record as an event: the thresholds say only where the tail starts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from floodmark.arrays import Floats
from floodmark.events.model import CONTOUR_EVENTS, RESAMPLE_EVENTS, Sample
from floodmark.events.rainstorms.depths import growths_of
from floodmark.events.rainstorms.model import RainstormModel
from floodmark.records.record import HOURS_PER_YEAR
from floodmark.stats.bootstrap import YearCounts
from floodmark.stats.joint import Stratum, mixed_sample
from floodmark.stats.tail_average import TailFit
from floodmark.stats.tails import Tail


@dataclass(frozen=True, kw_only=True, eq=False)
class CompleteRainstormModel(RainstormModel):
    """The storms below every threshold are so many that they stand for themselves."""

    sampling = "complete"

    @property
    def counted(self) -> NDArray[np.intp]:
        return np.arange(len(self.storms.spans))

    def catalogue(self, count: int, seed: int) -> Sample:
        return self._draw(count, seed, self.kind, self._year_counts)

    @cached_property
    def fine_sample(self) -> tuple[pd.DataFrame, Floats]:
        return self.catalogue(CONTOUR_EVENTS, 0)[:2]

    def resample(self, random: np.random.Generator, seed: int, same_tails: bool) -> Sample:
        years, rows = self._drawn_years(random)
        tail = self._tail_fit.resampled(self.severity[rows], random, same_tails)
        return self._draw(RESAMPLE_EVENTS, seed, self._refit(rows, years, tail), years)

    def uncounted(self) -> None:
        return None

    @property
    def _tail(self) -> Tail:
        return self._tail_fit.tail

    @cached_property
    def _tail_fit(self) -> TailFit:
        return TailFit(self.severity, 1.0, self.storms.record.years, self.tail)

    @cached_property
    def _every(self) -> Floats:
        """(storms, drivers): the severity and the growths."""
        depths_mm = self.storms.depths_mm
        growths = growths_of(depths_mm, self.storms.durations_h).clip(0, 1)
        return np.column_stack([(depths_mm / self.thresholds_mm).max(axis=1), growths])

    def _draw(self, count: int, seed: int, kind: Stratum, years: YearCounts) -> Sample:
        rates = years.times_of(self.start_hours) * (HOURS_PER_YEAR / years.hours)
        rates[self.rows] = 0
        values, rates = mixed_sample([kind], self._every, rates, self._every[:, 0], count, seed)
        return self._storms_of(values), rates / rates.sum(), float(rates.sum())
