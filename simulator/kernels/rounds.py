"""The passes that make up one round of steps, and the choice of the step.

Each pass is a function of (run, item, step of the round), and its items can be taken in any order
or all at once. Local time stepping: deep cells set the CFL limit, and a shallow block takes a
"stride" of up to eight steps at once. A face's flow holds for its whole stride, and a cell is
updated as often as its quickest face, so mass is conserved between blocks. After a sudden change,
such as a bore, all blocks take the shortest step. A "pace" is the inverse of a CFL time step.
"""

from typing import Any

from numpy import float32, float64, int64

from simulator.kernels.atmosphere import choose_frame, refresh_air
from simulator.kernels.edges import advance_edge, share_discharges
from simulator.kernels.inertial import (
    advance_cell,
    advance_faces,
    cell_velocity,
    load_stage,
    prepare_cell,
)
from simulator.kernels.layout import (
    ARRIVAL,
    BLOCK,
    FALLEN,
    FALLING,
    FASTEST,
    HEAVIEST_RAIN,
    LONG_ROUND,
    NEVER,
    OWED,
    PEAK_SPEED,
    QUICKEST,
    RELAXATION,
    SHORT_ROUND,
    STEP_GROWTH,
    SURPRISE,
    TAILWATER,
    WET_TIME,
    Arrays,
)
from simulator.kernels.links import advance_link, move_structures, pour
from simulator.kernels.physics import GRAVITY_M_S2, WATER_DENSITY_KG_M3
from simulator.kernels.primitives import (
    anywhere,
    load,
    maximum,
    minimum,
    raise_to,
    sqrt,
    store,
    where,
)
from simulator.kernels.runoff import advance_runoff, has_runoff

UNSTABLE_PACE_M_S = 1000.0
"""Cell size over step. No flood on Earth needs as much."""
_SHORTEST_STEP = 1e-6
"""As a share of the step at that pace."""
_SHALLOWEST_M = 0.05
"""The step is never longer than this depth would allow, so that a dry grid still has one."""
_MOST_RAIN_M = 0.003
"""In one round, since a round's rain falls all at once."""
_STRIDE_MARGIN = 0.95
_SURPRISING = 1.5
"""A block that turns out to need this many times more steps than it was given."""
_CALM_ROUNDS = 8
_CALM_WATCH_ROUNDS = 3
_LONGEST_UNWATCHED_S = 160.0


def integral(series: Any, column: int, start_s: float, stop_s: float) -> float:
    """Exact integral of one column of a piecewise-linear series."""
    low, high = 0, len(series) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if series[middle, 0] <= start_s else (low, middle)
    total = float64(0.0)
    while low < len(series) - 1 and series[low, 0] < stop_s:
        left_s, right_s = series[low, 0], series[low + 1, 0]
        begin_s, end_s = max(left_s, start_s), min(right_s, stop_s)
        if end_s > begin_s:
            left, right = series[low, column + 1], series[low + 1, column + 1]
            share = (0.5 * (begin_s + end_s) - left_s) / (right_s - left_s)
            total += (end_s - begin_s) * (left + share * (right - left))
        low += 1
    return total


def reduce_cfl(run: Arrays, item: int, step: int) -> None:
    block = run.blocks[item]
    pace, stride = run.pace[block], run.stride[block]
    run.rushed[block], run.rushing[block] = run.rushing[block], 0.0
    raise_to(run.extremes, FASTEST, pace)
    if stride > 1:
        raise_to(run.extremes, SURPRISE, pace * float32(stride * stride))


