"""The full shallow-water equations, by second-order finite volumes.

    ∂h/∂t + ∇·(h u) = sources      ∂(h u)/∂t + ∇·(h u u) = -g h ∇η - g n² |u| u / h^(1/3) + ...

MUSCL-Hancock with minmod slopes, HLLC fluxes and implicit friction. Faces follow Chen and Noelle
(2017), which keeps a lake at rest and gives a film on a steep slope its full weight. Fluxes of
momentum are kept less the pressure on their own side, so still water is exactly zero at any depth.
"""

from simulator.kernels.atmosphere import air_push
from simulator.kernels.inertial import add_water
from simulator.kernels.layout import (
    ACTIVE,
    BLOCK,
    CELL_FRICTION,
    COMMON_PLANES,
    DEPTH,
    FLOW,
    FRICTION,
    OWED,
    PEAK,
    RISE,
    Arrays,
)
from simulator.kernels.physics import (
    GRAVITY_M_S2,
    TINY,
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
    sqrt,
    store,
    where,
)

VELOCITY = FLOW
HALF_DEPTH = COMMON_PLANES  # half a step ahead; zero in a dry cell
HALF_VELOCITY = HALF_DEPTH + 1
# Pairs, for the two axes. A slope is the change from a cell's centre to its far face.
DEPTH_SLOPE = HALF_VELOCITY + 2
LEVEL_SLOPE = DEPTH_SLOPE + 2
NORMAL_SLOPE = LEVEL_SLOPE + 2
ALONG_SLOPE = NORMAL_SLOPE + 2
MASS_FLUX = ALONG_SLOPE + 2
PUSH_BEFORE = MASS_FLUX + 2
PUSH_AFTER = PUSH_BEFORE + 2
ALONG_FLUX = PUSH_AFTER + 2
PLANES = ALONG_FLUX + 2

COURANT = 0.85
_STILL_M_S = 1e-10

FaceState = tuple[Real, Real, Real]
"""Depth, velocity through the face and velocity along it."""
Fluxes = tuple[Real, Real, Real, Real]
"""Mass, normal momentum as the cells before and after the face feel it, and momentum along it."""


def minmod(first: Real, second: Real) -> Real:
    return maximum(minimum(first, second), minimum(maximum(first, second), 0.0))


def hllc(before: FaceState, after: FaceState) -> Fluxes:
    """Fluxes between two states on one bed (Toro 2001)."""
    h_l, u_l, v_l = before
    h_r, u_r, v_r = after
    c_l, c_r = sqrt(GRAVITY_M_S2 * h_l), sqrt(GRAVITY_M_S2 * h_r)
    u_star, c_star = 0.5 * (u_l + u_r) + (c_l - c_r), 0.5 * (c_l + c_r) + 0.25 * (u_l - u_r)
    slow = where(h_l > 0.0, minimum(u_l - c_l, u_star - c_star), u_r - 2.0 * c_r)
    fast = where(h_r > 0.0, maximum(u_r + c_r, u_star + c_star), u_l + 2.0 * c_l)
    slow, fast = minimum(slow, 0.0), maximum(fast, 0.0)
    per_spread = 1.0 / (fast - slow + TINY)
    from_l, from_r = fast * per_spread, -slow * per_spread
    mixing = slow * from_l
    q_l, q_r = h_l * u_l, h_r * u_r
    mass = from_l * q_l + from_r * q_r + mixing * (h_r - h_l)
    carried = from_l * q_l * u_l + from_r * q_r * u_r + mixing * (q_r - q_l)
    pressure = (0.5 * GRAVITY_M_S2) * (h_r - h_l) * (h_r + h_l)
    along = mass * where(mass > 0.0, v_l, v_r)
    return mass, carried + from_r * pressure, carried - from_l * pressure, along


def step_fluxes(before: FaceState, after: FaceState, rise_m: Real) -> Fluxes:
    """Fluxes between two states whose beds differ."""
    h_l, u_l, v_l = before
    h_r, u_r, v_r = after
    up, down = maximum(rise_m, 0.0), maximum(-rise_m, 0.0)
    # Water that falls off a step onto a lower surface is pushed by the whole drop.
    fall_l, fall_r = maximum(down - h_r, 0.0), maximum(up - h_l, 0.0)
    mass, push_l, push_r, along = hllc(
        (maximum(h_l - up, 0.0), u_l, v_l), (maximum(h_r - down, 0.0), u_r, v_r)
    )
    return mass, push_l - GRAVITY_M_S2 * h_l * fall_l, push_r - GRAVITY_M_S2 * h_r * fall_r, along


