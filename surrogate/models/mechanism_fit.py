"""The most probable mechanisms and power, from the same starts whatever was fitted before."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from scipy.linalg import lapack

from surrogate.catalogue import Floats
from surrogate.models import mechanisms
from surrogate.models.bfgs import bfgs
from surrogate.models.latent import (
    LOG_ROOT_2PI,
    Latent,
    Sites,
    condition,
    expectation_propagation,
    of_runs,
    whitening,
)
from surrogate.models.mechanisms import Mechanisms, features, sensitivity, softened, stretched

Engine = Literal["gpytorch", "compiled"]
Targets = Callable[[float], tuple[Floats, float, Floats, float]]
"""From a power to the scaled values, the log Jacobian of that scaling, and their derivatives."""
Likelihood = Callable[[Mechanisms, Floats, Floats, Floats], tuple[float, Floats, Floats]]
"""The restricted log likelihood, and its derivatives in the parameters and in the targets.

It takes the prior, the targets, their extra variances, and the covariance that the coefficients'
errors add. That enters the determinant alone, as in REML: without it, many coefficients would fit
few runs exactly and leave no variance. The parameters are those of `Priors.table` but the power.
"""

NOISE_FLOOR = 1e-6
_POWER_STEP = 0.05
_SECOND_MECHANISM_RUNS = 8
_STEPS = (8, 8, 10)
_STARTS = 3
_START_STEPS = 6
_START_MISFIT = 0.15
_FEW_DRIVERS = 4
"""Among more than these, each is expected to do less."""
_HEAVY_TAIL = 1.2
"""A slope is a sinh of a normal variable: most drivers do little, and a few do much."""


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Centre and width of independent normal priors; for positive parameters, on their logs.

    Drivers and values are scaled to variance 1. A width of zero fixes the parameter.
    """

    intercept: tuple[float, float] = (-0.5, 1.0)
    slope: tuple[float, float] = (0.0, 0.2)
    field_rate: tuple[float, float] = (np.log(0.25), 0.7)
    curve_rate: tuple[float, float] = (np.log(0.6), 0.6)
    curve: tuple[float, float] = (np.log(0.2), 1.3)
    field: tuple[float, float] = (np.log(0.05), 1.3)
    sharpness: tuple[float, float] = (np.log(3.0), 0.5)
    noise: tuple[float, float] = (np.log(5e-4), 2.0)
    power: tuple[float, float] = (0.6, 0.125)  # the search goes four widths: from 0.1 to 1.1

    def table(self, drivers: int, count: int) -> Floats:
        """Centres and widths (2, parameters), for `count` mechanisms."""
        slope = self.slope[0], self.slope[1] * min(np.sqrt(_FEW_DRIVERS / drivers), 1)
        rows = [self.intercept, *[slope] * drivers] * count + [self.field_rate] * drivers
        rows += [self.curve_rate] * count + [self.curve] * count + [self.field] * count
        return np.array([*rows, self.sharpness, self.noise, self.power]).T


@dataclass(frozen=True, eq=False)
class Fit:
    latent: Latent
    power: float
    log_evidence: float


