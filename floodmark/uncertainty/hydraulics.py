"""Floods with other roughness, soil, drains and crests, from which their effect is learnt."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from floodmark.arrays import Floats, Indices
from floodmark.model.adjustments import with_drainage, with_roughness
from floodmark.progress import progress
from floodmark.runs.solver import SolverSimulator
from floodmark.study.study import Study
from floodmark.uncertainty.sources import Parameter

# The design is wider than the errors, so that the emulator need not extrapolate to their tails.
_WIDER = 1.3


def lacking(solver: SolverSimulator, drains_stated: bool) -> dict[str, str | None]:
    """The hydraulic inputs that this model does not have, each with why that may matter."""
    domain = solver.model.domain
    lacks: dict[str, str | None] = {}
    if domain.infiltration is None and solver.upstream is None:
        lacks["infiltration"] = "the model has none"
    if domain.drainage_m_s is None and not drains_stated:
        lacks["drains"] = "the model has none; drains_mm_h in [uncertainty] tries some"
    if not any(np.isfinite(weir.crest_m).any() for weir in domain.weirs):
        lacks["wall_crest_m"] = None
    return lacks


def design(parameters: Sequence[Parameter], count: int, seed: int) -> Floats:
    """Shifts (count, parameters), in an order in which any stretch of them is well spread."""
    uniform = qmc.Halton(len(parameters), seed=seed).random(count)
    scores = _WIDER * ndtri(0.03 + 0.94 * uniform)
    return np.column_stack([one.shift(z) for one, z in zip(parameters, scores.T, strict=True)])


def changed_floods(
    study: Study, rows: Indices, parameters: Sequence[Parameter], shifts: Floats
) -> Iterator[Floats]:
    """Peak levels of each row of the catalogue, under its own row of shifts."""
    solver, at_once = study.simulator, 2 * study.runner.pool.workers
    assert isinstance(solver, SolverSimulator)
    with progress("Varying the hydraulics", quiet=study.quiet) as advance:
        for first in range(0, len(rows), at_once):
            started = []
            for row, shift in zip(rows[first : first + at_once], shifts[first:], strict=False):
                changed = shifted(solver, dict(zip(parameters, shift.tolist(), strict=True)))
                started.append(study.peak_levels([row], replace(study.problem, simulator=changed)))
            yield from map(next, started)
            advance(first + len(started), len(rows), "")


def shifted(solver: SolverSimulator, shifts: Mapping[Parameter, float]) -> SolverSimulator:
    """The solver with its model, and any catchment upstream of it, changed."""
    model, upstream = solver.model, solver.upstream
    for parameter, shift in shifts.items():
        # Rounded, so that last-bit noise cannot change the key of a stored run.
        shift, factor = round(shift, 3), round(math.exp(shift), 3)
        match parameter.name:
            case "roughness":
                model = with_roughness(model, factor)
                if upstream:
                    upstream = replace(upstream, basins=_scaled(upstream.basins, "manning", factor))
            case "infiltration":
                soil = model.domain.infiltration
                soil = soil and _scaled(soil, ("_m_s", "retention_m"), factor)
                model = replace(model, domain=replace(model.domain, infiltration=soil))
                if upstream:
                    upstream = replace(upstream, losses=_scaled(upstream.losses, "_m_s", factor))
            case "drains" if parameter.unit:
                model = with_drainage(model, mm_per_hour=shift)
            case "drains":
                model = with_drainage(model, factor=factor)
            case "wall_crest_m":
                weirs = (replace(w, crest_m=w.crest_m + shift) for w in model.domain.weirs)
                model = replace(model, domain=replace(model.domain, weirs=tuple(weirs)))
    return replace(solver, model=model, upstream=upstream)


def _scaled(part: Any, endings: str | tuple[str, ...], factor: float) -> Any:
    """A dataclass with the fields whose names end so multiplied."""
    names = (field.name for field in fields(part) if field.name.endswith(endings))
    return replace(part, **{name: getattr(part, name) * factor for name in names})