def wall_push(depth_m: Real, towards_m2_s: Real) -> Real:
    """The rise in pressure where a wall stops a flow."""
    return towards_m2_s * sqrt(GRAVITY_M_S2 * depth_m)


def with_friction(
    u: Real, v: Real, depth_m: Real, friction: Real, step_s: Real
) -> tuple[Real, Real]:
    drag = friction * step_s * depth_m * inverse_power_7_3(depth_m)
    kept = implicit_drag(1.0, 1.0, drag * sqrt(u * u + v * v))
    return u * kept, v * kept


def cell_pace(run: Arrays, depth_m: Real, u: Real, v: Real) -> Real:
    """1 / (the longest step that the CFL condition allows a cell)²."""
    per_size, wave = run.setup[0].per_size, sqrt(GRAVITY_M_S2 * depth_m)
    pace = ((abs(u) + wave) * per_size[0] + (abs(v) + wave) * per_size[1]) * (1.0 / COURANT)
    return pace * pace


def _slopes(run: Arrays, axis: int, i: int, back: int, wet: Real) -> tuple[Real, Real, Real, Real]:
    water, ground = run.water, run.ground
    shut = minimum(load(ground, FRICTION + axis, i), load(ground, FRICTION + axis, i + back))
    half = where(shut < 0.0, 0.0, 0.5 * wet)
    behind, ahead = _differences(water, DEPTH, i, back)
    depth = half * minmod(behind, ahead)
    behind, ahead = (
        behind + load(ground, RISE + axis, i),
        ahead + load(ground, RISE + axis, i + back),
    )
    level = half * minmod(behind, ahead)
    behind, ahead = _differences(water, VELOCITY + axis, i, back)
    normal = half * minmod(behind, ahead)
    behind, ahead = _differences(water, VELOCITY + 1 - axis, i, back)
    along = half * minmod(behind, ahead)
    store(water, DEPTH_SLOPE + axis, i, depth)
    store(water, LEVEL_SLOPE + axis, i, level)
    store(water, NORMAL_SLOPE + axis, i, normal)
    store(water, ALONG_SLOPE + axis, i, along)
    return depth, level, normal, along


def _differences(water: Real, plane: int, i: int, back: int) -> tuple[Real, Real]:
    here = load(water, plane, i)
    return here - load(water, plane, i - back), load(water, plane, i + back) - here


def prepare_cell(run: Arrays, i: int) -> None:
    """Find a cell's slopes, and its state half a step ahead."""
    setup, water, step_s = run.setup[0], run.water, run.clock[0].step
    h = load(water, DEPTH, i)
    if not anywhere((h > setup.dry_depth) | (load(water, HALF_DEPTH, i) > 0.0)):
        return
    wet = where(h > setup.dry_depth, 1.0, 0.0)
    h_x, level_x, u_x, v_x = _slopes(run, 0, i, 1, wet)
    h_y, level_y, v_y, u_y = _slopes(run, 1, i, setup.width, wet)
    u, v = load(water, VELOCITY, i), load(water, VELOCITY + 1, i)
    x, y = step_s * setup.per_size[0], step_s * setup.per_size[1]
    half_h = maximum(h - x * (u * h_x + h * u_x) - y * (v * h_y + h * v_y), 0.5 * h)
    half_u, half_v = with_friction(
        u - x * (u * u_x + GRAVITY_M_S2 * level_x) - y * v * u_y,
        v - y * (v * v_y + GRAVITY_M_S2 * level_y) - x * u * v_x,
        maximum(h, setup.dry_depth),
        load(run.ground, CELL_FRICTION, i),
        0.5 * step_s,
    )
    store(water, HALF_DEPTH, i, wet * half_h)
    store(water, HALF_VELOCITY, i, wet * half_u)
    store(water, HALF_VELOCITY + 1, i, wet * half_v)


def side_of(run: Arrays, axis: int, i: int, towards: Real) -> FaceState:
    """A cell's state on its next (+1) or previous (-1) face."""
    water = run.water
    depth = load(water, HALF_DEPTH, i) + towards * load(water, DEPTH_SLOPE + axis, i)
    return (
        maximum(depth, 0.0),
        load(water, HALF_VELOCITY + axis, i) + towards * load(water, NORMAL_SLOPE + axis, i),
        load(water, HALF_VELOCITY + 1 - axis, i) + towards * load(water, ALONG_SLOPE + axis, i),
    )


def _bed_slope(run: Arrays, axis: int, i: int) -> Real:
    return load(run.water, LEVEL_SLOPE + axis, i) - load(run.water, DEPTH_SLOPE + axis, i)


