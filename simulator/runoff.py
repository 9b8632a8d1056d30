"""Rain to river flow: the kinematic wave on slopes and in channels, with Horton's losses.

On a slope and in a wide channel alike, dh/dt + dq/dx = inflow and q = √S h^(5/3) / n. Each
sub-basin is one plane that drains evenly into one channel. Upwind finite volumes keep the volume.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from simulator.arrays import Floats
from simulator.domain import Horton
from simulator.forcing import Series
from simulator.kernels.physics import horton_capacity

__all__ = ["Runoff", "SubBasins"]

RUNOFF_VERSION = 1
"""Goes up when the same input gives another hydrograph, so that stored floods are run again."""

_COURANT = 0.9
_SHORT_SLOPE_M = 100.0
_SHORTEST_CHANNEL_CELL_M = 100.0


@dataclass(frozen=True, eq=False, kw_only=True)
class SubBasins:
    """One value for each sub-basin. Each comes before the one that it drains into."""

    area_m2: Floats
    slope_length_m: Floats
    slope: Floats
    """The sine of the angle, like `channel_slope`."""
    slope_manning: Floats
    channel_length_m: Floats
    """Zero where the slope drains straight out."""
    channel_slope: Floats
    channel_width_m: Floats
    channel_manning: Floats
    downstream: NDArray[np.int64]
    """The sub-basin whose channel this one feeds, or -1 for an outlet."""

    def __post_init__(self) -> None:
        sizes = (self.area_m2, self.slope_length_m, self.slope, self.slope_manning)
        channels = (self.channel_slope, self.channel_width_m, self.channel_manning)
        if not (np.min([*sizes, *channels]) > 0 and np.min(self.channel_length_m) >= 0):
            raise ValueError("areas, lengths, slopes, widths and roughness must be positive")
        if ((self.downstream >= 0) & (self.downstream <= np.arange(len(self.downstream)))).any():
            raise ValueError("each sub-basin must come before the one that it drains into")

    @property
    def outlets(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.downstream < 0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Runoff:
    """What the outlets give, and where the rest of the rain is. Each volume is summed apart."""

    discharge_m3_s: Series
    """A column for each outlet."""
    rain_m3: float
    infiltrated_m3: float
    outflow_m3: float
    stored_m3: float
    """Still on the slopes and in the channels at the end."""


def run_off(
    basins: SubBasins,
    rain_m_s: Series,
    duration_s: float,
    *,
    losses: Horton | None = None,
    step_s: float = 60.0,
    cells: int = 20,
) -> Runoff:
    """Route uniform rain over dry sub-basins. A slope or channel has at most `cells` cells."""
    edges_s = np.linspace(0, duration_s, math.ceil(duration_s / step_s) + 1)
    step_s = float(edges_s[1])
    rain_m = np.maximum(np.diff(_integral(rain_m_s, edges_s)), 0)
    soaked_m = np.zeros_like(rain_m) if losses is None else _soaked(rain_m, losses, step_s)
    nothing = np.zeros_like(rain_m)
    arriving_m3: dict[int, Floats] = {}
    leaving_m3, stored_m3 = [], 0.0
    for k, area_m2 in enumerate(basins.area_m2):
        length_m, alpha = basins.slope_length_m[k], basins.slope[k] ** 0.5 / basins.slope_manning[k]
        # Tiny cells would need tiny steps, for a slope that drains within one step anyway.
        own_cells = math.ceil(cells * min(length_m / _SHORT_SLOPE_M, 1))
        out_m2, held_m2 = _route(nothing, rain_m - soaked_m, step_s, length_m, alpha, own_cells)
        side_m3, head_m3 = out_m2 * area_m2 / length_m, arriving_m3.pop(k, nothing)
        stored_m3 += held_m2 * area_m2 / length_m
        out_m3, held_m3 = _channel(basins, k, head_m3, side_m3, step_s, cells)
        stored_m3 += held_m3
        if (below := int(basins.downstream[k])) < 0:
            leaving_m3.append(out_m3)
        else:
            arriving_m3[below] = arriving_m3.get(below, nothing) + out_m3
    # A line through the middles of the steps, level at both ends, holds exactly their volume.
    time_s = np.concatenate([[0], edges_s[1:] - step_s / 2, [duration_s]])
    flows_m3_s = np.pad(np.transpose(leaving_m3), ((1, 1), (0, 0)), "edge") / step_s
    return Runoff(
        discharge_m3_s=Series(time_s, flows_m3_s),
        rain_m3=float(rain_m.sum() * basins.area_m2.sum()),
        infiltrated_m3=float(soaked_m.sum() * basins.area_m2.sum()),
        outflow_m3=float(np.sum(leaving_m3)),
        stored_m3=float(stored_m3),
    )


def _channel(
    basins: SubBasins, k: int, head_m3: Floats, side_m3: Floats, step_s: float, most_cells: int
) -> tuple[Floats, float]:
    length_m, width_m = basins.channel_length_m[k], basins.channel_width_m[k]
    if length_m == 0:
        return head_m3 + side_m3, 0.0
    alpha = basins.channel_slope[k] ** 0.5 / basins.channel_manning[k]
    cells = min(math.ceil(length_m / _SHORTEST_CHANNEL_CELL_M), most_cells)
    side_m = side_m3 / (width_m * length_m)
    out_m2, held_m2 = _route(head_m3 / width_m, side_m, step_s, length_m, alpha, cells)
    return out_m2 * width_m, held_m2 * width_m


def _integral(series: Series, time_s: Floats) -> Floats:
    """The exact integral of the first column, up to each time."""
    knots_s, values = series.time_s, series.values[:, 0]
    spans_s = np.diff(knots_s)
    totals = np.append(0, np.cumsum(spans_s * (values[:-1] + values[1:]) / 2))
    piece = np.clip(np.searchsorted(knots_s, time_s, "right") - 1, 0, len(spans_s) - 1)
    into_s = np.clip(time_s - knots_s[piece], 0, spans_s[piece])
    rise = np.diff(values)[piece] * into_s / np.maximum(spans_s[piece], 1e-9)
    return totals[piece] + into_s * (values[piece] + rise / 2)


def _soaked(rain_m: Floats, losses: Horton, step_s: float) -> Floats:
    """What the soil takes of each step's rain, by the same law as in the 2D solver."""
    initial, final, decay = map(float, (losses.initial_m_s, losses.final_m_s, losses.decay_per_s))
    soaked_m, wetness_m = np.zeros_like(rain_m), 0.0
    for step in np.flatnonzero(rain_m):
        capacity_m = horton_capacity(initial, final, decay, wetness_m, step_s)
        soaked_m[step] = taken_m = min(capacity_m, rain_m[step])
        wetness_m += max(taken_m - final * step_s, 0.0)
    return soaked_m


