"""Depth at a return period, ranked in each cell on its own over the whole catalogue."""

from collections.abc import Sequence

import numpy as np
from numba import njit

from floodmark.arrays import Depths, Floats

# Depths are ranked to within a 2,048th of their range in the cell: a millimetre or two.
_BINS = 2048


def depths_at(depth_m: Depths, rates_per_year: Floats, periods_years: Sequence[float]) -> Depths:
    """Depths (periods, cells) from depths (cells, events), by the rule of `RiskCurve`."""
    wanted = (1 - 1e-9) / np.asarray(periods_years, dtype=np.float64)
    depth_m = np.ascontiguousarray(depth_m, dtype=np.float32)
    found = np.zeros((len(wanted), len(depth_m)), dtype=np.float32)
    _rank(depth_m, depth_m.min(axis=1), depth_m.max(axis=1), rates_per_year, wanted, found)
    return found


@njit(cache=True, nogil=True)
def _rank(
    depth_m: Depths, least_m: Depths, most_m: Depths, rates: Floats, wanted: Floats, found: Depths
) -> None:
    """A histogram takes one pass over the events, where a sort with weights would take many."""
    summed = np.empty(_BINS)
    for cell in range(depth_m.shape[0]):
        low, span = least_m[cell], most_m[cell] - least_m[cell]
        per_m = (_BINS - 1) / max(span, 1e-6)
        summed[:] = 0.0
        for event in range(rates.size):
            summed[np.uint32((depth_m[cell, event] - low) * per_m + 0.5)] += rates[event]
        for period in range(wanted.size):
            reached = 0.0
            for step in range(_BINS - 1, -1, -1):
                reached += summed[step]
                if reached >= wanted[period]:
                    found[period, cell] = low + step / per_m
                    break
