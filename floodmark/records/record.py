"""A gauge record on the clock that all records share: whole hours since 1970, UTC."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import SupportsInt

import numpy as np

from floodmark.arrays import Floats, Indices, Mask
from floodmark.records.quality.findings import QualityFinding

HOURS_PER_YEAR = 8766.0


def hour_text(hour: SupportsInt, unit: str = "D") -> str:
    return str(np.datetime64(int(hour), "h").astype(f"datetime64[{unit}]")).replace("T", " ")


def runs(mask: Mask) -> Indices:
    """(runs, 2): the first index of each run of True, and the one after its last."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """Hourly values, NaN where missing: level in m, flow in m³/s or mm of rain in that hour."""

    label: str
    """What is measured: "sea level", "rain" or "river flow"."""
    files: tuple[Path, ...]
    """The files that were read."""
    first_hour: int
    """The time of the first value, in hours since 1970, UTC."""
    values: Floats = field(repr=False)
    """(hours,)"""
    step_h: float
    """The time between the file's own readings; the longer one, if it changes."""
    source: str
    """The format, column and unit that were read."""
    datum: str | None = None
    """The datum of the levels, where it is known and no offset has moved them off it."""
    latitude: float | None = None
    """In degrees north, where it is known."""
    notes: tuple[str, ...] = ()
    """What was assumed or left out, the findings included."""
    findings: tuple[QualityFinding, ...] = ()
    """What quality control found, in order of time."""
    warnings: tuple[str, ...] = ()
    """Those of the notes that may make a result wrong until the user has looked into them."""
    unchecked: Floats | None = field(default=None, repr=False)
    """(hours,) the values before quality control, if it changed any."""

    @property
    def end_hour(self) -> int:
        """The hour after the last value."""
        return self.first_hour + len(self.values)

    @property
    def years(self) -> float:
        """Observed time, gaps left out."""
        return float(np.isfinite(self.values).sum() / HOURS_PER_YEAR)

    @property
    def span(self) -> str:
        """The first and last days, as text."""
        return f"{hour_text(self.first_hour)} to {hour_text(self.end_hour - 1)}"

    def describe(self) -> str:
        """One sentence on the source, the time step and the coverage."""
        step = f"{self.step_h:.3g} h" if self.step_h >= 1 else f"{60 * self.step_h:.2g} min"
        return (
            f"{self.label.capitalize()}: {self.files[0].name}"
            f"{f' and {len(self.files) - 1} more files' if len(self.files) > 1 else ''} "
            f"({self.source}), every {step}, {self.span}; {self.years:.1f} years observed "
            f"({np.isfinite(self.values).mean():.1%})."
        )
