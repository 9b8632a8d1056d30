"""Peaks over threshold: the distribution of the excesses, and its return levels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, stats

# Above 0.5 the variance is infinite, and below -0.5 maximum likelihood is irregular.
MAX_SHAPE = 0.5
MIN_PEAKS = 10
_SHAPE_PRIOR_SD = 0.25
_LEAST_POOL = 5
# Neighbours share their floods, so their shapes agree more closely than their true shapes do.
_LEAST_SHAPE_SPREAD = 0.05
_FAMILIES: Mapping[str, Any] = {
    "exponential": stats.genpareto,
    "gpd": stats.genpareto,
    "weibull": stats.weibull_min,
    "gamma": stats.gamma,
}


@dataclass(frozen=True, kw_only=True)
class Tail:
    """The distribution of values above a threshold. A GPD's positive shape is a heavy tail."""

    family: str
    threshold: float
    scale: float
    shape: float = 0.0

    def cdf(self, values: ArrayLike) -> np.ndarray:
        """The chance that a peak above the threshold is at most each of `values`."""
        return _FAMILIES[self.family].cdf(values, self.shape, self.threshold, self.scale)

    def quantile(self, probability: ArrayLike) -> np.ndarray:
        """The value that such a peak stays under with each `probability`."""
        return _FAMILIES[self.family].ppf(probability, self.shape, self.threshold, self.scale)

    def return_level(self, years: ArrayLike, per_year: float) -> np.ndarray:
        """The level passed once in `years`, with `per_year` peaks; NaN below the threshold."""
        return self.quantile(1 - 1 / (per_year * np.asarray(years, dtype=float)))

    def bic(self, peaks: np.ndarray) -> float:
        """The Bayesian information criterion of this fit to `peaks`."""
        return self._criterion(peaks, np.log(len(peaks)))

    def aic(self, peaks: np.ndarray) -> float:
        """Akaike's information criterion of this fit to `peaks`."""
        return self._criterion(peaks, 2.0)

    def _criterion(self, peaks: np.ndarray, penalty: float) -> float:
        # A bootstrap asks this thousands of times, and SciPy's checks cost more than the sum.
        excess = (peaks - self.threshold) / self.scale
        if self.family == "exponential":
            density = -excess - np.log(self.scale)
        elif self.family == "gpd" and self.shape and (self.shape * excess).min() > -1:
            density = -(1 + 1 / self.shape) * np.log1p(self.shape * excess) - np.log(self.scale)
        else:
            density = _FAMILIES[self.family].logpdf(peaks, self.shape, self.threshold, self.scale)
        parameters = 1 if self.family == "exponential" else 2
        return float(parameters * penalty - 2 * density.sum())


def fit_tail(values: ArrayLike, threshold: float, *, family: str = "auto") -> Tail:
    """Fit a tail to the excesses over a threshold, by maximum likelihood (Coles 2001).

    Args:
        values: (peaks,) declustered peaks, in any unit.
        threshold: In the unit of `values`.
        family: "exponential", "gpd", "weibull" or "gamma". "auto" keeps the lower BIC of the
            first two, the limits that extreme value theory allows.
    """
    values = np.asarray(values, dtype=float)
    peaks = values[values > threshold]
    if len(np.unique(peaks)) < 2:
        raise ValueError(f"fewer than two different values lie above the threshold {threshold:g}")
    if family == "auto":
        tails = [fit_tail(peaks, threshold, family=name) for name in ("exponential", "gpd")]
        return min(tails, key=lambda tail: tail.bic(peaks))
    excess = peaks - threshold
    if family == "exponential":
        shape, scale = 0.0, excess.mean()
    elif family == "gpd":
        shape, scale = _fit_gpd(excess)
    elif family in _FAMILIES:
        shape, _, scale = _FAMILIES[family].fit(excess, floc=0)
    else:
        raise ValueError(f"'{family}' is not one of auto, {', '.join(_FAMILIES)}")
    return Tail(family=family, threshold=float(threshold), scale=float(scale), shape=float(shape))


def _fit_gpd(excess: np.ndarray) -> tuple[float, float]:
    """Grimshaw's (1993) reduction: given shape / scale, the best shape has a closed form."""
    top = excess.max()

    def profile(stretch: float) -> tuple[float, float, float]:
        ratio = np.expm1(stretch or 1e-9) / top
        mean_log = np.log1p(ratio * excess).sum() / len(excess)
        shape = min(max(mean_log, -MAX_SHAPE), MAX_SHAPE)
        return np.log(shape / ratio) + (1 + 1 / shape) * mean_log, shape, shape / ratio

    return profile(_least(lambda stretch: profile(stretch)[0], np.linspace(-9, 12, 15)))[1:]


