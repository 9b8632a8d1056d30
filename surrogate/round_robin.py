"""Round-robin active learning, as published: outputs take turns, and each stops on its own."""

from dataclasses import dataclass, replace

import numpy as np

from surrogate.catalogue import Catalogue, Floats, Rows
from surrogate.loops import Loop, LoopOptions
from surrogate.protocols import Posterior
from surrogate.runs import RunLedger


@dataclass(frozen=True)
class _Turn:
    """The queue once some runs are in: who is left, next first, and whose last fit met a rule."""

    queue: tuple[int, ...]
    met: frozenset[int]
    stopped_at: dict[int, int]
    reason: str | None = None


class RoundRobin(Loop):
    """An output that meets a rule in two of its own turns running leaves, and keeps that fit."""

    def __init__(self, options: LoopOptions, runs: RunLedger) -> None:
        super().__init__(options, runs)
        self._turns: list[_Turn] = []
        self._final: dict[int, Posterior] = {}

    def posteriors(self, told: int) -> list[Posterior]:
        stopped_at = self._turn(told).stopped_at if told >= self.start_size else {}
        rows, values = self.runs.first(told)
        return [
            Updated(self._final[output], self.catalogue, rows, values[:, output])
            if stopped_at.get(output, told) < told
            else self.posterior(told, output)
            for output in range(self.runs.outputs)
        ]

    def steering(self, told: int) -> list[Posterior]:
        if told < self.start_size or not self.has_varied(told):
            return []
        return [self.posterior(told, output) for output in self._turn(told).queue[:1]]

    def rule_met(self, told: int) -> str | None:
        return self._turn(told).reason if told >= self.start_size else None

    def _turn(self, told: int) -> _Turn:
        while len(self._turns) <= told - self.start_size:
            if self._turns:
                last = self._turns[-1]
                turn = replace(last, queue=last.queue[1:] + last.queue[:1])
            else:
                turn = _Turn(tuple(self.watched), frozenset(), {})
            self._turns.append(self._take(turn, self.start_size + len(self._turns)))
        return self._turns[told - self.start_size]

    def _take(self, turn: _Turn, told: int) -> _Turn:
        """Fit the next output. If it stops, the one after it takes the same turn."""
        while turn.queue:
            output, rest = turn.queue[0], turn.queue[1:]
            name = next(
                (name for name in self.options.rules if self.holds(name, told, [output])), None
            )
            if not name:
                return replace(turn, met=turn.met - {output})
            earliest = self.start_size + len(self.watched) + self.watched.index(output)
            if output not in turn.met or told < earliest:
                return replace(turn, met=turn.met | {output})
            self._final[output] = self.posterior(told, output)
            turn = _Turn(rest, turn.met, turn.stopped_at | {output: told}, None if rest else name)
        return turn


class Updated:
    """An earlier fit, in which the events simulated since have their true values."""

    def __init__(self, base: Posterior, catalogue: Catalogue, rows: Rows, values: Floats) -> None:
        self._base, self._rows, self._values, self.predictor = base, rows, values, base.predictor
        self.mean, self.sd = base.mean.copy(), base.sd.copy()
        self.mean[rows], self.sd[rows] = values, 0.0
        self._shift = float(catalogue.weights @ (self.mean - base.mean))

    def covariance(self, rows: Rows, others: Rows) -> Floats:
        return self._base.covariance(rows, others) * np.outer(
            self.sd[rows] > 0, self.sd[others] > 0
        )

    def interval(self, level: float) -> tuple[float, float]:
        low, high = self._base.interval(level)
        return low + self._shift, high + self._shift

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        draws = self._base.draws(count, rng)
        draws[:, self._rows] = self._values
        return draws
