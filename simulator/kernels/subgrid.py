"""The inertial scheme on cells that know the finer ground inside them (after Casulli 2009).

A table turns a cell's volume into a level, and two more turn the head on a face into its wet area
and roughness. Knot k of a table lies at (k / (KNOTS - 1))² of its range, close together where the
water is shallow, and the last interval is carried on beyond the range.
"""

from numpy import float32

from simulator.kernels import inertial
from simulator.kernels.inertial import COURANT
from simulator.kernels.layout import COVER, DEPTH, FULL_DEPTH, KNOTS, OWED, SILL, SPAN, Arrays
from simulator.kernels.physics import GRAVITY_M_S2, compensated_add
from simulator.kernels.primitives import Real, floor, load, look_up, maximum, minimum, sqrt, store

STAGE = inertial.PLANES
STIFFNESS = STAGE + 1  # rise in level per rise in volume: 1 / the wet share of the cell
PLANES = STIFFNESS + 1

# First planes of `tables`. Those of faces hold one axis and then the other.
STAGES, FLOW_DEPTHS, FRICTIONS = 0, KNOTS, 3 * KNOTS
_INTERVALS = KNOTS - 1.0


def _locate(share: Real) -> tuple[Real, Real, Real]:
    """For a share of a table's range: the knot below, the way to the next, and 1 / their gap."""
    place = share * (_INTERVALS * _INTERVALS)
    # In this order, a NaN gives a valid knot.
    knot = floor(minimum(sqrt(place), _INTERVALS - 1.0))
    per_gap = 1.0 / (2.0 * knot + 1.0)
    return knot, (place - knot * knot) * per_gap, per_gap * (_INTERVALS * _INTERVALS)


def _interval(run: Arrays, table: int, knot: Real, i: int) -> tuple[Real, Real]:
    first = knot + float32(table)
    low = look_up(run.tables, first, i)
    return low, look_up(run.tables, first + 1.0, i) - low


def add_water(run: Arrays, i: int, gain_m: Real) -> Real:
    depth, owed = compensated_add(load(run.water, DEPTH, i), gain_m + load(run.water, OWED, i))
    store(run.water, DEPTH, i, depth)
    store(run.water, OWED, i, owed)
    return fill_to(run, i, depth)


def fill_to(run: Arrays, i: int, depth_m: Real) -> Real:
    """Set a cell's level and stiffness for a volume per area, and return the level."""
    per_full = 1.0 / load(run.ground, FULL_DEPTH, i)
    knot, way, per_gap = _locate(depth_m * per_full)
    low, rise = _interval(run, STAGES, knot, i)
    store(run.water, STAGE, i, low + way * rise)
    store(run.water, STIFFNESS, i, rise * per_gap * per_full)
    return low + way * rise


def load_stage(run: Arrays, i: int) -> Real:
    return load(run.water, STAGE, i)


def stiffness(run: Arrays, i: int) -> Real:
    return maximum(load(run.water, STIFFNESS, i), 1.0)


def cover(run: Arrays, i: int) -> Real:
    return load(run.ground, COVER, i)


def face_head(run: Arrays, axis: int, i: int, before_m: Real, after_m: Real, rise_m: Real) -> Real:
    return maximum(before_m, after_m + rise_m) - load(run.ground, SILL + axis, i)


def face_section(run: Arrays, axis: int, i: int, head_m: Real, friction: Real) -> tuple[Real, Real]:
    knot, way, _ = _locate(head_m / load(run.ground, SPAN + axis, i))
    depth, deeper = _interval(run, FLOW_DEPTHS + axis * KNOTS, knot, i)
    friction, rougher = _interval(run, FRICTIONS + axis * KNOTS, knot, i)
    return maximum(depth + way * deeper, 1e-7), friction + minimum(way, 1.0) * rougher


def face_step(run: Arrays, i: int, back: int, depth_m: Real, step_s: Real) -> Real:
    """A nearly dry cell fills faster than the step can follow, so its faces are given more
    inertia. That keeps them stable, and leaves their steady flow as it is."""
    stiffer = maximum(stiffness(run, back), stiffness(run, i))
    reach = step_s * run.setup[0].wave_factor * (1.0 / COURANT)
    return step_s / maximum((GRAVITY_M_S2 * reach * reach) * depth_m * stiffer, 1.0)
