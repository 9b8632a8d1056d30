"""Choosing a `Kernel` by its marginal likelihood, for values that are already scaled."""

from dataclasses import dataclass

import numpy as np

from surrogate.catalogue import Floats
from surrogate.models.bfgs import bfgs
from surrogate.models.kernel import Kernel
from surrogate.models.latent import (
    LOG_ROOT_2PI,
    Latent,
    Sites,
    condition,
    expectation_propagation,
    of_runs,
    whitening,
)

_CONSTANT_VARIANCE = 4.0
_NOISE_FLOOR = 1e-6


@dataclass(frozen=True, kw_only=True)
class Prior:
    """Centre and width of independent normal priors; for lengths and variances, on their logs.

    Drivers and values are scaled to variance 1. A width of zero fixes the parameter.
    """

    length: tuple[float, float] = (np.log(4.0), 0.8)
    direction: tuple[float, float] = (0.0, 0.2)
    field: tuple[float, float] = (np.log(0.5), 1.2)
    curve: tuple[float, float] = (np.log(0.3), 1.5)
    trend: tuple[float, float] = (np.log(0.03), 1.5)
    noise: tuple[float, float] = (np.log(5e-4), 2.0)

    def table(self, drivers: int) -> Floats:
        """Centres and widths (2, parameters), in the order that `as_kernel` reads them."""
        scalars = [self.field, self.curve, self.trend, self.noise]
        return np.array([self.length] * drivers + [self.direction] * drivers + scalars).T


def as_kernel(parameters: Floats) -> Kernel:
    drivers = (len(parameters) - 4) // 2
    positive = np.exp(parameters)
    variances = positive[-4:].copy()
    variances[3] = _CONSTANT_VARIANCE
    noise = float(positive[-1]) + _NOISE_FLOOR
    return Kernel(positive[:drivers], parameters[drivers:-4], variances, noise)


def log_likelihood(
    kernel: Kernel, points: Floats, targets: Floats, extra_variance: Floats
) -> tuple[float, Floats]:
    """The value, and its gradient in the kernel's parameters."""
    whiten = whitening(of_runs(kernel, points, extra_variance))
    whitened = whiten @ targets
    value = np.log(whiten.diagonal()).sum() - 0.5 * whitened @ whitened
    solved = whitened @ whiten
    pull = solved[:, None] * solved - whiten.T @ whiten  # twice d value / d covariance
    by_noise = pull.trace() * (kernel.noise_variance - _NOISE_FLOOR)
    gradient = 0.5 * np.concatenate([kernel.gradient(points, pull), [by_noise]])
    return float(value - len(targets) * LOG_ROOT_2PI), gradient


def fit_plain(points: Floats, targets: Floats, sides: Floats, prior: Prior) -> tuple[Latent, float]:
    """The most probable process, and its log evidence. `sides` marks bounds: -1 upper, 1 lower."""
    centre, width = prior.table(points.shape[1])
    sites = Sites(np.zeros(len(sides)), np.abs(sides).astype(float))
    # The search is in prior standard deviations, which makes it well conditioned.
    position = _start(points, targets + sides, width)
    by_driver = np.asfortranarray(points)  # the layout that the compiled loops read

    def cost(position: Floats) -> tuple[float, Floats]:
        kernel = as_kernel(centre + width * position)
        value, gradient = log_likelihood(kernel, by_driver, targets + sites.offset, sites.variance)
        return float(position @ position) / 2 - value, position - width * gradient

    def settle(position: Floats) -> Sites:
        covariance = of_runs(as_kernel(centre + width * position), points)
        return expectation_propagation(covariance, targets, sides, sites)

    curvature = 0.2 * np.eye(len(position))
    for steps in (6, 8, 12) if sides.any() else (26,):
        sites = settle(position)
        position = bfgs(cost, position, curvature, steps)
    sites = settle(position)

    kernel = as_kernel(centre + width * position)
    latent = condition(kernel, points, targets + sites.offset, sites.variance)
    log_density = np.log(latent.whiten.diagonal()).sum() - len(sides) * LOG_ROOT_2PI
    log_density -= 0.5 * (latent.whitened @ latent.whitened + position @ position)
    return latent, float(log_density + sites.log_scale)


def _start(points: Floats, values: Floats, width: Floats) -> Floats:
    """The prior's centre, but with the curve laid along the linear trend."""
    drivers = points.shape[1]
    centred = points - points.mean(axis=0)
    slopes = np.linalg.solve(centred.T @ centred + np.eye(drivers), centred.T @ values)
    position = np.zeros(len(width))
    position[drivers:-4] = slopes / (np.linalg.norm(slopes) + 1e-12)
    return position
