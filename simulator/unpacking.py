"""Reads floods and snapshots from the arrays of a run."""

from typing import Any

import numpy as np

from simulator.arrays import Floats
from simulator.domain import Domain, LevelBoundary
from simulator.flood import Flood, Map, Snapshot, UnstableError, Volumes
from simulator.frame import Frame
from simulator.kernels import layout
from simulator.kernels.layout import BLOCK, Arrays
from simulator.kernels.rounds import UNSTABLE_PACE_M_S
from simulator.packing import final_state
from simulator.schemes import GODUNOV, Scheme

_MOST_VOLUME_ERROR = 0.01
_TOO_FAST_DEPTH_M = 0.1
_TOO_FAST_SHARE = 0.02


def _cover(run: Arrays, domain: Domain) -> Any:
    return run.ground[layout.COVER] if domain.subgrid else 1


def stores(run: Arrays, domain: Domain) -> Floats:
    """Volumes on the ground, in the soil and down the drains."""
    losses = [plane * _cover(run, domain) for plane in run.losses[:: layout.DRAINED]]
    sums = [plane.sum(dtype=np.float64) for plane in (run.water[layout.DEPTH], *losses)]
    return np.pad(sums, (0, 3 - len(sums))) * domain.cell_area_m2


def _volumes(run: Arrays, domain: Domain, before: Floats) -> Volumes:
    after, open_to_rain = stores(run, domain), run.ground[layout.ACTIVE] * _cover(run, domain)
    cells: Any = [open_to_rain.sum(dtype=np.float64)]
    if len(run.rain_columns):
        cells = np.bincount(run.rain_columns[0].astype(int), open_to_rain, len(run.rain_total))
    tallies = run.edge_state, run.source_state, run.link_state
    return Volumes(
        initial=float(before[0]),
        rain=float(run.rain_total @ cells * domain.cell_area_m2),
        inflow=float(sum(tally["gained"].sum() for tally in tallies)),
        outflow=float(sum(tally["lost"].sum() for tally in tallies)),
        infiltrated=float(after[1] - before[1]),
        drained=float(after[2] - before[2]),
        final=float(after[0]),
    )


def _broke_down(run: Arrays) -> bool:
    """The kernels look at the start of each round, which leaves the last one to this."""
    clock, limit = run.clock[0], UNSTABLE_PACE_M_S * run.setup["wave_factor"][0]
    sound = np.isfinite(run.water[: layout.PEAK + 1]).all() and np.sqrt(run.pace.max()) < limit
    return bool(clock["unstable"] or not clock["time"] >= clock["stop"] or not sound)


def _unstable(run: Arrays, frame: Frame) -> UnstableError:
    """Names the first cell that holds no number, or else the quickest block's wildest cell."""
    broken = np.flatnonzero(~np.isfinite(run.water[: layout.FLOW + 2]).all(axis=0))
    first = int(np.argmax(run.pace)) * BLOCK
    flow = np.abs(run.water[: layout.FLOW + 2, first : first + BLOCK]).sum(axis=0)
    place = int(broken[0] if len(broken) else first + np.argmax(flow))
    return UnstableError(float(run.clock["time"][0] - run.clock["start"][0]), frame.cell(place))


def require_stable(run: Arrays, domain: Domain) -> None:
    """Raise if the kernels stopped the run."""
    if run.clock["unstable"][0]:
        raise _unstable(run, Frame(domain))


def read_flood(
    run: Arrays,
    domain: Domain,
    scheme: Scheme,
    before: Floats,
    seconds: float,
    notes: tuple[str, ...],
) -> Flood:
    frame, clock, volumes = Frame(domain), run.clock[0], _volumes(run, domain, before)
    if _broke_down(run) or not volumes.error < _MOST_VOLUME_ERROR:
        raise _unstable(run, frame)
    return Flood(
        scheme="godunov" if scheme is GODUNOV else "inertial",
        peak_depth_m=with_rim(frame.view(run.water[layout.PEAK]), domain),
        final_depth_m=with_rim(frame.view(run.water[scheme.stage_plane]), domain),
        peak_speed_m_s=frame.view(run.water[layout.PEAK_SPEED]),
        arrival_s=frame.view(run.water[layout.ARRIVAL]),
        wet_duration_s=frame.view(run.water[layout.WET_TIME]),
        gauge_time_s=run.sample_times - clock["start"],
        gauge_level_m={
            name: run.samples[1:, g].astype(np.float64) + domain.bed_m.flat[cell]
            for g, (name, cell) in enumerate(domain.gauges.items())
        },
        volumes_m3=volumes,
        steps=int(clock["steps_done"]),
        solver_seconds=seconds,
        state=final_state(run, scheme),
        notes=notes if scheme is GODUNOV else notes + _speed_notes(run),
    )


def read_snapshot(run: Arrays, domain: Domain, scheme: Scheme) -> Snapshot:
    frame, clock, depth_m = Frame(domain), run.clock[0], run.water[layout.DEPTH]
    if _broke_down(run):
        raise _unstable(run, frame)
    velocities = []
    for axis, back in enumerate((1, frame.width)):
        velocity = run.water[layout.FLOW + axis]
        if scheme is not GODUNOV:  # as in inertial.cell_velocity
            on_faces = velocity / np.maximum(np.maximum(depth_m, np.roll(depth_m, back)), 1e-6)
            velocity = (on_faces + np.roll(on_faces, -back)) / 2
        velocities.append(frame.view(np.where(depth_m > domain.dry_depth_m, velocity, 0)))
    stage_m = with_rim(frame.view(run.water[scheme.stage_plane]), domain)
    return Snapshot(float(clock["time"] - clock["start"]), stage_m, np.stack(velocities))


def with_rim(depth_m: Map, domain: Domain) -> Map:
    """Give the rim cells of a level boundary the level of the water next to them."""
    if domain.rim is None:
        return depth_m
    depth_m, bed_m = depth_m.copy(), domain.bed_m
    for faces in (edge.faces for edge in domain.boundaries if isinstance(edge, LevelBoundary)):
        outer = faces.across(bed_m.shape)
        wet = (outer >= 0) & domain.rim.flat[outer] & (depth_m.flat[faces.cells] > 0)
        inner, outer = faces.cells[wet], outer[wet]
        level_m = bed_m.flat[inner] + depth_m.flat[inner]
        np.fmax.at(depth_m.reshape(-1), outer, level_m - bed_m.flat[outer])
    return depth_m


def _speed_notes(run: Arrays) -> tuple[str, ...]:
    peak_m = run.water[layout.PEAK].reshape(-1, BLOCK).max(axis=1)
    # The thin tip of a front is always supercritical, and sets no peak.
    fast = run.too_fast > np.maximum(0.7 * peak_m, _TOO_FAST_DEPTH_M)
    share = fast.sum() / ((peak_m > _TOO_FAST_DEPTH_M).sum() or 1)
    if share < _TOO_FAST_SHARE:
        return ()
    return (
        f"The flow was supercritical in about {share:.0%} of the flooded area, where the inertial "
        "scheme is only approximate. Check the result with the godunov scheme.",
    )
