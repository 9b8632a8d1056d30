"""A study at work: its inputs, a folder with a run store, and workers."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from itertools import starmap
from pathlib import Path

import numpy as np
import pandas as pd

from floodmark.arrays import Floats
from floodmark.defences.margins import BreachWatch
from floodmark.errors import InputError
from floodmark.events import Storm, screen_drivers
from floodmark.events.drivers import DRIVERS
from floodmark.formats.money import money_text
from floodmark.model import FloodModel
from floodmark.progress import progress
from floodmark.risk import DamageModel
from floodmark.runs.job import Job, Run, Simulator
from floodmark.runs.proof import identical_answers
from floodmark.runs.runner import Runner, open_runner
from floodmark.runs.solver import SolverSimulator
from floodmark.study.budget import Budget
from floodmark.study.estimates import estimate_outputs
from floodmark.study.first_guess import coarse_plan
from floodmark.study.inputs import Inputs
from floodmark.study.loop import StoredLoop
from floodmark.study.problem import Event, Problem
from floodmark.study.result import Result
from floodmark.study.simulators import require_program, solver_for

OnStep = Callable[[StoredLoop], None]

# Fixed, not the number of cores, so that a seed gives the same runs on every machine.
_DEFAULT_SOLVER_WORKERS = 2


class Study:
    def __init__(
        self,
        inputs: Inputs,
        simulator: Simulator,
        runner: Runner,
        budget: Budget,
        *,
        in_order: bool,
        quiet: bool,
    ) -> None:
        self.inputs, self.simulator, self.runner, self.budget = inputs, simulator, runner, budget
        self.quiet, self._in_order = quiet, in_order

    @cached_property
    def calm_levels_m(self) -> Floats | None:
        """Peak levels of an ordinary high tide; None where the study has no sea or no maps."""
        return next(self._calm_floods, None)

    @cached_property
    def _calm_floods(self) -> Iterator[Floats]:
        job = self.inputs.calm_job() if self.inputs.damage else None
        return map(_levels, self._run_all(self.simulator, [job] if job else []))

    @cached_property
    def damage(self) -> DamageModel | None:
        """With the tide rule applied."""
        damage, calm_m = self.inputs.damage, self.calm_levels_m
        return damage if damage is None or calm_m is None else damage.allowing_for_tide(calm_m)

    @cached_property
    def problem(self) -> Problem:
        """The study's own question. `dataclasses.replace` makes others of it, for `learn`."""
        events = self.inputs.events
        model = self.simulator.model if isinstance(self.simulator, SolverSimulator) else None
        # A model of the user's may have drivers of its own, from which no forcing can be made.
        own_drivers = self.inputs.model is None and not set(events.drivers) <= set(DRIVERS)
        learning = self.inputs.settings.learning
        factor, least_fine_runs = coarse_plan(learning, self.simulator, events)
        return Problem(
            candidates=events.catalogue[list(events.drivers)],
            weights=events.weights,
            events_per_year=events.events_per_year,
            storm=(lambda event: Storm(time_s=np.zeros(1))) if own_drivers else events.storm,
            simulator=self.simulator,
            damages=self._damages,
            learning=learning.model_copy(update={"coarse_factor": factor}),
            least_fine_runs=least_fine_runs,
            seed=self.inputs.seed,
            margins=BreachWatch(model).margins_m if model else None,
        )

    def simulator_for(self, model: FloodModel | None) -> Simulator:
        """The study's simulator, on a changed copy of its model if one is given."""
        settings = self.inputs.settings.model
        if model is None or model is self.inputs.model:
            return self.simulator
        if settings is None or not isinstance(self.simulator, SolverSimulator):
            raise InputError(
                self.inputs.path,
                "floodmark cannot change the terrain or structures of an outside simulator",
                "Make that change in a copy of the model, and run it as a study of its own",
            )
        return solver_for(model, settings, self.simulator.upstream)

    def floods(self, storms: Iterable[Storm], model: FloodModel | None = None) -> Iterator[Floats]:
        """Peak levels of each storm, in order, from the store or else from the workers."""
        jobs = (Job.rounded(f"storm {i + 1}", {}, storm) for i, storm in enumerate(storms))
        return (_levels(run) for run in self._run_all(self.simulator_for(model), jobs))

    def peak_levels(self, rows: Iterable[int], problem: Problem | None = None) -> Iterator[Floats]:
        """Like `floods`, for rows of a problem's candidates, by default the catalogue's."""
        problem = problem or self.problem
        jobs = (problem.job(int(row)) for row in rows)
        return (_levels(run) for run in self._run_all(problem.simulator, jobs))

    def loop(self, problem: Problem) -> StoredLoop:
        return StoredLoop(problem, self.runner, self.budget, self._in_order)

    def learn(self, problem: Problem, on_step: OnStep | None = None) -> StoredLoop:
        """Run a learning loop to its end, resuming it if the store knows it."""
        # Started now, the ordinary tide runs beside the first events, whose damages need it.
        _ = self._calm_floods
        with progress(problem.label, quiet=self.quiet) as advance:

            def step(loop: StoredLoop) -> None:
                advance(*self._progress(loop))
                if on_step:
                    on_step(loop)

            return self.loop(problem).run(step)

    def result(self, learning: StoredLoop) -> Result:
        """The answer, from the learning of `problem`."""
        inputs, settings = self.inputs, self.inputs.settings.learning
        estimates, notes, resamples = estimate_outputs(
            learning.learned,
            learning.outputs,
            inputs.events,
            resamples=settings.record_resamples,
            seed=inputs.seed,
            quiet=self.quiet,
        )
        screen = screen_drivers(inputs.events, self._first_damages) if settings.screen else None
        damage, example = self.damage, None
        if damage:
            wanted = estimates[learning.outputs[0]].return_period_damage[100]
            row = int(
                learning.learned.rows[np.abs(learning.learned.values[:, 0] - wanted).argmin()]
            )
            example = row, next(self.peak_levels([row]))
        failed = (
            f"A run failed, and the surrogate stands in: {why}."
            for why in learning.failures.values()
        )
        return Result(
            name=inputs.name,
            outputs=estimates,
            currency=damage.currency if damage else None,
            method=settings.method,
            seed=inputs.seed,
            tolerance=settings.tolerance,
            stop_reason=learning.stop_reason,
            source=inputs.path,
            events=inputs.events,
            learned=learning.learned,
            runs=learning.runs,
            failures=learning.failures,
            model=inputs.model if damage else None,
            damage=damage,
            example_flood=example,
            screen=screen,
            inputs=inputs.describe() | ({"Driver screen": screen.describe()} if screen else {}),
            notes=(
                *inputs.notes,
                *(damage.notes if damage else ()),
                *learning.notes,
                *failed,
                *notes,
            ),
            warnings=(*inputs.warnings, *identical_answers(learning.finished.values())),
            new_runs=self.runner.new_runs,
            seconds=time.monotonic() - self.budget.started,
            settings=inputs.settings,
            resamples=resamples,
        )

    def _damages(self, run: Run, event: Event) -> Mapping[str, float]:
        if run.damages is not None:
            return run.damages
        assert self.damage is not None
        return dict(zip(self.damage.outputs, self.damage.damages(_levels(run)), strict=True))

    def _first_damages(self, events: pd.DataFrame) -> list[float]:
        """The first output of events that need not be in the catalogue."""
        jobs = [
            Job.rounded(f"screen {number}", event, self.problem.storm(event))
            for number, event in enumerate(events.to_dict("records"), 1)
        ]
        runs = zip(self._run_all(self.simulator, jobs), jobs, strict=True)
        return [next(iter(self._damages(run, job.drivers).values())) for run, job in runs]

    def _run_all(self, simulator: Simulator, jobs: Iterable[Job]) -> Iterator[Run]:
        def charged(key: str, run: Run) -> Run:
            self.budget.charge(key, run, [])
            return run

        return starmap(charged, self.runner.run_all(simulator, jobs))

    def _progress(self, loop: StoredLoop) -> tuple[float, float, str]:
        """Runs done, runs expected in all, and the answer so far."""
        settings, runs = loop.problem.learning, len(loop.finished)
        done = sum(loop.problem.coarse_cost if choice.coarse else 1 for choice in loop.finished)
        if settings.method == "all":
            return done, len(loop.problem.candidates), f"{runs:,} runs"
        expected, status = min(settings.max_runs, len(loop.problem.candidates)), f"{runs} runs"
        if (history := loop.learner.history) and (mean := history[-1].mean[0]) > 0:
            width = float(np.ptp(history[-1].interval[:, 0]) / (2 * mean))
            ead = mean * self.inputs.events.events_per_year
            currency = self.inputs.damage.currency if self.inputs.damage else None
            status += f", EAD {money_text(ead, currency)} ±{width:.1%}"
            if settings.tolerance:
                # The interval shrinks about in proportion to the runs.
                needed = max(done * width / settings.tolerance, done + 1)
                expected = math.ceil(min(expected, needed))
        return done, done if loop.learner.done else expected, status


def _levels(run: Run) -> Floats:
    assert run.levels_m is not None, "this simulator gives damages, not levels"
    return run.levels_m


@contextmanager
def open_study(
    inputs: Inputs,
    simulator: Simulator,
    out: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    started: float | None = None,
    quiet: bool = False,
) -> Iterator[Study]:
    """Take the folder `out` and start the workers. `started` is when the wall time began."""
    if not scheduler:
        require_program(simulator, inputs.path)
    coarse = (inputs.settings.learning.coarse_factor or 1) > 1
    if coarse and not isinstance(simulator, SolverSimulator):
        cause = "only floodmark's own solver can be run on a coarser grid"
        raise InputError(inputs.path, cause, "Remove it", "key 'learning.coarse_factor'")
    on_cpu = isinstance(simulator, SolverSimulator) and simulator.device == "cpu"
    count = workers or (_DEFAULT_SOLVER_WORKERS if on_cpu else 1)
    with open_runner(out, workers=count, scheduler=scheduler) as runner:
        budget = Budget(inputs.settings.budget, started or time.monotonic())
        in_order = workers is None and scheduler is None
        yield Study(inputs, simulator, runner, budget, in_order=in_order, quiet=quiet)
