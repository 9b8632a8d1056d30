"""The prior of `auto`: a few mechanisms, each driven by its own weighted sum of the drivers.

The sea floods by surge plus tide, and a hollow by rain. Their damages add, so a power of the total
is close to the larger of the two: a ridge with a corner, which no stationary kernel learns from few
runs. Here each mechanism is a single-index model, and a smooth maximum says which one leads where.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from surrogate.catalogue import Floats
from surrogate.models.compiled import compiled, decay

CONSTANT_VARIANCE, OWN_CONSTANT_VARIANCE = 1.0, 0.3
TAIL = 3.0
"""The field sees drivers beyond this many standard deviations on a logarithmic scale."""
_ROOT3 = math.sqrt(3.0)


class Features(NamedTuple):
    """What the prior sees of some events. The last axis is theirs."""

    centred: Floats
    """A row of ones, then the drivers."""
    levels: Floats
    """Each mechanism's weighted sum."""
    shares: Floats
    """The derivative of `top` in each level."""
    top: Floats
    """The smooth maximum of the levels."""


@dataclass(frozen=True, eq=False)
class Mechanisms:
    """The mean and covariance of the latent process.

    In proportion to its share, a mechanism adds a Matérn 3/2 curve of its level, a Matérn 5/2 field
    of all the drivers, and the error of its `coefficients`.
    """

    centre: Floats
    coefficients: Floats
    """(mechanisms, 1 + drivers): the intercept, then the slopes."""
    sharpness: float
    rates: Floats
    """Inverse length scales: of the field in each driver, then of each curve."""
    variances: Floats
    """(2, mechanisms): of the curves and of the fields."""
    noise_variance: float
    coefficient_variances: Floats
    coefficient_shifts: Floats
    """The centre of their linearised prior, less `coefficients`."""

    def features(self, points: Floats) -> Features:
        centred = np.ones((1 + len(self.centre), len(points)))
        centred[1:] = (points - self.centre).T
        return features(centred, self.coefficients, self.sharpness)

    def mean(self, points: Floats) -> Floats:
        found = self.features(points)
        return found.top + np.sum(found.shares * (self.coefficient_shifts @ found.centred), axis=0)

    def __call__(self, points: Floats, others: Floats) -> Floats:
        """The covariance (points, others), without the noise. Fastest with many `others`."""
        count, drivers = len(self.coefficients), points.shape[1]
        if self.rates.shape != (drivers + count,) or self.variances.shape != (2, count):
            raise ValueError("The kernel and the points differ in their number of drivers.")
        here, there = self.features(points), self.features(others)
        inputs = [stretched(softened(one.centred), one.levels, self.rates) for one in (here, there)]
        result = covariance(inputs[0], here.shares, inputs[1], there.shares, self.variances)
        return result + (sensitivity(here).T * self.coefficient_variances.ravel()) @ sensitivity(
            there
        )

    def variance(self, points: Floats) -> Floats:
        """The prior variance at each point, with the noise."""
        found = self.features(points)
        own = self.coefficient_variances @ found.centred**2
        own += OWN_CONSTANT_VARIANCE + self.variances.sum(axis=0)[:, None]
        return CONSTANT_VARIANCE + self.noise_variance + np.sum(found.shares**2 * own, axis=0)


def features(centred: Floats, coefficients: Floats, sharpness: float) -> Features:
    levels = coefficients @ centred
    highest = levels.max(axis=0)
    odds = np.exp(sharpness * (levels - highest))
    total = odds.sum(axis=0)
    return Features(centred, levels, odds / total, highest + np.log(total) / sharpness)


def sensitivity(found: Features) -> Floats:
    """The derivatives (coefficients, events) of the smooth maximum."""
    return (found.shares[:, None] * found.centred).reshape(-1, len(found.top))


def softened(centred: Floats) -> Floats:
    return TAIL * np.arcsinh(centred[1:] / TAIL)


def stretched(drivers: Floats, levels: Floats, rates: Floats) -> Floats:
    return np.concatenate([drivers, levels]) * rates[:, None]


@compiled
def covariance(
    inputs: Floats, shares: Floats, others: Floats, other_shares: Floats, variances: Floats
) -> Floats:
    """Between two sets of `stretched` inputs, with the coefficients known."""
    drivers, count = len(inputs) - len(shares), others.shape[1]
    result, field = np.empty((inputs.shape[1], count)), np.empty(count)
    for i in range(inputs.shape[1]):
        row = result[i]
        for j in range(count):
            field[j], row[j] = 0.0, CONSTANT_VARIANCE
        for driver in range(drivers):
            x, line = inputs[driver, i], others[driver]
            for j in range(count):
                field[j] += (x - line[j]) ** 2
        for j in range(count):
            far = math.sqrt(5 * field[j])
            field[j] = (1 + far + far * far * (1 / 3)) * decay(far)
        for k in range(len(shares)):
            x, line, share, own = (
                inputs[drivers + k, i],
                others[drivers + k],
                shares[k, i],
                other_shares[k],
            )
            of_curve, of_field = variances[0, k], variances[1, k]
            for j in range(count):
                far = _ROOT3 * abs(x - line[j])
                curve = (1 + far) * decay(far)
                row[j] += (
                    share
                    * own[j]
                    * (OWN_CONSTANT_VARIANCE + of_curve * curve + of_field * field[j])
                )
    return result


@compiled
def gradient(
    inputs: Floats, shares: Floats, variances: Floats, pull: Floats
) -> tuple[Floats, Floats, Floats]:
    """The derivatives of sum(pull × covariance) / 2 in the other arguments. `pull` is symmetric."""
    drivers, count = len(inputs) - len(shares), inputs.shape[1]
    by_input, by_share = np.zeros(inputs.shape), np.zeros(shares.shape)
    by_variance = np.zeros(variances.shape)
    field, slope, carried = np.empty(count), np.empty(count), np.empty(count)
    for i in range(count):
        row = pull[i]
        for j in range(count):
            field[j] = carried[j] = 0.0
        for driver in range(drivers):
            line = inputs[driver]
            for j in range(count):
                field[j] += (line[i] - line[j]) ** 2
        for j in range(count):
            far = math.sqrt(5 * field[j])
            tail = decay(far)
            field[j], slope[j] = (1 + far + far * far * (1 / 3)) * tail, (1 + far) * tail * (5 / 3)
        for k in range(len(shares)):
            line, own = inputs[drivers + k], shares[k]
            x, share, of_curve, of_field = line[i], own[i], variances[0, k], variances[1, k]
            flat = curves = fields = turn = 0.0
            for j in range(count):
                far, weight = _ROOT3 * abs(x - line[j]), row[j] * own[j]
                tail = decay(far)
                flat += weight
                curves += weight * (1 + far) * tail
                fields += weight * field[j]
                turn += weight * (x - line[j]) * tail
                carried[j] += weight * share * of_field
            by_share[k, i] = OWN_CONSTANT_VARIANCE * flat + of_curve * curves + of_field * fields
            by_input[drivers + k, i] = -3 * share * of_curve * turn
            by_variance[0, k] += 0.5 * share * curves
            by_variance[1, k] += 0.5 * share * fields
        for driver in range(drivers):
            line, turn = inputs[driver], 0.0
            for j in range(count):
                turn += carried[j] * slope[j] * (line[i] - line[j])
            by_input[driver, i] = -turn
    return by_input, by_share, by_variance
