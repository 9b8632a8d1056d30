"""The emulator of a field that cannot be negative, such as the depth in every cell of a map.

Cells that answer alike across the runs (the shore, a hollow that holds rain, a hillside) are
grouped, and each group has one Gaussian process kernel. Predicting a group is then one product of
matrices, and leave-one-out errors come in closed form. Nothing is truncated, so a simulated field
is reproduced in full.
"""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.vq import kmeans2, vq
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from surrogate.catalogue import Floats, Mask, Rows

Depths = NDArray[np.float32]
_Cells = Rows | slice

_DRY_M = 0.01
_GROUPS = 8
_CELLS_TO_GROUP, _CELLS_TO_FIT, _CELLS_AT_ONCE = 3000, 100, 20_000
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

    def cost(logs: Floats, smooth: bool) -> float:
        precision, log_determinant = _Kernel(np.exp(logs), smooth).precision(runs)
        misfit = np.einsum("cr,cr->c", values, values @ precision) + 1e-12
        prior = np.sum(((logs - _LOG_LENGTH) / _LOG_LENGTH_SD) ** 2) / 2
        return len(runs) * np.log(misfit).mean() + log_determinant + prior

    start = np.full(runs.shape[1], _LOG_LENGTH)
    options = {"bounds": [(-1, 7)] * len(start), "tol": 1e-4, "options": {"eps": 1e-4}}
    fits = {smooth: minimize(cost, start, (smooth,), **options) for smooth in (True, False)}
    smooth = bool(fits[True].fun <= fits[False].fun)
    return _Kernel(np.exp(fits[smooth].x), smooth)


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


@dataclass(frozen=True, eq=False)
class Fields:
    """Predicted fields. Each is a weighted sum of the simulated ones, with weights by group."""

    _run_depth_m: NDArray[np.floating]
    _group: Rows
    _weights: list[Depths]
    """(runs, events) for each group."""

    def depths(self, cells: _Cells, events: slice = slice(None)) -> Depths:
        """(cells, events), and 0 where dry."""
        known_m, group = self._run_depth_m[:, cells].T.astype(np.float32), self._group[cells]
        weights = [each[:, events] for each in self._weights]
        if len(present := np.unique(group)) == 1:
            depth_m = known_m @ weights[present[0]]
        else:
            depth_m = np.empty((len(group), weights[0].shape[1]), dtype=np.float32)
            for index in present:
                depth_m[group == index] = known_m[group == index] @ weights[index]
        depth_m *= depth_m > _DRY_M
        return np.abs(depth_m, out=depth_m)  # no negative zeros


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

        varied = np.flatnonzero(depth_m.max(axis=0) - depth_m.min(axis=0) > _DRY_M)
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
        starts = range(0, depth_m.shape[1], _CELLS_AT_ONCE)
        parts = (_shapes(depth_m[:, start : start + _CELLS_AT_ONCE]) for start in starts)
        self._group = np.concatenate([vq(part, centres[used])[0] for part in parts])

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
        whole = [(each + share * (1 - each.sum(axis=0))).astype(np.float32) for each in weights]
        return Fields(self._depth_m, self._group, whole)
