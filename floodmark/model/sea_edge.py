"""A model's level boundaries against the levels that they are given."""

from dataclasses import replace

import numpy as np

from floodmark.model.flood_model import FloodModel
from simulator import LevelBoundary, Side, edge_faces

_COMPASS = ("east", "north", "west", "south")
_STEPS = {
    Side.PREVIOUS_COLUMN: (-1, 0),
    Side.PREVIOUS_ROW: (0, -1),
    Side.NEXT_COLUMN: (1, 0),
    Side.NEXT_ROW: (0, 1),
}


def with_sea_checked(model: FloodModel) -> FloodModel:
    """The model, with a warning if its own event has only a sea, which is too low to enter."""
    own = model.forcing
    if own.level_m is None or own.rain_m_s or own.discharge_m3_s:
        return model
    if not (warning := dry_sea_edge(model, float(own.level_m.values.max()), "its highest level")):
        return model
    return replace(model, notes=(*model.notes, warning), warnings=(*model.warnings, warning))


def dry_sea_edge(model: FloodModel, highest_m: float, what: str) -> str | None:
    """A warning if `highest_m`, the peak of `what`, stays below all ground on the boundaries."""
    domain = model.domain
    seas = [one.faces for one in domain.boundaries if isinstance(one, LevelBoundary)]
    if not seas:
        return None
    bed_m = domain.bed_m
    lowest_m = min(float(np.nanmin(bed_m.flat[faces.cells])) for faces in seas)
    if lowest_m < highest_m:
        return None
    edges_m = {
        side: float(np.nanmin(bed_m.flat[edge_faces(domain.computed, side).cells], initial=np.inf))
        for side in Side
    }
    side = min(edges_m, key=edges_m.__getitem__)
    remedy = "Check the terrain's datum and unit, and that it holds heights and not depths."
    if edges_m[side] < highest_m:
        east, north = np.array(_STEPS[side]) @ model.grid.axes
        name = _COMPASS[round(np.arctan2(north, east) / (np.pi / 2)) % 4]
        remedy = (
            f"The lowest edge is the {name}, at {edges_m[side]:.2f} m: put the boundary there, or "
            "check that the terrain holds heights and not depths."
        )
    return (
        f"The sea never enters {model.path.name}: the lowest ground on its level boundary, "
        f"{lowest_m:.2f} m, is above {what} ({highest_m:.2f} m). {remedy}"
    )
