"""Predictions from the sampled trees."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from surrogate.catalogue import Catalogue, Floats, Rows, Scaling
from surrogate.models.compiled import compiled, decay
from surrogate.models.latent import Latent, condition
from surrogate.models.treed.leaf import NUGGET, RANGES, VARIANCE
from surrogate.models.treed.sampler import Leaf, Node
from surrogate.models.treed.tree import Tree, likeliest_tree
from surrogate.stopping import BAND_SDS

_FLAT_VARIANCE = 1e3
"""Stands in for the flat prior on a leaf's coefficients: the values have a range of 1."""
_COVARIANCE_TREES = 8
_CHUNK = 256


@dataclass(frozen=True, eq=False)
class _LeafKernel:
    rates: Floats
    field_variance: float
    noise_variance: float

    @classmethod
    def of(cls, state: Floats) -> "_LeafKernel":
        ranges, switches = state[RANGES:].reshape(2, -1)
        field = state[VARIANCE] if switches.any() else 0.0
        noise = state[VARIANCE] * (1 + state[NUGGET]) - field
        return cls(switches / ranges, field, max(noise, 1e-9))

    def __call__(self, points: Floats, others: Floats) -> Floats:
        columns = np.ascontiguousarray(others.T)
        return _covariance(np.ascontiguousarray(points), columns, self.rates, self.field_variance)

    def variance(self, points: Floats) -> Floats:
        trend = 1 + np.einsum("ij,ij->i", points, points)
        return _FLAT_VARIANCE * trend + self.field_variance + self.noise_variance


