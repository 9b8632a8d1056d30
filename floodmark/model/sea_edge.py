"""A model's level boundaries against the levels that they are given."""

from dataclasses import replace

import numpy as np

from floodmark.model.flood_model import FloodModel
from simulator import LevelBoundary, Side, edge_faces

_CLEARLY_LOWER_M = 1.0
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
    highest_m = float(own.level_m.values.max())
    if not (warning := dry_sea_edge(model.fine or model, highest_m, "its highest level")):
        return model
    return replace(model, notes=(*model.notes, warning), warnings=(*model.warnings, warning))


def dry_sea_edge(model: FloodModel, highest_m: float, what: str) -> str | None:
    """A warning if `highest_m`, the peak of `what`, stays below all ground on the boundaries."""
    if not (sill_m := _sill_m(model)) >= highest_m:
        return None
    name, edge_m = _lowest_edge(model)
    remedy = "Check the terrain's datum and unit, and that it holds heights and not depths."
    return (
        f"The sea never enters {model.path.name}: the lowest ground on its level boundary, "
        f"{sill_m:.2f} m, is above {what} ({highest_m:.2f} m). "
        f"{_move_it(name, edge_m) if edge_m < highest_m else remedy}"
    )


def sea_on_high_edge(model: FloodModel, tide_m: float) -> str | None:
    """A warning if the ordinary tide misses the boundaries, and would cover most of the rest."""
    bed_m = model.domain.bed_m[model.domain.computed]
    name, edge_m = _lowest_edge(model)
    if not (_sill_m(model) > tide_m > max(edge_m + _CLEARLY_LOWER_M, float(np.median(bed_m)))):
        return None
    return (
        f"The level boundary of {model.path.name} is dry at an ordinary high tide, {tide_m:.2f} m, "
        f"while most of the terrain lies below that. This is right for a polder whose dike is the "
        f"boundary, but not otherwise. {_move_it(name, edge_m)}"
    )


def _sill_m(model: FloodModel) -> float:
    """The lowest ground on any level boundary; NaN if there is none."""
    seas = [one.faces.cells for one in model.domain.boundaries if isinstance(one, LevelBoundary)]
    return float(np.nanmin(model.domain.bed_m.flat[np.concatenate(seas)])) if seas else np.nan


def _lowest_edge(model: FloodModel) -> tuple[str, float]:
    domain = model.domain
    edges = {side: domain.bed_m.flat[edge_faces(domain.computed, side).cells] for side in Side}
    # Every edge that meets the sea has a low end, so the lowest is that with the lowest median.
    side = min(edges, key=lambda one: float(np.median(edges[one])))
    east, north = np.array(_STEPS[side]) @ model.grid.axes
    return _COMPASS[round(np.arctan2(north, east) / (np.pi / 2)) % 4], float(edges[side].min())


def _move_it(name: str, edge_m: float) -> str:
    return (
        f"The lowest edge is the {name}, at {edge_m:.2f} m: put the boundary there, or check that "
        "the terrain holds heights and not depths."
    )
