"""Wind and air pressure that vary in space, and their layout for the kernels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.arrays import Floats
from simulator.domain import Domain
from simulator.frame import Frame
from simulator.kernels import layout
from simulator.kernels.physics import WATER_DENSITY_KG_M3


@dataclass(frozen=True, eq=False, kw_only=True)
class Atmosphere:
    """Wind stress and air pressure on a lattice, linear between its nodes and its times.

    The lattice runs along the grid's axes, and its first node is the first corner of the grid.
    Beyond its last nodes their values hold.
    """

    time_s: Floats
    """(times,) rising."""
    spacing_m: tuple[float, float]
    """Between the nodes of a row, and between rows."""
    stress_pa: NDArray[np.floating]
    """(times, 2, rows, columns): towards the next column, and towards the next row."""
    pressure_pa: NDArray[np.floating]
    """(times, rows, columns), from any zero: only its slope acts."""

    def __post_init__(self) -> None:
        times, *lattice = self.pressure_pa.shape
        if len(lattice) != 2 or min(lattice) < 2 or self.stress_pa.shape != (times, 2, *lattice):
            raise ValueError("stress_pa and pressure_pa must share a lattice of 2 by 2 or more")
        if np.shape(self.time_s) != (times,) or times < 2 or not (np.diff(self.time_s) > 0).all():
            raise ValueError("an atmosphere needs two or more rising times, one for each frame")
        finite = np.isfinite(self.stress_pa).all() and np.isfinite(self.pressure_pa).all()
        if not (finite and min(self.spacing_m) > 0):
            raise ValueError("an atmosphere needs finite values, and a spacing above zero")


def pack_atmosphere(air: Atmosphere | None, domain: Domain, start_s: float) -> dict[str, Any]:
    """The arrays of a run that hold its atmosphere. They are empty if it has none."""
    frame, now = Frame(domain), np.zeros(1, layout.AIR)
    arrays = {
        "air": frame.planes(2 * layout.AIR_FIELDS if air else 0),
        "air_nodes": frame.planes(3 if air else 0),
        "air_now": now,
    }
    if air is None:
        return arrays | {"air_frames": np.zeros((0, 1), np.float32), "air_times": np.zeros(0)}
    times, rows, columns = air.pressure_pa.shape
    now["frame"], now["frames"], now["width"] = -1, times, columns
    frames = np.empty((times, layout.AIR_FIELDS, rows, columns), np.float32)
    frames[:, layout.STRESS : layout.STRESS + 2] = air.stress_pa
    for axis, index in enumerate(np.indices(frame.shape)[::-1]):
        nodes, step = (columns, rows)[axis], (1, columns)[axis]
        frames[:, layout.PRESSURE_SLOPE + axis] = np.gradient(
            air.pressure_pa, air.spacing_m[axis], axis=2 - axis, edge_order=min(nodes - 1, 2)
        )
        place = (index + 0.5) * domain.cell_size_m[axis] / air.spacing_m[axis]
        node = np.minimum(np.floor(place), nodes - 2)
        frame.view(arrays["air_nodes"][layout.NODE])[:] += step * node
        frame.view(arrays["air_nodes"][layout.NODE_SHARE + axis])[:] = np.minimum(place - node, 1)
    frames /= WATER_DENSITY_KG_M3
    times_s = start_s + np.asarray(air.time_s, np.float64)
    return arrays | {"air_frames": frames.reshape(-1, rows * columns), "air_times": times_s}
