"""Any scikit-learn regressor as an emulator, with the bootstrap for its error."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor

from surrogate.catalogue import Catalogue, Floats, Rows, Scaling


@dataclass(frozen=True, eq=False)
class Fitted:
    scaling: Scaling
    regressor: Any
    centre: float
    spread: float
    floored: bool

    def predict(self, points: Floats) -> Floats:
        values = self.centre + self.spread * np.ravel(self.regressor.predict(self.scaling(points)))
        return np.maximum(values, 0) if self.floored else values


class Bootstrapped:
    """The spread of refits to resampled runs. It is blind to a bias that they all share."""

    def __init__(
        self,
        regressor: Any,
        resamples: int,
        catalogue: Catalogue,
        rows: Rows,
        values: Floats,
        rng: np.random.Generator,
    ) -> None:
        self._weights, self._runs, self._floored = catalogue.weights, len(rows), values.min() >= 0
        centre, spread = float(values.mean()), float(values.std()) or 1.0
        points, scaled = catalogue.standard[rows], (values - centre) / spread

        def fit(chosen: Rows) -> Any:
            fresh = clone(regressor)
            unseeded = [
                k for k, v in fresh.get_params().items() if v is None and "random_state" in k
            ]
            fresh.set_params(**dict.fromkeys(unseeded, int(rng.integers(2**31))))
            return fresh.fit(points[chosen], scaled[chosen])

        def in_units(fitted: Any) -> Fitted:
            return Fitted(catalogue.to_standard, fitted, centre, spread, bool(self._floored))

        whole = fit(np.arange(len(rows)))
        if isinstance(whole, RandomForestRegressor) and whole.bootstrap:
            members = whole.estimators_  # they are such refits already
        else:
            members = [fit(rng.integers(len(rows), size=len(rows))) for _ in range(resamples)]
        self.predictor = in_units(whole)
        self.mean = self.predictor.predict(catalogue.points)
        self._gaps = np.array([in_units(each).predict(catalogue.points) for each in members])
        self._gaps -= self._gaps.mean(axis=0)
        self.mean[rows], self._gaps[:, rows] = values, 0.0
        self.sd = self._gaps.std(axis=0)

    def covariance(self, rows: Rows, others: Rows) -> Floats:
        return self._gaps[:, rows].T @ self._gaps[:, others] / len(self._gaps)

    def interval(self, level: float) -> tuple[float, float]:
        mean, error = float(self._weights @ self.mean), (self._gaps @ self._weights).std()
        half = float(stdtrit(max(self._runs - 1, 1), 0.5 + level / 2) * error)
        return max(mean - half, 0.0 if self._floored else -np.inf), mean + half

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        draws = self.mean + self._gaps[rng.integers(len(self._gaps), size=count)]
        return np.maximum(draws, 0) if self._floored else draws