@dataclass(frozen=True, eq=False)
class Forest:
    """The kept trees, with the runs that they were fitted to. output = centre + span × z."""

    scaling: Scaling
    points: Floats
    values: Floats
    centre: float
    span: float
    floored: bool
    trees: tuple[Node, ...]

    def predict(self, points: Floats) -> Floats:
        unit, total = self.scaling(points), np.zeros(len(points))
        for tree in self.trees:
            for latent, inside in self.pieces(tree, unit):
                total[inside] += latent.mean(unit[inside])
        return self.output(total / len(self.trees))

    def moments(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation of the mixture of the trees."""
        unit, found = self.scaling(points), np.empty((len(self.trees), 2, len(points)))
        for own, tree in zip(found, self.trees, strict=True):
            for latent, inside in self.pieces(tree, unit):
                own[:, inside] = latent.moments(unit[inside])
        variance = found[:, 0].var(axis=0) + np.mean(found[:, 1] ** 2, axis=0)
        return self.output(found[:, 0].mean(axis=0)), self.span * np.sqrt(variance)

    def output(self, z: Floats) -> Floats:
        values = self.centre + self.span * z
        return np.maximum(values, 0) if self.floored else values

    def pieces(
        self, node: Node, points: Floats, rows: Rows | None = None
    ) -> Iterator[tuple[Latent, Rows]]:
        """Each leaf's process, with the rows of `points` that fall in it."""
        rows = np.arange(len(points)) if rows is None else rows
        if not isinstance(node, Leaf):
            below = points[rows, node.driver] <= node.value
            yield from self.pieces(node.low, points, rows[below])
            yield from self.pieces(node.high, points, rows[~below])
        elif rows.size:
            kernel = _LeafKernel.of(node.state)
            if len(kernel.rates) != points.shape[1] or self.points.shape[1] != points.shape[1]:
                raise ValueError("The tree and the points differ in their number of drivers.")
            yield condition(kernel, self.points[node.members], self.values[node.members]), rows


class Treed:
    """The posterior as published: a mixture over the kept trees, summed up by its quantiles."""

    def __init__(self, forest: Forest, catalogue: Catalogue, rows: Rows, values: Floats) -> None:
        self.predictor, self._catalogue, self._rows, self._values = forest, catalogue, rows, values
        shape = (len(forest.trees), len(catalogue))
        self._means, self._sds = np.empty(shape, np.float32), np.empty(shape, np.float32)
        for index, tree in enumerate(forest.trees):
            for latent, inside in forest.pieces(tree, catalogue.unit):
                moments = latent.moments(catalogue.unit.take(inside, axis=0))
                self._means[index, inside], self._sds[index, inside] = moments
        self._bands: dict[float, Floats] = {}
        self.mean = forest.output(self._means.mean(axis=0, dtype=np.float64))
        # So that the variance ranks events just as the 5-95% band does.
        self.sd = forest.span * np.ptp(self._band(0.9), axis=0) / BAND_SDS
        self.mean[rows], self.sd[rows] = values, 0.0

    @cached_property
    def tree(self) -> Tree:
        """The shape of tree that the sampler visited most."""
        return likeliest_tree(self.predictor.trees, self.predictor.scaling)

    def covariance(self, rows: Rows, others: Rows) -> Floats:
        forest, unit = self.predictor, self._catalogue.unit
        here, there = (
            self._means[:, at] - self._means[:, at].mean(axis=0) for at in (rows, others)
        )
        total = (here.T @ there).astype(np.float64) / len(forest.trees)
        some = forest.trees[:: max(len(forest.trees) // _COVARIANCE_TREES, 1)]
        both = unit[np.concatenate([rows, others])]
        for tree in some:
            for latent, inside in forest.pieces(tree, both):
                near, far = inside[inside < len(rows)], inside[inside >= len(rows)]
                if near.size and far.size:
                    within = latent.covariance(both[near], both[far])
                    total[np.ix_(near, far - len(rows))] += within / len(some)
        # Keep the mixture's correlations, on the scale of `sd`.
        return total * np.outer(self._rescale[rows], self._rescale[others])

    def interval(self, level: float) -> tuple[float, float]:
        """The mean of the lower and of the upper surface, as if all errors moved together."""
        surfaces = self.predictor.output(self._band(level))
        surfaces = np.array(
            [np.minimum(surfaces[0], self.mean), np.maximum(surfaces[1], self.mean)]
        )
        surfaces[:, self._rows] = self._values
        low, high = surfaces @ self._catalogue.weights
        return float(low), float(high)

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        forest, unit = self.predictor, self._catalogue.unit
        result = np.empty((count, len(unit)))
        picks = rng.permutation(len(forest.trees))[: 2 * _COVARIANCE_TREES]
        for share, pick in zip(np.array_split(np.arange(count), len(picks)), picks, strict=True):
            for latent, inside in forest.pieces(forest.trees[pick], unit) if share.size else ():
                result[np.ix_(share, inside)] = latent.draws(unit[inside], len(share), rng)
        result = forest.output(result)
        result[:, self._rows] = self._values
        return result

    @cached_property
    def _rescale(self) -> Floats:
        return self.sd / np.sqrt(self._means.var(axis=0) + np.mean(self._sds**2, axis=0))

    def _band(self, level: float) -> Floats:
        if level not in self._bands:
            tails = (0.5 - level / 2, 0.5 + level / 2)
            band = [_quantiles(self._means, self._sds, tail, float(ndtri(tail))) for tail in tails]
            self._bands[level] = np.array(band)
        return self._bands[level]


@compiled
def _covariance(points: Floats, others: Floats, rates: Floats, field_variance: float) -> Floats:
    """Between `points` (events, drivers) and `others` (drivers, events)."""
    count = others.shape[1]
    result, squares = np.zeros((len(points), count)), np.empty(count)
    for i in range(len(points)):
        row = result[i]
        for j in range(count):
            squares[j] = 0.0
        for driver in range(len(rates)):
            x, line, rate = points[i, driver], others[driver], rates[driver]
            for j in range(count):
                squares[j] += rate * (x - line[j]) ** 2
                row[j] += x * line[j]
        for j in range(count):
            row[j] = _FLAT_VARIANCE * (1 + row[j]) + field_variance * decay(squares[j])
    return result


@compiled
def _quantiles(means: np.ndarray, sds: np.ndarray, probability: float, score: float) -> Floats:
    """A quantile of each column's equal mixture of normals; `score` is the standard normal's."""
    trees, count = means.shape
    result = np.empty(count)
    for start in range(0, count, _CHUNK):
        size = min(_CHUNK, count - start)
        low, high = np.full(size, 1e30), np.full(size, -1e30)
        for tree in range(trees):
            for j in range(size):
                own = means[tree, start + j] + score * sds[tree, start + j]
                low[j], high[j] = min(low[j], own), max(high[j], own)
        for _ in range(10):
            mass = np.zeros(size)
            for tree in range(trees):
                mean, sd = means[tree, start:], sds[tree, start:]
                for j in range(size):
                    mass[j] += _normal_cdf((0.5 * (low[j] + high[j]) - mean[j]) / sd[j])
            for j in range(size):
                middle = 0.5 * (low[j] + high[j])
                if mass[j] < probability * trees:
                    low[j] = middle
                else:
                    high[j] = middle
        for j in range(size):
            result[start + j] = 0.5 * (low[j] + high[j])
    return result


@compiled
def _normal_cdf(x: float) -> float:
    """To within 3e-4 (Abramowitz & Stegun 26.2.18), in a form that vectorises."""
    a = abs(x)
    base = 1 + a * (0.196854 + a * (0.115194 + a * (0.000344 + a * 0.019527)))
    return 0.5 + math.copysign(0.5 - 0.5 / (base * base) ** 2, x)
