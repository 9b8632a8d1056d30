"""Regular vine copulas, selected and sampled with pyvinecopulib."""

import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

_ONE_PARAMETER = ("indep", "gaussian", "clayton", "gumbel", "frank", "joe")
_TWO_PARAMETERS = ("student", "bb1", "bb6", "bb7", "bb8")
_INDEPENDENT_BELOW_TAU = 0.05

_KEPT_POINTS = 2048


def scaled_ranks(values: ArrayLike, *, seed: int = 0) -> np.ndarray:
    """rank / (n + 1) down each column of `values`. `seed` breaks ties, and ranks each NaN."""
    values = np.array(values, dtype=float)
    random = np.random.default_rng(seed)
    for column in values.T:
        known = np.isfinite(column)
        column[~known] = random.choice(column[known], (~known).sum()) if known.any() else 0
    order = np.lexsort((random.random(values.shape), values), axis=0)
    return (order.argsort(axis=0) + 1) / (len(values) + 1)


def sobol(count: int, dimensions: int, seed: int) -> np.ndarray:
    """Scrambled Sobol points inside the unit cube."""
    if count <= _KEPT_POINTS:
        return _first_points(dimensions, seed)[:count].copy()
    return _scrambled(count, dimensions, seed)


@lru_cache(maxsize=64)
def _first_points(dimensions: int, seed: int) -> np.ndarray:
    """Every resample of a record asks for the start of the same sequences."""
    return _scrambled(_KEPT_POINTS, dimensions, seed)


def _scrambled(count: int, dimensions: int, seed: int) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):  # Any count is fine, not only powers of two.
        points = stats.qmc.Sobol(dimensions, seed=seed).random(count)
    return points.clip(1e-10, 1 - 1e-10)


@dataclass(frozen=True)
class Pair:
    """One edge of a vine: two variables, given those between them. Indices count from 0."""

    first: int
    second: int
    given: tuple[int, ...]
    family: str
    rotation: int
    parameters: tuple[float, ...]
    tau: float


@dataclass(frozen=True, eq=False)
class Vine:
    """A fitted vine copula."""

    _model: Any

    def sample(self, count: int, *, seed: int = 0) -> np.ndarray:
        """(`count`, variables) quasi-random points with uniform margins, scrambled by `seed`."""
        return self.transform(sobol(count, self._model.dim, seed))

    def transform(self, uniform: np.ndarray) -> np.ndarray:
        """Points of this copula from independent `uniform` ones: the inverse Rosenblatt map."""
        return self._model.inverse_rosenblatt(np.asfortranarray(uniform))

    def pairs(self) -> list[Pair]:
        """Every edge, tree by tree. An edge's tree is one more than the length of `given`."""
        matrix, size = self._model.matrix.astype(int) - 1, self._model.dim
        return [
            Pair(
                int(matrix[size - 1 - edge, edge]),
                int(matrix[tree, edge]),
                tuple(sorted(matrix[:tree, edge].tolist())),
                copula.family.name.replace("indep", "independent"),
                copula.rotation,
                tuple(copula.parameters.ravel().tolist()),
                float(copula.tau),
            )
            for tree, copulas in enumerate(self._model.pair_copulas)
            for edge, copula in enumerate(copulas)
        ]

    def refit(self, ranks: np.ndarray) -> "Vine":
        """A quick fit to other `ranks` on the same trees, for bootstraps.

        Families are chosen afresh, so that a pair found independent is still uncertain.
        """
        return _select(ranks, _ONE_PARAMETER, self._model.structure, parametric_method="itau")


def fit_vine(ranks: ArrayLike) -> Vine:
    """Select trees on Kendall's τ (Dißmann et al. 2013), and each pair's family by AIC.

    `ranks` is (observations, variables), strictly between 0 and 1: see `scaled_ranks`.
    """
    return _select(ranks, _ONE_PARAMETER + _TWO_PARAMETERS, None, threshold=_INDEPENDENT_BELOW_TAU)


def _select(ranks: ArrayLike, families: tuple[str, ...], structure: Any, **options: Any) -> Vine:
    import pyvinecopulib as pv

    family_set = [getattr(pv.BicopFamily, name) for name in families]
    controls = pv.FitControlsVinecop(family_set=family_set, selection_criterion="aic", **options)
    data = np.asfortranarray(ranks, dtype=float)
    return Vine(pv.Vinecop.from_data(data, controls=controls, structure=structure))
