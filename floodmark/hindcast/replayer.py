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


class Replayer:
    """`scores` are a draw of the sampler's, or None for the inputs as given. `rows` are storms."""

    def __init__(self, sampler: Sampler, storms: pd.DataFrame) -> None:
        self._study, self._result, self._sampler = sampler.study, sampler.result, sampler
        self.storms, self._drivers = storms, storms.drop(columns="time")
        self.simulated: dict[int, np.ndarray] = {}
        """The peak levels of the storms that were run in full."""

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

    def losses(self, scores: Floats | None, seed: int | None, rows: Indices) -> Floats:
        """(2, rows): the damage, and the number of damaged buildings if the study has any."""
        losses = np.full((2, len(rows)), np.nan)
        if not self._sampler.has_maps:
            points = self._drivers.iloc[rows].to_numpy(np.float64)
            losses[0] = self._result.learned.predict(points)[:, 0].clip(0) if len(rows) else []
            return losses
        model = self._sampler.damage_model(scores, seed)
        for part in batches(len(rows), len(model.buildings)):
            losses[:, part] = _totals(model, self._levels(scores, rows[part], None))
        return losses

    def levels(self, scores: Floats | None, rows: Indices, cells: Indices) -> Floats:
        """(rows, cells) peak levels on the map grid; the ground's where it stays dry."""
        assert self._result.model is not None
        return np.fmax(self._levels(scores, rows, cells), self._result.model.map_bed_m.flat[cells])

    def _levels(self, scores: Floats | None, rows: Indices, cells: Indices | None) -> Floats:
        assert self._result.damage is not None
        wanted = self._result.damage.cells if cells is None else cells
        levels_m = np.empty((len(rows), len(wanted)))
        for part, known in self._by_origin(rows):
            run_m = np.array([self.simulated[row][wanted] for row in rows[part]]) if known else None
            storms = self._drivers.iloc[rows[part]]
            levels_m[part] = self._sampler.levels(scores, storms, cells=cells, simulated_m=run_m)
        return levels_m

    def _by_origin(self, rows: Indices) -> Iterator[tuple[Indices, bool]]:
        known = np.isin(rows, list(self.simulated))
        return ((np.flatnonzero(known == k), k) for k in (False, True) if (known == k).any())


def _totals(model: DamageModel, site_level_m: Floats) -> Floats:
    count = len(model.buildings)
    each = model.site_damages(site_level_m, np.arange(count)[:, None], count)
    return np.array([each.sum(axis=1), (each > DAMAGED_SHARE * model.buildings.value).sum(axis=1)])
