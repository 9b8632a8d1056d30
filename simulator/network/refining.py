"""Chooses the size of a mesh's blocks from a budget of time: small only where they matter."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulator.domain import DischargeBoundary, Domain, Indices
from simulator.kernels import inertial, network
from simulator.kernels.physics import GRAVITY_M_S2
from simulator.network.meshing import fine_domain

_CELL_STEP_S, _BLOCK_STEP_S = 3e-9, 45e-9
"""What a step costs on one core of a desktop, over wet ground. A block is about 1.4 basins."""
_USUAL_DEPTH_M = 2.0
"""Of a flood, over the lowest land or the sea."""
_WIDTHS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
_LADDER = ((1, 1), (1, 2), (1, 4), (2, 4))
"""How many times wider than the smallest the blocks are on channels and banks, and elsewhere."""
_FEATURE_M, _FEATURE_WIDTH_M = 0.5, 40.0
"""Ground that lies this far below or above both sides, within this width, is a channel or bank."""


def estimated_seconds(domain: Domain, duration_s: float) -> float:
    """Roughly the CPU seconds that `duration_s` of a flood on `domain` takes.

    It depends on the domain alone, not on the machine, so that a choice made from it repeats.
    """
    if domain.mesh is None:
        pace = _wave_m_s(domain) * np.hypot(*np.reciprocal(domain.cell_size_m, dtype=float))
        return float(domain.computed.sum() * _CELL_STEP_S * duration_s * pace / inertial.COURANT)
    fine = fine_domain(domain)
    cells = np.bincount(domain.mesh.width_map(fine.bed_m.shape)[fine.computed])[1:]
    widths = 1 + np.arange(len(cells))
    return duration_s * _blocks_seconds(min(fine.cell_size_m), _wave_m_s(fine), cells, widths)


def _wave_m_s(domain: Domain) -> float:
    """Only a sea bed, below the datum, is taken to be deep."""
    sea_m = -min(np.nanmin(domain.bed_m), 0) if domain.level_columns else 0
    return float(np.sqrt(GRAVITY_M_S2 * (_USUAL_DEPTH_M + sea_m)))


def _blocks_seconds(fine_m: float, wave_m_s: float, cells: Any, widths: Indices) -> float:
    """CPU seconds per second of flood, where so many fine `cells` have each of `widths`."""
    step_s = network.COURANT * widths[cells > 0].min() * fine_m / wave_m_s
    return float(np.sum(cells / np.square(widths, dtype=float)) * _BLOCK_STEP_S / step_s)


def choose_widths(
    domain: Domain, duration_s: float, seconds: float, sites: ArrayLike = ()
) -> Indices | None:
    """The finest blocks on which a flood is likely to keep within a budget, for `coarsen`.

    Blocks are smallest round the sites and the structures, next on channels and banks, and up to
    four times as wide elsewhere. Neighbours differ by a factor of two at most.

    Args:
        domain: On the fine grid.
        duration_s: The length of a flood.
        seconds: The CPU time that one may take, as `estimated_seconds` counts it.
        sites: Cells that matter, such as those with buildings.

    Returns:
        The width of each cell's block, which is the widest tried if none is quick enough. None if
        the fine grid itself is.
    """
    if estimated_seconds(domain, duration_s) <= seconds:
        return None
    computed, pace = domain.computed, (min(domain.cell_size_m), _wave_m_s(domain))
    first, second = np.zeros(computed.shape, bool), _channels_and_banks(domain)
    first.flat[np.concatenate([np.asarray(sites, np.int64), *_structures(domain)])] = True
    if not np.size(sites):  # nothing else says where the water matters
        first |= second
    total, most = np.array([np.count_nonzero(computed)]), _LADDER[-1][-1]

    def choices() -> Iterator[tuple[Any, int, Indices]]:
        """From the finest to the coarsest: the cells in each smallest block, and its size."""
        for width in _WIDTHS:
            least_s = duration_s * _blocks_seconds(*pace, total, np.array([width])) / most**2
            if least_s > seconds and width < _WIDTHS[-1]:
                continue
            cells, small, middling = (
                _counts(one, width, most) for one in (computed, first, second)
            )
            for middle, widest in _LADDER:
                wanted = np.where(small, 1, np.where(middling, middle, widest))
                yield cells, width, _graded(wanted.astype(np.int16), widest)

    for cells, width, sizes in choices():
        if duration_s * _blocks_seconds(*pace, cells, width * sizes) <= seconds:
            break
    return _enlarged(width * sizes, width)[: len(computed), : computed.shape[1]].copy()


def _counts(marked: Any, width: int, multiple: int) -> Indices:
    """How many cells are marked in each block, on a grid filled out to a `multiple` of blocks."""
    whole = np.pad(marked, [(0, -count % (width * multiple)) for count in marked.shape])
    rows = whole.reshape(-1, width, whole.shape[1]).sum(axis=1, dtype=np.int16)
    return rows.reshape(len(rows), -1, width).sum(axis=2)


def _structures(domain: Domain) -> Iterator[Indices]:
    inflows = [edge for edge in domain.boundaries if isinstance(edge, DischargeBoundary)]
    yield from (weir.faces.cells for weir in domain.weirs)
    yield from (edge.faces.cells for edge in inflows)
    yield from (np.asarray(source.cells) for source in domain.sources)
    ends = [end for link in domain.links for end in (link.inlet, link.outlet) if end is not None]
    yield np.array(ends, np.int64)


def _channels_and_banks(domain: Domain) -> Any:
    """By the black and white top-hat transforms of the ground."""
    from scipy.ndimage import grey_closing, grey_opening, minimum_filter

    size = [2 * max(round(_FEATURE_WIDTH_M / 2 / one), 1) + 1 for one in domain.cell_size_m[::-1]]
    bed_m, void = domain.bed_m.astype(np.float32), np.isnan(domain.bed_m)
    sunk_m = grey_closing(np.where(void, -np.inf, bed_m), size, mode="nearest") - bed_m
    raised_m = bed_m - grey_opening(np.where(void, np.inf, bed_m), size, mode="nearest")
    # Beyond an edge the ground may well go on rising or falling.
    inside = minimum_filter(domain.computed, size, mode="constant")
    return inside & (np.fmax(sunk_m, raised_m) > _FEATURE_M)


def _graded(sizes: Indices, widest: int) -> Indices:
    """A balanced quadtree whose blocks are at most as wide as `sizes` asks, in its own cells."""
    from scipy.ndimage import minimum_filter

    for size in (2, 4):
        if size <= widest:
            # A block may be this wide if all of it may, and none beside it is under half as wide.
            allowed = np.minimum(sizes, 2 * minimum_filter(sizes, 3, mode="nearest"))
            refused = _enlarged(_block_minimum(allowed, size) < size, size)
            sizes = np.where(refused, np.minimum(sizes, size // 2), sizes)
    return sizes


def _block_minimum(values: Any, width: int) -> Any:
    return values.reshape(len(values) // width, width, -1, width).min(axis=(1, 3))


def _enlarged(values: Any, width: int) -> Any:
    return values.repeat(width, axis=0).repeat(width, axis=1)