def _least(cost: Callable[[float], float], grid: np.ndarray) -> float:
    best = int(np.argmin([cost(point) for point in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(optimize.minimize_scalar(cost, bounds=bounds, options={"xatol": 1e-7}).x)


def gpd_posterior(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A grid of shapes (shapes, 1) and scales (scales,), and the relative density on it."""
    count, fitted = len(excess), fit_tail(excess, 0.0, family="gpd")
    reach = np.linspace(-1, 1, 56) * 6 / np.sqrt(count)
    lowest, highest = np.clip(fitted.shape + reach[[0, -1]], -MAX_SHAPE, MAX_SHAPE)
    shapes = np.linspace(lowest, highest, 40)
    shapes[shapes == 0] = 1e-9
    scales = fitted.scale * np.exp(reach)
    with np.errstate(invalid="ignore", divide="ignore"):
        sums = np.array([np.log1p(np.outer(s / scales, excess)).sum(axis=1) for s in shapes])
    shape = shapes[:, None]
    log_density = -count * np.log(scales) - (1 + 1 / shape) * sums
    log_density = np.nan_to_num(log_density, nan=-np.inf) - (shape / _SHAPE_PRIOR_SD) ** 2 / 2
    return shape, scales, np.exp(log_density - log_density.max())


def return_level_interval(
    values: ArrayLike, threshold: float, years: float, periods_years: ArrayLike, level: float = 0.9
) -> np.ndarray:
    """(2, periods): the bounds of each return level.

    It is the posterior interval under a GPD, whichever family was fitted: a short record seldom
    rejects the exponential, and an interval that trusted it would be far too narrow. The prior is
    flat in log scale and normal (0, 0.25) in shape; the rate's own uncertainty is included.

    Args:
        values: (peaks,) declustered peaks.
        threshold: Where the tail starts.
        years: The time in which the peaks were observed.
        periods_years: (periods,) return periods.
        level: The probability between the bounds.
    """
    values = np.asarray(values, dtype=float)
    excess = values[values > threshold] - threshold
    count, (shape, scales, density) = len(excess), gpd_posterior(excess)
    rates = stats.gamma.ppf((np.arange(9) + 0.5) / 9, count + 0.5)[:, None, None] / years
    weights = np.tile(density.ravel(), len(rates))
    ends = [(1 - level) / 2, (1 + level) / 2]
    levels = (
        threshold + scales * np.expm1(shape * np.log(rates * period).clip(0)) / shape
        for period in np.atleast_1d(periods_years)
    )
    return np.transpose(
        [np.quantile(x.ravel(), ends, weights=weights, method="inverted_cdf") for x in levels]
    )


def pool_shapes(tails: Sequence[Tail], columns: Sequence[np.ndarray]) -> list[Tail]:
    """Draw each shape towards the region's, by as much as its own record leaves it in doubt."""
    if len(tails) < _LEAST_POOL:
        return list(tails)
    excesses = [c[c > t.threshold] - t.threshold for t, c in zip(tails, columns, strict=True)]
    shapes = np.array([tail.shape for tail in tails])
    counts = np.array([len(excess) for excess in excesses])
    regional = np.average(shapes, weights=counts)
    variance = (1 + regional) ** 2 / counts
    spread = max(shapes.var(ddof=1) - variance.mean(), _LEAST_SHAPE_SPREAD**2)
    pooled = regional + (shapes - regional) * spread / (spread + variance)
    return [
        replace(tail, shape=float(shape), scale=_scale_given(shape, excess))
        for tail, shape, excess in zip(tails, pooled, excesses, strict=True)
    ]


def _scale_given(shape: float, excess: np.ndarray) -> float:
    def score(scale: float) -> float:
        return float((1 + shape) * np.mean(excess / (scale + shape * excess)) - 1)

    top = excess.max()
    return float(optimize.brentq(score, top * (max(-shape, 0) + 1e-12), 2 * top, xtol=1e-12 * top))


def fit_tail_at_quantile(values: np.ndarray, quantile: float) -> Tail:
    """The tail above a quantile, or above a lower one if that leaves too few values."""
    values = values[np.isfinite(values)]
    distinct = np.unique(values)
    if len(distinct) < 2 * MIN_PEAKS:
        raise ValueError(
            f"it has {len(distinct)} different values, and a tail needs {2 * MIN_PEAKS}"
        )
    threshold = min(float(np.quantile(values, quantile)), distinct[-MIN_PEAKS - 1])
    return fit_tail(values, threshold, family="gpd")