def choose_step(run: Arrays, item: int, step: int) -> None:
    """Choose the step. Every other pass is skipped once `running` is off."""
    setup, clock = run.setup[0], run.clock[0]
    pace, surprise = sqrt(run.extremes[FASTEST]), sqrt(run.extremes[SURPRISE]) * clock.free_step
    if run.extremes[QUICKEST] > 0.0:
        clock.smoothing = setup.smoothing * sqrt(run.extremes[QUICKEST])
    for k in range(len(run.extremes)):
        run.extremes[k] = 0.0
    if not pace < UNSTABLE_PACE_M_S * setup.wave_factor:
        clock.unstable, clock.running = 1, 0
        return
    clock.calm_rounds = 0 if surprise > _SURPRISING else clock.calm_rounds + 1
    clock.longest_stride = setup.longest_stride if clock.calm_rounds > _CALM_ROUNDS else 1
    clock.steps = max(clock.longest_stride, SHORT_ROUND)

    share_discharges(run)
    pace = maximum(pace, sqrt(GRAVITY_M_S2 * _SHALLOWEST_M) * setup.wave_factor)
    step_s = min(1.0 / pace, STEP_GROWTH * clock.free_step)
    shortest_s = _SHORTEST_STEP / (UNSTABLE_PACE_M_S * setup.wave_factor)
    while step_s > shortest_s and _too_much_at_once(run, step_s):
        step_s *= 0.7
    if not step_s > shortest_s:  # as is a NaN
        clock.unstable, clock.running = 1, 0
        return
    clock.free_step = step_s
    left_s = (_next_halt(run) - clock.time) / clock.steps
    # Two even rounds before a halt, not a whole one and a sliver.
    clock.step = left_s if left_s <= step_s else min(0.5 * left_s, step_s)
    clock.per_step, clock.span = 1.0 / clock.step, clock.steps * clock.step

    end_s = _round_end(run)
    for axis in range(2):
        impulse = integral(run.winds, axis, clock.time, end_s)
        clock.wind[axis] = impulse / (end_s - clock.time) / WATER_DENSITY_KG_M3
    if len(run.air):
        choose_frame(run, 0.5 * (clock.time + end_s))
    watch = clock.longest_stride == 1 or clock.rounds % _CALM_WATCH_ROUNDS == 0
    watch = watch or end_s - clock.watched > _LONGEST_UNWATCHED_S
    clock.watch_span = end_s - clock.watched if watch or end_s >= clock.stop else 0.0
    clock.watch_time = 0.5 * (clock.watched + end_s) - clock.start


def _next_halt(run: Arrays) -> float:
    """The end of the run, or the next time that a structure is set to move."""
    clock = run.clock[0]
    halt_s, soon_s = clock.stop, clock.time + 0.01 * clock.free_step
    for t in range(len(run.triggers)):
        for time_s in (run.triggers[t].start, run.triggers[t].end):
            if soon_s < time_s < halt_s:
                halt_s = time_s
    return halt_s


def _round_end(run: Arrays) -> float:
    clock = run.clock[0]
    span_s = float64(clock.span)
    return clock.stop if clock.stop - clock.time < span_s * 1.00001 else clock.time + span_s


def _too_much_at_once(run: Arrays, step_s: float) -> bool:
    clock = run.clock[0]
    span_s = clock.steps * step_s
    rain_m = integral(run.rains, len(run.rain_total), clock.time, clock.time + span_s)
    return rain_m > _MOST_RAIN_M or _pouring_pace(run, span_s) * step_s > 1.0


def _pouring_pace(run: Arrays, span_s: float) -> float:
    """The pace of the depth that one round of inflow would add to a cell."""
    setup, start_s = run.setup[0], run.clock[0].time
    most_m3 = 0.0
    for column in range(run.discharge_now.shape[1]):
        poured = integral(run.discharges, column, start_s, start_s + span_s)
        run.discharge_now[0, column] = poured
    for k in range(len(run.sources)):
        poured_m3 = run.sources[k].share * run.discharge_now[0, run.sources[k].column]
        most_m3 = maximum(most_m3, float32(poured_m3))
    for k in range(len(run.inflows)):
        e = run.inflows[k]
        poured_m3 = run.edge_state[e].share * run.discharge_now[0, run.edges[e].column]
        most_m3 = maximum(most_m3, float32(poured_m3))
    depth_m = most_m3 * setup.per_size[0] * setup.per_size[1]
    return 2.0 * sqrt(GRAVITY_M_S2 * depth_m) * setup.wave_factor


