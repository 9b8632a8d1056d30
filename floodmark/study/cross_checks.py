"""The inputs of a study checked against each other: storms, terrain and buildings."""

from pathlib import Path

import numpy as np

import simulator
from floodmark.arrays import Floats, Mask
from floodmark.errors import InputError
from floodmark.events import EventSet
from floodmark.formats.datums import same_datum
from floodmark.model import FloodModel
from floodmark.model.sea_edge import dry_sea_edge, sea_on_high_edge
from floodmark.risk import DamageModel

_MOST_TIDAL_SHARE = 0.25


def cross_warnings(
    events: EventSet, model: FloodModel | None, damage: DamageModel | None, source: Path
) -> tuple[str, ...]:
    """Where inputs that each make sense cannot all be right. No flood is run."""
    if model is None:
        return ()
    if damage:
        _require_one_datum(damage, model.datum or events.datum, source)
    own = (*model.warnings, *(damage.buildings.warnings if damage else ()))
    return (*own, *_sea_warnings(events, model.fine or model, damage))


def _sea_warnings(
    events: EventSet, model: FloodModel, damage: DamageModel | None
) -> tuple[str, ...]:
    calm, peaks_m = events.calm(), events.shape.peak_level_m(events.catalogue)
    if peaks_m is None or calm is None or calm.level_m is None or not model.domain.level_columns:
        return ()
    highest_m, tide_m = float(peaks_m.max()), float(calm.level_m.max())
    if warning := dry_sea_edge(model, highest_m, "every storm") or sea_on_high_edge(model, tide_m):
        return (warning,)
    if damage is None:
        return ()
    buildings = damage.buildings
    tidal = _reached(model, damage, tide_m)
    if buildings.value[tidal].sum() > _MOST_TIDAL_SHARE * buildings.value.sum():
        return (
            f"An ordinary high tide, {tide_m:.2f} m, covers the ground of "
            f"{buildings.tally(tidal)}. Check that levels and terrain share a datum and unit, "
            "and that the terrain shows the dikes.",
        )
    lowest_m = float(np.nanmin(buildings.ground_m))
    if highest_m < lowest_m:
        return (
            f"The highest storm, {highest_m:.2f} m, is below the ground of every building, which "
            f"starts at {lowest_m:.2f} m, so the sea adds next to no damage. If that is a "
            "surprise, check that levels and terrain share a datum and a unit.",
        )
    return ()


def _require_one_datum(damage: DamageModel, datum: str | None, source: Path) -> None:
    own = damage.buildings.datum
    if own and datum and not same_datum(own, datum):
        cause = f"its heights are above {own}, and the levels of {source.name} above {datum}"
        raise InputError(damage.buildings.path, cause, "Convert them to the terrain's datum")


def _reached(model: FloodModel, damage: DamageModel, level_m: float) -> Mask:
    """The buildings whose ground a still sea would cover."""
    model = model.fine or model
    sea_m: Floats = np.asarray(model.map_levels(simulator.sea_at_rest(model.domain, level_m)))
    return ~np.isnan(damage.water_above_floor_m(damage.site_levels(sea_m)))