def advance_faces(run: Arrays, i: int, stride: Real, measure: bool) -> None:
    _advance_face(run, 0, i)
    _advance_face(run, 1, i)


def _advance_face(run: Arrays, axis: int, i: int) -> None:
    water, back = run.water, i - (1 if axis == 0 else run.setup[0].width)
    stale = abs(load(water, MASS_FLUX + axis, i)) + abs(load(water, PUSH_BEFORE + axis, i))
    stale = stale + abs(load(water, PUSH_AFTER + axis, i))
    if not anywhere(load(water, HALF_DEPTH, back) + load(water, HALF_DEPTH, i) + stale > 0.0):
        return
    before, after = side_of(run, axis, back, 1.0), side_of(run, axis, i, -1.0)
    rise = load(run.ground, RISE + axis, i) - _bed_slope(run, axis, back) - _bed_slope(run, axis, i)
    mass, push_l, push_r, along = step_fluxes(before, after, rise)
    if anywhere(load(run.ground, FRICTION + axis, i) < 0.0):
        passable = load(run.ground, FRICTION + axis, i) >= 0.0
        mass, along = where(passable, mass, 0.0), where(passable, along, 0.0)
        push_l = where(passable, push_l, wall_push(before[0], before[0] * before[1]))
        push_r = where(passable, push_r, wall_push(after[0], -after[0] * after[1]))
    store_fluxes(run, axis, i, (mass, push_l, push_r, along))


def store_fluxes(run: Arrays, axis: int, i: int, fluxes: Fluxes) -> None:
    store(run.water, MASS_FLUX + axis, i, fluxes[0])
    store(run.water, PUSH_BEFORE + axis, i, fluxes[1])
    store(run.water, PUSH_AFTER + axis, i, fluxes[2])
    store(run.water, ALONG_FLUX + axis, i, fluxes[3])


def _momentum(run: Arrays, axis: int, i: int, depth_m: Real) -> Real:
    """A cell's momentum along an axis at the end of the step, before friction."""
    setup, clock, water = run.setup[0], run.clock[0], run.water
    onward, aside = (1, setup.width) if axis == 0 else (setup.width, 1)
    other, half_depth = 1 - axis, load(water, HALF_DEPTH, i)
    weight = (2.0 * GRAVITY_M_S2) * half_depth * load(water, LEVEL_SLOPE + axis, i)
    push = load(water, PUSH_AFTER + axis, i) - load(water, PUSH_BEFORE + axis, i + onward) - weight
    carried = load(water, ALONG_FLUX + other, i) - load(water, ALONG_FLUX + other, i + aside)
    turning = setup.coriolis if axis == 0 else -setup.coriolis
    force = push * setup.per_size[axis] + carried * setup.per_size[other]
    force = force + turning * half_depth * load(water, HALF_VELOCITY + other, i)
    force = force + clock.wind[axis] * wind_share(half_depth)
    if len(run.air):
        force = force + air_push(run, axis, i, half_depth)
    return depth_m * load(water, VELOCITY + axis, i) + clock.step * force


def advance_cell(run: Arrays, i: int, stride: Real, measure: bool) -> None:
    setup, water, step_s = run.setup[0], run.water, run.clock[0].step
    across = load(water, MASS_FLUX, i) - load(water, MASS_FLUX, i + 1)
    down = load(water, MASS_FLUX + 1, i) - load(water, MASS_FLUX + 1, i + setup.width)
    gain = (across * setup.per_size[0] + down * setup.per_size[1]) * step_s
    old = load(water, DEPTH, i)
    if not anywhere(old + abs(gain) + load(water, OWED, i) > 0.0):
        return
    new = add_water(run, i, gain * load(run.ground, ACTIVE, i))
    store(water, PEAK, i, maximum(load(water, PEAK, i), new))
    # What momentum a nearly emptied cell has left says little about its speed.
    depth = maximum(maximum(new, 0.25 * old), setup.dry_depth)
    per_depth = where(new > setup.dry_depth, 1.0, 0.0) / depth
    u, v = _momentum(run, 0, i, old) * per_depth, _momentum(run, 1, i, old) * per_depth
    u, v = with_friction(u, v, depth, load(run.ground, CELL_FRICTION, i), step_s)
    store(water, VELOCITY, i, where(abs(u) > _STILL_M_S, u, 0.0))
    store(water, VELOCITY + 1, i, where(abs(v) > _STILL_M_S, v, 0.0))
    if measure:
        raise_to(run.pace, i // BLOCK, cell_pace(run, new, u, v))


def cell_velocity(run: Arrays, axis: int, i: int) -> Real:
    return load(run.water, VELOCITY + axis, i)