def choose_stride(run: Arrays, item: int, step: int) -> None:
    block, row = int64(run.blocks[item]), run.setup[0].width // BLOCK
    # A fast front crosses two cells in a round, and would pile up against a block that lags.
    near = maximum(run.rushed[block - 1], run.rushed[block + 1])
    if 2 * row < len(run.rushed):  # a network is one long row
        near = maximum(near, maximum(run.rushed[block - row], run.rushed[block + row]))
        near = maximum(near, maximum(run.rushed[block - 2 * row], run.rushed[block + 2 * row]))
    need = sqrt(maximum(near, run.pace[block])) * run.clock[0].free_step
    stride, longest = 1, int64(run.stride_limit[block])
    if need > 0.0:
        longest = min(longest, run.setup[0].longest_wet_stride)
    while stride < longest and need * float32(2 * stride) < _STRIDE_MARGIN:
        stride *= 2
    run.stride[block] = stride
    # An inlet or a breach may turn fast within a round, and so may any water after a surprise.
    sudden = run.stride_limit[block] == 1 or run.clock[0].calm_rounds <= _CALM_ROUNDS
    wanted = sudden or maximum(near, run.rushed[block]) > 0.0
    run.advecting[block] = 1 if wanted and run.setup[0].advection != 0 else 0
    run.pace[block] = 0.0


def rain_column(run: Arrays, column: int, step: int) -> None:
    depth_m = integral(run.rains, column, run.clock[0].time, _round_end(run))
    run.rain_total[column] += depth_m
    run.rain_now[FALLING, column] = depth_m
    run.rain_now[FALLEN, column] = run.rain_total[column]
    raise_to(run.extremes, HEAVIEST_RAIN, float32(depth_m))


def runoff_cells(run: Arrays, i: int, step: int) -> None:
    if run.air_now[0].stale:
        refresh_air(run, i)
    if has_runoff(run):
        advance_runoff(run, i)


def sample_forcing(run: Arrays, item: int, step: int) -> None:
    """The mean levels and discharges of each step in the round, and where its gates stand."""
    clock = run.clock[0]
    span_s = (_round_end(run) - clock.time) / clock.steps
    for k in range(clock.steps):
        start_s = clock.time + k * span_s
        for column in range(run.level_now.shape[1]):
            run.level_now[k, column] = (
                integral(run.levels, column, start_s, start_s + span_s) / span_s
            )
        for column in range(run.discharge_now.shape[1]):
            volume_m3 = integral(run.discharges, column, start_s, start_s + span_s)
            run.discharge_now[k, column] = volume_m3 / span_s
    run.sea_now[RELAXATION] = integral(run.relaxations, 0, clock.time, clock.time + span_s) / span_s
    move_structures(run, 0.5 * (clock.time + _round_end(run)))
    if run.setup[0].tide_locked:
        run.sea_now[TAILWATER] = max(_sea_level(run) - run.setup[0].outfall, 0.0)


def _sea_level(run: Arrays) -> float:
    """At the outfall, measured as `setup.outfall` is."""
    cell, columns = run.setup[0].outfall_cell, run.level_now.shape[1]
    if cell >= 0:
        return float64(load_stage(run, cell))
    total_m = float64(0.0)
    for column in range(columns):
        total_m += run.level_now[0, column]
    return total_m / columns


def add_source(run: Arrays, k: int, step: int) -> None:
    pour(run, k, step)


def advance_links(run: Arrays, k: int, step: int) -> None:
    """The links of a group take turns, since they draw on the same cells. The first does all."""
    group = run.links[k].group
    if k == 0 or run.links[k - 1].group != group:
        while k < len(run.links) and run.links[k].group == group:
            advance_link(run, k)
            k += 1


