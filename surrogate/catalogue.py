"""The candidate events, their weights, and the scalings that models work in."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]

_LEAF_SIZE = 8


def as_points(points: ArrayLike, name: str, drivers: int | None = None) -> Floats:
    """A checked copy of `points` with shape (events, drivers)."""
    array = np.array(points, dtype=np.float64, order="C")
    if array.ndim == 1:
        array = array[:, None] if drivers in (None, 1) else array[None, :]
    if array.ndim != 2 or array.shape[1] == 0 or drivers not in (None, array.shape[1]):
        raise ValueError(f"{name} has shape {array.shape}; give (events, {drivers or 'drivers'}).")
    if (bad := np.argwhere(~np.isfinite(array))).size:
        row, column = bad[0]
        raise ValueError(f"{name}[{row}, {column}] is {array[row, column]}; give finite numbers.")
    return array


def as_values(values: ArrayLike, rows: int) -> Floats:
    """`values` as (rows, outputs). A flat array is one output, or all the outputs of one run."""
    table = np.array(values, dtype=np.float64)
    if table.ndim < 2:
        table = table.reshape((1, -1) if rows == 1 else (-1, 1))
    if table.ndim != 2 or len(table) != rows or not table.size:
        raise ValueError(f"The values have shape {np.shape(values)}; give ({rows}, outputs).")
    return table


def require_probability(name: str, value: float | None, example: float) -> None:
    if value is not None and not 0 < value < 1:
        raise ValueError(f"{name} is {value}; give a fraction between 0 and 1, such as {example}.")


@dataclass(frozen=True, eq=False)
class Scaling:
    """Drops the drivers that never vary, then shifts and scales the others."""

    columns: Rows
    offset: Floats
    scale: Floats

    def __call__(self, points: Floats) -> Floats:
        return np.ascontiguousarray((points[:, self.columns] - self.offset) / self.scale)


class Catalogue:
    """The `candidates` as `points` (events, drivers), with `weights` (events,) that sum to 1."""

    def __init__(self, candidates: ArrayLike, weights: ArrayLike | None = None) -> None:
        self.points = as_points(candidates, "candidates")
        if not len(self.points):
            raise ValueError("candidates is empty; give at least one event.")
        self.weights = _as_weights(weights, len(self.points))

        columns = np.flatnonzero(np.ptp(self.points, axis=0) > 0)
        if not columns.size:
            columns = np.array([0])
        varying = self.points[:, columns]
        span = np.ptp(varying, axis=0)
        self.to_unit = Scaling(columns, varying.min(axis=0), np.where(span > 0, span, 1.0))
        self.to_standard = Scaling(
            columns, varying.mean(axis=0), np.where(span > 0, varying.std(axis=0), 1.0)
        )

    def __len__(self) -> int:
        return len(self.points)

    @property
    def drivers(self) -> int:
        """How many drivers vary."""
        return len(self.to_unit.columns)

    @cached_property
    def unit(self) -> Floats:
        """The varying drivers, each scaled to [0, 1]."""
        return self.to_unit(self.points)

    @cached_property
    def standard(self) -> Floats:
        """The varying drivers, each scaled to mean 0 and variance 1."""
        return self.to_standard(self.points)

    def sample(
        self, importance: Floats, count: int, rng: np.random.Generator
    ) -> tuple[Rows, Floats]:
        """Up to `count` well-spread rows, drawn with `rng` by `importance`, and their factors.

        `factors @ f[rows]` is an unbiased estimate of the sum of f over the events that have
        any importance.
        """
        order = self._neighbours_together
        order = order[importance[order] > 0]
        if len(order) <= count:
            return order, np.ones(len(order))
        expected = importance[order] * (count / importance[order].sum())
        # Systematic sampling takes an event that is expected once or more for certain.
        picks = np.searchsorted(np.cumsum(expected), np.arange(count) + rng.random())
        picks = np.unique(np.minimum(picks, len(order) - 1))
        return order[picks], 1 / np.minimum(expected[picks], 1.0)

    def by_weight(self, count: int, rng: np.random.Generator) -> Rows:
        """`count` well-spread rows, drawn with `rng`, that are equally likely. Some may repeat."""
        order = self._neighbours_together
        picks = np.searchsorted(
            np.cumsum(self.weights[order]), (np.arange(count) + rng.random()) / count
        )
        return order[np.minimum(picks, len(order) - 1)]

    @cached_property
    def _neighbours_together(self) -> Rows:
        from scipy.spatial import cKDTree

        return np.asarray(cKDTree(self.standard, leafsize=_LEAF_SIZE).indices, dtype=np.intp)


def _as_weights(weights: ArrayLike | None, events: int) -> Floats:
    array = np.ones(events) if weights is None else np.array(weights, dtype=np.float64)
    if array.shape != (events,):
        raise ValueError(f"weights has shape {array.shape}; give one for each of {events} events.")
    if not np.isfinite(array).all() or (array < 0).any() or not array.any():
        raise ValueError("weights must be finite, none negative and not all zero.")
    return array / array.sum()
