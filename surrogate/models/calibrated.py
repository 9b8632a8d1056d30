"""A Gaussian model's posterior over the catalogue, with an interval checked against its errors."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from surrogate.catalogue import Catalogue, Floats, Rows
from surrogate.models.corrected import fit_corrected
from surrogate.models.surface import Moments, Scaled, Surface

_NODES = 250
_SAFETY = 1.2
"""Allows for the kernel having been chosen by the same runs that it is then checked against."""


class Calibrated:
    """The posterior of a `Surface`. Covariances are those of its statistical linearisation."""

    def __init__(
        self,
        surface: Surface,
        catalogue: Catalogue,
        rows: Rows,
        values: Floats,
        rng: np.random.Generator,
        moments: Moments | None = None,
    ) -> None:
        self._surface, self._catalogue, self._rows, self._values = surface, catalogue, rows, values
        self.predictor = Scaled(catalogue.to_standard, surface)
        self._moments = moments or surface.moments(catalogue.standard)
        self.mean, self.sd, self._terms = self._moments.mean, self._moments.sd, self._moments.terms
        self.mean[rows], self.sd[rows] = values, 0.0
        for term in self._terms:
            term.slope[rows] = 0.0
        self._nodes = catalogue.sample(catalogue.weights * self.sd, _NODES, rng)

    @property
    def pieces(self) -> int:
        """How many local processes there are: 1 unless the evidence was for a jump."""
        return _pieces(self._surface)

    def covariance(self, rows: Rows, others: Rows) -> Floats:
        total = np.zeros((len(rows), len(others)))
        for term in self._terms:
            part = term.latent.covariance(term.points[rows], term.points[others])
            part *= term.slope[rows, None]
            part *= term.slope[others]
            total += part
        shared, here, there = np.intersect1d(rows, others, return_indices=True)
        total[here, there] = self.sd[shared] ** 2
        return total

    def interval(self, level: float) -> tuple[float, float]:
        weights = self._catalogue.weights
        mean = float(weights @ self.mean)
        half = self._score(0.5 + level / 2) * self._error
        unknown = mean - float(weights[self._rows] @ self._values)
        if self._values.min() < 0 or unknown <= 0:
            return mean - half, mean + half
        # A sum of positive terms cannot fall below zero, and has more room above than below.
        ratio = half / unknown
        return mean + unknown * float(np.expm1(-ratio)), mean + half * (1 + min(ratio, 1) / 2)

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """The model's draws, each shifted so that their means spread as the interval says."""
        draws = self._surface.draws(self._catalogue.standard, count, rng)
        draws[:, self._rows] = self._values
        reach = float(self._catalogue.weights @ self.sd)
        if reach > 0:
            missing = np.sqrt(max(self._error**2 - self._variances[0], 0))
            draws += rng.standard_normal((count, 1)) * (missing / reach * self.sd)
        return draws if self._values.min() < 0 else np.maximum(draws, 0)

    def corrected(self, rows: Rows, values: Floats, rng: np.random.Generator) -> "Calibrated":
        """The posterior of a finer simulator that gave `values`, this being the coarse one's."""
        catalogue = self._catalogue
        unit = float(catalogue.weights @ np.abs(self.mean)) or float(np.abs(values).mean())
        if not unit:
            return Calibrated(self._surface, catalogue, rows, values, rng)
        points = catalogue.standard
        surface = fit_corrected(self._surface, points[rows], self.mean[rows], values, unit)
        moments = surface.correct(points, self._moments)
        return Calibrated(surface, catalogue, rows, values, rng, moments)

    def to_botorch(self) -> list[Any]:
        """Each latent process as a BoTorch `SingleTaskGP`, on standardised drivers and values."""
        from surrogate.botorch.model import as_botorch

        return [as_botorch(term.latent) for term in self._terms]

    def _score(self, probability: float) -> float:
        return float(stdtrit(max(len(self._rows) - self._catalogue.drivers - 2, 3), probability))

    @cached_property
    def _error(self) -> float:
        """The standard error of the catalogue's mean."""
        return _SAFETY * float(np.sqrt(sum(self._variances)))

    @cached_property
    def _variances(self) -> tuple[float, float]:
        """The variance of the mean as the model has it, and as leaving out each run shows it."""
        weights, (nodes, factors) = self._catalogue.weights, self._nodes
        if not nodes.size:
            return 0.0, 0.0
        believed, jackknife = float(np.sum((weights * self.sd) ** 2)), 0.0
        for term in self._terms:
            latent, points = term.latent, term.points[nodes]
            pull = factors * weights[nodes] * term.slope[nodes]
            believed += max(float(pull @ latent.covariance(points, points) @ pull), 0.0)
            influence = latent.basis(points) @ pull @ latent.whiten
            jackknife += float(np.sum((influence * latent.left_out()) ** 2))
        return believed, jackknife


class Uncalibrated(Calibrated):
    """The same, taking the model at its word."""

    def _score(self, probability: float) -> float:
        return float(ndtri(probability))

    @cached_property
    def _error(self) -> float:
        return float(np.sqrt(self._variances[0]))


def _pieces(surface: object) -> int:
    names = ("low", "high", "coarse", "surface")
    parts = [getattr(surface, name) for name in names if hasattr(surface, name)]
    return sum(map(_pieces, parts)) or 1
