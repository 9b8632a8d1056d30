"""Whether runs on a coarse grid are worth having as a first guess, and how coarse."""

import numpy as np

import simulator
from floodmark.errors import InputError
from floodmark.events import EventSet
from floodmark.runs.job import Simulator
from floodmark.runs.solver import SolverSimulator
from floodmark.study.settings import LearningSettings

_FACTOR = 4
_WORTH_IT_S = 20.0
"""Below this for a flood, choosing and setting up the many coarse runs eats most of the saving."""
_MAPS_NEED_RUNS = 16
_SAMPLED_STORMS = 9


def coarse_plan(
    learning: LearningSettings, solver: Simulator, events: EventSet
) -> tuple[int | None, int | None]:
    """The coarse grid's factor, if there is to be one, and any least number of fine runs.

    It rests on an estimate of the cost, not on a clock, so every machine makes the same runs.
    """
    if learning.coarse_factor is not None:
        return (learning.coarse_factor if learning.coarse_factor > 1 else None), None
    if not isinstance(solver, SolverSimulator) or learning.method != "auto" or learning.audit:
        return None, None
    if not learning.tolerance or learning.max_runs < 2 * _MAPS_NEED_RUNS:
        return None, None
    sample = events.catalogue[list(events.drivers)].head(_SAMPLED_STORMS).to_dict("records")
    duration_s = float(np.median([events.storm(event).time_s[-1] for event in sample]))
    if simulator.estimated_seconds(solver.model.domain, duration_s) < _WORTH_IT_S:
        return None, None
    try:
        solver.coarsened(_FACTOR)
    except InputError:
        return None, None
    return _FACTOR, _MAPS_NEED_RUNS
