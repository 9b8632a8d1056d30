"""Two fidelities: the coarse simulator's surface, corrected by a few fine runs.

fine = ratio × coarse + size × gap, where the gap is a Gaussian process and size grows as the root
of the coarse output. With every fine run made at an event that also has a coarse one, the two
parts are independent (Le Gratiet & Garnier 2014).
"""

from dataclasses import dataclass, replace

import numpy as np

from surrogate.catalogue import Floats
from surrogate.models.latent import Latent
from surrogate.models.likelihood import Prior, fit_plain
from surrogate.models.surface import Moments, Surface, Term

_GAP = Prior(trend=(np.log(0.2), 1.0), noise=(np.log(0.05), 1.5))


@dataclass(frozen=True, eq=False)
class Corrected:
    coarse: Surface
    gap: Latent
    unit: float
    ratio: float
    spread: float
    floored: bool

    def moments(self, points: Floats) -> Moments:
        return self.correct(points, self.coarse.moments(points))

    def correct(self, points: Floats, coarse: Moments) -> Moments:
        inputs, size = _inputs(points, coarse.mean, self.unit)
        size = self.spread * size
        gap, gap_sd = self.gap.moments(inputs)
        mean = self.ratio * coarse.mean + size * gap
        terms = (
            *(replace(term, slope=self.ratio * term.slope) for term in coarse.terms),
            Term(self.gap, inputs, size),
        )
        sd = np.hypot(self.ratio * coarse.sd, size * gap_sd)
        return Moments(np.maximum(mean, 0) if self.floored else mean, sd, terms)

    def draws(self, points: Floats, count: int, rng: np.random.Generator) -> Floats:
        inputs, size = _inputs(points, self.coarse.moments(points).mean, self.unit)
        gaps = self.spread * size * self.gap.draws(inputs, count, rng)
        return self.ratio * self.coarse.draws(points, count, rng) + gaps


def _inputs(points: Floats, coarse: Floats, unit: float) -> tuple[Floats, Floats]:
    """The gap's inputs, which include the coarse output, and its size."""
    root = np.sqrt(np.abs(coarse) / unit + 0.02)
    return np.column_stack([points, 2 * (root - 1)]), unit * root


def fit_corrected(
    surface: Surface, points: Floats, coarse: Floats, fine: Floats, unit: float
) -> Corrected:
    """`coarse` and `fine` are the outputs at `points`; `unit` is a typical coarse output."""
    inputs, size = _inputs(points, coarse, unit)
    coarse, scaled = coarse / size, fine / size
    ratio = float(coarse @ scaled / (coarse @ coarse)) if coarse.any() else 1.0
    gaps = scaled - ratio * coarse
    # A single run fits any ratio exactly, and says nothing of the gap.
    spread = float(np.sqrt(gaps @ gaps / (len(gaps) - 1))) if len(gaps) > 1 else abs(ratio) + 1
    spread = max(spread, 1e-9)
    gap = fit_plain(inputs, np.round(gaps / spread, 7), np.zeros(len(gaps)), _GAP)[0]
    return Corrected(surface, gap, unit, ratio, spread, bool(fine.min() >= 0))
