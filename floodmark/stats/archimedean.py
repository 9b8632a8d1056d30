"""One-parameter Archimedean copulas, C(u) = ψ(Σ φ(uᵢ)), in two or three dimensions."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from floodmark.stats.vine import sobol

_Function = Callable[[np.ndarray, float], np.ndarray]


@dataclass(frozen=True)
class _Family:
    """The generator φ, its inverse ψ, φ′, φ″, Kendall's τ, and the range of θ that is fitted."""

    generator: _Function
    inverse: _Function
    slope: _Function
    bend: _Function
    tau: Callable[[float], float]
    independent: float
    lowest: float
    highest: float


def _frank_tau(theta: float) -> float:
    size = abs(theta)
    if size < 1e-2:
        return theta / 9
    gap = -np.expm1(-size)
    debye = (np.pi**2 / 6 + size * np.log(gap) - special.spence(gap)) / size
    return np.sign(theta) * (1 - 4 * (1 - debye) / size)


def _amh_tau(theta: float) -> float:
    if abs(theta) < 1e-3:
        return 2 * theta / 9
    return 1 - 2 * (theta + (1 - theta) ** 2 * np.log1p(-theta)) / (3 * theta**2)


_FAMILIES = {
    "clayton": _Family(
        generator=lambda t, a: np.expm1(-a * np.log(t)) / a,
        inverse=lambda s, a: np.maximum(1 + a * s, 0) ** (-1 / a),
        slope=lambda t, a: -(t ** (-a - 1)),
        bend=lambda t, a: (a + 1) * t ** (-a - 2),
        tau=lambda a: a / (a + 2),
        independent=0.0,
        lowest=-0.9,
        highest=20.0,
    ),
    "gumbel": _Family(
        generator=lambda t, a: (-np.log(t)) ** a,
        inverse=lambda s, a: np.exp(-(s ** (1 / a))),
        slope=lambda t, a: -a * (-np.log(t)) ** (a - 1) / t,
        bend=lambda t, a: a * (-np.log(t)) ** (a - 2) * (a - 1 - np.log(t)) / t**2,
        tau=lambda a: 1 - 1 / a,
        independent=1.0,
        lowest=1.0,
        highest=15.0,
    ),
    "frank": _Family(
        generator=lambda t, a: -np.log1p(np.exp(-a) * np.expm1(a * (1 - t)) / np.expm1(-a)),
        inverse=lambda s, a: -np.log(np.exp(-s - a) - np.expm1(-s)) / a,
        slope=lambda t, a: -a / np.expm1(a * t),
        bend=lambda t, a: a**2 * np.exp(a * t) / np.expm1(a * t) ** 2,
        tau=_frank_tau,
        independent=0.0,
        lowest=-20.0,
        highest=35.0,
    ),
    "amh": _Family(
        generator=lambda t, a: np.log1p((1 - a) * (1 - t) / t),
        inverse=lambda s, a: (1 - a) / (np.expm1(s) + 1 - a),
        slope=lambda t, a: (a - 1) / (t * (1 - a * (1 - t))),
        bend=lambda t, a: (1 - a) * (1 - a + 2 * a * t) / (t * (1 - a * (1 - t))) ** 2,
        tau=_amh_tau,
        independent=0.0,
        lowest=-1.0,
        highest=0.9999,
    ),
}
FAMILIES = tuple(_FAMILIES)
_NEAR_ZERO = 1e-6


