"""The error that large cells cause, measured by running a few costly events on a finer grid."""

import math
from dataclasses import dataclass

import numpy as np

import simulator
from floodmark.arrays import Floats, Indices
from floodmark.errors import RunError
from floodmark.events import Storm
from floodmark.model import FloodModel
from floodmark.runs.job import Job
from floodmark.runs.solver import SolverSimulator
from floodmark.study.loop import Learning
from floodmark.study.study import Study

NO_FINER_TERRAIN = (
    "The grid's error was not measured, and is in no interval: floodmark has no finer terrain to "
    "run this model on. Give a model.toml a finer terrain and [subgrid] to measure it."
)
_AFFORDABLE_S, _AFFORDABLE_RUNS = 300.0, 10.0
"""A finer flood may take this long, or as long as this many of the study's own."""


@dataclass(frozen=True, kw_only=True)
class GridError:
    """How the damage on a finer grid compares with that on the study's own."""

    ratio: dict[str, float]
    """For each output, the finer grid's damage over the study's. Multiply the EAD by it."""
    standard_error: dict[str, float]
    """Of each ratio, from the spread among the events."""
    rows: tuple[int, ...]
    """The events of the catalogue that were run again."""
    factor: float
    """How many times narrower the finer cells are than the study's smallest."""

    def describe(self) -> str:
        """The finding for the first output, in a sentence."""
        name = next(iter(self.ratio))
        gap = self.ratio[name] - 1
        return (
            f"On cells {self.factor:g} times as fine, the damage of {len(self.rows)} costly "
            f"{'events' if len(self.rows) > 1 else 'event'} is {abs(gap):.1%} "
            f"{'higher' if gap > 0 else 'lower'} (standard error {self.standard_error[name]:.1%})."
        )


def measure_grid_error(study: Study, learning: Learning) -> GridError | None:
    """Run a few of the events of `learning` on a finer grid, through the run store of `study`.

    Returns:
        None if that cannot be done. `why_unmeasured` says why.
    """
    return _measure(study, learning)[0]


def why_unmeasured(study: Study, learning: Learning) -> str | None:
    """A note on why `study` and its `learning` give no grid error, or None if they do."""
    return _measure(study, learning)[1]


def _measure(study: Study, learning: Learning) -> tuple[GridError | None, str | None]:
    inputs, learned = study.inputs, learning.learned
    model, settings, damage = inputs.model, inputs.settings.model, inputs.damage
    own_solver = isinstance(study.simulator, SolverSimulator)
    if not (own_solver and model and settings and damage and model.fine):
        return None, NO_FINER_TERRAIN
    picked = _representative(learning, inputs.events.weights, settings.grid_check_runs)
    if not len(picked):
        why = (
            "no simulated event did damage" if settings.grid_check_runs else "grid_check_runs is 0"
        )
        return None, _unmeasured(why)
    rows = [int(row) for row in learned.rows[picked]]
    storms = [study.problem.job(row).storm for row in rows]
    finer, calm = _finer(model, float(storms[0].time_s[-1])), inputs.calm_job()
    if spent := _spent_budget(study, [*storms, *([calm.storm] if calm else [])], finer):
        return None, _unmeasured(f"the budget of {spent.replace('_', ' ')} was spent")
    try:
        if calm:  # The tide rule must see each grid's own ordinary tide.
            damage = damage.allowing_for_tide(next(study.floods([calm.storm], finer)))
        fine = np.array([damage.damages(levels_m) for levels_m in study.floods(storms, finer)])
    except RunError as error:
        return None, _unmeasured(f"on the finer grid, {str(error).rstrip('.')}")
    ratio, error_of_ratio = ratio_estimate(fine, learned.values[picked])
    return GridError(
        ratio=dict(zip(learning.outputs, ratio.tolist(), strict=True)),
        standard_error=dict(zip(learning.outputs, error_of_ratio.tolist(), strict=True)),
        rows=tuple(rows),
        factor=round(model.grid.cell_size_m[0] / finer.grid.cell_size_m[0], 1),
    ), None


def _unmeasured(why: str) -> str:
    return f"The grid's error was not measured, and is in no interval: {why}."


def _spent_budget(study: Study, storms: list[Storm], finer: FloodModel) -> str | None:
    """Floods that the store already holds cost nothing more."""
    solver = study.simulator_for(finer)
    new = sum(not study.runner.store.get(solver.key(Job.rounded("", {}, one))) for one in storms)
    assert study.inputs.model
    dearer = _seconds(finer, 1) / _seconds(study.inputs.model, 1)
    return study.budget.refusal(math.ceil(new * dearer)) if new else None


def _seconds(model: FloodModel, duration_s: float) -> float:
    return simulator.estimated_seconds(model.domain, duration_s)


def _finer(model: FloodModel, duration_s: float) -> FloodModel:
    """The fine grid if that is affordable, or else the finest mesh that is, at least halved."""
    assert model.fine and model.domain.mesh
    most_s = max(_AFFORDABLE_S, _AFFORDABLE_RUNS * _seconds(model, duration_s))
    finer, factor = model.fine, 2
    while _seconds(finer, duration_s) > most_s and 2 * factor <= model.domain.mesh.factor:
        finer, factor = model.fine.coarsened(factor), 2 * factor
    return finer


def _representative(learning: Learning, weights: Floats, count: int) -> Indices:
    """Among the simulated events, the costliest in each of `count` equal shares of the EAD.

    The costliest of all would not do alone: a levee that all of them drown hides its error.
    """
    predicted, simulated = learning.learned.prediction[:, 0], learning.learned.values[:, 0]
    order = np.argsort(predicted)
    below = np.cumsum((weights * np.maximum(predicted, 0))[order])
    left, picked = np.flatnonzero(simulated > 0), []
    for share in np.linspace(1, 0, count, endpoint=False)[: len(left)]:
        top = predicted[order[min(np.searchsorted(below, share * below[-1]), len(order) - 1)]]
        within = np.where(simulated[left] <= top, top - simulated[left], top + simulated[left])
        picked.append(left[within.argmin()])
        left = left[left != picked[-1]]
    return np.array(picked, np.intp)


def ratio_estimate(fine: Floats, coarse: Floats) -> tuple[Floats, Floats]:
    """The ratio of each output's EAD on the two grids, and its standard error (Cochran 1977).

    Both have a row for each event, and each event stands for an equal share of the first output's
    EAD. With one event, the whole gap is its error. An output without damage has a ratio of one.
    """
    fine, coarse = fine / coarse[:, :1], coarse / coarse[:, :1]
    total, count = coarse.sum(axis=0), len(coarse)
    per_total = np.divide(1, total, out=np.zeros_like(total), where=total > 0)
    ratio = np.where(total > 0, fine.sum(axis=0) * per_total, 1.0)
    if count == 1:
        return ratio, np.abs(ratio - 1)
    squares = np.square(fine - ratio * coarse).sum(axis=0)
    return ratio, np.sqrt(squares * count / (count - 1)) * per_total
