"""Past storms through the depth emulator, for any draw of the uncertain inputs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from floodmark.arrays import Depths, Floats, Indices
from floodmark.maps.batches import batches, levels_of
from floodmark.maps.losses import Blocks, Tally
from floodmark.risk import DamageModel
from floodmark.risk.repair import DAYS_PER_YEAR, ead_with_repair
from floodmark.runs.solver import SolverSimulator
from floodmark.uncertainty.sampler import Sampler, adjusted

DAMAGED_SHARE = 0.001
"""A building counts as damaged once it loses this much of its value."""
_STEP_M = 0.25
_WEIGHTS_EACH = 400
"""About how many numbers the emulator holds for each storm."""


class Draw(NamedTuple):
    sampler: Sampler
    scores: Floats | None
    seed: int | None
    """Of the buildings' own errors."""


class Period(NamedTuple):
    """Storms whose damage is summed as the headline's is: with repair, and the ordinary tide."""

    places: Indices
    rates: Floats
    years: float


def draws_of(sampler: Sampler, count: int, first_seed: int = 0) -> list[Draw]:
    scores = enumerate(sampler.scores(count), first_seed)
    return [Draw(sampler, row, seed) for seed, row in scores]


class Replayer:
    """`scores` are a draw of the sampler's, or None for the inputs as given. `rows` are storms."""

    def __init__(self, sampler: Sampler, storms: pd.DataFrame) -> None:
        self._study, self._result, self.sampler = sampler.study, sampler.result, sampler
        self.storms, self._drivers = storms, list(self._result.events.drivers)
        self._points = storms[self._drivers].to_numpy(np.float64)
        self.simulated: dict[int, np.ndarray] = {}
        """The peak levels of the storms that were run in full."""
        self._blocks: dict[int, Blocks] = {}
        self._runs_m: dict[tuple[int, bytes | None], Floats] = {}

    def simulate(self, rows: Indices) -> None:
        """Run these storms with their recorded forcing, as far as the study's budget allows."""
        study, events = self._study, self._result.events
        if not isinstance(study.simulator, SolverSimulator) or study.budget.refusal(len(rows)):
            return
        storms = []
        for row in rows:
            storm = events.storm(dict(zip(self._drivers, self._points[row], strict=True)))
            if len(events.observed):
                recorded = events.recorded_storm(self.storms["time"].iloc[row])
                storm = replace(recorded, trigger_levels_m=storm.trigger_levels_m)
            storms.append(storm)
        self.simulated |= zip(rows.tolist(), map(np.ravel, study.floods(storms)), strict=True)

    def as_given(self, rows: Indices) -> Floats:
        """The `losses` (2, rows) with no error in any input."""
        return self.losses([Draw(self.sampler, None, None)], rows)[0][0]

    def losses(
        self, draws: Sequence[Draw], rows: Indices, periods: Sequence[Period] = ()
    ) -> tuple[Floats, Floats]:
        """Each storm's loss, and each period's damage (draws, periods).

        The first is (draws, 2, rows): the damage, and the number of damaged buildings if the study
        has any.
        """
        losses = np.full((len(draws), 2, len(rows)), np.nan)
        sums = np.zeros((len(draws), len(periods)))
        if len(rows) and self.sampler.has_maps:
            # Small studies emulate many draws at once, as a call costs more than its arithmetic.
            width = len(rows) * max(len(self.sampler.damage.cells), _WEIGHTS_EACH)
            for part in batches(len(draws), width):
                losses[part], sums[part] = self._tallied(draws[part], rows, periods)
        elif len(rows):
            losses[:, 0] = self._result.learned.predict(self._points[rows])[:, 0].clip(0)
        return losses, sums

    def _tallied(
        self, draws: Sequence[Draw], rows: Indices, periods: Sequence[Period]
    ) -> tuple[Floats, Floats]:
        given, field = self.sampler.damage, self.sampler.field()
        if len(rows) not in self._blocks:
            sites = field.by_group(np.arange(len(given.cells)))
            self._blocks[len(rows)] = Blocks(given, sites, len(rows))
        blocks, least = self._blocks[len(rows)], DAMAGED_SHARE * given.buildings.value
        models = [draw.sampler.damage_model(draw.scores, draw.seed) for draw in draws]
        no_rates = np.zeros(len(rows))
        storms = [Tally(one, blocks, no_rates, repair=False, damaged_above=least) for one in models]
        sums = [[Tally(one, blocks, p.rates, repair=True) for p in periods] for one in models]
        points = self._points[rows]
        floods = field.at(np.vstack([self.sampler.inputs(draw.scores, points) for draw in draws]))
        run, (run_m, given_m) = self._in_full(rows, None)
        for block in blocks:
            depth_m = floods.depths(block.sites).reshape(len(block.sites), len(draws), len(rows))
            pair = run_m[block.sites, None], given_m[block.sites, None]
            depth_m[..., run] = adjusted(pair[0], depth_m[..., run], pair[1])
            for own_m, tally, tallies in zip(depth_m.swapaxes(0, 1), storms, sums, strict=True):
                tally.add(block, own_m)
                for period, of_period in zip(periods, tallies, strict=True):
                    of_period.add(block, own_m[:, period.places])
        # The rule for repair has storms come at random, so that one might meet its own damage.
        repair_years = given.settings.repair_days / DAYS_PER_YEAR
        alone = [
            ead_with_repair(np.ones(1), np.array([1 / p.years]), repair_years) for p in periods
        ]
        return (
            np.array([(tally.losses.by_event[:, 0], tally.damaged) for tally in storms]),
            np.array([[tally.losses.ead.sum() for tally in own] for own in sums]) / alone,
        )

    def slopes(self, rows: Indices, negligible: float) -> Floats:
        """(rows, kinds × buildings): how the log of each damage moves with each own score."""
        sampler, level_m = self.sampler, self._levels(None, rows, None)

        def raised(floor_m: float, ground_m: float) -> Floats:
            model = sampler.damage_model(None, works=lambda m: m.with_errors(floor_m, ground_m, 1))
            return _by_building(model, level_m)

        given = raised(0, 0)
        by_floor = (raised(_STEP_M, 0) - raised(-_STEP_M, 0)) / (2 * _STEP_M)
        by_ground = (raised(0, _STEP_M) - raised(0, -_STEP_M)) / (2 * _STEP_M)
        pairs = zip((by_floor, by_ground, given, given), sampler.building_sd.values(), strict=True)
        slopes = np.hstack([slope * sd for slope, sd in pairs])
        # A loss that is next to nothing says little, however fast it grows.
        return slopes / (given + _STEP_M * np.abs(by_floor)).sum(axis=1).clip(negligible)[:, None]

    def levels(self, scores: Floats | None, rows: Indices, cells: Indices) -> Floats:
        """(rows, cells) peak levels on the map grid; the ground's where it stays dry."""
        return np.fmax(self._levels(scores, rows, cells), self.sampler.bed_m(cells))

    def _levels(self, scores: Floats | None, rows: Indices, cells: Indices | None) -> Floats:
        """Of a storm that was run in full, only the effect of the draw is emulated."""
        bed_m, depth_m = self.sampler.bed_m(cells), self._emulated_m(scores, rows, cells)
        run, (run_m, given_m) = self._in_full(rows, cells)
        depth_m[:, run] = adjusted(run_m, depth_m[:, run], given_m)
        return levels_of(depth_m, bed_m)

    def _in_full(self, rows: Indices, cells: Indices | None) -> tuple[list[int], Floats]:
        """The places in `rows` of the simulated storms, and their `_run_m` (2, cells, places)."""
        run = [place for place, row in enumerate(rows.tolist()) if row in self.simulated]
        if not run:
            return run, np.zeros((2, len(self.sampler.damage.cells if cells is None else cells), 0))
        return run, np.stack([self._run_m(row, cells) for row in rows[run].tolist()], axis=-1)

    def _emulated_m(self, scores: Floats | None, rows: Indices, cells: Indices | None) -> Depths:
        inputs = self.sampler.inputs(scores, self._points[rows])
        return self.sampler.field(cells).at(inputs).depths(slice(None))

    def _run_m(self, row: int, cells: Indices | None) -> Floats:
        """(2, cells): a storm's depths with the inputs as given, simulated and emulated."""
        if (key := (row, None if cells is None else cells.tobytes())) not in self._runs_m:
            level_m = self.sampler.picked(self.simulated[row], cells)
            emulated_m = self._emulated_m(None, np.array([row]), cells)[:, 0]
            run_m = np.fmax(level_m - self.sampler.bed_m(cells), 0)
            self._runs_m[key] = np.array([run_m, emulated_m])
        return self._runs_m[key]


def _by_building(model: DamageModel, site_level_m: Floats) -> Floats:
    count = len(model.buildings)
    return model.site_damages(site_level_m, np.arange(count)[:, None], count)