@dataclass(frozen=True)
class Archimedean:
    """A "clayton", "gumbel", "frank" or "amh" copula. Points are arrays (..., dimensions)."""

    family: str
    theta: float
    dimensions: int = 2

    def __post_init__(self) -> None:
        if self.family not in _FAMILIES or self.dimensions not in (2, 3):
            raise ValueError(f"give one of {', '.join(FAMILIES)}, in two or three dimensions")
        low, high = _bounds(self.family, self.dimensions)
        if not low <= self.theta <= high:
            raise ValueError(f"theta of this {self.family} copula must be from {low} to {high}")

    @property
    def tau(self) -> float:
        """Kendall's τ of each pair."""
        return float(_FAMILIES[self.family].tau(self.theta))

    def cdf(self, points: ArrayLike) -> np.ndarray:
        """C(u) at `points`. Fewer columns than `dimensions` give the margin of so many."""
        total = self._at("generator", np.asarray(points, dtype=float)).sum(axis=-1)
        return self._at("inverse", total)

    def kendall(self, level: ArrayLike) -> np.ndarray:
        """Kendall's distribution, K(t) = P(C(U) ≤ t), at each `level` t."""
        level = np.asarray(level, dtype=float)
        value, slope = self._at("generator", level), self._at("slope", level)
        third = value**2 * self._at("bend", level) / (2 * slope**3) if self.dimensions == 3 else 0
        return level - value / slope - third

    def sample(self, count: int, *, seed: int = 0) -> np.ndarray:
        """(`count`, dimensions) quasi-random points of the copula, scrambled by `seed`."""
        return self.transform(sobol(count, self.dimensions, seed))

    def transform(self, uniform: np.ndarray) -> np.ndarray:
        """Points of this copula from independent `uniform` ones, through K (Wu et al. 2007)."""
        low, high = np.zeros(uniform.shape[:-1]), np.ones(uniform.shape[:-1])
        for _ in range(36):
            middle = (low + high) / 2
            under = self.kendall(middle) < uniform[..., 0]
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        cuts = np.sort(uniform[..., 1:], axis=-1)
        shares = np.diff(cuts, prepend=0, append=1)
        return self._at("inverse", shares * self._at("generator", (low + high) / 2)[..., None])

    def _at(self, name: str, values: np.ndarray) -> np.ndarray:
        theta = self.theta if abs(self.theta) > _NEAR_ZERO else _NEAR_ZERO
        with np.errstate(divide="ignore", over="ignore"):
            return getattr(_FAMILIES[self.family], name)(values, theta)


def _bounds(family: str, dimensions: int) -> tuple[float, float]:
    kind = _FAMILIES[family]
    return (kind.lowest if dimensions == 2 else kind.independent), kind.highest


def fit_archimedean(ranks: ArrayLike, family: str) -> Archimedean:
    """Invert the mean Kendall's τ of the pairs. A τ beyond the family's reach gets its limit."""
    columns = np.asarray(ranks, dtype=float).T
    tau = np.mean([stats.kendalltau(a, b).statistic for a, b in combinations(columns, 2)])
    return _with_tau(family, np.nan_to_num(tau), len(columns))


def _with_tau(family: str, tau: float, dimensions: int) -> Archimedean:
    tau_of, (low, high) = _FAMILIES[family].tau, _bounds(family, dimensions)
    target = np.clip(tau, tau_of(low), tau_of(high))
    theta = optimize.brentq(lambda theta: tau_of(theta) - target, low, high)
    return Archimedean(family, float(theta), dimensions)


@dataclass(frozen=True)
class CopulaTest:
    """A fitted copula, its Cramér-von Mises distance from the data, and that one's p-value."""

    copula: Archimedean
    statistic: float
    p_value: float


def compare_copulas(ranks: ArrayLike, *, trials: int = 200, seed: int = 0) -> list[CopulaTest]:
    """Test each family by a parametric bootstrap with refitting (Genest et al. 2009).

    Args:
        ranks: (observations, 2 or 3), with no ties: see `scaled_ranks`.
        trials: The size of the bootstrap.
        seed: Of its draws.

    Returns:
        The tests, from the smallest distance among those that pass at 5%.
    """
    ranks = np.asarray(ranks, dtype=float)
    uniform = np.random.default_rng(seed).random((trials, *ranks.shape))
    tests = []
    for family in FAMILIES:
        copula, observed = _fit_and_distance(ranks, family)
        samples = (copula.transform(uniform).argsort(1).argsort(1) + 1) / (len(ranks) + 1)
        chance = np.array([_fit_and_distance(sample, family)[1] for sample in samples])
        p_value = (1 + (chance >= observed).sum()) / (trials + 1)
        tests.append(CopulaTest(copula, observed, float(p_value)))
    return sorted(tests, key=lambda test: (test.p_value < 0.05, test.statistic))


def _fit_and_distance(ranks: np.ndarray, family: str) -> tuple[Archimedean, float]:
    count, dimensions = ranks.shape
    below = np.ones((count, count), dtype=bool)
    for column in np.ascontiguousarray(ranks.T, dtype=np.float32):
        below &= column <= column[:, None]
    counts = np.count_nonzero(below, axis=1)
    # Without ties, and in up to three dimensions, the same counts give the pairs' mean τ.
    concordant = (counts.sum() - count) / (count * (count - 1))
    tau = (2**dimensions * concordant - 1) / (2 ** (dimensions - 1) - 1)
    copula = _with_tau(family, tau, dimensions)
    return copula, float(((counts / count - copula.cdf(ranks)) ** 2).sum())
