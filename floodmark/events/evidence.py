"""What the records showed, in words and as JSON, for whoever must defend the event set."""

from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from floodmark.events.dependence import TailDependence, tail_dependence
from floodmark.events.history import History
from floodmark.records.record import Record
from floodmark.stats.archimedean import FAMILIES, CopulaTest, compare_copulas
from floodmark.stats.joint import Stratum
from floodmark.stats.vine import Vine, scaled_ranks

MIN_EVENTS_FOR_COPULA = 10
_CHI_QUANTILES = (0.8, 0.85, 0.9, 0.925, 0.95, 0.975, 0.99)
_MOST_TESTED = 1000  # The test's cost grows with the square of the events.


@dataclass(frozen=True, eq=False)
class Evidence:
    """The history and the model fitted to it. Tests are run when first asked for."""

    history: History
    kinds: list[Stratum]
    size_ranks: dict[str, np.ndarray]
    """For each kind of event, (events, hazards): the scaled ranks of the hazards' sizes."""
    copula: str

    @property
    def records(self) -> list[Record]:
        return [extremes.hazard.record for extremes in self.history.extremes]

    @cached_property
    def dependence(self) -> dict[tuple[str, str], list[TailDependence]]:
        """χ and χ-bar of each pair of hazards' daily values, at several quantiles."""
        days = {e.hazard.name: e.hazard.daily() for e in self.history.extremes}
        found = {}
        for first, second in combinations(days, 2):
            with suppress(ValueError):  # Too few years, or too few wet days.
                found[first, second] = [
                    tail_dependence(days[first], days[second], quantile=quantile)
                    for quantile in _CHI_QUANTILES
                ]
        return found

    @cached_property
    def copula_tests(self) -> dict[str, list[CopulaTest]]:
        """For each kind of event, how well each Archimedean family joins the hazards' sizes."""
        return {
            name: compare_copulas(scaled_ranks(points[-_MOST_TESTED:]), trials=99)
            for name, points in self.size_ranks.items()
            if len(points) >= MIN_EVENTS_FOR_COPULA and points.shape[1] > 1
        }

    @property
    def notes(self) -> list[str]:
        """A warning if the user chose a copula that the data reject."""
        family = self.copula
        tested = self.copula_tests if family in FAMILIES else {}
        return [
            f"The {family} copula fits the events led by {name} poorly (p = {test.p_value:.2f})."
            for name, tests in tested.items()
            for test in tests
            if test.copula.family == family and test.p_value < 0.05
        ]

    def describe(self) -> list[str]:
        history, kinds = self.history, self.kinds
        led = ", ".join(f"{kind.events} led by {kind.name}" for kind in kinds)
        if ordinary := len(history.events) - sum(kind.events for kind in kinds):
            led += f", {ordinary} under every threshold"
        return [
            *(record.describe() for record in self.records),
            *(extremes.describe() for extremes in history.extremes),
            *(_dependence_text(*pair, found) for pair, found in self.dependence.items()),
            f"Observed: {len(history.events)} events in {history.years:.1f} years, {history.span}"
            + (f" ({led})." if len(kinds) > 1 or ordinary else "."),
        ]

    def summary(self) -> dict[str, Any]:
        history = self.history
        return {
            "observed_events": len(history.events),
            "observed_years": history.years,
            "period": history.span,
            "records": {record.label: _record_summary(record) for record in self.records},
            "margins": {e.hazard.driver: e.summary() for e in history.extremes},
            "dependence": {
                "-".join(pair): [asdict(one) for one in found]
                for pair, found in self.dependence.items()
            },
            "kinds": {kind.name: self._kind_summary(kind) for kind in self.kinds},
        }

    def _kind_summary(self, kind: Stratum) -> dict[str, Any]:
        summary: dict[str, Any] = {"events": kind.events, "per_year": kind.per_year}
        names = list(kind.margins)
        if isinstance(kind.copula, Vine):
            summary["vine"] = [
                asdict(pair)
                | {"first": names[pair.first], "second": names[pair.second]}
                | {"given": [names[index] for index in pair.given]}
                for pair in kind.copula.pairs()
            ]
        elif kind.copula is not None:
            summary["copula"] = asdict(kind.copula)
        summary["archimedean_fits"] = [
            {**asdict(test.copula), "statistic": test.statistic, "p_value": test.p_value}
            for test in self.copula_tests.get(kind.name, [])
        ]
        return summary


def _dependence_text(first: str, second: str, found: list[TailDependence]) -> str:
    one = found[_CHI_QUANTILES.index(0.95)]
    verdict = "more often than" if one.p_value < 0.05 else "no more often than"
    return (
        f"{first.capitalize()} and {second} are in their top 5% on the same day {verdict} chance "
        f"(p = {one.p_value:.3f}): chi {one.chi:.2f} (90%: {one.chi_interval[0]:.2f} to "
        f"{one.chi_interval[1]:.2f}), chi-bar {one.chi_bar:.2f}."
    )


def _record_summary(record: Record) -> dict[str, Any]:
    return {
        "files": [path.name for path in record.files],
        "read_as": record.source,
        "period": record.span,
        "step_h": record.step_h,
        "observed_years": record.years,
        "coverage": np.isfinite(record.values).mean(),
        "findings": [finding.summary() for finding in record.findings],
    }
