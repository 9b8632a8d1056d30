"""The inertial scheme on a network of basins, which are joined by cross-sections.

Basins take the place of cells and sections that of faces, with the tables of `subgrid`. Volumes
and flows are per area and width of one nominal cell. A section names its two basins, and a basin
lists its sections, so each pass only gathers, and its items can run in any order.

Basins may be far smaller than the step allows. Two devices keep them stable, and neither changes
a steady flow or a level at rest. Sections get more inertia where waves would be too quick. And a
basin that water runs through within a few steps holds some in transit, apart from its pool.

Momentum is not advected. So that fast flow grows no roll waves, its sections get less inertia,
until gravity waves outrun the flood wave. That too leaves a steady flow as it is.
"""

from typing import Any

from numpy import float32

from simulator.kernels import subgrid
from simulator.kernels.atmosphere import air_push
from simulator.kernels.edges import (
    BOTTOMLESS_M,
    crest_now,
    flow_over_crest,
    given_inflow,
    outer_stage,
    tally,
)
from simulator.kernels.inertial import limit_outflow, next_flow
from simulator.kernels.layout import (
    ACTIVE,
    BLOCK,
    COVER,
    DEPTH,
    DISCHARGE,
    FLOW,
    FREE_FALL,
    KNOTS,
    LEVEL,
    OWED,
    PEAK,
    RELAXATION,
    RISE,
    SILL,
    WEIR,
    Arrays,
)
from simulator.kernels.physics import (
    GRAVITY_M_S2,
    TINY,
    compensated_add,
    implicit_drag,
    inverse_power_7_3,
    kept_share,
    normal_flow,
    radiating_flow,
    weir_flow,
    wind_share,
)
from simulator.kernels.primitives import (
    Real,
    anywhere,
    load,
    maximum,
    minimum,
    pick,
    raise_to,
    sqrt,
    store,
    where,
)
from simulator.kernels.subgrid import STAGE, STIFFNESS, face_head, face_section, fill_to

# More planes of `ground`, all for sections. Flow is positive from BEFORE to AFTER.
BEFORE, AFTER, INNER, PER_LENGTH, PER_SIZE = range(COVER + 1, COVER + 6)
PER_FALL, PER_CRITICAL = PER_SIZE + 1, PER_SIZE + 2  # see `_driving_slope`
APPROACH = (
    PER_CRITICAL + 1
)  # two: the drop that the ground's slope gives to flow forwards, and backwards
NORMAL = APPROACH + 2  # two: towards the next column, and the next row
GROUND_PLANES = NORMAL + 2

# More planes of `water`: for basins, and then for sections.
AHEAD, RINGING, TRANSIT, RAINING, VELOCITY = range(subgrid.PLANES, subgrid.PLANES + 5)
SECTION, SPRING, ALONG, PEAK_FLOW = range(VELOCITY + 2, VELOCITY + 6)
PLANES = PEAK_FLOW + 1

# After the tables come each basin's sections: first, second and so on, until a PLACE of zero.
LISTS = 5 * KNOTS
PLACE = 0  # negative where positive flow leaves the basin
ARM = 1  # two: from the basin's middle to the section's, in nominal cells
FACING = 3  # two: the section's normal
ENTRY_PLANES = 5

_LOOK_AHEAD = 0.35
_STABLE = 1.1
"""A basin's (frequency × step)² / 2 must stay under 2 / (1 + 2 _LOOK_AHEAD)."""
COURANT = 0.52
"""So that a square cell with four sections needs no more inertia."""
_TRAVEL = 0.2
_FILM_M = 0.05
"""Thinner flow may be as fast as it likes without shortening the step."""
_RESIDENCE_STEPS = 3.5
_STABLE_FROUDE2, _LIGHTEST = 0.5**2, 10.0
_SECTION_SHARE = 0.5
_MOST_TRANSIT = 0.995
_STILL_M2_S = 1e-12
_FIRST_WET_M = 0.01


