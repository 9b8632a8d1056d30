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
_BINS = 128


@njit(cache=True, nogil=True, error_model="numpy")
def ead_with_repair(loss: Floats, rates_per_year: Floats, repair_years: float) -> float:
    """One building's expected annual damage.

    Args:
        loss: (events,) what each costs the building when it is whole.
        rates_per_year: (events,).
        repair_years: Zero gives the classic EAD.
    """
    classic = largest = 0.0
    for event in range(loss.size):
        classic += rates_per_year[event] * loss[event]
        largest = max(largest, loss[event])
    if repair_years == 0 or largest == 0:
        return classic
    # A histogram ranks the losses in one pass. Its bins are finest where losses are small.
    bins, scale = np.zeros((_BINS + 1, 2)), 1 / largest
    for event in range(loss.size):
        place = np.uint32(_BINS * math.sqrt(loss[event] * scale))
        bins[place, 0] += rates_per_year[event]
        bins[place, 1] += rates_per_year[event] * loss[event]
    ead, spared = 0.0, 1.0  # the chance of no greater loss in one repair time
    for step in range(_BINS, -1, -1):
        floods = bins[step, 0] * repair_years
        if floods > 0:
            paid = spared * _share_paid(floods)
            ead += paid * bins[step, 1]
            spared -= paid * floods
    return ead


@njit(cache=True, inline="always")
def _share_paid(floods: float) -> float:
    """The chance of any flood, over the number expected."""
    # Most events are rare, and there the series is as exact and far quicker.
    if floods < 0.01:
        return 1 - floods / 2 * (1 - floods / 3)
    return (1 - math.exp(-floods)) / floods
