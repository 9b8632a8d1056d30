"""A tree of local Gaussian processes, for outputs that jump, as when a wall is overtopped.

A wall gives way along a slanted line (surge plus tide), so a split is not tied to one driver. The
runs are sorted into two sides, a Gaussian-process classifier says which side any other event is
on, and each side has a process of its own. A split stands only if the evidence is for it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from surrogate.catalogue import Floats, Mask, Rows
from surrogate.models.compiled import compiled
from surrogate.models.kernel import Kernel
from surrogate.models.latent import LOG_ROOT_2PI, Latent, of_runs, whitening
from surrogate.models.likelihood import Prior, fit_plain
from surrogate.models.mechanism_fit import Engine
from surrogate.models.surface import Flat, Moments, Term
from surrogate.models.warped import Warped, fit_warped

_SIDE_RUNS = 3
_SPLIT_RUNS = 12
_STEP_GAIN = 8.0
"""How much a plain step must add to a smooth fit's log likelihood before a split is fitted."""
_FLIP_GAIN = 4.0
_EVIDENCE = 6.0
"""The log Bayes factor that a split needs: it has twice the parameters, and was searched for."""
_EVIDENCE_PER_RUN = 0.25
"""And this much more for each run, which a true jump gives and a mere bend does not."""
_GATE = Prior(
    length=(np.log(3.0), 0.5),
    direction=(0.0, 0.0),
    field=(np.log(0.01), 2.0),
    curve=(-30.0, 0.0),
    trend=(0.0, 0.0),
    noise=(np.log(1e-4), 2.0),
)


@dataclass(frozen=True, eq=False)
class Partition:
    """`high` where the latent `gate` is positive, and `low` elsewhere."""

    gate: Latent
    low: "Warped | Flat | Partition"
    high: "Warped | Flat | Partition"
    log_evidence: float

    def moments(self, points: Floats) -> Moments:
        mean, sd = self.gate.moments(points)
        chance, density = ndtr(mean / sd), np.exp(-0.5 * (mean / sd) ** 2 - LOG_ROOT_2PI) / sd
        low, high = self.low.moments(points), self.high.moments(points)
        jump = high.mean - low.mean
        variance = chance * high.sd**2 + (1 - chance) * (low.sd**2 + chance * jump**2)
        terms = (
            Term(self.gate, points, density * jump),
            *(replace(term, slope=(1 - chance) * term.slope) for term in low.terms),
            *(replace(term, slope=chance * term.slope) for term in high.terms),
        )
        return Moments(low.mean + chance * jump, np.sqrt(variance), terms)

    def draws(self, points: Floats, count: int, rng: np.random.Generator) -> Floats:
        low, high = self.low.draws(points, count, rng), self.high.draws(points, count, rng)
        return np.where(self.gate.draws(points, count, rng) > 0, high, low)


def fit_partitioned(
    points: Floats, values: Floats, engine: Engine, depth: int, rng: np.random.Generator
) -> Warped | Flat | Partition:
    """One process, or a tree of them at most `depth` splits deep if the evidence is for it."""
    plain = fit_warped(points, values, engine)
    if isinstance(plain, Flat) or not depth or len(values) < _SPLIT_RUNS:
        return plain
    above = _find_step(points, plain.warp.latent(values), rng)
    return (above is not None and _split(points, values, above, plain, depth, rng)) or plain


def _split(
    points: Floats,
    values: Floats,
    above: Mask,
    rival: Warped,
    depth: int,
    rng: np.random.Generator,
) -> Partition | None:
    """None unless the evidence beats the rival's. Only the compiled engine has time for these."""
    parts, evidence = [], -_EVIDENCE
    for side in (~above, above):
        parts.append(
            part := fit_partitioned(points[side], values[side], "compiled", depth - 1, rng)
        )
        evidence += _plateau_evidence(values, side) if isinstance(part, Flat) else part.log_evidence
    needed = rival.log_evidence + _EVIDENCE_PER_RUN * len(values)
    if evidence <= needed:  # the gate can only lower it
        return None
    gate, of_gate = fit_plain(points, np.zeros(len(values)), 2.0 * above - 1, _GATE)
    evidence += of_gate
    return Partition(gate, parts[0], parts[1], evidence) if evidence > needed else None


def _plateau_evidence(values: Floats, side: Mask) -> float:
    """Zeros are certain. Any other constant counts as known to a thousandth of the range."""
    return -float(side.sum() * np.log(1e-3 * np.ptp(values))) if values[side].any() else 0.0


def _find_step(points: Floats, targets: Floats, rng: np.random.Generator) -> Mask | None:
    """The runs above the step that best mends a smooth fit, or None if no step is worth trying."""
    runs, drivers = points.shape
    # A fitted kernel has already bent itself round any jump, so a stiff one is the better judge.
    smooth = Kernel(np.full(drivers, 5.0), np.zeros(drivers), np.array([1.0, 0, 0.3, 4]), 3e-3)
    whiten = whitening(of_runs(smooth, points))
    precision = whiten.T @ whiten
    solved = precision @ targets

    def best_of(scores: Floats) -> tuple[float, int, Mask]:
        orders = np.argsort(-scores, axis=1)
        explained, which, count = _best_step(precision, solved, orders, _SIDE_RUNS)
        return explained, which, np.isin(np.arange(runs), orders[which, :count])

    def gain(explained: Floats | float) -> Floats:
        return -0.5 * runs * np.log(np.maximum(1 - explained / (targets @ solved), 1e-12))

    trend = np.linalg.lstsq(points - points.mean(axis=0), targets)[0]
    directions = np.vstack([np.eye(drivers), trend, rng.standard_normal((30, drivers))])
    for radius in (0.5, 0.25, 0.12, 0.06, 0.0):
        explained, which, above = best_of(directions @ points.T)
        best = directions[which] / (np.linalg.norm(directions[which]) + 1e-12)
        nudges = radius * rng.standard_normal((40, drivers)) * (rng.random((40, drivers)) < 0.6)
        directions = np.vstack([best, best + nudges])
    by_value, _, highest = best_of(targets[None])
    if by_value > explained:
        explained, above = by_value, highest

    # The edge need not be flat: let single runs change sides where that helps a great deal.
    for _ in range(runs // 5):
        change, reach = 1.0 - 2.0 * above, precision @ above
        size = above @ reach + 2 * change * reach + precision.diagonal()
        flipped = (above @ solved + change * solved) ** 2 / np.maximum(size, 1e-12)
        run = int(flipped.argmax())
        if gain(flipped[run]) < gain(explained) + _FLIP_GAIN:
            break
        explained, above[run] = flipped[run], not above[run]
    fits = _SIDE_RUNS <= above.sum() <= runs - _SIDE_RUNS
    return above if fits and gain(explained) > _STEP_GAIN else None


@compiled
def _best_step(
    precision: Floats, solved: Floats, orders: Rows, least: int
) -> tuple[float, int, int]:
    """The most squared error that a step explains; its order, and how many runs lead it.

    A step with indicator s explains (sᵀ P z)² / (sᵀ P s), which is updated run by run.
    """
    runs = len(solved)
    best, best_order, best_count = 0.0, 0, least
    reach = np.empty(runs)
    for which in range(len(orders)):
        for j in range(runs):
            reach[j] = 0.0
        lift = size = 0.0
        for count in range(1, runs - least + 1):
            run = orders[which, count - 1]
            lift += solved[run]
            size += 2 * reach[run] + precision[run, run]
            for j in range(runs):
                reach[j] += precision[run, j]
            if count >= least and lift * lift > best * size:
                best, best_order, best_count = lift * lift / size, which, count
    return best, best_order, best_count
