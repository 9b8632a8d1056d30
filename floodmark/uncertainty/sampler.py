"""The study under other inputs: its buildings with errors, and its floods from an emulator."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri
from scipy.stats import qmc

from floodmark.arrays import Depths, Floats, Indices
from floodmark.errors import RunError
from floodmark.maps.batches import spread
from floodmark.maps.field import MOST_RUNS, DepthField
from floodmark.risk import DamageModel
from floodmark.runs.solver import SolverSimulator
from floodmark.study.result import Result
from floodmark.study.study import Study
from floodmark.uncertainty import hydraulics
from floodmark.uncertainty.sources import (
    HYDRAULIC,
    OF_BUILDINGS,
    SWITCHED_OFF,
    Parameter,
    stated_parameter,
)

Works = Callable[[DamageModel], DamageModel]

SAMPLING_SCORES = 4
"""Of the record, the surrogate, the catalogue and the emulator."""
FEWEST_RUNS = 3
_RUNS_EACH, _FEWEST_RUNS_EACH = 8, 4
_FEWEST_DRAWS, _DRAWS, _DRAWS_WITH_RECORD = 128, 256, 1024
_MOST_BUILDING_DRAWS = 8_000_000
_DAMP_M = 0.1
_MOST_GRID_RATIO = 10.0
_NO_MAPS = "the outside simulator gives damages, not water levels"


class Sampler:
    """A draw is a row of standard normal scores, one for each of `parameters`, and a seed.

    The seed gives each building's own errors. None in place of the scores means the inputs as
    given. Making a sampler runs the floods from which the hydraulic errors are learnt.
    """

    def __init__(self, study: Study, result: Result) -> None:
        self.study, self.result = study, result
        self.settings = study.inputs.settings.uncertainty
        enough = len(result.learned.rows) >= min(FEWEST_RUNS, len(result.events.catalogue))
        self.has_maps = result.damage is not None and enough
        self.left_out: dict[str, str] = {}
        """The inputs that are taken as given, and why."""
        self.notes: list[str] = []
        self.floods = 0
        """Simulated for the error budget, beyond the study's own runs."""
        self.points = result.events.catalogue[list(result.events.drivers)].to_numpy(np.float64)
        sea = [name for name in ("surge_m", "tide_m") if name in result.events.drivers]
        self._sea = result.events.drivers.index(sea[0]) if sea else None
        self._hydraulic: list[Parameter] = []
        self._rows, self._shifts = np.zeros(0, np.intp), np.zeros((0, 0))
        self._fields: dict[bytes, DepthField] = {}
        self.building_sd = dict.fromkeys(OF_BUILDINGS, 0.0)
        self.parameters = tuple(self._choose())

    @property
    def damage(self) -> DamageModel:
        assert self.result.damage is not None
        return self.result.damage

    @property
    def draws(self) -> int:
        """The record's error has a long tail, which takes more draws. Many buildings get fewer."""
        wanted = _DRAWS_WITH_RECORD if self.result.resamples else _DRAWS
        buildings = len(self.damage.buildings) if self.has_maps else 1
        affordable = 2 ** int(math.log2(max(_MOST_BUILDING_DRAWS / buildings, _FEWEST_DRAWS)))
        return self.settings.draws or min(wanted, affordable)

    def scores(self, count: int | None = None) -> Floats:
        """Rows (draws, parameters) from the stated errors."""
        return self.sobol_scores(count or self.draws)[:, SAMPLING_SCORES:]

    def sobol_scores(self, count: int) -> Floats:
        """`SAMPLING_SCORES` columns, and then those of `scores`."""
        sequence = qmc.Sobol(SAMPLING_SCORES + len(self.parameters), seed=self.result.seed + 15)
        uniform = sequence.random_base2(math.ceil(math.log2(count)))[:count]
        return ndtri(np.clip(uniform, 1e-6, 1 - 1e-6))

    def own_scores(self, seed: int) -> Floats:
        """Each building's own scores (OF_BUILDINGS, buildings)."""
        shape = len(OF_BUILDINGS), len(self.damage.buildings)
        return np.random.default_rng([self.result.seed, 15, seed]).standard_normal(shape)

    def shifts(self, scores: Floats | None) -> dict[str, float]:
        """How far each parameter is from the input as given; for a factor, in the logarithm."""
        pairs = () if scores is None else zip(self.parameters, scores, strict=True)
        return {parameter.name: float(parameter.shift(z)) for parameter, z in pairs}

    def damage_model(
        self,
        scores: Floats | None,
        seed: int | None = None,
        *,
        calm_m: Floats | None = None,
        works: Works | None = None,
    ) -> DamageModel:
        """The buildings of one draw, after any `works`. With no seed they have no own errors.

        Their allowance is the damage of the ordinary tide, whose site levels are `calm_m` or else
        today's. Only the buildings that the tide rule excludes today stay excluded.
        """
        given, shifts = self.damage, self.shifts(scores)
        own = np.zeros((len(OF_BUILDINGS), 1)) if seed is None else self.own_scores(seed)
        sds = self.building_sd.values() if seed is not None else [0.0] * len(OF_BUILDINGS)
        floor_m, ground_m, values, curves = (
            # A building's own factor has a mean of 1.
            shifts.get(name, 0.0) + sd * z - (0 if name.endswith("_m") else sd**2 / 2)
            for name, sd, z in zip(OF_BUILDINGS, sds, own, strict=True)
        )
        factor = np.exp(values + curves + shifts.get("grid", 0.0))
        model = given.with_errors(floor_m, ground_m, factor)
        model = works(model) if works else model
        calm_m = given.calm_level_m if calm_m is None else calm_m
        return model if calm_m is None else model.under_tide(calm_m + shifts.get("datum_m", 0.0))

    def inputs(self, scores: Floats | None, points: Floats, rise_m: ArrayLike = 0.0) -> Floats:
        """The emulator's inputs: the drivers, with the datum's error in the sea, and hydraulics."""
        shifts = self.shifts(scores)
        extra = [shifts.get(parameter.name, 0.0) for parameter in self._hydraulic]
        inputs = np.hstack([points, np.broadcast_to(extra, (len(points), len(extra)))])
        if self._sea is not None:
            inputs[:, self._sea] += np.add(rise_m, shifts.get("datum_m", 0.0))
        return inputs

    def bed_m(self, cells: Indices | None = None) -> Floats:
        assert self.result.model is not None
        cells = self.damage.cells if cells is None else cells
        return self.result.model.map_bed_m.ravel()[cells].astype(np.float64)

    def field(self, cells: Indices | None = None) -> DepthField:
        """The emulator of some cells, from the study's runs and those with other hydraulics."""
        own = cells is None or np.array_equal(cells, self.damage.cells)
        cells = np.asarray(self.damage.cells if cells is None else cells, np.intp)
        if (key := b"sites" if own else cells.tobytes()) not in self._fields:
            bed_m, rows = self.bed_m(cells), self._own_rows
            maps = [self.study.peak_levels(rows)]
            inputs = self.inputs(None, self.points[rows])
            if self._hydraulic:
                maps.append(self._changed_floods())
                inputs = np.vstack([inputs, np.hstack([self.points[self._rows], self._shifts])])
            depth_m = np.empty((len(inputs), len(cells)), np.float32)
            for row_m, level_m in zip(depth_m, chain(*maps), strict=True):
                row_m[:] = np.fmax(self.picked(level_m, cells) - bed_m, 0)
            self._fields[key] = DepthField(inputs, depth_m, self.result.events.drivers)
        return self._fields[key]

    def picked(self, level_m: Floats, cells: Indices | None = None) -> Floats:
        """A map's levels in some cells. The buildings' sites take them along their walls."""
        if cells is None or np.array_equal(cells, self.damage.cells):
            return self.damage.site_levels(level_m)
        return level_m.ravel()[cells]

    @cached_property
    def _own_rows(self) -> Indices:
        learned = self.result.learned
        return np.sort(spread(learned.rows, learned.values[:, 0], MOST_RUNS // 2))

    def _changed_floods(self) -> Iterator[Floats]:
        return hydraulics.changed_floods(self.study, self._rows, self._hydraulic, self._shifts)

    def _choose(self) -> Iterator[Parameter]:
        """The shared errors that this study can vary. The rest go into `left_out`."""
        settings, cannot = self.settings, self._cannot_vary()
        wanted: list[Parameter] = []
        for name in (*OF_BUILDINGS, "datum_m", *HYDRAULIC):
            parameter = stated_parameter(settings, name)
            own_sd = getattr(getattr(settings, name), "building_sd", 0.0)
            if name in cannot:
                self.left_out |= {name: why} if (why := cannot[name]) else {}
            elif not settings.enabled or not (parameter or own_sd):
                self.left_out[name] = SWITCHED_OFF
            else:
                self.building_sd |= {name: own_sd} if own_sd else {}
                wanted += [parameter] if parameter else []
        hydraulic = [one for one in wanted if one.name in HYDRAULIC]
        if hydraulic and (why := self._learn_hydraulics(hydraulic)):
            self.left_out |= {one.name: why for one in hydraulic}
        yield from (one for one in wanted if one.name not in self.left_out)
        yield from self._grid()

    def _grid(self) -> Iterator[Parameter]:
        """A factor on all damage, about the ratio that a finer grid gave."""
        if not (self.settings.enabled and self.settings.grid):
            self.left_out["grid"] = SWITCHED_OFF
        elif (error := self.result.grid_error) is None:
            self.left_out["grid"] = self.result.grid_unmeasured
        elif not self.has_maps:
            self.left_out["grid"] = "there are too few runs"
        else:
            name = next(iter(error.ratio))
            ratio = float(np.clip(error.ratio[name], 1 / _MOST_GRID_RATIO, _MOST_GRID_RATIO))
            if ratio != error.ratio[name]:
                self.notes.append(
                    f"A finer grid multiplies the damage by {error.ratio[name]:.2g}, which the "
                    f"overall figures take as {ratio:g}. No factor can mend a grid that is so far "
                    "out: run the study on a finer one."
                )
            spread = math.log1p(error.standard_error[name] / max(ratio, error.ratio[name]))
            yield Parameter("grid", "", spread, math.log(ratio))

    def _cannot_vary(self) -> dict[str, str | None]:
        """Inputs, and why not; None for one that the study does not have at all."""
        solver, cannot = self.study.simulator, dict[str, str | None]()
        if not self.has_maps:
            why = "there are too few runs" if self.result.damage else _NO_MAPS
            cannot |= dict.fromkeys((*OF_BUILDINGS, "datum_m", *HYDRAULIC), why)
        elif isinstance(solver, SolverSimulator):
            cannot |= hydraulics.lacking(solver, self.settings.drains_mm_h is not None)
        else:
            cannot |= dict.fromkeys(HYDRAULIC, "floodmark cannot change an outside simulator")
        if self.result.events.calm() is None:
            cannot["datum_m"] = None
        elif self._sea is None:
            cannot["datum_m"] = "the sea is not among the drivers"
        return cannot

    def _learn_hydraulics(self, parameters: list[Parameter]) -> str | None:
        """Run some of the study's events again with other hydraulics, or say why not."""
        learning, count = self.study.inputs.settings.learning, self.settings.max_runs
        if count is None:
            count = _RUNS_EACH * (len(parameters) + 1)
            if learning.method != "all":
                count = min(count, learning.max_runs - len(self.result.learned.rows))
        if count < (fewest := _FEWEST_RUNS_EACH * len(parameters)):
            return f"they take at least {fewest} more floods; max_runs in [uncertainty] allows them"
        if self.study.budget.refusal(count):
            return "the budget leaves no room for more floods"
        # Each is paired with a run of the study's, so that small effects are not lost among others.
        rows, learned = self._own_rows, self.result.learned
        damages = learned.prediction[rows, 0]
        harmful = damages > 0 if damages.any() else slice(None)
        self._rows = np.resize(spread(rows[harmful], damages[harmful], count), count)
        self._shifts = hydraulics.design(parameters, count, self.result.seed)
        self._hydraulic = parameters
        try:
            self.field()
        except RunError as error:
            self._hydraulic = []
            return f"a flood with other hydraulics failed ({str(error).rstrip('.')})"
        self.floods += count
        return None


def adjusted(depth_m: Depths, emulated_m: Depths, emulated_as_given_m: Depths) -> Depths:
    """Depths changed in the proportion in which a draw changes the emulated ones."""
    ratio = (emulated_m + _DAMP_M) / (emulated_as_given_m + _DAMP_M)
    return np.maximum((depth_m + _DAMP_M) * ratio - _DAMP_M, 0)
