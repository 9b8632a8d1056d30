"""How probable some observations are, given a model's predictions of them.

Errors follow Student's t, so that one storm which the model gets quite wrong cannot decide a
calibration. Bounds enter as censored values. An error that a whole set shares, such as the insured
share of the damage, is integrated out.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtri, stdtr

from floodmark.arrays import Floats

_DEGREES = 4
_NODES = (np.arange(21) + 0.5) / 21
_LEAST_CHANCE = 1e-15


@dataclass(frozen=True, kw_only=True, eq=False)
class Observations:
    """Values or bounds of one kind, from one source."""

    low: Floats
    """(observations,) lower bounds, -inf for none. Equal to `high` for a value."""
    high: Floats
    """(observations,) upper bounds, inf for none."""
    error: float
    """The scale of the model's error in each: in their unit, or in logs with `negligible`."""
    negligible: Floats | float | None = None
    """For amounts such as losses, which are then compared as log(amount + negligible)."""
    share: tuple[float, float] = (1.0, 1.0)
    """Amounts are the predicted ones times one unknown factor, log-uniform in this range."""
    shared_error: float = 0.0
    """The standard deviation of an error in the prediction that is common to all of them."""
    calibrate: bool = True
    """False holds them out: they are predicted and compared, and move nothing."""

    def __len__(self) -> int:
        return len(self.low)

    @property
    def allowed(self) -> Floats:
        """(2, observations): the bounds on the scale of the predictions, over all of `share`."""
        return np.array([self.low / self.share[1], self.high / self.share[0]])

    def log_likelihood(self, predicted: Floats) -> Floats:
        """(draws,) from `predicted` (draws, observations), up to a constant."""
        return logsumexp(self._log_terms(*self._gaps(predicted)).sum(axis=2), axis=0)

    def left_out(self, predicted: Floats, log_weights: Floats) -> tuple[Floats, Floats]:
        """Predict each observation from the others, by importance sampling.

        Args:
            predicted: (draws, observations).
            log_weights: (draws,) of the draws, given every set of observations but this one.

        Returns:
            The draws' weights (draws, observations), and each observation's two-sided p-value.
        """
        below, above = self._gaps(predicted)
        terms = self._log_terms(below, above) * self.calibrate
        logs = log_weights[:, None] + terms.sum(axis=2, keepdims=True) - terms
        weights = np.exp(logs - logsumexp(logs, axis=(0, 1)))
        tails = [np.sum(weights * stdtr(_DEGREES, gap), axis=(0, 1)) for gap in (-below, above)]
        return weights.sum(axis=0), np.clip(2 * np.minimum(*tails), _LEAST_CHANCE, 1.0)

    def misses(self, predicted: Floats) -> Floats:
        """How far each of `predicted` lies outside `allowed`, on the scale of `error`."""
        low, high = self.allowed
        nearest = np.clip(predicted, low, high)
        middle = float(np.sqrt(np.prod(self.share)))
        return self._scaled(predicted * middle) - self._scaled(nearest * middle)

    def _scaled(self, values: Floats) -> Floats:
        if self.negligible is None:
            return values
        return np.where(values < 0, -np.inf, np.log(np.maximum(values, 0) + self.negligible))

    def _gaps(self, predicted: Floats) -> tuple[Floats, Floats]:
        """Each bound less each prediction, in errors: (shared errors, draws, observations)."""
        nodes = _NODES if self.shared_error or self.share[0] < self.share[1] else np.array([0.5])
        nodes = nodes[:, None, None]
        share = self.share[0] * (self.share[1] / self.share[0]) ** nodes
        centre = self._scaled(share * predicted) + self.shared_error * ndtri(nodes)
        # An amount cannot be less than nothing, so a zero is an upper bound.
        low = self.low if self.negligible is None else np.where(self.low > 0, self.low, -1.0)
        below, above = ((self._scaled(bound) - centre) / self.error for bound in (low, self.high))
        return below, above

    @staticmethod
    def _log_terms(below: Floats, above: Floats) -> Floats:
        terms = -(_DEGREES + 1) / 2 * np.log1p(above**2 / _DEGREES)
        censored = below[0, 0] < above[0, 0]
        below, above = below[..., censored], above[..., censored]
        # By symmetry both ends can be put in the lower tail, where the difference is accurate.
        side = np.where(below > 0, -1.0, 1.0)
        chance = np.abs(stdtr(_DEGREES, side * above) - stdtr(_DEGREES, side * below))
        terms[..., censored] = np.log(np.maximum(chance, 1e-300))
        return terms
