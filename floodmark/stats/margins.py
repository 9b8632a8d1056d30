"""The distribution of one variable: a fitted tail above a threshold, the data themselves below."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from floodmark.stats.tails import Tail


@dataclass(frozen=True, kw_only=True, eq=False)
class Margin:
    """The data's own distribution, smoothed, with `tail` for the top `tail_share` of it."""

    bulk: np.ndarray = field(repr=False)
    """Sorted; with a tail, only the values up to its threshold."""
    tail: Tail | None = None
    tail_share: float = 0.0

    def quantile(self, probability: ArrayLike) -> np.ndarray:
        """The value below which each `probability` lies."""
        probability = np.asarray(probability, dtype=float)
        values = np.interp(probability, *self._knots())
        if self.tail is None:
            return values
        within = np.clip(1 - (1 - probability) / self.tail_share, 0, 1)
        return np.where(within > 0, self.tail.quantile(within), values)

    def cdf(self, values: ArrayLike) -> np.ndarray:
        """The probability below each of `values`. Ties get the middle of their step."""
        values = np.asarray(values, dtype=float)
        probabilities, knots = self._knots()
        distinct, group = np.unique(knots, return_inverse=True)
        middles = np.bincount(group, probabilities) / np.bincount(group)
        below = np.interp(values, distinct, middles)
        if self.tail is None:
            return below
        above = 1 - self.tail_share * (1 - self.tail.cdf(values))
        return np.where(values > self.tail.threshold, above, below)

    def _knots(self) -> tuple[np.ndarray, np.ndarray]:
        share = 1 - self.tail_share
        probabilities = share * (np.arange(len(self.bulk)) + 0.5) / max(len(self.bulk), 1)
        if self.tail is None:
            return probabilities, self.bulk
        return np.append(probabilities, share), np.append(self.bulk, self.tail.threshold)


def fit_margin(values: ArrayLike, *, tail: Tail | None = None) -> Margin:
    """The margin of `values` (NaN is left out), with `tail` in place of those above its threshold.

    The tail may come from `fit_tail` on these values or on a longer record. It always keeps some
    probability, even if none of these values reached it.
    """
    values = np.sort(np.asarray(values, dtype=float))
    values = values[np.isfinite(values)]
    if len(values) == 0:
        raise ValueError("a margin needs at least one value")
    if tail is None:
        return Margin(bulk=values)
    bulk = values[values <= tail.threshold]
    return Margin(bulk=bulk, tail=tail, tail_share=max(len(values) - len(bulk), 0.5) / len(values))


@dataclass(frozen=True, kw_only=True, eq=False)
class ParetoMargin(Margin):
    """A margin with a GPD tail, which works on 1 - F to keep its digits far out."""

    tail: Tail

    @classmethod
    def fit(cls, values: ArrayLike, tail: Tail) -> "ParetoMargin":
        return cls(**vars(fit_margin(values, tail=tail)))

    def level(self, exceedance: ArrayLike) -> np.ndarray:
        """The value that is exceeded with this chance."""
        chance, tail = np.clip(np.asarray(exceedance, dtype=float), 1e-300, 1 - 1e-15), self.tail
        high = chance < self.tail_share
        levels = np.asarray(np.interp(1 - chance, *self._knots()))
        rarity = np.log(self.tail_share / chance[high])
        levels[high] = tail.threshold + tail.scale * rarity * exprel(tail.shape * rarity)
        return levels

    def chance(self, values: ArrayLike) -> np.ndarray:
        """The chance of exceeding each of `values`, never quite 0 or 1. NaN stays NaN."""
        return np.clip(1 - self.cdf(values), 1e-15, 1 - 1e-15)
