"""The error that large cells cause, measured by running a few costly events on a finer grid."""

import math
from dataclasses import replace

import numpy as np

import simulator
from floodmark.arrays import Floats, Indices
from floodmark.errors import RunError
from floodmark.events import Storm
from floodmark.formats.money import money_text
from floodmark.model import FloodModel
from floodmark.progress import progress
from floodmark.runs.job import Job
from floodmark.runs.solver import SolverSimulator
from floodmark.study.result import GridError, Result
from floodmark.study.study import Study
from surrogate import Learned

_AFFORDABLE_S, _AFFORDABLE_RUNS = 120.0, 10.0
"""A finer flood may take this long, or as long as this many of the study's own."""
_LARGE_GAP = 0.1


class _UnmeasuredError(Exception):
    """Says why, in a clause."""


def with_grid_error(study: Study, result: Result) -> Result:
    """The result with the gap to a finer grid, or with the reason why that was not measured."""
    try:
        error = _measure(study, result)
    except _UnmeasuredError as why:
        return replace(result, grid_unmeasured=str(why))
    name = next(iter(error.ratio))
    gap, count = error.ratio[name] - 1, len(error.rows)
    finding = (
        f"On cells {error.factor:g} times as fine, the damage of {count} costly "
        f"event{'s' * (count > 1)} is {abs(gap):.1%} {'higher' if gap > 0 else 'lower'} "
        f"(standard error {error.standard_error[name]:.1%}). Corrected for that, the EAD with the "
        f"inputs as given is {money_text(error.corrected_ead[name], result.currency)}."
    )
    warnings = result.warnings
    if abs(gap) > _LARGE_GAP:
        finding += " Depth maps are not corrected: for those, use smaller cells."
        warnings += (finding,)
    return replace(result, grid_error=error, notes=(*result.notes, finding), warnings=warnings)


def _measure(study: Study, result: Result) -> GridError:
    inputs, learned = study.inputs, result.learned
    model, settings, damage = inputs.model, inputs.settings.model, inputs.damage
    if not (isinstance(study.simulator, SolverSimulator) and model and settings and damage):
        raise _UnmeasuredError("floodmark cannot run an outside simulator on a finer grid")
    if not model.fine:
        raise _UnmeasuredError("there is no finer terrain to run the model on")
    if not settings.grid_check_runs:
        raise _UnmeasuredError("grid_check_runs in [model] is 0")
    picked = _representative(learned, inputs.events.weights, settings.grid_check_runs)
    if not len(picked):
        raise _UnmeasuredError("no simulated event did damage")
    rows = [int(row) for row in learned.rows[picked]]
    storms = [study.problem.job(row).storm for row in rows]
    finer, calm = _finer(model, float(storms[0].time_s[-1])), inputs.calm_job()
    storms = [calm.storm, *storms] if calm else storms
    if spent := _spent_budget(study, storms, finer):
        raise _UnmeasuredError(f"the budget of {spent.replace('_', ' ')} was spent")
    fine: list[Floats] = []
    try:
        with progress("Finer grid", quiet=study.quiet) as advance:
            floods = study.floods(storms, finer)
            if calm:  # the tide rule must see each grid's own ordinary tide
                damage = damage.allowing_for_tide(next(floods))
            for levels_m in floods:
                fine.append(damage.damages(levels_m))
                advance(len(fine), len(rows), "")
    except RunError as error:
        raise _UnmeasuredError(f"on the finer grid, {str(error).rstrip('.')}") from None
    ratios, errors = ratio_estimate(np.array(fine), learned.values[picked])
    factor = model.grid.cell_size_m[0] / finer.grid.cell_size_m[0]
    if finer.fine:  # an error in proportion to the cells' width leaves this much of it
        errors = np.hypot(errors, (ratios - 1) / (factor - 1))
    ratio = dict(zip(result.outputs, ratios.tolist(), strict=True))
    return GridError(
        ratio=ratio,
        standard_error=dict(zip(result.outputs, errors.tolist(), strict=True)),
        corrected_ead={name: ratio[name] * one.ead for name, one in result.outputs.items()},
        rows=tuple(rows),
        factor=round(factor, 1),
    )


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
    fine, mesh = model.fine, model.domain.mesh
    assert fine
    assert mesh
    own_s = _seconds(model, duration_s)
    most_s = max(_AFFORDABLE_S, _AFFORDABLE_RUNS * own_s)
    if _seconds(fine, duration_s) <= most_s or mesh.factor < 4:
        return fine
    factor = max(min(math.ceil(mesh.factor * np.cbrt(own_s / most_s)), mesh.factor // 2), 2)
    widths = None if mesh.widths is None else mesh.widths // mesh.factor * factor
    return fine.coarsened(factor, widths=widths)


def _representative(learned: Learned, weights: Floats, count: int) -> Indices:
    """Among the simulated events, the most typical of each of `count` equal shares of the EAD.

    The costliest of all would not do alone: a levee that all of them drown hides its error.
    """
    predicted, simulated = learned.prediction[:, 0], learned.values[:, 0]
    order = np.argsort(predicted)
    below = np.cumsum((weights * np.maximum(predicted, 0))[order])
    left, picked = np.flatnonzero(simulated > 0), []
    for share in 1 - (np.arange(count)[: len(left)] + 0.5) / count:
        typical = predicted[order[np.searchsorted(below, share * below[-1])]]
        picked.append(left[np.abs(simulated[left] - typical).argmin()])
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
