"""Expected annual damage of buildings that may flood again before they are repaired.

Each part of a loss is made good evenly over the repair time T, and a flood costs only what has been
made good of the parts that it reaches. If floods reach a part Λ times a year, at random, that part
is paid for (1 − exp(−ΛT)) / T times a year: Λ times if floods are rare, and once in T if they come
every day.
"""

import math

import numpy as np
from numba import njit

from floodmark.arrays import Floats

DAYS_PER_YEAR = 365.25
_BINS = 256


def ead_with_repair(loss: Floats, rates_per_year: Floats, repair_years: float) -> Floats:
    """Each building's expected annual damage.

    Args:
        loss: (events, buildings): what each event costs a building that is whole.
        rates_per_year: (events,).
        repair_years: Zero gives the classic EAD.
    """
    if loss.ndim != 2 or loss.shape[:1] != rates_per_year.shape:
        raise ValueError("loss needs a row for each rate")
    if not repair_years:
        return rates_per_year @ loss
    return _ranked_sums(loss, loss.max(axis=0), rates_per_year * repair_years) / repair_years


@njit(cache=True, nogil=True)
def _ranked_sums(loss: Floats, largest: Floats, floods: Floats) -> Floats:
    """The expected worst loss in one repair time, in which each event comes `floods` times."""
    worst = np.zeros(largest.size)
    count, summed = np.zeros(_BINS + 1), np.zeros(_BINS + 1)
    for building in np.flatnonzero(largest > 0):
        # A histogram ranks the losses in one pass. Its bins are finest where losses are small.
        scale = 1 / largest[building]
        for event in range(floods.size):
            if loss[event, building] > 0:
                place = np.uint32(_BINS * math.sqrt(loss[event, building] * scale))
                count[place] += floods[event]
                summed[place] += floods[event] * loss[event, building]
        spared = 1.0  # the chance of no greater loss
        for step in range(_BINS, -1, -1):
            if count[step] > 0:
                hit = spared * _chance_of_any(count[step])
                worst[building] += hit * summed[step] / count[step]
                spared -= hit
                count[step] = summed[step] = 0.0
    return worst


@njit(cache=True, inline="always")
def _chance_of_any(expected: float) -> float:
    # Most events are rare, and there the series is as exact and far quicker.
    if expected < 0.01:
        return expected * (1 - expected / 2 * (1 - expected / 3))
    return 1 - math.exp(-expected)
