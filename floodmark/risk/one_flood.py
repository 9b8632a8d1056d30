"""Damage from one map of water levels or depths: what `floodmark damage` does."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from floodmark.arrays import Floats
from floodmark.errors import InputError
from floodmark.formats.exposure import ExposureSettings, read_exposure
from floodmark.formats.exposure.inventory import FIAT, Exposure
from floodmark.formats.folder import publishing
from floodmark.formats.money import money_text
from floodmark.formats.outputs import write_csv, write_json
from floodmark.risk.damage import DamageModel
from floodmark.risk.flood_map import FloodMap, MapOptions
from floodmark.risk.roads import RoadModel

_FORMAT = 1
_WATER_M = 0.05


@dataclass(frozen=True, eq=False)
class FloodDamage:
    """What one flood costs."""

    buildings: pd.DataFrame
    """A row for each building: damage.csv."""
    summary: dict[str, Any]
    """The total, counts and sums: summary.json."""
    files: tuple[Path, ...]
    notes: tuple[str, ...]
    """What was assumed or repaired in reading `files`."""
    warnings: tuple[str, ...] = ()
    """Those of the notes that put the damage in doubt."""

    @property
    def total(self) -> float:
        """The damage of all buildings."""
        return self.summary["total"]

    def write(self, out: Path | str) -> None:
        """Write damage.csv and summary.json to the folder `out`."""
        with publishing(Path(out), "damage", inputs=self.files) as staging:
            write_csv(staging / "damage.csv", self.buildings)
            write_json(staging / "summary.json", self.summary)


def flood_damage(
    settings: ExposureSettings,
    level: Path | str,
    *,
    terrain: Path | str | None = None,
    calm: Path | str | None = None,
    depths: bool = False,
    unit: str | None = None,
    terrain_unit: str | None = None,
    dry_value: float | None = None,
) -> FloodDamage:
    """Damage from a raster of peak water levels or depths.

    Args:
        settings: The buildings, their depth-damage curves and the rules.
        level: A raster of levels above the datum, or of depths, with no data where it is dry.
        terrain: A raster of the bed, for the thin-film rule and for missing ground levels. By
            default the bed comes from the depth map that the tags of `level` name, if any.
        calm: A raster of an ordinary high tide, for the tide rule and to tell bridges.
        depths: Whether `level` and `calm` hold depths, where their tags do not say.
        unit: Of the maps that state none, such as "ft". By default metres, unless the CRS is not.
        terrain_unit: Of `terrain`, if that differs.
        dry_value: The number that marks a dry cell, besides no data.

    Returns:
        The damage of each building, and its sums.
    """
    exposure = read_exposure(settings)
    options = MapOptions(depths=depths, unit=unit, terrain_unit=terrain_unit, dry_value=dry_value)
    if (own := exposure.own_flood) and own.path == Path(level).resolve():
        options = replace(options, depths=depths or own.depths, usual_unit=own.unit, crs=own.crs)
        held = "depths" if options.depths else "levels"
        note = f"{own.path.name} is this model's own hazard, so by its settings it holds {held}."
        exposure = replace(exposure, notes=(*exposure.notes, note))
    flood = FloodMap(Path(level), None if terrain is None else Path(terrain), options)
    calm_m = None if calm is None else flood.calm_levels(Path(calm))
    flood.require_datum(exposure.datum, exposure.path)
    if groundless := flood.holds_depths and flood.bed_m is None:
        exposure = _on_level_ground(exposure)
        # Delft-FIAT counts any depth, and has no other rule to be compared by.
        as_fiat = exposure.source == FIAT and "min_depth_m" not in settings.model_fields_set
        settings = settings.model_copy(update={"min_depth_m": 0.0}) if as_fiat else settings
        flood.bed_m = np.zeros(flood.grid.shape)
    model = DamageModel(exposure, flood.grid, flood.bed_m, settings)
    if calm_m is not None:
        model = model.allowing_for_tide(calm_m)
    table = _table(model, flood.level_m)
    if groundless:
        table[["ground_m", "floor_level_m"]] = np.nan
    summary = _summary(model, table, len(exposure))
    notes = [*exposure.notes, *flood.notes, *model.notes]
    if (
        exposure.source == FIAT
        and flood.holds_depths
        and not groundless
        and np.isfinite(exposure.ground_m).any()
    ):
        notes.append(
            "The depths stand on the terrain, and each building on its own ground. Delft-FIAT "
            "gives a building the depth of its cell: for that, leave out --terrain."
        )
    summary["thin_film"] = _film(model, flood, notes)
    if (blank := np.isnan(model.site_levels(flood.level_m))[model.assets.site]).any():
        notes.append(f"The map has no level, so taken as dry, for {model.buildings.tally(blank)}.")
    if exposure.roads is not None and flood.bed_m is None:
        notes.append("Flooded road was not measured: that needs --terrain.")
    elif exposure.roads is not None:
        roads = RoadModel(exposure.roads, flood.grid, settings.road_depth_m)
        summary["road_flooded_km"] = _road_km(roads, flood, calm_m, notes)
    doubts = [*flood.warnings, *_site_warnings(model, flood, table, dry_value is None)]
    summary["warnings"] = [*model.buildings.warnings, *doubts]
    summary["notes"] = notes = notes + doubts
    files = (*exposure.files, *flood.files)
    return FloodDamage(table, summary, files, tuple(notes), tuple(summary["warnings"]))


def _on_level_ground(exposure: Exposure) -> Exposure:
    """The buildings on ground at zero, where a depth is a level."""
    floor_m = exposure.floor_m - (exposure.ground_m if exposure.floor_above_datum else 0)
    if (unknown := np.isnan(floor_m)).any():
        cause = f"depths cannot be set against floors above the datum for {exposure.tally(unknown)}"
        raise InputError(exposure.path, cause, "Add a column ground_m, or give --terrain")
    note = "With no terrain, each building stands in the depth of its cell."
    return replace(
        exposure,
        ground_m=np.zeros(len(exposure)),
        floor_m=floor_m,
        floor_above_datum=False,
        notes=(*exposure.notes, note),
    )


def _road_km(roads: RoadModel, flood: FloodMap, calm_m: Floats | None, notes: list[str]) -> float:
    """Road over the water of an ordinary day is taken for a bridge, as in a study."""
    assert flood.bed_m is not None
    bed_m = flood.bed_m.flat[roads.cells]
    depth_m = flood.level_m.flat[roads.cells] - bed_m
    if calm_m is not None:
        depth_m[calm_m.flat[roads.cells] - bed_m > _WATER_M] = 0
    elif roads.flooded_km(depth_m):
        notes.append("Roads lie on the terrain. Give --calm to leave out those that bridge water.")
    return float(roads.flooded_km(depth_m))


def _site_warnings(
    model: DamageModel, flood: FloodMap, table: pd.DataFrame, zero_is_doubtful: bool
) -> list[str]:
    if flood.holds_depths:
        return []
    buildings, level_m = model.buildings, model.site_levels(flood.level_m)[model.assets.site]
    if flood.bed_m is None:
        flood.check_at(level_m, buildings.ground_m)
    zero = (level_m == 0) & (table["damage"].to_numpy() > 0)
    if not (zero_is_doubtful and zero.any() and np.nan_to_num(flood.level_m).any()):
        return []
    return [
        f"The level is exactly 0 at {buildings.tally(zero)}, and gives "
        f"{money_text(table['damage'][zero].sum(), model.currency)} of the damage. If "
        f"{flood.path.name} marks dry cells by that, give --dry-value 0."
    ]


def _table(model: DamageModel, level_m: Floats) -> pd.DataFrame:
    sites_m = model.site_levels(level_m)
    table = model.table().replace(np.inf, np.nan)
    table["water_above_floor_m"] = model.water_above_floor_m(sites_m).round(4)
    table["damage"] = model.site_building_damages(sites_m)
    kinds = model.buildings.kinds
    if len(kinds) > 1:
        nothing = np.zeros(len(table))
        alone = (model.assets.value * column for column in np.eye(len(kinds)))
        parts = [
            model.with_assets(value=value, allowance=nothing).site_building_damages(sites_m)
            for value in alone
        ]
        # The tide's allowance is per building, so it comes off each kind in proportion.
        whole = np.sum(parts, axis=0)
        counted = np.divide(table["damage"].to_numpy(), whole, out=nothing, where=whole > 0)
        for kind, part in zip(kinds, parts, strict=True):
            table[f"{kind}_damage"] = part * counted
    return table


def _summary(model: DamageModel, table: pd.DataFrame, read: int) -> dict[str, Any]:
    wet = table["water_above_floor_m"].notna()
    summary: dict[str, Any] = {
        "format": _FORMAT,
        "total": float(table["damage"].sum()),
        "currency": model.currency,
        "buildings": len(table),
        "buildings_left_out": max(read - len(table), 0),
        "buildings_wet": int(wet.sum()),
        "buildings_damaged": int((table["damage"] > 0).sum()),
        "value": float(table["value"].sum()),
    }
    if len(kinds := model.buildings.kinds) > 1:
        summary["by_kind"] = {kind: float(table[f"{kind}_damage"].sum()) for kind in kinds}
    for label in ("class", "zone"):
        if label in table:
            summary[f"by_{label}"] = table.groupby(label)["damage"].sum().to_dict()
    if "people" in table:
        summary["people_exposed"] = float(table["people"][wet].sum())
    return summary


def _film(model: DamageModel, levels: FloodMap, notes: list[str]) -> dict[str, Any]:
    depth_m = model.settings.min_depth_m
    if levels.bed_m is None and depth_m:
        notes.append(
            "The thin-film rule was NOT applied, because the bed is unknown: every cell with a "
            "level counts as flooded. If the map holds rain, that can overstate damage by half. "
            "Give --terrain."
        )
    if levels.bed_m is None or not depth_m:
        return {"applied": False}
    rule = "thin-film" if model.settings.thin_film_rule else "volume"
    spared, damage = model.film_effect(levels.level_m)
    if spared.any():
        notes.append(
            f"In this flood the {rule} rule spares {model.buildings.tally(spared)} from "
            f"{money_text(damage, model.currency)} of damage."
        )
    if damage and model.buildings.source == FIAT:
        notes.append("Delft-FIAT has no such rule. To count as it does, give --min-depth-m 0.")
    return {
        "applied": True,
        "rule": rule,
        "min_depth_m": depth_m,
        "buildings_spared": int(spared.sum()),
        "damage_removed": damage,
    }
