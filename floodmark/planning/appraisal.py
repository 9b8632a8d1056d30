"""Whether a measure pays: the damage it avoids, event by event, against its cost."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from floodmark.arrays import Floats, Indices
from floodmark.formats.money import money_text
from floodmark.maps.batches import spread, thinned
from floodmark.maps.field import MOST_RUNS
from floodmark.planning.agenda import FIRST_PAIRS, Agenda
from floodmark.planning.economics import discounted_years, equity_weights
from floodmark.planning.futures import Future
from floodmark.planning.measures import Measure
from floodmark.planning.overall import ScenarioDraws
from floodmark.planning.paired_runs import Pairs
from floodmark.planning.scenarios import Scenarios
from floodmark.progress import progress
from floodmark.uncertainty.ensemble import BOUNDS, Ensemble

# The tolerance is relative to the damage avoided, but never to less than this share of the EAD.
NEGLIGIBLE_SHARE = 0.1
_PAIRS_PER_ROUND = 8
_QUANTILES = (0.5, *BOUNDS)
_NOTEWORTHY_CUT = 0.02
_WORSE_BY_SHARE = 0.01
_WORSE_BY_SHARE_OF_VALUE = 1e-4


@dataclass(frozen=True, kw_only=True)
class Range:
    """A figure and its 90% interval."""

    value: float
    interval: tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Payoff:
    """Over the measure's life, in present values."""

    benefit: Range
    net_present_value: Range
    benefit_cost_ratio: Range | None
    """None for a measure that costs nothing."""


@dataclass(frozen=True, kw_only=True)
class WorseOff:
    """Buildings whose discounted damage the measure raises."""

    buildings: int
    people: float | None
    added_damage: float
    """Present value."""
    by_zone: dict[str, int]


@dataclass(frozen=True, kw_only=True)
class Appraisal:
    """The cost-benefit analysis of one measure.

    The overall figures are the answer: they allow for repair and for every source of error. The
    others are classic, like `ead`, and count storms alone.
    """

    name: str
    description: str
    cost: float
    upkeep_per_year: float
    present_cost: float
    """The cost and the discounted upkeep."""
    avoided_ead: dict[str, Range]
    """By scenario."""
    payoff: Payoff
    equity_weighted: Payoff | None
    """`payoff` with each building's benefit weighted by income, if that was asked for."""
    worse_off: WorseOff
    paired_events: int
    """Events simulated both with and without it."""
    avoided_ead_overall: dict[str, Range] | None = None
    """By scenario."""
    payoff_overall: Payoff | None = None
    equity_weighted_overall: Payoff | None = None
    chance_of_paying: float | None = None
    """The share of the draws in which the benefit passes the cost."""


