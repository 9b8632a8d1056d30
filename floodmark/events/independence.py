"""The history that there would have been if the hazards shared nothing but their seasons."""

from dataclasses import replace

import numpy as np
import pandas as pd

from floodmark.events.history import History, measure_event
from floodmark.records.record import HOURS_PER_YEAR
from floodmark.stats.bootstrap import year_of

_PAIRINGS = 4


def unpaired_history(history: History, window_h: float) -> History:
    """Each peak, several times over, with the other hazards of the same date in other years.

    Dropping the copula would not do: that surge events are wetter than other days is dependence
    too, and it lies in the margins.
    """
    random = np.random.default_rng(0)
    hazards = [extremes.hazard for extremes in history.extremes]
    reach = int(np.ptp(year_of(history.hours[[0, -1]])))
    shifts_h = HOURS_PER_YEAR * np.delete(np.arange(-reach, reach + 1), reach)
    rows = []
    for kind, trigger in enumerate(history.triggers):
        for peak in trigger.above:
            hour = trigger.hazard.hour[peak]
            others = _observed(history, hour + shifts_h)
            for _ in range(_PAIRINGS):
                hours = random.choice(others if len(others) else history.hours, len(hazards))
                moments = [h.beside(at, window_h) for h, at in zip(hazards, hours, strict=True)]
                moments[kind], hours[kind] = peak, hour
                outranked = any(
                    np.abs(other.hazard.hour[other.above] - at).min() <= window_h
                    or other.is_extreme(moment)
                    for other, at, moment in zip(
                        history.extremes[:kind], hours, moments, strict=False
                    )
                )
                if not outranked:
                    row = measure_event(hazards, moments, hours, window_h)
                    rows.append({"hour": hour, "kind": kind, **row})
    return replace(history, events=pd.DataFrame(rows), hours=history.hours.repeat(_PAIRINGS))


def _observed(history: History, hours: np.ndarray) -> np.ndarray:
    whole = np.floor(hours).astype(np.int64)
    at = np.searchsorted(history.hours, whole).clip(max=len(history.hours) - 1)
    return hours[history.hours[at] == whole]
