"""The water with which a study's storm starts."""

import numpy as np

from floodmark.arrays import Floats
from simulator import Domain, LevelBoundary, sea_at_rest
from simulator.domain import Field


def storm_start_m(domain: Domain, sea_m: float, own_m: Field | None) -> Floats:
    """The sea at rest at `sea_m`, and the model's own initial level where the sea does not reach.

    The sea of the model's own event is left out, or it would stand on the shore of a lower one.
    """
    start_m = sea_at_rest(domain, sea_m)
    if own_m is None:
        return start_m
    inland_m = np.where(domain.computed & (own_m > domain.bed_m), own_m, np.nan)
    shore = [edge.faces.cells for edge in domain.boundaries if isinstance(edge, LevelBoundary)]
    at_shore_m = inland_m.flat[np.concatenate(shore)]
    if np.isfinite(at_shore_m).any():
        own_sea_m = float(np.nanmedian(at_shore_m))
        inland_m[np.isfinite(sea_at_rest(domain, own_sea_m))] = np.nan
    return np.where(np.isnan(start_m), inland_m, start_m)
