"""An instant estimate of the damage, from the surrogate that the study has fitted."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from floodmark.arrays import Floats
from floodmark.errors import listing
from floodmark.events.forcing import PULSE_AREA
from floodmark.forecast.boundaries import Boundaries
from floodmark.forecast.outputs import spread
from floodmark.forecast.runoff import basin_fallen_mm
from floodmark.forecast.site import Site
from floodmark.forecast.stepping import hours_between
from floodmark.formats.gridded_rain import GriddedRain

_FILE_NAME = "surrogate.npz"


def instant_estimate(
    site: Site, rain: GriddedRain, waters: Boundaries, out: Path
) -> tuple[dict[str, Any] | None, list[str]]:
    """The estimate for summary.json, if there is a surrogate, and notes."""
    named, beside = site.settings.results, site.path.parent
    folders = [named] if named else [out, beside, beside / "results"]
    folder = next((one for one in folders if (one / _FILE_NAME).is_file()), None)
    if folder is None:
        return None, [f"No instant estimate: {named} has no {_FILE_NAME}."] if named else []
    import surrogate

    try:
        result = json.loads((folder / "result.json").read_bytes())
        drivers, name = list(result["drivers"]), result["name"]
        fitted = surrogate.load(folder / _FILE_NAME)
    except (OSError, ValueError, KeyError, TypeError) as error:
        return None, [f"No instant estimate: the study in {folder} cannot be read ({error})."]
    if not named and name != site.name:
        return None, [f"No instant estimate: the surrogate in {folder} belongs to '{name}'."]
    measured = measure_drivers(site, rain, waters)
    if lacking := [driver for driver in drivers if driver not in measured]:
        return None, [f"No instant estimate: a forecast gives no value for {listing(lacking)}."]
    points = np.column_stack([np.broadcast_to(measured[d], rain.members) for d in drivers])
    beyond = (points < fitted.bounds[0]) | (points > fitted.bounds[1])
    unseen = [driver for driver, column in zip(drivers, beyond.T, strict=True) if column.any()]
    outside = fitted.outside(points)
    if not any(driver.startswith("rain") for driver in drivers):
        wet = np.asarray(measured["rain_mm"]) > 1  # The study's storms were all dry.
        outside |= wet
        unseen += ["rain_mm"] if wet.any() else []
    estimate = {
        "damage": spread(fitted.predict(points)[:, 0]),
        "within_training": not outside.any(),
        "members_outside": int(outside.sum()),
        "drivers_outside": unseen,
        "drivers": dict(zip(drivers, points.T.round(4).tolist(), strict=True)),
    }
    return estimate, []


def measure_drivers(site: Site, rain: GriddedRain, waters: Boundaries) -> dict[str, Floats | float]:
    """The forecast as one of the study's storms. Rain is the basin's, or else the town's."""
    hours_s = hours_between(rain.start_s, rain.end_s)
    upstream = site.catchment is not None
    hourly_mm = np.diff(
        basin_fallen_mm(rain, hours_s) if upstream else rain.fallen_mm(site.built_cells, hours_s)
    )
    depth_mm, peak_mm_h = hourly_mm.sum(axis=1), hourly_mm.max(axis=1)
    drivers: dict[str, Floats | float] = {
        "rain_mm": depth_mm,
        "rain_mm_h": peak_mm_h,
        "rain_duration_h": depth_mm / np.maximum(PULSE_AREA * peak_mm_h, 1e-9),
    }
    if waters.river_m3_s is not None:
        drivers["river_m3_s"] = float(waters.river_m3_s.max())
    mean_m = site.waters.shape.mean_sea_level_m
    if waters.level_m is not None and mean_m is not None:
        if waters.tide_m is None:
            tide_m = site.waters.shape.ordinary_tide_m if site.settings.sea_level else 0.0
        else:
            cycle = np.abs(waters.time_s - waters.time_s[waters.level_m.argmax()]) < 6 * 3600
            tide_m = float(waters.tide_m[cycle].max()) - mean_m
        drivers |= {"tide_m": tide_m, "surge_m": float(waters.level_m.max()) - mean_m - tide_m}
    lead = waters.river_m3_s if waters.level_m is None else waters.level_m
    if lead is not None:
        wettest_s = hours_s[hourly_mm.argmax(axis=1)] + 1800
        drivers["rain_lag_h"] = (wettest_s - waters.time_s[lead.argmax()]) / 3600
    return drivers
