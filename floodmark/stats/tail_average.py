"""A tail averaged over thresholds and families, which is steadier than any one of them.

Each member follows the data up to its own threshold and its fit beyond. Their quantiles are
averaged: evenly over the thresholds, and by Akaike weights over the exponential and the GPD.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, softmax

from floodmark.stats.tails import Tail, fit_tail, gpd_posterior

_RARITY = np.linspace(0, 20, 401)
"""Minus the logarithm of the chance of being exceeded."""
_THRESHOLDS = 5
_MOST_PER_YEAR, _MOST_AT_LEAST = 4.0, 60
_FEWEST_PER_YEAR, _FEWEST = 0.4, 20


@dataclass(frozen=True, kw_only=True)
class AveragedTail(Tail):
    """A tail given by its quantiles. `scale` and `shape` only summarise its members."""

    levels: np.ndarray = field(repr=False, compare=False)

    def cdf(self, values: ArrayLike) -> np.ndarray:
        return -np.expm1(-np.interp(np.asarray(values, dtype=float), self.levels, _RARITY))

    def quantile(self, probability: ArrayLike) -> np.ndarray:
        with np.errstate(divide="ignore"):
            rarity = -np.log1p(-np.asarray(probability, dtype=float))
        return np.asarray(np.interp(rarity, _RARITY, self.levels, left=np.nan))


def _tabulated(threshold: float, scale: float, shape: float, levels: np.ndarray) -> AveragedTail:
    # Strictly rising levels can be inverted, also where readings are tied.
    levels = np.maximum.accumulate(levels) + 1e-9 * scale * _RARITY
    return AveragedTail(
        family="averaged",
        threshold=threshold,
        scale=float(scale),
        shape=float(shape),
        levels=levels,
    )


@dataclass(frozen=True, eq=False)
class TailFit:
    """The peaks above a threshold in so many years, their tail, and other tails they allow.

    Only the family "auto" is averaged.
    """

    peaks: np.ndarray
    threshold: float
    years: float
    family: str = "auto"

    @cached_property
    def tail(self) -> Tail:
        if self.family != "auto":
            return fit_tail(self.peaks, self.threshold, family=self.family)
        members, weights = [], []
        for threshold in self.thresholds:
            above = self.peaks[self.peaks > threshold]
            fits = [fit_tail(above, threshold, family=name) for name in ("exponential", "gpd")]
            members += fits
            weights += list(softmax([-fit.aic(above) / 2 for fit in fits]))
        parts = [
            np.append([fit.scale, fit.shape], self._levels(fit.threshold, fit.scale, fit.shape))
            for fit in members
        ]
        mean = np.average(parts, axis=0, weights=weights)
        return _tabulated(self.threshold, mean[0], mean[1], mean[2:])

    @cached_property
    def thresholds(self) -> list[float]:
        """From about four peaks a year to one in 2.5 years, and never under `threshold`."""
        falling = np.append(np.sort(self.peaks)[::-1], self.threshold)
        most = min(len(self.peaks), max(_MOST_PER_YEAR * self.years, _MOST_AT_LEAST))
        fewest = min(most, max(_FEWEST_PER_YEAR * self.years, _FEWEST))
        levels = dict.fromkeys(falling[np.geomspace(most, fewest, _THRESHOLDS).round().astype(int)])
        usable = [float(x) for x in levels if len(np.unique(self.peaks[self.peaks > x])) > 2]
        return usable or [self.threshold]

    def resampled(self, peaks: np.ndarray, random: np.random.Generator, same: bool) -> Tail:
        """A tail for a bootstrap that drew `peaks`: their own if `same`, or the family is set.

        Else it is a posterior draw of a GPD at one of the thresholds. A bootstrap never holds a
        larger storm than the record's, so alone it understates the doubt about rare ones.
        """
        if same or self.family != "auto":
            return TailFit(peaks, self.threshold, self.years, self.family).tail
        member = random.integers(len(self.thresholds))
        shapes, scales, density = self._posteriors[member]
        cell = random.choice(density.size, p=density.ravel() / density.sum())
        shape, scale = shapes[cell // len(scales), 0], scales[cell % len(scales)]
        levels = self._levels(self.thresholds[member], scale, shape)
        return _tabulated(self.threshold, scale, shape, levels)

    @cached_property
    def _posteriors(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        return [gpd_posterior(self.peaks[self.peaks > x] - x) for x in self.thresholds]

    def _levels(self, threshold: float, scale: float, shape: float) -> np.ndarray:
        count, under = len(self.peaks), np.sort(self.peaks[self.peaks <= threshold])
        start = np.log(count / (count - len(under)))
        seen = -np.log1p(-(np.arange(len(under)) + 0.5) / count)
        observed = np.interp(_RARITY, [0, *seen, start], [self.threshold, *under, threshold])
        beyond = np.maximum(_RARITY - start, 0)
        return observed + scale * beyond * exprel(shape * beyond)


def add_tails(tails: Sequence[Tail], rates: Sequence[float]) -> Tail:
    """The tail of several populations together, which share a threshold."""
    if len(tails) == 1:
        return tails[0]
    levels = np.unique([tail.quantile(-np.expm1(-_RARITY)) for tail in tails])
    chance = np.average([1 - tail.cdf(levels) for tail in tails], axis=0, weights=rates)
    scale, shape = np.average([(t.scale, t.shape) for t in tails], axis=0, weights=rates)
    rarity = -np.log(np.maximum(chance, 1e-300))
    return _tabulated(tails[0].threshold, scale, shape, np.interp(_RARITY, rarity, levels))