def advance_faces(run: Arrays, i: int, stride: Real, measure: bool) -> None:
    setup, clock, water, ground = run.setup[0], run.clock[0], run.water, run.ground
    if not anywhere(load(ground, INNER, i) > 0.0):
        return
    back, ahead = load(ground, BEFORE, i), load(ground, AFTER, i)
    before, after, rise = pick(water, AHEAD, back), pick(water, AHEAD, ahead), load(ground, RISE, i)
    head = face_head(run, 0, i, before, after, rise)
    wet = head > setup.dry_depth
    if not anywhere(wet):
        _record(run, i, 0.0 * head, 0.0 * head, 1.0)
        return
    depth, friction = face_section(run, 0, i, maximum(head, setup.dry_depth), 0.0)
    across, down = load(ground, NORMAL, i), load(ground, NORMAL + 1, i)
    along = depth * load(water, ALONG, i)
    push = (
        GRAVITY_M_S2 * depth * _driving_slope(run, i, before - after - rise, head, depth, friction)
    )
    wind = clock.wind[0] * across + clock.wind[1] * down
    push = push + setup.coriolis * along + wind * wind_share(depth)
    if len(run.air):
        push = push + across * air_push(run, 0, i, depth) + down * air_push(run, 1, i, depth)
    ringing = maximum(pick(water, RINGING, back), pick(water, RINGING, ahead))
    flow = load(water, FLOW, i)
    froude2 = (flow * flow + along * along) / (GRAVITY_M_S2 * head * depth * depth + TINY)
    lightness = minimum(maximum(froude2 * (1.0 / _STABLE_FROUDE2), 1.0), _LIGHTEST)
    flow = next_flow(flow, along, depth, push, friction, lightness * _felt_step(run, ringing))
    supply = pick(water, DEPTH, where(flow > 0.0, back, ahead))
    flow = limit_outflow(flow, supply, supply, _SECTION_SHARE * setup.cell_size[0] * clock.per_step)
    flow = where(wet & (abs(flow) > _STILL_M2_S), flow, 0.0)
    _record(run, i, flow, where(wet, depth, 0.0), lightness)
    if measure:
        u = pick(water, VELOCITY, back) + pick(water, VELOCITY, ahead)
        v = pick(water, VELOCITY + 1, back) + pick(water, VELOCITY + 1, ahead)
        store(water, ALONG, i, 0.5 * (v * across - u * down))
        _measure(run, i, head, flow, depth)


def _driving_slope(
    run: Arrays, i: int, drop_m: Real, head_m: Real, depth_m: Real, friction: Real
) -> Real:
    """Water that falls off a crest is driven by its head there, however deep the fall is.

    Friction on the crest and inertia both hold it back, as two resistances in series. Each
    is given by the head per drop at which Manning's law gives that flow.
    """
    rough = friction * depth_m * inverse_power_7_3(depth_m)
    held = load(run.ground, PER_FALL, i) * rough + load(run.ground, PER_CRITICAL, i)
    free_m = head_m * rough / (held + TINY)
    forwards, backwards = load(run.ground, APPROACH, i), load(run.ground, APPROACH + 1, i)
    felt_m = maximum(minimum(drop_m, free_m + forwards), -free_m - backwards)
    return felt_m * load(run.ground, PER_LENGTH, i)


def _felt_step(run: Arrays, ringing_per_s2: Real) -> Real:
    step_s = run.clock[0].step
    return step_s / maximum(ringing_per_s2 * (step_s * step_s * (1.0 / _STABLE)), 1.0)


def _record(run: Arrays, i: int, flow: Real, depth_m: Real, lightness: Real) -> None:
    store(run.water, FLOW, i, flow)
    store(run.water, SECTION, i, depth_m)
    store(run.water, SPRING, i, lightness * depth_m * load(run.ground, PER_LENGTH, i))


