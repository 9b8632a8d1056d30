"""Boundaries and weirs in the Godunov scheme. They replace the dense pass's wall."""

from simulator.kernels.edges import (
    BOTTOMLESS_M,
    cell_before,
    crest_now,
    flow_over_crest,
    given_inflow,
    outer_stage,
    tally,
)
from simulator.kernels.godunov import (
    FaceState,
    Fluxes,
    cell_pace,
    side_of,
    step_fluxes,
    store_fluxes,
    wall_push,
)
from simulator.kernels.inertial import FACE_SHARE, limit_outflow
from simulator.kernels.layout import (
    BLOCK,
    DISCHARGE,
    FREE_FALL,
    LEVEL,
    RELAXATION,
    RISE,
    WEIR,
    Arrays,
)
from simulator.kernels.physics import GRAVITY_M_S2, TINY, kept_share, normal_flow
from simulator.kernels.primitives import (
    Real,
    maximum,
    minimum,
    raise_to,
    rough_inverse_cube_root,
    sqrt,
)


def advance_edge(run: Arrays, e: int, stride: Real, step: int) -> None:
    edge, state, step_s = run.edges[e], run.edge_state[e], run.clock[0].step
    before = side_of(run, edge.axis, cell_before(run, edge), 1.0)
    after = side_of(run, edge.axis, edge.face, -1.0)
    rise = run.ground[RISE + edge.axis, edge.face]
    if edge.kind == LEVEL:
        outer = _level_state(run, e, after if edge.inward > 0.0 else before, rise, step)
        before, after = (outer, after) if edge.inward > 0.0 else (before, outer)
        raise_to(run.pace, edge.face // BLOCK, cell_pace(run, outer[0], outer[1], outer[2]))
    lowered = edge.kind == WEIR and crest_now(run, edge) < maximum(rise, 0.0) + 1e-3
    if edge.kind == LEVEL or edge.kind == FREE_FALL or lowered:
        fluxes = step_fluxes(before, after, rise)
    else:
        fluxes = _fluxes_of(_set_flow(run, e, before[0], after[0], rise, step), before, after)
    store_fluxes(run, edge.axis, edge.face, fluxes)
    kept = kept_share(run.sea_now[RELAXATION], step_s) if edge.kind == LEVEL else 0.0
    state.flow = fluxes[0] + kept * (state.flow - fluxes[0])
    if edge.kind != WEIR:
        tally(run, e, fluxes[0], step_s)


def _level_state(run: Arrays, e: int, inner: FaceState, rise_m: Real, step: int) -> FaceState:
    """The state beyond a level boundary that carries the outgoing wave on unchanged."""
    edge = run.edges[e]
    depth, inner_m = outer_stage(run, edge, step), maximum(inner[0] + edge.inward * rise_m, 0.0)
    inner_wave = sqrt(GRAVITY_M_S2 * inner_m)
    if minimum(depth, inner_m) > run.setup[0].dry_depth:
        # The level at which the flow that it drives obeys the law of `simulator.open_boundaries`.
        kept = kept_share(run.sea_now[RELAXATION], run.clock[0].step)
        surplus = edge.inward * (inner[0] * inner[1] - run.edge_state[e].flow)
        wanted_m = inner_m - surplus / sqrt(GRAVITY_M_S2 * maximum(depth, inner_m))
        depth += (maximum(wanted_m, 0.0) - depth) * kept / (1.0 + kept)
    wave = sqrt(GRAVITY_M_S2 * depth)
    inflow = minimum(edge.inward * inner[1] + 2.0 * (wave - inner_wave), wave)
    return depth, edge.inward * inflow, 0.0


def _set_flow(run: Arrays, e: int, before_m: Real, after_m: Real, rise_m: Real, step: int) -> Real:
    edge, step_s = run.edges[e], run.clock[0].step
    if edge.kind == WEIR:
        crest = crest_now(run, edge)
        heads = before_m - crest, after_m + rise_m - crest
        flow = flow_over_crest(run, edge, run.edge_state[e].flow, heads[0], heads[1], step_s)
    elif edge.kind == DISCHARGE:
        flow = edge.inward * given_inflow(run, e, step)
        before_m, after_m = (
            (BOTTOMLESS_M, after_m) if edge.inward > 0.0 else (before_m, BOTTOMLESS_M)
        )
    else:
        depth = maximum(before_m + after_m, run.setup[0].dry_depth)
        flow = -edge.inward * normal_flow(depth, edge.weight, edge.friction)
    return limit_outflow(
        flow, before_m, after_m, 2.0 * FACE_SHARE * run.setup[0].cell_size[edge.axis] / step_s
    )


def _fluxes_of(flow: Real, before: FaceState, after: FaceState) -> Fluxes:
    """The fluxes of a face whose flow is given: a wall that leaks just that much."""
    root = rough_inverse_cube_root(GRAVITY_M_S2 * abs(flow) + TINY)
    critical_m_s = GRAVITY_M_S2 * abs(flow) * root * root
    carried_l = abs(flow) * minimum(abs(flow) / (before[0] + TINY), critical_m_s)
    carried_r = abs(flow) * minimum(abs(flow) / (after[0] + TINY), critical_m_s)
    return (
        flow,
        carried_l + wall_push(before[0], before[0] * before[1] - flow),
        carried_r + wall_push(after[0], flow - after[0] * after[1]),
        flow * (before[2] if flow > 0.0 else after[2]),
    )
