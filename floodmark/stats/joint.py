"""A joint distribution made of margins and a copula, and weighted samples of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from floodmark.stats.archimedean import Archimedean
from floodmark.stats.margins import Margin
from floodmark.stats.vine import Vine, sobol

RARE_DETAIL = 16
_LARGEST_POOL = 2_000_000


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
        uniform = (self._uniform(pool, seed).argsort(axis=0).argsort(axis=0) + 0.5) / pool
        weights = np.ones(count)
        if pool > count:
            rows, weights = _favour_rare(1 - uniform[:, self._tailed].max(axis=1), count)
            uniform = uniform[rows]
        columns = zip(self.margins.values(), uniform.T, strict=True)
        return np.column_stack([m.quantile(u) for m, u in columns]), weights / weights.sum()

    @property
    def _tailed(self) -> list[bool]:
        return [margin.tail is not None for margin in self.margins.values()]

    def _uniform(self, count: int, seed: int) -> np.ndarray:
        if isinstance(self.copula, Vine):
            return self.copula.sample(count, seed=seed)
        uniform = sobol(count, len(self.margins), seed)
        if self.copula is not None:
            uniform[:, self.joined] = self.copula.transform(uniform[:, self.joined])
        return uniform


def _favour_rare(exceedance: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Keep `count` of a pool: the rarest each for itself, the others each for a band like it."""
    order = exceedance.argsort(kind="stable")
    spare = len(order) - count
    edges = np.arange(count + 1) + np.rint(spare * np.linspace(0, 1, count + 1) ** 3).astype(int)
    return order[(edges[:-1] + edges[1:]) // 2], np.diff(edges).astype(float)
