"""The maps, tables and warnings of one issue."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from floodmark.forecast.ensemble import MemberRuns
from floodmark.forecast.grades import GRADES, WARNING_DEPTH_M, TidalWetting
from floodmark.forecast.site import Site
from floodmark.forecast.warnings import building_grades, make_notices, write_geojson, write_kml
from floodmark.formats.gridded_rain import GriddedRain
from floodmark.formats.gridded_rain.times import time_text
from floodmark.formats.outputs import write_csv
from floodmark.formats.rasters import write_raster

_MAPS = (
    *("peak_level", "peak_depth", "max_depth", "final_depth"),
    *("peak_speed", "arrival_time", "exceedance_chance"),
)
FILES = (
    *(f"{name}.tif" for name in _MAPS),
    *("damage.csv", "members.csv", "gauges.csv"),
    *("warnings.geojson", "warnings.kml", "summary.json"),
)


def spread(values: Any) -> dict[str, float]:
    """The members' values in brief."""
    measures: dict[str, Any] = {"mean": np.mean, "min": np.min, "median": np.median, "max": np.max}
    return {name: float(measure(values)) for name, measure in measures.items()}


def write_no_flood(out: Path, about: Mapping[str, Any]) -> dict[str, Any]:
    """The outputs of an issue that did not trigger the solver. Returns its part of the summary."""
    write_geojson(out / "warnings.geojson", [], about)
    write_kml(out / "warnings.kml", [], about)
    return {"damage": None, "warnings": dict.fromkeys(GRADES, 0), "first_onset": None}


def write_ensemble(
    out: Path,
    site: Site,
    tidal: TidalWetting,
    rain: GriddedRain,
    ensemble: MemberRuns,
    about: Mapping[str, Any],
) -> dict[str, Any]:
    """Returns the ensemble's part of the summary."""
    level_m = np.array([site.model.peak_map(flood) for flood in ensemble.floods])
    depth_m = np.array([tidal.building_depths_m(one) for one in level_m])
    damage = np.array([tidal.damage.building_damages(one) for one in level_m])
    grades = building_grades(depth_m, site.settings.min_chance)
    area_km2 = _write_maps(out, site, tidal, ensemble, level_m, about)
    _write_gauges(out / "gauges.csv", ensemble, rain.start_s)

    buildings = tidal.damage.table().assign(
        grade=grades,
        chance=(depth_m > WARNING_DEPTH_M).mean(axis=0).round(3),
        depth_m=np.median(depth_m, axis=0).round(3),
        max_depth_m=depth_m.max(axis=0).round(3),
        damage=damage.mean(axis=0).round(2),
        max_damage=damage.max(axis=0).round(2),
    )
    write_csv(out / "damage.csv", buildings)
    members = {
        "member": np.arange(1, rain.members + 1),
        "rain_mm": rain.fallen_mm(site.cells, [rain.end_s])[:, 0].round(2),
        "damage": damage.sum(axis=1).round(2),
        "flooded_buildings": (depth_m > WARNING_DEPTH_M).sum(axis=1),
        "flooded_km2": area_km2.round(4),
    }
    write_csv(out / "members.csv", pd.DataFrame(members))

    notices = make_notices(tidal.damage.buildings, ensemble, depth_m, damage, grades)
    write_geojson(out / "warnings.geojson", notices, about)
    overlays = ensemble.overlays
    write_kml(out / "warnings.kml", notices, about, overlays.write(out), overlays.box)
    return {
        "damage": spread(damage.sum(axis=1)),
        "warnings": {name: int((grades == k).sum()) for k, name in enumerate(GRADES, start=1)},
        "first_onset": min((notice.properties["onset"] for notice in notices), default=None),
        "flooded_km2": spread(area_km2),
        "volume_error": float(ensemble.volume_errors.max()),
        "solver_seconds": sum(flood.solver_seconds for flood in ensemble.floods),
    }


def _write_maps(
    out: Path,
    site: Site,
    tidal: TidalWetting,
    ensemble: MemberRuns,
    level_m: np.ndarray,
    about: Mapping[str, Any],
) -> np.ndarray:
    """Returns the land, in km², that each member floods."""
    model, floods = site.model, ensemble.floods
    depth_m = np.nan_to_num(level_m - model.map_bed_m.astype(np.float32)).clip(0)
    median_m, flooded = np.median(depth_m, axis=0), depth_m > WARNING_DEPTH_M
    arrival_s = np.min([flood.arrival_s for flood in floods], axis=0)
    final_m = np.median([model.depth_maps(flood)[1] for flood in floods], axis=0)
    fine = {
        "final_depth": (final_m, "m", "depth"),
        "peak_level": (np.where(median_m > 0, model.map_bed_m + median_m, np.nan), "m", "level"),
        "peak_depth": (median_m, "m", "depth"),
        "max_depth": (depth_m.max(axis=0), "m", "depth"),
        "exceedance_chance": (flooded.mean(axis=0), "1", f"chance of over {WARNING_DEPTH_M} m"),
    }
    coarse = {
        "peak_speed": (np.median([f.peak_speed_m_s for f in floods], axis=0), "m/s", "speed"),
        "arrival_time": (np.where(np.isinf(arrival_s), np.nan, arrival_s), "s", "time"),
    }
    for maps, grid, bed_m in (
        (fine, model.map_grid, model.map_bed_m),
        (coarse, model.grid, model.domain.bed_m),
    ):
        for name, (values, unit, quantity) in maps.items():
            tags = {"quantity": quantity, "issued": about["issued"], "start": about["start"]}
            tags |= {"depth_map": "peak_depth.tif"} if quantity == "level" else {}
            values = np.where(np.isnan(bed_m), np.nan, values)
            write_raster(out / f"{name}.tif", values, grid, unit=unit, tags=tags)
    return (flooded & ~tidal.water).sum(axis=(1, 2)) * np.prod(model.map_grid.cell_size_m) / 1e6


def _write_gauges(path: Path, ensemble: MemberRuns, start_s: float) -> None:
    first = ensemble.floods[0]
    time_s = first.gauge_time_s.round(3)
    columns = {"time": [time_text(start_s + one) for one in time_s], "time_s": time_s}
    for name in first.gauge_level_m:
        level_m = np.array([flood.gauge_level_m[name] for flood in ensemble.floods])
        columns[name] = np.median(level_m, axis=0)
        if len(level_m) > 1:
            columns |= {f"{name}_min": level_m.min(axis=0), f"{name}_max": level_m.max(axis=0)}
    write_csv(path, pd.DataFrame(columns).round(4))
