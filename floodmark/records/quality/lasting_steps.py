"""Lasting steps in daily mean sea level, told from the sea's own slow swings.

The swings are modelled as red noise of several time scales, whose sizes come from the record's
variogram. Under that noise, generalised least squares gives the size of a step at every date, and
its standard error, with the trend and the seasons fitted beside it.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.optimize import nnls

from floodmark.arrays import Floats, Indices

_MEMORIES_DAYS = np.array([1e-3, 20, 180, 1800])
_LEAST_SWING_M = 0.008
_MOST_BLOCKS, _FEWEST_BLOCKS = 500, 4


class Step(NamedTuple):
    """The likeliest step. It lies between two of the observed days, given by their positions."""

    first: int
    last: int
    size_m: float
    error_m: float


class StepFinder:
    """Finds steps one at a time, in means of ten days or more."""

    def __init__(self, day: Indices, mean_m: Floats) -> None:
        self._days = len(day)
        self._size = size = max(10, -(-len(day) // _MOST_BLOCKS))
        self._starts = np.arange(0, len(day) - size // 2, size)
        time = self._blocks(day.astype(float))
        level_m = self._blocks(mean_m)
        variances = _variances(time, level_m)
        # One stormy month is not Gaussian, and a running median keeps a step as it is.
        smooth_m, limit_m = (
            median_filter(level_m, 7, mode="nearest"),
            2 * variances[:2].sum() ** 0.5,
        )
        self._level_m = level_m.clip(smooth_m - limit_m, smooth_m + limit_m)
        apart = np.abs(time[:, None] - time)
        parts = zip(variances, _MEMORIES_DAYS, strict=True)
        self._precision = np.linalg.inv(sum(v * np.exp(-apart / memory) for v, memory in parts))
        years = np.ptp(time) / 365.25
        angles = np.outer(time, (1, 2) if years > 2.5 else ()) * 2 * np.pi / 365.25
        # Over a few years, any real trend is small beside the swings.
        for term in (time**0, *([time] if years > 5 else []), *np.cos(angles.T), *np.sin(angles.T)):
            self._fit(term)
        self._without_steps, self._accepted = self._precision.copy(), list[Floats]()

    @property
    def blind_days(self) -> int:
        """Steps are not sought this near either end."""
        return _FEWEST_BLOCKS * self._size

    def likeliest(self) -> Step:
        sums = self._precision[::-1, ::-1].cumsum(axis=0).cumsum(axis=1)
        weight = sums.diagonal()[::-1].clip(1e-6)
        size_m = (self._precision @ self._level_m)[::-1].cumsum()[::-1] / weight
        gain = np.where(weight > 1e-3, size_m**2 * weight / 2, 0)
        gain[:_FEWEST_BLOCKS] = gain[1 - _FEWEST_BLOCKS :] = 0  # One flood could make that.
        best = int(gain.argmax())
        near = np.flatnonzero(gain >= max(gain[best] - 4, gain[best] / 2))
        near = near[np.abs(near - best) < 30]
        first, last = self._starts[near[[0, -1]]] + np.array([-1, 1]) * 3 * self._size // 2
        return Step(max(int(first), 0), int(last), size_m[best], weight[best] ** -0.5)

    def accept(self, position: int) -> None:
        """Fit a step from this observed day on, beside any later ones."""
        self._accepted.append(self._blocks((np.arange(self._days) >= position).astype(float)))
        self._fit(self._accepted[-1])

    def sizes(self) -> list[tuple[float, float]]:
        """The size and standard error of each accepted step, all fitted together."""
        terms = np.reshape(self._accepted, (-1, len(self._starts)))
        weighted = terms @ self._without_steps
        covariance = np.linalg.inv(weighted @ terms.T + 1e-3 * np.eye(len(terms)))
        sizes_m = covariance @ weighted @ self._level_m
        return list(zip(sizes_m.tolist(), np.sqrt(covariance.diagonal()).tolist(), strict=True))

    def _blocks(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts) / np.diff(self._starts, append=len(values))

    def _fit(self, term: Floats) -> None:
        """Project a term out of the precision matrix."""
        weighted = self._precision @ term
        if (weight := term @ weighted) > 1e-3:
            self._precision -= np.outer(weighted, weighted / weight)


def _variances(time: Floats, level_m: Floats) -> Floats:
    """The variance of each time scale, from quantiles of differences, which few steps sway."""
    lags = np.unique(np.geomspace(1, max(len(time) / 8, 2), 12).astype(int))
    apart = np.array([np.median(time[lag:] - time[:-lag]) for lag in lags])
    changes = (level_m[lag:] - level_m[:-lag] for lag in lags)
    spread_m = np.array([np.quantile(np.abs(x - np.median(x)), 0.68) for x in changes])
    variogram = np.maximum(spread_m, 1e-3) ** 2 / 2
    shapes = 1 - np.exp(-apart[:, None] / _MEMORIES_DAYS)
    variances = nnls(shapes / variogram[:, None], np.ones(len(lags)))[0]
    # A record is too short to show its slowest swings, which are seldom small beside the rest.
    least = np.array([0.05, 0.05, 0.05, 0.1]) * variogram.max()
    return np.maximum(variances, np.maximum(least, _LEAST_SWING_M**2))
