"""An instant estimate of the damage, from the surrogate that the study has fitted."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from floodmark.arrays import Floats, Mask
from floodmark.errors import listing
from floodmark.events.forcing import PULSE_AREA, PULSE_HALF_WIDTH
from floodmark.forecast.boundaries import Boundaries
from floodmark.forecast.outputs import spread
from floodmark.forecast.runoff import basin_fallen_mm
from floodmark.forecast.site import Site
from floodmark.forecast.stepping import hours_between
from floodmark.formats.gridded_rain import GriddedRain

Measured = dict[str, Floats | float]

_FILE_NAME = "surrogate.npz"
_WET_MM = 1.0
# How far a forecast may lie from a value that all the study's storms shared.
_SAME_LEVEL_M, _SAME_LAG_H, _SAME_RAIN_FACTOR, _SAME_FLOOD_FACTOR = 0.15, 3.0, 1.5, 2.0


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
        fixed = dict(json.loads((folder / "events.json").read_bytes())["fixed"])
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
    outside, held = fitted.outside(points), {}
    for variable, differs in _unlike_fixed(site, waters, measured, drivers, fixed):
        if np.any(differs):
            outside = outside | differs
            unseen.append(variable)
            held[variable] = fixed.get(variable, 0.0)
    estimate = {
        "damage": spread(fitted.predict(points)[:, 0]),
        "within_training": not outside.any(),
        "members_outside": int(outside.sum()),
        "drivers_outside": unseen,
        "held_fixed": held,
        "drivers": dict(zip(drivers, points.T.round(4).tolist(), strict=True)),
    }
    return estimate, []


def _unlike_fixed(
    site: Site,
    waters: Boundaries,
    measured: Measured,
    drivers: list[str],
    fixed: Mapping[str, float],
) -> Iterator[tuple[str, Mask]]:
    """Each variable that is no driver, and the members in which it is not as the study had it.

    A surrogate that has seen only day-long rain cannot know what the same depth does in an hour.
    """
    known, wet = {*drivers, *fixed}, np.asarray(measured["rain_mm"]) > _WET_MM
    if not any(driver.startswith("rain") for driver in drivers):
        yield "rain_mm", wet
    elif "rain_duration_h" in fixed and not {"rain_mm", "rain_mm_h"} <= known:
        # Hourly totals cannot show a pulse that is shorter than this.
        held_h = max(fixed["rain_duration_h"], 1 / PULSE_AREA)
        unlike = _apart(measured["rain_duration_h"], held_h, _SAME_RAIN_FACTOR)
        yield "rain_duration_h", wet & unlike
    for name in ("tide_m", "surge_m"):
        if name in measured and name not in drivers:
            yield name, np.abs(measured[name] - fixed.get(name, 0.0)) > _SAME_LEVEL_M
    if "surge_m" not in measured and (site.settings.sea_level or site.settings.surge_m):
        yield "surge_m", np.array(True)
    if site.settings.river and "river_m3_s" not in known:
        yield "river_m3_s", np.array(True)
    floods = _flood_durations_h(site, waters)
    for name, (duration_h, whole) in floods.items():
        if name in fixed and (whole or duration_h > fixed[name]):
            yield name, _apart(duration_h, fixed[name], _SAME_FLOOD_FACTOR)
    tidal = waters.level_m is not None and np.ptp(waters.level_m) > _SAME_LEVEL_M
    if "rain_lag_h" in fixed and (floods or tidal):
        gap_h = np.abs(measured["rain_lag_h"] - fixed["rain_lag_h"])
        if not floods:  # One high tide is then as good as the next.
            period_h = site.waters.shape.tide_period_h
            gap_h = np.abs(gap_h - period_h * np.round(gap_h / period_h))
        yield "rain_lag_h", wet & (gap_h > np.maximum(_SAME_LAG_H, measured["rain_duration_h"] / 4))


def _apart(duration_h: Floats | float, held_h: float, factor: float) -> Mask:
    return np.asarray((duration_h > factor * held_h) | (factor * duration_h < held_h))


def _flood_durations_h(site: Site, waters: Boundaries) -> dict[str, tuple[float, bool]]:
    """Of any surge and river flood, and whether it lies whole within the forecast."""
    shape, excesses = site.waters.shape, {}
    if waters.level_m is not None and waters.tide_m is not None:
        excesses["surge_duration_h"] = waters.level_m - waters.tide_m, _SAME_LEVEL_M
    if waters.river_m3_s is not None and site.settings.river:
        base_m3_s = shape.base_flow_m3_s
        excesses["river_duration_h"] = waters.river_m3_s - base_m3_s, base_m3_s
    found = {}
    for name, (excess, least) in excesses.items():
        if excess.max() > least:
            high = excess >= excess.max() / 2
            width_h = float(np.trapezoid(1.0 * high, waters.time_s)) / 3600
            found[name] = width_h / PULSE_HALF_WIDTH, not (high[0] or high[-1])
    return found


def measure_drivers(site: Site, rain: GriddedRain, waters: Boundaries) -> Measured:
    """The forecast as one of the study's storms. Rain is the basin's, or else the town's."""
    hours_s = hours_between(rain.start_s, rain.end_s)
    upstream = site.catchment is not None
    hourly_mm = np.diff(
        basin_fallen_mm(rain, hours_s) if upstream else rain.fallen_mm(site.built_cells, hours_s)
    )
    depth_mm, peak_mm_h = hourly_mm.sum(axis=1), hourly_mm.max(axis=1)
    drivers: Measured = {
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
    drivers |= {k: hours for k, (hours, whole) in _flood_durations_h(site, waters).items() if whole}
    lead = waters.river_m3_s if waters.level_m is None else waters.level_m
    if lead is not None:
        wettest_s = hours_s[hourly_mm.argmax(axis=1)] + 1800
        drivers["rain_lag_h"] = (wettest_s - waters.time_s[lead.argmax()]) / 3600
    return drivers
