"""Each site's own distribution, and the standard scales on which sites are compared.

Everything goes through the chance of being exceeded, 1 - F, which keeps its digits in the tail.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import exprel

from floodmark.events.margins import Margin, Tail, fit_margin, fit_tail

LEAST_EXCEEDANCES = 10
_LEAST_POOL = 5
# Neighbours share their floods, so their shapes agree more closely than their true shapes do.
_LEAST_SHAPE_SPREAD = 0.05
_TINY = 1e-15


@dataclass(frozen=True)
class Scale:
    """A standard distribution: the level exceeded with a chance, and the chance of a level."""

    level: Callable[[ArrayLike], np.ndarray]
    chance: Callable[[ArrayLike], np.ndarray]
    least_slope: float
    """The lower limit of the conditional model's `a`."""


def _inside(chance: ArrayLike) -> np.ndarray:
    return np.clip(np.asarray(chance, dtype=float), 1e-300, 1 - _TINY)


def _laplace_level(chance: ArrayLike) -> np.ndarray:
    chance = _inside(chance)
    return np.copysign(np.log(2 * np.minimum(chance, 1 - chance)), 0.5 - chance)


def _laplace_chance(level: ArrayLike) -> np.ndarray:
    level = np.asarray(level, dtype=float)
    beyond = np.exp(-np.abs(level)) / 2
    return np.where(level > 0, beyond, 1 - beyond)


def _gumbel_level(chance: ArrayLike) -> np.ndarray:
    return -np.log(-np.log1p(-_inside(chance)))


def _gumbel_chance(level: ArrayLike) -> np.ndarray:
    return -np.expm1(-np.exp(-np.maximum(np.asarray(level, dtype=float), -30)))


SCALES = {
    "laplace": Scale(_laplace_level, _laplace_chance, -1.0),
    "gumbel": Scale(_gumbel_level, _gumbel_chance, 0.0),
}


@dataclass(frozen=True)
class SiteMargin:
    """The data themselves up to a threshold, and a generalised Pareto tail above it."""

    margin: Margin
    tail: Tail

    def level(self, chance: ArrayLike) -> np.ndarray:
        """The value that is exceeded with this chance."""
        chance, tail = _inside(chance), self.tail
        high = chance < self.margin.tail_share
        # Margin.quantile would ask scipy for the tail of every value, at ten times the cost.
        levels = np.asarray(np.interp(1 - chance, *self.margin._knots()))
        rarity = np.log(self.margin.tail_share / chance[high])
        levels[high] = tail.threshold + tail.scale * rarity * exprel(tail.shape * rarity)
        return levels

    def chance(self, values: ArrayLike) -> np.ndarray:
        """The chance of exceeding each value; NaN stays NaN."""
        return np.clip(1 - self.margin.cdf(values), _TINY, 1 - _TINY)


def tail_of(values: np.ndarray, quantile: float) -> Tail:
    """The tail above a quantile, or above a lower one if that leaves too few values."""
    values = values[np.isfinite(values)]
    distinct = np.unique(values)
    if len(distinct) < 2 * LEAST_EXCEEDANCES:
        raise ValueError(
            f"it has {len(distinct)} different values, and a tail needs {2 * LEAST_EXCEEDANCES}"
        )
    threshold = min(float(np.quantile(values, quantile)), distinct[-LEAST_EXCEEDANCES - 1])
    return fit_tail(values, threshold, family="gpd")


def site_margin(values: np.ndarray, tail: Tail) -> SiteMargin:
    return SiteMargin(fit_margin(values, tail=tail), tail)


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
    return float(brentq(score, top * (max(-shape, 0) + 1e-12), 2 * top, xtol=1e-12 * top))
