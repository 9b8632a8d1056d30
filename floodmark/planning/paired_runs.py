"""The damage that a measure avoids, from floods with and without it of the same events.

Avoided damage is hard to learn directly: it is zero for most storms, grows steeply, and collapses
or turns negative once a wall is overtopped. Water levels are far smoother. So the levels are
learnt, with and without, and the damage curves are applied to them exactly.
"""

from functools import cached_property

import numpy as np

from floodmark.arrays import Depths, Floats, Indices
from floodmark.maps.batches import levels_of
from floodmark.maps.field import MOST_RUNS, DepthField
from floodmark.maps.losses import Blocks, SiteDepths
from floodmark.planning.measures import Measure
from floodmark.planning.scenarios import Scenarios
from surrogate.field import error_margin

_FAR_QUANTILE = 0.6


class Pairs:
    """What some rows of the scenarios, each run with and without a measure, tell of all rows."""

    def __init__(self, scenarios: Scenarios, measure: Measure, rows: Indices) -> None:
        self._scenarios, self.measure, self._model = scenarios, measure, measure.model
        self._changed = [measure.applied_to(damage) for damage in scenarios.damage]
        self._rates = scenarios.events.weights * scenarios.events.events_per_year
        self._exact = len(rows) == len(scenarios.points)
        self.rows = rows if self._exact else rows[:: -(-len(rows) // MOST_RUNS)]

    def building_eads(self, scenario: int, events: Indices, rates: Floats) -> Floats:
        """Each building's EAD (2, buildings) over some events: without the measure, and with."""
        rows = self._scenarios.rows_of(scenario, events)
        models = self._scenarios.damage[scenario], self._changed[scenario]
        floods: list[SiteDepths]
        if self._exact:
            sites, bed_m = np.arange(len(models[0].cells)), self._scenarios.site_bed_m
            floods = [np.fmax(m - bed_m, 0).T.__getitem__ for m in self._simulated(rows)]
        else:
            sites, floods = self.wet_sites, [*self.depths_at(self._scenarios.points[rows])]
        blocks, pairs = Blocks(models[0], sites, len(events)), zip(models, floods, strict=True)
        return np.array([blocks.losses(*pair, rates, repair=False).ead for pair in pairs])

    @cached_property
    def wet_sites(self) -> Indices:
        """Those that some run wets, with or without the measure."""
        wet = self._field.ever_wet().reshape(-1, len(self._scenarios.site_bed_m))
        return self._field.by_group(np.flatnonzero(wet.any(axis=0)))

    def depths_at(self, points: Floats) -> tuple[SiteDepths, SiteDepths]:
        """The floods of any points of the scenarios: without the measure, and with."""
        floods, offset = self._field.at(points), len(self._scenarios.site_bed_m) * bool(self._model)
        return floods.depths, lambda sites: floods.depths(sites + offset)

    def worst_loss(self) -> Floats:
        """For each building, the most that the measure added to its damage in any run."""
        worst = np.zeros(len(self._changed[0].buildings))
        for row, *floods in zip(self.rows, *self._simulated(self.rows), strict=True):
            worst = np.maximum(worst, -self._saved(row, *floods))
        return worst

    def margins(self, weights: Floats) -> Floats:
        """Half-widths (scenarios, sums) of 90% intervals, for weights (buildings, sums)."""
        if self._exact:
            return np.zeros((len(self._scenarios), weights.shape[1]))
        errors = self._errors(weights)
        return np.array([error_margin(rates, errors) for rates in self._nearest_rates])

    def next_rows(self, sizes: Floats, count: int) -> Indices:
        """Rows beside the runs whose errors weigh most, relative to each scenario's size."""
        errors = self._errors(np.ones((len(self._changed[0].buildings), 1)))[:, 0]
        blame = self._nearest_rates * np.abs(errors) / sizes[:, None]
        (distance, nearest), chosen = self._nearest, []
        for run in np.argsort(-blame.max(axis=0), kind="stable"):
            rows = self._scenarios.rows_of(int(blame[:, run].argmax()))
            rows = rows[(nearest[rows] == run) & (distance[rows] > 0)]
            if rows.size:
                # Far from the run, yet among its likely neighbours rather than a lone outlier.
                rows = rows[np.argsort(distance[rows], kind="stable")]
                summed = np.cumsum(self._rates[rows % self._scenarios.size])
                chosen.append(rows[np.searchsorted(summed, _FAR_QUANTILE * summed[-1])])
        return np.array(chosen[:count], dtype=np.intp)

    def _simulated(self, rows: Indices) -> tuple[Floats, Floats]:
        return self._scenarios.site_levels(rows), self._scenarios.site_levels(rows, self._model)

    def _split(self, depth_m: Depths) -> tuple[Floats, Floats]:
        bed_m = self._scenarios.site_bed_m
        return levels_of(depth_m[: len(bed_m)], bed_m), levels_of(depth_m[-len(bed_m) :], bed_m)

    def _saved(self, row: int, without_m: Floats, with_m: Floats) -> Floats:
        scenario = row // self._scenarios.size
        before = self._scenarios.damage[scenario].site_building_damages(without_m)
        return before - self._changed[scenario].site_building_damages(with_m)

    def _errors(self, weights: Floats) -> Floats:
        """Each run's avoided damage (runs, sums), less what the other runs predict for it."""
        true, guessed = (
            np.array([self._saved(*run) @ weights for run in zip(self.rows, *floods, strict=True)])
            for floods in (
                self._simulated(self.rows),
                self._split(self._field.left_out(slice(None))),
            )
        )
        return true - guessed

    @property
    def _field(self) -> DepthField:
        return self._scenarios.site_field(
            self.rows[:: -(-len(self.rows) // MOST_RUNS)], self._model
        )

    @cached_property
    def _nearest(self) -> tuple[Floats, Indices]:
        return self._field.nearest_run(self._scenarios.points)

    @cached_property
    def _nearest_rates(self) -> Floats:
        """(scenarios, runs): the rates of the events nearest each run, times their distances."""
        distances, nearest = (part.reshape(len(self._scenarios), -1) for part in self._nearest)
        pairs = zip(nearest, distances * self._rates, strict=True)
        return np.array([np.bincount(runs, rates, len(self.rows)) for runs, rates in pairs])
