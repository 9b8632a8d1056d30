"""The learning loop over a run store: resume, choose, start, collect, stop.

A learner's choices depend only on what it was told, in order, and on what is pending. The store
keeps both, so a study that was killed goes on exactly where it stood.
"""

import math
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Self

import numpy as np
import pandas as pd

from floodmark.arrays import Floats
from floodmark.errors import RunError, listing
from floodmark.runs.job import Run
from floodmark.runs.runner import Runner
from floodmark.runs.store import Choice
from floodmark.study.budget import Budget
from floodmark.study.problem import Problem
from surrogate import Learned, NoRunsError

# Waking now and then lets a worker that has just joined be given work.
_WAKE_EVERY_S = 1.0


@dataclass(eq=False)
class StoredLoop:
    """An active learning loop and, once concluded, what it came to."""

    problem: Problem
    runner: Runner
    budget: Budget
    in_order: bool
    """Learn from runs in the order they were chosen, not as they end, so a seed repeats."""

    outputs: tuple[str, ...] = field(default=(), init=False)
    finished: dict[Choice, Run] = field(default_factory=dict, init=False)
    """The runs learnt from, in order, with their damages and without their maps."""
    failures: dict[int, str] = field(default_factory=dict, init=False)
    unfinished: list[Choice] = field(default_factory=list, init=False)
    """Those chosen before the study was resumed that have not been started again."""

    def __post_init__(self) -> None:
        self.learner = self.problem.learner()
        self._running: dict[Choice, Future[Run]] = {}
        self._margins: list[Floats] = []
        self._overdrawn: str | None = None
        self._resume()

    def run(self, on_step: Callable[["StoredLoop"], None]) -> Self:
        while True:
            self._start_more()
            on_step(self)
            if not self._running or not self._collect():
                return self.conclude()

    def choose(self, count: int) -> list[Choice]:
        rows = self.learner.ask(count)
        choices = list(map(Choice, rows.tolist(), self.learner.is_coarse(rows).tolist()))
        self.runner.store.mark_chosen(self.problem.plan, choices)
        return choices

    def learn_from(self, choice: Choice, run: Run) -> None:
        job, key = self.problem.job(choice.event), self.problem.key(choice)
        self.budget.charge(key, run, self.runner.store.failures(key))
        if run.failure is not None:
            self.failures[choice.event] = f"{job}: {run.failure}"
            self.learner.fail([choice.event], coarse=choice.coarse)
            return
        damages = self.problem.damages(run, job.drivers)
        self.outputs = self.outputs or tuple(damages)
        if set(damages) != set(self.outputs):
            raise RunError(
                f"{job} gave the outputs {listing(damages)}, but earlier events gave "
                f"{listing(self.outputs)}. Make the simulator give the same names every time."
            )
        values = [damages[name] for name in self.outputs]
        margins, levels_m = self.problem.margins, run.levels_m
        near = margins(job.storm, levels_m) if margins and levels_m is not None else None
        self.learner.tell([choice.event], [values], coarse=choice.coarse, margins=near)
        self._margins.append(np.zeros(0) if near is None else near)
        self.finished[choice] = replace(run, levels_m=None, damages=damages)
        self.runner.store.mark_told(self.problem.plan, choice)

    def conclude(self) -> Self:
        if self._failed_too_often:
            count = len(self.failures)
            raise RunError(
                f"{count} simulator run{'s' * (count > 1)} failed, so there is no result. "
                f"{'The first was ' * (count > 1)}{next(iter(self.failures.values()))}. Mend the "
                "cause and run the same command: the finished runs are kept. Or let the "
                "surrogate stand in for failed events with max_failures in [learning]."
            )
        try:
            self.learned: Learned = self.learner.result()
        except NoRunsError:
            cause = next(iter(self.failures.values()), "The budget ran out first")
            raise RunError(
                f"no simulator run finished, so there is no result. {cause}. Mend that and run "
                "the same command."
            ) from None
        return self

    @property
    def stop_reason(self) -> str:
        return self.learned.stop_reason or self._overdrawn or "waiting"

    @property
    def notes(self) -> tuple[str, ...]:
        warnings = (warning for run in self.finished.values() for warning in run.warnings)
        kinds = {warning[:24]: warning for warning in warnings}  # they differ in their figures
        return (*self.learned.notes, *list(kinds.values())[:5])

    @property
    def _failed_too_often(self) -> bool:
        return len(self.failures) > self.problem.learning.max_failures

    def _resume(self) -> None:
        problem, store = self.problem, self.runner.store
        room = math.inf if problem.learning.method == "all" else problem.learning.max_runs
        for choice, told in store.choices(problem.plan).items():
            if (room := room - (problem.coarse_cost if choice.coarse else 1)) < -1e-9:
                break
            simulator = problem.simulator_at(choice.coarse)
            if told and (run := self.runner.stored(simulator, problem.job(choice.event))):
                self.learn_from(choice, run)
            else:
                self.unfinished.append(choice)
                self.learner.reserve([choice.event], coarse=choice.coarse)

    def _start_more(self) -> None:
        batch = self.problem.simulator.batch
        while not self._failed_too_often and (
            len(self._running) + batch <= self.runner.pool.workers * batch
        ):
            self._overdrawn = self.budget.refusal(len(self._running) + batch)
            if self._overdrawn:
                return
            choices, self.unfinished = self.unfinished[:batch], self.unfinished[batch:]
            choices += self.choose(batch - len(choices))
            if not choices:
                return
            for coarse, alike in groupby(choices, key=lambda choice: choice.coarse):
                group = list(alike)
                jobs = [self.problem.job(choice.event) for choice in group]
                futures = self.runner.start(self.problem.simulator_at(coarse), jobs)
                self._running.update(zip(group, futures, strict=True))

    def _collect(self) -> bool:
        """Learn from what ends next. False once the wall time is spent."""
        awaited = list(self._running)[: 1 if self.in_order else None]
        patience_s = min(_WAKE_EVERY_S, max(self.budget.seconds_left, 0.0))
        wait([self._running[choice] for choice in awaited], patience_s, FIRST_COMPLETED)
        in_time = self.budget.seconds_left > 0
        for choice in awaited if in_time else list(self._running):
            if self._running[choice].done():
                self.learn_from(choice, self._running.pop(choice).result())
        if not in_time:
            self._overdrawn = "wall_time"
        return in_time

    @property
    def runs(self) -> pd.DataFrame:
        choices, runs = pd.DataFrame(list(self.finished)), list(self.finished.values())
        margins = pd.DataFrame(np.round(self._margins, 3))
        parts = [
            pd.DataFrame({"run": range(1, len(runs) + 1)}),
            choices if self.problem.coarse_cost else choices[["event"]],
            self.problem.candidates.iloc[choices["event"]].reset_index(drop=True),
            pd.DataFrame([run.damages for run in runs], columns=list(self.outputs)),
            margins.replace(-np.inf, np.nan).rename(columns=lambda i: f"breach_{i + 1}_margin_m"),
            pd.DataFrame({"seconds": [round(run.seconds, 3) for run in runs]}),
        ]
        return pd.concat(parts, axis="columns")
