"""A posterior that allows for runs which have started and not yet finished."""

import numpy as np

from surrogate.catalogue import Floats, Rows
from surrogate.protocols import Posterior


class GivenPending:
    """`base` with the variance that the pending runs will remove already taken off.

    Their values are unknown, so the mean stays; the covariance does not depend on them.
    """

    def __init__(self, base: Posterior) -> None:
        self.base, self.pending = base, np.zeros(0, dtype=np.intp)
        self._everywhere = np.arange(len(base.mean))
        self._factors = np.zeros((len(base.mean), 0))
        self.mean, self.sd, self.predictor = base.mean, base.sd, base.predictor

    def expect(self, rows: Rows) -> None:
        """Expect runs at these rows: one step of a Cholesky factorisation for each new one."""
        self.pending, rows = rows, rows[self.sd[rows] > 0]
        if not len(rows):
            return
        variance = self.sd**2
        for row, column in zip(rows, self.base.covariance(self._everywhere, rows).T, strict=True):
            if variance[row] > 0:
                factor = (column - self._factors @ self._factors[row]) / np.sqrt(variance[row])
                self._factors = np.column_stack([self._factors, factor])
                variance = np.maximum(variance - factor**2, 1e-6 * variance)
            variance[row] = 0.0
        self.sd = np.sqrt(variance)

    def covariance(self, rows: Rows, others: Rows) -> Floats:
        covariance = self.base.covariance(rows, others)
        if self._factors.size:
            return covariance - self._factors[rows] @ self._factors[others].T
        return covariance

    def interval(self, level: float) -> tuple[float, float]:
        return self.base.interval(level)

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        return self.base.draws(count, rng)
