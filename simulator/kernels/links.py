"""Water that goes round the faces: sources, pumps, culverts and gates, and what switches them."""

from typing import Any

from numpy import float32

from simulator.kernels.inertial import load_stage, stiffness
from simulator.kernels.layout import CULVERT, DEPTH, OWED, PUMP, Arrays
from simulator.kernels.physics import weir_flow
from simulator.kernels.primitives import Real, maximum, minimum, sqrt

_MOST_TAKEN = 0.5
"""Share of a cell's water that a link may take in one step."""


def move_structures(run: Arrays, time_s: float) -> None:
    for t in range(len(run.triggers)):
        trigger = run.triggers[t]
        stage = load_stage(run, trigger.cell)
        on = (
            (stage > trigger.above and stage > run.setup[0].dry_depth)
            or stage < trigger.below
            or trigger.start <= time_s < trigger.end
            or (trigger.permanent != 0 and run.moved[t] > 0.0)
        )
        travel = run.clock[0].span / maximum(trigger.travel, run.clock[0].span)
        run.moved[t] = minimum(maximum(run.moved[t] + (travel if on else -travel), 0.0), 1.0)


def pour(run: Arrays, k: int, step: int) -> None:
    """Add one step's water from the sources in a cell. The first of them pours for all."""
    cell, setup = run.sources[k].cell, run.setup[0]
    if k > 0 and run.sources[k - 1].cell == cell:
        return
    area_m2 = setup.cell_size[0] * setup.cell_size[1]
    while k < len(run.sources) and run.sources[k].cell == cell:
        flow_m3_s = run.sources[k].share * float32(run.discharge_now[step, run.sources[k].column])
        gain_m = maximum(flow_m3_s * (run.clock[0].step / area_m2), -_spare_m(run, cell))
        run.water[OWED, cell] += gain_m
        run.source_state[k].gained += maximum(gain_m, 0.0) * area_m2
        run.source_state[k].lost += maximum(-gain_m, 0.0) * area_m2
        k += 1


def advance_link(run: Arrays, k: int) -> None:
    link, setup = run.links[k], run.setup[0]
    area_m2 = setup.cell_size[0] * setup.cell_size[1]
    moved_m = minimum(
        _wanted_depth(run, link, run.clock[0].step / area_m2), _spare_m(run, link.inlet)
    )
    if link.outlet < 0:
        run.link_state[k].lost += moved_m * area_m2
    else:
        moved_m = maximum(moved_m, -_spare_m(run, link.outlet))
        run.water[OWED, link.outlet] += moved_m
    run.water[OWED, link.inlet] -= moved_m


def _spare_m(run: Arrays, cell: int) -> Real:
    return _MOST_TAKEN * maximum(run.water[DEPTH, cell] + run.water[OWED, cell], 0.0)


def _wanted_depth(run: Arrays, link: Any, step_per_area: Real) -> Real:
    """Depth of water that the link would move from its inlet to its outlet in this step."""
    inlet_m = load_stage(run, link.inlet) - link.sill
    if link.kind == PUMP:
        return minimum(
            link.strength * step_per_area, maximum(inlet_m, 0.0) / stiffness(run, link.inlet)
        )
    inlet_m = maximum(inlet_m, 0.0)
    outlet_m = maximum(load_stage(run, link.outlet) + link.rise - link.sill, 0.0)
    upper, lower = maximum(inlet_m, outlet_m), minimum(inlet_m, outlet_m)
    flow = link.strength * (
        sqrt(upper - lower) if link.kind == CULVERT else weir_flow(upper, lower)
    )
    if link.trigger >= 0:
        flow *= 1.0 - run.moved[link.trigger]
    # More than would level the two cells would slosh back in the next step.
    levelling_m = (upper - lower) / (stiffness(run, link.inlet) + stiffness(run, link.outlet))
    depth_m = minimum(flow * step_per_area, levelling_m)
    if inlet_m >= outlet_m:
        return depth_m
    return 0.0 if link.one_way else -depth_m
