"""The interval that the length of a record leaves on any figure worked out from a catalogue."""

from collections.abc import Callable, Iterable

import numpy as np

from floodmark.arrays import Floats
from floodmark.events.model import Sample

_BOUNDS = (0.05, 0.95)


def record_bounds(
    resamples: Callable[..., Iterable[Sample]],
    figures: Callable[[Sample], Floats],
    central: Floats,
    count: int,
    seed: int,
) -> Floats | None:
    """(2, *central.shape): the 90% bounds of `figures` over other histories; None with no record.

    Tails of free shape can lie wholly to one side of the fit that gave the estimate. So that fit
    is resampled too, half as often, and the bounds hold the intervals of both.
    """
    free = [figures(sample) for sample in resamples(count, seed=seed)]
    same = [figures(sample) for sample in resamples(count // 2, seed=seed, same_tails=True)]
    if not free:
        return None
    # These plotting positions hold 90% of new draws. NumPy's default holds 88% of 100, 86% of 50.
    parts = (part for part in (free, same) if part)
    ends = np.concatenate([np.quantile(part, _BOUNDS, axis=0, method="weibull") for part in parts])
    return np.array([np.minimum(ends.min(axis=0), central), np.maximum(ends.max(axis=0), central)])
