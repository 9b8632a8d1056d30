"""One event: the water at the start, and what drives it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulator.arrays import Floats
from simulator.atmosphere import Atmosphere
from simulator.domain import Field, Indices


@dataclass(frozen=True, eq=False)
class Series:
    """Columns of values, linear between their times. A repeated time makes a jump."""

    time_s: Floats
    values: Floats
    """(times, columns). One column may be given as a plain list."""

    def __post_init__(self) -> None:
        time_s, values = np.array(self.time_s, np.float64), np.array(self.values, np.float64)
        values = values[:, None] if values.ndim == 1 else values
        if time_s.ndim != 1 or values.ndim != 2 or len(values) != len(time_s):
            raise ValueError("a series needs one value, or one row of values, for each time")
        if not (np.isfinite(time_s).all() and np.isfinite(values).all()):
            raise ValueError("a series must hold finite numbers only")
        if len(time_s) < 2 or (np.diff(time_s) < 0).any():
            raise ValueError("a series needs two or more times, in order")
        object.__setattr__(self, "time_s", time_s)
        object.__setattr__(self, "values", values)

    @classmethod
    def constant(cls, values: ArrayLike, duration_s: float) -> "Series":
        """A series that holds `values`, one for each column, from time 0 to `duration_s`."""
        return cls(np.array([0.0, duration_s]), np.array([values, values]))

    def mean(self, duration_s: float) -> Floats:
        """The mean of each column from time 0 to `duration_s`."""
        return self.at(np.linspace(0, duration_s, 2001)).mean(axis=0)

    def at(self, time_s: ArrayLike) -> Floats:
        """The values at the times `time_s`, with columns along the last axis."""
        times = np.asarray(time_s, dtype=np.float64)
        return np.stack([np.interp(times, self.time_s, one) for one in self.values.T], axis=-1)


@dataclass(frozen=True, eq=False)
class State:
    """All that a run needs to go on where another stopped. Its contents are private."""

    scheme: str
    time_s: float
    arrays: dict[str, NDArray[Any]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Forcing:
    """One event. Its series start at time 0 and must cover the duration."""

    duration_s: float
    initial_level_m: Field | None = None
    """Still water at the start. Cells are dry where it is NaN, or all of them if it is None."""
    initial_state: State | None = None
    """`Flood.state` of an earlier run on the same domain, in place of `initial_level_m`."""
    level_m: Series | None = None
    """The columns that the level boundaries follow."""
    discharge_m3_s: Series | None = None
    """The columns that discharge boundaries and sources follow."""
    rain_m_s: Series | None = None
    """One column for the whole grid, unless `rain_columns` is given."""
    rain_columns: Indices | None = None
    """For gridded rain, the column of `rain_m_s` that falls on each cell."""
    wind_stress_pa: Series | None = None
    """Two columns: towards the next column, and towards the next row."""
    atmosphere: Atmosphere | None = None
    """Wind and air pressure that vary in space. Its wind adds to `wind_stress_pa`."""
    initial_flow_m2_s: Floats | None = None
    """(2, rows, columns) into each cell from the previous column, and from the previous row."""
    infiltrates: bool = True
    """False seals the domain's soil for this event."""
    boundary_filter_s: float | None = None
    """Level boundaries let out the waves that are quicker than this, as SFINCS's `btfilter` says.
    None chooses it from moment to moment, so that the given level is held."""

    def __post_init__(self) -> None:
        if not 0 < self.duration_s < np.inf:
            raise ValueError(f"duration_s is {self.duration_s}; it must be positive")
        for name in ("level_m", "discharge_m3_s", "rain_m_s", "wind_stress_pa", "atmosphere"):
            series = getattr(self, name)
            if series and (series.time_s[0] > 0 or series.time_s[-1] < self.duration_s):
                raise ValueError(
                    f"{name} covers {series.time_s[0]:g} to {series.time_s[-1]:g} s, "
                    f"but the run lasts from 0 to {self.duration_s:g} s"
                )
        if self.boundary_filter_s is not None and not self.boundary_filter_s > 0:
            raise ValueError("boundary_filter_s must be positive")
        if self.rain_m_s and self.rain_m_s.values.min() < 0:
            raise ValueError("rain_m_s must not be negative")
        if self.initial_level_m is not None and np.isposinf(self.initial_level_m).any():
            raise ValueError("initial_level_m must not be infinite")
