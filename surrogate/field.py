"""The emulator of a field that cannot be negative, such as the depth in every cell of a map.

Cells that answer alike across the runs (the shore, a hollow that holds rain, a hillside) are
grouped, and each group has one Gaussian process kernel. Predicting a group is then one product of
matrices, and leave-one-out errors come in closed form. Nothing is truncated, so a simulated field
is reproduced in full.
"""

import copy
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.vq import kmeans2
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from surrogate.catalogue import Floats, Mask, Rows
from surrogate.field_weights import DRY_M, Depths, Weights

_Cells = Rows | slice

_GROUPS = 8
_CELLS_TO_GROUP, _CELLS_TO_FIT, _CELLS_AT_ONCE = 3000, 100, 4096
_RUNS_TO_FIT = 80
_NOISE = 1e-6
_Z_90 = 1.645
_MOST_REACH = 3.0
# Lengths are in standard deviations of a driver: the mean and spread of their logarithm's prior.
_LOG_LENGTH, _LOG_LENGTH_SD = 2.0, 1.4


@dataclass(frozen=True, eq=False)
class _Kernel:
    """A constant, a linear trend, and a Matérn field: 3/2 if smooth, else 1/2 for sudden spills."""

    lengths: Floats
    smooth: bool

    def __call__(self, points: Floats, runs: Floats) -> Floats:
        points, runs = points / self.lengths, runs / self.lengths
        distance = cdist(points, runs)
        return 10 + 3 * points @ runs.T + (1 + self.smooth * distance) * np.exp(-distance)

    def precision(self, runs: Floats) -> tuple[Floats, float]:
        """The inverse of the runs' covariance, and that covariance's log determinant."""
        factor = cho_factor(self(runs, runs) + _NOISE * np.eye(len(runs)))
        return cho_solve(factor, np.eye(len(runs))), 2 * np.log(np.diag(factor[0])).sum()


