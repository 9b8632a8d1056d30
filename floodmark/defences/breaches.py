"""Finds the stretch of wall that a breach takes.

A breach is cut from the faces of the walls that are there. A line of its own could miss them by a
cell, and would then open beside a wall that still stood.
"""

from dataclasses import dataclass

import numpy as np

from floodmark.arrays import Floats
from floodmark.model import FloodModel
from simulator import Faces, Weir

_REACH_CELLS = 2.0
_GAP_CELLS = 1.5


@dataclass(frozen=True, eq=False)
class Stretch:
    weir: Weir
    length_m: float
    ground_m: Floats
    """The higher bed beside each face."""
    keys: frozenset[int]
    """The same for a face, whichever of its two cells names it."""


def stretch_of_wall(model: FloodModel, at: tuple[float, float], width_m: float) -> Stretch | None:
    """Up to `width_m` of fixed wall around a point, or None if no wall passes it."""
    domain = model.domain
    walls = [weir for weir in domain.weirs if weir.trigger is None]
    if not walls:
        return None

    def joined(name: str) -> Floats:
        return np.concatenate([np.broadcast_to(getattr(w, name), len(w.faces)) for w in walls])

    cells = np.concatenate([wall.faces.cells for wall in walls])
    sides = np.concatenate([wall.faces.sides for wall in walls])
    other, crest_m = Faces(cells, sides).across(model.grid.shape), joined("crest_m")
    keys = 2 * np.maximum(cells, other) + sides % 2
    # Where walls share a face the highest holds. A thin dam has no crest to lower.
    order = np.argsort(-crest_m, kind="stable")
    rows = order[np.unique(keys[order], return_index=True)[1]]
    parts = (other >= 0) & domain.computed.flat[cells] & domain.computed.flat[other]
    rows = rows[(parts & np.isfinite(crest_m))[rows]]

    ends = [np.column_stack(np.divmod(one[rows], model.grid.shape[1])) for one in (cells, other)]
    middles = (ends[0] + ends[1])[:, ::-1] / 2 + 0.5
    away = np.hypot(*(middles - np.array(model.grid.position_of(*at))).T)
    if not away.min(initial=np.inf) <= _REACH_CELLS:
        return None
    ratio = joined("length_ratio")
    lengths_m = ratio * np.array(domain.cell_size_m)[1 - sides % 2]
    rows = rows[_along(middles, away, lengths_m[rows], width_m)]
    found_m = float(lengths_m[rows].sum())
    weir = Weir(
        Faces(cells[rows], sides[rows]),
        crest_m[rows],
        joined("coefficient")[rows],
        ratio[rows] * min(width_m / found_m, 1),
    )
    ground_m = np.maximum(domain.bed_m.flat[cells[rows]], domain.bed_m.flat[other[rows]])
    return Stretch(weir, min(found_m, width_m), ground_m, frozenset(keys[rows].tolist()))


def _along(middles: Floats, away: Floats, lengths_m: Floats, width_m: float) -> list[int]:
    """Faces nearest first, each next to one already taken, so that a far bank is left alone."""
    taken, open_to = [int(away.argmin())], np.zeros(len(away), bool)
    while lengths_m[taken].sum() < width_m * (1 - 1e-9):
        open_to |= np.hypot(*(middles - middles[taken[-1]]).T) < _GAP_CELLS
        open_to[taken] = False
        if not open_to.any():
            break
        taken.append(int(np.where(open_to, away, np.inf).argmin()))
    return taken
