"""The water at the start of a forecast: carried on from the last issue, or spun up."""

from dataclasses import dataclass, replace

import numpy as np

from floodmark.errors import InputError
from floodmark.forecast.boundaries import Boundaries
from floodmark.forecast.runoff import PastRain, basin_fallen_mm, read_rain
from floodmark.forecast.site import Site
from floodmark.forecast.state import WarmState
from floodmark.forecast.stepping import ForcingSource, hours_between, run, snapshot
from floodmark.formats.gridded_rain import GriddedRain
from floodmark.formats.gridded_rain.times import time_text
from simulator import Forcing
from simulator.forcing import State
from simulator.states import same_layout, with_dry_soil

LONGEST_GAP_S = 48 * 3600
_RAMP_S = 4 * 3600
_WET_HOUR_MM = 0.2


@dataclass(frozen=True, kw_only=True, eq=False)
class InitialStates:
    states: tuple[State, ...]
    """One for all members, or one for each."""
    past: PastRain
    cold: bool = False
    dry_since_s: float
    notes: tuple[str, ...]


def warm_up(
    site: Site, rain: GriddedRain, waters: Boundaries, last: WarmState | None, threads: int
) -> InitialStates:
    """`waters` must reach back to the start of `last`, and over the spin-up."""
    spin_up = _spin_up_forcing(site, waters, rain.start_s)
    why_cold = _why_cold(site, rain, last, snapshot(site, spin_up).state)
    if why_cold or last is None:
        return _cold_start(site, spin_up, rain, why_cold, threads)
    if rain.start_s > last.rain.start_s:
        return _carried_on(site, rain, waters, last, threads)
    rows = slice(None if len(last.starts) == rain.members else 1)
    return InitialStates(
        states=last.starts[rows],
        past=PastRain(last.past.time_s, last.past.fallen_mm[rows]),
        dry_since_s=last.dry_since_s,
        notes=(
            f"This replaces the issue of {time_text(last.rain.issued_s)}, from the same state.",
        ),
    )


def _carried_on(
    site: Site, rain: GriddedRain, waters: Boundaries, last: WarmState, threads: int
) -> InitialStates:
    then_s, now_s = last.rain.start_s, rain.start_s
    since = f"the issue of {time_text(last.rain.issued_s)}"
    fallen, notes = _rain_since(site, last, now_s)
    hours_s = hours_between(then_s, now_s)
    hourly_mm = np.diff(fallen.fallen_mm(site.cells, hours_s))
    if site.catchment:
        hourly_mm = np.maximum(hourly_mm, np.diff(basin_fallen_mm(fallen, hours_s)))
    if fallen is last.rain and now_s == fallen.end_s and len(last.ends) == rain.members:
        states, members = last.ends, list(range(rain.members))
        notes.append(f"Warm start: each member goes on from the end of {since}.")
    else:
        # One real member keeps its bursts, which a mean would flatten.
        members = [int(np.argsort(hourly_mm.sum(axis=1), kind="stable")[fallen.members // 2])]
        weather = ForcingSource(site, waters.between(then_s, now_s), fallen, last.past)
        forcing = weather.forcing(last.starts[members[0] % len(last.starts)], members[0])
        states = (run(site, forcing, threads).state,)
        which = "the middle member of " * (fallen.members > 1) + fallen.path.name
        notes.append(f"Warm start: the state of {since}, run on with the rain of {which}.")
    past = last.past.then(fallen, members, now_s) if site.catchment else PastRain.none(now_s)
    wet = (hourly_mm[members] > _WET_HOUR_MM).any(axis=0)
    dry_since_s = float(hours_s[1:][wet].max(initial=last.dry_since_s))
    if now_s - dry_since_s >= 3600 * site.settings.soil_dries_h:
        states, past = tuple(map(with_dry_soil, states)), PastRain.none(now_s)
    return InitialStates(states=states, past=past, dry_since_s=dry_since_s, notes=tuple(notes))


def _why_cold(site: Site, rain: GriddedRain, last: WarmState | None, fresh: State) -> str | None:
    if last is None or (last.cold and last.rain.start_s == rain.start_s):
        return "no earlier issue left a warm state"
    fits = all(same_layout(state, fresh) for state in (*last.starts, *last.ends))
    if last.solver != site.solver.identity or not fits:
        return "the model or the solver has changed since the last issue"
    if rain.start_s - last.rain.end_s > LONGEST_GAP_S:
        return f"the last issue ended long before, at {time_text(last.rain.end_s)}"
    return None


def _spin_up_forcing(site: Site, waters: Boundaries, start_s: float) -> Forcing:
    before = waters.between(start_s - site.spin_up_s, start_s)
    if before.level_m is not None:
        # The model starts as a flat pool. Starting it high would flood land that no tide reaches.
        low_m = min(before.level_m[0], site.waters.resting_level_m or 0.0)
        ramp = np.sin(np.pi / 2 * np.minimum((before.time_s - before.time_s[0]) / _RAMP_S, 1)) ** 2
        before = replace(before, level_m=low_m + ramp * (before.level_m - low_m))
    return ForcingSource(site, before).forcing(None)


def _cold_start(
    site: Site, forcing: Forcing, rain: GriddedRain, why: str | None, threads: int
) -> InitialStates:
    note = f"Cold start, since {why}: rain before {time_text(rain.start_s)} is left out."
    if forcing.discharge_m3_s or (forcing.level_m and np.ptp(forcing.level_m.values) > 0):
        state = run(site, forcing, threads).state
        note += f" Sea and rivers were spun up for {site.spin_up_s / 3600:g} h."
    else:
        state = snapshot(site, forcing).state
    past = PastRain.none(rain.start_s)
    return InitialStates(
        states=(state,), past=past, cold=True, dry_since_s=rain.start_s, notes=(note,)
    )


def _rain_since(site: Site, last: WarmState, now_s: float) -> tuple[GriddedRain, list[str]]:
    """The best account of the rain between two issues: as observed, or else as last forecast."""
    notes = []
    if path := site.settings.observed_rain:
        try:
            seen = read_rain(site, path)
            if seen.start_s <= last.rain.start_s and seen.end_s >= now_s:
                return seen, list(seen.notes)
            notes.append(
                f"{path.name} was not used: it does not cover {time_text(last.rain.start_s)} to "
                f"{time_text(now_s)}."
            )
        except InputError as error:
            notes.append(f"The observed rain was not used. {error}")
    if now_s > last.rain.end_s:
        notes.append(
            f"No issue covers {time_text(last.rain.end_s)} to {time_text(now_s)}, which was taken "
            "to be dry."
        )
    return last.rain, notes
