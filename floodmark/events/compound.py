"""What the models of compound storms share: their records, their strata and their diagnostics."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from floodmark.events.drivers import size_drivers
from floodmark.events.event_set import EventSet
from floodmark.events.evidence import MIN_EVENTS_FOR_COPULA, Evidence
from floodmark.events.forcing import Storm, StormShape
from floodmark.events.hazards import SurgeHazard
from floodmark.events.history import History
from floodmark.events.model import EventModel, Sample, joint_frequency
from floodmark.events.replay import recorded_storm
from floodmark.events.settings import EventSettings
from floodmark.events.storm_table import StormTable, tabulate
from floodmark.stats.archimedean import Archimedean, fit_archimedean
from floodmark.stats.joint import Stratum
from floodmark.stats.joint_periods import JointFrequency
from floodmark.stats.margins import fit_margin
from floodmark.stats.tails import Tail
from floodmark.stats.vine import Vine, fit_vine, scaled_ranks


class CompoundModel(EventModel):
    """Storms of sea, rain and river, in strata that each have their own margins and copula."""

    kinds: list[Stratum]

    def __init__(self, history: History, drivers: Sequence[str], settings: EventSettings) -> None:
        self.history, self.drivers, self.settings = history, list(drivers), settings
        self.separation_h, self.observed_hours = settings.separation_h, history.hours
        self.design_years = (10, 100) if len(history.extremes) > 1 else ()
        self._hazards = [extremes.hazard for extremes in history.extremes]
        self._sizes = tuple(self.drivers.index(name) for name in size_drivers(drivers))
        self._size_ranks: dict[str, np.ndarray] = {}

    def catalogue(self, seed: int) -> Sample:
        """The catalogue that the settings ask for."""
        raise NotImplementedError

    def fine_sample(self) -> tuple[pd.DataFrame, np.ndarray]:
        """Weighted events that reach far into the tails, whatever the size of the catalogue."""
        raise NotImplementedError

    def frequency(self, events: EventSet) -> tuple[pd.DataFrame, list[str], JointFrequency]:
        sample, weights = self.fine_sample()
        return joint_frequency(sample, events.sizes, weights * events.events_per_year)

    def as_it_was(self, shape: StormShape, observed: pd.DataFrame) -> pd.DataFrame:
        for sea in self._hazards:
            if isinstance(sea, SurgeHazard) and shape.mean_sea_level_m is not None:
                hours = (observed["time"] - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(hours=1)
                lower_m = shape.mean_sea_level_m - sea.base_level_m(hours.to_numpy())
                name = "tide_m" if "tide_m" in observed else "surge_m"
                return observed.assign(**{name: observed[name] - lower_m})
        return observed

    def recorded_storm(self, shape: StormShape, hour: float, event: Mapping[str, float]) -> Storm:
        return recorded_storm(self._hazards, shape, hour, event, self.settings.window_h)

    def describe(self) -> list[str]:
        return self.evidence.describe()

    def summary(self) -> dict[str, Any]:
        sampling = "complete" if self.settings.complete else "threshold"
        return {"sampling": sampling, **self.evidence.summary()}

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence(self.history, self.kinds, self._size_ranks, self.settings.copula)

    def _tabulate(self, shift_years: int = 0) -> StormTable:
        return tabulate(self._hazards, self.history.hours, self.drivers, self.settings, shift_years)

    def _left_out(self, rows: pd.DataFrame, why: str) -> tuple[Sample, str] | None:
        if rows.empty:
            return None
        events = self.history.finished(rows[self.drivers]).fillna(rows.median())
        return (events, np.full(len(rows), 1 / len(rows)), len(rows) / self.history.years), why

    def _set_values(self, values: np.ndarray, strata: np.ndarray) -> None:
        """Keep the (events, drivers) that strata are fitted to, and their ranks within each."""
        self._values, self._ranks = values, np.empty_like(values)
        for stratum in np.unique(strata):
            self._ranks[strata == stratum] = scaled_ranks(values[strata == stratum])

    def _stratum(
        self,
        name: str,
        rows: np.ndarray,
        years: float,
        tails: Mapping[str, Tail],
        like: Vine | Archimedean | None,
    ) -> Stratum:
        """Fit these rows. With a vine to be `like`, its trees are reused for a quick fit."""
        self._size_ranks.setdefault(name, self._ranks[rows][:, self._sizes])
        return Stratum(
            name=name,
            events=len(rows),
            per_year=len(rows) / years,
            margins={
                driver: fit_margin(self._known(rows, column), tail=tails.get(driver))
                for column, driver in enumerate(self.drivers)
            },
            copula=self._copula(self._ranks[rows], like),
            joined=self._sizes,
        )

    def _known(self, rows: np.ndarray, column: int) -> np.ndarray:
        """A duration or lag that no event of a stratum has is borrowed from the other strata."""
        values = self._values[rows, column]
        return values if np.isfinite(values).any() else self._values[:, column]

    def _copula(
        self, ranks: np.ndarray, like: Vine | Archimedean | None
    ) -> Vine | Archimedean | None:
        family, sizes = self.settings.copula, self._sizes
        if len(ranks) < MIN_EVENTS_FOR_COPULA or len(self.drivers) < 2 or family == "independent":
            return None
        if family == "vine":
            return like.refit(ranks) if isinstance(like, Vine) else fit_vine(ranks)
        return fit_archimedean(ranks[:, sizes], family) if len(sizes) > 1 else None
