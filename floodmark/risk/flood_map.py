"""The maps of one flood, in metres on one grid, and checked against each other."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from rasterio.warp import Resampling

from floodmark.arrays import Floats, Mask
from floodmark.errors import InputError
from floodmark.formats.datums import same_datum
from floodmark.formats.fills import WATER_CODES, as_ground, in_metres, rim_warnings
from floodmark.formats.rasters import Raster, read_raster
from floodmark.formats.units import metres_per

_DRY_M = 0.1  # no solver calls deeper water dry
_UNDER_M = 0.5
_HANGING_M = 1.0
_FEWEST_PAIRS, _FEWEST_SITES = 8, 5
_NEIGHBOURS = ((np.s_[:, :-1], np.s_[:, 1:]), (np.s_[:-1], np.s_[1:]))
_AS_DEPTHS = "If it holds depths, give --depths. Otherwise check its unit and datum"


@dataclass(frozen=True, kw_only=True)
class MapOptions:
    depths: bool = False
    unit: str | None = None
    terrain_unit: str | None = None
    dry_value: float | None = None
    usual_unit: str | None = None
    """Of a flood map that states none, by the model that it belongs to."""
    crs: str | None = None
    """Likewise."""

    def __post_init__(self) -> None:
        for option, unit in (("--unit", self.unit), ("--terrain-unit", self.terrain_unit)):
            try:
                metres_per(unit or "m")
            except ValueError as error:
                raise InputError(option, *str(error).split(". ", 1)) from None


class FloodMap:
    """A map of water levels or depths, and the terrain under it."""

    def __init__(self, path: Path, terrain: Path | None, options: MapOptions) -> None:
        self.path, self._options = path, options
        self.files: list[Path] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.datum: str | None = None
        raster = self._water(path)
        self.grid, self.holds_depths = raster.grid, self._holds_depths(raster)
        self.bed_m = None if terrain is None else self._terrain(terrain)
        self.level_m = self._levels(raster, raster.values)
        """Above the datum; or the depths, if they have no terrain to stand on."""
        if self.holds_depths:
            if self.bed_m is not None:
                self._check_shore(self.bed_m, "check its unit, and that it does not hold levels")
            return
        if terrain is not None and self.bed_m is not None:
            self._check_against(self.bed_m)
        elif (depth_m := self._own_depths(raster)) is not None:
            # A dry cell does not tell its bed. Infinity keeps it dry, and on the grid.
            self.bed_m = np.where(np.isnan(self.level_m), np.inf, self.level_m - depth_m)
        if re.search("depth|hmax", name := path.stem.lower()) and "level" not in name:
            self.warnings.append(f"{path.name} is read as levels above the datum. {_AS_DEPTHS}.")

    def calm_levels(self, path: Path) -> Floats:
        """Another flood of the same kind, on this one's grid."""
        raster = self._water(path)
        if self.bed_m is None and self._holds_depths(raster) != self.holds_depths:
            raise InputError(path, "levels and depths cannot be compared", "Give --terrain")
        return self._levels(raster, self._on_grid(raster))

    def require_datum(self, datum: str | None, source: Path) -> None:
        """Refuse heights above another datum than those read so far."""
        if datum and self.datum and not same_datum(datum, self.datum):
            cause = f"its heights are above {datum}, and the other maps' above {self.datum}"
            raise InputError(source, cause, "Convert them to one datum")
        self.datum = self.datum or datum

    def check_at(self, level_m: Floats, ground_m: Floats) -> None:
        """With no terrain, check the levels at some buildings against their ground."""
        wet = np.abs(level_m) > 0  # zero may mean dry
        level_m, ground_m = level_m[wet], ground_m[wet]
        if len(np.unique(level_m)) < _FEWEST_SITES or level_m.min() < 0:
            return
        if np.std(level_m + ground_m) < 0.5 * np.std(level_m):
            cause = "it falls where the buildings' ground rises, as depths do and levels do not"
            raise InputError(self.path, cause, _AS_DEPTHS)
        if (under := np.mean(level_m < ground_m - _UNDER_M)) > 0.9:
            self.warnings.append(
                f"{under:.0%} of the levels that {self.path.name} has at buildings lie well under "
                f"their ground. {_AS_DEPTHS}."
            )

    def _holds_depths(self, raster: Raster) -> bool:
        named = raster.title.lower()
        if not re.search("water.(level|surface|elevation)|^level", named):
            return self._options.depths or "depth" in named or named == "hmax"
        if self._options.depths:
            raise InputError(raster.path, "its tags say that it holds levels", "Leave out --depths")
        return False

    def _noted(self, raster: Raster) -> Raster:
        self.files.append(raster.path)
        self.notes += raster.notes
        return raster

    def _water(self, path: Path) -> Raster:
        raster = read_raster(path, crs=self._options.crs)
        if self._options.dry_value is not None:
            raster.values[np.isclose(raster.values, self._options.dry_value, 1e-6, 0)] = np.nan
        if not self._holds_depths(raster):
            self.require_datum(raster.datum, path)
        elif not self._options.depths:
            self.notes.append(f"{path.name} says that it holds depths, and was read so.")
        unit = self._options.unit or (None if raster.states_unit else self._options.usual_unit)
        return self._noted(in_metres(raster, unit, "--unit ft or --unit m", WATER_CODES))

    def _terrain(self, path: Path) -> Floats:
        raster = read_raster(path)
        self.require_datum(raster.datum, path)
        unit = self._options.terrain_unit
        if not (unit or raster.states_unit):
            unit = self._options.unit
        raster = self._noted(as_ground(raster, unit, "--terrain-unit ft or --terrain-unit m"))
        self.warnings += rim_warnings(raster, "Tag that value as no data")
        return self._on_grid(raster)

    def _on_grid(self, other: Raster) -> Floats:
        if other.grid == self.grid:
            return other.values
        self.notes.append(f"{other.path.name} was averaged onto the grid of {self.path.name}.")
        return other.resampled(self.grid, Resampling.average)

    def _levels(self, raster: Raster, values_m: Floats) -> Floats:
        if self._holds_depths(raster):
            return np.where(values_m > 0, values_m, np.nan) + (
                0 if self.bed_m is None else self.bed_m
            )
        zero, blank = values_m == 0, np.isnan(values_m)
        land = True if self.bed_m is None else ~np.isnan(self.bed_m)
        if self._options.dry_value is not None or zero.all() or not (zero & land).any():
            return values_m
        # A map that marks no cell as dry, and drops to exactly zero, must mean dry by that.
        if not (blank & land).any() and _steps_off(values_m, zero):
            self.notes.append(
                f"{raster.path.name} has no cell without data, so its {zero.sum():,} cells of "
                "exactly 0 were taken as dry. To keep them as water, give --dry-value nan."
            )
            return np.where(zero, np.nan, values_m)
        return values_m

    def _own_depths(self, raster: Raster) -> Floats | None:
        name = raster.tags.get("depth_map")
        path = self.path.with_name(Path(name).name) if name else None
        if path is None or not path.is_file():
            return None
        depths = self._noted(in_metres(read_raster(path), None, "--terrain", WATER_CODES))
        # A level map that was edited or rerun no longer belongs to the depths beside it.
        if depths.grid != self.grid:
            return None
        if np.where(np.isnan(self.level_m), depths.values > _DRY_M, ~(depths.values > 0)).any():
            return None
        self.notes.append(f"The bed is the level minus the depth in {path.name}.")
        return depths.values

    def _check_against(self, bed_m: Floats) -> None:
        level_m = np.where(self.level_m == 0, np.nan, self.level_m)  # zero may mean dry
        wet = ~np.isnan(level_m + bed_m)
        if not wet.any():
            return
        flat = np.ptp(level_m[wet]) < 0.01  # which may be meant to pass under the hills
        under = np.mean(level_m[wet] < bed_m[wet] - _UNDER_M)
        if not flat and level_m[wet].min() >= 0 and _mirrors(level_m, bed_m):
            cause = "it falls where the terrain rises, as depths do and water levels do not"
            raise InputError(self.path, cause, _AS_DEPTHS)
        dry = np.isnan(level_m) & ~np.isnan(bed_m)
        cause = f"{under:.0%} of its levels lie over {_UNDER_M:g} m under the ground"
        # A surface that floods a valley may well be carried on under the hills beside it.
        if under > 0.9 and (dry.any() or not flat) and not (level_m > bed_m).any():
            raise InputError(self.path, cause, _AS_DEPTHS)
        if under > (0.25 if dry.any() else 0.9) and (dry.any() or not flat):
            self.warnings.append(f"In {self.path.name}, {cause}. {_AS_DEPTHS}.")
        else:
            self._check_shore(bed_m, "check its unit and datum against the terrain's")

    def _check_shore(self, bed_m: Floats, remedy: str) -> None:
        if (drop_m := _drop_at_shore(self.level_m, bed_m)) > _HANGING_M:
            self.warnings.append(
                f"The water in {self.path.name} typically ends {drop_m:.1f} m above the dry ground "
                f"beside it. Unless walls or the map's edge hold it, {remedy}."
            )


