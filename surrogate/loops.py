"""How a method's parts work together: what to fit, which run comes next, and when to stop.

Everything here is a function of the seed and the ledger, so it is worked out only when needed.
"""

from collections import OrderedDict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count

import numpy as np

from surrogate.catalogue import Catalogue, Mask, Rows
from surrogate.methods import Method
from surrogate.models import GaussianProcess
from surrogate.pending import GivenPending
from surrogate.protocols import Posterior, StoppingRule
from surrogate.runs import RunLedger

Choice = tuple[int, bool]
"""A row, and whether its run is a coarse one."""

_FITS_KEPT_PER_OUTPUT = 3
_FLAT_RUNS_PER_DRIVER = 10


@dataclass(frozen=True, kw_only=True)
class LoopOptions:
    """What the caller asked for. `rules` maps each stop reason to its rule."""

    catalogue: Catalogue
    method: Method
    max_runs: int
    seed: int
    watch: Sequence[int] | None
    rules: dict[str, StoppingRule]


class Loop:
    """All outputs choose each run together, and stop together."""

    def __init__(self, options: LoopOptions, runs: RunLedger) -> None:
        self.options, self.runs, self.catalogue = options, runs, options.catalogue
        self.start_size = options.method.design.size(options.catalogue)
        self.first_step = (
            self.start_size if options.method.acquisition else options.catalogue.drivers + 2
        )
        order = options.method.design.order(options.catalogue, options.max_runs, self.rng())
        self._design = chain(order, range(len(options.catalogue)))  # in case it leaves some out
        self._designed: list[int] = []
        self._fits: OrderedDict[tuple[int, int], Posterior] = OrderedDict()
        self._verdicts: dict[tuple[str, int, int], bool] = {}

    @property
    def watched(self) -> Sequence[int]:
        return range(self.runs.outputs) if self.options.watch is None else self.options.watch

    def rng(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.options.seed, len(purpose), *purpose])

    def posteriors(self, told: int) -> list[Posterior]:
        """What the first `told` runs say of each output."""
        return [self.posterior(told, output) for output in range(self.runs.outputs)]

    def stop_reason(self) -> str | None:
        return self.rule_met(len(self.runs)) or (
            "budget" if self.runs.cost() + 1 > self.options.max_runs else None
        )

    def choices(self) -> Iterator[Choice]:
        """Runs to start. The caller marks each as pending before it takes the next."""
        told, free = len(self.runs), self.runs.free()
        from_design = self.from_design(free)
        views: list[GivenPending] | None = None
        for _ in range(min(int(self.options.max_runs - self.runs.cost(pending=True)), free.sum())):
            if views is None:
                views = [GivenPending(each) for each in self.steering(told)]
            row = self.best(views, self.runs.pending_rows(), free)[1] if views else None
            row = next(from_design) if row is None else row
            free[row] = False
            yield row, False

    def notes(self) -> Iterator[str]:
        runs = self.runs
        if runs.failed:
            yield (
                f"{len(runs.failed)} of the runs failed. Those events are predicted from the "
                "others, and the interval does not allow for their being unlike them."
            )
        flat = np.flatnonzero(np.ptp(runs.values, axis=0) == 0) + 1
        if flat.size and runs.free().any():
            some = flat.size < runs.outputs
            which = f" for output {', '.join(map(str, flat))} of {runs.outputs}" if some else ""
            yield (
                f"All {len(runs)} runs gave the same result{which}, which is taken to hold for "
                "every event. The interval cannot allow for rare events that differ."
            )

    def posterior(self, told: int, output: int) -> Posterior:
        if (told, output) not in self._fits:
            self._fits[told, output] = self.fit(told, output)
            if len(self._fits) > _FITS_KEPT_PER_OUTPUT * self.runs.outputs:
                self._fits.popitem(last=False)
        self._fits.move_to_end((told, output))
        return self._fits[told, output]

    def fit(self, told: int, output: int) -> Posterior:
        return self.fit_one_fidelity(told, output, self.rng(told, output), coarse=False)

    def fit_one_fidelity(
        self, told: int, output: int, rng: np.random.Generator, *, coarse: bool
    ) -> Posterior:
        (rows, values), model = self.runs.first(told, coarse=coarse), self.options.method.model
        margins = self.runs.margins[:told][self.runs.coarse[:told] == coarse]
        if margins.size and isinstance(model, GaussianProcess):
            return model.fit(self.catalogue, rows, values[:, output].copy(), rng, margins)
        return model.fit(self.catalogue, rows, values[:, output].copy(), rng)

    def has_varied(self, told: int) -> bool:
        """Whether a watched output has taken two values. Until then there is nothing to model."""
        return bool(told and np.ptp(self.runs.values[:told, self.watched], axis=0).any())

    def steering(self, told: int) -> list[Posterior]:
        """The fits that choose the next run; none while the design does."""
        if self.options.method.acquisition and told >= self.start_size and self.has_varied(told):
            return [self.posterior(told, output) for output in self.watched]
        return []

    def best(
        self, views: Sequence[GivenPending], pending: Rows, free: Mask
    ) -> tuple[float, int | None]:
        """The free row that is worth most, if any stands out. Outputs count by relative error."""
        rows, acquisition = np.flatnonzero(free), self.options.method.acquisition
        scores = np.zeros(len(rows))
        for view in views:
            size = float(self.catalogue.weights @ np.abs(view.mean))
            if acquisition and size:
                view.expect(pending)
                rng = self.rng(len(self.runs), len(self.runs.pending), 0)
                scores += acquisition(view, self.catalogue, rows, rng) / size**2
        return float(scores.max()), int(rows[scores.argmax()]) if scores.any() else None

    def from_design(self, free: Mask) -> Iterator[int]:
        """The design's rows that are `free` when their turn comes."""
        for position in count():
            if position == len(self._designed):
                self._designed.append(next(self._design))
            if free[row := self._designed[position]]:
                yield row

    def rule_met(self, told: int) -> str | None:
        """The name of a rule that held after `told` runs and at the step before."""
        steps = (told, self.step_before(told))
        for name in self.options.rules:
            if all(self.holds(name, step, self.watched) for step in steps):
                return name
        return None

    def step_before(self, told: int) -> int:
        return told - 1

    def holds(self, name: str, told: int, outputs: Sequence[int]) -> bool:
        if told < self.first_step:
            return False
        if not self.has_varied(told):
            # No spread looks like certainty, but rare damage may just not have been met yet.
            return told >= _FLAT_RUNS_PER_DRIVER * (self.catalogue.drivers + 2)
        for output in outputs:
            if (key := (name, told, output)) not in self._verdicts:
                fit, rows = self.posterior(told, output), self.runs.rows[:told]
                self._verdicts[key] = self.options.rules[name](fit, self.catalogue, rows)
            if not self._verdicts[key]:
                return False
        return True
