"""Past storms through the depth emulator, for any draw of the uncertain inputs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from floodmark.arrays import Depths, Floats, Indices
from floodmark.maps.batches import batches, levels_of
from floodmark.risk import DamageModel
from floodmark.runs.solver import SolverSimulator
from floodmark.uncertainty.sampler import Sampler, adjusted

DAMAGED_SHARE = 0.001
"""A building counts as damaged once it loses this much of its value."""
_STEP_M = 0.25


class Replayer:
    """`scores` are a draw of the sampler's, or None for the inputs as given. `rows` are storms."""

    def __init__(self, sampler: Sampler, storms: pd.DataFrame) -> None:
        self._study, self._result, self.sampler = sampler.study, sampler.result, sampler
        self.storms, self._drivers = storms, list(self._result.events.drivers)
        self._points = storms[self._drivers].to_numpy(np.float64)
        self.simulated: dict[int, np.ndarray] = {}
        """The peak levels of the storms that were run in full."""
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

    def losses(
        self, scores: Floats | None, seed: int | None, rows: Indices, sampler: Sampler | None = None
    ) -> Floats:
        """(2, rows): the damage, and the number of damaged buildings if the study has any.

        `seed` gives the buildings' own errors, which are those of `sampler` if there is one.
        """
        losses = np.full((2, len(rows)), np.nan)
        if not self.sampler.has_maps:
            points = self._points[rows]
            losses[0] = self._result.learned.predict(points)[:, 0].clip(0) if len(rows) else []
            return losses
        model = (sampler or self.sampler).damage_model(scores, seed)
        for part in batches(len(rows), len(model.buildings)):
            each = _by_building(model, self._levels(scores, rows[part], None))
            damaged = each > DAMAGED_SHARE * model.buildings.value
            losses[:, part] = each.sum(axis=1), damaged.sum(axis=1)
        return losses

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
        if run := [place for place, row in enumerate(rows.tolist()) if row in self.simulated]:
            pairs = np.stack([self._run_m(row, cells) for row in rows[run].tolist()], axis=-1)
            depth_m[:, run] = adjusted(pairs[0], depth_m[:, run], pairs[1])
        return levels_of(depth_m, bed_m)

    def _emulated_m(self, scores: Floats | None, rows: Indices, cells: Indices | None) -> Depths:
        inputs = self.sampler.inputs(scores, self._points[rows])
        return self.sampler.field(cells).at(inputs).depths(slice(None))

    def _run_m(self, row: int, cells: Indices | None) -> Floats:
        """(2, cells): a storm's depths with the inputs as given, simulated and emulated."""
        if (key := (row, None if cells is None else cells.tobytes())) not in self._runs_m:
            whole_m, sampler = self.simulated[row], self.sampler
            level_m = sampler.damage.site_levels(whole_m) if cells is None else whole_m[cells]
            emulated_m = self._emulated_m(None, np.array([row]), cells)[:, 0]
            self._runs_m[key] = np.array([np.fmax(level_m - sampler.bed_m(cells), 0), emulated_m])
        return self._runs_m[key]


def _by_building(model: DamageModel, site_level_m: Floats) -> Floats:
    count = len(model.buildings)
    return model.site_damages(site_level_m, np.arange(count)[:, None], count)
