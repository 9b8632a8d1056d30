"""From heights to streams and sub-basins, with pyflwdir. Cells are flat indices."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from floodmark.arrays import Floats, Indices, Mask

_NO_DATA = -99_999.0
_PIT = 0
_STEPS = ((0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1))
_CODES = {step: 2**k for k, step in enumerate(_STEPS)}


def flow_directions(bed_m: Floats, cell_size_m: tuple[float, float]) -> NDArray[np.uint8]:
    """D8 codes of the steepest way down, with every hollow filled until it spills."""
    import pyflwdir

    # pyflwdir orders cells in single precision, in which whole millimetres are exact.
    heights_mm = np.nan_to_num(np.rint(1000 * (bed_m - np.nanmin(bed_m))), nan=_NO_DATA)
    filled_mm, codes = pyflwdir.fill_depressions(heights_mm, nodata=_NO_DATA)
    # Its own codes point to the lowest neighbour, which favours diagonals. They stay on flats.
    padded = np.pad(np.where(np.isnan(bed_m), np.nan, filled_mm), 1, constant_values=np.nan)
    steepest, (rows, columns) = np.zeros(bed_m.shape), bed_m.shape
    for (down, right), code in _CODES.items():
        beside = padded[1 + down : 1 + down + rows, 1 + right : 1 + right + columns]
        slope = (padded[1:-1, 1:-1] - beside) / np.hypot(*np.multiply((right, down), cell_size_m))
        codes[slope > steepest], steepest = code, np.fmax(slope, steepest)
    return codes


@dataclass(frozen=True, eq=False)
class FlowDirections:
    """The way down from every cell. Water is followed no further once it is `inside`."""

    directions: NDArray[np.uint8]
    inside: Mask
    cell_size_m: tuple[float, float]

    @cached_property
    def _flow(self) -> Any:
        import pyflwdir

        codes = np.where(self.inside, _PIT, self.directions).astype(np.uint8)
        return pyflwdir.from_array(codes, ftype="d8", check_ftype=False)

    @cached_property
    def below(self) -> Indices:
        """The next cell downstream; a cell with none names itself."""
        below = self._flow.idxs_ds.astype(np.intp)
        return np.where(self._flow.mask.ravel(), below, np.arange(len(below)))

    @cached_property
    def area_m2(self) -> Floats:
        """The area that drains through each cell, its own included."""
        return self._summed(np.full(self.inside.size, np.prod(self.cell_size_m)), "up")

    @cached_property
    def step_m(self) -> Floats:
        """The distance from each cell to the next."""
        columns = self.inside.shape[1]
        here, there = (
            np.divmod(np.arange(self.inside.size), columns),
            np.divmod(self.below, columns),
        )
        rows, across = np.subtract(there, here)
        return np.hypot(across * self.cell_size_m[0], rows * self.cell_size_m[1])

    @cached_property
    def distance_m(self) -> Floats:
        """The length of the way down from each cell."""
        return self._summed(self.step_m, "down")

    @cached_property
    def entries(self) -> Indices:
        """The last cells outside, on the ways that lead inside."""
        inside = self.inside.ravel()
        return np.flatnonzero(~inside & inside[self.below])

    def first_reached(self, cells: Indices) -> Indices:
        """For every cell, which of `cells` its water meets first, or -1."""
        return self._flow.basins(idxs=cells).ravel().astype(np.intp) - 1

    def _summed(self, values: Floats, direction: str) -> Floats:
        return self._flow.accuflux(values.reshape(self.inside.shape), direction=direction).ravel()


@dataclass(frozen=True, eq=False)
class StreamNetwork:
    """Sub-basins, upstream ones first: the stream links, then hillsides that have no stream."""

    label: Indices
    """The sub-basin of each cell, or -1."""
    stream: Mask
    link_ends: Indices
    """The last cell of each link."""
    downstream: NDArray[np.int64]


def split(drainage: FlowDirections, stream_area_m2: float) -> StreamNetwork:
    """Cut the streams at their junctions, and give each link the land that drains to it."""
    below, entries, area_m2 = drainage.below, drainage.entries, drainage.area_m2
    stream = (drainage.first_reached(entries) >= 0) & (area_m2 >= stream_area_m2)
    junction = np.bincount(below[stream], minlength=len(below)) > 1
    ends = np.flatnonzero(stream & (junction | drainage.inside.ravel())[below])
    ends = ends[np.argsort(area_m2[ends], kind="stable")]
    # Hillsides are pooled by stretches of the border, each about as long as a small stream.
    sides = entries[~stream[entries]]
    place_m = np.column_stack(np.divmod(sides, drainage.inside.shape[1])[::-1])
    stretch = place_m * drainage.cell_size_m // stream_area_m2**0.5
    pools, pool = np.unique(stretch, axis=0, return_inverse=True)
    labels = np.concatenate([np.arange(len(ends)), len(ends) + pool.ravel(), [-1]])
    label = labels[drainage.first_reached(np.concatenate([ends, sides]))]
    downstream = np.append(label[below[ends]], np.full(len(pools), -1))
    return StreamNetwork(label, stream, ends, downstream)
