"""A warped Gaussian process: on a power of a skewed output, whose zeros are left-censored."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from surrogate.catalogue import Floats
from surrogate.models.compiled import standardise
from surrogate.models.latent import Latent
from surrogate.models.mechanism_fit import Engine, Priors, fit_mechanisms
from surrogate.models.surface import Flat, Moments, Term

_ANGLES = np.linspace(0, np.pi, 769)
_SMALL_VALUE = 0.02
"""Values below this share of the typical one have no say in the power: they add little to a sum."""


@dataclass(frozen=True, eq=False)
class Warp:
    """output = unit × max(centre + spread × latent, 0)^(1/power); with `signed`, no floor."""

    unit: float
    power: float
    centre: float
    spread: float
    signed: bool

    def latent(self, output: Floats) -> Floats:
        return (np.round(output / self.unit, 9) ** self.power - self.centre) / self.spread

    def output(self, latent: Floats) -> Floats:
        raised = self.centre + self.spread * latent
        return self.unit * (raised if self.signed else np.maximum(raised, 0) ** (1 / self.power))

    def moments(self, mean: Floats, sd: Floats) -> tuple[Floats, Floats, Floats]:
        """The output's mean, standard deviation and mean slope, for a normal latent."""
        mean, sd = self.centre + self.spread * mean, self.spread * sd
        if self.signed:
            return self.unit * mean, self.unit * sd, np.full(len(mean), self.unit * self.spread)
        # A power has no scale of its own, so one table over the angle of (mean, sd) serves all.
        radius = np.sqrt(mean**2 + sd**2)
        place = np.arctan2(sd, mean) / _ANGLES[1]
        below = np.minimum(place.astype(np.intp), len(_ANGLES) - 2)
        table = _unit_moments(round(self.power, 6))
        lower = table.take(below, axis=1)
        level, width, slope = lower + (place - below) * (table.take(below + 1, axis=1) - lower)
        size = self.unit * radius ** (1 / self.power - 1)
        return size * radius * level, size * sd * width, size * self.spread * slope


@cache
def _unit_moments(power: float) -> Floats:
    """For mean = cos(angle) and sd = sin(angle): the output's mean, sd / sin, and mean slope."""
    normal = np.linspace(-7, 7, 141)
    density = np.exp(-0.5 * normal**2)
    density /= density.sum()
    sd = np.maximum(np.sin(_ANGLES), 1e-5)
    outputs = np.maximum(np.cos(_ANGLES)[:, None] + sd[:, None] * normal, 0) ** (1 / power)
    mean = outputs @ density
    centred = outputs - mean[:, None]
    return np.array([mean, np.sqrt(centred**2 @ density) / sd, centred @ (density * normal) / sd])


@dataclass(frozen=True, eq=False)
class Warped:
    latent: Latent
    warp: Warp
    log_evidence: float

    def moments(self, points: Floats) -> Moments:
        mean, sd, slope = self.warp.moments(*self.latent.moments(points))
        return Moments(mean, sd, (Term(self.latent, points, slope),))

    def draws(self, points: Floats, count: int, rng: np.random.Generator) -> Floats:
        return self.warp.output(self.latent.draws(points, count, rng))


def fit_warped(points: Floats, values: Floats, engine: Engine) -> Warped | Flat:
    if np.ptp(values) == 0:
        return Flat(float(values[0]))
    signed = bool(values.min() < 0)
    unit = float(np.abs(values).mean())
    # Rounding makes the fit the same in any currency, where the last bits would differ.
    scaled = np.round(values / unit, 9) if np.ptp(values) > 1e-6 * unit else values / unit
    exact = np.ones(len(values), dtype=bool) if signed else scaled > 0
    count = int(exact.sum())
    logs = np.log(np.where(scaled > 0, scaled, 1.0))
    log_sum = float(np.log(np.abs(scaled[exact]) + _SMALL_VALUE).sum())
    prior = Priors(power=(1.0, 0.0)) if signed else Priors()

    def targets(power: float) -> tuple[Floats, float, Floats, float]:
        values, _, spread, values_slope, spread_slope = standardise(scaled**power, logs)
        log_jacobian = count * math.log(power / spread) + (power - 1) * log_sum
        return values, log_jacobian, values_slope, count * (1 / power - spread_slope) + log_sum

    fit = fit_mechanisms(points, targets, np.where(exact, 0.0, -1.0), prior, engine)
    _, centre, spread, _, _ = standardise(scaled**fit.power, logs)
    warp = Warp(unit, fit.power, centre, spread, signed)
    return Warped(fit.latent, warp, fit.log_evidence - count * np.log(unit))