def _face_stride(run: Arrays, i: int) -> int:
    return min(run.stride[i // BLOCK], run.clock[0].longest_stride)


def prepare_cells(run: Arrays, i: int, step: int) -> None:
    prepare_cell(run, i)


def edge_faces(run: Arrays, e: int, step: int) -> None:
    stride = _face_stride(run, run.edges[e].face)
    if step & (stride - 1) == 0:
        advance_edge(run, e, float32(stride), step)


def faces(run: Arrays, i: int, step: int) -> None:
    stride = _face_stride(run, i)
    if step & (stride - 1) == 0:
        advance_faces(run, i, float32(stride), step + stride == run.clock[0].steps)


def cell_stride(run: Arrays, i: int) -> int:
    """The shortest stride of a block's faces, of which some belong to the blocks beyond."""
    beyond = min(run.stride[i // BLOCK + 1], run.stride[(i + run.setup[0].width) // BLOCK])
    return min(_face_stride(run, i), beyond)


def cells(run: Arrays, i: int, step: int) -> None:
    stride = cell_stride(run, i)
    # The flows for the whole stride are known at its start, while they are still in the cache.
    if step & (stride - 1) == 0:
        advance_cell(run, i, float32(stride), step + stride == run.clock[0].steps)


def record_maps(run: Arrays, i: int, step: int) -> None:
    """Bring the maps of speed, arrival and duration up to date."""
    clock, water = run.clock[0], run.water
    if clock.watch_span == 0.0:
        return
    # A NaN loses every comparison, so the limits turn it into a dry cell with a debt of NaN.
    broken = where(abs(load(water, OWED, i)) < NEVER, 0.0, NEVER)
    if anywhere(broken > 0.0):
        raise_to(run.pace, i // BLOCK, broken)
    depth = load_stage(run, i)
    wet = depth > run.setup[0].wet_depth
    if not anywhere(wet):
        return
    u, v = cell_velocity(run, 0, i), cell_velocity(run, 1, i)
    speed, arrival = where(wet, sqrt(u * u + v * v), 0.0), load(water, ARRIVAL, i)
    store(water, PEAK_SPEED, i, maximum(load(water, PEAK_SPEED, i), speed))
    store(water, ARRIVAL, i, minimum(arrival, where(wet, clock.watch_time, NEVER)))
    store(water, WET_TIME, i, load(water, WET_TIME, i) + where(wet, clock.watch_span, 0.0))
    raise_to(run.too_fast, i // BLOCK, where(speed * speed > GRAVITY_M_S2 * depth, depth, 0.0))
    if anywhere(speed > run.setup[0].top_speed):
        raise_to(run.pace, i // BLOCK, where(speed > run.setup[0].top_speed, NEVER, 0.0))


def close_round(run: Arrays, item: int, step: int) -> None:
    """Read the gauges at the sample times that this round passed, and move the clock on."""
    clock, end_s = run.clock[0], _round_end(run)
    while clock.samples < len(run.sample_times) and run.sample_times[clock.samples] <= end_s:
        share = (run.sample_times[clock.samples] - clock.time) / (end_s - clock.time)
        for g in range(len(run.gauges)):
            last = run.samples[0, g]
            run.samples[clock.samples + 1, g] = last + share * (
                load_stage(run, run.gauges[g]) - last
            )
        clock.samples += 1
    for g in range(len(run.gauges)):
        run.samples[0, g] = load_stage(run, run.gauges[g])
    if clock.watch_span > 0.0:
        clock.watched = end_s
    clock.time = end_s
    clock.rounds += 1
    clock.steps_done += clock.steps
    reach_s = end_s + STEP_GROWTH * LONG_ROUND * clock.free_step
    clock.running = 1 if end_s < clock.stop and reach_s < clock.pause else 0
