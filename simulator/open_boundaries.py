"""Level boundaries that hold the given level, and yet let free waves out.

A boundary that only holds a level reflects every wave, so a basin rings. One that only radiates
(Flather 1976) misses the level. Here the level at a face is the given one less (q - q̄) / √(g h),
where q is the inflow and q̄ follows it at a relaxation rate. What is quicker than that rate passes
out. The rate is raised whenever the forcing itself changes the flow, so that the level is missed
by a few millimetres at most.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from simulator.arrays import Floats
from simulator.domain import Domain, LevelBoundary
from simulator.forcing import Forcing, Series
from simulator.kernels.physics import GRAVITY_M_S2, WATER_DENSITY_KG_M3

_MISS_M, _MISS_SHARE = 0.005, 0.005
"""How far forced flow may pull the level from the given one: in metres, and of its range."""
_SAMPLES, _DAY_S = 2000, 86400.0
_MOST_SAMPLED_CELLS = 2_000_000
_RAMP_PERIODS = 3
_LONGEST_RAMP = 1 / 3
"""As a share of the run."""
_RAMPED_M, _NOTED_M = 0.001, 0.05


@dataclass(frozen=True)
class _Basin:
    """The water behind the level boundaries at their highest, as one rectangle."""

    depth_m: float
    mouth_m2_s: float
    """Width times wave speed at the boundary: the discharge of a wave one metre high."""
    crossing_s: float
    """How long a wave takes from the boundary to the far shore: a quarter of the seiche period."""


def _basin(domain: Domain, level_m: Series) -> _Basin | None:
    """None where the boundary stays dry."""
    faces = [edge.faces for edge in domain.boundaries if isinstance(edge, LevelBoundary)]
    if not faces:
        return None
    top_m, cells = level_m.values.max(), np.concatenate([one.cells for one in faces])
    mouth_m = np.fmax(top_m - domain.bed_m.flat[cells], 0)
    widths_m = np.take(domain.cell_size_m, 1 - np.concatenate([one.sides for one in faces]) % 2)
    if not mouth_m.any():
        return None
    every = math.ceil(math.sqrt(domain.bed_m.size / _MOST_SAMPLED_CELLS))
    depth_m = np.fmax(top_m - domain.bed_m[::every, ::every], 0) * domain.computed[::every, ::every]
    depth_m = depth_m[depth_m > 0] if depth_m.any() else mouth_m[mouth_m > 0]
    mean_m = float(depth_m.mean())
    length_m = len(depth_m) * every**2 * domain.cell_area_m2 / (widths_m @ (mouth_m > 0))
    mouth_m2_s = widths_m @ np.sqrt(GRAVITY_M_S2 * mouth_m)
    return _Basin(mean_m, mouth_m2_s, length_m / np.sqrt(GRAVITY_M_S2 * mean_m))


def relaxation_per_s(domain: Domain, forcing: Forcing) -> Series | None:
    """The rate at which q̄ follows q. None where the boundaries simply hold their level."""
    level = forcing.level_m
    if not domain.absorbing or level is None or (basin := _basin(domain, level)) is None:
        return None
    if forcing.boundary_filter_s:
        return Series.constant(1 / forcing.boundary_filter_s, forcing.duration_s)
    from scipy.ndimage import maximum_filter1d

    # The series beyond the run counts too, so that a run in two parts is the same as in one.
    span_s = np.clip(level.time_s[[0, -1]], -_DAY_S, forcing.duration_s + _DAY_S)
    edges_s, step_s = np.linspace(span_s[0], span_s[1], _SAMPLES + 1, retstep=True)
    crossing_s, levels_m = basin.crossing_s, level.at(edges_s)
    # The tide changes the flow as it turns, and also as it rises over new ground.
    reach = int(np.clip(crossing_s / step_s / 2, 1, _SAMPLES))
    rises = np.pad(np.diff(levels_m, axis=0) / step_s, ((reach, reach), (0, 0)), "edge")
    turning = np.abs(rises[2 * reach :] - rises[: -2 * reach]).max(axis=1)
    turning *= min(crossing_s / (2 * reach * step_s), 1)
    path_m = np.cumsum(np.abs(np.diff(level.values, axis=0)).max(axis=1))
    moving = np.diff(np.interp(edges_s, level.time_s, np.append(0, path_m))) / step_s
    tidal_m_s = maximum_filter1d(turning + 0.2 * moving, 2 * (reach // 2) + 3)
    rate = tidal_m_s / np.clip(_MISS_SHARE * np.ptp(levels_m), 1e-9, _MISS_M)
    # When the flow from other causes will reach the boundary is not known, so they count always.
    passing = _through_flow_m(domain, forcing, basin) / min(_MISS_M, _MISS_SHARE * basin.depth_m)
    rate += (1 + passing) / (2 * crossing_s)
    return Series(edges_s, np.append(rate, rate[-1]))


def _through_flow_m(domain: Domain, forcing: Forcing, basin: _Basin) -> float:
    """The height of a wave that carries as much as rivers, rain, wind or a sloping sea drive."""
    assert forcing.level_m is not None
    flow_m3_s, height_m = 0.0, np.ptp(forcing.level_m.values, axis=1).max()
    if forcing.discharge_m3_s:
        flow_m3_s += np.abs(forcing.discharge_m3_s.values).sum(axis=1).max()
    if forcing.rain_m_s:
        area_m2 = np.count_nonzero(domain.computed) * domain.cell_area_m2
        flow_m3_s += forcing.rain_m_s.values.mean(axis=1).max() * area_m2
    stress_pa = np.abs(forcing.wind_stress_pa.values).max() if forcing.wind_stress_pa else 0.0
    if air := forcing.atmosphere:
        stress_pa += np.abs(air.stress_pa).max()
        height_m += np.ptp(air.pressure_pa) / (WATER_DENSITY_KG_M3 * GRAVITY_M_S2)
    flow_m2_s = stress_pa / WATER_DENSITY_KG_M3 * basin.crossing_s
    if forcing.initial_flow_m2_s is not None:
        flow_m2_s += np.abs(forcing.initial_flow_m2_s).max()
    height_m += flow_m2_s / np.sqrt(GRAVITY_M_S2 * basin.depth_m)
    return float(height_m + flow_m3_s / basin.mouth_m2_s)


def spun_up(domain: Domain, forcing: Forcing) -> tuple[Forcing, tuple[str, ...]]:
    """The event with boundary levels that start from the water inside, and notes on that.

    A step at the start would run in as a bore and double at the shore. Spread over a few seiche
    periods, it leaves next to no wave.
    """
    level = forcing.level_m
    if not domain.absorbing or forcing.initial_state or level is None:
        return forcing, ()
    if level.values.shape[1] != domain.level_columns or (basin := _basin(domain, level)) is None:
        return forcing, ()
    gaps_m, period_s = _gaps_m(domain, forcing, level.at(0.0)), 4 * basin.crossing_s
    gap_m = gaps_m[np.abs(gaps_m).argmax()]
    if abs(gap_m) < _RAMPED_M:
        return forcing, _sudden_start(level, forcing.duration_s, period_s)
    ramp_s = min(_RAMP_PERIODS * period_s, _LONGEST_RAMP * forcing.duration_s)
    extra_s = np.setdiff1d(np.linspace(0, ramp_s, 101), level.time_s)
    time_s = np.concatenate([level.time_s, extra_s])
    order = np.argsort(time_s, kind="stable")  # which keeps a jump's two rows in turn
    time_s, given_m = time_s[order], np.concatenate([level.values, level.at(extra_s)])[order]
    share = np.clip(time_s / ramp_s, 0, 1)[:, None]
    ramped = Series(time_s, given_m - gaps_m * (1 - share**3 * (10 - 15 * share + 6 * share**2)))
    if abs(gap_m) < _NOTED_M:
        return replace(forcing, level_m=ramped), ()
    note = (
        f"The boundary level starts {abs(gap_m):.2f} m {'above' if gap_m > 0 else 'below'} the "
        f"initial level, so it was eased in over the first {ramp_s:,.0f} s."
    )
    during = (time_s >= 0) & (time_s <= forcing.duration_s)
    if (lost_m := given_m[during].max() - ramped.values[during].max()) > _NOTED_M:
        note += f" That takes {lost_m:.2f} m off its peak."
    if ramp_s < 2 * period_s:
        note += " The run is too short for that to settle, so peaks may hold a start-up wave."
    remedy = " To avoid this, start the water at the boundary's level."
    return replace(forcing, level_m=ramped), (note + remedy,)


def _gaps_m(domain: Domain, forcing: Forcing, first_m: Floats) -> Floats:
    """For each column, how far its faces' first level is above the water or ground inside."""
    start_m = np.nan if forcing.initial_level_m is None else forcing.initial_level_m
    total_m, weights = np.zeros((2, len(first_m)))
    for edge in (one for one in domain.boundaries if isinstance(one, LevelBoundary)):
        bed_m = domain.bed_m.flat[edge.faces.cells].astype(np.float64)
        inner_m = np.broadcast_to(start_m, domain.bed_m.shape).flat[edge.faces.cells]
        inner_m = np.fmax(inner_m, bed_m)
        first, second, share, _ = np.broadcast_arrays(
            edge.column, edge.second_column, edge.second_weight, bed_m
        )
        outer_m = np.maximum(first_m[first] * (1 - share) + first_m[second] * share, bed_m)
        # Deep faces count most, and a face that is dry on both sides not at all.
        weight = (np.maximum(inner_m, outer_m) - bed_m) ** 2
        for column, part in ((first, weight * (1 - share)), (second, weight * share)):
            np.add.at(total_m, column, part * (outer_m - inner_m))
            np.add.at(weights, column, part)
    return total_m / np.maximum(weights, 1e-12)


def _sudden_start(level: Series, duration_s: float, period_s: float) -> tuple[str, ...]:
    """A note if the series has a spin-up of its own that is too quick for the basin."""
    times_s = np.arange(0, duration_s, max(period_s / 4, duration_s / _SAMPLES))
    moves_m = np.abs(np.diff(level.at(times_s), axis=0)).max(axis=1)
    if len(moves_m) < 2 or moves_m[0] < max(_NOTED_M, 3 * moves_m[1:5].max()):
        return ()
    return (
        f"The boundary level moves {moves_m[0]:.2f} m at the very start, and the peaks hold the "
        f"start-up wave that this makes. Spread that over {_RAMP_PERIODS * period_s:,.0f} s or "
        "more (tspinup, in SFINCS), or start the water at the boundary's level.",
    )
