"""A few runs drawn at random with known probabilities, to correct a finished surrogate.

With the surrogate frozen before the draw, the Hansen-Hurwitz estimate of its total error is
unbiased whatever the model, and the scatter of its terms gives the interval.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from surrogate.catalogue import Catalogue, Floats, Rows
from surrogate.loops import Choice, Loop, LoopOptions
from surrogate.protocols import Posterior, Predictor
from surrogate.round_robin import Updated
from surrogate.runs import RunLedger

LEAST_DRAWS = 5


@dataclass(frozen=True, eq=False)
class _Draw:
    told: int
    frozen: list[Posterior]
    rows: Rows
    chances: Floats


class Audit(Loop):
    """Learns with `size` runs held back, then spends those on the audit."""

    def __init__(self, options: LoopOptions, runs: RunLedger, size: int) -> None:
        super().__init__(options, runs)
        self._size = size
        self._learning_runs = options.max_runs - size
        self._looked_at = 0
        self._drawn: _Draw | None = None

    def posteriors(self, told: int) -> list[Posterior]:
        draw, (rows, values) = self._draw(), self.runs.first(told)
        if draw is None or told < draw.told or len(rows) == len(self.catalogue):
            return super().posteriors(told)
        place = {row: index for index, row in enumerate(rows.tolist())}
        sought = [index for index, row in enumerate(draw.rows) if row not in self.runs.failed]
        # Only an unbroken start of the draws is a fair sample: slow runs may be the large ones.
        taken = list(takewhile(lambda index: draw.rows[index] in place, sought))
        if len(taken) < LEAST_DRAWS:
            return super().posteriors(told)
        drawn = draw.rows[taken]
        found = values[[place[row] for row in drawn]]
        factors = self.catalogue.weights[drawn] / draw.chances[taken]
        return [
            Audited(base, self.catalogue, rows, column, factors * (truth - base.mean[drawn]))
            for base, column, truth in zip(draw.frozen, values.T, found.T, strict=True)
        ]

    def stop_reason(self) -> str | None:
        draw, spent = self._draw(), self.runs.cost() >= self.options.max_runs
        if draw is None:
            return "budget" if spent else None
        if not spent and not {*self.runs.rows.tolist(), *self.runs.failed} >= {*draw.rows.tolist()}:
            return None
        reason = self.rule_met(draw.told)
        return "budget" if reason is None or self._too_wide(reason) else reason

    def choices(self) -> Iterator[Choice]:
        runs = self.runs
        if (draw := self._draw()) is None:
            room = self._learning_runs - len(runs) - len(runs.pending)
            yield from (choice for _, choice in zip(range(room), super().choices(), strict=False))
            return
        for row in draw.rows.tolist():
            if runs.free()[row] and runs.cost(pending=True) < self.options.max_runs:
                yield row, False

    def notes(self) -> Iterator[str]:
        yield from super().notes()
        draw, fit = self._draw(), self.posteriors(len(self.runs))[self.watched[0]]
        if draw and isinstance(fit, Audited):
            yield (
                f"An audit of {len(fit.errors)} events drawn at random corrected the mean of the "
                f"first {draw.told} runs. The interval is the audit's, not the model's."
            )
            if self._too_wide(self.rule_met(draw.told)):
                yield "The model met the tolerance and its audit did not. Enlarge the audit."
        elif self.runs.free().any():
            yield "Too little of the audit has been run, so the interval is the model's."

    def _too_wide(self, reason: str | None) -> bool:
        if reason != "tolerance":
            return False
        fits, rule = self.posteriors(len(self.runs)), self.options.rules[reason]
        return not all(rule(fits[i], self.catalogue, self.runs.rows) for i in self.watched)

    def _draw(self) -> _Draw | None:
        """The audit's events, fixed by the first run after which the learning could stop."""
        while self._drawn is None and self._looked_at < len(self.runs):
            told = self._looked_at = self._looked_at + 1
            if told >= self._learning_runs or self.rule_met(told):
                frozen = super().posteriors(told)
                if (chances := self._chances(frozen, told)).any():
                    chances /= chances.sum()
                    rows = self.rng(told).choice(len(chances), self._size, p=chances)
                else:
                    rows = np.zeros(0, dtype=np.intp)
                self._drawn = _Draw(told, frozen, rows, chances[rows])
        return self._drawn

    def _chances(self, frozen: list[Posterior], told: int) -> Floats:
        """By the error the model expects, by size, and by weight alone in case it is blind."""
        weights = self.catalogue.weights.copy()
        weights[self.runs.rows[:told]] = 0.0
        chances = 0.2 * weights
        for output in self.watched:
            for share, size in ((0.5, frozen[output].sd), (0.3, np.abs(frozen[output].mean))):
                if total := weights @ size:
                    chances += share / len(self.watched) * weights * size / total
        return chances


@dataclass(frozen=True, eq=False)
class Adjusted:
    base: Predictor
    factor: float
    shift: float

    def predict(self, points: Floats) -> Floats:
        return self.factor * self.base.predict(points) + self.shift


class Audited(Updated):
    """The frozen fit, with its unsimulated events scaled to add up to the audit's estimate.

    Each of `errors` is an unbiased estimate of the error in the frozen fit's mean.
    """

    def __init__(
        self, base: Posterior, catalogue: Catalogue, rows: Rows, values: Floats, errors: Floats
    ) -> None:
        self._base, self._rows, self._values, self.errors = base, rows, values, errors
        self._weights, self._floored = catalogue.weights, values.min() >= 0
        rest = catalogue.weights.copy()
        rest[rows] = 0.0
        self._known = float(catalogue.weights[rows] @ values)
        wanted = float(catalogue.weights @ base.mean + errors.mean()) - self._known
        have = float(rest @ base.mean)
        if self._floored and have > 0:
            factor, shift = max(wanted, 0.0) / have, 0.0
        else:
            factor, shift = 1.0, (wanted - have) / (rest.sum() or np.inf)
            shift = max(shift, 0.0) if self._floored else shift
        self.predictor = Adjusted(base.predictor, factor, shift)
        self.mean, self.sd = factor * base.mean + shift, base.sd.copy()
        self.mean[rows], self.sd[rows] = values, 0.0
        self._error = float(errors.std(ddof=1) / np.sqrt(len(errors)))

    def interval(self, level: float) -> tuple[float, float]:
        from scipy.special import stdtrit

        mean = float(self._weights @ self.mean)
        half = float(stdtrit(len(self.errors) - 1, 0.5 + level / 2)) * self._error
        return max(mean - half, min(self._known, mean) if self._floored else -np.inf), mean + half

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """The model's draws, with their means moved to follow the audit."""
        draws = super().draws(count, rng)
        lever = np.abs(self.mean) + self.sd
        lever[self._rows] = 0.0
        means = self._weights @ self.mean + self._error * rng.standard_normal(count)
        draws += np.outer(means - draws @ self._weights, lever / (self._weights @ lever or np.inf))
        return np.maximum(draws, 0) if self._floored else draws
