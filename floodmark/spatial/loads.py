"""The load on every place in every event: flow, sea level, or a rarity borrowed from neighbours."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from floodmark.spatial.catalogue import Catalogue
from floodmark.spatial.region import RegionModel
from floodmark.stats.scales import SCALES

_LONGEST_PERIOD_YEARS = 1e7
_NODES = 1500


@dataclass(frozen=True, eq=False)
class Ladder:
    """Rising loads at one place, and the logarithm of each one's return period in years."""

    loads: np.ndarray
    log_periods: np.ndarray

    def log_period(self, loads: np.ndarray) -> np.ndarray:
        return np.interp(loads, self.loads, self.log_periods)


@dataclass(frozen=True, kw_only=True, eq=False)
class LoadPoints:
    """The gauges and the places between them, under the margins of one model."""

    model: RegionModel
    tides_m: pd.DataFrame = field(default_factory=pd.DataFrame)
    weights: Mapping[str, np.ndarray] = field(default_factory=dict)
    on_coast: Collection[str] = ()
    """Those of `weights` that lie between tide gauges."""

    @property
    def at_sea(self) -> tuple[str, ...]:
        return (*self.tides_m.columns, *self.on_coast)

    @property
    def ungauged(self) -> tuple[str, ...]:
        """Places that have a rarity in each event, but no flow."""
        return tuple(name for name in self.weights if name not in self.on_coast)

    def loads(self, catalogue: Catalogue, random: np.random.Generator) -> dict[str, np.ndarray]:
        sites = self.model.sites
        loads = dict(zip(sites, catalogue.values.T, strict=True))
        if len(self.tides_m):
            days = random.integers(len(self.tides_m), size=len(catalogue))
            for name, tide_m in self.tides_m.items():
                loads[name] = loads[name] + tide_m.to_numpy()[days]
        gumbel: dict[int, np.ndarray] = {}
        for name, weights in self.weights.items():
            used = np.flatnonzero(weights).tolist()
            if name in self.on_coast:
                loads[name] = weights[used] @ np.array([loads[sites[site]] for site in used])
                continue
            for site in set(used) - gumbel.keys():
                chances = self.model.laws[site].margin.chance(catalogue.values[:, site])
                gumbel[site] = SCALES["gumbel"].level(chances).astype(np.float32)
            loads[name] = weights[used] @ np.array([gumbel[site] for site in used])
        return loads

    def ladder(self, name: str, loads: np.ndarray, years: int) -> Ladder:
        """From the fitted tail at a river gauge, and elsewhere from the ranks of `loads`.

        A mean of neighbours is never as rare as the rarest of them. Going by rank gives a place
        without a gauge its full share of floods again.
        """
        if name in self.model.sites and name not in self.at_sea:
            law = self.model.laws[self.model.sites.index(name)]
            log_periods = np.linspace(-np.log(law.per_year), np.log(_LONGEST_PERIOD_YEARS), _NODES)
            return Ladder(law.level(np.exp(-log_periods)), log_periods)
        ranks = np.unique(np.geomspace(1, len(loads), _NODES).round().astype(int))[::-1]
        return Ladder(np.sort(loads)[-ranks].astype(float), np.log(years / (ranks - 0.5)))

    def table(self, loads: Mapping[str, np.ndarray], years: int) -> dict[str, np.ndarray]:
        """The loads that the catalogue does not hold, under names that state their unit."""
        columns = {f"{name}_level_m": loads[name] for name in self.at_sea}
        for name in self.ungauged:
            log_periods = self.ladder(name, loads[name], years).log_period(loads[name])
            columns[f"{name}_return_period_years"] = np.exp(log_periods)
        return columns
