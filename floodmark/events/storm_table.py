"""Every storm of the records, however slight: the rows from which a complete catalogue is made."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from floodmark.events.hazards import Hazard, RainHazard
from floodmark.events.settings import EventSettings
from floodmark.records.record import HOURS_PER_YEAR
from floodmark.stats.declustering import decluster, distance_to_nearest

_DAY_OF_TIDES_H = 12.5
_WET_MARGIN_H = 6


@dataclass(frozen=True, kw_only=True, eq=False)
class StormTable:
    """A row for each independent peak of the sea or the river, and for each rain storm.

    Those of one storm share a row. The other hazards are as they were at that time.
    """

    rows: pd.DataFrame = field(repr=False)
    """`hour`, the drivers, and for a sea or rain `tide_m` or `rain_lag_h`; in order of time."""
    moments: np.ndarray = field(repr=False)
    """(rows, hazards): each hazard's moment, or -1 for no rain."""
    is_peak: np.ndarray = field(repr=False)
    """(rows, hazards): whether that moment is one of the hazard's independent peaks."""


@dataclass(frozen=True, eq=False)
class _Track:
    """One hazard's moments in the shared time, on a clock that may be shifted by whole years."""

    hazard: Hazard
    moments: np.ndarray
    hour: np.ndarray
    is_peak: np.ndarray

    def beside(self, hours: np.ndarray, window_h: float, falling: bool) -> np.ndarray:
        """Places of the worst moment near each of `hours`; for the sea, within that day.

        With `falling`, rain counts only if it fell about then.
        """
        reach_h = _DAY_OF_TIDES_H if self.hazard.name == "surge" else window_h
        severity = self.hazard.severity[self.moments]
        firsts, ends = np.searchsorted(self.hour, [hours - reach_h, hours + reach_h + 1e-6])
        if self.hazard.name != "rain":
            # In a short gap, a level or a flow is the next one read.
            spans, last = zip(firsts.tolist(), ends.tolist(), strict=True), len(severity) - 1
            return np.array(
                [i + severity[i:j].argmax() if j > i else min(i, last) for i, j in spans], dtype=int
            )
        near = firsts[:, None] + np.arange(max((ends - firsts).max(initial=0), 1))
        counts, near = near < ends[:, None], near.clip(max=len(severity) - 1)
        if falling:
            starts_h, ends_h = self.wet_spans_h(window_h)
            counts &= (starts_h[near] <= hours[:, None]) & (hours[:, None] <= ends_h[near])
        worst = np.where(counts, severity[near], -np.inf).argmax(axis=1)
        return np.where(counts.any(axis=1), near[np.arange(len(near)), worst], -1)

    def wet_spans_h(self, window_h: float) -> np.ndarray:
        """(2, storms): when each rain storm's water is on the ground, and at least its day."""
        rain = self.hazard
        assert isinstance(rain, RainHazard)
        edges_h = rain.record.first_hour + rain.spans[self.moments].T - rain.hour[self.moments]
        reach_h = np.clip(np.abs(edges_h) + _WET_MARGIN_H, min(_DAY_OF_TIDES_H, window_h), window_h)
        return self.hour + reach_h * [[-1], [1]]


def tabulate(
    hazards: Sequence[Hazard],
    hours: np.ndarray,
    drivers: Sequence[str],
    settings: EventSettings,
    shift_years: int = 0,
) -> StormTable:
    """The storms in `hours`. `shift_years` pairs each hazard with the others of another year."""
    separation_h, window_h = settings.separation_h, settings.window_h
    tracks = [
        _track(hazard, hours, separation_h, index * shift_years, "tide_m" in drivers)
        for index, hazard in enumerate(hazards)
    ]
    times, places = np.empty(0), np.empty((0, len(hazards)), int)
    for index, track in enumerate(tracks):
        own = np.flatnonzero(track.is_peak)
        if track.hazard.name == "rain":
            own = np.setdiff1d(np.arange(len(track.hour)), places[:, index])
        else:
            own = own[distance_to_nearest(track.hour[own], times) > window_h]
        # Unless the lag is drawn, a storm's rain is simulated at high water. So it must have
        # fallen then: the largest of three days would invent coincidences.
        falling = track.hazard.name == "surge" and "rain_lag_h" not in drivers
        found = np.column_stack(
            [other.beside(track.hour[own], window_h, falling) for other in tracks]
        )
        found[:, index] = own
        times, places = np.append(times, track.hour[own]), np.vstack([places, found])
    order = times.argsort(kind="stable")
    times, places = times[order], places[order]
    rows, offsets_h = pd.DataFrame({"hour": times}), {}
    moments, is_peak = np.full(places.shape, -1), np.zeros(places.shape, bool)
    for index, (track, place) in enumerate(zip(tracks, places.T, strict=True)):
        known = place >= 0
        moments[known, index] = track.moments[place[known]]
        offsets_h[track.hazard.name] = np.where(known, track.hour[place] - times, np.nan)
        # A peak that several rows hold belongs to the nearest.
        nearest = np.argsort(np.abs(offsets_h[track.hazard.name]), kind="stable")
        holders = nearest[np.unique(place[nearest], return_index=True)[1]]
        is_peak[holders, index] = (known & track.is_peak[place])[holders]
        rows = rows.assign(**_variables(track.hazard, moments[:, index], drivers))
    if "rain" in offsets_h:
        peak_h = offsets_h.get("surge", offsets_h.get("river", offsets_h["rain"]))
        rows["rain_lag_h"] = np.clip(offsets_h["rain"] - peak_h, -window_h, window_h)
    return StormTable(rows=rows, moments=moments, is_peak=is_peak)


def _track(
    hazard: Hazard, hours: np.ndarray, separation_h: float, shift_years: int, tide_varies: bool
) -> _Track:
    is_peak = np.zeros(len(hazard.hour), bool)
    severity = hazard.severity if tide_varies else hazard.size
    is_peak[decluster(hazard.hour, severity, separation_h, least_dip=hazard.least_dip)] = True
    moments = np.flatnonzero(np.isin(np.floor(hazard.hour).astype(int), hours))
    hour = hazard.hour[moments]
    if shift_years:
        span_h = HOURS_PER_YEAR * np.ceil((hours[-1] + 1 - hours[0]) / HOURS_PER_YEAR)
        hour = hours[0] + (hour - hours[0] + shift_years * HOURS_PER_YEAR) % span_h
        moments, hour = moments[hour.argsort()], np.sort(hour)
    return _Track(hazard, moments, hour, is_peak[moments])


def _variables(
    hazard: Hazard, moments: np.ndarray, drivers: Sequence[str]
) -> dict[str, np.ndarray]:
    found = {name: np.append(values, 0)[moments] for name, values in hazard.columns.items()}
    if (name := f"{hazard.name}_duration_h") in drivers:
        measured = (hazard.measure(None if at < 0 else at)[name] for at in moments.tolist())
        found[name] = np.fromiter(measured, float, len(moments))
    return found