@njit(cache=True, nogil=True)
def _route(
    head_m2: Floats, side_m: Floats, step_s: float, length_m: float, alpha: float, cells: int
) -> tuple[Floats, float]:
    """The volume per width that leaves a strip in each step, and that left on it at the end.

    In each step `head_m2` enters at the top and `side_m` all along. `alpha` is √S / n.
    """
    cell_m, depth_m, out_m2 = length_m / cells, np.zeros(cells), np.zeros(len(side_m))
    deepest_m = 0.0
    for step in range(len(side_m)):
        # No depth can pass the deepest so far or the inflow's normal depth, plus what is added.
        bound_m = max(deepest_m, (head_m2[step] / (step_s * alpha)) ** 0.6) + side_m[step]
        if bound_m == 0.0:
            continue
        celerity_m_s = 5 / 3 * alpha * bound_m ** (2 / 3)
        parts = int(celerity_m_s * step_s / (_COURANT * cell_m)) + 1
        for _ in range(parts):
            passed_m2, deepest_m = head_m2[step] / parts, 0.0
            for i in range(cells):
                leaving_m2 = alpha * depth_m[i] ** (5 / 3) * step_s / parts
                depth_m[i] += (passed_m2 - leaving_m2) / cell_m + side_m[step] / parts
                passed_m2, deepest_m = leaving_m2, max(deepest_m, depth_m[i])
            out_m2[step] += passed_m2
    held_m2 = 0.0
    for i in range(cells):
        held_m2 += depth_m[i] * cell_m
    return out_m2, held_m2