def _measure(run: Arrays, i: int, head_m: Real, flow: Real, depth_m: Real) -> None:
    peak = load(run.water, PEAK_FLOW, i)
    store(run.water, PEAK_FLOW, i, where(abs(flow) > abs(peak), flow, peak))
    travel = where(head_m > _FILM_M, flow / depth_m, 0.0) * (1.0 / _TRAVEL)
    speed2 = maximum(head_m * (GRAVITY_M_S2 / COURANT / COURANT), travel * travel)
    per_size = load(run.ground, PER_SIZE, i)
    raise_to(run.pace, i // BLOCK, speed2 * per_size * per_size)


def advance_cell(run: Arrays, i: int, stride: Real, measure: bool) -> None:
    water, active = run.water, load(run.ground, ACTIVE, i)
    if not anywhere(active > 0.0):
        return
    net = gross = spring = 0.0 * active
    entry = LISTS
    place = load(run.tables, entry, i)
    while anywhere(abs(place) > 0.0):
        flow = pick(water, FLOW, abs(place))
        if anywhere(abs(flow) > 0.0):
            net, gross = net + where(place > 0.0, flow, -flow), gross + abs(flow)
            spring = spring + pick(water, SPRING, abs(place))
        entry += ENTRY_PLANES
        place = load(run.tables, entry, i)
    coming = gross + load(water, RAINING, i) + abs(load(water, OWED, i))
    if not anywhere(coming + abs(load(water, DEPTH, i)) + load(water, AHEAD, i) > 0.0):
        return
    per_size = run.setup[0].per_size[0]
    reach = run.clock[0].step * per_size
    depth = _add(run, i, net * reach + load(water, RAINING, i))
    needed = (0.5 * _RESIDENCE_STEPS) * reach * (gross - net)
    # The pool's share falls while the basin holds too little, and comes back while it holds more.
    change = 0.85 + 0.15 * minimum((depth + 1e-9) / (needed + 1e-10), 2.0)
    pooled = maximum(minimum((1.0 - load(water, TRANSIT, i)) * change, 1.0), 1.0 - _MOST_TRANSIT)
    before = load(water, STAGE, i)
    after = fill_to(run, i, depth * pooled)
    store(water, TRANSIT, i, 1.0 - pooled)
    store(water, AHEAD, i, maximum(after + _LOOK_AHEAD * (after - before), 0.0))
    softness = pooled * load(water, STIFFNESS, i)
    store(water, RINGING, i, (GRAVITY_M_S2 * per_size) * spring * softness)
    store(water, PEAK, i, maximum(load(water, PEAK, i), after))
    if measure:
        store(water, RAINING, i, 0.0)
        _find_velocity(run, i, depth)


def _add(run: Arrays, i: int, gain_m: Real) -> Real:
    depth, owed = compensated_add(load(run.water, DEPTH, i), gain_m + load(run.water, OWED, i))
    store(run.water, DEPTH, i, depth)
    store(run.water, OWED, i, owed)
    return depth


def add_water(run: Arrays, i: int, gain_m: Real) -> Real:
    """A round's rain is spread over its steps, since all of a basin's rain runs to one spot."""
    store(run.water, RAINING, i, maximum(gain_m, 0.0) / float32(run.clock[0].steps))
    _add(run, i, minimum(gain_m, 0.0))
    return load(run.water, STAGE, i)


def _find_velocity(run: Arrays, i: int, depth_m: Real) -> None:
    """The mean velocity from the sections' flows (Perot 2000), but no faster than those are."""
    u = v = gross = facing = 0.0 * depth_m
    last = LISTS
    while anywhere(abs(load(run.tables, last, i)) > 0.0):
        place = load(run.tables, last, i)
        flow = pick(run.water, FLOW, abs(place))
        leaving, gross = where(place > 0.0, -flow, flow), gross + abs(flow)
        u = u + leaving * load(run.tables, last + ARM, i)
        v = v + leaving * load(run.tables, last + ARM + 1, i)
        last += ENTRY_PLANES
    for entry in range(LISTS, last, ENTRY_PLANES):
        towards = u * load(run.tables, entry + FACING, i) + v * load(
            run.tables, entry + FACING + 1, i
        )
        facing = facing + abs(towards) * pick(run.water, SECTION, abs(load(run.tables, entry, i)))
    scale = minimum(1.0 / maximum(depth_m, 1e-7), gross / (facing + TINY))
    store(run.water, VELOCITY, i, u * scale)
    store(run.water, VELOCITY + 1, i, v * scale)


def cell_velocity(run: Arrays, axis: int, i: int) -> Real:
    return load(run.water, VELOCITY + axis, i)


def stiffness(run: Arrays, i: int) -> Real:
    return maximum(load(run.water, STIFFNESS, i), 1.0 / load(run.ground, COVER, i))


def cell_stride(run: Arrays, i: int) -> int:
    """Every basin takes every step."""
    return 1


def advance_edge(run: Arrays, e: int, stride: Real, step: int) -> None:
    """The flow through a boundary, which lies after its basin, or over a crest that moves."""
    edge, setup, water = run.edges[e], run.setup[0], run.water
    i, rise = edge.face, run.ground[RISE, edge.face]
    back, ahead = int(run.ground[BEFORE, i]), int(run.ground[AFTER, i])
    before, after, held = water[AHEAD, back], water[AHEAD, ahead], water[DEPTH, ahead]
    if edge.kind != WEIR:
        after, held = outer_stage(run, edge, step) if edge.kind == LEVEL else 0.0, BOTTOMLESS_M
    head = face_head(run, 0, i, before, after, rise)
    depth, friction = face_section(run, 0, i, maximum(head, setup.dry_depth), 0.0)
    felt_s = _felt_step(run, maximum(water[RINGING, back], water[RINGING, ahead]))
    if edge.kind == DISCHARGE:
        flow = -given_inflow(run, e, step)
    elif head <= setup.dry_depth:
        flow = run.edge_state[e].flow = 0.0
    elif edge.kind == WEIR:
        flow = _breach_flow(run, edge, before, after + rise, depth / head, friction, felt_s)
    elif edge.kind == LEVEL:
        flow = _level_flow(run, e, before - after - rise, head, depth, friction, felt_s)
    else:
        flow = normal_flow(depth, edge.weight, friction)
        if edge.kind == FREE_FALL:
            flow = maximum(flow, depth * sqrt(GRAVITY_M_S2 * head))
    limit = _SECTION_SHARE * setup.cell_size[0] * run.clock[0].per_step
    flow = limit_outflow(flow, water[DEPTH, back], held, limit)
    _record(run, i, flow, depth if head > setup.dry_depth else 0.0, 1.0)
    if edge.kind == DISCHARGE:
        water[SPRING, i] = 0.0
    _measure(run, i, maximum(head, 0.0), flow, BOTTOMLESS_M if edge.kind == DISCHARGE else depth)
    if edge.kind != WEIR:
        tally(run, e, flow, run.clock[0].step)


def _level_flow(
    run: Arrays, e: int, drop_m: Real, head_m: Real, depth_m: Real, friction: Real, felt_s: Real
) -> Real:
    i, state = run.edges[e].face, run.edge_state[e]
    push = GRAVITY_M_S2 * depth_m * _driving_slope(run, i, drop_m, head_m, depth_m, friction)
    flow, state.flow = radiating_flow(
        run.water[FLOW, i] + felt_s * push,
        state.flow,
        felt_s * sqrt(GRAVITY_M_S2 * head_m) * run.ground[PER_LENGTH, i],
        friction * felt_s * inverse_power_7_3(depth_m),
        kept_share(run.sea_now[RELAXATION], run.clock[0].step),
    )
    return flow


def _breach_flow(
    run: Arrays, edge: Any, before_m: Real, after_m: Real, width: Real, friction: Real, felt_s: Real
) -> Real:
    """A weir, or once its crest is down, a gap that passes no more than critical flow.

    Levels are above the bed of the basin before it, and `width` is in nominal cells.
    """
    i, crest = edge.face, crest_now(run, edge)
    if crest > run.ground[SILL, i] + 1e-3:
        step_s = felt_s * run.ground[PER_LENGTH, i] * run.setup[0].cell_size[0]
        flow = run.water[FLOW, i] / width
        return width * flow_over_crest(run, edge, flow, before_m - crest, after_m - crest, step_s)
    head = maximum(before_m, after_m) - crest
    push = GRAVITY_M_S2 * width * head * (before_m - after_m) * run.ground[PER_LENGTH, i]
    drag = friction * felt_s * inverse_power_7_3(width * head)
    flow = implicit_drag(run.water[FLOW, i] + felt_s * push, 1.0, drag)
    most = width * edge.length_ratio * weir_flow(head, 0.0)
    return maximum(minimum(flow, most), -most)


def share_discharge(run: Arrays, first: int, last: int) -> None:
    """Spread one column's inflow over its sections by their conveyance under a level surface."""
    lowest = run.edges[run.inflows[first]].bed
    for k in range(first, last):
        lowest = min(lowest, run.edges[run.inflows[k]].bed)
    weighted, wet = 0.0, TINY
    for k in range(first, last):
        edge = run.edges[run.inflows[k]]
        head = run.water[STAGE, int(run.ground[BEFORE, edge.face])] - run.ground[SILL, edge.face]
        area = run.water[SECTION, edge.face]
        weighted, wet = weighted + area * (head + float32(edge.bed - lowest)), wet + area
    surface, total = maximum(weighted / wet, _FIRST_WET_M), 0.0
    for k in range(first, last):
        e = run.inflows[k]
        head = surface - float32(run.edges[e].bed - lowest)
        depth, friction = face_section(run, 0, run.edges[e].face, maximum(head, 0.0), 0.0)
        run.edge_state[e].share = normal_flow(depth, 1.0, friction) if head > 1e-6 else 0.0
        total += run.edge_state[e].share
    for k in range(first, last):
        run.edge_state[run.inflows[k]].share /= total
