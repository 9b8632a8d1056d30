"""What a study found."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from floodmark._version import __version__
from floodmark.arrays import Floats
from floodmark.risk.estimate import Estimate

if TYPE_CHECKING:
    import pandas as pd

    from floodmark.events import EventSet
    from floodmark.events.screen import DriverScreen
    from floodmark.model import FloodModel
    from floodmark.risk import DamageModel
    from floodmark.study.settings import StudySettings
    from surrogate import Learned

FORMAT = 1

_STOPS = {
    "tolerance": "the 90% interval came within the tolerance",
    "budget": "its budget of runs was spent",
    "exhausted": "every event was simulated",
    "rule": "the method's own stopping rule was met",
    "wall_time": "its budget of wall time was spent",
    "core_hours": "its budget of core-hours was spent",
    "money": "its budget of money was spent",
    "waiting": "it is waiting for more damages to be told",
}


class Resample(NamedTuple):
    """A catalogue that another history might have given."""

    points: NDArray[np.float32]
    """(events, drivers)."""
    rates_per_year: Floats
    figures: Floats
    """(outputs, 1 + periods): the surrogate's EAD, then its damage at each return period."""


@dataclass(frozen=True, kw_only=True)
class ErrorSource:
    """One source of error in the overall interval."""

    name: str
    """Its key in [uncertainty]."""
    label: str
    """Its name in words."""
    assumed: str
    """How large it was taken to be, in words."""
    share: float
    """Of the variance of the logarithm of the EAD."""
    interval_if_known: tuple[float, float]
    """What the 90% interval would be without it, about the same best estimate."""


@dataclass(frozen=True, kw_only=True)
class ErrorBudget:
    """What the overall interval of the first output is made of."""

    sources: tuple[ErrorSource, ...]
    """The largest first."""
    left_out: dict[str, str]
    """The sources that were not varied, and why."""
    advice: tuple[str, ...]
    """What to measure next, in sentences."""
    survey_ids: tuple[str, ...]
    """The buildings whose floors matter most, in that order."""
    draws: int
    """Of the Monte Carlo simulation."""
    floods: int
    """Simulated for it, beyond the study's own runs."""
    repair_days: float | None
    """None where no building's own damage is known, so that repair is left out."""


@dataclass(frozen=True, kw_only=True)
class GridError:
    """How the damage on a finer grid compares with that on the study's own."""

    ratio: dict[str, float]
    """For each output, the finer grid's damage over the study's."""
    standard_error: dict[str, float]
    """Of each ratio: from the spread among the events, and from what the finer grid still lacks."""
    corrected_ead: dict[str, float]
    """Each output's `ead` times its ratio."""
    rows: tuple[int, ...]
    """The events of the catalogue that were run again."""
    factor: float
    """How many times narrower the finer cells are than the study's smallest."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The answer of a study, and all that is needed to show how it came about."""

    name: str
    """The study's title."""
    outputs: Mapping[str, Estimate]
    """By name, in the order of `learned`'s columns; the first is the headline."""
    currency: str | None
    """Of every sum of money, if known."""
    method: str
    """The active learning method."""
    seed: int
    """Of every random choice."""
    tolerance: float | None
    """The half-width of the EAD's interval that was aimed at, as a share of it."""
    stop_reason: str
    """Such as "tolerance" or "budget"; `why_stopped` puts it in words."""
    source: Path = field(repr=False)
    """The study file."""
    events: "EventSet" = field(repr=False)
    """The catalogue of events."""
    learned: "Learned" = field(repr=False)
    """Its means and its history are per event: times `events_per_year` they are EADs."""
    runs: "pd.DataFrame" = field(repr=False)
    """runs.csv: `run`, `event` (the catalogue's row), the drivers, the outputs, `seconds`."""
    failures: Mapping[int, str] = field(repr=False)
    """Why each failed event failed."""
    model: "FloodModel | None" = field(repr=False)
    """None, like `damage` and `example_flood`, where an outside simulator gave the damages."""
    damage: "DamageModel | None" = field(repr=False)
    """The buildings on the grid, with the tide rule applied."""
    example_flood: tuple[int, Floats] | None = field(repr=False)
    """The simulated event nearest the 100-year damage, and its peak levels on `model.map_grid`."""
    screen: "DriverScreen | None" = field(repr=False)
    """Which drivers matter, if that was asked for."""
    inputs: Mapping[str, list[str]] = field(repr=False)
    """What was understood of the inputs: sentences under headings."""
    notes: tuple[str, ...] = field(repr=False)
    """What was assumed or fell short."""
    new_runs: int = field(repr=False)
    """Simulator runs made just now, as opposed to found in the store."""
    seconds: float = field(repr=False)
    """Wall time."""
    warnings: tuple[str, ...] = ()
    """What makes the answer doubtful. The first sentence of each says what, the rest what to do."""
    uncertainty: ErrorBudget | None = field(default=None, repr=False)
    """The sources of the overall interval."""
    grid_error: GridError | None = field(default=None, repr=False)
    """The gap to a finer grid, by which the overall figures are corrected."""
    grid_unmeasured: str = field(default="it was not measured", repr=False)
    """Why there is no `grid_error`."""
    settings: "StudySettings | None" = field(default=None, repr=False)
    """As read from the study file."""
    resamples: tuple[Resample, ...] = field(default=(), repr=False)
    """Some of the bootstrap's catalogues."""

    @property
    def ead_overall(self) -> float | None:
        """The headline: the first output's EAD with repair, every error and any calibration."""
        return next(iter(self.outputs.values())).ead_overall

    @property
    def ead_overall_interval(self) -> tuple[float, float] | None:
        """The 90% interval of `ead_overall`."""
        return next(iter(self.outputs.values())).ead_overall_interval

    @property
    def ead(self) -> float:
        """The first output's expected annual damage, with the inputs as given and no repair."""
        return next(iter(self.outputs.values())).ead

    @property
    def ead_interval(self) -> tuple[float, float]:
        """The 90% interval of `ead`, from the surrogate's error."""
        return next(iter(self.outputs.values())).ead_interval

    @property
    def events_per_year(self) -> float:
        """The rate of the catalogue's events."""
        return self.events.events_per_year

    @property
    def simulator_runs(self) -> int:
        """The number of rows of `runs`."""
        return len(self.runs)

    @property
    def why_stopped(self) -> str:
        """The end of the sentence "The study stopped because ..."."""
        return _STOPS[self.stop_reason]

    def summary(self) -> dict[str, Any]:
        """The content of result.json. It holds no timing, so equal studies give equal files."""
        return {
            "format": FORMAT,
            "floodmark_version": __version__,
            "name": self.name,
            "currency": self.currency,
            "method": self.method,
            "seed": self.seed,
            "tolerance": self.tolerance,
            "stop_reason": self.stop_reason,
            "events": len(self.events.catalogue),
            "events_per_year": self.events_per_year,
            "drivers": self.events.drivers,
            "simulator_runs": self.simulator_runs,
            "failed_runs": len(self.failures),
            "outputs": {name: estimate.summary() for name, estimate in self.outputs.items()},
            "uncertainty": self.uncertainty and asdict(self.uncertainty),
            "grid_error": self.grid_error and asdict(self.grid_error),
            "warnings": self.warnings,
            "driver_screen": self.screen and self.screen.summary(),
            "notes": self.notes,
        }
