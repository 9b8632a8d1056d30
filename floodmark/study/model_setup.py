"""A study's flood model: the one that [model] names, with the changes that the table asks for."""

from dataclasses import replace

import numpy as np

from floodmark.events import EventSet
from floodmark.events.drivers import DRIVERS
from floodmark.formats.model import FloodModel, read_model
from floodmark.model.adjustments import with_drainage, with_roughness
from floodmark.risk import DamageModel
from floodmark.study.settings import ModelSettings
from simulator import Pump

_TOWN_BUILDINGS, _TOWN_REACH_M, _TOWN_SHARE = 5, 150.0, 0.25
"""A place is built up if this share of its buildings have so many others within reach."""
_SAMPLED_BUILDINGS = 2000


def read_study_model(settings: ModelSettings) -> FloodModel:
    """The model with the study's roughness and drains."""
    model, notes = read_model(settings.path), []
    if factor := settings.roughness_factor:
        model = with_roughness(model, factor)
        notes.append(f"The study multiplies the model's roughness by {factor:g}.")
    if drains := settings.drainage:
        own = ", in place of the model's own" if model.domain.drainage_m_s is not None else ""
        model = with_drainage(model, **drains.model_dump())
        outfall = model.domain.outfall
        lock = f", locked as the sea rises above {outfall.level_m:g} m" if outfall else ""
        notes.append(f"The study adds street drains of {drains.mm_per_hour:g} mm/h{own}{lock}.")
    return replace(model, notes=(*model.notes, *notes))


def on_study_cells(
    fine: FloodModel,
    given: FloodModel,
    settings: ModelSettings,
    damage: DamageModel | None,
    events: EventSet,
) -> FloodModel:
    """`fine` on the cells that a budget of time allows, or else on those of the model `given`."""
    if seconds := settings.seconds_per_flood or given.seconds_per_flood:
        storm = events.storm(events.catalogue.iloc[len(events.catalogue) // 2].to_dict())
        sites = damage.cells if damage else ()
        return fine.refined(seconds, duration_s=float(storm.time_s[-1]), sites=sites)
    mesh = given.domain.mesh
    return fine.coarsened(mesh.factor, subgrid=True) if mesh and mesh.fine else fine


def with_drain_warning(model: FloodModel, damage: DamageModel, events: EventSet) -> FloodModel:
    """The model, with a warning if rain falls on a town in it and nothing takes that away."""
    domain = model.domain
    drained = domain.drainage_m_s is not None or any(isinstance(k, Pump) for k in domain.links)
    rains = any(DRIVERS[name].hazard == "rain" for name in events.drivers if name in DRIVERS)
    if drained or not rains or not _built_up(model, damage):
        return model
    warning = (
        "Rain falls on a built-up area, and the model has no drainage. All rain that does not soak "
        "in or run off then stays in the streets, which can make the EAD several times too high. "
        "Give the drains' capacity as mm_per_hour under [model.drainage], or 0 if there are none."
    )
    return replace(model, warnings=(*model.warnings, warning))


def _built_up(model: FloodModel, damage: DamageModel) -> bool:
    from scipy.spatial import KDTree

    placed, grid = damage.buildings, model.grid
    xy_m = np.column_stack(grid.position_of(placed.x, placed.y, placed.crs))
    xy_m *= model.domain.cell_size_m
    sample_m = xy_m[:: len(xy_m) // _SAMPLED_BUILDINGS + 1]
    away_m, _ = KDTree(xy_m, balanced_tree=False).query(sample_m, [_TOWN_BUILDINGS + 1])
    return bool(np.mean(away_m <= _TOWN_REACH_M) >= _TOWN_SHARE)
