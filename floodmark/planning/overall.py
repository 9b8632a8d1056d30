"""Futures and measures with repair and every source of error, all on the same draws."""

from collections.abc import Sequence

import numpy as np

from floodmark.arrays import Floats
from floodmark.maps.quadrature import damage_at
from floodmark.model import FloodModel
from floodmark.planning.futures import Future
from floodmark.planning.paired_runs import Pairs
from floodmark.planning.scenarios import Scenarios
from floodmark.progress import progress
from floodmark.uncertainty.ensemble import Z_90, Ensemble, Variant, overall


class ScenarioDraws:
    """The EAD of each scenario in each draw, and what each measure takes off it.

    Args:
        ensemble: Today's draws.
        scenarios: Today and the futures.
        futures: Their classic figures.
        plain: The runs with no measure.
        paired: Those of each measure.
        weights: (buildings, sums), with which avoided damage is summed.
    """

    def __init__(
        self,
        ensemble: Ensemble,
        scenarios: Scenarios,
        futures: Sequence[Future],
        plain: Pairs,
        paired: Sequence[Pairs],
        weights: Floats,
    ) -> None:
        self._ensemble, self._scenarios, self._weights = ensemble, scenarios, weights
        self._plain, self._paired = plain, paired
        moving = [plain, *(pairs for pairs in paired if pairs.measure.model)]
        self._blocks = ensemble.blocks_for(np.concatenate([each.wet_sites for each in moving]))
        shape = len(paired), len(futures)
        draws, (buildings, sums) = len(ensemble.scenario_draws), weights.shape
        self._totals = np.zeros((len(futures), draws))
        self._avoided, self._given = np.zeros((*shape, draws, sums)), np.zeros((*shape, sums))
        self._saved = np.zeros((*shape, buildings))
        self.building_ead = np.zeros((len(futures), buildings))
        """(scenarios, buildings), summing to each scenario's best estimate."""
        self.futures: list[Future] = []
        with progress("Drawing the futures", quiet=scenarios.study.quiet) as advance:
            for index, future in enumerate(futures):
                self.futures.append(self._draw(index, future))
                advance(index + 1, len(futures), "")

    def avoided(self, measure: int, classic: Floats, margins: Floats) -> tuple[Floats, Floats]:
        """Avoided EAD (scenarios, draws, sums), anchored to the classic figures (scenarios, sums).

        `margins` are the half-widths of their 90% intervals. No draw avoids more damage than it
        has, so the mean that was cut off in each scenario comes second.
        """
        ensemble, emulated, given = self._ensemble, self._avoided[measure], self._given[measure]
        z = ensemble.surrogate_scores[ensemble.scenario_draws, :1]
        correction = (classic - given)[:, None] + margins[:, None] * z / Z_90
        size, limit = np.abs(emulated), np.abs(given)[:, None]
        reach = np.divide(size, limit, out=np.ones_like(size), where=size < limit)
        avoided = emulated + correction * reach
        cut = np.maximum(avoided[..., 0] - self._totals, 0)
        avoided[..., 0] -= cut
        return avoided, cut.mean(axis=1)

    def saved(self, measure: int) -> Floats:
        """What the measure takes off each building's best estimate (scenarios, buildings)."""
        return self._saved[measure]

    def _draw(self, index: int, future: Future) -> Future:
        ensemble, growth = self._ensemble, future.value_factor
        drivers = self._scenarios.drivers_in(index, ensemble.nodes)
        variants, sides = self._variants(index, drivers)
        blocks, rates = self._blocks, ensemble.rates[0]
        classic = self._scenarios.damage[index]
        given = [
            blocks.losses(v.works(classic) if v.works else classic, v.depths, rates, repair=False)
            for v in variants
        ]
        for measure, (without, within) in enumerate(sides):
            saved = given[without].ead - given[within].ead
            self._given[measure, index] = growth * saved @ self._weights

        years, emulated = future.return_periods_years, []
        shares = np.zeros((len(variants), len(self._weights)))
        drawn = ensemble.scenario(drivers, future.sea_level_rise_m, variants, blocks)
        for place, (rates_drawn, losses) in enumerate(drawn):
            eads = growth * np.array([each.ead for each in losses])
            by_period = growth * damage_at(losses[0].by_event, rates_drawn, years)
            emulated.append(np.append(eads[0].sum(), by_period))
            shares += eads / (eads[0].sum() or 1)
            for measure, (without, within) in enumerate(sides):
                self._avoided[measure, index, place] = (
                    eads[without] - eads[within]
                ) @ self._weights

        anchor = growth * np.append(given[0].ead.sum(), damage_at(given[0].by_event, rates, years))
        draws = ensemble.finished(np.array(emulated), anchor, future, ensemble.scenario_draws)
        if not self._scenarios.all[index].changes_storms:
            columns = np.searchsorted(ensemble.total.return_periods_years, years)
            today = growth * next(iter(ensemble.draws.values()))[:, [0, *1 + columns]]
            self._totals[index], draws = today[ensemble.scenario_draws, 0], today
        else:
            self._totals[index] = draws[:, 0]
        best = shares * (np.median(draws[:, 0]) / (shares[0].sum() or 1))
        self.building_ead[index] = best[0]
        for measure, (without, within) in enumerate(sides):
            self._saved[measure, index] = best[without] - best[within]
        return overall(future, draws)

    def _variants(self, index: int, drivers: Floats) -> tuple[list[Variant], list[tuple[int, int]]]:
        """Doing nothing first; and for each measure, the places of its two among them."""
        scenarios = self._scenarios
        points, rise_m = scenarios.points_in(index, drivers), scenarios.all[index].sea_level_rise_m

        def calm_m(model: FloodModel | None) -> Floats | None:
            return scenarios.tide_levels([rise_m], model)[0] if scenarios.events.calm() else None

        variants, sides = [Variant(self._plain.depths_at(points)[0], calm_m(None))], []
        for pairs in self._paired:
            measure, without = pairs.measure, 0
            if measure.model is None:
                variants.append(variants[0]._replace(works=measure.applied_to))
            else:
                # Its own runs give both sides, so that a cell which it leaves alone cancels.
                before, after = pairs.depths_at(points)
                without = len(variants)
                variants.append(Variant(before, calm_m(None)))
                variants.append(Variant(after, calm_m(measure.model), measure.applied_to))
            sides.append((without, len(variants) - 1))
        return variants, sides
