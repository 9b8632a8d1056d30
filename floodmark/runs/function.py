"""A Python function as the simulator."""

import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from floodmark.errors import RunError
from floodmark.runs.job import Job, Run, Workspace, checked_damages, checked_levels
from floodmark.runs.keys import digest
from floodmark.runs.proof import Shore

if TYPE_CHECKING:
    from floodmark.events import Storm

Function = Callable[[dict[str, float], "Storm"], float | Mapping[str, float] | np.ndarray]


@dataclass(frozen=True, kw_only=True)
class FunctionSimulator:
    function: Function
    name: str
    """Stands for the function in keys: no digest can see all that Python code depends on."""
    map_shape: tuple[int, int] | None
    """Of the peak levels that it returns; None where it returns damages."""
    shore: Shore | None = None
    """Where its maps must show the sea that it was given."""
    batch: int = 1

    @property
    def identity(self) -> str:
        return digest("function", self.name, self.map_shape)

    def key(self, job: Job) -> str:
        return digest(self.identity, job.drivers, job.storm)

    def run(self, jobs: Sequence[Job], site: Workspace) -> list[Run]:
        return [self._run(job) for job in jobs]

    def _run(self, job: Job) -> Run:
        started = time.monotonic()
        try:
            answer = self.function(dict(job.drivers), job.storm)
            if self.map_shape is None:
                run = Run(damages=checked_damages(answer))
            else:
                levels_m = checked_levels(np.asarray(answer, float), self.map_shape)
                doubts = self.shore.warnings(levels_m, job.storm.level_m) if self.shore else ()
                run = Run(levels_m=levels_m, warnings=doubts)
        except RunError as error:
            run = Run(failure=str(error))
        except Exception as error:
            run = Run(failure=f"{type(error).__name__}: {error}", log=traceback.format_exc())
        seconds = time.monotonic() - started
        return replace(run, seconds=seconds, core_seconds=seconds)
