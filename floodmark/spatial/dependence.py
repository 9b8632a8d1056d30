"""What all sites do while one of them is extreme, on a standard scale."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from floodmark.spatial.regression import fit_falling_location, fit_slopes_and_powers
from floodmark.spatial.residuals import Residuals
from floodmark.stats.scales import Scale

LEAST_SHARED_ROWS = 5
BATCH_CELLS = 400_000
_TIE = 1e-5
_MOST_TRIES_PER_EVENT = 2000


class TooFewRowsError(ValueError):
    """The record of site `other` holds too few of the extremes of site `given`."""

    def __init__(self, given: int, other: int, rows: int) -> None:
        super().__init__(given, other, rows)
        self.given, self.other, self.rows = given, other, rows


@dataclass(frozen=True, kw_only=True, eq=False)
class Dependence:
    """y = a x + x^b z for every site at every lag, given that one site has the extreme value x.

    Variables run lag by lag, each with all sites; x itself is among them, with a = 1 and z = 0.
    """

    site: int
    sites: int
    scale: Scale
    x: np.ndarray = field(repr=False)
    a: np.ndarray = field(repr=False)
    b: np.ndarray = field(repr=False)
    residuals: Residuals = field(repr=False)
    falling: np.ndarray | None = field(default=None, repr=False)
    """(2, variables): c and e of a further term c - e ln x."""

    @property
    def own(self) -> int:
        """The place of x among the variables."""
        return len(self.a) // self.sites // 2 * self.sites + self.site

    def predict(self, x: np.ndarray, rows: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """(draws, variables), from the residuals in `rows`."""
        x = x.astype(np.float32)[:, None]
        y = np.log(x) * self.b.astype(np.float32)
        np.exp(y, out=y)
        y *= self.residuals.draw(rows, random)
        y += x * self.a.astype(np.float32)
        if self.falling is not None:
            y += self.falling[0] - self.falling[1] * np.log(x)
        return y

    def sample(self, count: int, chance: float, random: np.random.Generator) -> np.ndarray:
        """(count, sites): each site's top over the lags, given that x has less than this chance."""
        peaks = np.empty((count, self.sites), np.float32)
        for start in range(0, count, self._batch):
            size = min(self._batch, count - start)
            x = self.scale.level(chance * (1 - random.random(size)))
            rows = random.integers(len(self.x), size=size)
            peaks[start : start + size] = self._peaks(self.predict(x, rows, random))
        return peaks

    def lead_share(self, chance: float, random: np.random.Generator) -> float:
        """How often x is the largest value of all. Exact, unless residuals are drawn at random."""
        share = float(self._row_chances(chance).mean() / chance)
        if self.residuals.fixed or share == 0:
            return share
        pilot = int(np.clip(self._batch, 200, 600))
        return share * len(self._propose(pilot, chance, random)) / pilot

    def sample_leading(self, count: int, chance: float, random: np.random.Generator) -> np.ndarray:
        """As `sample`, for events in which x is the largest. Fewer, if the tries run out."""
        kept, found, tried = [np.empty((0, self.sites), np.float32)], 0, 0
        while found < count and tried < _MOST_TRIES_PER_EVENT * (found + 5):
            size = min(int((count - found) * (tried + 1) / (found + 1) * 1.05) + 1, self._batch)
            kept.append(self._propose(size, chance, random))
            found, tried = found + len(kept[-1]), tried + size
        return np.concatenate(kept)[:count]

    @property
    def _batch(self) -> int:
        return max(BATCH_CELLS // max(len(self.a), 50), 50)

    def _peaks(self, y: np.ndarray) -> np.ndarray:
        return y.reshape(len(y), len(self.a) // self.sites, self.sites).max(axis=1)

    def _propose(self, count: int, chance: float, random: np.random.Generator) -> np.ndarray:
        chances = self._row_chances(chance)
        rows = random.choice(len(chances), count, p=chances / chances.sum())
        x = self.scale.level(chances[rows] * (1 - random.random(count)))
        y = self.predict(x, rows, random)
        if not self.residuals.fixed:
            y = y[(y + self._tie_break).max(axis=1) <= y[:, self.own]]
        return self._peaks(y)

    def _row_chances(self, chance: float) -> np.ndarray:
        return np.minimum(self._leading_chances, chance)

    @cached_property
    def _tie_break(self) -> np.ndarray:
        """Of two equal values the first leads, so that copies of a gauge make one event."""
        return np.where(np.arange(len(self.a)) < self.own, _TIE, -_TIE).astype(np.float32)

    @cached_property
    def _leading_chances(self) -> np.ndarray:
        """For each row of residuals, the chance of an x that tops all its observed variables.

        y <= x is z <= (1 - a) x^(1 - b), whose right side never falls as x rises. So each row has
        a least x that passes, and drawing above it equals drawing blindly and rejecting.
        """
        if self.residuals.bandwidth:
            return np.ones(len(self.x))
        z = self.residuals.table + self._tie_break
        with np.errstate(divide="ignore", invalid="ignore"):
            log_least = np.where(z > 0, np.log(z / (1 - self.a)) / (1 - self.b), -np.inf)
        least = np.exp(np.minimum(log_least.max(axis=1), 10))
        return np.where(least < 30, self.scale.chance(least), 0.0)


def lagged(table: np.ndarray, rows: np.ndarray, lags: int) -> np.ndarray:
    """(rows, lags * sites): the table around each row, NaN beyond its ends."""
    around = rows[:, None] + np.arange(-lags, lags + 1)
    values = table[around.clip(0, len(table) - 1)].astype(float)
    values[(around < 0) | (around >= len(table))] = np.nan
    return values.reshape(len(rows), (2 * lags + 1) * table.shape[1])


def fit_dependence(
    standard: np.ndarray,
    site: int,
    threshold: float,
    scale: Scale,
    *,
    lags: int = 0,
    constrained: bool = False,
    bandwidth: float = 0.0,
    falling: bool = False,
) -> Dependence:
    """Fit every column of `standard` (rows, sites) on the rows where `site` is above `threshold`.

    `falling` allows the Gumbel scale's own form of negative association.
    """
    rows = np.flatnonzero(standard[:, site] > threshold)
    x, y = standard[rows, site].astype(float), lagged(standard, rows, lags)
    shared, sites = np.isfinite(y).sum(axis=0), standard.shape[1]
    if shared.min() < LEAST_SHARED_ROWS:
        other = site if len(rows) < LEAST_SHARED_ROWS else int(shared.argmin() % sites)
        raise TooFewRowsError(site, other, int(shared.min()))
    a, b = fit_slopes_and_powers(x, y, least_slope=scale.least_slope, constrained=constrained)
    terms = None
    if falling:
        terms = np.zeros((2, len(a)))
        for column in np.flatnonzero((a == 0) & (b < 0)):
            terms[0, column], terms[1, column], b[column] = fit_falling_location(x, y[:, column])
        y -= terms[0] - np.outer(np.log(x), terms[1])
    residuals = Residuals((y - np.outer(x, a)) * np.exp(-np.outer(np.log(x), b)), bandwidth)
    return Dependence(
        site=site, sites=sites, scale=scale, x=x, a=a, b=b, residuals=residuals, falling=terms
    )
