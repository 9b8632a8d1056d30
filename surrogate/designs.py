"""Initial designs. Each has the `size` and `order` of `protocols.Design`."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, product

import numpy as np

from surrogate.catalogue import Catalogue, Floats

__all__ = ["Dissimilar", "Grid", "Random", "Spread"]

_SPREAD_EXTRA_RUNS = 2
_GRID_ENDS = (0.1, 1 - 1 / 1500)


@dataclass(frozen=True)
class Dissimilar:
    """Maximum dissimilarity: the largest first driver, then always the event farthest from all.

    The start has `runs` events; by default 2^drivers, as published.
    """

    runs: int | None = None

    def size(self, catalogue: Catalogue) -> int:
        return self.runs or 2**catalogue.drivers

    def order(self, catalogue: Catalogue, budget: int, rng: np.random.Generator) -> Iterator[int]:
        row = int(catalogue.unit[:, 0].argmax())
        gaps = _Gaps(catalogue.unit)
        for _ in range(len(catalogue)):
            yield row
            row = int(gaps.add(row).argmax())


@dataclass(frozen=True)
class Spread:
    """A small start: three of the most dissimilar events, then one such to two likelier ones.

    The extremes show any jump and anchor the tail, but a start of nothing else wastes its runs.
    """

    def size(self, catalogue: Catalogue) -> int:
        return catalogue.drivers + _SPREAD_EXTRA_RUNS

    def order(self, catalogue: Catalogue, budget: int, rng: np.random.Generator) -> Iterator[int]:
        # The event that is high in every driver is the likeliest to show damage and any jump.
        row = int(catalogue.standard.sum(axis=1).argmax())
        gaps = _Gaps(catalogue.standard)
        for taken in range(1, len(catalogue) + 1):
            yield row
            squared = gaps.add(row)
            chances = np.maximum(squared, 0) ** 2 * catalogue.weights
            if taken < 3 or taken % 3 == 1 or not chances.any():
                row = int(squared.argmax())
            else:
                row = int(rng.choice(len(catalogue), p=chances / chances.sum()))


@dataclass(frozen=True)
class Grid:
    """The events nearest to a structured grid, with as many levels a driver as the budget allows.

    Levels run evenly from an ordinary value to one that 1 event in 1,500 exceeds.
    """

    def size(self, catalogue: Catalogue) -> int:
        return 2**catalogue.drivers

    def order(self, catalogue: Catalogue, budget: int, rng: np.random.Generator) -> Iterator[int]:
        unit, drivers = catalogue.unit, catalogue.drivers
        count = max(int(min(budget, len(catalogue)) ** (1 / drivers) + 1e-9), 2)
        ends = np.quantile(
            unit, _GRID_ENDS, axis=0, weights=catalogue.weights, method="inverted_cdf"
        )
        levels = np.linspace(ends[0], ends[1], count)
        nodes = np.array(list(islice(product(*levels.T), max(budget, 2**12))))
        gaps, node = _Gaps(nodes), len(nodes) - 1
        for _ in range(len(nodes)):  # spread out, so that a grid cut short still covers the box
            yield int(np.sum((unit - nodes[node]) ** 2, axis=1).argmin())
            node = int(gaps.add(node).argmax())
        yield from Dissimilar().order(catalogue, budget, rng)


@dataclass(frozen=True)
class Random:
    """Events drawn by weight, without replacement."""

    runs: int = 10

    def size(self, catalogue: Catalogue) -> int:
        return self.runs

    def order(self, catalogue: Catalogue, budget: int, rng: np.random.Generator) -> Iterator[int]:
        with np.errstate(divide="ignore", over="ignore"):
            arrival = rng.exponential(size=len(catalogue)) / catalogue.weights
        return iter(np.argsort(arrival, kind="stable").tolist())


@dataclass(frozen=True)
class InOrder:
    """Every event, first to last."""

    def size(self, catalogue: Catalogue) -> int:
        return len(catalogue)

    def order(self, catalogue: Catalogue, budget: int, rng: np.random.Generator) -> Iterator[int]:
        return iter(range(len(catalogue)))


class _Gaps:
    """Each event's squared distance to the nearest chosen one; -1 once it is chosen itself."""

    def __init__(self, points: Floats) -> None:
        self._points = points
        self._squared = np.full(len(points), np.inf)

    def add(self, row: int) -> Floats:
        offsets = self._points - self._points[row]
        np.minimum(self._squared, np.einsum("ij,ij->i", offsets, offsets), out=self._squared)
        self._squared[row] = -1.0
        return self._squared
