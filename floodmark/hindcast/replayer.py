"""Past storms through the depth emulator, for any draw of the uncertain inputs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from floodmark.arrays import Floats, Indices
from floodmark.maps.batches import batches
from floodmark.risk import DamageModel
from floodmark.runs.solver import SolverSimulator
from floodmark.uncertainty.sampler import Sampler

DAMAGED_SHARE = 0.001
"""A building counts as damaged once it loses this much of its value."""
_STEP_M = 0.25


class Replayer:
    """`scores` are a draw of the sampler's, or None for the inputs as given. `rows` are storms."""

    def __init__(self, sampler: Sampler, storms: pd.DataFrame) -> None:
        self._study, self._result, self.sampler = sampler.study, sampler.result, sampler
        self.storms, self._drivers = storms, storms.drop(columns="time")
        self.simulated: dict[int, np.ndarray] = {}
        """The peak levels of the storms that were run in full."""
        self._at_sites_m: dict[int, Floats] = {}

    def simulate(self, rows: Indices) -> None:
        """Run these storms with their recorded forcing, as far as the study's budget allows."""
        study, events = self._study, self._result.events
        if not isinstance(study.simulator, SolverSimulator) or study.budget.refusal(len(rows)):
            return
        storms = []
        for row in rows:
            storm = events.storm(self._drivers.iloc[row].to_dict())
            if len(events.observed):
                recorded = events.recorded_storm(self.storms["time"].iloc[row])
                storm = replace(recorded, trigger_levels_m=storm.trigger_levels_m)
            storms.append(storm)
        self.simulated |= zip(rows.tolist(), map(np.ravel, study.floods(storms)), strict=True)
        self._at_sites_m = {
            k: self.sampler.damage.site_levels(m) for k, m in self.simulated.items()
        }

    def losses(
        self, scores: Floats | None, seed: int | None, rows: Indices, sampler: Sampler | None = None
    ) -> Floats:
        """(2, rows): the damage, and the number of damaged buildings if the study has any.

        `seed` gives the buildings' own errors, which are those of `sampler` if there is one.
        """
        losses = np.full((2, len(rows)), np.nan)
        if not self.sampler.has_maps:
            points = self._drivers.iloc[rows].to_numpy(np.float64)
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
        levels_m = np.empty((len(rows), len(self.sampler.damage.cells if cells is None else cells)))
        for part, known in self._by_origin(rows):
            run_m = np.array([self._run_m(row, cells) for row in rows[part]]) if known else None
            storms = self._drivers.iloc[rows[part]]
            levels_m[part] = self.sampler.levels(scores, storms, cells=cells, simulated_m=run_m)
        return levels_m

    def _run_m(self, row: int, cells: Indices | None) -> Floats:
        return self._at_sites_m[row] if cells is None else self.simulated[row][cells]

    def _by_origin(self, rows: Indices) -> Iterator[tuple[Indices, bool]]:
        known = np.isin(rows, list(self.simulated))
        return ((np.flatnonzero(known == k), k) for k in (False, True) if (known == k).any())


def _by_building(model: DamageModel, site_level_m: Floats) -> Floats:
    count = len(model.buildings)
    return model.site_damages(site_level_m, np.arange(count)[:, None], count)
