"""What goes into a simulator, what comes out, and what a simulator must offer."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from floodmark.errors import RunError

if TYPE_CHECKING:
    from floodmark.events import Storm

_DECIMALS = {"time_s": 0, "level_m": 4, "rain_mm_h": 5, "river_m3_s": 4}


@dataclass(frozen=True, eq=False)
class Job:
    """One storm to simulate."""

    name: str
    """For messages and logs, such as "event 12". It is no part of the key."""
    drivers: Mapping[str, float]
    storm: "Storm"

    @classmethod
    def rounded(cls, name: str, drivers: Mapping[str, float], storm: "Storm") -> "Job":
        """Round far below any physical meaning, so that last-bit noise cannot change a key."""
        series: dict[str, Any] = {
            field: np.round(np.asarray(values, float), decimals)
            for field, decimals in _DECIMALS.items()
            if (values := getattr(storm, field)) is not None
        }
        values = {driver: float(f"{value:.7g}") for driver, value in drivers.items()}
        return cls(name, values, replace(storm, **series))

    def __str__(self) -> str:
        values = ", ".join(f"{driver} = {value:.4g}" for driver, value in self.drivers.items())
        return f"{self.name} ({values})" if values else self.name


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """How a job ended: with peak levels, with damages, or with a failure and neither."""

    seconds: float = 0.0
    core_seconds: float = 0.0
    levels_m: np.ndarray | None = None
    damages: Mapping[str, float] | None = None
    failure: str | None = None
    warnings: tuple[str, ...] = ()
    log: str = ""


@dataclass(frozen=True)
class Workspace:
    """Where a job is running."""

    scratch: Path | None = None
    """A folder for temporary files; None is the system's."""
    threads: int = 1
    cancelled: Event = field(default_factory=Event)


class Simulator(Protocol):
    """Anything that turns storms into peak levels or damages. It is pickled to reach workers."""

    @property
    def identity(self) -> str:
        """A digest of all that determines its runs, apart from the job."""

    @property
    def batch(self) -> int:
        """How many jobs it likes to be given at once."""

    def key(self, job: Job) -> str:
        """A digest of all that determines this job's run."""

    def run(self, jobs: Sequence[Job], site: Workspace) -> list[Run]:
        """One run per job. A job that fails gives a failed run, not an exception."""


def checked_damages(answer: object) -> dict[str, float]:
    """An outside answer as damages by name, "total" first. Anything doubtful is a RunError."""
    named: Mapping[Any, Any] = answer if isinstance(answer, Mapping) else {"total": answer}
    if not named:
        raise RunError("it gave no damage")
    for name, value in named.items():
        if isinstance(value, bool) or not isinstance(value, Real):
            raise RunError(f"it gave {str(value)[:40]!r} for '{name}', which is not a number")
        if not 0 <= float(value) < math.inf:
            raise RunError(f"it gave {value} for '{name}', which cannot be a damage")
    return {str(name): float(named[name]) for name in sorted(named, key=lambda n: n != "total")}


def checked_levels(levels_m: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """An outside map of peak levels, NaN where dry. Anything doubtful is a RunError."""
    if levels_m.shape != shape:
        raise RunError(f"its levels have the shape {levels_m.shape}, and the model has {shape}")
    if np.isnan(levels_m).all():
        raise RunError("its map of levels holds no number")
    # No water on Earth stands this far from any datum: it is a blow-up or an untagged fill value.
    if np.nanmax(np.abs(levels_m)) > 9000:
        raise RunError(f"its levels reach {np.nanmax(np.abs(levels_m)):.3g} m")
    return levels_m.astype(np.float32)
