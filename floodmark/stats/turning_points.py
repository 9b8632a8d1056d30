"""The peaks of one series that are more than noise (Diederen et al. 2019)."""

import heapq

import numpy as np
from numba import njit


def turning_points(values: np.ndarray) -> np.ndarray:
    """Places of minima and maxima in turn, a minimum at each end. A plateau counts once."""
    moved = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    rising = np.diff(values[moved]) > 0
    # Imagined falls into the start and rises out of the end make minima of low ends only.
    return moved[np.diff(rising, prepend=False, append=True)]


def remove_noise(
    days: np.ndarray, values: np.ndarray, least_rise: float, least_gap_days: float
) -> np.ndarray:
    """Which of a run of turning points are left by the value window and then the time window."""
    kept = np.arange(len(values))
    for by_time, least in ((False, least_rise), (True, least_gap_days)):
        stays = _thin(days[kept].astype(float), values[kept].astype(float), float(least), by_time)
        kept = kept[stays]
    return kept


def find_peaks(series: np.ndarray, noise_fraction: float, least_gap_days: float) -> np.ndarray:
    """The days of the peaks of a daily series that is NaN in its gaps."""
    days = np.flatnonzero(np.isfinite(series))
    days = days[turning_points(series[days])] if len(days) else days
    if len(days) < 3:
        return days[:0]
    least_rise = noise_fraction * np.abs(np.diff(series[days])).max()
    return days[remove_noise(days, series[days], least_rise, least_gap_days)][1::2]


@njit(cache=True, nogil=True)
def _thin(days: np.ndarray, values: np.ndarray, least: float, by_time: bool) -> np.ndarray:
    """Delete neighbouring pairs, always where the step in value or between minima is smallest."""
    count = len(values)
    before, after = np.arange(count) - 1, np.arange(count) + 1
    alive = np.ones(count, np.bool_)
    measure, stride = (days, 2) if by_time else (values, 1)
    steps = [
        (abs(measure[i + stride] - measure[i]), i, i + stride)
        for i in range(0, count - stride, stride)
    ]
    heapq.heapify(steps)
    while len(steps) and steps[0][0] < least:
        _, left, right = heapq.heappop(steps)
        if not (alive[left] and alive[right]):
            continue
        if by_time:
            trough = left if values[left] > values[right] else right
            first, last = before[trough], after[trough]
            earlier = last == count or (first >= 0 and values[first] < values[last])
            left, right = (first, trough) if earlier else (trough, last)
        alive[left] = alive[right] = False
        left, right = before[left], after[right]
        if left >= 0:
            after[left] = right
        if right < count:
            before[right] = left
        if left >= 0 and right < count:
            if by_time:  # One of the two is a maximum: step over it to the next minimum.
                left, right = (before[left], right) if left % 2 else (left, after[right])
            heapq.heappush(steps, (abs(measure[right] - measure[left]), left, right))
    return alive