def _likeliest(runs: Floats, shapes: Floats) -> _Kernel:
    """The kernel that best explains shapes (cells, runs), each cell on a scale of its own."""
    values = shapes[:: -(-len(shapes) // _CELLS_TO_FIT), :: -(-len(runs) // _RUNS_TO_FIT)]
    runs = runs[:: -(-len(runs) // _RUNS_TO_FIT)]

    start = np.full(runs.shape[1], _LOG_LENGTH)
    options = {"bounds": [(-1, 7)] * len(start), "tol": 1e-4, "jac": True}
    fits = {
        smooth: minimize(_cost, start, (smooth, runs, values), **options)
        for smooth in (True, False)
    }
    smooth = bool(fits[True].fun <= fits[False].fun)
    return _Kernel(np.exp(fits[smooth].x), smooth)


def _cost(logs: Floats, smooth: bool, runs: Floats, values: Floats) -> tuple[float, Floats]:
    """Minus twice the log posterior of the lengths, for each cell, and its gradient."""
    precision, log_determinant = _Kernel(np.exp(logs), smooth).precision(runs)
    solved = values @ precision
    misfit = np.einsum("cr,cr->c", values, solved) + 1e-12
    away = (logs - _LOG_LENGTH) / _LOG_LENGTH_SD
    by_covariance = precision - len(runs) / len(values) * (solved.T / misfit) @ solved
    scaled = runs / np.exp(logs)
    distance = cdist(scaled, scaled)
    by_square = by_covariance * np.exp(-distance) * (distance > 1e-9)
    by_square /= 1 if smooth else distance + 1e-300
    gradient = 2 * by_square.sum(axis=1) @ scaled**2
    gradient -= np.einsum("rd,rd->d", scaled, (2 * by_square + 6 * by_covariance) @ scaled)
    cost = len(runs) * np.log(misfit).mean() + log_determinant + away @ away / 2
    return cost, gradient + away / _LOG_LENGTH_SD


def error_margin(nearest_rates: Floats, errors: Floats) -> Floats:
    """Half a 90% interval of yearly sums, from left-out errors (runs, sums).

    Each run's error is taken to hold for the events nearest to it, independently of the others'.
    Their rates are summed in proportion to their distance, so a simulated event adds nothing.
    """
    return _Z_90 * np.linalg.norm(nearest_rates[:, None] * errors, axis=0)


def _shapes(depth_m: NDArray[np.floating]) -> Floats:
    """Each cell's answer to the runs (cells, runs), without its mean and size."""
    centred = depth_m.T - depth_m.mean(axis=0, dtype=np.float64)[:, None]
    return centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-9)


def _grouped(depth_m: NDArray[np.floating], centres: Floats) -> Rows:
    """The centre nearest to each cell's shape."""
    group = np.empty(depth_m.shape[1], np.intp)
    halves = (centres**2).sum(axis=1, keepdims=True, dtype=np.float32) / 2
    for first in range(0, len(group), _CELLS_AT_ONCE):
        part = depth_m[:, first : first + _CELLS_AT_ONCE].astype(np.float32)
        part -= part.mean(axis=0)
        size = np.sqrt(np.einsum("rc,rc->c", part, part))
        closeness = centres.astype(np.float32) @ part - halves * size
        group[first : first + _CELLS_AT_ONCE] = closeness.argmax(axis=0)
    return group


@dataclass(frozen=True, eq=False)
class Fields:
    """Predicted fields. Each is a weighted sum of the simulated ones, with weights by group."""

    _run_depth_m: NDArray[np.floating]
    _group: Rows
    _centres: Floats
    _weights: list[Weights]

    def depths(self, cells: _Cells) -> Depths:
        """(cells, events), and 0 where dry. It is quickest for cells in the order `by_group`."""
        known_m, group = self._run_depth_m[:, cells].T, self._group[cells]
        depth_m = np.empty((len(group), self._weights[0].events), np.float32)
        for weights, own in zip(self._weights, self._members(group), strict=True):
            if own.size and own[-1] - own[0] == own.size - 1:
                weights.depths(known_m[own[0] : own[-1] + 1], depth_m[own[0] : own[-1] + 1])
            elif own.size:
                depth_m[own] = weights.depths(known_m[own])
        return depth_m

    def of(self, depth_m: NDArray[np.floating]) -> "Fields":
        """The same events in other cells, whose depths in the runs are (runs, cells)."""
        return Fields(depth_m, _grouped(depth_m, self._centres), self._centres, self._weights)

    def groups(self) -> Iterator[tuple[Rows, Depths, Weights]]:
        """Each group's cells, their depths in the runs (cells, runs), and its weights."""
        for weights, own in zip(self._weights, self._members(self._group), strict=True):
            if own.size:
                yield own, self._run_depth_m.T[own].astype(np.float32, copy=False), weights

    def _members(self, group: Rows) -> Iterator[Rows]:
        return (np.flatnonzero(group == index) for index in range(len(self._weights)))


class FieldEmulator:
    """Learnt from depths (runs, cells), which are 0 where dry, at points (runs, drivers).

    The kernels see `points @ mix`, so a sum of drivers that is known to matter can be one input.
    """

    def __init__(
        self, points: Floats, depth_m: NDArray[np.floating], mix: Floats | None = None
    ) -> None:
        self._mix = np.eye(points.shape[1]) if mix is None else mix
        mixed = points @ self._mix
        self._centre = mixed.mean(axis=0)
        self._spread = np.where(np.ptp(mixed, axis=0) > 0, mixed.std(axis=0), np.inf)
        self._runs, self._depth_m = self._scaled(points), depth_m

        varied = np.flatnonzero(depth_m.max(axis=0) - depth_m.min(axis=0) > DRY_M)
        sample = varied[:: -(-len(varied) // _CELLS_TO_GROUP)] if varied.size else [0]
        shapes = _shapes(depth_m[:, sample])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of groups that end empty, which are dropped
            count = min(_GROUPS, len(np.unique(shapes.round(3), axis=0)))
            centres, member = kmeans2(shapes, count, minit="++", seed=0)
        used = np.unique(member)
        self._kernels = [_likeliest(self._runs, shapes[member == index]) for index in used]
        self._stretch = np.linalg.norm([1 / kernel.lengths for kernel in self._kernels], axis=0)
        self._precisions = [kernel.precision(self._runs)[0] for kernel in self._kernels]
        self._centres = centres[used]
        self._group = _grouped(depth_m, self._centres)

    def of(self, depth_m: NDArray[np.floating]) -> Self:
        """The same kernels for other cells, whose depths in the same runs are (runs, cells)."""
        other = copy.copy(self)
        other._depth_m, other._group = depth_m, _grouped(depth_m, self._centres)
        return other

    def at(self, points: Floats) -> Fields:
        """The fields of the events at points (events, drivers)."""
        scaled = self._scaled(points)
        pairs = zip(self._kernels, self._precisions, strict=True)
        return self._fields(precision @ kernel(self._runs, scaled) for kernel, precision in pairs)

    def left_out(self, cells: _Cells) -> Depths:
        """Depths (cells, runs): each run as the others predict it, with the kernels kept."""
        others = [np.eye(len(self._runs)) - each / np.diag(each) for each in self._precisions]
        return self._fields(others, 1 - np.eye(len(self._runs))).depths(cells)

    def ever_wet(self) -> Mask:
        """The cells that some run put under water. The others are dry in every prediction."""
        return self._depth_m.max(axis=0) > 0

    def placed(self, points: Floats) -> Floats:
        """The points in a space in which each driver counts as much as it matters."""
        return self._scaled(points) * self._stretch

    def by_group(self, cells: Rows) -> Rows:
        """The cells in the order in which batches of them are quickest to predict."""
        return cells[np.argsort(self._group[cells], kind="stable")]

    def nearest_run(self, points: Floats) -> tuple[Floats, Rows]:
        """How far each point is from its nearest run, and that run. Drivers count as they matter.

        The unit is that run's distance from the next, over which its left-out error was measured.
        """
        runs = KDTree(self._runs * self._stretch)
        distance, nearest = runs.query(self.placed(points))
        gap = runs.query(runs.data, [2])[0][nearest, 0]
        return np.minimum(distance / (gap + 1e-9), _MOST_REACH), nearest

    def _scaled(self, points: Floats) -> Floats:
        return (points @ self._mix - self._centre) / self._spread

    def _fields(self, weights: Iterable[Floats], allowed: Floats | None = None) -> Fields:
        """What the weights lack of summing to one goes to the mean of the allowed runs."""
        share = 1 / len(self._runs) if allowed is None else allowed / allowed.sum(axis=0)
        whole = [Weights(each + share * (1 - each.sum(axis=0))) for each in weights]
        return Fields(self._depth_m, self._group, self._centres, whole)
