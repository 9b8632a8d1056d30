"""The complete catalogue: every independent peak is an event, however slight.

Storms in which a hazard peaks above its threshold are drawn from tails and a copula, in strata by
that hazard and by population (cyclones, and all others). One copula over them all would invent a
negative dependence, since a storm with little surge must have much rain to be among them. The
ordinary storms are so many that they stand for themselves.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from floodmark.events.closure import Closure
from floodmark.events.cloudbursts import PeakTail, peak_exponent
from floodmark.events.compound import CompoundModel
from floodmark.events.cyclones import Cyclones
from floodmark.events.extremes import find_extremes
from floodmark.events.hazards import Hazard, RainHazard, SurgeHazard
from floodmark.events.history import History, shared_hours
from floodmark.events.model import CONTOUR_EVENTS, REDRAWN_EVENTS, RESAMPLE_EVENTS, Sample
from floodmark.events.populations import CYCLONE, Populations
from floodmark.events.settings import EventSettings
from floodmark.events.storm_table import StormTable, tabulate
from floodmark.records.record import HOURS_PER_YEAR
from floodmark.stats.bootstrap import YearCounts
from floodmark.stats.declustering import decluster, distance_to_nearest
from floodmark.stats.joint import Stratum, mixed_sample
from floodmark.stats.tails import Tail

_SHIFT_YEARS = 7


def fit_complete(
    hazards: Sequence[Hazard],
    drivers: Sequence[str],
    settings: EventSettings,
    cyclones: Cyclones | None,
    source: Path,
) -> "CompleteModel":
    hours = shared_hours(hazards, settings.window_h, source)
    table = tabulate(hazards, hours, drivers, settings)
    extremes = [
        find_extremes(hazard, moments[is_peak], len(hours) / HOURS_PER_YEAR, settings, source)
        for hazard, moments, is_peak in zip(hazards, table.moments.T, table.is_peak.T, strict=True)
    ]
    populations = Populations.of(table, extremes, cyclones, settings)
    return CompleteModel(table, populations, hours, drivers, settings)


class CompleteModel(CompoundModel):
    """Every storm of a table, with tails for the extreme ones."""

    def __init__(
        self,
        table: StormTable,
        populations: Populations,
        hours: np.ndarray,
        drivers: Sequence[str],
        settings: EventSettings,
        like: Sequence[Stratum] = (),
    ) -> None:
        extremes, years = populations.extremes, len(hours) / HOURS_PER_YEAR
        hazards = [one.hazard for one in extremes]
        self._table, self.populations = table, populations
        self._closure = Closure(table, hazards, drivers, years, settings.separation_h)
        self._rows = rows = self._closure.counted
        events = table.rows.iloc[rows].reset_index(drop=True)
        over = np.array([events[one.hazard.driver] > one.threshold for one in extremes]).T
        # The first hazard that peaks above its threshold leads; past the last, none does.
        self._lead = np.column_stack([over & table.is_peak[rows], np.ones(len(rows))]).argmax(
            axis=1
        )
        history = History(extremes=extremes, triggers=extremes, hours=hours, events=events)
        super().__init__(history, drivers, settings)
        rain = next((hazard for hazard in hazards if isinstance(hazard, RainHazard)), None)
        bursts = rain and {"rain_mm", "rain_mm_h"} <= set(drivers)
        self._exponent = peak_exponent(rain) if rain and bursts else None
        self._peak_tail = None
        if bursts:
            times, peaks_mm_h = table.rows[["hour", "rain_mm_h"]].to_numpy().T
            apart = decluster(times, peaks_mm_h, settings.separation_h)
            self._peak_tail = PeakTail(times[apart], peaks_mm_h[apart], years)
        self._set_values(self._to_fit(events[self.drivers]), self._lead)
        self._importance = self._closure.per_year(events) ** -0.5
        sea = next((hazard for hazard in hazards if isinstance(hazard, SurgeHazard)), None)
        self._block_years = sea.slow.memory_years if sea and sea.slow else 1
        labels, tails = populations.labels, populations.tails
        self.kinds = self._fit(history.year_counts, labels, tails, like)

    def catalogue(self, seed: int) -> Sample:
        return self._draw(self.settings.count, seed)

    def redraw(self, seed: int) -> Sample:
        return self._draw(min(self.settings.count, REDRAWN_EVENTS), seed)

    def fine_sample(self) -> tuple[pd.DataFrame, np.ndarray]:
        return self._draw(CONTOUR_EVENTS, 0)[:2]

    def resample(self, random: np.random.Generator, seed: int, same_tails: bool) -> Sample:
        populations = self.populations
        years = self.history.year_counts.resampled(random, populations.usable, self._block_years)
        labels, tails = populations.resampled(years, random, same_tails)
        kinds = self._fit(years, labels, tails, self.kinds)
        return self._draw(RESAMPLE_EVENTS, seed, kinds, years, (random, same_tails))

    def independent(self, seed: int) -> Sample | None:
        """Each hazard meets the others of the same date in another year."""
        if len(self._hazards) < 2:
            return None
        span = int(np.ptp(self.history.hours[[0, -1]]) / HOURS_PER_YEAR)
        table = self._tabulate(min(_SHIFT_YEARS, max(span // len(self._hazards), 1)))
        pooled, hours = self.populations.pooled(table), self.history.hours
        shifted = CompleteModel(table, pooled, hours, self.drivers, self.settings, self.kinds)
        return shifted.redraw(seed)

    def uncounted(self) -> tuple[Sample, str] | None:
        rows, counted_h = self._table.rows, self.history.events["hour"].to_numpy()
        apart = distance_to_nearest(rows["hour"].to_numpy(), counted_h) > self.settings.window_h
        why = (
            f"within {self.separation_h:g} h of a larger one count as part of it. Lower "
            "separation_h in [events] if each should count"
        )
        return self._left_out(rows[apart], why)

    def observed_columns(self) -> dict[str, np.ndarray]:
        """What observed.csv says of each storm besides its drivers."""
        return self.populations.columns(self._rows)

    def describe(self) -> list[str]:
        return [*super().describe(), *self.populations.describe()]

    def summary(self) -> dict[str, Any]:
        return super().summary() | self.populations.summary()

    def _fit(
        self,
        years: YearCounts,
        labels: np.ndarray,
        tails: Mapping[str, Mapping[str, Tail]],
        like: Sequence[Stratum],
    ) -> list[Stratum]:
        copulas = {kind.name: kind.copula for kind in like}
        rows = years.rows(self.history.events["hour"].to_numpy())
        kinds = []
        for population, own_tails in tails.items():
            members = rows[labels[self._rows[rows]] == population]
            for lead, hazard in enumerate(self._hazards):
                if len(own := members[self._lead[members] == lead]):
                    name = hazard.name + (f" in {CYCLONE}s" if population == CYCLONE else "")
                    # The hazards that outrank the leader have no peak above their thresholds.
                    tailed = {h.driver: own_tails[h.driver] for h in self._hazards[lead:]}
                    span = years.hours / HOURS_PER_YEAR
                    kinds.append(self._stratum(name, own, span, tailed, copulas.get(name)))
        return kinds

    def _draw(
        self,
        count: int,
        seed: int,
        kinds: list[Stratum] | None = None,
        years: YearCounts | None = None,
        refit: tuple[np.random.Generator, bool] | None = None,
    ) -> Sample:
        years, events = years or self.history.year_counts, self.history.events
        rates = years.times_of(events["hour"].to_numpy()) * (HOURS_PER_YEAR / years.hours)
        rates[self._lead < len(self._hazards)] = 0
        values, rates = mixed_sample(
            kinds or self.kinds, self._values, rates, self._importance, count, seed
        )
        drawn = self.history.finished(self._from_fit(values))
        drawn = drawn.fillna(events[self.drivers].median())
        rates = self._closure.raked(drawn, rates, years)
        if self._peak_tail:
            drawn = self._peak_tail.held(drawn, rates, years, refit)
        return drawn, rates / rates.sum(), float(rates.sum())

    def _to_fit(self, events: pd.DataFrame) -> np.ndarray:
        """The wettest hour is fitted relative to a power of the total, which it then follows."""
        if self._exponent is not None:
            scale = events["rain_mm"].where(events["rain_mm"] > 0) ** self._exponent
            events = events.assign(rain_mm_h=events["rain_mm_h"] / scale)
        return events.to_numpy()

    def _from_fit(self, values: np.ndarray) -> pd.DataFrame:
        events = pd.DataFrame(values, columns=self.drivers)
        if self._exponent is not None:
            peak_mm_h = events["rain_mm_h"].fillna(0) * events["rain_mm"] ** self._exponent
            events["rain_mm_h"] = np.minimum(peak_mm_h, events["rain_mm"])
        return events
