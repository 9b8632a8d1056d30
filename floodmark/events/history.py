"""The storms that were observed: each hazard's peaks, merged so that no storm counts twice."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from floodmark.errors import InputError
from floodmark.events.extremes import Extremes, find_extremes
from floodmark.events.hazards import Hazard
from floodmark.events.settings import EventSettings
from floodmark.records.record import HOURS_PER_YEAR, hour_text
from floodmark.stats.bootstrap import YearCounts


@dataclass(frozen=True, kw_only=True, eq=False)
class History:
    """The observed events, and the time in which they could be observed."""

    extremes: tuple[Extremes, ...]
    """In order of precedence: an event belongs to the first hazard that is extreme in it."""
    triggers: tuple[Extremes, ...]
    hours: np.ndarray = field(repr=False)
    """The hours that every record observed."""
    events: pd.DataFrame = field(repr=False)
    """`hour` and the storm's variables; with threshold sampling `kind`, an index into `triggers`.

    The duration and lag of a hazard that an event lacks are NaN, and play no part in a fit.
    """

    @property
    def years(self) -> float:
        return len(self.hours) / HOURS_PER_YEAR

    @cached_property
    def year_counts(self) -> YearCounts:
        return YearCounts.of(self.hours)

    @property
    def span(self) -> str:
        return f"{hour_text(self.hours[0])} to {hour_text(self.hours[-1])}"

    def finished(self, events: pd.DataFrame) -> pd.DataFrame:
        """Add each event's trigger, and give a hazard that it lacks no duration and no lag."""
        events = events.assign(trigger=self._trigger_names(events))
        for hazard in (extremes.hazard for extremes in self.extremes):
            for name in (f"{hazard.name}_duration_h", f"{hazard.name}_lag_h"):
                if name in events:
                    events[name] = events[name].mask(events[hazard.driver] <= hazard.base, 0.0)
        return events

    def _trigger_names(self, events: pd.DataFrame) -> list[str]:
        """For each event, the hazards that trigger it, such as "surge+rain"."""
        names = [extremes.hazard.name for extremes in self.triggers]
        over = np.array([events[e.hazard.driver] > e.threshold for e in self.triggers]).T
        codes = over @ (1 << np.arange(len(names)))
        texts = [
            "+".join(name for bit, name in enumerate(names) if code >> bit & 1) or "none"
            for code in range(1 << len(names))
        ]
        return np.array(texts, dtype=object)[codes].tolist()


def find_history(hazards: Sequence[Hazard], settings: EventSettings, source: Path) -> History:
    """Find the events. With a single trigger, that hazard must come first."""
    hours = shared_hours(hazards, settings.window_h, source)
    extremes = []
    for hazard in hazards:
        peaks = hazard.peaks(settings.separation_h)
        peaks = peaks[np.isin(np.floor(hazard.hour[peaks]).astype(int), hours)]
        extremes.append(find_extremes(hazard, peaks, len(hours) / HOURS_PER_YEAR, settings, source))
    triggers = extremes if settings.trigger == "any" else extremes[:1]
    events: list[_Event] = []
    for kind in range(len(triggers)):
        events += _new_events(kind, extremes, events, settings.window_h)
    rows = [
        {"hour": event.hour, "kind": event.kind}
        | measure_event(hazards, event.moments, event.hour, settings.window_h)
        for event in events
    ]
    table = pd.DataFrame(rows).sort_values(["hour", "kind"], ignore_index=True)
    return History(extremes=tuple(extremes), triggers=tuple(triggers), hours=hours, events=table)


def shared_hours(hazards: Sequence[Hazard], window_h: float, source: Path) -> np.ndarray:
    hours = None
    for hazard in hazards:
        own = hazard.record.first_hour + np.flatnonzero(hazard.observed(window_h))
        hours = own if hours is None else hours[np.isin(hours, own)]
    if hours is None or len(hours) < 0.9 * HOURS_PER_YEAR:
        spans = "; ".join(f"{h.record.files[0].name} runs from {h.record.span}" for h in hazards)
        days = 0 if hours is None else len(hours) // 24
        fault = f"overlap for only {days} observed days" if days else "do not overlap"
        raise InputError(
            source,
            f"the records {fault}: {spans}" if len(hazards) > 1 else f"too short a record: {spans}",
            "Give records that share at least a year, and check start and end",
        )
    return hours


@dataclass
class _Event:
    hour: float
    kind: int
    moments: list[int | None]
    """For each hazard, the moment that is part of this event."""


def _new_events(
    kind: int, extremes: Sequence[Extremes], earlier: list[_Event], window_h: float
) -> list[_Event]:
    """An event for each peak of one hazard, unless an earlier hazard's event takes it in."""
    own, new = extremes[kind], []
    hazard, hours = own.hazard, np.array([event.hour for event in earlier])
    # A long flood may already be part of an event that lies days from its crest.
    holders = {
        int(own.above[np.abs(hazard.hour[own.above] - hazard.hour[moment]).argmin()]): event
        for event in earlier
        if (moment := event.moments[kind]) is not None and hazard.size[moment] > own.threshold
    }
    for peak in own.above.tolist():
        hour = hazard.hour[peak]
        moments = [other.hazard.beside(hour, window_h) for other in extremes]
        moments[kind] = peak
        outranked = any(
            other.is_extreme(moment)
            for other, moment in zip(extremes[:kind], moments, strict=False)
        )
        host = holders.get(peak)
        if host is None and earlier and (outranked or np.abs(hours - hour).min() <= window_h):
            host = earlier[int(np.abs(hours - hour).argmin())]
        if host is None:
            new.append(_Event(hour, kind, moments))
        elif (held := host.moments[kind]) is None or hazard.size[held] < hazard.size[peak]:
            host.moments[kind] = peak
    return new


def measure_event(
    hazards: Sequence[Hazard], moments: Sequence[int | None], hours: ArrayLike, window_h: float
) -> dict[str, float]:
    """Every variable of an event, from each hazard's moment and the event's hour in its record."""
    row: dict[str, float] = {}
    offsets_h = {}
    for hazard, moment, hour in zip(
        hazards, moments, np.broadcast_to(hours, len(hazards)), strict=True
    ):
        row |= hazard.measure(moment)
        offsets_h[hazard.name] = np.nan if moment is None else hazard.hour[moment] - hour
    if "rain" in offsets_h:
        peak_h = offsets_h.get("surge", offsets_h.get("river", offsets_h["rain"]))
        row["rain_lag_h"] = np.clip(offsets_h["rain"] - peak_h, -window_h, window_h)
    return row
