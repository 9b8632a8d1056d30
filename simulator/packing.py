"""Lays a domain and an event out as the arrays that the kernels work on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulator.arrays import Floats
from simulator.atmosphere import pack_atmosphere
from simulator.domain import CurveNumber, Domain, Field, GreenAmpt, Horton
from simulator.forcing import Forcing, Series, State
from simulator.frame import NEIGHBOURS, Frame
from simulator.kernels import layout
from simulator.kernels.inertial import COURANT, LAST_FLOW
from simulator.kernels.layout import BLOCK, Arrays
from simulator.kernels.physics import GRAVITY_M_S2, TINY
from simulator.open_boundaries import relaxation_per_s
from simulator.schemes import GODUNOV, Scheme
from simulator.structures import pack_structures
from simulator.subgrid import pack_subgrid, volume_at

_FIRST_STEP_M_S = 300.0
"""The first step suits waves this fast. It measures the true pace, and the step soon grows."""
_THINNEST_FLOWING_M = 0.05
_TOP_INERTIAL_M_S = 40.0
"""The speed of a fall from 80 m. No flow that the inertial scheme suits comes near it."""
_REFLECTING_PER_S = 1e20
_CARRIED = ("clock", "water", "losses", "pace", "stride")


def pack_domain(domain: Domain, scheme: Scheme, wet_depth_m: float) -> dict[str, Any]:
    """The arrays of a run that all events share."""
    frame = Frame(domain)
    ground, tables = _ground(domain, frame, scheme), frame.planes(0)
    if domain.subgrid:
        tables = pack_subgrid(domain.subgrid, domain.bed_m, frame, ground)
    structures = pack_structures(domain, frame, ground, tables)
    active = ground[layout.ACTIVE] > 0
    touched = active | np.roll(active, 1) | np.roll(active, frame.width)
    soil_kind, soil = _soil(domain, frame)

    setup = np.zeros(1, layout.SETUP)
    size = np.array(domain.cell_size_m)
    setup["width"], setup["cell_size"], setup["per_size"] = frame.width, size, 1 / size
    setup["wave_factor"], setup["coriolis"] = np.hypot(*1 / size), domain.coriolis_per_s
    setup["dry_depth"], setup["wet_depth"] = domain.dry_depth_m, wet_depth_m
    setup["soil"], setup["drains"] = soil_kind, domain.drainage_m_s is not None
    setup["initial_ratio"] = getattr(domain.infiltration, "initial_ratio", 0)
    setup["longest_stride"], setup["advection"] = scheme.longest_stride, domain.advection
    setup["longest_wet_stride"] = scheme.longest_stride
    setup["top_speed"] = np.inf if scheme is GODUNOV else _TOP_INERTIAL_M_S
    if outfall := domain.outfall:
        setup["tide_locked"], setup["outfall"], setup["outfall_cell"] = 1, outfall.level_m, -1
        if outfall.cell is not None:
            setup["outfall_cell"] = frame.index(outfall.cell, "the outfall")
            setup["outfall"] -= domain.bed_m.flat[outfall.cell]
    if domain.smoothing and scheme.smooths:
        share = domain.smoothing * COURANT / (size.min() * setup["wave_factor"][0])
        # Smoothing makes waves less stable, and the more so the longer the stride.
        setup["longest_wet_stride"] = 2 ** int(np.clip(np.log2(0.15 / share), 0, 3))
        setup["smoothing"] = domain.smoothing / size.min()
        setup["wave_factor"] /= np.sqrt(1 - min(share, 0.75))
    return structures | {
        "setup": setup,
        "ground": ground,
        "tables": tables,
        "soil": soil,
        "blocks": np.flatnonzero(touched.reshape(-1, BLOCK).any(axis=1)).astype(np.uint32),
        "gauges": frame.index(list(domain.gauges.values()), "a gauge"),
    }


def _ground(domain: Domain, frame: Frame, scheme: Scheme) -> NDArray[np.float32]:
    ground = frame.planes(scheme.ground_planes)
    computed = domain.computed
    frame.view(ground[layout.ACTIVE])[:] = computed
    friction = np.broadcast_to(GRAVITY_M_S2 * np.square(domain.manning, dtype="f4"), frame.shape)
    if scheme is GODUNOV:
        np.copyto(frame.view(ground[layout.CELL_FRICTION]), friction, where=computed)
    for axis, (before, after) in enumerate(NEIGHBOURS):
        rise = frame.view(ground[layout.RISE + axis])[after]
        np.subtract(domain.bed_m[after], domain.bed_m[before], out=rise, dtype=np.float64)
        rise[np.isnan(rise)] = 0
        ground[layout.FRICTION + axis] = layout.SHUT
        mean = frame.view(ground[layout.FRICTION + axis])[after]
        np.add(friction[before], friction[after], out=mean)
        mean /= 2
        mean[~(computed[before] & computed[after])] = layout.SHUT
    return ground


def _soil(domain: Domain, frame: Frame) -> tuple[int, NDArray[np.float32]]:
    fields: dict[int, Field] = {}
    match domain.infiltration:
        case CurveNumber(retention_m):
            kind, fields = layout.CURVE_NUMBER, {0: retention_m}
        case Horton(initial_m_s, final_m_s, decay_per_s):
            kind, fields = layout.HORTON, {0: initial_m_s, 1: final_m_s, 2: decay_per_s}
        case GreenAmpt(conductivity_m_s, suction_m, deficit):
            kind, fields = layout.GREEN_AMPT, {0: conductivity_m_s, 1: suction_m * deficit}
        case _:
            kind = layout.NO_SOIL
    if domain.drainage_m_s is not None:
        fields[layout.DRAIN_RATE] = domain.drainage_m_s
    soil = frame.planes(layout.OUTFALL_DROP + 1 if domain.outfall else max(fields, default=-1) + 1)
    for plane, values in fields.items():
        np.copyto(frame.view(soil[plane]), values, where=frame.computed)
    if not (soil >= 0).all():
        raise ValueError("infiltration and drainage must be zero or more in every active cell")
    if domain.outfall:
        drop_m = domain.bed_m.astype(np.float64) - domain.outfall.level_m
        np.copyto(frame.view(soil[layout.OUTFALL_DROP]), drop_m, where=frame.computed)
    return kind, soil


def pack_event(
    shared: dict[str, Any], domain: Domain, scheme: Scheme, forcing: Forcing, sample_times_s: Floats
) -> Arrays:
    """A run that is ready for its first round."""
    frame, state = Frame(domain), forcing.initial_state
    start_s = state.time_s if state else 0.0
    blocks = frame.size // BLOCK
    rain_columns, rain_count = _rain_columns(forcing, frame)
    setup = shared["setup"].copy()
    setup["gridded_rain"] = len(rain_columns)
    loss_planes = 3 if setup["drains"][0] else 2 if setup["soil"][0] else 0
    if not forcing.infiltrates:
        setup["soil"] = layout.NO_SOIL

    def series(name: str, columns: int) -> Floats:
        return _table(name, getattr(forcing, name), columns, start_s, forcing.duration_s)

    if domain.level_columns and forcing.level_m is None:
        raise ValueError("the domain has a level boundary, so the forcing needs level_m")
    rains = series("rain_m_s", rain_count)
    reflecting = Series.constant(_REFLECTING_PER_S, forcing.duration_s)
    relaxation = relaxation_per_s(domain, forcing) or reflecting
    run = Arrays(
        **shared | {"setup": setup},
        **pack_atmosphere(forcing.atmosphere, domain, start_s),
        clock=np.zeros(1, layout.CLOCK),
        water=frame.planes(scheme.planes),
        losses=frame.planes(loss_planes),
        pace=np.zeros(blocks, np.float32),
        stride=shared["stride_limit"].copy(),
        rushing=np.full(blocks, TINY, np.float32),  # until the first round has looked
        rushed=np.zeros(blocks, np.float32),
        advecting=np.zeros(blocks, np.uint8),
        too_fast=np.zeros(blocks, np.float32),
        extremes=np.zeros(layout.QUICKEST + 1, np.float32),
        edge_state=np.zeros(len(shared["edges"]), layout.EDGE_STATE),
        source_state=np.zeros(len(shared["sources"]), layout.TALLY),
        link_state=np.zeros(len(shared["links"]), layout.TALLY),
        moved=np.zeros(len(shared["triggers"]), np.float32),
        levels=series("level_m", domain.level_columns),
        discharges=series("discharge_m3_s", domain.discharge_columns),
        relaxations=_table("relaxation", relaxation, 1, start_s, forcing.duration_s),
        winds=series("wind_stress_pa", 2),
        rains=np.column_stack([rains, rains[:, 1:].max(axis=1)]),
        rain_columns=rain_columns,
        level_now=np.zeros((layout.LONG_ROUND, domain.level_columns)),
        discharge_now=np.zeros((layout.LONG_ROUND, domain.discharge_columns)),
        sea_now=np.zeros(2, np.float32),
        rain_now=np.zeros((2, rain_count), np.float32),
        rain_total=np.zeros(rain_count),
        sample_times=start_s + sample_times_s,
        samples=np.zeros((len(sample_times_s) + 1, len(domain.gauges)), np.float32),
    )
    if scheme is GODUNOV:
        # In order, and as writes. The sweep would fault on each page twice, at many places at once.
        run.water.fill(0)
    if state:
        _resume(run, state, scheme)
    else:
        _fill(run, domain, scheme, forcing.initial_level_m)
        if forcing.initial_flow_m2_s is not None:
            _set_flowing(run, frame, scheme, forcing.initial_flow_m2_s)
    if scheme is not GODUNOV:
        run.water[LAST_FLOW : LAST_FLOW + 2] = run.water[layout.FLOW : layout.FLOW + 2]
    _start_records(run, scheme, start_s)
    run.clock["stop"] = start_s + forcing.duration_s
    return run


def _rain_columns(forcing: Forcing, frame: Frame) -> tuple[NDArray[np.float32], int]:
    if forcing.rain_columns is None or forcing.rain_m_s is None:
        return frame.planes(0), 1
    plane, count = frame.planes(1), forcing.rain_m_s.values.shape[1]
    np.copyto(frame.view(plane[0]), forcing.rain_columns, where=frame.computed)
    if plane.min() < 0 or plane.max() >= count:
        raise ValueError(f"rain_columns must name columns of rain_m_s, from 0 to {count - 1}")
    return plane, count


def _table(
    name: str, series: Series | None, columns: int, start_s: float, duration_s: float
) -> Floats:
    series = series or Series.constant(np.zeros(columns), duration_s)
    if series.values.shape[1] != columns:
        raise ValueError(f"{name} has {series.values.shape[1]} columns, but {columns} are needed")
    return np.ascontiguousarray(np.column_stack([start_s + series.time_s, series.values]))


def _fill(run: Arrays, domain: Domain, scheme: Scheme, level_m: Field | None) -> None:
    run.clock["steps"] = layout.SHORT_ROUND
    run.clock["free_step"] = 1 / (_FIRST_STEP_M_S * run.setup["wave_factor"])
    if level_m is None:
        return
    frame = Frame(domain)
    stage = frame.view(run.water[scheme.stage_plane])
    np.subtract(level_m, domain.bed_m, out=stage, dtype=np.float64)
    stage[~((stage > 0) & frame.computed)] = 0
    if domain.subgrid:
        wet = stage > 0
        volume_m = volume_at(domain.subgrid, wet.ravel(), stage[wet, None])
        frame.view(run.water[layout.DEPTH])[wet] = volume_m[:, 0]


def _set_flowing(run: Arrays, frame: Frame, scheme: Scheme, flow_m2_s: Floats) -> None:
    if flow_m2_s.shape != (2, *frame.shape) or not np.isfinite(flow_m2_s).all():
        raise ValueError("initial_flow_m2_s needs two finite values for each cell")
    for axis, onward in enumerate((1, frame.width)):
        flow = run.water[layout.FLOW + axis]
        frame.view(flow)[:] = flow_m2_s[axis]
        flow[run.ground[layout.FRICTION + axis] < 0] = 0  # walls, boundaries and weirs
        if scheme is GODUNOV:  # which keeps velocities, in the cells
            depth_m = run.water[layout.DEPTH]
            mean = 0.5 * (flow + np.roll(flow, -onward))
            flow[:] = np.where(depth_m > _THINNEST_FLOWING_M, mean / (depth_m + 1e-9), 0)


def _resume(run: Arrays, state: State, scheme: Scheme) -> None:
    carried = {name: state.arrays[name] for name in _CARRIED}
    if len(water := carried["water"]) == len(run.water) - 2:  # physics 2 kept no copy of the flows
        carried["water"] = np.insert(water, [LAST_FLOW] * 2, 0, axis=0)
    fits = all(getattr(run, name).shape == values.shape for name, values in carried.items())
    fits &= (len(run.moved), len(run.edges)) == tuple(
        len(state.arrays[name]) for name in ("moved", "edge_flow")
    )
    if state.scheme != scheme.name or not fits:
        raise ValueError("initial_state comes from another domain or scheme")
    for name, values in carried.items():
        getattr(run, name)[:] = values
    run.moved[:], run.edge_state["flow"] = state.arrays["moved"], state.arrays["edge_flow"]
    if scheme is not GODUNOV and not state.arrays["edge_flow"].any():  # as physics 2 left it
        run.edge_state["flow"] = run.water[layout.FLOW + run.edges["axis"], run.edges["face"]]
    if run.setup["soil"][0] == layout.CURVE_NUMBER:
        run.losses[layout.WETNESS] += state.arrays["rain_m"]


def _start_records(run: Arrays, scheme: Scheme, start_s: float) -> None:
    stage = run.water[scheme.stage_plane]
    run.water[layout.PEAK] = stage
    run.water[layout.PEAK_SPEED] = run.water[layout.WET_TIME] = 0
    run.water[layout.ARRIVAL] = layout.NEVER
    run.water[layout.ARRIVAL, stage > run.setup["wet_depth"][0]] = 0
    run.samples[0] = stage[run.gauges]
    for name in ("time", "start", "watched"):
        run.clock[name] = start_s
    run.clock["samples"] = run.clock["steps_done"] = 0


def final_state(run: Arrays, scheme: Scheme) -> State:
    fallen = run.rain_now[layout.FALLEN]
    rain_m = fallen[run.rain_columns[0].astype(np.int32)] if len(run.rain_columns) else fallen
    arrays = {name: getattr(run, name) for name in _CARRIED}
    arrays |= {"rain_m": rain_m, "moved": run.moved, "edge_flow": run.edge_state["flow"]}
    return State(scheme.name, float(run.clock["time"][0]), arrays)
