"""The catalogue under each future, and the floods of its events."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from floodmark.arrays import Depths, Floats, Indices
from floodmark.events import Storm
from floodmark.maps.depth_maps import depth_maps, open_stack, sampled_cells
from floodmark.maps.field import MOST_RUNS, DepthField
from floodmark.model import FloodModel
from floodmark.planning.agenda import RAIN_DRIVERS
from floodmark.planning.settings import FutureSettings
from floodmark.progress import progress
from floodmark.risk import DamageModel
from floodmark.study.loop import Problem
from floodmark.study.study import Study

_RISE = "sea_level_rise_m"
_MANY = 100


class Scenarios:
    """Row r stands for event r % events in scenario r // events. Scenario 0 is today."""

    def __init__(self, study: Study, futures: tuple[FutureSettings, ...]) -> None:
        assert study.damage is not None
        self.study, self.events, self._today = study, study.inputs.events, study.damage
        self.all = (FutureSettings(name="Today"), *futures)
        self.size = len(self.events.catalogue)
        self._levels_m: dict[tuple[int, int], Floats] = {}
        self._fields: dict[tuple[int, bytes], DepthField] = {}
        self._tides_m: dict[tuple[int, float], Floats] = {}

    def __len__(self) -> int:
        return len(self.all)

    def floods_beyond(self, own_runs: int) -> int:
        """Floods used so far, besides the study's own runs and its ordinary tide."""
        return len(self._levels_m) - own_runs + len(self._tides_m.keys() - {(id(None), 0.0)})

    def rows_of(self, scenario: int, events: Indices | None = None) -> Indices:
        return scenario * self.size + (np.arange(self.size) if events is None else events)

    @cached_property
    def points(self) -> Floats:
        """The surrogate's inputs for every row."""
        parts = np.split(self._drivers, len(self))
        return np.vstack([self.points_in(index, part) for index, part in enumerate(parts)])

    def drivers_in(self, scenario: int, today: Floats) -> Floats:
        """Today's events (events, drivers) with a scenario's rain."""
        rain = np.isin(self.events.drivers, RAIN_DRIVERS)
        return today * np.where(rain, self.all[scenario].rain_factor, 1)

    def points_in(self, scenario: int, drivers: Floats) -> Floats:
        """The surrogate's inputs: the drivers, and the scenario's rise of the sea.

        Land floods, and walls are overtopped, by the sum of surge, tide and rise. So that sum takes
        the place of the surge, and the rise has little left to explain.
        """
        rise_m = np.full(len(drivers), self.all[scenario].sea_level_rise_m)
        points = np.column_stack([drivers, rise_m])
        names = self.events.drivers
        if sea := [names.index(name) for name in ("surge_m", "tide_m") if name in names]:
            points[:, sea[0]] = points[:, sea].sum(axis=1) + rise_m
        return points

    @cached_property
    def site_bed_m(self) -> Floats:
        assert self._today.site_bed_m is not None
        return self._today.site_bed_m

    @cached_property
    def damage(self) -> list[DamageModel]:
        """For each scenario, allowing for its own ordinary tide."""
        if self.events.calm() is None:
            return [self._today] * len(self)
        calm_m = self.tide_levels([future.sea_level_rise_m for future in self.all])
        return [self._today.with_calm_sites(levels_m) for levels_m in calm_m]

    def site_levels(self, rows: Indices, model: FloodModel | None = None) -> Floats:
        """Peak levels (rows, sites) in the cells that hold buildings."""
        new = sorted(row for row in rows.tolist() if (id(model), row) not in self._levels_m)
        # Short rounds are shown by their callers; this is for simulating every event.
        with progress("Simulating", quiet=self.study.quiet or len(new) < _MANY) as advance:
            for done, (row, levels_m) in enumerate(zip(new, self._floods(new, model), strict=True)):
                self._levels_m[id(model), row] = self._today.site_levels(levels_m)
                advance(done + 1, len(new), "")
        return np.array([self._levels_m[id(model), row] for row in rows.tolist()])

    def site_field(self, rows: Indices, model: FloodModel | None) -> DepthField:
        """The emulator of the sites' depths, followed by those with any other `model`.

        One field holds both floods, so a cell that a measure leaves alone cancels exactly.
        """
        if (key := (id(model), rows.tobytes())) not in self._fields:
            floods = [self.site_levels(rows, each) for each in (None, model)[: 2 if model else 1]]
            depth_m = np.hstack([level_m - self.site_bed_m for level_m in floods])
            self._fields = {k: field for k, field in self._fields.items() if k[0] != id(model)}
            self._fields[key] = DepthField(self.points[rows], np.fmax(depth_m, 0, dtype=np.float32))
        return self._fields[key]

    def depth_maps(
        self, rows: Indices, scenarios: list[int], years: Sequence[int], model: FloodModel | None
    ) -> list[dict[int, Depths]]:
        """Each scenario's maps by return period, from rows that were simulated with `model`."""
        rows = np.sort(rows)[:: -(-len(rows) // MOST_RUNS)]
        with open_stack(self.study, len(rows)) as stack:
            for level_m in self._floods(rows.tolist(), model):
                stack.add(level_m)
            field = DepthField(self.points[rows], stack.at(sampled_cells(stack)))
            floods = (field.at(self.points[self.rows_of(index)]) for index in scenarios)
            return [depth_maps(self.study, stack, each, years) for each in floods]

    def _floods(self, rows: list[int], model: FloodModel | None) -> Iterator[Floats]:
        """Maps of peak levels for rows in rising order."""
        simulator = self.study.simulator_for(model) if rows else self.study.simulator
        # Today's events must be asked for exactly as the study did, to be found in its store.
        for problem, today in ((self.study.problem, True), (self._future_problem, False)):
            part = [row for row in rows if (row < self.size) == today]
            yield from self.study.peak_levels(part, replace(problem, simulator=simulator))

    def tide_levels(self, rises_m: list[float], model: FloodModel | None = None) -> Floats:
        """Peak levels (rises, sites) of the ordinary tide with the sea so much higher."""
        calm = self.events.calm()
        assert calm is not None
        keys = [(id(model), rise_m) for rise_m in rises_m]
        new = [key for key in dict.fromkeys(keys) if key not in self._tides_m]
        floods = self.study.floods((_raised(calm, rise_m) for _, rise_m in new), model)
        self._tides_m |= zip(new, map(self._today.site_levels, floods), strict=True)
        return np.array([self._tides_m[key] for key in keys])

    def affordable(self, floods: int) -> bool:
        return self.study.budget.refusal(floods) is None

    @cached_property
    def _drivers(self) -> Floats:
        today = self.events.catalogue[list(self.events.drivers)].to_numpy(np.float64)
        return np.vstack([self.drivers_in(index, today) for index in range(len(self))])

    @cached_property
    def _future_problem(self) -> Problem:
        def storm(event: Mapping[str, float]) -> Storm:
            return _raised(self.events.storm(event), event[_RISE])

        table = pd.DataFrame(self._drivers, columns=list(self.events.drivers))
        table[_RISE] = self.points[:, -1]
        return replace(self.study.problem, candidates=table, storm=storm)


def _raised(storm: Storm, rise_m: float) -> Storm:
    return storm if storm.level_m is None else replace(storm, level_m=storm.level_m + rise_m)
