"""Multi-fidelity learning: many coarse runs, and a few fine ones nested among them."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from surrogate.catalogue import Mask, Rows
from surrogate.loops import Choice, Loop, LoopOptions
from surrogate.models import GaussianProcess
from surrogate.pending import GivenPending
from surrogate.protocols import Posterior
from surrogate.runs import RunLedger

if TYPE_CHECKING:
    from surrogate.models.calibrated import Calibrated

_FIRST_FINE_SHARES = (0.5, 0.15, 0.85, 0.33, 0.67)
"""The first fine runs are at the events below which these shares of the coarse mean lie."""


class TwoFidelities(Loop):
    """Takes whichever run, coarse or fine, removes the most error for its cost."""

    def __init__(self, options: LoopOptions, runs: RunLedger, least_fine_runs: int) -> None:
        if not isinstance(options.method.model, GaussianProcess) or not options.method.acquisition:
            raise ValueError("Two fidelities need the model and an acquisition of method 'auto'.")
        super().__init__(options, runs)
        self._least_fine = max(least_fine_runs, len(_FIRST_FINE_SHARES))
        self._coarse_fits: dict[int, tuple[int, Calibrated]] = {}

    def fit(self, told: int, output: int) -> Posterior:
        if not self.runs.coarse[:told].any():
            return super().fit(told, output)
        rows, values = self.runs.first(told)
        return self._coarse(told, output).corrected(rows, values[:, output], self.rng(told, output))

    def step_before(self, told: int) -> int:
        """Before the last fine run, so that a rule must outlive a look at the fine simulator."""
        return int(np.flatnonzero(~self.runs.coarse[:told]).max(initial=0))

    def rule_met(self, told: int) -> str | None:
        return super().rule_met(told) if len(self.runs.first(told)[0]) >= self._least_fine else None

    def holds(self, name: str, told: int, outputs: Sequence[int]) -> bool:
        enough = len(self.runs.first(told)[0]) >= len(_FIRST_FINE_SHARES)
        return enough and super().holds(name, told, outputs)

    def choices(self) -> Iterator[Choice]:
        views: dict[bool, list[GivenPending]] = {}
        while self._room() >= 1 and (choice := self._choose(views)):
            yield choice

    def notes(self) -> Iterator[str]:
        yield from super().notes()
        if coarse := int(self.runs.coarse.sum()):
            yield (
                f"{coarse} coarse runs guided {len(self.runs) - coarse} fine ones. The figures "
                "are for the fine simulator."
            )

    def _coarse(self, told: int, output: int) -> "Calibrated":
        rows, _ = self.runs.first(told, coarse=True)
        if self._coarse_fits.get(output, (0,))[0] != len(rows):
            rng = self.rng(len(rows), output, 0, 0)
            fitted = self.fit_one_fidelity(told, output, rng, coarse=True)
            self._coarse_fits[output] = len(rows), cast("Calibrated", fitted)
        return self._coarse_fits[output][1]

    def _room(self) -> float:
        return self.options.max_runs - self.runs.cost(pending=True)

    def _choose(self, views: dict[bool, list[GivenPending]]) -> Choice | None:
        """None when only the result of a pending run can show the way."""
        runs = self.runs
        has_coarse = np.isin(np.arange(runs.events), runs.rows[runs.coarse])
        fresh, tried = runs.free() & ~has_coarse, runs.free() & has_coarse
        started = int(np.sum(~runs.coarse)) + len(runs.pending_rows())
        owed = len(_FIRST_FINE_SHARES) - started
        # Coarse runs may not eat into the fine start, nor leave less than one fine run.
        may_coarse = fresh.any() and self._room() - runs.coarse_cost >= max(
            self._least_fine - started, 1
        )
        coarse_start = (2 if self.has_varied(len(runs)) else 10) * self.start_size
        if may_coarse and (runs.coarse.sum() < coarse_start or not tried.any()):
            return next(self.from_design(fresh)), True
        if not tried.any():
            waiting = runs.pending_rows(coarse=True).size or not fresh.any()
            return None if waiting else (next(self.from_design(fresh)), False)
        if owed > 0:
            return self._first_fine(np.flatnonzero(tried), _FIRST_FINE_SHARES[started]), False
        if not runs.coarse.all() and self._precise_already():
            return self._offer(views, tried, coarse=False)[1]
        options = [self._offer(views, fresh, coarse=True)] if may_coarse else []
        if not runs.coarse.all():
            options.append(self._offer(views, tried, coarse=False))
        return max(options)[1] if options else None

    def _precise_already(self) -> bool:
        """Whether a rule holds now, so that only another fine run can bring the stop."""
        holds = super().holds
        return any(holds(name, len(self.runs), self.watched) for name in self.options.rules)

    def _first_fine(self, tried: Rows, share: float) -> int:
        sizes = np.abs(self._coarse(len(self.runs), self.watched[0]).mean)
        parts = sizes * self.catalogue.weights
        if not parts.any():
            return int(tried[self.catalogue.standard[tried].sum(axis=1).argmax()])
        wanted = np.quantile(sizes, share, weights=parts, method="inverted_cdf")
        return int(tried[np.abs(np.sqrt(sizes[tried]) - np.sqrt(wanted)).argmin()])

    def _offer(
        self, views: dict[bool, list[GivenPending]], free: Mask, *, coarse: bool
    ) -> tuple[float, Choice]:
        """The best run of one fidelity, and its gain per cost."""
        if coarse not in views:
            fit = self._coarse if coarse else self.posterior
            views[coarse] = [GivenPending(fit(len(self.runs), output)) for output in self.watched]
        gain, row = self.best(views[coarse], self.runs.pending_rows(coarse=coarse), free)
        row = next(self.from_design(free)) if row is None else row
        return gain / (self.runs.coarse_cost if coarse else 1.0), (row, coarse)
