"""Rain, infiltration and street drains, once a round."""

from simulator.kernels.inertial import add_water, cover, load_stage
from simulator.kernels.layout import (
    ACTIVE,
    CURVE_NUMBER,
    DEPTH,
    DRAIN_RATE,
    DRAINED,
    FALLEN,
    FALLING,
    GREEN_AMPT,
    HEAVIEST_RAIN,
    HORTON,
    NO_SOIL,
    OUTFALL_DROP,
    SOAKED,
    TAILWATER,
    WETNESS,
    Arrays,
)
from simulator.kernels.physics import (
    curve_number_loss,
    green_ampt_capacity,
    horton_capacity,
    unlocked_share,
)
from simulator.kernels.primitives import Real, load, maximum, minimum, pick, store


def has_runoff(run: Arrays) -> bool:
    setup = run.setup[0]
    standing_water_sinks = setup.soil == HORTON or setup.soil == GREEN_AMPT or setup.drains != 0
    return standing_water_sinks or run.extremes[HEAVIEST_RAIN] > 0.0


def advance_runoff(run: Arrays, i: int) -> None:
    setup = run.setup[0]
    span_s = run.clock[0].span
    gain = _rain(run, FALLING, i)
    if setup.soil != NO_SOIL:
        gain = gain - _book(run, SOAKED, i, _infiltration(run, i, gain, span_s))
    if setup.drains:
        standing = maximum(_standing(run, i) + gain, 0.0)
        capacity = load(run.soil, DRAIN_RATE, i) * span_s
        if setup.tide_locked:
            drop = load(run.soil, OUTFALL_DROP, i) + load_stage(run, i)
            capacity = capacity * unlocked_share(drop, run.sea_now[TAILWATER])
        gain = gain - _book(run, DRAINED, i, minimum(capacity, standing))
    add_water(run, i, gain * cover(run, i))


def _standing(run: Arrays, i: int) -> Real:
    return load(run.water, DEPTH, i) / cover(run, i)


def _rain(run: Arrays, row: int, i: int) -> Real:
    active = load(run.ground, ACTIVE, i)
    if run.setup[0].gridded_rain:
        return active * pick(run.rain_now, row, load(run.rain_columns, 0, i))
    return active * run.rain_now[row, 0]


def _infiltration(run: Arrays, i: int, rain_m: Real, span_s: Real) -> Real:
    setup, soaked, first = run.setup[0], load(run.losses, SOAKED, i), load(run.soil, 0, i)
    if setup.soil == CURVE_NUMBER:
        # The cell's own sum of rain is kept, so that a restart may bring another rain grid.
        fallen = load(run.losses, WETNESS, i) + _rain(run, FALLEN, i)
        kept = curve_number_loss(fallen, first, setup.initial_ratio)
        return minimum(maximum(kept - soaked, 0.0), rain_m)
    available, second = _standing(run, i) + rain_m, load(run.soil, 1, i)
    if setup.soil == GREEN_AMPT:
        return minimum(green_ampt_capacity(first, second, soaked, span_s), available)
    wetness = load(run.losses, WETNESS, i)
    capacity = horton_capacity(first, second, load(run.soil, 2, i), wetness, span_s)
    taken = minimum(capacity, available)
    store(run.losses, WETNESS, i, wetness + maximum(taken - second * span_s, 0.0))
    return taken


def _book(run: Arrays, plane: int, i: int, loss_m: Real) -> Real:
    """Add a loss to its sum. What the sum gains after rounding is what the cell loses."""
    before = load(run.losses, plane, i)
    after = before + loss_m
    store(run.losses, plane, i, after)
    return after - before
