"""Changes that fit any flood model, whatever file it came from: its roughness and its drains."""

from dataclasses import replace

import numpy as np

from floodmark.arrays import Mask
from floodmark.errors import InputError
from floodmark.model.flood_model import M_S_PER_MM_H, FloodModel
from simulator import Domain, Outfall, sea_at_rest


def with_roughness(model: FloodModel, factor: float) -> FloodModel:
    """A copy of `model` with every Manning's n multiplied by `factor`."""
    if not 0 < factor < np.inf:
        raise ValueError(f"the factor on roughness is {factor}; it must be positive")
    return model if factor == 1 else replace(model, domain=_rougher(model.domain, factor))


def _rougher(domain: Domain, factor: float) -> Domain:
    tables = domain.subgrid and replace(domain.subgrid, manning=domain.subgrid.manning * factor)
    return replace(domain, manning=domain.manning * factor, subgrid=tables)


def with_drainage(
    model: FloodModel,
    mm_per_hour: float | None = None,
    factor: float = 1.0,
    tide_locked: bool | None = None,
    outfall_level_m: float | None = None,
) -> FloodModel:
    """Return a copy of a model with other street drains.

    Args:
        model: Any flood model.
        mm_per_hour: The drains' capacity, in place of the model's own. None keeps that.
        factor: Multiplies the capacity.
        tide_locked: Whether the capacity falls as the sea rises. None keeps the model's own rule
            for drains of its own, and locks new ones if it has a level boundary.
        outfall_level_m: The sea level up to which the capacity is in full; by default the
            model's own, or 0. What the sea covers at that level gets no new drains.
    """
    domain = model.domain
    rate, own = domain.drainage_m_s, domain.outfall or Outfall()
    has_sea = bool(domain.level_columns) or own.cell is not None
    outfall = own if outfall_level_m is None else replace(own, level_m=outfall_level_m)
    if tide_locked is None:
        tide_locked = has_sea if rate is None else domain.outfall is not None
    if tide_locked and not has_sea:
        cause = "its drains are to be tide-locked, but it has no level boundary"
        raise InputError(model.path, cause, "Add one, or set tide_locked = false")
    if mm_per_hour is not None:
        rate = mm_per_hour * M_S_PER_MM_H
        if has_sea and not tide_locked:  # a locked drain takes nothing from the sea anyway
            rate = np.where(_sea_bed(domain, outfall.level_m), 0.0, rate)
    if rate is None:
        return model
    changes = {"drainage_m_s": rate * factor, "outfall": outfall if tide_locked else None}
    return replace(model, domain=replace(domain, **changes))  # type: ignore[arg-type]


def _sea_bed(domain: Domain, level_m: float) -> Mask:
    """A polder lies below the sea too, but has drains."""
    return np.isfinite(sea_at_rest(domain, level_m))
