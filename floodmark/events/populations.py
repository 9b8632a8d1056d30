"""Cyclones and other storms as separate populations, each with a tail for each hazard."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from floodmark.events.cyclones import Cyclones, assign
from floodmark.events.drivers import DRIVERS
from floodmark.events.extremes import Extremes
from floodmark.events.settings import EventSettings
from floodmark.events.storm_table import StormTable
from floodmark.stats.bootstrap import YearCounts
from floodmark.stats.tail_average import TailFit, add_tails
from floodmark.stats.tails import MIN_PEAKS, Tail

CYCLONE, OTHER = "cyclone", "other"
_Tails = dict[str, dict[str, Tail]]
"""By population, then by driver."""


@dataclass(frozen=True, eq=False)
class _Peaks:
    """The rows of the storm table that one tail is fitted to, and the populations that share it."""

    driver: str
    populations: tuple[str, ...]
    rows: np.ndarray
    fit: TailFit


@dataclass(frozen=True, eq=False)
class Populations:
    """Which population each storm of a table belongs to, and the tails of each."""

    table: StormTable
    extremes: tuple[Extremes, ...]
    """Each hazard's, with the tail of all populations together."""
    labels: np.ndarray
    tails: _Tails
    peaks: tuple[_Peaks, ...] = ()
    cyclones: Cyclones | None = None
    chances: np.ndarray | None = None
    """That each storm was a cyclone's; None where all are one population."""

    @classmethod
    def of(
        cls,
        table: StormTable,
        extremes: Sequence[Extremes],
        cyclones: Cyclones | None,
        settings: EventSettings,
    ) -> "Populations":
        sizes = np.column_stack([_rarity(table, one) for one in extremes])
        hours = table.rows["hour"].to_numpy()
        chances = cyclones.chances(hours, sizes, settings.window_h) if cyclones else None
        labels = _labels(table, extremes, chances, 0.5)
        names = (OTHER,) if chances is None else (OTHER, CYCLONE)
        peaks: list[_Peaks] = []
        together = []
        for one, is_peak in zip(extremes, table.is_peak.T, strict=True):
            values = table.rows[one.hazard.driver].to_numpy()
            above = np.flatnonzero(is_peak & (values > one.threshold))
            groups: dict[tuple[str, ...], np.ndarray]
            groups = {(name,): above[labels[above] == name] for name in names}
            if any(len(np.unique(values[rows])) < MIN_PEAKS for rows in groups.values()):
                groups = {names: above}
            fits = [
                TailFit(values[r], one.threshold, one.years, settings.tail) for r in groups.values()
            ]
            peaks += (
                _Peaks(one.hazard.driver, shared, rows, fit)
                for (shared, rows), fit in zip(groups.items(), fits, strict=True)
            )
            tail = add_tails([fit.tail for fit in fits], [len(fit.peaks) for fit in fits])
            together.append(replace(one, tail=tail, fits=tuple(fits)))
        tails = _by_population(peaks, [one.fit.tail for one in peaks])
        return cls(table, tuple(together), labels, tails, tuple(peaks), cyclones, chances)

    def pooled(self, table: StormTable) -> "Populations":
        """One population for the storms of another `table`, with the same tails in all."""
        tails = {OTHER: {one.hazard.driver: one.tail for one in self.extremes}}
        return Populations(table, self.extremes, np.full(len(table.rows), OTHER), tails)

    def usable(self, years: YearCounts) -> bool:
        """Whether these years hold enough peaks for every tail."""
        return all(len(np.unique(self._drawn(one, years))) > 2 for one in self.peaks)

    def resampled(
        self, years: YearCounts, random: np.random.Generator, same_tails: bool
    ) -> tuple[np.ndarray, _Tails]:
        """Labels and tails for a bootstrap. Storms of unknown kind are labelled afresh."""
        tails = [
            one.fit.resampled(self._drawn(one, years), random, same_tails) for one in self.peaks
        ]
        labels = _labels(self.table, self.extremes, self.chances, random.random())
        return labels, _by_population(self.peaks, tails)

    def columns(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        return {} if self.chances is None else {"cyclone_chance": self.chances[rows].round(3)}

    def describe(self) -> Iterator[str]:
        for one in self.peaks if self.chances is not None else ():
            if one.populations == (CYCLONE,):
                driver, fit = DRIVERS[one.driver], one.fit
                level = fit.tail.return_level(100, len(fit.peaks) / fit.years)
                yield (
                    f"Cyclones: {len(fit.peaks)} of the peaks of {driver.label}; their own "
                    f"100-year level is {level:.3g} {driver.unit}."
                )

    def summary(self) -> dict[str, Any]:
        if self.cyclones is None or self.chances is None:
            return {}
        tails = [
            {"driver": one.driver, "populations": one.populations, "peaks": len(one.rows)}
            | {"scale": one.fit.tail.scale, "shape": one.fit.tail.shape}
            for one in self.peaks
        ]
        years = [self.cyclones.first_year, self.cyclones.last_year]
        return {"cyclones": {"years_listed": years, "tails": tails}}

    @property
    def notes(self) -> Iterator[str]:
        if (cyclones := self.cyclones) is None:
            return
        listed = f"{cyclones.first_year} to {cyclones.last_year}"
        if self.chances is None:
            yield (
                f"Too few storms of the record fall on a listed cyclone ({listed}) to fit them "
                "apart, so all storms share their tails."
            )
            return
        if (unknown := ~cyclones.covers(self._hours)).any():
            yield (
                f"Cyclones are listed for {listed}. In the other {unknown.mean():.0%} of the "
                f"record, {(self.labels[unknown] == CYCLONE).sum()} storms were taken for "
                "cyclones by their season and size."
            )
        for one in self.peaks:
            if len(one.populations) > 1:
                yield (
                    f"Cyclones or other storms have under {MIN_PEAKS} peaks of "
                    f"{DRIVERS[one.driver].label} above its threshold, so they share that tail. "
                    "Their rates and dependence are still their own."
                )

    @cached_property
    def _hours(self) -> np.ndarray:
        return self.table.rows["hour"].to_numpy()

    def _drawn(self, one: _Peaks, years: YearCounts) -> np.ndarray:
        return one.fit.peaks[years.rows(self._hours[one.rows])]


def _rarity(table: StormTable, one: Extremes) -> np.ndarray:
    """How far each storm's size is from the threshold, in mean excesses."""
    excess = table.rows[one.hazard.driver].to_numpy() - one.threshold
    return excess / (one.values.mean() - one.threshold)


def _labels(
    table: StormTable, extremes: Sequence[Extremes], chances: np.ndarray | None, offset: float
) -> np.ndarray:
    if chances is None:
        return np.full(len(table.rows), OTHER)
    severity = np.max([_rarity(table, one) for one in extremes], axis=0)
    return np.where(assign(chances, severity, offset), CYCLONE, OTHER)


def _by_population(peaks: Sequence[_Peaks], tails: Sequence[Tail]) -> _Tails:
    found: _Tails = {}
    for one, tail in zip(peaks, tails, strict=True):
        for population in one.populations:
            found.setdefault(population, {})[one.driver] = tail
    return found
