"""Choosing a kernel by its marginal likelihood."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from surrogate.catalogue import Floats
from surrogate.models.bfgs import bfgs
from surrogate.models.engines import Differentiable, Engine, differentiable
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

Targets = Callable[[float], tuple[Floats, float, Floats, float]]
"""From a power to the scaled values, the log Jacobian of that scaling, and their derivatives."""

_CONSTANT_VARIANCE = 4.0
_POWER_STEP = 0.05
_MANY_RUNS = 70
"""Beyond this, autograd makes only the last stage of a fit, or a step would take too long."""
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
    power: tuple[float, float] = (0.6, 0.125)  # the search goes four widths: from 0.1 to 1.1

    def table(self, drivers: int) -> Floats:
        """Centres and widths (2, parameters), in the order that `as_kernel` reads them."""
        scalars = [self.field, self.curve, self.trend, self.noise, self.power]
        return np.array([self.length] * drivers + [self.direction] * drivers + scalars).T


@dataclass(frozen=True, eq=False)
class Fit:
    latent: Latent
    power: float
    log_evidence: float


def as_kernel(parameters: Floats) -> Kernel:
    drivers = (len(parameters) - 5) // 2
    positive = np.exp(parameters)
    variances = positive[-5:-1].copy()
    variances[3] = _CONSTANT_VARIANCE
    noise = float(positive[-2]) + _NOISE_FLOOR
    return Kernel(positive[:drivers], parameters[drivers:-5], variances, noise)


def log_likelihood(
    kernel: Kernel, runs: Differentiable, targets: Floats, extra_variance: Floats
) -> tuple[float, Floats, Floats]:
    """The value, its gradient in the kernel's parameters, and its gradient in the targets."""
    covariance, gradient_of = runs(kernel)
    covariance.flat[:: len(targets) + 1] += kernel.noise_variance + extra_variance
    whiten = whitening(covariance)
    whitened = whiten @ targets
    value = np.log(whiten.diagonal()).sum() - 0.5 * whitened @ whitened
    solved = whitened @ whiten
    pull = solved[:, None] * solved - whiten.T @ whiten  # twice d value / d covariance
    by_noise = pull.trace() * (kernel.noise_variance - _NOISE_FLOOR)
    gradient = 0.5 * np.concatenate([gradient_of(pull), [by_noise]])
    return float(value - len(targets) * LOG_ROOT_2PI), gradient, -solved


def fit_latent(
    points: Floats, targets: Targets, sides: Floats, prior: Prior, engine: Engine
) -> Fit:
    """The most probable kernel and power, from the same start whatever was fitted before."""
    centre, width = prior.table(points.shape[1])
    sites = Sites(np.zeros(len(sides)), np.abs(sides).astype(float))
    # The search is in prior standard deviations, which makes it well conditioned.
    position = _start(points, targets(centre[-1])[0] + sides, width)

    def cost(runs: Differentiable, position: Floats) -> tuple[float, Floats]:
        parameters = centre + width * position
        values, log_jacobian, values_slope, jacobian_slope = targets(parameters[-1])
        value, gradient, by_value = log_likelihood(
            as_kernel(parameters), runs, values + sites.offset, sites.variance
        )
        gradient = np.concatenate([gradient, [by_value @ values_slope + jacobian_slope]])
        return float(position @ position) / 2 - value - log_jacobian, position - width * gradient

    def settle(position: Floats) -> Sites:
        parameters = centre + width * position
        covariance = of_runs(as_kernel(parameters), points)
        return expectation_propagation(covariance, targets(parameters[-1])[0], sides, sites)

    curvature = 0.2 * np.eye(len(position))
    many = len(points) > _MANY_RUNS
    stages = (6, 8, 12) if sides.any() else (14, 12) if many else (26,)
    for stage, steps in enumerate(stages, start=1):
        runs = differentiable(points, "compiled" if many and stage < len(stages) else engine)
        sites = settle(position)
        position = bfgs(partial(cost, runs), position, curvature, steps)
    if width[-1]:
        # Powers come from a short list, as each needs a table of moments.
        power = _POWER_STEP * round((centre[-1] + width[-1] * position[-1]) / _POWER_STEP)
        position[-1] = (np.clip(power, 0.2, 1.0) - centre[-1]) / width[-1]
    sites = settle(position)

    parameters = centre + width * position
    kernel, power = as_kernel(parameters), float(parameters[-1])
    latent = condition(kernel, points, targets(power)[0] + sites.offset, sites.variance)
    log_density = np.log(latent.whiten.diagonal()).sum() - len(sides) * LOG_ROOT_2PI
    log_density -= 0.5 * (latent.whitened @ latent.whitened + position @ position)
    return Fit(latent, power, float(log_density + sites.log_scale + targets(power)[1]))


def fit_plain(points: Floats, targets: Floats, sides: Floats, prior: Prior, engine: Engine) -> Fit:
    """The same for values that are already scaled and take no power."""
    fixed = (targets, 0.0, np.zeros(len(targets)), 0.0)
    return fit_latent(points, lambda _: fixed, sides, replace(prior, power=(1.0, 0.0)), engine)


def _start(points: Floats, values: Floats, width: Floats) -> Floats:
    """The prior's centre, but with the curve laid along the linear trend."""
    drivers = points.shape[1]
    centred = points - points.mean(axis=0)
    slopes = np.linalg.solve(centred.T @ centred + np.eye(drivers), centred.T @ values)
    position = np.zeros(len(width))
    position[drivers:-5] = slopes / (np.linalg.norm(slopes) + 1e-12)
    return position
