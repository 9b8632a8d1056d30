"""What a study tells MLflow: its settings and inputs, each step, and its results."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from floodmark.formats.folder import file_digest
from floodmark.risk import Estimate
from floodmark.runs.keys import digest
from floodmark.study.loop import StoredLoop
from floodmark.study.result import Result
from floodmark.study.study import Study
from floodmark.tracking.study_log import StudyLog

# Changing these resumes a study. Changing anything else makes it another one.
_LIMITS: tuple[str, ...] = (
    "learning.tolerance",
    "learning.max_runs",
    "learning.max_failures",
    "budget.",
)
_LIMITS += ("uncertainty.", "exposure.repair_days")
_STOPPING_WAIT_S = 5.0


class Logbook:
    def __init__(self, study: Study, out: Path) -> None:
        self._study, self._out = study, out
        self._settings = study.inputs.settings.tracking
        self._steps = 0
        self._opened = False

    def step(self, loop: StoredLoop) -> None:
        if not self._settings.enabled:
            return
        log, rate = self._log, self._study.inputs.events.events_per_year
        # Until its last run, the method "all" has nothing to say that is worth a model fit.
        if loop.problem.learning.method == "all" and not loop.learner.done:
            return
        history = loop.learner.history
        for step in history[self._steps :]:
            low, high = step.interval[:, 0] * rate
            log.step(step.runs, {"ead": step.mean[0] * rate, "ead_low": low, "ead_high": high})
        self._steps = len(history)

    def finish(self, result: Result, files: Sequence[Path]) -> str | None:
        """Returns the MLflow run's id, if there is one."""
        if not self._settings.enabled:
            return None
        metrics = {
            "events_per_year": result.events_per_year,
            "simulator_runs": result.simulator_runs,
            "failed_runs": len(result.failures),
            "core_hours": self._study.budget.core_seconds / 3600,
        }
        for name, estimate in result.outputs.items():
            metrics[f"{name}.ead"] = estimate.ead
            for years, damage in estimate.return_period_damage.items():
                metrics[f"{name}.damage_{years}y"] = damage
            metrics |= {f"{name}.{key}": value for key, value in _overall(estimate)}
        metrics |= dict(_overall(next(iter(result.outputs.values()))))
        metrics["warnings"] = len(result.warnings)
        self._log.results(metrics, result.simulator_runs, [result.source, *files])
        self._log.surrogate(result.learned, result.events.drivers, list(result.outputs))
        self._log.close("FINISHED")
        return self._log.run_id

    @property
    def is_settled(self) -> bool:
        """Whether there is nothing left to log. A server may lose its runs, unknown to us."""
        remote = self._settings.uri or os.environ.get("MLFLOW_TRACKING_URI")
        return not self._settings.enabled or not (remote or self._log.broken)

    def abandon(self, status: str) -> None:
        if self._opened:
            self._log.close(status, _STOPPING_WAIT_S)

    @cached_property
    def _log(self) -> StudyLog:
        """Opened at the first step, so that MLflow loads while the first floods run."""
        inputs = self._study.inputs
        settings = inputs.settings.model_dump(mode="json", exclude={"tracking"}, exclude_none=True)
        parameters = {
            **dict(_flattened(settings)),
            "method": inputs.settings.learning.method,
            "seed": inputs.seed,
            "hash.simulator": self._study.simulator.identity,
            **{f"hash.{k}": digest(*map(file_digest, v)) for k, v in inputs.files.items()},
        }
        defining = {k: str(v) for k, v in parameters.items() if not k.startswith(_LIMITS)}
        log = StudyLog(
            name=inputs.name,
            identity=digest(str(self._out.resolve()), defining),
            parameters=parameters,
            experiment=self._settings.experiment,
            out=self._out,
            uri=self._settings.uri,
        )
        self._opened = True
        return log


def _overall(estimate: Estimate) -> Iterator[tuple[str, float]]:
    """The headline figures with their 90% bounds, and each source's share."""
    if estimate.ead_overall is None or estimate.ead_overall_interval is None:
        return
    figures = {"ead_overall": (estimate.ead_overall, *estimate.ead_overall_interval)}
    for years, bounds in estimate.return_period_overall_interval.items():
        figures[f"damage_{years}y_overall"] = (estimate.return_period_overall[years], *bounds)
    for key, values in figures.items():
        yield from zip((key, f"{key}_low", f"{key}_high"), values, strict=True)
    yield from (
        (f"share.{source}", share) for source, share in (estimate.error_budget or {}).items()
    )


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value != []:
            yield f"{prefix}{key}", value


@contextmanager
def open_logbook(study: Study, out: Path) -> Iterator[Logbook]:
    logbook = Logbook(study, out)
    try:
        yield logbook
    except BaseException as error:
        logbook.abandon("KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED")
        raise
