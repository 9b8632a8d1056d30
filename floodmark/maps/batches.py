"""Going through many events and cells in bounded memory and time."""

from collections.abc import Iterator

import numpy as np

from floodmark.arrays import Depths, Floats, Indices
from floodmark.events import EventSet

_NUMBERS_AT_ONCE = 2_000_000
_THINNED_EVENTS = 2000


def batches(count: int, width: int) -> Iterator[slice]:
    """Slices of `count` rows, each few enough to hold `width` numbers a row in memory."""
    step = max(_NUMBERS_AT_ONCE // max(width, 1), 1)
    return (slice(first, first + step) for first in range(0, count, step))


def levels_of(depth_m: Depths, bed_m: Floats | None) -> Floats:
    """Levels (events, cells) from depths (cells, events), NaN where dry."""
    assert bed_m is not None
    return np.where(depth_m.T > 0, depth_m.T + bed_m, np.nan)


def thinned(events: EventSet) -> tuple[Indices, Floats]:
    """Some events and their yearly rates: enough for shares and signs, at a fixed cost."""
    # Neighbours have like weights, so that no rare storm is lost among frequent ones.
    rarity = np.floor(np.log2(events.weights + 1e-300))
    order = np.lexsort((events.catalogue[events.drivers[0]].to_numpy(), rarity))
    step = -(-len(order) // _THINNED_EVENTS)
    rates = np.add.reduceat(events.weights[order], np.arange(0, len(order), step))
    # One of each run of neighbours stands for them all, drawn by weight.
    draws = np.cumsum(rates) - rates * np.random.default_rng(0).random(len(rates))
    picks = np.minimum(np.searchsorted(np.cumsum(events.weights[order]), draws), len(order) - 1)
    return order[picks], rates * events.events_per_year


def spread(rows: Indices, values: Floats, count: int) -> Indices:
    """Up to `count` of the rows, evenly through the order of their values, both ends included."""
    places = np.linspace(0, len(rows) - 1, min(count, len(rows))).round().astype(np.intp)
    return rows[np.argsort(values, kind="stable")[places]]
