"""Runs the members side by side, an hour at a time, and keeps what the outputs need."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import pairwise

import numpy as np

from floodmark.arrays import Floats
from floodmark.forecast.grades import WARNING_DEPTH_M, TidalWetting
from floodmark.forecast.overlays import Overlays
from floodmark.forecast.site import Site
from floodmark.forecast.stepping import ForcingSource, hours_between, run_all
from floodmark.formats.gridded_rain import GriddedRain
from floodmark.progress import Advance
from simulator import Flood
from simulator.forcing import State


@dataclass(frozen=True, eq=False)
class MemberRuns:
    floods: list[Flood]
    """Each member's whole forecast, as if it were one run."""
    volume_errors: Floats
    onset_s: Floats
    """For each building, when the first hour starts in which a member passes the warning depth."""
    until_s: Floats
    """When the last such hour ends. Both are NaN if there is none."""
    overlays: Overlays


def run_ensemble(
    site: Site,
    tidal: TidalWetting,
    rain: GriddedRain,
    weather: ForcingSource,
    starts: Sequence[State],
    workers: int,
    advance: Advance,
) -> MemberRuns:
    model, members = site.model, range(rain.members)
    states = [starts[member % len(starts)] for member in members]
    hours_s = hours_between(rain.start_s, rain.end_s)
    overlays = Overlays(model.map_grid, model.map_bed_m, tidal.water, hours_s)
    onset_s, until_s = np.full((2, len(tidal.foot_m)), np.nan)
    floods: list[Flood] = []
    errors = np.zeros(rain.members)
    shares = np.array_split(members, min(workers, rain.members))
    run_share = partial(run_all, site, threads=max(workers // rain.members, 1))
    with ThreadPoolExecutor(workers) as pool:
        for start_s, end_s in pairwise(hours_s):
            forcings = [weather.forcing(states[k], k, (start_s, end_s)) for k in members]
            done = pool.map(run_share, ([forcings[k] for k in share] for share in shares))
            hour = [flood for share in done for flood in share]
            states = [flood.state for flood in hour]
            errors += [flood.volume_error for flood in hour]
            floods = list(map(_joined, floods, hour)) if floods else hour
            level_m = reduce(np.fmax, map(model.peak_map, hour))
            overlays.add(start_s, level_m)
            flooded = tidal.building_depths_m(level_m) > WARNING_DEPTH_M
            onset_s[flooded & np.isnan(onset_s)], until_s[flooded] = start_s, end_s
            advance(end_s - rain.start_s, rain.end_s - rain.start_s, "")
    return MemberRuns(floods, errors, onset_s, until_s, overlays)


def _joined(first: Flood, then: Flood) -> Flood:
    """Two runs end to end. The volumes are those of the later one."""
    offset_s, fine_m = first.gauge_time_s[-1], (first.fine_peak_depth_m, then.fine_peak_depth_m)
    return replace(
        then,
        peak_depth_m=np.maximum(first.peak_depth_m, then.peak_depth_m),
        fine_peak_depth_m=None if fine_m[0] is None else np.max(np.array(fine_m), axis=0),
        peak_speed_m_s=np.maximum(first.peak_speed_m_s, then.peak_speed_m_s),
        arrival_s=np.minimum(first.arrival_s, then.arrival_s + np.float32(offset_s)),
        wet_duration_s=first.wet_duration_s + then.wet_duration_s,
        gauge_time_s=np.r_[first.gauge_time_s, offset_s + then.gauge_time_s[1:]],
        gauge_level_m={
            name: np.r_[before, then.gauge_level_m[name][1:]]
            for name, before in first.gauge_level_m.items()
        },
        steps=first.steps + then.steps,
        solver_seconds=first.solver_seconds + then.solver_seconds,
        notes=first.notes or then.notes,
    )
