"""A few hundred events that stand for the catalogue and for every resample of the record.

All those catalogues are pooled and clustered by k-means. Each then differs only in the rates that
it gives the clusters, so one set of emulated floods serves them all.
"""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.vq import kmeans2
from scipy.spatial import KDTree

from floodmark.arrays import Floats, Indices
from floodmark.events import EventSet

_NODES, _SAMPLE = 200, 6000
_RAREST_PER_YEAR = 5e-4


def representative_events(
    catalogues: Sequence[tuple[NDArray[np.floating], Floats]],
    place: Callable[[Floats], Floats],
    sizes: Sequence[int],
    count: int = _NODES,
) -> tuple[Floats, Floats]:
    """Points (nodes, drivers), and the rates (catalogues, nodes) that each catalogue gives them.

    Args:
        catalogues: The points and yearly rates of each; the study's own first.
        place: Maps points to a space in which equal steps change a flood about equally.
        sizes: The axes of that space along which floods grow.
        count: The most nodes.
    """
    points = np.vstack([each for each, _ in catalogues]).astype(np.float64)
    rates = np.concatenate([each for _, each in catalogues]).astype(np.float64)
    owner = np.repeat(np.arange(len(catalogues)), [len(each) for _, each in catalogues])
    # The study's own catalogue counts as much as all the resamples together.
    pooled = rates / np.where(owner > 0, len(catalogues) - 1, 1) / min(len(catalogues), 2)
    few = len(points) <= count
    node = np.arange(len(points)) if few else _clusters(place(points), pooled, sizes, count)
    weight = np.bincount(node, pooled)
    used = weight > 0
    centres = np.column_stack([np.bincount(node, pooled * column) for column in points.T])
    places = owner * len(weight) + node
    by_owner = np.bincount(places, rates, len(catalogues) * len(weight)).reshape(-1, len(weight))
    return centres[used] / weight[used, None], by_owner[:, used].astype(np.float64)


def size_axes(events: EventSet) -> list[int]:
    """The drivers with which floods grow."""
    return [events.drivers.index(name) for name in events.sizes or events.drivers]


def _clusters(placed: Floats, rates: Floats, sizes: Sequence[int], count: int) -> Indices:
    """Each tenfold step in rarity gets about as many clusters, since any may carry the EAD."""
    exceeded = np.full(len(rates), np.inf)
    for axis in sizes:
        order = np.argsort(-placed[:, axis], kind="stable")
        exceeded[order] = np.minimum(exceeded[order], np.cumsum(rates[order]))
    mass = np.cumsum(rates / (exceeded + _RAREST_PER_YEAR))
    sample = placed[np.searchsorted(mass, (np.arange(_SAMPLE) + 0.5) / _SAMPLE * mass[-1])]
    distinct = np.random.default_rng(0).permutation(np.unique(sample, axis=0))
    with warnings.catch_warnings(action="ignore"):  # of clusters that end empty
        centres, _ = kmeans2(sample, distinct[:count], iter=10, minit="matrix")
    return KDTree(centres).query(placed)[1]


def damage_at(damage: Floats, rates: Floats, periods_years: Floats) -> Floats:
    """Damages (sums, periods) from those of the nodes (nodes, sums), interpolated between them."""
    damage, rates = damage[rates > 0], rates[rates > 0]
    order = np.argsort(-damage, axis=0, kind="stable")
    reached = np.log(np.cumsum(rates[order], axis=0) - rates[order] / 2)
    ranked, wanted = np.take_along_axis(damage, order, axis=0), -np.log(periods_years)
    found = np.array([np.interp(wanted, *pair) for pair in zip(reached.T, ranked.T, strict=True)])
    return found * (periods_years * rates.sum() >= 1 - 1e-9)
