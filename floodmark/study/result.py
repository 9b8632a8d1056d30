"""What a study found."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from floodmark._version import __version__

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from floodmark.events import EventSet
    from floodmark.events.screen import DriverScreen
    from floodmark.model import FloodModel
    from floodmark.risk import DamageModel
    from surrogate import Learned

FORMAT = 1
RETURN_PERIODS_YEARS = (2, 5, 10, 25, 50, 100, 200, 500)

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


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    """The risk of one output, such as the total. Intervals and bands hold 90%."""

    ead: float
    ead_interval: tuple[float, float]
    """From the surrogate's error."""
    ead_record_interval: tuple[float, float] | None
    """From the length of the record; None where the events came with no record."""
    return_periods_years: "np.ndarray" = field(repr=False)
    """Ascending, fine enough to plot, and holding each of the periods in result.json."""
    damage: "np.ndarray" = field(repr=False)
    damage_band: "np.ndarray" = field(repr=False)
    """(2, periods): from the surrogate's error."""
    damage_record_band: "np.ndarray | None" = field(repr=False)

    @property
    def return_period_damage(self) -> dict[int, float]:
        return self._at_standard_periods(self.damage)

    def summary(self) -> dict[str, Any]:
        band = self.damage_record_band
        return {
            "ead": self.ead,
            "ead_interval": self.ead_interval,
            "ead_record_interval": self.ead_record_interval,
            "return_period_damage": self.return_period_damage,
            "return_period_interval": self._at_standard_periods(self.damage_band),
            "return_period_record_interval": (
                None if band is None else self._at_standard_periods(band)
            ),
        }

    def _at_standard_periods(self, curve: "np.ndarray") -> dict[int, Any]:
        periods = self.return_periods_years.tolist()
        return {years: curve[..., periods.index(years)].tolist() for years in RETURN_PERIODS_YEARS}


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The answer of a study, and all that is needed to show how it came about."""

    name: str
    outputs: Mapping[str, Estimate]
    """By name, in the order of `learned`'s columns; the first is the headline."""
    currency: str | None
    method: str
    seed: int
    tolerance: float | None
    stop_reason: str
    source: Path = field(repr=False)
    events: "EventSet" = field(repr=False)
    learned: "Learned" = field(repr=False)
    """Its means and its history are per event: times `events_per_year` they are EADs."""
    runs: "pd.DataFrame" = field(repr=False)
    """runs.csv: `run`, `event` (the catalogue's row), the drivers, the outputs, `seconds`."""
    failures: Mapping[int, str] = field(repr=False)
    """Why each failed event failed."""
    model: "FloodModel | None" = field(repr=False)
    """None, like `damage` and `example_flood`, where an outside simulator gave the damages."""
    damage: "DamageModel | None" = field(repr=False)
    example_flood: "tuple[int, np.ndarray] | None" = field(repr=False)
    """The simulated event nearest the 100-year damage, and its peak levels on `model.map_grid`."""
    screen: "DriverScreen | None" = field(repr=False)
    inputs: Mapping[str, list[str]] = field(repr=False)
    """What was understood of the inputs: sentences under headings."""
    notes: tuple[str, ...] = field(repr=False)
    new_runs: int = field(repr=False)
    """Simulator runs made just now, as opposed to found in the store."""
    seconds: float = field(repr=False)

    @property
    def ead(self) -> float:
        """Expected annual damage of the first output."""
        return next(iter(self.outputs.values())).ead

    @property
    def ead_interval(self) -> tuple[float, float]:
        return next(iter(self.outputs.values())).ead_interval

    @property
    def events_per_year(self) -> float:
        return self.events.events_per_year

    @property
    def simulator_runs(self) -> int:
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
            "driver_screen": self.screen and self.screen.summary(),
            "notes": self.notes,
        }
