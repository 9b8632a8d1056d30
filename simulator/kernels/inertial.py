"""The local-inertial scheme (Bates et al. 2010), with advection where the flow is fast.

    ∂h/∂t + ∇·q = sources      ∂q/∂t + φ ∇·(q u) = -g h ∇η - g n² |q| q / h^(7/3) + wind + Coriolis

Depths lie in cells and flows on faces, and they leapfrog. Friction is implicit and feels the flow
along the face too. The surface slope looks a little ahead in time, which damps waves two cells
long and leaves steady flow as it is.

Without advection a flood wave outruns gravity waves from Froude 0.6, and grows without bound. So φ
rises from 0 at Froude 0.5 to 1 at 0.7. Advection is first-order upwind, in the form of Stelling and
Duinmeijer (2003). Blocks of slow water skip it.
"""

from numpy import float32

from simulator.kernels.atmosphere import air_push
from simulator.kernels.layout import (
    ACTIVE,
    BLOCK,
    COMMON_PLANES,
    DEPTH,
    FLOW,
    FRICTION,
    OWED,
    PEAK,
    QUICKEST,
    RISE,
    SHUT,
    Arrays,
)
from simulator.kernels.physics import (
    GRAVITY_M_S2,
    TINY,
    compensated_add,
    head_over_sill,
    implicit_drag,
    inverse_power_7_3,
    wind_share,
)
from simulator.kernels.primitives import (
    Real,
    anywhere,
    largest,
    load,
    maximum,
    minimum,
    raise_to,
    rough_inverse_cube_root,
    sqrt,
    store,
    store_where,
    where,
)

LEAD = COMMON_PLANES
LAST_FLOW = LEAD + 1  # two: a copy of the flows, so that no face reads what another is writing
PLANES = LAST_FLOW + 2

LOOK_AHEAD = 0.05
"""Share of a cell's last rise that is added to its level in the surface slope."""
COURANT = 0.92
"""Waves are stable up to 1 / √(1 + 2 LOOK_AHEAD) = 0.953."""
FACE_SHARE = 0.25
"""Most of a cell's water that one face may take in a step, so that four cannot overdraw it."""
_TRAVEL = 0.22
"""Cells that water may travel in a step. Under FACE_SHARE, so the step shrinks before it binds."""
_SLOW_FROUDE2, _FAST_FROUDE2 = 0.5**2, 0.7**2
_WATCHED_FROUDE2 = 0.45**2
"""From here on, a block and its neighbours look for fast flow in each step of the next round."""
_THINNEST_ADVECTED = 0.001
"""In cell widths. Friction wipes out a thinner sheet's momentum long before it crosses a cell."""
_FAST_RISE_M = 0.03
"""In one round."""
_STILL_M2_S = 1e-12
"""Slower flow is set to zero, long before it could become a slow denormal number."""


def next_flow(
    flow: Real, along: Real, depth_m: Real, push_m2_s2: Real, friction: Real, step_s: Real
) -> Real:
    """Flow through a face one step later. `along` is the flow parallel to the face."""
    drag = friction * step_s * inverse_power_7_3(depth_m)
    sideways = sqrt(flow * flow + along * along) - abs(flow)
    return implicit_drag(flow + step_s * push_m2_s2, 1.0 + drag * sideways, drag)


def limit_outflow(flow: Real, before_m: Real, after_m: Real, speed_limit_m_s: Real) -> Real:
    return maximum(minimum(flow, before_m * speed_limit_m_s), -speed_limit_m_s * after_m)


def face_pace(run: Arrays, axis: int, head_m: Real, velocity_m_s: Real) -> Real:
    """1 / (the longest step that the CFL condition allows a face)²."""
    setup = run.setup[0]
    waves = head_m * (setup.wave_factor * setup.wave_factor * (GRAVITY_M_S2 / COURANT / COURANT))
    travel = velocity_m_s * (setup.per_size[axis] * (1.0 / _TRAVEL))
    return maximum(waves, travel * travel)


