"""A joint distribution made of margins and a copula, and weighted samples of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from floodmark.stats.archimedean import Archimedean
from floodmark.stats.margins import Margin
from floodmark.stats.vine import Vine, sobol

RARE_DETAIL = 16
_ORDINARY_SHARE = 0.2
_SEEDS_APART = 16
_LARGEST_POOL = 2_000_000
_FINEST_PER_YEAR = 1 / 1000
"""Rarer events than this get no finer."""
_RAREST_PER_YEAR = 1 / 10_000
"""No record speaks of rarer values, and a flood model should not be asked for them."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Stratum:
    """The events of one kind: how often they come, and what they are like."""

    name: str
    events: int
    per_year: float
    margins: Mapping[str, Margin] = field(repr=False)
    copula: Vine | Archimedean | None
    joined: tuple[int, ...] = ()
    """The columns that an Archimedean copula joins. It leaves the rest independent."""

    def sample(self, count: int, seed: int, tail_detail: int) -> tuple[np.ndarray, np.ndarray]:
        """(count, drivers) events, and their weights, which sum to one."""
        pool = min(tail_detail * count, _LARGEST_POOL)
        # Ranks make each margin exact, so the tail is as well filled with one seed as another.
        uniform = (
            self._joined(sobol(pool, len(self.margins), seed)).argsort(axis=0).argsort(axis=0) + 0.5
        ) / pool
        weights = np.ones(count)
        if pool > count:
            rows, weights = _favour_rare(1 - uniform[:, self._tailed].max(axis=1), count)
            uniform = uniform[rows]
        columns = zip(self.margins.values(), uniform.T, strict=True)
        return np.column_stack([m.quantile(u) for m, u in columns]), weights / weights.sum()

    def importance_sample(self, count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """(count, drivers) events spread evenly over the logarithm of rarity, and yearly rates.

        Each variable with a tail is stretched in a share of the events, the leading one in the
        most. The weights are the balance heuristic's, so all shares count for every variable.
        """
        margins = list(self.margins.values())
        tailed = np.flatnonzero(self._tailed)
        shares = np.array([0.5 + margins[column].tail_share for column in tailed])
        counts = apportion(count, shares)
        floor = min(_FINEST_PER_YEAR / self.per_year, 1.0)
        span, blocks = np.log1p(1 / floor), []
        for column, size in zip(tailed, counts, strict=True):
            if size:
                blocks.append(points := sobol(size, len(margins), seed + int(column)))
                points[:, column] = 1 - floor * np.expm1(span * points[:, column])
        points = np.concatenate(blocks).clip(1e-10, 1 - 1e-10)
        weights = 1 / ((1 / (1 + floor - points[:, tailed])) @ counts)
        uniform = np.minimum(self._joined(points), 1 - _RAREST_PER_YEAR / self.per_year)
        values = [margin.quantile(u) for margin, u in zip(margins, uniform.T, strict=True)]
        return np.column_stack(values), weights * (self.per_year / weights.sum())

    @property
    def tail_weight(self) -> float:
        """Its claim on a sample: more for each variable that has a tail."""
        return sum(0.5 + m.tail_share for m in self.margins.values() if m.tail is not None)

    @property
    def _tailed(self) -> list[bool]:
        return [margin.tail is not None for margin in self.margins.values()]

    def _joined(self, uniform: np.ndarray) -> np.ndarray:
        if isinstance(self.copula, Vine):
            return self.copula.transform(uniform)
        if self.copula is not None:
            uniform[:, self.joined] = self.copula.transform(uniform[:, self.joined])
        return uniform


def mixed_sample(
    strata: Sequence[Stratum],
    ordinary: np.ndarray,
    rates: np.ndarray,
    importance: np.ndarray,
    count: int,
    seed: int,
) -> tuple[np.ndarray, np.ndarray]:
    """`count` events in random order, from the strata and from observed ones, and their rates.

    Args:
        strata: The extreme events.
        ordinary: (events, drivers) that stand for themselves.
        rates: (events,) their yearly rates; zero leaves one out.
        importance: (events,) how much each is worth keeping, if there is no room for all.
        count: At least one for each stratum, and one more.
        seed: Of every draw.
    """
    rows = np.flatnonzero(rates)
    rows = rows[np.argsort(importance[rows], kind="stable")]
    room = min(max(int(_ORDINARY_SHARE * count), 1), count - len(strata))
    kept, factors = thin((rates * importance)[rows], room, seed)
    parts = [(ordinary[rows[kept]], rates[rows[kept]] * factors)]
    shares = np.array([stratum.tail_weight for stratum in strata])
    sizes = 1 + apportion(count - len(kept) - len(strata), shares)
    for index, (stratum, size) in enumerate(zip(strata, sizes, strict=True)):
        parts.append(stratum.importance_sample(size, _SEEDS_APART * (seed * len(strata) + index)))
    order = np.random.default_rng(seed).permutation(count)
    values, drawn_rates = (np.concatenate(part)[order] for part in zip(*parts, strict=True))
    return values, drawn_rates


def apportion(count: int, shares: np.ndarray) -> np.ndarray:
    """Whole numbers in proportion to `shares`, which add up to `count`."""
    return np.diff(np.rint(count * np.cumsum(shares) / np.sum(shares)), prepend=0).astype(int)


def thin(importance: np.ndarray, count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """`count` different rows by systematic sampling, and how many rows each stands for.

    Rows are taken in proportion to their positive `importance`, so sort alike ones together.
    """
    if count >= len(importance):
        return np.arange(len(importance)), np.ones(len(importance))
    certain = np.zeros(len(importance), bool)
    while True:
        chance = importance * (count - certain.sum()) / importance[~certain].sum()
        if not (chance[~certain] > 1).any():
            break
        certain |= chance > 1
    chance[certain] = 1
    marks = np.arange(count) + np.random.default_rng(seed).uniform(1e-6, 1 - 1e-6)
    rows = np.searchsorted(np.cumsum(chance), marks)
    return rows, 1 / chance[rows]


def _favour_rare(exceedance: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Keep `count` of a pool: the rarest each for itself, the others each for a band like it."""
    order = exceedance.argsort(kind="stable")
    spare = len(order) - count
    edges = np.arange(count + 1) + np.rint(spare * np.linspace(0, 1, count + 1) ** 3).astype(int)
    return order[(edges[:-1] + edges[1:]) // 2], np.diff(edges).astype(float)
