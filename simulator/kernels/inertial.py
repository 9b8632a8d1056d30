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
    load,
    maximum,
    minimum,
    raise_to,
    rough_inverse_cube_root,
    sqrt,
    store,
    where,
)

LEAD = COMMON_PLANES
PLANES = LEAD + 1

LOOK_AHEAD = 0.05
"""Share of a cell's last rise that is added to its level in the surface slope."""
COURANT = 0.92
"""Waves are stable up to 1 / √(1 + 2 LOOK_AHEAD) = 0.953."""
FACE_SHARE = 0.25
"""Most of a cell's water that one face may take in a step, so that four cannot overdraw it."""
_TRAVEL = 0.22
"""Cells that water may travel in a step. Under FACE_SHARE, so the step shrinks before it binds."""
_SLOW_FROUDE2, _FAST_FROUDE2 = 0.5**2, 0.7**2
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


def advance_face(run: Arrays, axis: int, i: int, stride: Real, measure: bool) -> None:
    setup, clock, water = run.setup[0], run.clock[0], run.water
    back, aside = (1, setup.width) if axis == 0 else (setup.width, 1)
    before, after = load_stage(run, i - back), load_stage(run, i)
    rise, flow = load(run.ground, RISE + axis, i), load(water, FLOW + axis, i)
    friction = load(run.ground, FRICTION + axis, i)
    head = face_head(run, axis, i, before, after, rise)
    if not anywhere(head > 0.5 * setup.dry_depth):
        store(water, FLOW + axis, i, flow * where(friction < 0.0, 1.0, 0.0))
        return

    depth, friction = face_section(run, axis, i, maximum(head, setup.dry_depth), friction)
    cross = FLOW + 1 - axis
    along = 0.25 * (
        (load(water, cross, i) + load(water, cross, i + aside))
        + (load(water, cross, i - back) + load(water, cross, i - back + aside))
    )
    drop = (before - after - rise) + (load(water, LEAD, i - back) - load(water, LEAD, i))
    turning = setup.coriolis if axis == 0 else -setup.coriolis
    push = (GRAVITY_M_S2 * setup.per_size[axis]) * depth * drop + turning * along
    if clock.wind[axis] != 0.0:
        push = push + clock.wind[axis] * wind_share(depth)
    if len(run.air):
        push = push + 0.5 * (air_push(run, axis, i - back, depth) + air_push(run, axis, i, depth))
    if setup.smoothing > 0.0:
        push = push + clock.smoothing * _diffusion(run, axis, i, back, flow)
    share = _advected_share(run, axis, i, back, flow, along)
    advected = setup.advection != 0 and anywhere(share > 0.0)
    if advected:
        push = push + share * _advection(run, axis, i, flow / depth, depth, clock.step * stride)
    step_s = face_step(run, i, i - back, depth, clock.step * stride)
    flow = next_flow(flow, along, depth, push, abs(friction), step_s)

    limit = FACE_SHARE * setup.cell_size[axis] * clock.per_step / stride
    flow = limit_outflow(flow, load(water, DEPTH, i - back), load(water, DEPTH, i), limit)
    flowing = (head > setup.dry_depth) & (abs(flow) > _STILL_M2_S)
    flow = where(flowing, flow, 0.0)
    shut = load(run.ground, FRICTION + axis, i) <= SHUT
    store(water, FLOW + axis, i, where(shut, load(water, FLOW + axis, i), flow))
    if measure:
        pace = face_pace(run, axis, head, flow / depth)
        if advected:
            # Waves are carried at twice the speed of the water, and maybe on both axes.
            carried = share * abs(flow / depth) * (4.0 * setup.per_size[axis])
            pace = maximum(pace, _advected_pace(face_pace(run, axis, head, 0.0), carried))
            travel = face_pace(run, axis, 0.0, flow / depth)
            raise_to(run.rushing, i // BLOCK, where(shut, 0.0, where(share > 0.0, travel, 0.0)))
        raise_to(run.pace, i // BLOCK, where(load(run.ground, FRICTION + axis, i) < 0.0, 0.0, pace))


def _advected_share(run: Arrays, axis: int, i: int, back: int, flow: Real, along: Real) -> Real:
    """φ, by the Froude number of the face's flow or of what is about to reach it."""
    water, plane = run.water, _last_flow(run) + axis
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
    setup, water, plane, cross = (
        run.setup[0],
        run.water,
        _last_flow(run) + axis,
        _last_flow(run) + 1 - axis,
    )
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
    flow = where(head > run.setup[0].dry_depth, load(run.water, _last_flow(run) + axis, i), 0.0)
    return where(friction < 0.0, 0.0, flow / depth - speed)


def _last_gain(run: Arrays, i: int) -> Real:
    """The volume per area that a cell gained in its last step."""
    return load(run.water, LEAD, i) / (LOOK_AHEAD * stiffness(run, i))


def _advected_pace(waves: Real, carried_per_s: Real) -> Real:
    """Upwinding shares the CFL limit with the waves: waves Δt² + carried Δt ≤ 1."""
    half = 0.5 * carried_per_s
    return waves + carried_per_s * (half + sqrt(half * half + waves))


def _diffusion(run: Arrays, axis: int, i: int, back: int, flow: Real) -> Real:
    """The mean of the flows before and after a face less its own, where both are flowing."""
    plane = _last_flow(run) + axis
    behind, ahead = load(run.water, plane, i - back), load(run.water, plane, i + back)
    return where(abs(behind * ahead) > _STILL_M2_S, 0.5 * (behind + ahead) - flow, 0.0)


def _last_flow(run: Arrays) -> int:
    """Two more planes hold a copy of the flows, so that no face reads what another is writing."""
    return len(run.water) - 2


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
    store(water, _last_flow(run), i, load(water, FLOW, i))
    store(water, _last_flow(run) + 1, i, load(water, FLOW + 1, i))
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
