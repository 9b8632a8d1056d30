"""Maps of depth by return period, from the floods of some events and an emulator of the rest."""

from collections.abc import Iterable, Sequence
from tempfile import TemporaryFile
from typing import Protocol

import numpy as np

from floodmark.arrays import Depths, Floats, Indices
from floodmark.formats.memory import memory_bytes
from floodmark.maps.batches import batches
from floodmark.maps.ranking import depths_at
from floodmark.progress import progress

_IN_MEMORY_BYTES = 400e6


class EventDepths(Protocol):
    def depths(self, cells: Indices | slice, events: slice = ...) -> Depths:
        """(cells, events), of the cells that have a bed."""


def stacked_depths(levels_m: Iterable[Floats], count: int, bed_m: Floats) -> Depths:
    """Depths (count, cells with a bed) from maps of levels, kept on disk if they are many."""
    active = np.flatnonzero(np.isfinite(bed_m))
    stack: Depths
    if 4.0 * count * len(active) < min(_IN_MEMORY_BYTES, memory_bytes() / 8):
        stack = np.empty((count, len(active)), dtype=np.float32)
    else:
        with TemporaryFile() as scratch:
            stack = np.memmap(scratch, np.float32, "w+", shape=(count, len(active)))
    for row, level_m in zip(stack, levels_m, strict=True):
        row[:] = np.fmax((level_m - bed_m).ravel()[active], 0)
    return stack


def depth_maps(
    floods: EventDepths,
    wet: Indices,
    bed_m: Floats,
    rates: Floats,
    periods_years: Sequence[int],
    quiet: bool,
) -> dict[int, Depths]:
    """0 where dry and NaN off the model. Of the cells with a bed, only those in `wet` can flood."""
    active = np.flatnonzero(np.isfinite(bed_m))
    maps = np.full((len(periods_years), bed_m.size), np.nan, dtype=np.float32)
    maps[:, active] = 0
    with progress("Mapping depths", quiet=quiet) as advance:
        for part in batches(len(wet), len(rates)):
            maps[:, active[wet[part]]] = depths_at(floods.depths(wet[part]), rates, periods_years)
            advance(part.start, len(wet), "")
    return dict(zip(periods_years, maps.reshape(-1, *bed_m.shape), strict=True))
