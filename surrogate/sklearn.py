"""The emulators as scikit-learn regressors, for pipelines and cross-validation."""

from typing import Any, Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data

from surrogate.catalogue import Catalogue, Floats
from surrogate.models import GaussianProcess, TreedProcess
from surrogate.threads import one_thread

__all__ = ["PartitionedGPRegressor", "TreedGPRegressor", "WarpedGPRegressor"]


class _Regressor(RegressorMixin, BaseEstimator):
    random_state: Any = 0

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit to `X` (samples, features), which need not be scaled, and `y` (samples,)."""
        points, values = validate_data(self, X, y, y_numeric=True, dtype=np.float64)
        rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31))
        runs = np.arange(len(points))
        with one_thread():
            fitted = self._model().fit(Catalogue(points), runs, values.astype(np.float64), rng)
        self.emulator_: Any = fitted.predictor
        return self

    @overload
    def predict(self, X: ArrayLike, return_std: Literal[False] = False) -> Floats: ...
    @overload
    def predict(self, X: ArrayLike, return_std: Literal[True]) -> tuple[Floats, Floats]: ...
    def predict(self, X: ArrayLike, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """The mean (samples,) at `X`, and with `return_std` the standard deviation too."""
        check_is_fitted(self)
        points = validate_data(self, X, reset=False, dtype=np.float64)
        return self.emulator_.moments(points) if return_std else self.emulator_.predict(points)

    def _model(self) -> GaussianProcess | TreedProcess:
        raise NotImplementedError


class WarpedGPRegressor(_Regressor):
    """A Gaussian process on a power of a skewed target, whose zeros are censored.

    A target with negative values is neither warped nor censored.

    Args:
        engine: As for `models.GaussianProcess`.
    """

    def __init__(self, engine: Literal["gpytorch", "compiled"] = "compiled") -> None:
        self.engine = engine

    def _model(self) -> GaussianProcess:
        return GaussianProcess(max_depth=0, engine=self.engine)


class PartitionedGPRegressor(_Regressor):
    """The model of `auto`: warped Gaussian processes on either side of any jump in the target.

    Args:
        max_depth: The most splits on the way to a piece.
        engine: As for `models.GaussianProcess`.
        random_state: Seeds the search for a jump.
    """

    def __init__(
        self,
        max_depth: int = 2,
        engine: Literal["gpytorch", "compiled"] = "compiled",
        random_state: Any = 0,
    ) -> None:
        self.max_depth, self.engine, self.random_state = max_depth, engine, random_state

    def _model(self) -> GaussianProcess:
        return GaussianProcess(max_depth=self.max_depth, engine=self.engine)


class TreedGPRegressor(_Regressor):
    """The Bayesian treed Gaussian process of Gramacy and Lee (2008).

    Args:
        rounds: Of the Markov chain.
        burn_in: How many of the first rounds are dropped.
        kept: How many of the remaining trees predict.
        random_state: Seeds the chain.
    """

    def __init__(
        self, rounds: int = 7000, burn_in: int = 2000, kept: int = 125, random_state: Any = 0
    ) -> None:
        self.rounds, self.burn_in, self.kept = rounds, burn_in, kept
        self.random_state = random_state

    def _model(self) -> TreedProcess:
        return TreedProcess(rounds=self.rounds, burn_in=self.burn_in, kept=self.kept)
