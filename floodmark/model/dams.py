"""Finds where a terrain seems to dam a channel, as lidar does at each bridge and culvert.

By morphology, in four directions: a ridge that is thin along the direction, and under which a
trench would run on if it were taken away.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from floodmark.arrays import Depths, Floats, Indices
from floodmark.model.grid import RasterGrid
from simulator import Domain

_THICKEST_M, _WIDEST_M, _LOWEST_M = 40.0, 150.0, 1.0
_COARSEST_CELL_M = 40.0
"""Wider cells average a road away."""
_MOST_CELLS = 2_000_000
_NAMED = 3


def dam_notes(domain: Domain, grid: RasterGrid) -> list[str]:
    """A note that names the highest likely dams, but for those that a structure passes."""
    cells, heights_m = likely_dams(np.asarray(domain.bed_m), max(domain.cell_size_m))
    ends = [end for link in domain.links for end in (link.inlet, link.outlet) if end is not None]
    if ends and len(cells):
        dams, links = (np.column_stack(np.divmod(one, grid.shape[1])) for one in (cells, ends))
        away_m = np.linalg.norm(dams[:, None] - links, axis=2).min(axis=1) * domain.cell_size_m[0]
        cells, heights_m = cells[away_m > _THICKEST_M], heights_m[away_m > _THICKEST_M]
    if not len(cells):
        return []
    named = zip(*grid.centres(cells[:_NAMED]), heights_m, strict=False)
    places = "; ".join(f"x = {x:.8g}, y = {y:.8g} ({high:.1f} m high)" for x, y, high in named)
    more = f", and in {len(cells) - _NAMED:,} more places" if len(cells) > _NAMED else ""
    return [
        f"The terrain seems to dam a channel at {places}{more}. If that is a bridge deck or a "
        "road over a culvert, water will back up behind it. Open it with [[cut]] or [[culvert]]."
    ]


def likely_dams(bed_m: Floats | Depths, cell_m: float) -> tuple[Indices, Floats]:
    """A cell on each likely dam and its height over the channel, the highest first."""
    if cell_m > _COARSEST_CELL_M or min(bed_m.shape) < 3:
        return np.zeros(0, np.intp), np.zeros(0)
    from scipy import ndimage

    every = int(max(np.sqrt(bed_m.size / _MOST_CELLS) + 0.5, 2 / cell_m, 1))
    ground_m = (bed_m[::every, ::every] - float(np.nanmin(bed_m))).astype(np.float32)
    height_m = _dam_heights_m(ground_m, cell_m * every)
    dams, count = ndimage.label(ndimage.maximum_filter(height_m > 0, 3), np.ones((3, 3)))
    on = np.flatnonzero(height_m)
    on = on[np.argsort(-height_m.flat[on], kind="stable")]
    tops = on[np.sort(np.unique(dams.flat[on], return_index=True)[1])] if count else on
    row, column = np.divmod(tops, ground_m.shape[1])
    return every * (row * bed_m.shape[1] + column), height_m.flat[tops].astype(np.float64)


def _dam_heights_m(ground_m: Depths, cell_m: float) -> Depths:
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    pad = int(_WIDEST_M / cell_m) + 3
    # Outside the model is a pit, which makes neither a bank nor, below, a channel.
    padded = np.pad(np.nan_to_num(ground_m, nan=-1), pad, "edge")
    flat, width, found = padded.ravel(), padded.shape[1], np.zeros(padded.size, np.float32)

    def slide(values: Depths, step: int, length_m: float, *filters: Callable[..., Any]) -> Depths:
        """Filter along the lines that `step` in the flat array follows."""
        spacing_m = cell_m * (1 if step in (1, width) else np.sqrt(2))
        lines = np.pad(values, (0, -values.size % step), "edge").reshape(-1, step)
        for one in filters:
            lines = one(lines, 2 * max(round(length_m / spacing_m / 2), 1) + 1, axis=0)
        return lines.ravel()[: values.size]

    opening, closing = (minimum_filter1d, maximum_filter1d), (maximum_filter1d, minimum_filter1d)
    for along, across in ((1, width), (width, 1), (width + 1, width - 1), (width - 1, width + 1)):
        under_m = slide(flat, along, _THICKEST_M, *opening)
        trench_m = slide(under_m, across, _WIDEST_M, *closing) - under_m
        # The trench must run on beyond both sides, though it may wander a little.
        running_m = slide(trench_m, across, _THICKEST_M / 2, maximum_filter1d)
        running_m = slide(running_m, along, 2.5 * _THICKEST_M, minimum_filter1d)
        gap_m = slide(flat, across, _WIDEST_M, *closing) - flat
        rise_m = flat - under_m
        dammed = (np.minimum.reduce([rise_m, trench_m, running_m]) >= _LOWEST_M) & (under_m >= 0)
        found = np.maximum(found, rise_m * (dammed & (gap_m < 0.25 * trench_m)))
    return found.reshape(padded.shape)[pad:-pad, pad:-pad]
