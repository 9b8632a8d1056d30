"""Events from daily series: peaks, the waves that they form, and windows of time that hold them.

After Diederen et al. (2019). Days are row numbers of the (days, sites) table.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from floodmark.spatial.network import GaugeNetwork, groups


@dataclass(frozen=True, kw_only=True, eq=False)
class Windows:
    """Each table is (windows, sites)."""

    opens: np.ndarray
    values: np.ndarray
    """NaN where the site was not observed."""
    peak_days: np.ndarray
    """-1 where the site had no peak, so that its value is auxiliary or missing."""


def track_waves(
    peaks: list[np.ndarray], observed: np.ndarray, network: GaugeNetwork, spread_days: int
) -> np.ndarray:
    """The wave of each peak, site after site.

    Peaks at neighbouring sites are one wave if they overlap once each is widened by `spread_days`
    on both sides. A wave passes over a site that was not observed at the time.
    """
    starts = np.cumsum([0, *map(len, peaks)])
    links = [np.empty((0, 2), np.intp)]
    for site, days in enumerate(peaks):
        waiting = [(lower, np.arange(len(days))) for lower in network.below[site]]
        while waiting:
            lower, which = waiting.pop()
            first = np.searchsorted(peaks[lower], days[which] - 2 * spread_days)
            counts = np.searchsorted(peaks[lower], days[which] + 2 * spread_days, "right") - first
            for step in range(counts.max(initial=0)):
                pairs = np.column_stack([starts[site] + which, starts[lower] + first + step])
                links.append(pairs[counts > step])
            if len(unseen := which[~observed[days[which], lower]]):
                waiting += [(further, unseen) for further in network.below[lower]]
    return groups(starts[-1], np.concatenate(links))


def open_windows(peak_days: np.ndarray, window_days: int) -> np.ndarray:
    """The first peak opens a window, and the first peak after it has closed opens the next."""
    opens: list[int] = []
    for day in np.unique(peak_days):
        if not opens or day >= opens[-1] + window_days:
            opens.append(day)
    return np.array(opens)


def gather_windows(
    daily: np.ndarray,
    peaks: list[np.ndarray],
    network: GaugeNetwork,
    *,
    window_days: int,
    spread_days: int,
    highest_wave_only: bool,
) -> Windows:
    """Give each whole wave to the window of its first peak, and each site one value a window."""
    observed = np.isfinite(daily)
    days = np.concatenate(peaks)
    sites = np.repeat(np.arange(len(peaks)), list(map(len, peaks)))
    heights, waves = daily[days, sites], track_waves(peaks, observed, network, spread_days)
    opens = open_windows(days, window_days)
    begins = np.full(waves.max() + 1, len(daily))
    np.minimum.at(begins, waves, days)
    windows = np.searchsorted(opens, begins[waves], "right") - 1

    rising = np.argsort(heights, kind="stable")
    if highest_wave_only:
        slots = windows * len(peaks) + network.basins[sites]
        tops = _last_of_each(slots, rising)
        rising = rising[np.isin(waves[rising], waves[tops])]
    tops = _last_of_each(windows * len(peaks) + sites, rising)
    peak_days = np.full((len(opens), len(peaks)), -1)
    peak_days[windows[tops], sites[tops]] = days[tops]

    closes = np.minimum(opens + window_days, len(daily))
    values = np.full(peak_days.shape, np.nan)
    for site in range(len(peaks)):
        seen = np.append(0, np.cumsum(observed[:, site]))
        covered = 2 * (seen[closes] - seen[opens]) >= closes - opens
        series = np.ascontiguousarray(daily[:, site])
        for first, end in np.flatnonzero(np.diff(covered, prepend=0, append=0)).reshape(-1, 2):
            span = (opens[first], closes[end - 1])
            values[first:end, site] = _with_auxiliary(series, peak_days[first:end, site], span)
    peak_days[np.isnan(values)] = -1
    return Windows(opens=opens, values=values, peak_days=peak_days)


def _last_of_each(slots: np.ndarray, order: np.ndarray) -> np.ndarray:
    return order[::-1][np.unique(slots[order[::-1]], return_index=True)[1]]


def _with_auxiliary(series: np.ndarray, peak_days: np.ndarray, span: tuple[int, int]) -> np.ndarray:
    """One site's values in a run of windows: its peaks, and the highest flows between them."""
    values = series[peak_days]
    edges = [-1, *np.flatnonzero(peak_days >= 0).tolist(), len(peak_days)]
    for left, right in pairwise(edges):
        if right - left == 1:
            continue
        start = peak_days[left] + 1 if left >= 0 else span[0]
        end = peak_days[right] if right < len(peak_days) else span[1]
        bounds = (
            values[left] if left >= 0 else np.inf,
            values[right] if right < len(values) else np.inf,
        )
        values[left + 1 : right] = auxiliary_values(series[start:end], right - left - 1, *bounds)
    return values


def auxiliary_values(between: np.ndarray, count: int, before: float, after: float) -> np.ndarray:
    """The maxima of `count` equal parts of the time between two peaks of these heights.

    The upper half of each peak's own flank is passed over: the day after a great flood is nearly
    as high, and would count that flood twice.
    """
    if len(between) < count or np.isnan(lowest := np.fmin.reduce(between)):
        return np.full(count, np.nan)
    cuts = np.arange(count) * len(between) // count
    free = between.copy()
    for flank, height in ((slice(None), before), (slice(None, None, -1), after)):
        free[flank][: np.argmax(between[flank] <= max(height + lowest, 2 * lowest) / 2)] = np.nan
    return np.fmax(np.fmax.reduceat(free, cuts), np.fmin.reduceat(between, cuts))
