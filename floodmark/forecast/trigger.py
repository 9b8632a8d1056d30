"""Whether an issue is worth running the members for."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from floodmark.forecast.boundaries import Boundaries
from floodmark.forecast.grades import WARNING_DEPTH_M, TidalWetting
from floodmark.forecast.runoff import PastRain, basin_fallen_mm
from floodmark.forecast.site import Site
from floodmark.forecast.stepping import snapshot
from floodmark.formats.gridded_rain import GriddedRain
from simulator import Forcing

_WINDOW_S = 36 * 3600


def reason_to_run(
    site: Site,
    tidal: TidalWetting,
    rain: GriddedRain,
    waters: Boundaries,
    past: PastRain,
    starts: Iterable[Forcing],
) -> str | None:
    """None if nothing calls for it. A surge or a river floods without rain, so each has a say."""
    settings, shape = site.settings, site.waters.shape
    if not settings.trigger_mm:
        return "no trigger is set"
    if (wettest_mm := wettest_spell_mm(site, rain)) >= settings.trigger_mm:
        return f"the rain reaches {wettest_mm:.0f} mm in 36 h"
    if site.catchment and past.recent_mm(_WINDOW_S) >= settings.trigger_mm:
        return "earlier rain is still running off the basin"
    high_tide_m = (site.waters.resting_level_m or 0.0) + shape.ordinary_tide_m
    for name, unit, values, limit, ordinary in (
        ("sea", "m", waters.level_m, settings.trigger_level_m, high_tide_m),
        ("river", "m³/s", waters.river_m3_s, settings.trigger_river_m3_s, shape.base_flow_m3_s),
    ):
        if values is not None and values.max() > (ordinary if limit is None else limit) + 1e-6:
            return f"the {name} reaches {values.max():.2f} {unit}"
    for forcing in starts:
        level_m = site.model.peak_map(snapshot(site, forcing))
        if (tidal.building_depths_m(level_m) > WARNING_DEPTH_M).any():
            return "buildings are still flooded"
    return None


def wettest_spell_mm(site: Site, rain: GriddedRain) -> float:
    """The most that any member gives in 36 hours, over the model, its buildings or its basin."""
    ends_s = np.r_[rain.edges_s, rain.edges_s + _WINDOW_S]
    areas = [partial(rain.fallen_mm, cells) for cells in (site.cells, site.built_cells)]
    areas += [partial(basin_fallen_mm, rain)] if site.catchment else []
    return max(float((fallen(ends_s) - fallen(ends_s - _WINDOW_S)).max()) for fallen in areas)
