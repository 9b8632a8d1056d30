"""Gaussian-process regression of many signed outputs on given runs, with no loop."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from surrogate.catalogue import Catalogue, Floats, Scaling, as_points, as_values
from surrogate.threads import one_thread

if TYPE_CHECKING:
    from surrogate.models.latent import Latent


@dataclass(frozen=True, eq=False)
class Regression:
    """A fit, whose `residuals` (runs, outputs) are those of leave-one-out cross-validation."""

    residuals: Floats
    _drivers: int
    _scaling: Scaling
    _latents: "tuple[Latent, ...]"
    _centre: Floats
    _spread: Floats

    def predict(self, points: ArrayLike) -> Floats:
        """The expected outputs (points, outputs) at `points` (points, drivers)."""
        standard = self._scaling(as_points(points, "points", self._drivers))
        means = np.column_stack([latent.mean(standard) for latent in self._latents])
        return self._centre + self._spread * means


@one_thread()
def regress(points: ArrayLike, values: ArrayLike) -> Regression:
    """Fit a Gaussian process to each output as it is, with no warping and no censoring.

    Args:
        points: (runs, drivers).
        values: (runs, outputs).

    Returns:
        The fit. Its residuals keep the kernels that all the runs chose, so they err small.
    """
    from surrogate.models.likelihood import Prior, fit_plain

    runs = Catalogue(points)
    table = as_points(as_values(values, len(runs)), "values")
    centre, spread = table.mean(axis=0), table.std(axis=0)
    scaled = (table - centre) / np.where(spread > 0, spread, 1.0)
    exact, prior = np.zeros(len(runs)), Prior(noise=(np.log(3e-3), 2.5))
    latents = tuple(fit_plain(runs.standard, column, exact, prior)[0] for column in scaled.T)
    residuals = spread * np.column_stack([latent.left_out() for latent in latents])
    return Regression(residuals, runs.points.shape[1], runs.to_standard, latents, centre, spread)
