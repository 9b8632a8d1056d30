"""What a measure changes, and what it costs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from floodmark.arrays import Floats, Mask
from floodmark.errors import InputError, listing, suggestion
from floodmark.formats.exposure.zones import inside
from floodmark.formats.features import read_features, reproject
from floodmark.formats.money import money_text
from floodmark.model import FloodModel
from floodmark.planning.outfalls import with_outfalls
from floodmark.planning.settings import MeasureSettings
from floodmark.risk import DamageModel


@dataclass(frozen=True, kw_only=True, eq=False)
class Measure:
    """A [[measure]] of the study file, built and costed."""

    name: str
    description: str
    cost: float
    upkeep_per_year: float
    model: FloodModel | None = None
    """None where the water flows as before."""
    works: tuple[tuple[MeasureSettings, Mask], ...] = ()
    """Changes to buildings, and the buildings that each applies to."""
    lines: tuple[shapely.Geometry, ...] = ()
    """Walls and pumps, in the CRS of the flood model."""
    files: tuple[Path, ...] = ()

    def applied_to(self, damage: DamageModel) -> DamageModel:
        """The buildings of `damage` after the works, with the ordinary tide allowed for anew."""
        for work, chosen in self.works:
            assets = damage.assets
            if work.type == "buyout":
                damage = damage.with_assets(value=assets.value * ~chosen[:, None])
                continue
            changed = "floor_m" if work.type == "raise" else "wet_above_m"
            level_m = np.where(chosen, _target_m(work, assets.floor_m), -np.inf)
            damage = damage.with_assets(**{changed: np.maximum(getattr(assets, changed), level_m)})
        calm_m = damage.calm_level_m
        return damage.under_tide(calm_m) if self.works and calm_m is not None else damage


def _target_m(work: MeasureSettings, floor_m: Floats) -> Floats:
    return floor_m + work.by_m if work.by_m else np.full(len(floor_m), work.to_level_m)


@dataclass(frozen=True)
class MeasureBuilder:
    """Turns the tables of a study file into measures, or says why it cannot."""

    path: Path
    model: FloodModel
    damage: DamageModel
    tables: Sequence[MeasureSettings]

    def build(self, table: MeasureSettings) -> Measure:
        if table.type != "package":
            return self._single(table, self.model)
        singles = {other.name: other for other in self.tables if other.type != "package"}
        parts, model = [], self.model
        for name in dict.fromkeys(table.of):
            if name not in singles:
                cause = f"there is no single measure '{name}'"
                raise self._error(table, cause, suggestion(name, singles))
            parts.append(self._single(singles[name], model))
            model = parts[-1].model or model
        if not parts:
            raise self._error(table, "this package is empty", "Name its measures in `of`")
        return Measure(
            name=table.name,
            description=f"{' and '.join(part.name for part in parts)}, together.",
            cost=table.cost + sum(part.cost for part in parts),
            upkeep_per_year=table.upkeep_per_year + sum(part.upkeep_per_year for part in parts),
            model=None if model is self.model else model,
            works=tuple(work for part in parts for work in part.works),
        )

    def _single(self, table: MeasureSettings, model: FloodModel) -> Measure:
        bare = Measure(
            name=table.name, description="", cost=table.cost, upkeep_per_year=table.upkeep_per_year
        )
        make = {"wall": self._wall, "pump": self._pump}.get(table.type)
        return make(table, bare, model) if make else self._works(table, bare)

    def _wall(self, table: MeasureSettings, bare: Measure, model: FloodModel) -> Measure:
        assert table.crest_m is not None
        files: tuple[Path, ...] = ()
        if isinstance(table.line, Path):
            features = read_features(table.line, crs=table.crs)
            drawn, files = features.shapes_in(model.grid.crs), features.files
            drawn = np.where(shapely.get_dimensions(drawn) == 2, shapely.boundary(drawn), drawn)
            replace(features, shapes=drawn).require_shapes(1, "walls")
        else:
            drawn = self._in_grid_crs(table, shapely.LineString(table.line))
        lines = shapely.get_parts(drawn)
        step = abs(model.map_grid.transform.determinant) ** 0.5 / 2
        ground_m = self._ground_m(table, shapely.segmentize(lines, step), "the wall's line")
        if not (ground_m < table.crest_m).any():
            cause = f"a crest of {table.crest_m:g} m is below the ground all along the wall"
            raise self._error(table, cause, "Give crest_m as a level above the terrain's datum")
        pipes = 0
        for line in lines:
            model = model.with_wall(shapely.get_coordinates(line), table.crest_m)
            if table.outfall_m2:
                size = table.outfall_m2, table.outfall_every_m
                model, added = with_outfalls(model, line, *size, table.sea_side)
                pipes += added
        drains = "It has no outfalls, so it also holds rain in."
        if pipes:
            drains = f"Rain leaves by {pipes} flap-gated outfalls of {table.outfall_m2:g} m²."
        metres = model.grid.crs.axis_info[0].unit_conversion_factor
        length_m = float(shapely.length(lines).sum() * metres)
        return replace(
            bare,
            description=(
                f"A wall {length_m / 1000:,.2f} km long with its crest {table.crest_m:g} m above "
                f"the datum. It can be overtopped but never fails. {drains}"
            ),
            cost=table.cost + table.cost_per_m * length_m,
            model=model,
            lines=tuple(lines),
            files=files,
        )

    def _pump(self, table: MeasureSettings, bare: Measure, model: FloodModel) -> Measure:
        assert table.flow_m3_s is not None
        ends = []
        for what, position in (("intake", table.intake), ("outlet", table.outlet)):
            if position is not None:
                point = self._in_grid_crs(table, shapely.Point(position))
                self._ground_m(table, point, f"the pump's {what}")
                ends.append((point[0].x, point[0].y))
        size = abs(model.grid.transform.determinant) ** 0.5 / 2
        fate = "to its outlet" if table.outlet else "out of the model"
        return replace(
            bare,
            description=f"A pump that lifts up to {table.flow_m3_s:g} m³/s {fate}.",
            model=model.with_pump(ends[0], ends[1] if table.outlet else None, table.flow_m3_s),
            lines=(shapely.Point(ends[0]).buffer(size).exterior,),
        )

    def _works(self, table: MeasureSettings, bare: Measure) -> Measure:
        chosen, files = self._select(table)
        buildings = self.damage.buildings
        height = (
            f"by {table.by_m:g} m" if table.by_m else f"to {table.to_level_m} m above the datum"
        )
        action = {
            "raise": f"Raising the floors of {buildings.tally(chosen)} {height}.",
            "floodproof": f"Sealing {buildings.tally(chosen)} "
            + (f"to {table.by_m:g} m above the floor" if table.by_m else height)
            + ". Higher water does its full damage.",
            "buyout": f"Buying out and clearing {buildings.tally(chosen)}.",
        }[table.type]
        cost = table.cost + table.cost_per_building * chosen.sum()
        cost += table.cost_share_of_value * buildings.value[chosen].sum()
        return replace(
            bare, description=action, cost=float(cost), works=((table, chosen),), files=files
        )

    def _select(self, table: MeasureSettings) -> tuple[Mask, tuple[Path, ...]]:
        """The buildings that meet every condition."""
        buildings, floor_m = self.damage.buildings, self.damage.assets.floor_m
        chosen = np.ones(len(buildings), dtype=bool)
        files: tuple[Path, ...] = ()
        for what, names, labels in (
            ("zone", table.zones, buildings.zone_of),
            ("class", table.classes, buildings.classes),
            ("id", table.ids, buildings.ids),
        ):
            known = set() if labels is None or not names else set(labels)
            if unknown := [name for name in names if name not in known]:
                cause = f"no building has the {what} {listing(unknown)}"
                raise self._error(table, cause, suggestion(unknown[0], known or ["(none)"]))
            if names and labels is not None:
                chosen &= np.isin(labels, names)
        if table.within is not None:
            area = read_features(table.within, crs=table.crs)
            area.require_shapes(2, "the area of a measure")
            chosen &= np.isin(np.arange(len(chosen)), inside(buildings, area.shapes, area.crs)[1])
            files = area.files
        for limit_m in (table.floor_below_m, table.to_level_m):
            chosen &= floor_m < (np.inf if limit_m is None else limit_m)
        if table.lowest is not None:
            order = np.argsort(np.where(chosen, floor_m, np.inf), kind="stable")
            chosen[order[table.lowest :]] = False
        if not chosen.any():
            remedy = f"Loosen them. The lowest floor is {floor_m.min():.2f} m above the datum"
            raise self._error(table, "no building meets its conditions", remedy)
        return chosen, files

    def _in_grid_crs(self, table: MeasureSettings, shape: shapely.Geometry) -> NDArray[np.object_]:
        target = self.model.grid.crs
        return reproject(np.array([shape], dtype=object), CRS(table.crs or target), target)

    def _ground_m(self, table: MeasureSettings, shapes: NDArray[np.object_], what: str) -> Floats:
        """The terrain under those points of the shapes that are on it."""
        cells = self.model.map_grid.cell_of(*shapely.get_coordinates(shapes).T)
        ground_m = self.model.map_bed_m.ravel()[cells[cells >= 0]]
        if not np.isfinite(ground_m).any():
            remedy = f"Give x and y in {self.model.grid.crs.name}, or name their system with `crs`"
            raise self._error(table, f"{what} lies outside the flood model", remedy)
        return ground_m[np.isfinite(ground_m)].astype(np.float64)

    def _error(self, table: MeasureSettings, cause: str, remedy: str) -> InputError:
        return InputError(self.path, cause, remedy, f"measure '{table.name}'")


def describe(measure: Measure, currency: str | None) -> str:
    upkeep = money_text(measure.upkeep_per_year, currency)
    yearly = f", and {upkeep} a year" if measure.upkeep_per_year else ""
    cost = money_text(measure.cost, currency)
    return f"{measure.name}: {measure.description} Assumed cost: {cost}{yearly}."
