"""From a map of peak water levels to money."""

import copy
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from floodmark.arrays import Depths, Floats, Indices, Mask
from floodmark.errors import InputError
from floodmark.formats.exposure import Exposure, ExposureSettings
from floodmark.formats.money import money_text
from floodmark.model.grid import RasterGrid
from floodmark.risk.placement import place
from floodmark.risk.wetting import wet_above_m, wetting, wetting_notes
from simulator.damage import Assets, building_levels, losses, pack_curves, summed_losses


class DamageModel:
    """Buildings placed on a grid once, so that each flood costs one pass over them.

    Two rules come before the curves. Volume: a building gets no more water than its cell holds,
    or rain on a high cell would drown the low buildings inside it. Tide: see `allowing_for_tide`.

    Peak levels are maps on `grid`, in metres and NaN where dry. Site levels are those of `cells`.

    Args:
        exposure: The buildings and their depth-damage curves.
        grid: The grid of the maps.
        bed_m: The terrain on `grid`, NaN where it has none. Without it no film is known.
        settings: The rules, and the groups to sum by.
    """

    def __init__(
        self,
        exposure: Exposure,
        grid: RasterGrid,
        bed_m: ArrayLike | None,
        settings: ExposureSettings,
    ) -> None:
        bed = None if bed_m is None else np.asarray(bed_m).reshape(grid.shape)
        self.grid, self.settings = grid, settings
        self.buildings, cell_of, self._walls = place(exposure, grid, bed)
        """Those that stand on the grid, in the order of `building_damages`."""
        walled = self._walls.rows if self._walls else np.zeros(0, np.intp)
        shared = np.unique(np.delete(cell_of, walled))
        self.cells = np.concatenate([shared, cell_of[walled]])
        """The sites, as flat indices: cells that hold a building, then one for each footprint."""
        site = np.searchsorted(shared, cell_of)
        site[walled] = len(shared) + np.arange(len(walled))
        placed = self.buildings
        self.site_bed_m = None if bed is None else bed.ravel()[self.cells].astype(np.float64)
        """The ground in each of `cells`."""
        self._cell_bed_m = None if bed is None else bed.ravel()[cell_of].astype(np.float64)
        self.assets = Assets(
            site=site.astype(np.int64),
            floor_m=placed.floor_m + (0.0 if placed.floor_above_datum else placed.ground_m),
            value=np.ascontiguousarray(placed.values),
            curve=np.ascontiguousarray(placed.curve_of),
            allowance=np.zeros(len(placed)),
            **wetting(placed, self._cell_bed_m, grid, settings),
        )
        self.curves = pack_curves([(curve.depth_m, curve.fraction) for curve in placed.curves])
        self.outputs, self._groups = self.grouping(*settings.outputs)
        self.calm_level_m: Floats | None = None
        """The site levels of the ordinary high tide that was allowed for."""
        rule_notes = wetting_notes(placed, self._cell_bed_m, settings)
        self._own_notes = (*placed.notes[len(exposure.notes) :], *rule_notes)

    @property
    def currency(self) -> str | None:
        """Of the values, if known."""
        return self.buildings.currency

    @property
    def notes(self) -> tuple[str, ...]:
        """What placing the buildings and the two rules did. The exposure has notes of its own."""
        return (*self._own_notes, *self._tide_notes())

    def damages(self, peak_level_m: ArrayLike) -> Floats:
        """Damage of each output, from the map `peak_level_m`."""
        levels = self.site_levels(peak_level_m)[None]
        return self.site_damages(levels, self._groups, len(self.outputs))[0]

    def building_damages(self, peak_level_m: ArrayLike) -> Floats:
        """Damage of each of `buildings`, from the map `peak_level_m`."""
        return self.site_building_damages(self.site_levels(peak_level_m))

    def allowing_for_tide(self, calm_peak_level_m: ArrayLike) -> "DamageModel":
        """This model with the tide rule, given `calm_peak_level_m` of an ordinary high tide.

        A building that such a tide damages stands on piles, or is misplaced by coarse data: nobody
        pays that damage twice a day. The rule "excess" counts only a storm's damage above it,
        "exclude" leaves the building out, and "keep" counts everything.
        """
        return self.with_calm_sites(self.site_levels(calm_peak_level_m))

    def site_levels(self, peak_level_m: ArrayLike) -> Floats:
        """The map `peak_level_m` in each of `cells`, or along the walls of a footprint."""
        levels = np.asarray(peak_level_m)
        if levels.shape not in (self.grid.shape, (self.grid.shape[0] * self.grid.shape[1],)):
            raise ValueError(f"the levels have shape {levels.shape}, the grid {self.grid.shape}")
        sites_m = levels.ravel()[self.cells].astype(np.float64)
        if walls := self._walls:
            ground_m = None if self._cell_bed_m is None else self._cell_bed_m[walls.rows]
            own_m = sites_m[-len(walls.rows) :]
            along_m = walls.levels(levels.ravel(), ground_m)
            own_m[:] = np.where(np.isnan(along_m) & (ground_m is None), own_m, along_m)
        return sites_m

    def site_damages(
        self, site_level_m: ArrayLike, groups: ArrayLike | None = None, count: int = 1
    ) -> Floats:
        """Damages (events, `count`) from `site_level_m` (events, sites).

        They are the total, or the sums over the `groups` of a `grouping`.
        """
        members = self._groups[:, :1] if groups is None else groups
        return summed_losses(site_level_m, self.assets, self.curves, members, count)

    def site_building_damages(self, site_level_m: ArrayLike) -> Floats:
        """Damage of each of `buildings`, from `site_level_m` (sites,)."""
        return losses(site_level_m, self.assets, self.curves)

    def water_above_floor_m(self, site_level_m: ArrayLike) -> Floats:
        """For each building, from `site_level_m`; negative below the floor, NaN where dry."""
        return building_levels(site_level_m, self.assets) - self.assets.floor_m

    def site_depths(self, peak_level_m: ArrayLike) -> Depths:
        """`site_levels` of the map `peak_level_m` as depths, 0 where dry."""
        assert self.site_bed_m is not None
        return np.fmax(self.site_levels(peak_level_m) - self.site_bed_m, 0).astype(np.float32)

    def floor_wet_above_m(self) -> Floats:
        """The level of its site at which water reaches each building's floor."""
        assets = self.assets
        reached_m = wet_above_m(assets.floor_m, self._cell_bed_m, assets.relief_m, self.settings)
        return np.maximum(reached_m, assets.wet_above_m)

    def grouping(self, *by: str) -> tuple[tuple[str, ...], Indices]:
        """Names of the total and of the sums `by` "zones" or "classes", and each building's."""
        names, columns = ["total"], [np.zeros(len(self.buildings), dtype=np.int64)]
        for kind in dict.fromkeys(by):
            word = {"zones": "zone", "classes": "class"}[kind]
            labels = self.buildings.zone_of if kind == "zones" else self.buildings.classes
            if labels is None:
                remedy = f"Add a column {word}" + (" or a zones file" if kind == "zones" else "")
                raise InputError(self.buildings.path, f"the buildings have no {kind}", remedy)
            codes, found = pd.factorize(labels, sort=True)
            columns.append(codes + len(names))
            names += [f"{word}:{label}" for label in found]
        return tuple(names), np.column_stack(columns)

    def all_groups(self) -> tuple[tuple[str, ...], Indices]:
        """The `grouping` by whichever of zones and classes the buildings have."""
        labels = {"zones": self.buildings.zone_of, "classes": self.buildings.classes}
        return self.grouping(*(kind for kind, has in labels.items() if has is not None))

    def with_errors(
        self, floor_m: ArrayLike, ground_m: ArrayLike, factor: ArrayLike
    ) -> "DamageModel":
        """A copy with other buildings. Allow for the tide afterwards.

        Args:
            floor_m: Added to each floor. None sinks below its ground, or further below it.
            ground_m: Added to each one's ground, and to a floor that is measured from it.
            factor: Multiplies each one's damage.
        """
        assets, given_m = self.assets, self.buildings.ground_m
        ground = given_m + np.asarray(ground_m, np.float64)
        moved_m = 0.0 if self.buildings.floor_above_datum else ground - given_m
        lowest_m = moved_m + np.minimum(assets.floor_m, given_m)
        return self.with_assets(
            floor_m=np.maximum(assets.floor_m + moved_m + np.asarray(floor_m), lowest_m),
            wet_above_m=wet_above_m(ground, self._cell_bed_m, assets.relief_m, self.settings),
            value=assets.value * np.reshape(factor, (-1, 1)),
        )

    def with_assets(self, **changes: Any) -> "DamageModel":
        """A copy with `changes` to its `assets`. Allow for the tide afterwards."""
        changed = copy.copy(self)
        changed.assets = self.assets._replace(**changes)
        return changed

    def with_calm_sites(self, calm_level_m: Floats) -> "DamageModel":
        """`allowing_for_tide`, from `calm_level_m` in `cells`."""
        tidal = self._tidal_damages(calm_level_m)
        excluded = np.where(tidal > 0, np.inf, 0.0)
        allowance = {"excess": tidal, "exclude": excluded, "keep": np.zeros_like(tidal)}
        changed = self.with_assets(allowance=allowance[self.settings.tide_rule])
        changed.calm_level_m = calm_level_m
        return changed

    def under_tide(self, calm_level_m: Floats) -> "DamageModel":
        """Like `with_calm_sites` at `calm_level_m`, but excluding just those excluded so far."""
        kept = self.settings.tide_rule == "keep"
        tidal = np.zeros(len(self.buildings)) if kept else self._tidal_damages(calm_level_m)
        changed = self.with_assets(
            allowance=np.where(np.isinf(self.assets.allowance), np.inf, tidal)
        )
        changed.calm_level_m = calm_level_m
        return changed

    def tide_damages(self) -> Floats:
        """What the curves give each building in the ordinary high tide that was allowed for."""
        calm_m = self.calm_level_m
        return np.zeros(len(self.buildings)) if calm_m is None else self._tidal_damages(calm_m)

    def table(self) -> pd.DataFrame:
        """A row for each of `buildings`, to which results can be added."""
        placed = self.buildings
        columns = {
            "id": placed.ids,
            "x": placed.x,
            "y": placed.y,
            "class": placed.classes,
            "zone": placed.zone_of,
            "value": placed.value,
            "people": placed.people,
            "ground_m": placed.ground_m.round(4),
            "floor_level_m": self.assets.floor_m.round(4),
        }
        return pd.DataFrame({name: data for name, data in columns.items() if data is not None})

    def film_effect(self, peak_level_m: ArrayLike) -> tuple[Mask, float]:
        """The buildings that the volume rule spares in `peak_level_m`, and the damage saved."""
        levels = self.site_levels(peak_level_m)
        unruled = self.with_assets(wet_above_m=self.buildings.ground_m, relief_m=None, fade_m=0.0)
        spared = unruled.site_building_damages(levels) - self.site_building_damages(levels)
        return spared > 0, float(spared.sum())

    def _tidal_damages(self, calm_level_m: Floats) -> Floats:
        bare = self.assets._replace(allowance=np.zeros(len(self.buildings)))
        return losses(calm_level_m, bare, self.curves)

    def _tide_notes(self) -> list[str]:
        if self.calm_level_m is None:
            return []
        tidal = self.tide_damages()
        if not tidal.any():
            return ["An ordinary high tide damages no building."]
        done = {
            "excess": "only their damage above that is counted",
            "exclude": "they are left out",
            "keep": "that is counted again in every storm, which overstates the risk",
        }
        return [
            f"An ordinary high tide already reaches {self.buildings.tally(tidal > 0)}, where the "
            f"curves give {money_text(tidal.sum(), self.currency)} of damage with no storm. "
            f"By the tide rule '{self.settings.tide_rule}', {done[self.settings.tide_rule]}."
        ]