class Space:
    """Positions, in prior standard deviations, which makes the search well conditioned."""

    def __init__(self, points: Floats, count: int, priors: Priors) -> None:
        self.middle, self.width = priors.table(points.shape[1], count)
        self.centre, self.shape = points.mean(axis=0), (count, 1 + points.shape[1])
        self.centred = np.vstack([np.ones(len(points)), (points - self.centre).T])
        self.linear = count * self.shape[1]
        """How many of the parameters are coefficients."""
        self._bend = np.tile(np.r_[1e-6, np.full(points.shape[1], _HEAVY_TAIL)], count)
        self._zeros = np.zeros(self.shape)

    def coefficients(self, position: Floats) -> Floats:
        bent = np.sinh(self._bend * position[: self.linear]) / self._bend
        return (self.middle[: self.linear] + self.width[: self.linear] * bent).reshape(self.shape)

    def position_of(self, coefficients: Floats) -> Floats:
        bent = (coefficients.ravel() - self.middle[: self.linear]) / self.width[: self.linear]
        return np.arcsinh(self._bend * bent) / self._bend

    def slopes(self, position: Floats) -> Floats:
        """The derivative of each parameter in its position."""
        slopes = self.width[: len(position)].copy()
        slopes[: self.linear] *= np.cosh(self._bend * position[: self.linear])
        return slopes

    def power(self, position: Floats) -> float:
        return float(self.middle[-1] + self.width[-1] * position[-1])

    def doubting(self, position: Floats) -> Mechanisms:
        """With the coefficients' own prior, linearised here: a Laplace approximation."""
        slopes = self.slopes(position[: self.linear])
        return replace(
            self.prior(position),
            coefficient_variances=(slopes**2).reshape(self.shape),
            coefficient_shifts=-(slopes * position[: self.linear]).reshape(self.shape),
        )

    def prior(self, position: Floats) -> Mechanisms:
        positive = np.exp(self.middle + self.width * position)[self.linear : -1]
        rates = sum(self.shape) - 1
        return Mechanisms(
            centre=self.centre,
            coefficients=self.coefficients(position),
            sharpness=float(positive[-2]),
            rates=positive[:rates],
            variances=positive[rates:-2].reshape(2, -1),
            noise_variance=float(positive[-1]) + NOISE_FLOOR,
            coefficient_variances=self._zeros,
            coefficient_shifts=self._zeros,
        )


def likelihood(space: Space, points: Floats, engine: Engine) -> Likelihood:
    if engine == "gpytorch":
        from surrogate.models.torch_kernel import Autograd

        return Autograd(points, space.prior(np.zeros(len(space.width))))
    return partial(_analytic, space.centred, softened(space.centred))


def _analytic(
    centred: Floats,
    drivers: Floats,
    prior: Mechanisms,
    targets: Floats,
    extra_variance: Floats,
    doubt: Floats,
) -> tuple[float, Floats, Floats]:
    _, levels, shares, top = features(centred, prior.coefficients, prior.sharpness)
    inputs = stretched(drivers, levels, prior.rates)
    covariance = mechanisms.covariance(inputs, shares, inputs, shares, prior.variances)
    covariance.flat[:: len(targets) + 1] += prior.noise_variance + extra_variance
    solved = lapack.dposv(covariance, targets - top, lower=1)[1]
    whiten = whitening(covariance + doubt)
    value = np.log(whiten.diagonal()).sum() - 0.5 * solved @ (targets - top)
    pull = solved[:, None] * solved - whiten.T @ whiten  # twice d value / d covariance
    by_input, by_share, by_variance = mechanisms.gradient(inputs, shares, prior.variances, pull)
    through_shares = prior.sharpness * shares * (by_share - (shares * by_share).sum(axis=0))
    smoothly = through_shares + solved * shares
    by_level = smoothly + (by_input * prior.rates[:, None])[len(drivers) :]
    gradient = (
        (by_level @ centred.T).ravel(),
        (by_input * inputs).sum(axis=1),
        (by_variance * prior.variances).ravel(),
        [np.vdot(smoothly, levels) - solved @ top],
        [0.5 * pull.trace() * (prior.noise_variance - NOISE_FLOOR)],
    )
    return float(value - len(targets) * LOG_ROOT_2PI), np.concatenate(gradient), -solved


