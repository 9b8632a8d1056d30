"""What a run gives back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simulator.arrays import Floats
from simulator.forcing import State

Map = NDArray[np.float32]


class UnstableError(ArithmeticError):
    """A run broke down `time_s` after its start, in or next to `cell`."""

    def __init__(self, time_s: float, cell: int) -> None:
        super().__init__(time_s, cell)
        self.time_s, self.cell = time_s, cell

    def __str__(self) -> str:
        return f"the flow became unstable after {self.time_s:.6g} s, near cell {self.cell}"


class DeviceError(RuntimeError):
    """The device that was asked for cannot be used."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The water at one moment."""

    time_s: float
    depth_m: Map
    """(rows, columns)."""
    velocity_m_s: Map
    """(2, rows, columns): towards the next column, and towards the next row."""


@dataclass(frozen=True)
class Volumes:
    """The water balance, in m³. Each term is summed on its own."""

    initial: float
    rain: float
    inflow: float
    outflow: float
    infiltrated: float
    drained: float
    final: float

    @property
    def error(self) -> float:
        """Water gained or lost by the arithmetic, as a share of all water handled."""
        handled = self.initial + self.rain + self.inflow
        found = self.final + self.outflow + self.infiltrated + self.drained
        return abs(found - handled) / handled if handled else 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Flood:
    """The result of one event. Maps have the domain's shape; depths are above `Domain.bed_m`."""

    scheme: str
    peak_depth_m: Map
    final_depth_m: Map
    peak_speed_m_s: Map
    """While the depth was over `Recording.wet_depth_m`, as is `wet_duration_s`."""
    arrival_s: Map
    """When the depth first passed `wet_depth_m`; infinite where it never did."""
    wet_duration_s: Map
    gauge_time_s: Floats
    gauge_level_m: dict[str, Floats]
    """For each gauge, its level at each of `gauge_time_s`."""
    volumes_m3: Volumes
    steps: int
    """Time steps taken by the cells with the shortest."""
    solver_seconds: float
    """Wall-clock time of the steps, without set-up or compilation."""
    state: State
    """For `Forcing.initial_state`, to go on from the end."""
    notes: tuple[str, ...] = ()
    """What makes this flood doubtful, in sentences."""
    fine_peak_depth_m: Map | None = None
    """For a domain whose mesh has a fine terrain: the peak depth on that."""
    fine_final_depth_m: Map | None = None
    """Likewise, the final depth."""

    @property
    def volume_error(self) -> float:
        """Water gained or lost by the arithmetic, as a share of all water handled."""
        return self.volumes_m3.error
