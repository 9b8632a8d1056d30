"""Choosing the threshold of a tail, and the evidence for it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from floodmark.stats.tails import MAX_SHAPE, MIN_PEAKS, fit_tail, return_level_interval

_ENOUGH_PEAKS = 30
# Frequent small floods make up much of the yearly damage, so the search starts low.
_TRIED_PER_YEAR = np.array([4, 3.5, 3, 2.5, 2, 1.5, 1])
_REJECT_BELOW = 0.05


@dataclass(frozen=True)
class ThresholdChoice:
    """A threshold, and the p-value of a generalised Pareto fit above it."""

    threshold: float
    fit_p: float

    @property
    def fits(self) -> bool:
        return self.fit_p >= _REJECT_BELOW


def choose_threshold(peaks: ArrayLike, years: float) -> ThresholdChoice:
    """The lowest round threshold, from four peaks a year to one, above which a GPD fits.

    If it fits above none, the one where it fits best. A short record starts lower, at up to
    eight a year, so as to have 30 peaks.

    Args:
        peaks: (peaks,) declustered peaks of all sizes.
        years: The time in which they were observed.
    """
    peaks = np.sort(np.asarray(peaks, dtype=float))[::-1]
    first = max(min(_ENOUGH_PEAKS, 8 * years), _TRIED_PER_YEAR[0] * years)
    counts = np.rint([first, *_TRIED_PER_YEAR * years]).clip(MIN_PEAKS + 2).astype(int)
    tried = []
    for threshold in dict.fromkeys(_round_threshold(peaks, count) for count in counts):
        if len(np.unique(peaks[peaks > threshold])) >= MIN_PEAKS:
            tried.append(ThresholdChoice(threshold, gpd_fit_p(peaks, threshold)))
            if tried[-1].fits:
                return tried[-1]
    if not tried:
        raise ValueError(f"there are fewer than {MIN_PEAKS} different peaks")
    return max(tried, key=lambda choice: choice.fit_p)


def _round_threshold(descending: np.ndarray, count: int) -> float:
    """A round level that about `count` peaks pass, so that tiny changes of data do not move it."""
    count = min(count, len(descending) - 1)
    if count < 1 or (spread := descending[:count].mean() - descending[count]) <= 0:
        return np.inf
    digits = -int(np.floor(np.log10(spread / 5)))
    level = round(float(descending[count]), digits)
    # Rounding down can let in a crowd of ordinary days that lies just below.
    crowded = (descending > level).sum() > 1.25 * count
    return round(level + 10.0**-digits, digits) if crowded else level


def gpd_fit_p(peaks: np.ndarray, threshold: float, trials: int = 400) -> float:
    """The p-value of the Cramér-von Mises test of a GPD, by a parametric bootstrap."""
    excess = np.sort(peaks[peaks > threshold] - threshold)[None]
    observed, shape = _misfit(excess)
    survival = 1 - np.sort(np.random.default_rng(0).random((trials, excess.size)), axis=1)
    simulated, _ = _misfit(np.expm1(-shape * np.log(survival)) / shape)
    return float((1 + (simulated >= observed).sum()) / (trials + 1))


def _misfit(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each sorted row: the test statistic and the shape of a fit by L-moments."""
    count = excess.shape[1]
    mean = excess.mean(axis=1, keepdims=True)
    l_scale = (excess * np.linspace(-1, 1, count)).mean(axis=1, keepdims=True)
    shape = np.clip(2 - mean / l_scale, -MAX_SHAPE, MAX_SHAPE) + 1e-12
    cdf = 1 - np.maximum(1 + shape * excess / (mean * (1 - shape)), 1e-12) ** (-1 / shape)
    return ((cdf - (np.arange(count) + 0.5) / count) ** 2).sum(axis=1), shape


def threshold_sweep(peaks: np.ndarray, years: float) -> pd.DataFrame:
    """How a GPD changes with the threshold, with 90% intervals. Above a sound one it is steady."""
    descending = np.sort(peaks)[::-1]
    counts = np.geomspace(max(8 * years, 2 * _ENOUGH_PEAKS), max(years / 2, 12), 12).astype(int)
    thresholds = dict.fromkeys(_round_threshold(descending, count) for count in counts)
    return pd.DataFrame(
        _fit_above(descending[descending > threshold], threshold, years)
        for threshold in thresholds
        if len(np.unique(descending[descending > threshold])) >= MIN_PEAKS
    )


def _fit_above(peaks: np.ndarray, threshold: float, years: float) -> dict[str, Any]:
    tail, count = fit_tail(peaks, threshold, family="gpd"), len(peaks)
    error = np.array([-1.645, 1.645]) / np.sqrt(count)
    return {
        "threshold": threshold,
        "peaks": count,
        "per_year": count / years,
        "fit_p": gpd_fit_p(peaks, threshold),
        "mean_excess": peaks.mean() - threshold,
        "mean_excess_interval": peaks.mean() - threshold + error * peaks.std(ddof=1),
        "shape": tail.shape,
        "shape_interval": tail.shape + error * (1 + tail.shape),
        "level_100y": float(tail.return_level(100, count / years)),
        "level_100y_interval": return_level_interval(peaks, threshold, years, 100)[:, 0],
    }
