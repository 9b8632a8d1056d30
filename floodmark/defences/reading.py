"""From the [defences] tables to a flood model that holds them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from floodmark.defences.breaches import Stretch, stretch_of_wall
from floodmark.defences.failures import Failure, Fragility, Unreliable, with_failures
from floodmark.defences.settings import Barrier, Breach, DefenceSettings, Point, PumpDistrict, Wall
from floodmark.errors import InputError
from floodmark.events import EventSet
from floodmark.formats.features import read_features
from floodmark.model import FloodModel
from floodmark.model.placing import Placer
from simulator import Pump, Trigger, Weir

_FILM_M = 0.05


@dataclass(frozen=True, eq=False, kw_only=True)
class Defences:
    """Defences laid over a flood model."""

    model: FloodModel
    """With every defence. Unless a storm says otherwise, fragile walls hold and barriers work."""
    failures: tuple[Failure, ...]
    files: tuple[Path, ...]
    notes: tuple[str, ...]
    lines: tuple[str, ...]

    def describe(self) -> list[str]:
        """What was built, in sentences."""
        return list(self.lines)

    def in_catalogue(self, events: EventSet, *, seed: int = 0) -> EventSet:
        """`events`, with a driver for each defence that may fail, drawn with `seed`."""
        return with_failures(events, self.failures, seed)


def read_defences(settings: DefenceSettings, model: FloodModel, source: Path) -> Defences:
    """Lay the defences of `settings` over `model`. Errors name `source`."""
    builder = _Builder(model, source)
    for table in ("wall", "barrier", "breach", "pump_district"):
        for k, one in enumerate(getattr(settings, table), 1):
            getattr(builder, table)(one, f"key 'defences.{table}[{k}]'")
    return Defences(
        model=builder.model,
        failures=tuple(builder.failures),
        files=tuple(builder.files),
        notes=tuple(builder.notes),
        lines=tuple(builder.lines),
    )


class _Builder:
    def __init__(self, model: FloodModel, source: Path) -> None:
        self.model, self._source = model, source
        self._placer = Placer(source, model.grid, model.domain.computed)
        self._breached: set[int] = set()
        self.failures: list[Failure] = []
        self.files: list[Path] = []
        self.notes: list[str] = []
        self.lines: list[str] = []

    def wall(self, wall: Wall, place: str) -> None:
        weirs = [self._placer.line(xy, crest, wall.coefficient) for xy, crest in self._lines(wall)]
        if not (weirs := [weir for weir in weirs if self._placer.blocks(weir)]):
            raise self._placer.outside("this wall parts no two active cells", place)
        standing = np.concatenate([weir.crest_m > self._ground_m(weir) for weir in weirs])
        if not standing.any():
            cause = "this wall's crest is nowhere above the ground"
            raise InputError(self._source, cause, "Give its level above the datum", place)
        for weir in weirs:
            self._add(weir)
        crests_m = np.concatenate([np.ravel(weir.crest_m) for weir in weirs])
        self.lines.append(
            f"A wall on {len(crests_m):,} cell faces, with its crest from {crests_m.min():.2f} to "
            f"{crests_m.max():.2f} m."
        )

    def barrier(self, barrier: Barrier, place: str) -> None:
        level_m, chance = barrier.close_above_m, barrier.failure_chance
        trigger = Trigger(
            cell=self._watched(barrier.watch, level_m, place),
            above_m=level_m,
            travel_s=barrier.travel_s,
        )
        weir = self._placer.weir(barrier.line, barrier.crest_m, place)
        sill_m = -np.inf if barrier.sill_m is None else barrier.sill_m
        at = self._add(
            replace(weir, crest_m=sill_m, trigger=trigger, triggered_crest_m=barrier.crest_m)
        )
        if chance:
            self.failures.append(Unreliable(f"{_column(barrier.name)}_fails", at, level_m, chance))
        self.lines.append(
            f"The barrier '{barrier.name}' rises to {barrier.crest_m:g} m while the water is above "
            f"{level_m:g} m" + (f", and fails in {100 * chance:g}% of storms." if chance else ".")
        )

    def breach(self, breach: Breach, place: str) -> None:
        sill_m = -np.inf if breach.sill_m is None else breach.sill_m
        stretch = self._stretch(breach, sill_m, place)
        weir = replace(stretch.weir, triggered_crest_m=np.minimum(sill_m, stretch.weir.crest_m))
        trigger = Trigger(permanent=True, travel_s=breach.travel_s)
        if breach.watch is None:
            self._add(replace(weir, crest_m=weir.triggered_crest_m, trigger=trigger))
            when = "is open from the start"
        elif breach.above_m is not None:
            cell = self._watched(breach.watch, breach.above_m, place)
            self._add(replace(weir, trigger=replace(trigger, cell=cell, above_m=breach.above_m)))
            when = f"opens once the water passes {breach.above_m:g} m"
        else:
            level_m, chance = np.array(breach.fragility).T
            cell = self._watched(breach.watch, level_m[0], place)
            at = self._add(replace(weir, trigger=replace(trigger, cell=cell)))
            self.failures.append(Fragility(f"{_column(breach.name)}_breach_m", at, level_m, chance))
            when = f"has a chance of {chance[0]:.0%} at {level_m[0]:g} m"
            when += f" and {chance[-1]:.0%} from {level_m[-1]:g} m up"
        self.lines.append(
            f"The breach '{breach.name}', {stretch.length_m:.0f} m wide in a crest of "
            f"{np.mean(stretch.weir.crest_m):.2f} m, {when}."
        )

    def pump_district(self, district: PumpDistrict, place: str) -> None:
        """Each cell is drained by its share of the capacity, as published."""
        domain, (x, y) = self.model.domain, self.model.grid.centres()
        inside = shapely.contains_xy(self._polygon(district.area), x, y) & domain.computed
        if not inside.any():
            raise self._placer.outside("this area holds the centre of no active cell", place)
        each_m3_s, area_m2 = district.capacity_m3_s / inside.sum(), domain.cell_area_m2
        if district.outlet is None:
            before_m_s = 0.0 if domain.drainage_m_s is None else domain.drainage_m_s
            self._change(drainage_m_s=before_m_s + inside * each_m3_s / area_m2)
        else:
            outlet = self._placer.cell(district.outlet, place)
            if inside.flat[outlet]:
                cause = "the outlet lies inside the district, so the water would come straight back"
                raise InputError(self._source, cause, "Put it in the river or the sea", place)
            pumps = (Pump(int(cell), outlet, each_m3_s) for cell in np.flatnonzero(inside))
            self._change(links=(*domain.links, *pumps))
        self.lines.append(
            f"Pumps of {district.capacity_m3_s:g} m³/s drain {inside.sum() * area_m2 / 1e6:.3g} "
            f"km², up to {3.6e6 * each_m3_s / area_m2:.3g} mm/h."
        )

    def _stretch(self, breach: Breach, sill_m: float, place: str) -> Stretch:
        stretch = stretch_of_wall(self.model, breach.at, breach.width_m)
        if stretch is None:
            cause = "no wall with a fixed crest passes within two cells of this breach"
            remedy = "Move `at` onto a weir of the model or a [[defences.wall]]"
            raise InputError(self._source, cause, remedy, place)
        if not (stretch.weir.crest_m > np.maximum(stretch.ground_m, sill_m) + _FILM_M).any():
            cause = "the ground or the sill here is as high as the wall, so nothing would open"
            remedy = "Lower sill_m. If the dike is in the terrain too, take it out there"
            raise InputError(self._source, cause, remedy, place)
        if stretch.keys & self._breached:
            cause = "this breach overlaps an earlier one"
            raise InputError(self._source, cause, "Move them apart, or narrow one", place)
        self._breached |= stretch.keys
        if stretch.length_m < 0.99 * breach.width_m:
            self.notes.append(
                f"The wall at the breach '{breach.name}' is only {stretch.length_m:.0f} m long, so "
                f"the breach is that wide, not {breach.width_m:g} m."
            )
        return stretch

    def _watched(self, point: Point, level_m: float, place: str) -> int:
        cell = self._placer.cell(point, place)
        if level_m < (ground_m := self.model.domain.bed_m.flat[cell]) + _FILM_M:
            raise InputError(
                self._source,
                f"the ground at `watch` is at {ground_m:.2f} m, so the first rain there would pass "
                f"the level of {level_m:g} m",
                "Watch a point in the river or the sea, and give levels above the datum",
                place,
            )
        return cell

    def _lines(self, wall: Wall) -> Iterator[tuple[Any, Any]]:
        if not isinstance(wall.line, Path):
            yield wall.line, wall.crest_m
            return
        features, crest = read_features(wall.line), wall.crest_m
        features.require_shapes(1, "walls")
        self.files += features.files
        crests_m = features.numbers(features.require(crest)) if isinstance(crest, str) else crest
        parts, owners = shapely.get_parts(features.shapes_in(self.model.grid.crs), True)
        crests = np.broadcast_to(crests_m, len(features))[owners]
        yield from zip(map(shapely.get_coordinates, parts), crests, strict=True)

    def _polygon(self, area: list[Point] | Path) -> Any:
        if not isinstance(area, Path):
            return shapely.make_valid(shapely.Polygon(area))
        features = read_features(area)
        features.require_shapes(2, "pump districts")
        self.files += features.files
        return shapely.union_all(shapely.make_valid(features.shapes_in(self.model.grid.crs)))

    def _ground_m(self, weir: Weir) -> np.ndarray:
        bed_m = self.model.domain.bed_m
        return np.maximum(bed_m.flat[weir.faces.cells], bed_m.flat[weir.faces.across(bed_m.shape)])

    def _add(self, weir: Weir) -> int:
        """Returns the weir's place among the domain's."""
        self._change(weirs=(*self.model.domain.weirs, weir))
        return len(self.model.domain.weirs) - 1

    def _change(self, **changes: Any) -> None:
        self.model = replace(self.model, domain=replace(self.model.domain, **changes))


def _column(name: str) -> str:
    return name.replace(" ", "_")
