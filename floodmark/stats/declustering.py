"""Declustering: from a series in which a storm lasts many steps to one value for each storm."""

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import find_peaks

_LONGEST_FLOOD_H = 5760


def decluster(
    hours: np.ndarray, sizes: np.ndarray, separation_h: float, *, least_dip: float = 0.0
) -> np.ndarray:
    """Indices of independent peaks: the largest first, then none within `separation_h`.

    With `least_dip`, the sizes sample a continuous series, which must also fall by that share of a
    peak before the next one counts.
    """
    if len(hours) == 0:
        return np.array([], dtype=int)
    slots = np.floor(hours - np.floor(hours[0])).astype(int)
    if least_dip:
        series = _earlier_wins(np.interp(np.arange(slots[-1] + 1), slots, sizes))
        dips = {"prominence": least_dip * np.abs(series), "wlen": _LONGEST_FLOOD_H}
        return np.searchsorted(slots, find_peaks(series, distance=separation_h, **dips)[0])
    series = np.full(slots[-1] + 3, -np.inf)
    series[slots + 1] = _earlier_wins(sizes)
    return np.searchsorted(slots + 1, find_peaks(series, distance=separation_h)[0])


def _earlier_wins(size: np.ndarray) -> np.ndarray:
    """Break ties the same way whatever the unit, and on every machine."""
    return size * (1 - 1e-7 * np.linspace(0, 1, len(size)))


def is_peak(series: np.ndarray, lags: int) -> np.ndarray:
    """Whether each day is the highest within `lags` days. Of equal days, the first is."""
    filled = np.where(np.isnan(series), -np.inf, series)
    peak = filled == maximum_filter1d(filled, 2 * lags + 1, mode="nearest")
    for lag in range(1, lags + 1):
        peak[lag:] &= filled[lag:] > filled[:-lag]
    return peak & np.isfinite(series)


def wet_spells(wet: np.ndarray, dry_steps: int) -> np.ndarray:
    """(spells, 2): the first step and the one after the last, of rain that no dry spell parts."""
    spells = np.flatnonzero(np.diff(wet, prepend=False, append=False)).reshape(-1, 2)
    if not len(spells):
        return spells
    apart = spells[1:, 0] - spells[:-1, 1] >= dry_steps
    return np.column_stack([spells[np.r_[True, apart], 0], spells[np.r_[apart, True], 1]])


def distance_to_nearest(hours: np.ndarray, others: np.ndarray) -> np.ndarray:
    """From each of `hours` to the nearest of `others`."""
    others = np.r_[-np.inf, np.sort(others), np.inf]
    after = np.searchsorted(others, hours)
    return np.minimum(others[after] - hours, hours - others[after - 1])
