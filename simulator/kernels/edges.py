"""Faces with a rule of their own: boundaries and weirs, one at a time."""

from typing import Any

from numpy import float32

from simulator.kernels.inertial import (
    FACE_SHARE,
    face_head,
    face_pace,
    face_section,
    face_step,
    limit_outflow,
    load_stage,
    next_flow,
)
from simulator.kernels.layout import (
    BLOCK,
    DEPTH,
    DISCHARGE,
    FLOW,
    FREE_FALL,
    LEVEL,
    RELAXATION,
    RISE,
    WEIR,
    Arrays,
)
from simulator.kernels.physics import (
    GRAVITY_M_S2,
    TINY,
    implicit_drag,
    inverse_power_7_3,
    kept_share,
    normal_flow,
    radiating_flow,
    weir_flow,
)
from simulator.kernels.primitives import Real, maximum, minimum, raise_to, sqrt

BOTTOMLESS_M = 1e6
_FIRST_WET_M = 0.01


def cell_before(run: Arrays, edge: Any) -> int:
    return edge.face - (1 if edge.axis == 0 else run.setup[0].width)


def inner_cell(run: Arrays, edge: Any) -> int:
    return edge.face if edge.inward > 0.0 else cell_before(run, edge)


def outer_stage(run: Arrays, edge: Any, step: int) -> Real:
    """The given level above the bed beyond a level boundary."""
    first, second = run.level_now[step, edge.column], run.level_now[step, edge.second_column]
    return maximum(float32(first + edge.weight * (second - first) - edge.bed), 0.0)


def given_inflow(run: Arrays, e: int, step: int) -> Real:
    """This face's part of a discharge boundary, in m²/s."""
    edge = run.edges[e]
    total_m3_s = float32(run.discharge_now[step, edge.column])
    return total_m3_s * run.edge_state[e].share * run.setup[0].per_size[1 - edge.axis]


def crest_now(run: Arrays, edge: Any) -> Real:
    if edge.trigger < 0:
        return edge.crest
    moved = run.moved[edge.trigger]
    return edge.crest * (1.0 - moved) + edge.triggered_crest * moved


def flow_over_crest(
    run: Arrays, edge: Any, flow: Real, before_m: Real, after_m: Real, step_s: Real
) -> Real:
    """Flow over a weir one step later, for the heads on its two sides.

    The weir law alone makes a drowned weir chatter. So the water keeps its inertia, against a
    drag that gives exactly the law's flow in a steady state.
    """
    upper, lower = maximum(before_m, after_m), minimum(before_m, after_m)
    if upper <= run.setup[0].dry_depth:
        return 0.0
    drop = maximum(upper - maximum(lower, 0.0), upper * 1e-4)
    steady = edge.coefficient * edge.length_ratio * weir_flow(upper, upper - drop)
    pull = GRAVITY_M_S2 * upper * step_s * run.setup[0].per_size[edge.axis]
    pushed = flow + pull * (maximum(before_m, 0.0) - maximum(after_m, 0.0))
    return implicit_drag(pushed, 1.0, pull * drop / (steady * steady + TINY))


def tally(run: Arrays, e: int, flow: Real, step_s: Real) -> None:
    edge, state = run.edges[e], run.edge_state[e]
    volume_m3 = edge.inward * flow * step_s * run.setup[0].cell_size[1 - edge.axis]
    state.gained += maximum(volume_m3, 0.0)
    state.lost += maximum(-volume_m3, 0.0)


