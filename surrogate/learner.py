"""Ask and tell: the learner for a caller who makes the runs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from surrogate.acquisitions import MeanError, TailError
from surrogate.audit import LEAST_DRAWS, Audit
from surrogate.catalogue import Catalogue, Mask, Rows, as_values, require_probability
from surrogate.designs import InOrder
from surrogate.fidelity import TwoFidelities
from surrogate.learned import Learned, Step
from surrogate.loops import Loop, LoopOptions
from surrogate.methods import Method, as_method
from surrogate.protocols import StoppingRule
from surrogate.round_robin import RoundRobin
from surrogate.runs import RunLedger
from surrogate.stopping import LEVEL, Tolerance
from surrogate.threads import one_thread

_EVERY_STEP_UP_TO = 200


class NoRunsError(ValueError):
    """A result was asked for before any run had succeeded."""


class Learner:
    """Active learning by ask and tell: `ask`, simulate, then `tell` or `fail`.

    What `ask` returns depends only on the seed, the runs told (in order) and those pending, so
    telling a new learner the old runs resumes the work. `rows` are indices into `candidates`.

    Args:
        candidates: (events, drivers).
        method: A name in `METHODS`, or a `Method`.
        weights: (events,) relative probabilities; equal by default.
        max_runs: The budget. Failed runs and the audit count towards it.
        tolerance: Stop once the 90% interval is within this fraction of the mean, twice running.
        seed: The same seed and runs give the same choices.
        watch: Indices of the outputs that choose the runs and must meet the tolerance; default all.
        exceedance: Also aim at the quantile that an event exceeds with this probability.
        audit: How many runs to draw at random at the end, for an interval that needs no model.
        coarse_cost: Turns on two fidelities. A coarse run costs this fraction of a fine one.
        least_fine_runs: With two fidelities, make this many fine runs before any stop; 5 at least.
    """

    def __init__(
        self,
        candidates: ArrayLike,
        *,
        method: str | Method = "auto",
        weights: ArrayLike | None = None,
        max_runs: int = 150,
        tolerance: float | None = None,
        seed: int = 0,
        watch: Sequence[int] | None = None,
        exceedance: float | None = None,
        audit: int = 0,
        coarse_cost: float | None = None,
        least_fine_runs: int | None = None,
    ) -> None:
        if max_runs < 1:
            raise ValueError(f"max_runs is {max_runs}; allow at least one run.")
        if watch is not None and not len(watch):
            raise ValueError("watch is empty; name at least one output, or give None for all.")
        require_probability("tolerance", tolerance, 0.05)
        require_probability("exceedance", exceedance, 0.003)
        require_probability("coarse_cost", coarse_cost, 0.125)
        method, catalogue = as_method(method), Catalogue(candidates, weights)
        if isinstance(method.design, InOrder):
            max_runs, tolerance, audit, coarse_cost = len(catalogue), None, 0, None
        if exceedance and isinstance(method.acquisition, MeanError):
            method = replace(method, acquisition=TailError(exceedance))
        rules: dict[str, StoppingRule] = {}
        if tolerance:
            rules["tolerance"] = Tolerance(tolerance, exceedance)
        if method.stop:
            rules["rule"] = method.stop
        self._options = LoopOptions(
            catalogue=catalogue,
            method=method,
            max_runs=max_runs,
            seed=seed,
            watch=None if watch is None else list(dict.fromkeys(watch)),
            rules=rules,
        )
        self._runs = RunLedger(len(catalogue), coarse_cost or 0.0)
        self._loop = _loop(self._options, self._runs, audit, least_fine_runs or 0)
        self._steps: dict[int, Step] = {}

    @one_thread()
    def ask(self, count: int = 1) -> Rows:
        """Up to `count` rows to simulate next; none when nothing more may start for now."""
        rows = []
        if not self._stop_reason():
            for _, (row, coarse) in zip(range(count), self._loop.choices(), strict=False):
                self._runs.pending[row] = coarse
                rows.append(row)
        return np.array(rows, dtype=np.intp)

    def is_coarse(self, rows: ArrayLike) -> Mask:
        """Which of these pending `rows` want a coarse run. Without `coarse_cost`, none does."""
        return np.array(
            [self._runs.pending.get(row, False) for row in np.ravel(rows).tolist()], bool
        )

    def reserve(self, rows: ArrayLike, *, coarse: ArrayLike | None = None) -> None:
        """Mark `rows`, begun by an earlier learner, as pending. `coarse` is as for `tell`."""
        checked, flags = self._new_runs(rows, coarse)
        for row, flag in zip(checked.tolist(), flags.tolist(), strict=True):
            if row not in self._runs.failed:
                self._runs.pending[row] = flag

    def tell(
        self,
        rows: ArrayLike,
        values: ArrayLike,
        *,
        coarse: ArrayLike | None = None,
        margins: ArrayLike | None = None,
    ) -> None:
        """Record finished runs, asked for or not.

        Args:
            rows: (runs,) indices into the candidates.
            values: (runs, outputs), all finite.
            coarse: Which were coarse runs. By default each is what it was asked for as, else fine.
            margins: (runs, switches), for outputs that jump when something trips, such as a breach:
                by how much each run passed the tripping point. It is negative if it fell short,
                and minus infinity if by an unknown amount. Give them for every run, or for none.
        """
        checked, flags = self._new_runs(rows, coarse)
        if not len(checked):
            return
        table, runs, watch = as_values(values, len(checked)), self._runs, self._options.watch
        if not np.isfinite(table).all():
            row = checked[~np.isfinite(table).all(axis=1)][0]
            raise ValueError(f"Row {row} has a value that is not finite; report it with fail().")
        if len(runs) and table.shape[1] != runs.outputs:
            raise ValueError(f"Got {table.shape[1]} outputs; earlier runs had {runs.outputs}.")
        if watch is not None and not all(0 <= output < table.shape[1] for output in watch):
            raise ValueError(f"watch is {watch}, but there are {table.shape[1]} outputs.")
        near = np.array([] if margins is None else margins, np.float64).reshape(len(checked), -1)
        if not (near < np.inf).all() or (len(runs) and near.shape[1] != runs.margins.shape[1]):
            raise ValueError("Give every run the same number of margins, none NaN or +infinity.")
        runs.add(checked, table, flags, near)

    def fail(self, rows: ArrayLike, *, coarse: ArrayLike | None = None) -> None:
        """Record `rows` that gave no answer, never to be asked again. `coarse` is as for `tell`."""
        checked, flags = self._new_runs(rows, coarse)
        for row, flag in zip(checked.tolist(), flags.tolist(), strict=True):
            self._runs.pending.pop(row, None)
            self._runs.failed[row] = flag

    @property
    def done(self) -> bool:
        """Whether the learner has stopped and no run is pending."""
        return not self._runs.pending and self._stop_reason() is not None

    @property
    def history(self) -> tuple[Step, ...]:
        """The mean and its 90% interval after each fine run, once the start is complete."""
        told = len(self._runs)
        ready = not self._runs.coarse.all() and (told >= self._loop.first_step or self.done)
        return self._history(told, final=self.done) if ready else ()

    @one_thread()
    def result(self) -> Learned:
        """What has been learned so far."""
        runs, told = self._runs, len(self._runs)
        rows, values = runs.first(told)
        if not len(rows):
            raise NoRunsError("No run has succeeded yet, so there is nothing to learn from.")
        return Learned(
            rows=rows,
            values=values,
            coarse_rows=runs.first(told, coarse=True)[0],
            failed=np.array(list(runs.failed), dtype=np.intp),
            stop_reason=self._stop_reason(),
            notes=tuple(self._loop.notes()),
            posteriors=self._loop.posteriors(told),
            _catalogue=self._options.catalogue,
            _history=partial(self._history, told, final=True),
        )

    @one_thread()
    def _stop_reason(self) -> str | None:
        if not self._runs.pending and not self._runs.free().any():
            return "exhausted"
        return self._loop.stop_reason()

    @one_thread()
    def _history(self, told: int, *, final: bool) -> tuple[Step, ...]:
        """A step for each fine run; if `final`, the last takes in later coarse runs too."""
        sizes, size = [], self._loop.first_step
        while size < told:
            sizes.append(size)
            size += 1 if size < _EVERY_STEP_UP_TO else size // 10
        fine = ~self._runs.coarse[:told]
        last = told if final else int(np.flatnonzero(fine)[-1]) + 1
        earlier = [size for size in sizes if fine[size - 1] and fine[size:].any()]
        return tuple(self._step(size) for size in [*earlier, last])

    def _step(self, told: int) -> Step:
        if told not in self._steps:
            fits, coarse = self._loop.posteriors(told), int(self._runs.coarse[:told].sum())
            mean = np.array([self._options.catalogue.weights @ each.mean for each in fits])
            interval = np.array([each.interval(LEVEL) for each in fits]).T
            self._steps[told] = Step(told - coarse, mean, interval, coarse)
        return self._steps[told]

    def _new_runs(self, rows: ArrayLike, coarse: ArrayLike | None) -> tuple[Rows, Mask]:
        runs, array = self._runs, np.atleast_1d(np.asarray(rows))
        if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
            raise ValueError("rows must be a list of whole numbers: indices into the candidates.")
        array = array.astype(np.intp)
        if (outside := array[(array < 0) | (array >= runs.events)]).size:
            raise ValueError(f"Row {outside[0]} is not among {runs.events} candidates.")
        asked = self.is_coarse(array) if coarse is None else np.asarray(coarse, dtype=bool)
        flags = np.broadcast_to(asked, array.shape)
        if flags.any() and not runs.coarse_cost:
            raise ValueError("Coarse runs need a learner that was given coarse_cost.")
        times = np.bincount(np.r_[2 * runs.rows + runs.coarse, 2 * array + flags], minlength=1)
        if times.max() > 1:
            raise ValueError(
                f"Row {times.argmax() // 2} has been told already; tell each run once."
            )
        return array, flags


def _loop(options: LoopOptions, runs: RunLedger, audit: int, least_fine_runs: int) -> Loop:
    if audit and runs.coarse_cost:
        raise ValueError("An audit cannot be combined with two fidelities; choose one.")
    if audit and not LEAST_DRAWS <= audit < options.max_runs:
        raise ValueError(f"audit is {audit}; give 0, or from {LEAST_DRAWS} to under max_runs.")
    if audit:
        return Audit(options, runs, audit)
    if runs.coarse_cost:
        return TwoFidelities(options, runs, least_fine_runs)
    return (
        RoundRobin(options, runs)
        if options.method.rota and options.method.acquisition
        else Loop(options, runs)
    )