def fit_mechanisms(
    points: Floats, targets: Targets, sides: Floats, priors: Priors, engine: Engine
) -> Fit:
    """`sides` is -1 where a target is an upper bound, and 0 where it is exact."""
    count = 2 if len(points) >= _SECOND_MECHANISM_RUNS and points.shape[1] > 1 else 1
    space = Space(points, count, priors)
    sites = Sites(np.zeros(len(sides)), np.abs(sides).astype(float))

    def cost(runs: Likelihood, doubt: Floats, position: Floats) -> tuple[float, Floats]:
        values, log_jacobian, values_slope, jacobian_slope = targets(space.power(position))
        prior = space.prior(position)
        value, gradient, by_value = runs(prior, values + sites.offset, sites.variance, doubt)
        gradient = np.concatenate([gradient, [by_value @ values_slope + jacobian_slope]])
        total = float(position @ position) / 2 - value - log_jacobian
        return total, position - space.slopes(position) * gradient

    def settle(position: Floats) -> Sites:
        if not sides.any():
            return sites
        prior = space.doubting(position)
        gaps = targets(space.power(position))[0] - prior.mean(points)
        return expectation_propagation(of_runs(prior, points), gaps, sides, sites)

    position = _start(space, targets(priors.power[0])[0], sides)
    for stage, steps in enumerate(_STEPS, start=1):
        prior, sites = space.prior(position), settle(position)
        pulls = space.slopes(position[: space.linear])[:, None] * sensitivity(
            prior.features(points)
        )
        # A guess at the inverse Hessian: Gauss-Newton's for the coefficients.
        whitened = pulls @ whitening(of_runs(prior, points, sites.variance)).T
        hessian = 4 * np.eye(len(position))
        hessian[: space.linear, : space.linear] += whitened @ whitened.T
        runs = likelihood(space, points, engine if stage == len(_STEPS) else "compiled")
        position = bfgs(
            partial(cost, runs, pulls.T @ pulls),
            position,
            np.linalg.inv(hessian).astype(float),
            steps,
        )
    if space.width[-1]:
        # Powers come from a short list, as each needs a table of moments.
        power = np.clip(_POWER_STEP * round(space.power(position) / _POWER_STEP), 0.2, 1.0)
        position[-1] = (power - space.middle[-1]) / space.width[-1]
    sites = settle(position)

    values, log_jacobian, _, _ = targets(space.power(position))
    latent = condition(space.doubting(position), points, values + sites.offset, sites.variance)
    others = position[space.linear :]
    log_density = np.log(latent.whiten.diagonal()).sum() - len(sides) * LOG_ROOT_2PI
    log_density -= 0.5 * (latent.whitened @ latent.whitened + others @ others)
    return Fit(latent, space.power(position), float(log_density + sites.log_scale + log_jacobian))


def _start(space: Space, values: Floats, sides: Floats) -> Floats:
    """The best smooth maximum by least squares, with each leading driver tried as a mechanism."""
    centred, identity = space.centred, np.eye(space.linear)
    trend = np.linalg.solve(centred @ centred.T + np.eye(len(centred)), centred @ values)[1:]
    sharpness = float(np.exp(space.middle[-3]))

    def misfit(position: Floats) -> tuple[float, Floats, Floats]:
        found = features(centred, space.coefficients(position), sharpness)
        scale = ((found.top - values) * sides <= 0) / _START_MISFIT
        gaps = scale * (found.top - values)
        slopes = space.slopes(position)[:, None] * sensitivity(found) * scale
        return float(gaps @ gaps + position @ position), gaps, slopes

    tried = []
    for driver in np.argsort(-np.abs(trend))[: _STARTS if space.shape[0] > 1 else 1]:
        coefficients = np.zeros(space.shape)
        coefficients[:, 0], coefficients[0, 1:] = space.middle[0], trend
        if space.shape[0] > 1:
            own = 0.5 * np.sign(trend[driver]) / (centred[1 + driver].std() + 0.1)
            coefficients[:, 1 + driver] = 0.0, own
        position = space.position_of(coefficients)
        cost, gaps, slopes = misfit(position)
        for _ in range(_START_STEPS):
            step = np.linalg.solve(identity + slopes @ slopes.T, position + slopes @ gaps)
            step /= max(1.0, float(np.sqrt(step @ step)) / 2)
            for length in (1.0, 0.3):
                if (trial := misfit(position - length * step))[0] < cost:
                    position, (cost, gaps, slopes) = position - length * step, trial
                    break
            else:
                break
        tried.append((cost, position))
    best = min(tried, key=lambda one: one[0])[1].clip(-3.9, 3.9)
    return np.r_[best, np.zeros(len(space.width) - space.linear)]
