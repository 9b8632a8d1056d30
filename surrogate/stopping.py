"""Stopping rules. Each is called as `protocols.StoppingRule` describes."""

from dataclasses import dataclass

import numpy as np

from surrogate.catalogue import Catalogue, Rows
from surrogate.protocols import Posterior
from surrogate.tail import tail_level, tail_margin

__all__ = ["MeanBand", "Tolerance"]

LEVEL = 0.9
"""The probability of the interval that the stop and the history use."""
BAND_SDS = 3.2897
"""The width of a normal's 5-95% band."""


@dataclass(frozen=True)
class Tolerance:
    """Met when both ends of the 90% interval are within `fraction` of the mean.

    With an `exceedance`, the same must hold of the level that is exceeded with that probability.
    """

    fraction: float
    exceedance: float | None = None

    def __call__(self, posterior: Posterior, catalogue: Catalogue, rows: Rows) -> bool:
        # With fewer runs than this, a model cannot yet know how wrong it is.
        if len(rows) < 2 * catalogue.drivers + 10:
            return False
        # Stopping picks out the intervals that are narrow by luck, and most of those come early.
        fraction = self.fraction * min(len(rows) / (4 * catalogue.drivers + 16), 1)
        mean = float(catalogue.weights @ posterior.mean)
        low, high = posterior.interval(LEVEL)
        if max(mean - low, high - mean) > fraction * abs(mean):
            return False
        if self.exceedance is None:
            return True
        size = abs(tail_level(posterior.mean, catalogue.weights, self.exceedance))
        margin = tail_margin(posterior, catalogue, self.exceedance, LEVEL)
        return margin <= fraction * max(size, abs(mean))


@dataclass(frozen=True)
class MeanBand:
    """The published rule: the mean 5-95% band of the other events is under `limit` × the range."""

    limit: float = 0.1

    def __call__(self, posterior: Posterior, catalogue: Catalogue, rows: Rows) -> bool:
        band = BAND_SDS * posterior.sd.sum() / max(len(catalogue) - len(rows), 1)
        return bool(band <= self.limit * np.ptp(posterior.mean[rows]))
