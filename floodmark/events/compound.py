"""The joint distribution of an event's drivers.

Events fall into kinds, by the first hazard that is extreme in them: surge events, rain events
without an extreme surge, and river events with neither. One copula over them all would invent a
negative dependence, since an event with little surge must have much rain to be an event at all.
So each kind has its own copula and margins, and all share each hazard's tail.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from floodmark.events.drivers import DRIVERS
from floodmark.events.event_set import EventSet
from floodmark.events.evidence import MIN_EVENTS_FOR_COPULA, Evidence
from floodmark.events.extremes import Extremes
from floodmark.events.history import History
from floodmark.events.independence import unpaired_history
from floodmark.events.model import (
    CONTOUR_EVENTS,
    RESAMPLE_EVENTS,
    EventModel,
    Sample,
    joint_frequency,
)
from floodmark.events.settings import EventSettings
from floodmark.records.record import HOURS_PER_YEAR
from floodmark.stats.archimedean import Archimedean, fit_archimedean
from floodmark.stats.bootstrap import YearCounts
from floodmark.stats.joint import RARE_DETAIL, Stratum
from floodmark.stats.joint_periods import JointFrequency
from floodmark.stats.margins import fit_margin
from floodmark.stats.tails import Tail, fit_tail
from floodmark.stats.vine import Vine, fit_vine, scaled_ranks


def _sizes(drivers: Sequence[str]) -> list[int]:
    return [index for index, name in enumerate(drivers) if DRIVERS[name].is_size]


class CompoundModel(EventModel):
    """The kinds of event that a history shows, and catalogues drawn from them."""

    def __init__(
        self,
        history: History,
        drivers: Sequence[str],
        settings: EventSettings,
        like: Sequence[Stratum] = (),
    ) -> None:
        """With `like`, the kinds of a similar model, their trees are reused for a quick fit."""
        self.history, self.drivers, self.settings = history, list(drivers), settings
        self.design_years = (10, 100) if len(history.extremes) > 1 else ()
        self._values = history.events[self.drivers].to_numpy()
        self._kind = history.events["kind"].to_numpy()
        self._ranks = np.empty_like(self._values)
        for kind in np.unique(self._kind):
            self._ranks[self._kind == kind] = scaled_ranks(self._values[self._kind == kind])
        tails = {extremes.hazard.driver: extremes.tail for extremes in history.extremes}
        self.kinds = self._fit(np.arange(len(self._values)), history.years, tails, like)

    def catalogue(self, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
        """The catalogue that the settings ask for, and its weights."""
        return self.draw(self.settings.count, seed, RARE_DETAIL if self.settings.rare_events else 1)

    def draw(
        self, count: int, seed: int, tail_detail: int, kinds: Sequence[Stratum] | None = None
    ) -> tuple[pd.DataFrame, np.ndarray]:
        """A catalogue in random order, and its weights.

        Its rarest events are as fine as those of a plain one `tail_detail` times as large.
        """
        kinds = kinds or self.kinds
        shares = np.array([kind.per_year for kind in kinds]) / sum(k.per_year for k in kinds)
        counts = np.diff(np.rint(count * np.cumsum(shares)), prepend=0).astype(int)
        drawn = [
            kind.sample(size, seed + index, tail_detail)
            for index, (kind, size) in enumerate(zip(kinds, counts, strict=True))
            if size
        ]
        order = np.random.default_rng(seed).permutation(count)
        values = np.concatenate([events for events, _ in drawn])[order]
        weights = np.concatenate([w * len(w) / count for _, w in drawn])[order]
        catalogue = self.history.finished(pd.DataFrame(values, columns=self.drivers))
        return catalogue, weights if tail_detail > 1 else np.full(count, 1 / count)

    def resample(self, random: np.random.Generator, seed: int, same_tails: bool) -> Sample:
        history = self.history

        def peaks(years: YearCounts) -> dict[Extremes, np.ndarray]:
            return {e: e.values[years.rows(e.hazard.hour[e.above])] for e in history.extremes}

        years = history.year_counts.resampled(
            random, lambda drawn: all(len(np.unique(x)) > 2 for x in peaks(drawn).values())
        )
        free = self.settings.tail == "auto" and not same_tails
        tails = {
            e.hazard.driver: fit_tail(x, e.threshold, family="gpd" if free else e.tail.family)
            for e, x in peaks(years).items()
        }
        rows = years.rows(history.events["hour"].to_numpy())
        kinds = self._fit(rows, years.hours / HOURS_PER_YEAR, tails, self.kinds)
        tail_detail = 4 if len(self.drivers) <= 4 else 1  # A large vine is slow to sample.
        rate = sum(kind.per_year for kind in kinds)
        return *self.draw(RESAMPLE_EVENTS, seed, tail_detail, kinds), rate

    def independent(self, seed: int) -> Sample | None:
        if len(self.history.extremes) < 2:
            return None
        history = unpaired_history(self.history, self.settings.window_h)
        model = CompoundModel(history, self.drivers, self.settings, like=self.kinds)
        return *model.catalogue(seed), len(history.events) / history.years

    def frequency(self, events: EventSet) -> tuple[pd.DataFrame, list[str], JointFrequency]:
        sample, weights = self.draw(CONTOUR_EVENTS, 0, RARE_DETAIL)
        return joint_frequency(sample, events.sizes, weights * events.events_per_year)

    def describe(self) -> list[str]:
        return self.evidence.describe()

    def summary(self) -> dict[str, Any]:
        return self.evidence.summary()

    @cached_property
    def evidence(self) -> Evidence:
        names = [trigger.hazard.name for trigger in self.history.triggers]
        ranks = self._ranks[:, _sizes(self.drivers)]
        by_kind = {kind.name: ranks[self._kind == names.index(kind.name)] for kind in self.kinds}
        return Evidence(self.history, self.kinds, by_kind, self.settings.copula)

    def _fit(
        self,
        rows: np.ndarray,
        years: float,
        tails: Mapping[str, Tail],
        like: Sequence[Stratum],
    ) -> list[Stratum]:
        kinds, copulas = [], {kind.name: kind.copula for kind in like}
        for index, trigger in enumerate(self.history.triggers):
            if len(own := rows[self._kind[rows] == index]) == 0:
                continue
            # In this kind the hazards that outrank it are below their thresholds: no tail.
            outranking = {extremes.hazard.driver for extremes in self.history.triggers[:index]}
            margins = {
                name: fit_margin(
                    self._known(own, column), tail=None if name in outranking else tails.get(name)
                )
                for column, name in enumerate(self.drivers)
            }
            name = trigger.hazard.name
            copula = self._copula(self._ranks[own], copulas.get(name))
            kinds.append(
                Stratum(
                    name=name,
                    events=len(own),
                    per_year=len(own) / years,
                    margins=margins,
                    copula=copula,
                    joined=tuple(_sizes(self.drivers)),
                )
            )
        return kinds

    def _known(self, rows: np.ndarray, column: int) -> np.ndarray:
        """A duration or lag that no event of a kind has is borrowed from the other kinds."""
        values = self._values[rows, column]
        return values if np.isfinite(values).any() else self._values[:, column]

    def _copula(
        self, ranks: np.ndarray, like: Vine | Archimedean | None
    ) -> Vine | Archimedean | None:
        family, sizes = self.settings.copula, _sizes(self.drivers)
        if len(ranks) < MIN_EVENTS_FOR_COPULA or len(self.drivers) < 2 or family == "independent":
            return None
        if family == "vine":
            return like.refit(ranks) if isinstance(like, Vine) else fit_vine(ranks)
        return fit_archimedean(ranks[:, sizes], family) if len(sizes) > 1 else None
