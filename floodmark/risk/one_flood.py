"""Damage from one map of water levels: what `floodmark damage` does."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rasterio.warp import Resampling

from floodmark.arrays import Floats
from floodmark.errors import InputError
from floodmark.formats.exposure import ExposureSettings, read_exposure
from floodmark.formats.folder import publishing
from floodmark.formats.money import money_text
from floodmark.formats.outputs import write_csv, write_json
from floodmark.formats.rasters import Raster, read_raster
from floodmark.formats.units import metres_per, unit_in
from floodmark.risk.damage import DamageModel
from floodmark.risk.roads import RoadModel

_FORMAT = 1
_DRY_M = 0.1  # no solver calls deeper water dry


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
) -> FloodDamage:
    """Damage from a raster of peak water levels.

    Args:
        settings: The buildings, their depth-damage curves and the rules.
        level: A raster of levels above the datum, with no data where it is dry.
        terrain: A raster of the bed, for the thin-film rule and for missing ground levels. By
            default the bed comes from the depth map that the tags of `level` name, if any.
        calm: A raster of the peak levels of an ordinary high tide, for the tide rule.

    Returns:
        The damage of each building, and its sums.
    """
    exposure = read_exposure(settings)
    levels = _Maps(Path(level))
    model = DamageModel(exposure, levels.grid, levels.bed(terrain), settings)
    if calm is not None:
        model = model.allowing_for_tide(levels.beside(Path(calm)))
    table = _table(model, levels.level_m)
    summary = _summary(model, table, len(exposure))
    notes = [*exposure.notes, *levels.notes, *model.notes]
    summary["thin_film"] = _film(model, levels, notes)
    if (blank := np.isnan(model.site_levels(levels.level_m))[model.assets.site]).any():
        notes.append(f"The map has no level, so taken as dry, for {model.buildings.tally(blank)}.")
    if exposure.roads is not None and levels.bed_m is None:
        notes.append("Flooded road was not measured: that needs --terrain.")
    elif exposure.roads is not None and levels.bed_m is not None:
        roads = RoadModel(exposure.roads, levels.grid, settings.road_depth_m)
        depth_m = (levels.level_m - levels.bed_m).ravel()[roads.cells]
        summary["road_flooded_km"] = float(roads.flooded_km(depth_m))
    summary["notes"] = notes
    return FloodDamage(table, summary, (*exposure.files, *levels.files), tuple(notes))


class _Maps:
    """A level map, and other maps brought onto its grid."""

    def __init__(self, path: Path) -> None:
        self.files: list[Path] = []
        self.notes: list[str] = []
        self._raster = self._read(path)
        self.grid, self.level_m = self._raster.grid, self._raster.values
        self.bed_m: Floats | None = None
        if self._raster.tags.get("quantity") == "depth":
            raise InputError(path, "this is a map of depths", "Give water levels above the datum")
        if "depth" in path.stem.lower() and "level" not in path.stem.lower():
            self.notes.append(f"{path.name} is read as levels above the datum, not as depths.")

    def _read(self, path: Path) -> Raster:
        raster = read_raster(path)
        self.files.append(path)
        self.notes += raster.notes
        written = raster.tags.get("unit", "m")
        # A unit often comes with its datum, as in "m+NAP" or "ft NAVD88".
        if (unit := unit_in(f"({written.replace('+', ' ')})")) is None:
            raise InputError(path, f"its unit is '{written}'", "Give heights in metres")
        return replace(raster, values=raster.values * metres_per(unit))

    def beside(self, path: Path) -> Floats:
        """Another map of heights, averaged over each cell of this one."""
        other = self._read(path)
        if other.grid == self.grid:
            return other.values
        self.notes.append(f"{path.name} was averaged onto the grid of {self._raster.path.name}.")
        return other.resampled(self.grid, Resampling.average)

    def bed(self, terrain: Path | str | None) -> Floats | None:
        if terrain is not None:
            self.bed_m = self.beside(Path(terrain))
        elif (depth_m := self._own_depths()) is not None:
            # A dry cell does not tell its bed. Infinity keeps it dry, and on the grid.
            self.bed_m = np.where(np.isnan(self.level_m), np.inf, self.level_m - depth_m)
        return self.bed_m

    def _own_depths(self) -> Floats | None:
        name = self._raster.tags.get("depth_map")
        path = self._raster.path.with_name(Path(name).name) if name else None
        if path is None or not path.is_file():
            return None
        depths = self._read(path)
        depth_m = depths.values
        # A level map that was edited or rerun no longer belongs to the depths beside it.
        if depths.grid != self.grid:
            return None
        if np.where(np.isnan(self.level_m), depth_m > _DRY_M, ~(depth_m > 0)).any():
            return None
        self.notes.append(f"The bed is the level minus the depth in {path.name}.")
        return depth_m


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


def _film(model: DamageModel, levels: _Maps, notes: list[str]) -> dict[str, Any]:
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
    notes.append(
        f"In this flood the {rule} rule spares {model.buildings.tally(spared)} from "
        f"{money_text(damage, model.currency)} of damage."
    )
    return {
        "applied": True,
        "rule": rule,
        "min_depth_m": depth_m,
        "buildings_spared": int(spared.sum()),
        "damage_removed": damage,
    }
