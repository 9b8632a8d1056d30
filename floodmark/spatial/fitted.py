"""What was fitted to a region: every site's margin, and its hold on all the others."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from floodmark.spatial.dependence import (
    Dependence,
    lagged,
)
from floodmark.spatial.peak_frequency import PeakFrequency
from floodmark.spatial.rows import DAYS_PER_YEAR, Observations
from floodmark.spatial.settings import MethodSettings
from floodmark.stats.declustering import is_peak
from floodmark.stats.margins import ParetoMargin
from floodmark.stats.scales import SCALES, Scale


@dataclass(frozen=True, kw_only=True, eq=False)
class RegionFit:
    """The margins and conditional fits of all sites."""

    settings: MethodSettings = field(repr=False)
    source: str | Path
    rows: Observations = field(repr=False)
    coastal: Collection[str] = field(repr=False)
    margins: list[ParetoMargin] = field(repr=False)
    laws: list[PeakFrequency] = field(repr=False)
    standard: np.ndarray = field(repr=False)
    """The rows on the standard scale."""
    fits: list[Dependence] = field(repr=False)
    dependence_quantile: float
    event_quantile: float
    """A site is in flood when its row is above this quantile."""
    lead_shares: np.ndarray = field(repr=False)
    """For each site, how many of its floods are the largest of their event."""

    @property
    def sites(self) -> tuple[str, ...]:
        return self.rows.sites

    @property
    def scale(self) -> Scale:
        return SCALES[self.settings.margins]

    @property
    def extremes_only(self) -> bool:
        """Whether events in which no site is in flood are left out."""
        return bool(self.rows.lags) or self.settings.simulation == "extremes"

    @property
    def floods_per_year(self) -> float:
        """Events a year in which at least one site is in flood."""
        return float(self.rows.per_year * (1 - self.event_quantile) * self.lead_shares.sum())

    @property
    def slots_per_year(self) -> float:
        """How many separate events a year has room for."""
        return DAYS_PER_YEAR / (2 * self.rows.lags + 1) if self.rows.lags else self.rows.per_year

    @cached_property
    def flood_levels(self) -> np.ndarray:
        """The value above which each site is in flood."""
        return np.array([margin.level(1 - self.event_quantile) for margin in self.margins])

    @cached_property
    def flood_rates(self) -> np.ndarray:
        """Floods a year at each site."""
        if not self.rows.lags:
            return np.full(len(self.sites), self.rows.per_year * (1 - self.event_quantile))
        return np.array(
            [law.rate(at) for law, at in zip(self.laws, self.flood_levels, strict=True)]
        )

    def return_levels(self, years: ArrayLike) -> pd.DataFrame:
        """(sites, periods): the fitted value that is passed once in so many years on average."""
        periods = np.atleast_1d(years)
        levels = [
            np.where(periods * law.per_year >= 1, law.level(1 / periods), np.nan)
            for law in self.laws
        ]
        return pd.DataFrame(levels, list(self.sites), periods)

    @cached_property
    def observed(self) -> pd.DataFrame:
        """The observed events of the kind that `simulate` draws, by date."""
        rows, kept = self.rows, np.arange(len(self.rows.dates))
        values = rows.values
        if self.extremes_only:
            top = np.fmax.reduce(self.standard, axis=1)
            flooding = top > self.scale.level(1 - self.event_quantile)
            kept = np.flatnonzero(flooding & is_peak(top, rows.lags))
            around = lagged(values, kept, rows.lags).reshape(len(kept), -1, len(self.sites))
            values = np.fmax.reduce(around, axis=1)
        return pd.DataFrame(values, pd.DatetimeIndex(rows.dates[kept], name="date"), self.sites)
