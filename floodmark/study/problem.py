"""What is to be learnt: damages over a table of events."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from floodmark.arrays import Floats
from floodmark.events import Storm
from floodmark.runs.job import Job, Run, Simulator
from floodmark.runs.keys import digest, lasting_part
from floodmark.runs.solver import SolverSimulator
from floodmark.runs.store import Choice
from floodmark.study.settings import LearningSettings
from surrogate import Learner

Event = Mapping[str, float]


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    candidates: pd.DataFrame
    """One row per event and one column per input of the surrogate."""
    weights: Floats
    events_per_year: float
    storm: Callable[[Event], Storm]
    simulator: Simulator
    damages: Callable[[Run, Event], Mapping[str, float]]
    learning: LearningSettings
    seed: int
    least_fine_runs: int | None = None
    label: str = "Simulating"
    margins: Callable[[Storm, Floats], Floats] | None = None
    """From a storm and its peak levels to how far the water passed each breach's level."""

    def job(self, row: int) -> Job:
        event = dict(zip(self.candidates.columns, self._points[row].tolist(), strict=True))
        return Job.rounded(f"event {row}", event, self.storm(event))

    def key(self, choice: Choice) -> str:
        return self.simulator_at(choice.coarse).key(self.job(choice.event))

    def simulator_at(self, coarse: bool) -> Simulator:
        return self._coarse_simulator if coarse else self.simulator

    @property
    def coarse_cost(self) -> float:
        """As a share of a fine run: fewer cells both ways, and longer steps. Zero if unused."""
        factor = self.learning.coarse_factor
        return factor**-3.0 if factor and self.learning.method != "all" else 0.0

    def learner(self) -> Learner:
        learning, years = self.learning, self.learning.return_period_years
        return Learner(
            self._points,
            method=learning.method,
            weights=self.weights,
            max_runs=learning.max_runs,
            tolerance=learning.tolerance,
            seed=self.seed,
            watch=[0] if learning.watch == "first" else None,
            exceedance=1 / (self.events_per_year * years) if years else None,
            audit=learning.audit,
            coarse_cost=self.coarse_cost or None,
            least_fine_runs=self.least_fine_runs,
        )

    @cached_property
    def plan(self) -> str:
        """Names the sequence of choices. A new tolerance, budget or exposure carries it on."""
        learning = self.learning
        return digest(
            lasting_part(self.key(Choice(0))),
            self._points.astype(np.float32),
            np.asarray(self.weights, np.float32),
            (learning.method, learning.coarse_factor, self.seed),
        )

    @cached_property
    def _points(self) -> Floats:
        return self.candidates.to_numpy(np.float64)

    @cached_property
    def _coarse_simulator(self) -> Simulator:
        assert isinstance(self.simulator, SolverSimulator) and self.learning.coarse_factor
        return self.simulator.coarsened(self.learning.coarse_factor)
