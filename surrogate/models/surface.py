"""What the Gaussian models share: an output that is a function of a few latent processes."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from surrogate.catalogue import Floats, Scaling
from surrogate.models.latent import Latent


@dataclass(frozen=True, eq=False)
class Term:
    """A latent process, its inputs at some events, and the output's expected derivative in it."""

    latent: Latent
    points: Floats
    slope: Floats


@dataclass(frozen=True, eq=False)
class Moments:
    """An output's mean and standard deviation at some events, and its independent sources."""

    mean: Floats
    sd: Floats
    terms: tuple[Term, ...]


class Surface(Protocol):
    """A fitted output over standardised drivers."""

    def moments(self, points: Floats) -> Moments: ...

    def draws(self, points: Floats, count: int, rng: np.random.Generator) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Flat:
    """An output that has had the same value in every run."""

    value: float

    def moments(self, points: Floats) -> Moments:
        return Moments(np.full(len(points), self.value), np.zeros(len(points)), ())

    def draws(self, points: Floats, count: int, rng: np.random.Generator) -> Floats:
        return np.full((count, len(points)), self.value)


@dataclass(frozen=True, eq=False)
class Scaled:
    """A surface that takes drivers in their own units."""

    scaling: Scaling
    surface: Surface

    def predict(self, points: Floats) -> Floats:
        return self.moments(points)[0]

    def moments(self, points: Floats) -> tuple[Floats, Floats]:
        found = self.surface.moments(self.scaling(points))
        return found.mean, found.sd