def advance_faces(run: Arrays, i: int, stride: Real, measure: bool) -> None:
    """A cell's faces on both axes. The branches come first, so that the rest stays in registers."""
    setup, clock = run.setup[0], run.clock[0]
    head_x, head_y = _head(run, 0, i), _head(run, 1, i)
    if not anywhere(maximum(head_x, head_y) > 0.5 * setup.dry_depth):
        _keep_flow(run, 0, i, 0.0)
        _keep_flow(run, 1, i, 0.0)
        return
    step_s, push_x, push_y = clock.step * stride, 0.0 * head_x, 0.0 * head_x
    if setup.smoothing > 0.0:
        push_x = clock.smoothing * _diffusion(run, 0, i)
        push_y = clock.smoothing * _diffusion(run, 1, i)
    if clock.wind[0] != 0.0 or clock.wind[1] != 0.0 or len(run.air):
        push_x, push_y = push_x + _air(run, 0, i, head_x), push_y + _air(run, 1, i, head_y)
    if run.advecting[i // BLOCK]:
        push_x = push_x + _advection_push(run, 0, i, head_x, step_s, measure)
        push_y = push_y + _advection_push(run, 1, i, head_y, step_s, measure)
    per_step = clock.per_step / stride
    flow_x, depth_x = _advance_face(run, 0, i, head_x, push_x, step_s, per_step)
    flow_y, depth_y = _advance_face(run, 1, i, head_y, push_y, step_s, per_step)
    _keep_flow(run, 0, i, flow_x)
    _keep_flow(run, 1, i, flow_y)
    if measure:
        _measure(run, i, maximum(head_x, head_y), flow_x / depth_x, flow_y / depth_y)


def _advance_face(
    run: Arrays, axis: int, i: int, head_m: Real, push: Real, step_s: Real, per_step: Real
) -> tuple[Real, Real]:
    """The next flow under gravity, friction, Coriolis and `push`, and the depth that carries it."""
    setup, water, back = run.setup[0], run.water, i - _back(run, axis)
    depth, friction = _section(run, axis, i, head_m)
    drop = load_stage(run, back) - load_stage(run, i) - load(run.ground, RISE + axis, i)
    drop = drop + (load(water, LEAD, back) - load(water, LEAD, i))
    along, turning = _along(run, axis, i), setup.coriolis if axis == 0 else -setup.coriolis
    push = push + (GRAVITY_M_S2 * setup.per_size[axis]) * depth * drop + turning * along
    felt_s = face_step(run, i, back, depth, step_s)
    flow = next_flow(load(water, FLOW + axis, i), along, depth, push, friction, felt_s)
    limit = FACE_SHARE * setup.cell_size[axis] * per_step
    flow = limit_outflow(flow, load(water, DEPTH, back), load(water, DEPTH, i), limit)
    return where((head_m > setup.dry_depth) & (abs(flow) > _STILL_M2_S), flow, 0.0), depth


def _back(run: Arrays, axis: int) -> int:
    return 1 if axis == 0 else run.setup[0].width


def _head(run: Arrays, axis: int, i: int) -> Real:
    """Over a face's sill. Walls, boundaries and weirs count as dry."""
    before, after = load_stage(run, i - _back(run, axis)), load_stage(run, i)
    head = face_head(run, axis, i, before, after, load(run.ground, RISE + axis, i))
    return where(load(run.ground, FRICTION + axis, i) < 0.0, 0.0, head)


def _section(run: Arrays, axis: int, i: int, head_m: Real) -> tuple[Real, Real]:
    friction = abs(load(run.ground, FRICTION + axis, i))
    return face_section(run, axis, i, maximum(head_m, run.setup[0].dry_depth), friction)


def _along(run: Arrays, axis: int, i: int) -> Real:
    """The flow parallel to a face."""
    water, cross = run.water, LAST_FLOW + 1 - axis
    back, aside = _back(run, axis), _back(run, 1 - axis)
    near = load(water, cross, i) + load(water, cross, i + aside)
    return 0.25 * (near + (load(water, cross, i - back) + load(water, cross, i - back + aside)))


def _air(run: Arrays, axis: int, i: int, head_m: Real) -> Real:
    depth, _ = _section(run, axis, i, head_m)
    push = run.clock[0].wind[axis] * wind_share(depth)
    if len(run.air):
        before = air_push(run, axis, i - _back(run, axis), depth)
        push = push + 0.5 * (before + air_push(run, axis, i, depth))
    return push


def _keep_flow(run: Arrays, axis: int, i: int, flow: Real) -> None:
    store_where(run.water, FLOW + axis, i, load(run.ground, FRICTION + axis, i) > SHUT, flow)


def _measure(run: Arrays, i: int, head: Real, u: Real, v: Real) -> None:
    """Note what the block needs of the next round: its step, and whether to advect."""
    setup = run.setup[0]
    travel = maximum(face_pace(run, 0, 0.0, u), face_pace(run, 1, 0.0, v))
    raise_to(run.pace, i // BLOCK, maximum(face_pace(run, 0, head, 0.0), travel))
    speed2, waves2 = u * u + v * v, GRAVITY_M_S2 * head
    fast = speed2 > _WATCHED_FROUDE2 * waves2
    if anywhere(fast):
        # As in `_advected_share`, a thin sheet's flow is spread over the thinnest advected depth.
        thin = minimum(head * (setup.per_size[0] * (1.0 / _THINNEST_ADVECTED)), 1.0)
        fast = speed2 * (thin * thin * thin) > _WATCHED_FROUDE2 * waves2
        raise_to(run.rushing, i // BLOCK, where(fast, travel, 0.0))
    if setup.smoothing > 0.0 and anywhere(maximum(speed2, waves2) > run.extremes[QUICKEST]):
        raise_to(run.extremes, QUICKEST, largest(maximum(speed2, waves2)))


def _advection_push(
    run: Arrays, axis: int, i: int, head_m: Real, step_s: Real, measure: bool
) -> Real:
    flow, along = load(run.water, FLOW + axis, i), _along(run, axis, i)
    share = _advected_share(run, axis, i, _back(run, axis), flow, along)
    share = where(head_m > run.setup[0].dry_depth, share, 0.0)
    if not anywhere(share > 0.0):
        return share
    depth_m, _ = _section(run, axis, i, head_m)
    speed = flow / depth_m
    if measure:
        # Waves are carried at twice the speed of the water, and maybe on both axes.
        carried = share * minimum(abs(speed), _reach_m_s(run, axis, step_s))
        carried = carried * (4.0 * run.setup[0].per_size[axis])
        raise_to(run.pace, i // BLOCK, _advected_pace(face_pace(run, axis, head_m, 0.0), carried))
    return share * _advection(run, axis, i, speed, depth_m, step_s)


def _reach_m_s(run: Arrays, axis: int, step_s: Real) -> Real:
    """The speed that FACE_SHARE allows, which a flow over a face that has just dried may pass."""
    return FACE_SHARE * run.setup[0].cell_size[axis] / step_s


def _advected_share(run: Arrays, axis: int, i: int, back: int, flow: Real, along: Real) -> Real:
    """φ, by the Froude number of the face's flow or of what is about to reach it."""
    water, plane = run.water, LAST_FLOW + axis
    arriving = maximum(load(water, plane, i - back), -load(water, plane, i + back))
    most = maximum(abs(flow), arriving)
    depth = maximum(load(water, DEPTH, i - back), load(water, DEPTH, i))
    depth = maximum(depth, _THINNEST_ADVECTED * run.setup[0].cell_size[axis])
    squared, critical = most * most + along * along, GRAVITY_M_S2 * depth * depth * depth
    if not anywhere(squared > _SLOW_FROUDE2 * critical):
        return 0.0 * depth
    share = (squared / critical - _SLOW_FROUDE2) * (1.0 / (_FAST_FROUDE2 - _SLOW_FROUDE2))
    return minimum(maximum(share, 0.0), 1.0)


def _advection(run: Arrays, axis: int, i: int, speed: Real, depth_m: Real, step_s: Real) -> Real:
    """-∇·(q u), as u ∂h/∂t - h u·∇u: water that flows in mixes its velocity into the face's."""
    setup, water, plane, cross = run.setup[0], run.water, LAST_FLOW + axis, LAST_FLOW + 1 - axis
    back, aside = (1, setup.width) if axis == 0 else (setup.width, 1)
    own, per_along, per_aside = (
        load(water, plane, i),
        setup.per_size[axis],
        setup.per_size[1 - axis],
    )
    behind = maximum(own + load(water, plane, i - back), 0.0) * per_along
    ahead = maximum(-own - load(water, plane, i + back), 0.0) * per_along
    left = maximum(load(water, cross, i) + load(water, cross, i - back), 0.0) * per_aside
    right = -load(water, cross, i + aside) - load(water, cross, i + aside - back)
    right = maximum(right, 0.0) * per_aside
    mixed = behind * _faster(run, axis, i - back, back, speed)
    mixed = mixed + ahead * _faster(run, axis, i + back, back, speed)
    mixed = mixed + left * _faster(run, axis, i - aside, back, speed)
    mixed = mixed + right * _faster(run, axis, i + aside, back, speed)
    # No more than all the water round the face can be exchanged in a step.
    held = load(water, DEPTH, i - back) + load(water, DEPTH, i)
    held = maximum(held, (behind + ahead + left + right) * step_s) + TINY
    gained = where(speed > 0.0, _last_gain(run, i - back), _last_gain(run, i))
    return speed * gained / step_s + depth_m * mixed / held


def _faster(run: Arrays, axis: int, i: int, back: int, speed: Real) -> Real:
    """How far the velocity through face i exceeds `speed`. Boundaries and weirs bring none."""
    rise, friction = load(run.ground, RISE + axis, i), load(run.ground, FRICTION + axis, i)
    head = face_head(run, axis, i, load_stage(run, i - back), load_stage(run, i), rise)
    depth, _ = face_section(run, axis, i, maximum(head, run.setup[0].dry_depth), friction)
    flow = where(head > run.setup[0].dry_depth, load(run.water, LAST_FLOW + axis, i), 0.0)
    return where(friction < 0.0, 0.0, flow / depth - speed)


def _last_gain(run: Arrays, i: int) -> Real:
    """The volume per area that a cell gained in its last step."""
    return load(run.water, LEAD, i) / (LOOK_AHEAD * stiffness(run, i))


def _advected_pace(waves: Real, carried_per_s: Real) -> Real:
    """Upwinding shares the CFL limit with the waves: waves Δt² + carried Δt ≤ 1."""
    half = 0.5 * carried_per_s
    return waves + carried_per_s * (half + sqrt(half * half + waves))


def _diffusion(run: Arrays, axis: int, i: int) -> Real:
    """The mean of the flows before and after a face less its own, where both are flowing."""
    plane, back = LAST_FLOW + axis, _back(run, axis)
    behind, ahead = load(run.water, plane, i - back), load(run.water, plane, i + back)
    return where(
        abs(behind * ahead) > _STILL_M2_S, 0.5 * (behind + ahead) - load(run.water, plane, i), 0.0
    )


def prepare_cell(run: Arrays, i: int) -> None:
    """A leapfrog needs no predictor. On the CPU this empty pass keeps the update of cells a row
    further behind the faces, since advection reaches two rows back."""


def advance_cell(run: Arrays, i: int, stride: Real, measure: bool) -> None:
    setup, water = run.setup[0], run.water
    step_s = run.clock[0].step * stride
    across = load(water, FLOW, i) - load(water, FLOW, i + 1)
    down = load(water, FLOW + 1, i) - load(water, FLOW + 1, i + setup.width)
    gain = across * (step_s * setup.per_size[0]) + down * (step_s * setup.per_size[1])
    before = load_stage(run, i)
    after = add_water(run, i, gain * load(run.ground, ACTIVE, i))
    store(water, LAST_FLOW, i, load(water, FLOW, i))
    store(water, LAST_FLOW + 1, i, load(water, FLOW + 1, i))
    store(water, LEAD, i, LOOK_AHEAD * (after - before))
    if measure:
        rising = (after - before) * float32(run.clock[0].steps) > _FAST_RISE_M * stride
        if anywhere(rising):  # towards neighbours that are still dry, and so take long strides
            raise_to(run.rushing, i // BLOCK, where(rising, face_pace(run, 0, after, 0.0), 0.0))
    store(water, PEAK, i, maximum(load(water, PEAK, i), after))


def add_water(run: Arrays, i: int, gain_m: Real) -> Real:
    """Add to a cell's water, and return its level above its bed."""
    depth, owed = compensated_add(load(run.water, DEPTH, i), gain_m + load(run.water, OWED, i))
    store(run.water, DEPTH, i, depth)
    store(run.water, OWED, i, owed)
    return depth


def cell_velocity(run: Arrays, axis: int, i: int) -> Real:
    back = 1 if axis == 0 else run.setup[0].width
    return 0.5 * (_face_velocity(run, axis, i, back) + _face_velocity(run, axis, i + back, back))


def _face_velocity(run: Arrays, axis: int, i: int, back: int) -> Real:
    # Over the deeper cell, since flow that falls into a thin film has not yet reached its speed.
    depth = maximum(load(run.water, DEPTH, i - back), load(run.water, DEPTH, i))
    flow = load(run.water, FLOW + axis, i)
    speed = abs(flow) / maximum(depth, 1e-6)
    special = load(run.ground, FRICTION + axis, i) < 0.0
    if anywhere(special):
        # An inlet or a weir pours into a cell that is still nearly dry at critical speed.
        root = rough_inverse_cube_root(GRAVITY_M_S2 * abs(flow) + TINY)
        speed = where(special, minimum(speed, GRAVITY_M_S2 * abs(flow) * root * root), speed)
    return where(flow < 0.0, -speed, speed)


# On a plain grid a cell is a flat box. The subgrid scheme replaces what follows, and add_water.


def load_stage(run: Arrays, i: int) -> Real:
    """Water level above the cell's bed."""
    return load(run.water, DEPTH, i)


def stiffness(run: Arrays, i: int) -> Real:
    """Rise in level per rise in volume per area."""
    return 1.0


def cover(run: Arrays, i: int) -> Real:
    """The share of the cell that is ground in the model, and catches rain."""
    return 1.0


def face_head(run: Arrays, axis: int, i: int, before_m: Real, after_m: Real, rise_m: Real) -> Real:
    return head_over_sill(before_m, after_m, rise_m)


def face_section(run: Arrays, axis: int, i: int, head_m: Real, friction: Real) -> tuple[Real, Real]:
    """Wet area per width of face, and its g n²."""
    return head_m, friction


def face_step(run: Arrays, i: int, back: int, depth_m: Real, step_s: Real) -> Real:
    """The time over which a face's flow answers to the forces on it in one step."""
    return step_s
