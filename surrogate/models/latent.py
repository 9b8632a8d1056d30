"""A Gaussian process given exact and censored values."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import blas, lapack
from scipy.special import log_ndtr

from surrogate.catalogue import Floats

_CHUNK = 504  # so many points at a time stay in the processor's cache
_LOOSE_SITE = 1e4
_SWEEPS = 25
_DRAW_ANCHORS = 300
LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


class Covariance(Protocol):
    @property
    def noise_variance(self) -> float: ...

    def __call__(self, points: Floats, others: Floats) -> Floats:
        """The covariance (points, others), without the noise."""

    def variance(self, points: Floats) -> Floats:
        """The variance at each point, with the noise."""


@dataclass(frozen=True, eq=False)
class Latent:
    """The posterior. `whiten` is the inverse Cholesky factor of the runs' covariance."""

    kernel: Covariance
    points: Floats
    whiten: Floats
    whitened: Floats

    def mean(self, points: Floats) -> Floats:
        solved, mean = self.whitened @ self.whiten, np.empty(len(points))
        for start in range(0, len(points), _CHUNK):
            part = slice(start, start + _CHUNK)
            mean[part] = solved @ self.kernel(self.points, points[part])
        return mean + prior_mean(self.kernel, points)

    def moments(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation at each point, noise included."""
        mean, variance = np.empty(len(points)), self.kernel.variance(points)
        for start in range(0, len(points), _CHUNK):
            part = slice(start, start + _CHUNK)
            basis = self.basis(points[part])
            mean[part] = self.whitened @ basis
            variance[part] -= np.einsum("ij,ij->j", basis, basis)
        mean += prior_mean(self.kernel, points)
        return mean, np.sqrt(np.maximum(variance, self.kernel.noise_variance))

    def basis(self, points: Floats) -> Floats:
        """The whitened covariance (runs, points)."""
        prior = self.kernel(self.points, points)
        return blas.dtrmm(1.0, self.whiten, prior.T, side=1, lower=1, trans_a=1, overwrite_b=1).T

    def covariance(self, points: Floats, others: Floats) -> Floats:
        """The posterior covariance (points, others), without the noise."""
        if len(points) > len(others):
            return self.covariance(others, points).T
        result, near = self.kernel(points, others), self.basis(points)
        if len(points) < len(self.points):
            result -= (near.T @ self.whiten) @ self.kernel(self.points, others)
        else:
            result -= near.T @ self.basis(others)
        return result

    def targets(self) -> Floats:
        """The values that it was conditioned on; for a bound, its Gaussian stand-in."""
        gaps = blas.dtrsv(self.whiten, self.whitened, lower=1)
        return gaps + prior_mean(self.kernel, self.points)

    def left_out(self) -> Floats:
        """Each run's value less its prediction from the other runs."""
        return self.whitened @ self.whiten / np.einsum("ij,ij->j", self.whiten, self.whiten)

    def draws(self, points: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Joint draws (count, points): exact at some anchors, with the remainder independent."""
        mean, sd = self.moments(points)
        size = min(_DRAW_ANCHORS, len(points))
        anchors = points[rng.choice(len(points), size, replace=False, p=sd / sd.sum())]
        strengths, shapes = np.linalg.eigh(self.covariance(anchors, anchors))
        strengths = np.maximum(strengths, 0) + self.kernel.noise_variance
        loadings = self.covariance(points, anchors) @ (shapes / np.sqrt(strengths))
        rest = np.sqrt(np.maximum(sd**2 - np.einsum("ij,ij->i", loadings, loadings), 0))
        shared = rng.standard_normal((count, size)) @ loadings.T
        return mean + shared + rest * rng.standard_normal((count, len(points)))


@dataclass(frozen=True, eq=False)
class Sites:
    """Gaussian stand-ins for the bounds: an offset from the bound, and an extra variance.

    Both are zero for an exact value. `log_scale` turns their likelihood into that of the bounds.
    """

    offset: Floats
    variance: Floats
    log_scale: float = 0.0


def prior_mean(kernel: Covariance, points: Floats) -> Floats | float:
    """Zero, unless the kernel brings a `mean`."""
    return kernel.mean(points) if hasattr(kernel, "mean") else 0.0


def of_runs(kernel: Covariance, points: Floats, extra_variance: Floats | float = 0.0) -> Floats:
    """The covariance of the points with each other, with the noise."""
    covariance = kernel(points, points)
    covariance.flat[:: len(points) + 1] += kernel.noise_variance + extra_variance
    return covariance


def condition(
    kernel: Covariance, points: Floats, targets: Floats, extra_variance: Floats | float = 0.0
) -> Latent:
    whiten = whitening(of_runs(kernel, points, extra_variance))
    return Latent(kernel, points, whiten, whiten @ (targets - prior_mean(kernel, points)))


def whitening(covariance: Floats) -> Floats:
    """The inverse of the lower Cholesky factor."""
    factor, failed = lapack.dpotrf(covariance, lower=1, clean=1)
    if failed:
        raise np.linalg.LinAlgError("The covariance of the runs is not positive definite.")
    return lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]


def expectation_propagation(
    covariance: Floats, targets: Floats, sides: Floats, start: Sites
) -> Sites:
    """Expectation propagation (Minka 2001) for runs known only to lie to one side of a target.

    `sides` is -1 for "at most", 1 for "at least" and 0 for an exact value.
    """
    bound, exact = np.flatnonzero(sides), np.flatnonzero(sides == 0)
    if not bound.size:
        return start
    # Condition on the exact values once, so that the sweeps involve the bounds alone.
    prior, centre = covariance[np.ix_(bound, bound)], -targets[bound]
    if exact.size:
        whiten = whitening(covariance[np.ix_(exact, exact)])
        basis = covariance[np.ix_(bound, exact)] @ whiten.T
        prior, centre = prior - basis @ basis.T, centre + basis @ (whiten @ targets[exact])

    side, offset, variance = sides[bound], start.offset[bound], start.variance[bound]
    for sweep in range(_SWEEPS):
        whiten = whitening(prior + np.diag(variance))
        precision = np.einsum("ij,ij->j", whiten, whiten)
        mean = offset - whiten.T @ (whiten @ (offset - centre)) / precision
        spread = np.maximum(1 / precision - variance, 1e-10)
        score = np.maximum(side * mean / np.sqrt(spread), -30.0)
        log_mass = log_ndtr(score)
        hazard = np.exp(-0.5 * score**2 - LOG_ROOT_2PI - log_mass)
        shrink = np.clip(hazard * (hazard + score), 1 / _LOOSE_SITE, 1 - 1e-6)
        new_precision = shrink / (1 - shrink) / spread
        new_offset = mean + side * np.sqrt(spread) * hazard / shrink
        if sweep == _SWEEPS - 1 or np.max(np.abs(new_precision - 1 / variance) * spread) < 0.02:
            break
        blend = 0.6 * new_precision + 0.4 / variance
        offset = (0.6 * new_precision * new_offset + 0.4 * offset / variance) / blend
        variance = 1 / blend

    total = spread + variance
    log_scale = log_mass + 0.5 * np.log(total) + LOG_ROOT_2PI + 0.5 * (mean - offset) ** 2 / total
    offsets, variances = np.zeros(len(sides)), np.zeros(len(sides))
    offsets[bound], variances[bound] = offset, variance
    return Sites(offsets, variances, float(log_scale.sum()))