def advance_edge(run: Arrays, e: int, stride: Real, step: int) -> None:
    """The inertial scheme's flow through one boundary face or weir."""
    edge, setup, clock = run.edges[e], run.setup[0], run.clock[0]
    axis, i, back = edge.axis, edge.face, cell_before(run, edge)
    before, after = load_stage(run, back), load_stage(run, i)
    held_before, held_after = run.water[DEPTH, back], run.water[DEPTH, i]
    if edge.kind == LEVEL or edge.kind == DISCHARGE:
        outer = outer_stage(run, edge, step) if edge.kind == LEVEL else 0.0
        if edge.inward > 0.0:
            before, held_before = outer, BOTTOMLESS_M
        else:
            after, held_after = outer, BOTTOMLESS_M
    head = face_head(run, axis, i, before, after, run.ground[RISE + axis, i])
    depth, friction = face_section(run, axis, i, maximum(head, setup.dry_depth), edge.friction)
    step_s = clock.step * stride
    if edge.kind == DISCHARGE:
        flow = edge.inward * given_inflow(run, e, step)
    elif head > setup.dry_depth:
        felt_s = face_step(run, i, back, depth, step_s)
        if edge.kind == LEVEL:
            drop = before - after - run.ground[RISE + axis, i]
            flow = _level_flow(run, e, drop, head, depth, friction, felt_s, step_s)
        else:
            flow = _wet_edge_flow(run, edge, before, after, head, depth, friction, felt_s)
    else:
        run.water[FLOW + axis, i] = run.edge_state[e].flow = 0.0
        return
    limit = FACE_SHARE * setup.cell_size[axis] / step_s
    flow = limit_outflow(flow, held_before, held_after, limit)
    run.water[FLOW + axis, i] = flow
    speed = 0.0 if edge.kind == DISCHARGE else abs(flow) / depth
    raise_to(run.pace, i // BLOCK, face_pace(run, axis, maximum(head, 0.0), speed))
    if edge.kind != WEIR:
        tally(run, e, flow, step_s)


def _level_flow(
    run: Arrays,
    e: int,
    drop_m: Real,
    head_m: Real,
    depth_m: Real,
    friction: Real,
    felt_s: Real,
    step_s: Real,
) -> Real:
    edge, state = run.edges[e], run.edge_state[e]
    pull = GRAVITY_M_S2 * depth_m * felt_s * run.setup[0].per_size[edge.axis]
    flow, state.flow = radiating_flow(
        run.water[FLOW + edge.axis, edge.face] + pull * drop_m,
        state.flow,
        pull / sqrt(GRAVITY_M_S2 * head_m),
        friction * felt_s * inverse_power_7_3(depth_m),
        kept_share(run.sea_now[RELAXATION], step_s),
    )
    return flow


def _wet_edge_flow(
    run: Arrays,
    edge: Any,
    before_m: Real,
    after_m: Real,
    head_m: Real,
    depth_m: Real,
    friction: Real,
    step_s: Real,
) -> Real:
    flow, rise = run.water[FLOW + edge.axis, edge.face], run.ground[RISE + edge.axis, edge.face]
    per_size = run.setup[0].per_size[edge.axis]
    if edge.kind == FREE_FALL:
        downhill = normal_flow(depth_m, maximum(edge.inward * rise * per_size, 0.0), friction)
        return -edge.inward * maximum(depth_m * sqrt(GRAVITY_M_S2 * depth_m), downhill)
    if edge.kind != WEIR:
        return -edge.inward * normal_flow(depth_m, edge.weight, friction)
    crest = crest_now(run, edge)
    if maximum(before_m, after_m + rise) - crest < head_m - 1e-3:
        return flow_over_crest(run, edge, flow, before_m - crest, after_m + rise - crest, step_s)
    push = GRAVITY_M_S2 * depth_m * (before_m - after_m - rise) * per_size
    flow = next_flow(flow, 0.0, depth_m, push, friction, step_s)
    # A breach or an open barrier is plain ground, but passes no more than critical flow.
    most = edge.length_ratio * weir_flow(depth_m, 0.0)
    return maximum(minimum(flow, most), -most)


def share_discharges(run: Arrays) -> None:
    """Spread each discharge boundary over its faces as a level water surface would carry it."""
    first = 0
    for last in range(1, len(run.inflows) + 1):
        column = run.edges[run.inflows[first]].column
        if last == len(run.inflows) or run.edges[run.inflows[last]].column != column:
            share_discharge(run, first, last)
            first = last


def share_discharge(run: Arrays, first: int, last: int) -> None:
    lowest = run.edges[run.inflows[first]].bed
    for k in range(first, last):
        lowest = min(lowest, run.edges[run.inflows[k]].bed)
    weighted, wet = 0.0, TINY
    for k in range(first, last):
        edge = run.edges[run.inflows[k]]
        stage = load_stage(run, inner_cell(run, edge))
        weighted += stage * (stage + float32(edge.bed - lowest))
        wet += stage
    surface, total = maximum(weighted / wet, _FIRST_WET_M), 0.0
    for k in range(first, last):
        e = run.inflows[k]
        depth = surface - float32(run.edges[e].bed - lowest)
        run.edge_state[e].share = normal_flow(depth, 1.0, 1.0) if depth > 1e-6 else 0.0
        total += run.edge_state[e].share
    for k in range(first, last):
        run.edge_state[run.inflows[k]].share /= total
