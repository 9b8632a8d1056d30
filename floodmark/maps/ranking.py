"""Depth at a return period, ranked in each cell on its own over the whole catalogue.

A large map has few kinds of cell. Only some prototypes are ranked, and each gives its design storm:
the mean of the events that bring it to about that depth. A cell whose answer to the simulated
floods is a prototype's, scaled and shifted, has that prototype's depth, scaled and shifted. What
little it differs by is read from the design storm, which leaves an error of second order.
"""

from collections.abc import Sequence

import numpy as np
from numba import njit

from floodmark.arrays import Depths, Floats, Indices
from floodmark.maps.batches import batches
from surrogate.field_weights import DRY_M, Weights

# Depths are ranked to within a 2,048th of their range in the cell: a millimetre or two.
_BINS = 2048
_PROTOTYPES, _FEW_CELLS = 48, 500
# How far a cell may be from its prototype, as a root mean square over the runs.
_MISFIT_SHARE, _LEAST_MISFIT_M, _MOST_MISFIT_M = 0.1, 0.003, 0.01
_RANKING_COSTS_MATCHINGS = 150
_DESIGN_SHARE_OF_RANGE = 0.01


def depths_at(depth_m: Depths, rates_per_year: Floats, periods_years: Sequence[float]) -> Depths:
    """Depths (periods, cells) from depths (cells, events), by the rule of `RiskCurve`."""
    wanted = (1 - 1e-9) / np.asarray(periods_years, dtype=np.float64)
    depth_m = np.ascontiguousarray(depth_m, dtype=np.float32)
    found = np.zeros((len(wanted), len(depth_m)), dtype=np.float32)
    low_m, high_m = depth_m.min(axis=1), depth_m.max(axis=1)
    _rank(depth_m, low_m, high_m, rates_per_year, wanted, np.argsort(wanted), found)
    return found


def emulated_depths_at(
    known_m: Depths, weights: Weights, rates_per_year: Floats, periods_years: Sequence[float]
) -> Depths:
    """`depths_at` of the events that `weights` make of the depths in the runs (cells, runs)."""
    found = np.empty((len(periods_years), len(known_m)), np.float32)
    left = np.arange(len(known_m))
    if len(left) > _FEW_CELLS:
        left = _by_prototypes(known_m, weights, rates_per_year, periods_years, found)
    for part in batches(len(left), weights.events):
        depth_m = weights.depths(known_m[left[part]])
        found[:, left[part]] = depths_at(depth_m, rates_per_year, periods_years)
    found[np.asarray(periods_years) * rates_per_year.sum() < 1 - 1e-9] = 0
    rising = np.argsort(periods_years)
    found[rising] = np.maximum.accumulate(np.where(found > DRY_M, found, 0)[rising])
    return found


def _by_prototypes(
    known_m: Depths, weights: Weights, rates: Floats, periods_years: Sequence[float], found: Depths
) -> Indices:
    """Fill in `found` for as long as new prototypes pay, and return the cells that are left."""
    mean_m, runs = known_m.mean(axis=1), known_m.shape[1]
    centred_m = known_m - mean_m[:, None]
    squares = np.einsum("cr,cr->c", centred_m, centred_m)
    misfit_m = np.clip(_MISFIT_SHARE * np.sqrt(squares / runs), _LEAST_MISFIT_M, _MOST_MISFIT_M)
    # The part of a cell that a prototype must explain.
    needed_m = np.sqrt(np.maximum(squares - runs * misfit_m**2, 0))
    left, by_event = np.arange(len(known_m)), np.ascontiguousarray(weights.matrix.T)
    random = np.random.default_rng(0)
    while len(left) > _PROTOTYPES:
        chosen = random.choice(left, _PROTOTYPES, replace=False)
        shapes = centred_m[chosen] / (np.sqrt(squares[chosen, None]) + 1e-12)
        values = weights.sums(shapes)
        ranked = depths_at(values, rates, periods_years)
        storms = _design_storms(values, ranked, np.ptp(values, axis=1), by_event, rates)
        rest = ranked.T - np.einsum("pr,ptr->pt", shapes, storms)
        before = len(left)
        unmatched = []
        for part in batches(before, 4 * _PROTOTYPES):
            cells = left[part]
            along_m = centred_m[cells] @ shapes.T
            unmatched.append(
                _match(cells, along_m, needed_m, mean_m, centred_m, storms, rest, found)
            )
        left = np.concatenate(unmatched)
        if before - len(left) < 1.5 * _PROTOTYPES + before / _RANKING_COSTS_MATCHINGS:
            break
    return left


@njit(cache=True, nogil=True, fastmath=True)
def _match(
    cells: Indices,
    along_m: Depths,
    needed_m: Depths,
    mean_m: Depths,
    centred_m: Depths,
    storms: Depths,
    rest: Depths,
    found: Depths,
) -> Indices:
    """Give depths to the cells that have a prototype, and return the others."""
    unmatched, count = np.empty_like(cells), 0
    for index, cell in enumerate(cells):
        best, size_m = 0, along_m[index, 0]
        for prototype in range(1, along_m.shape[1]):
            if along_m[index, prototype] > size_m:
                best, size_m = prototype, along_m[index, prototype]
        if size_m < needed_m[cell]:
            unmatched[count] = cell
            count += 1
            continue
        for period in range(found.shape[0]):
            depth_m = mean_m[cell] + size_m * rest[best, period]
            for run in range(centred_m.shape[1]):
                depth_m += centred_m[cell, run] * storms[best, period, run]
            found[period, cell] = depth_m
    return unmatched[:count]


@njit(cache=True, nogil=True, fastmath=True)
def _design_storms(
    values: Depths, ranked: Depths, ranges: Depths, by_event: Depths, rates: Floats
) -> Depths:
    """Weights of the runs (prototypes, periods, runs)."""
    storms = np.zeros((len(values), len(ranked), by_event.shape[1]), np.float32)
    for prototype in range(len(values)):
        reach = np.float32(_DESIGN_SHARE_OF_RANGE * ranges[prototype] + 1e-6)
        for period in range(len(ranked)):
            summed, wanted = 1e-30, ranked[period, prototype]
            for event in range(rates.size):
                if abs(values[prototype, event] - wanted) <= reach:
                    summed += rates[event]
                    for run in range(by_event.shape[1]):
                        storms[prototype, period, run] += rates[event] * by_event[event, run]
            for run in range(by_event.shape[1]):
                storms[prototype, period, run] /= summed
    return storms


@njit(cache=True, nogil=True)
def _rank(
    depth_m: Depths,
    least_m: Depths,
    most_m: Depths,
    rates: Floats,
    wanted: Floats,
    rarest_first: Indices,
    found: Depths,
) -> None:
    """A histogram takes one pass over the events, where a sort with weights would take many."""
    summed = np.empty(_BINS)
    for cell in range(depth_m.shape[0]):
        low, span = least_m[cell], most_m[cell] - least_m[cell]
        per_m = (_BINS - 1) / max(span, 1e-6)
        summed[:] = 0.0
        for event in range(rates.size):
            summed[np.uint32((depth_m[cell, event] - low) * per_m + 0.5)] += rates[event]
        reached, step = 0.0, _BINS
        for period in rarest_first:
            while step > 0 and reached < wanted[period]:
                step -= 1
                reached += summed[step]
            if reached >= wanted[period]:
                found[period, cell] = low + step / per_m
