"""Draws of the inputs in which the buildings' own errors are calibrated too.

Where a few buildings make most of the damage, their own errors matter as much as the shared ones.
There are too many to calibrate, but losses inform only a few sums of them: the likelihood-informed
subspace. Those sums become further inputs, and all else about each building is drawn afresh.
"""

import numpy as np

from floodmark.arrays import Floats
from floodmark.uncertainty.sampler import Sampler

_MOST_DIRECTIONS = 6
_LEAST_SIGNAL = 0.3
"""Of a sum of errors in all the observations together, relative to their noise."""


class Posterior(Sampler):
    """A sampler whose draws are given.

    Args:
        sampler: Of the stated errors. Its floods and emulators are shared.
        directions: (sums, kinds × buildings), orthonormal.
        draws: (draws, parameters + sums) normal scores.
    """

    def __init__(self, sampler: Sampler, directions: Floats, draws: Floats) -> None:
        vars(self).update(vars(sampler))
        self._directions = directions
        self._shared, self._sums = np.hsplit(draws, [len(sampler.parameters)])

    def scores(self, count: int | None = None) -> Floats:
        return self._shared[:count]

    def own_scores(self, seed: int) -> Floats:
        own = super().own_scores(seed)
        if not len(self._directions):
            return own
        gaps = self._sums[seed % len(self._sums)] - self._directions @ own.ravel()
        return own + (gaps @ self._directions).reshape(own.shape)


def informed_directions(slopes: Floats) -> Floats:
    """From `slopes` (observations, own errors), in units of the noise: (sums, own errors)."""
    _, signals, directions = np.linalg.svd(slopes, full_matrices=False)
    directions = directions[signals > _LEAST_SIGNAL][:_MOST_DIRECTIONS]
    return directions * np.sign(directions.sum(axis=1, keepdims=True) + 1e-12)
