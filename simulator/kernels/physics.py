"""Laws of flow that the schemes share. Numbers in, numbers out; flows are per metre of width."""

from simulator.kernels.primitives import (
    Real,
    maximum,
    minimum,
    rough_inverse_cube_root,
    sqrt,
    where,
)

GRAVITY_M_S2 = 9.81
WATER_DENSITY_KG_M3 = 1024.0
CRITICAL_FLOW_FACTOR = 1.7049  # √g (2/3)^1.5
TINY = 1e-20
_FULL_WIND_DEPTH_M = 0.25


def inverse_power_7_3(depth_m: Real) -> Real:
    """depth^(-7/3) to 0.02%, several times faster than a power."""
    root = rough_inverse_cube_root(depth_m)
    cube = root * root * root
    miss = depth_m * cube - 1.0
    # A Chebyshev fit of (1 + miss)^(-7/3).
    return cube * cube * root * (0.99990 + miss * (-2.33408 + miss * (3.9672 - miss * 5.5822)))


def implicit_drag(pushed_m2_s: Real, linear: Real, quadratic_s_m2: Real) -> Real:
    """The q that solves q (linear + quadratic |q|) = pushed: drag that cannot reverse a flow."""
    half = 0.5 * linear
    return pushed_m2_s / (half + sqrt(half * half + quadratic_s_m2 * abs(pushed_m2_s)))


def head_over_sill(before_m: Real, after_m: Real, rise_m: Real) -> Real:
    """The higher water surface above the higher bed, for two depths and the rise between them."""
    return maximum(before_m - maximum(rise_m, 0.0), after_m + minimum(rise_m, 0.0))


def weir_flow(upper_head_m: Real, lower_head_m: Real) -> Real:
    """Flow over an ideal broad crest: critical until the tail water drowns it."""
    tail_m = maximum(lower_head_m, upper_head_m * (2.0 / 3.0))
    return tail_m * sqrt(2.0 * GRAVITY_M_S2 * maximum(upper_head_m - tail_m, 0.0))


def kept_share(relaxation_per_s: Real, step_s: Real) -> Real:
    """How much of the gap q - q̄ at an open boundary is left after q̄ has followed for a step."""
    return 1.0 / (1.0 + relaxation_per_s * step_s)


def radiating_flow(
    pushed_m2_s: Real, slow_m2_s: Real, crossings: Real, drag_s_m2: Real, kept: Real
) -> tuple[Real, Real]:
    """The flow q through an open boundary one step later, and its slow part q̄.

    `pushed_m2_s` is the flow that the given level alone would drive. `crossings` is the share of
    the way to the inner cell that a wave travels in the step. See `simulator.open_boundaries`.
    """
    radiation = crossings * kept
    flow = implicit_drag(pushed_m2_s + radiation * slow_m2_s, 1.0 + radiation, drag_s_m2)
    return flow, flow + kept * (slow_m2_s - flow)


def unlocked_share(drop_m: Real, tailwater_m: Real) -> Real:
    """The share of a drain's capacity that is left, for a fall and the sea above its outfall."""
    return sqrt(maximum(drop_m - tailwater_m, 0.0) / maximum(drop_m, TINY))


def normal_flow(depth_m: Real, slope: Real, friction: Real) -> Real:
    """Manning's law, with friction = g n²."""
    drag = maximum(friction, 1e-6) * inverse_power_7_3(depth_m)
    return sqrt(GRAVITY_M_S2 * depth_m * slope / drag)


def wind_share(depth_m: Real) -> Real:
    """Wind loses its grip on a film, which it would otherwise speed up without bound."""
    return minimum(depth_m * (1.0 / _FULL_WIND_DEPTH_M), 1.0)


def compensated_add(depth_m: Real, gain_m: Real) -> tuple[Real, Real]:
    """Kahan summation: the new depth, and what rounding or an empty cell leaves owing."""
    new_m = maximum(depth_m + gain_m, 0.0)
    return new_m, gain_m - (new_m - depth_m)


def curve_number_loss(rain_m: Real, retention_m: Real, initial_ratio: Real) -> Real:
    """How much of all the rain so far the soil has kept."""
    excess_m = maximum(rain_m - initial_ratio * retention_m, 0.0)
    return rain_m - excess_m * excess_m / (excess_m + retention_m + TINY)


def horton_capacity(
    initial_m_s: Real, final_m_s: Real, decay_per_s: Real, wetness_m: Real, span_s: Real
) -> Real:
    """Depth that the soil can take. `wetness_m` is what it took so far beyond the final rate.

    Under standing water this is Horton's curve; in light rain capacity is not lost (Akan 1992).
    """
    extra_m_s = maximum(initial_m_s - final_m_s - decay_per_s * wetness_m, 0.0)
    decay = decay_per_s * span_s
    return span_s * (final_m_s + extra_m_s / (1.0 + decay * (0.5 + decay * (1.0 / 12.0))))


def green_ampt_capacity(
    conductivity_m_s: Real, suction_m: Real, soaked_m: Real, span_s: Real
) -> Real:
    """Depth that the soil can take, by the midpoint rule, which is finite on dry soil."""
    gravity_m = conductivity_m_s * span_s
    middle_m = soaked_m - 0.5 * gravity_m
    product = 2.0 * gravity_m * (soaked_m + suction_m)
    root_m = sqrt(middle_m * middle_m + product)
    return where(middle_m > 0.0, product / (root_m + middle_m + TINY), root_m - middle_m)
