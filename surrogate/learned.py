"""What a learner has found."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from surrogate.catalogue import Catalogue, Floats, Mask, Rows, require_probability
from surrogate.protocols import Posterior
from surrogate.storage import Surrogate
from surrogate.tail import tail_level, tail_margin
from surrogate.threads import one_thread

_MARGIN = 0.1
"""How far beyond the runs still counts as seen, as a share of the candidates' range."""


@dataclass(frozen=True, eq=False)
class Step:
    """The estimate after `runs` fine runs and `coarse_runs` coarse ones."""

    runs: int
    mean: Floats
    """(outputs,)."""
    interval: Floats
    """(2, outputs): the 90% interval of `mean`."""
    coarse_runs: int = 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Learned:
    """The runs made, the output expected of every candidate, and the error of their mean."""

    rows: Rows
    """The candidates that were simulated, in order."""
    values: Floats
    """Their outputs (rows, outputs)."""
    coarse_rows: Rows
    """With two fidelities, the candidates that had a coarse run."""
    failed: Rows
    """The candidates whose runs failed. They are predicted like any other."""
    stop_reason: str | None
    """One of "tolerance", "budget", "exhausted" and "rule"; None while running."""
    notes: tuple[str, ...]
    """What a reader of these numbers should know."""
    posteriors: Sequence[Posterior] = field(repr=False)
    """The fitted model of each output."""
    _catalogue: Catalogue = field(repr=False)
    _history: Callable[[], tuple[Step, ...]] = field(repr=False)

    @cached_property
    def prediction(self) -> Floats:
        """The outputs (events, outputs): true where simulated, expected elsewhere."""
        return np.column_stack([each.mean for each in self.posteriors])

    @cached_property
    def mean(self) -> Floats:
        """The weighted mean (outputs,) of `prediction`."""
        return np.array([self._catalogue.weights @ each.mean for each in self.posteriors])

    @cached_property
    def history(self) -> tuple[Step, ...]:
        """The mean and its 90% interval as the runs came in."""
        return self._history()

    @one_thread()
    def interval(self, level: float = 0.9) -> Floats:
        """Bounds (2, outputs) that hold the true `mean` with probability `level`."""
        require_probability("level", level, 0.9)
        return np.array([each.interval(level) for each in self.posteriors]).T

    @one_thread()
    def tail_interval(self, exceedance: float, level: float = 0.9) -> Floats:
        """Bounds (2, outputs), at `level`, on the value exceeded with probability `exceedance`."""
        require_probability("exceedance", exceedance, 0.003)
        require_probability("level", level, 0.9)
        catalogue, fits = self._catalogue, self.posteriors
        centre = np.array([tail_level(each.mean, catalogue.weights, exceedance) for each in fits])
        half = np.array([tail_margin(each, catalogue, exceedance, level) for each in fits])
        floor = np.where(self.values.min(axis=0) >= 0, 0.0, -np.inf)
        return np.array([np.maximum(centre - half, floor), centre + half])

    def draws(self, count: int, seed: int = 0) -> Floats:
        """`count` draws (count, events, outputs) from `seed`: joint in events, not in outputs."""
        rng = np.random.default_rng(seed)
        return np.stack([each.draws(count, rng) for each in self.posteriors], axis=-1)

    def predict(self, points: ArrayLike) -> Floats:
        """The expected outputs (points, outputs) at any `points` (points, drivers)."""
        return self._surrogate.predict(points)

    def outside(self, points: ArrayLike) -> Mask:
        """Which `points` have a driver beyond every run's by over a tenth of its range."""
        return self._surrogate.outside(points)

    def save(self, path: str | PathLike[str]) -> None:
        """Write what `predict` and `outside` need to `path`, for `surrogate.load`."""
        self._surrogate.save(path)

    @cached_property
    def _surrogate(self) -> Surrogate:
        points = self._catalogue.points
        seen, margin = points[np.r_[self.rows, self.coarse_rows]], _MARGIN * np.ptp(points, axis=0)
        bounds = np.array([seen.min(axis=0) - margin, seen.max(axis=0) + margin])
        return Surrogate(tuple(each.predictor for each in self.posteriors), bounds)
