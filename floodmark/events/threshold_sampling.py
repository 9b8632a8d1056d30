"""Threshold sampling: a catalogue of only the storms in which some hazard is extreme.

Events fall into kinds, by the first hazard that is extreme in them: surge events, rain events
without an extreme surge, and river events with neither. One copula over them all would invent a
negative dependence, since an event with little surge must have much rain to be an event at all.
So each kind has its own copula and margins, and all share each hazard's tail.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from floodmark.events.compound import CompoundModel
from floodmark.events.extremes import Extremes
from floodmark.events.history import History
from floodmark.events.independence import unpaired_history
from floodmark.events.model import (
    CONTOUR_EVENTS,
    REDRAWN_EVENTS,
    RESAMPLE_EVENTS,
    Sample,
)
from floodmark.events.settings import EventSettings
from floodmark.records.record import HOURS_PER_YEAR
from floodmark.stats.bootstrap import YearCounts
from floodmark.stats.declustering import distance_to_nearest
from floodmark.stats.joint import RARE_DETAIL, Stratum, apportion
from floodmark.stats.tails import Tail, fit_tail


class ThresholdModel(CompoundModel):
    """Only the storms that pass a threshold, in kinds by the hazard that leads them."""

    def __init__(
        self,
        history: History,
        drivers: Sequence[str],
        settings: EventSettings,
        like: Sequence[Stratum] = (),
    ) -> None:
        """With `like`, the kinds of a similar model, their trees are reused for a quick fit."""
        super().__init__(history, drivers, settings)
        self._kind = history.events["kind"].to_numpy()
        self._set_values(history.events[self.drivers].to_numpy(), self._kind)
        tails = {extremes.hazard.driver: extremes.tail for extremes in history.extremes}
        self.kinds = self._fit(np.arange(len(self._values)), history.years, tails, like)

    def catalogue(self, seed: int) -> Sample:
        """The catalogue that the settings ask for."""
        return *self.draw(self.settings.count, seed, self._detail), self.per_year

    def draw(
        self, count: int, seed: int, tail_detail: int, kinds: Sequence[Stratum] | None = None
    ) -> tuple[pd.DataFrame, np.ndarray]:
        """A catalogue in random order, and its weights.

        Its rarest events are as fine as those of a plain one `tail_detail` times as large.
        """
        kinds = kinds or self.kinds
        counts = apportion(count, np.array([kind.per_year for kind in kinds]))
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
        model = ThresholdModel(history, self.drivers, self.settings, like=self.kinds)
        return model.catalogue(seed)

    def fine_sample(self) -> tuple[pd.DataFrame, np.ndarray]:
        return self.draw(CONTOUR_EVENTS, 0, RARE_DETAIL)

    def redraw(self, seed: int) -> Sample:
        count, detail = min(self.settings.count, REDRAWN_EVENTS), self._detail
        return *self.draw(count, seed, detail), self.per_year

    def uncounted(self) -> tuple[Sample, str] | None:
        table = self._tabulate()
        rows = table.rows[table.is_peak.any(axis=1)]
        counted = self.history.events["hour"].to_numpy()
        apart = distance_to_nearest(rows["hour"].to_numpy(), counted) > self.separation_h / 2
        key = "sampling" if self.settings.trigger == "any" else "trigger"
        why = f"that pass no threshold are not counted. Remove {key} from [events] to count them"
        return self._left_out(rows[apart], why)

    @property
    def per_year(self) -> float:
        return len(self.history.events) / self.history.years

    @property
    def _detail(self) -> int:
        return RARE_DETAIL if self.settings.rare_events else 1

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
            own_tails = {name: tail for name, tail in tails.items() if name not in outranking}
            name = trigger.hazard.name
            kinds.append(self._stratum(name, own, years, own_tails, copulas.get(name)))
        return kinds