class Appraiser:
    """Compares each measure with doing nothing, on the same events."""

    def __init__(
        self, scenarios: Scenarios, futures: list[Future], agenda: Agenda, rows: Indices
    ) -> None:
        """`rows` have been simulated with no measure."""
        self._scenarios, self._futures, self._rows = scenarios, futures, rows
        self._settings = settings = agenda.settings
        self._buildings = buildings = scenarios.damage[0].buildings
        self._growth = np.array([future.value_factor for future in futures])
        self._years = discounted_years(
            [future.year for future in futures],
            agenda.start_year or 0,
            settings.life_years,
            settings.discount_rate,
        )
        weights = [np.ones(len(buildings))]
        if settings.equity_elasticity and buildings.income is not None:
            elasticity = settings.equity_elasticity
            weights.append(equity_weights(buildings.income, buildings.people, elasticity))
        self._weights = np.column_stack(weights)
        self.notes: list[str] = []
        self.paired: list[Pairs] = []

    def appraise(
        self, measures: Sequence[Measure], ensemble: Ensemble | None
    ) -> tuple[list[Appraisal], list[pd.DataFrame], ScenarioDraws | None]:
        """Each measure's figures, each building's share of them, and the draws behind them."""
        paired, draws = [self._paired(measure) for measure in measures], None
        self.paired = paired
        if ensemble is not None:
            nothing = Measure(name="", description="", cost=0, upkeep_per_year=0)
            plain = Pairs(self._scenarios, nothing, self._rows)
            draws = ScenarioDraws(
                ensemble, self._scenarios, self._futures, plain, paired, self._weights
            )
        found = [self._appraisal(pairs, place, draws) for place, pairs in enumerate(paired)]
        return [appraisal for appraisal, _ in found], [table for _, table in found], draws

    def _appraisal(
        self, pairs: Pairs, place: int, draws: ScenarioDraws | None
    ) -> tuple[Appraisal, pd.DataFrame]:
        measure, events = pairs.measure, self._scenarios.events
        every = np.arange(len(events.catalogue)), events.weights * events.events_per_year
        eads = np.array([pairs.building_eads(index, *every) for index in range(len(self._futures))])
        eads *= self._growth[:, None, None]
        without, saved = eads[:, 0], eads[:, 0] - eads[:, 1]
        margins = pairs.margins(self._weights) * self._growth[:, None]
        avoided = self._bounded(measure, saved @ self._weights, margins)
        present_cost = measure.cost + measure.upkeep_per_year * self._years.sum()
        # The scenarios share one surrogate, so their errors are taken to move together.
        benefits = np.tensordot(self._years, avoided, 1).T
        payoffs = [_payoff(benefit, present_cost) for benefit in benefits]
        table = self._by_building(measure, pairs, without, saved)
        appraisal = Appraisal(
            name=measure.name,
            description=measure.description,
            cost=measure.cost,
            upkeep_per_year=measure.upkeep_per_year,
            present_cost=float(present_cost),
            avoided_ead={
                future.name: _range(figures[:, 0])
                for future, figures in zip(self._futures, avoided, strict=True)
            },
            payoff=payoffs[0],
            equity_weighted=payoffs[1] if len(payoffs) > 1 else None,
            worse_off=self._worse_off(table),
            paired_events=len(pairs.rows),
        )
        if draws is None:
            return appraisal, table
        saved = draws.saved(place)
        table = table.assign(
            avoided_ead_overall=saved[0], present_benefit_overall=self._years @ saved
        )
        drawn, cuts = draws.avoided(place, avoided[:, 0], margins)
        for cut, future in zip(cuts, draws.futures, strict=True):
            self._note_cut(measure, future.name, cut, future.ead_overall or 0.0, "overall")
        return self._overall(appraisal, drawn), table

    def _overall(self, appraisal: Appraisal, avoided: Floats) -> Appraisal:
        """With the figures of the avoided EAD (scenarios, draws, sums)."""
        benefits, cost = np.tensordot(self._years, avoided, 1), appraisal.present_cost
        payoffs = [
            _payoff(figures, cost) for figures in np.quantile(benefits, _QUANTILES, axis=0).T
        ]
        by_scenario = map(_range, np.quantile(avoided[..., 0], _QUANTILES, axis=1).T)
        return replace(
            appraisal,
            avoided_ead_overall=dict(zip(appraisal.avoided_ead, by_scenario, strict=True)),
            payoff_overall=payoffs[0],
            equity_weighted_overall=payoffs[1] if len(payoffs) > 1 else None,
            chance_of_paying=float(np.mean(benefits[:, 0] > cost)),
        )

    def _paired(self, measure: Measure) -> Pairs:
        """Run pairs of floods until the damage avoided is known well enough in every scenario."""
        scenarios, settings = self._scenarios, self._settings
        if measure.model is None or len(self._rows) == len(scenarios.points):
            return Pairs(scenarios, measure, self._rows)
        damages = scenarios.damage[0].site_damages(scenarios.site_levels(self._rows))[:, 0]
        pairs = Pairs(scenarios, measure, spread(self._rows, damages, FIRST_PAIRS))
        least = NEGLIGIBLE_SHARE * np.array([future.ead for future in self._futures]) / self._growth
        some, most = thinned(scenarios.events), min(settings.max_runs, MOST_RUNS)
        with progress(measure.name, quiet=scenarios.study.quiet) as advance:
            while (room := min(_PAIRS_PER_ROUND, most - len(pairs.rows))) > 0:
                totals = np.array(
                    [pairs.building_eads(i, *some).sum(axis=1) for i in range(len(least))]
                )
                sizes = np.maximum(np.abs(totals[:, 0] - totals[:, 1]), least) + 1e-9
                error = (pairs.margins(self._weights)[:, 0] / sizes).max()
                # The first pairs were chosen with no thought of the measure, so never stop on them.
                settled = error <= settings.tolerance and len(pairs.rows) > FIRST_PAIRS
                rows = pairs.next_rows(sizes, room)
                if settled or not rows.size or not scenarios.affordable(2 * room):
                    break
                advance(len(pairs.rows), most, f"{len(pairs.rows)} events, ±{error:.1%}")
                pairs = Pairs(scenarios, measure, np.append(pairs.rows, rows))
        return pairs

    def _bounded(self, measure: Measure, avoided: Floats, margins: Floats) -> Floats:
        """Avoided EAD (scenarios, value and its two bounds, sums)."""
        figures = np.stack([avoided, avoided - margins, avoided + margins], axis=1)
        # Two surrogates can disagree, but nothing avoids more damage than there is.
        for own, future in zip(figures, self._futures, strict=True):
            self._note_cut(measure, future.name, own[0, 0] - future.ead, future.ead, "classic")
            own[:, 0] = np.minimum(own[:, 0], [future.ead, future.ead, future.ead_interval[1]])
        return figures

    def _note_cut(self, measure: Measure, scenario: str, cut: float, ead: float, kind: str) -> None:
        if cut > _NOTEWORTHY_CUT * ead:
            self.notes.append(
                f"What '{measure.name}' avoids in '{scenario}' came out "
                f"{money_text(cut, self._buildings.currency)} a year above the whole {kind} EAD, "
                "and was cut to that. Two surrogates disagree: raise max_runs in [planning]."
            )

    def _by_building(
        self, measure: Measure, pairs: Pairs, without: Floats, saved: Floats
    ) -> pd.DataFrame:
        """From EADs (scenarios, buildings)."""
        gain = self._years @ saved
        # A loss counts only if some simulation showed one; the surrogate alone could invent it.
        shown = pairs.worst_loss() > _WORSE_BY_SHARE_OF_VALUE * self._buildings.value
        marked = np.maximum(
            _WORSE_BY_SHARE * (self._years @ without),
            _WORSE_BY_SHARE_OF_VALUE * self._buildings.value,
        )
        columns = {"avoided_ead": saved[0], "present_benefit": gain}
        # Works on a building can lower the tide's damage more than a storm's, but harm nobody.
        worse = shown & (gain < -marked) & (measure.model is not None)
        return pd.DataFrame(
            {"measure": measure.name, "id": self._buildings.ids, **columns, "worse_off": worse}
        )

    def _worse_off(self, table: pd.DataFrame) -> WorseOff:
        worse = table["worse_off"].to_numpy()
        people, zones = self._buildings.people, self._buildings.zone_of
        return WorseOff(
            buildings=int(worse.sum()),
            people=None if people is None else float(people[worse].sum()),
            added_damage=float(abs(table["present_benefit"][worse].sum())),
            by_zone={} if zones is None else pd.Series(zones[worse]).value_counts().to_dict(),
        )


def _range(figures: Floats) -> Range:
    value, low, high = figures.tolist()
    return Range(value=value, interval=(min(low, value), max(high, value)))


def _payoff(benefit: Floats, cost: float) -> Payoff:
    return Payoff(
        benefit=_range(benefit),
        net_present_value=_range(benefit - cost),
        benefit_cost_ratio=_range(benefit / cost) if cost else None,
    )