def _differences(values: Floats) -> Floats:
    return np.abs(np.concatenate([(values[a] - values[b]).ravel() for a, b in _NEIGHBOURS]))


def _mirrors(level_m: Floats, bed_m: Floats) -> bool:
    """Whether a map becomes much smoother once the terrain is added to it."""
    own, added = _differences(level_m), _differences(level_m + bed_m)
    known = ~np.isnan(added)
    return known.sum() >= _FEWEST_PAIRS and added[known].sum() < 0.5 * own[known].sum()


def _steps_off(level_m: Floats, zero: Mask) -> bool:
    """Whether the levels jump at the edge of the zeros, as no surface of water does."""
    steps = _differences(level_m)[_differences(zero.astype(np.float64)) > 0]
    return bool(np.isfinite(steps).any() and np.nanmedian(steps) > _DRY_M)


def _drop_at_shore(level_m: Floats, bed_m: Floats) -> float:
    """The median height of the water's edge above the dry cell beside it."""
    dry = np.isnan(level_m) & ~np.isnan(bed_m)
    pairs = [*_NEIGHBOURS, *(pair[::-1] for pair in _NEIGHBOURS)]
    drops = np.concatenate([(level_m[wet] - bed_m[beside])[dry[beside]] for wet, beside in pairs])
    drops = drops[~np.isnan(drops)]
    return float(np.median(drops)) if len(drops) >= _FEWEST_PAIRS else 0.0
