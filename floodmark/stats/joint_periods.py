"""Joint return periods, and design events that share one.

OR: any variable is exceeded. AND: all are. Kendall: an event comes that lies on a higher contour
of the joint distribution. None of them is the return period of a flood or of its damage.
"""

from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from floodmark.stats.archimedean import Archimedean

DEFINITIONS = ("or", "kendall", "and")


def joint_return_periods(
    copula: Archimedean, points: ArrayLike, *, per_year: float = 1.0
) -> dict[str, np.ndarray]:
    """Exact return periods in years, keyed "or", "kendall" and "and".

    Args:
        copula: Joins the variables.
        points: (..., dimensions) probabilities of not being exceeded.
        per_year: The rate of events.
    """
    points = np.asarray(points, dtype=float)
    level = copula.cdf(points)
    everything = 1 + sum(
        (-1) ** size * copula.cdf(points[..., list(subset)])
        for size in range(1, copula.dimensions + 1)
        for subset in combinations(range(copula.dimensions), size)
    )
    chances = {"or": 1 - level, "kendall": 1 - copula.kendall(level), "and": everything}
    return {name: 1 / (per_year * chance) for name, chance in chances.items()}


class JointFrequency:
    """Return periods counted in a sample of events, so for any model of them."""

    def __init__(self, events: np.ndarray, rates_per_year: np.ndarray) -> None:
        self._events, self._rates = events, rates_per_year
        self._columns = np.ascontiguousarray(events.T, dtype=np.float32)

    def return_periods(self, points: ArrayLike, definition: str) -> np.ndarray:
        """Years for each row of `points`; infinite beyond every event of the sample."""
        if definition not in DEFINITIONS:
            raise ValueError(f"'{definition}' is not one of {', '.join(DEFINITIONS)}")
        points = np.atleast_2d(np.asarray(points, dtype=float))
        rate = self._rate_beyond(points, np.logical_and if definition == "and" else np.logical_or)
        rate = self._kendall_rate(rate) if definition == "kendall" else rate
        with np.errstate(divide="ignore"):
            return 1 / rate

    def contour(self, years: float, definition: str, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Points with this return period, spread by how likely they are, and their source rows.

        Events near the contour are moved onto it, along the line from the sample's low corner.
        """
        if not 1 / self._rates.sum() < years < 0.1 / self._rates[self._rates > 0].min():
            raise ValueError(f"these events cannot resolve a return period of {years:g} years")
        corner = self._events.min(axis=0)
        rays = self._events - corner
        scaled = rays / np.maximum(rays.std(axis=0), 1e-300)
        order = np.argsort(scaled[:, 0] / np.maximum(scaled.sum(axis=1), 1e-300))
        rows = order[_spread(self._distance(years, definition)[order], self._rates[order], count)]
        near, far = np.zeros((count, 1)), np.full((count, 1), 20.0)
        for _ in range(22):
            middle = (near + far) / 2
            rarer = self.return_periods(corner + middle * rays[rows], definition)[:, None] >= years
            near, far = np.where(rarer, near, middle), np.where(rarer, middle, far)
        return corner + far * rays[rows], rows

    def _distance(self, years: float, definition: str) -> np.ndarray:
        """How far each event is from a contour, in the logarithm of the return period."""
        rate = self._and_rates if definition == "and" else self._or_rates
        rate = self._kendall_rate(rate) if definition == "kendall" else rate
        return np.abs(np.log(np.maximum(rate * years, 1e-6)))

    @cached_property
    def _and_rates(self) -> np.ndarray:
        return self._rate_beyond(self._events, np.logical_and)

    @cached_property
    def _or_rates(self) -> np.ndarray:
        return self._rate_beyond(self._events, np.logical_or)

    @cached_property
    def _by_or_rate(self) -> tuple[np.ndarray, np.ndarray]:
        order = self._or_rates.argsort()
        return self._or_rates[order], np.concatenate([[0.0], np.cumsum(self._rates[order])])

    def _kendall_rate(self, or_rate: np.ndarray) -> np.ndarray:
        """The rate of the events on higher contours, which are those with a lower OR rate."""
        rising, before = self._by_or_rate
        return before[np.searchsorted(rising, or_rate)]

    def _rate_beyond(self, points: np.ndarray, combine: np.ufunc) -> np.ndarray:
        rates, single = np.empty(len(points)), self._rates.astype(np.float32)
        for start in range(0, len(points), 16):
            block = points[start : start + 16].T.astype(np.float32)
            beyond = combine.reduce(self._columns[:, None, :] > block[:, :, None], axis=0)
            rates[start : start + 16] = beyond.astype(np.float32) @ single
        return rates


def _spread(distance: np.ndarray, rates: np.ndarray, count: int) -> np.ndarray:
    """Rows at even shares of the rate near a contour, from a band wide enough that they differ."""
    for width in 0.3 * 1.5 ** np.arange(10):
        weights = rates * np.exp(-(((distance - distance.min()) / width) ** 2))
        rows = np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(count) + 0.5) / count)
        if len(np.unique(rows)) == count:
            break
    return rows
