"""Where the sea, a river and runoff cross the edge of a terrain."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage
from scipy.signal import find_peaks

import simulator
from floodmark.arrays import Floats, Indices, Mask
from floodmark.init.ground import Ground
from floodmark.init.records import Sea
from floodmark.records.record import runs

# In order round the terrain: the outward direction, and whether x or y falls along the way.
_EDGES = {
    "south": ((0, -1), False),
    "east": ((1, 0), False),
    "north": ((0, 1), True),
    "west": ((-1, 0), True),
}
_SHORT_SHARE = 0.04
_BUILT_UP_SHARE = 0.25
_VALLEY_M = 0.5
_ABOVE_THE_SEA_M = 1.0


@dataclass(frozen=True, eq=False)
class Stretch:
    """A part of one edge."""

    type: str
    edge: str
    between: tuple[float, float] | None
    cells: Indices


@dataclass(frozen=True, eq=False)
class Edges:
    stretches: tuple[Stretch, ...]
    sea: Mask
    """The cells that an ordinary tide reaches."""

    def of(self, kind: str) -> list[Stretch]:
        return [stretch for stretch in self.stretches if stretch.type == kind]


def find_edges(
    ground: Ground, sea: Sea | None, built: Indices, *, inflow: bool, outflow: bool
) -> Edges:
    """`built` holds the cell of each building. Edges with no stretch are walls."""
    sides = {edge: _side(ground, edge) for edge in _EDGES}
    ring = np.concatenate([cells for cells, _ in sides.values()])
    bed_m = ground.bed_m.flat[ring]
    wet = _sea(ground, sea, ring, built) if sea else np.zeros(ground.grid.shape, bool)
    at_sea = wet.flat[ring]
    inlet = np.zeros(len(ring), bool)
    if inflow:
        inlet, valley = _inlet(bed_m, at_sea)
        at_sea &= ~valley
    stretches = []
    ends = np.cumsum([0, *(len(cells) for cells, _ in sides.values())])
    for (edge, (cells, along)), (start, end) in zip(sides.items(), pairwise(ends), strict=True):
        here, short = slice(start, end), max(2, _SHORT_SHARE * len(cells))
        level = at_sea[here].copy()
        for first, last in runs(~level):  # A pier or an islet does not part the sea.
            between = first > 0 and last < len(level) and last - first <= short
            level[first:last] = (
                between and sea is not None and bed_m[here][first:last].min() > sea.mean_m
            )
        level &= ~inlet[here]
        kinds = {"level": level, "discharge": inlet[here]}
        # Beside a river's inlet, an open edge would let its flood out at once; and low land by
        # the sea would let the sea out.
        if outflow and not inlet[here].any():
            above_m = sea.highest_m + _ABOVE_THE_SEA_M if sea else -np.inf
            kinds["outflow"] = (bed_m[here] > above_m) & ~level
        for kind, chosen in kinds.items():
            spans = [span for span in runs(chosen) if kind != "outflow" or np.ptp(span) > short]
            stretches += [_stretch(kind, edge, cells, along, *span) for span in spans]
    return Edges(tuple(stretches), wet)


def _side(ground: Ground, edge: str) -> tuple[Indices, Floats]:
    """The cells that the model file means by an edge, in order, and their x or y."""
    outward, backwards = _EDGES[edge]
    axes = ground.grid.axes
    side = simulator.Side(int(np.argmax(np.vstack([-axes, axes]) @ outward)))
    cells = simulator.edge_faces(np.isfinite(ground.bed_m), side).cells
    along = ground.grid.centres(cells)[edge in ("east", "west")]
    order = np.argsort(along)[:: -1 if backwards else 1]
    return cells[order].astype(np.int64), along[order]


def _stretch(kind: str, edge: str, cells: Indices, along: Floats, first: int, last: int) -> Stretch:
    if last - first == len(cells):
        return Stretch(kind, edge, None, cells)
    beyond = np.pad(along, 1, mode="reflect", reflect_type="odd")
    low, high = sorted((beyond[at] + beyond[at + 1]) / 2 for at in (first, last))
    return Stretch(kind, edge, (round(low, 2), round(high, 2)), cells[first:last])


def _sea(ground: Ground, sea: Sea, ring: Indices, built: Indices) -> Mask:
    """Ground below an ordinary high tide that reaches the edge, unless it is land behind a dike."""
    bed_m = ground.bed_m
    bodies, count = ndimage.label(bed_m < sea.high_m)
    deep = np.where(bed_m < sea.mean_m, bodies, 0).ravel()
    area = np.bincount(deep, minlength=count + 1)
    dry = np.isfinite(bed_m).sum() - area[1:].sum()
    buildings = np.bincount(deep[built], minlength=count + 1)
    is_sea = buildings * dry <= _BUILT_UP_SHARE * buildings[0] * area
    if ground.water is not None:
        is_sea &= np.bincount(deep, ground.water.ravel(), count + 1) >= area / 2
    at_edge = np.bincount(bodies.flat[ring], minlength=count + 1) > 0
    deep_at_edge = np.bincount(deep[ring], minlength=count + 1) > 0
    is_sea[0] = False
    # A survey of land alone shows the water's surface, which may lie above mean sea level.
    chosen = is_sea & (deep_at_edge if (is_sea & deep_at_edge).any() else at_edge)
    return chosen[bodies]


def _inlet(bed_m: Floats, at_sea: Mask) -> tuple[Mask, Mask]:
    """The channel of the deepest valley in the edge but for the outlet's, and its tidal width."""
    # From the lowest point round to it again, so that every other hollow is a valley.
    order = np.roll(np.arange(len(bed_m)), -int(bed_m.argmin()))
    profile_m, tidal = bed_m[order], at_sea[order]
    bottoms, about = find_peaks(-np.append(profile_m, profile_m[0]), prominence=_VALLEY_M)
    land = np.flatnonzero(~tidal)
    apart = (bottoms >= land.min(initial=len(order))) & (bottoms <= land.max(initial=-1))
    channel, valley = np.zeros((2, len(order)), bool)
    if apart.any():
        bottom = bottoms[apart][about["prominences"][apart].argmax()]
        for mask, low in ((channel, profile_m < profile_m[bottom] + _VALLEY_M), (valley, tidal)):
            for first, last in runs(low):
                mask[order[first:last]] = first <= bottom < last
    return channel, valley
