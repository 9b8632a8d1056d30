"""An output that jumps where a switch trips, when each run also says how near it came to tripping.

That margin is smooth, so a few runs place the jump far better than the outputs alone could. One
process then learns the output, with the state of each switch as a further input.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from surrogate.catalogue import Floats
from surrogate.models.latent import LOG_ROOT_2PI, Latent
from surrogate.models.likelihood import Prior, fit_plain
from surrogate.models.mechanism_fit import Engine
from surrogate.models.partition import fit_partitioned
from surrogate.models.surface import Moments, Surface, Term

_TRIPPED = 2.5
"""A switch as an input: it may do as much as this many standard deviations of a driver."""
_MOST_SWITCHES = 4
_SURE_SCORE = 4.0
_MARGIN = Prior(field=(np.log(0.1), 1.2), trend=(np.log(0.2), 1.0), noise=(np.log(1e-3), 1.5))


@dataclass(frozen=True, eq=False)
class Switched:
    """`surface` takes the drivers and then a state for each of `gates`, which trips above zero."""

    gates: tuple[Latent, ...]
    surface: Surface

    def moments(self, points: Floats) -> Moments:
        """At the likeliest states, and then with each doubtful switch turned alone."""
        margins, sds = np.array([gate.moments(points) for gate in self.gates]).swapaxes(0, 1)
        inputs = _inputs(points, margins.T)
        likeliest = self.surface.moments(inputs)
        mean, variance, terms = likeliest.mean.copy(), likeliest.sd**2, list(likeliest.terms)
        for index, gate in enumerate(self.gates):
            score, slope = margins[index] / sds[index], np.zeros(len(points))
            if (near := np.flatnonzero(np.abs(score) < _SURE_SCORE)).size:
                turned, score, column = inputs[near], score[near], points.shape[1] + index
                turned[:, column] = _TRIPPED - turned[:, column]
                other, chance = self.surface.moments(turned), ndtr(-np.abs(score))
                jump = other.mean - likeliest.mean[near]
                mean[near] += chance * jump
                variance[near] += chance * (other.sd**2 + (1 - chance) * jump**2)
                density = np.exp(-0.5 * score**2 - LOG_ROOT_2PI) / sds[index, near]
                slope[near] = np.where(score > 0, -jump, jump) * density
            terms.append(Term(gate, points, slope))
        floor = 0.0 if likeliest.mean.min(initial=0) >= 0 else -np.inf
        return replace(likeliest, mean=mean.clip(floor), sd=np.sqrt(variance), terms=tuple(terms))

    def draws(self, points: Floats, count: int, rng: np.random.Generator) -> Floats:
        margins = np.column_stack([gate.mean(points) for gate in self.gates])
        draws = self.surface.draws(_inputs(points, margins), count, rng)
        likeliest = self.surface.moments(_inputs(points, margins)).mean
        for index, gate in enumerate(self.gates):
            turned = margins * np.where(np.arange(len(self.gates)) == index, -1, 1)
            jump = self.surface.moments(_inputs(points, turned)).mean - likeliest
            draws += jump * ((gate.draws(points, count, rng) > 0) != (margins[:, index] > 0))
        return draws


def _inputs(points: Floats, margins: Floats) -> Floats:
    return np.column_stack([points, _TRIPPED * (margins > 0)])


def fit_switched(
    points: Floats,
    values: Floats,
    margins: Floats,
    engine: Engine,
    depth: int,
    rng: np.random.Generator,
) -> Surface:
    """`margins` is (runs, switches). Of many, those that came nearest to tripping count."""
    gates: list[Latent] = []
    kept: list[int] = []
    known = np.where(np.isfinite(margins), margins, 0.0)
    for index in np.argsort(-margins.max(axis=0), kind="stable"):
        if (spread := known[:, index].std()) > 0 and len(kept) < _MOST_SWITCHES:
            # Once tripped, a switch relieves what it watches: the margin might have been more.
            sides = (margins[:, index] > 0) - 1.0 * np.isneginf(margins[:, index])
            targets = np.round(known[:, index] / np.hypot(spread, known[:, index].mean() / 2), 7)
            gates.append(fit_plain(points, targets, sides, _MARGIN)[0])
            kept.append(index)
    surface = fit_partitioned(_inputs(points, margins[:, kept]), values, engine, depth, rng)
    return Switched(tuple(gates), surface) if gates else surface
