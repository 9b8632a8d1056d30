"""Where the risk is today: per cell, per building, per zone and per class, from the same runs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from floodmark.arrays import Depths, Floats, Indices, Mask
from floodmark.maps.attribution import driver_drops, main_driver
from floodmark.maps.batches import batches, levels_of
from floodmark.maps.depth_maps import depth_maps, open_stack, sampled_cells
from floodmark.maps.field import MOST_RUNS, DepthField
from floodmark.maps.losses import Blocks, SiteDepths
from floodmark.maps.stack import DepthStack, large_array
from floodmark.maps.sweep import sweep
from floodmark.periods import RETURN_PERIODS_YEARS
from floodmark.progress import progress
from floodmark.risk import DamageModel, Estimate, RiskCurve
from floodmark.risk.roads import RoadModel
from floodmark.study.result import Result
from floodmark.study.study import Study
from surrogate.field import Fields, error_margin

WET_M = 0.1


@dataclass(frozen=True, kw_only=True)
class Exposed:
    """A quantity flooded, such as people or kilometres of road."""

    per_year: float
    """The expected amount in a year."""
    by_return_period: dict[int, float]
    """The amount in one flood, by return period in years."""


@dataclass(frozen=True, kw_only=True, eq=False)
class GroupRisk(Estimate):
    """The risk of a zone or a class.

    `ead_interval` joins the total's relative error and the group's cross-validated one.
    """

    buildings: int
    """How many it has."""
    value: float
    """Their summed value."""
    main_driver: str | None
    """The hazard without which its EAD would drop most."""

    def summary(self) -> dict[str, Any]:
        """Its entry in result.json."""
        size = {"buildings": self.buildings, "value": self.value}
        return size | self.figures() | {"main_driver": self.main_driver}


@dataclass(frozen=True, kw_only=True)
class MapError:
    """Each run's flood against its prediction from the other runs."""

    depth_rmse_m: float
    """Over the cells that either puts under 0.1 m of water or more, the sea left out."""
    building_damage_error: float
    """Summed absolute error of the buildings' damages, as a share of their sum."""
    scaled_by: float
    """What makes the buildings' EADs sum to the headline, which has a surrogate of its own."""


@dataclass(frozen=True, kw_only=True, eq=False)
class RiskMaps:
    """Where the risk is today."""

    depth_m: dict[int, Depths]
    """By return period in years, on the model's map grid: 0 where dry, NaN off the model."""
    water: Mask
    """Cells that are under water with no flood."""
    buildings: pd.DataFrame
    """building_risk.csv."""
    zones: dict[str, GroupRisk]
    """By name."""
    classes: dict[str, GroupRisk]
    """By name."""
    people: Exposed | None
    """In flooded buildings; None where they were not counted."""
    road_km: Exposed | None
    """Too deep to pass; None with no roads."""
    driver_shares: dict[str, float]
    """The share of the EAD that goes if a driver is always low. The shares overlap."""
    error: MapError | None
    """None where every event was simulated."""


def map_risk(
    study: Study, result: Result, periods_years: tuple[int, ...], roads: RoadModel | None
) -> RiskMaps:
    rows = np.sort(result.learned.rows)
    exact = len(rows) == len(result.events.catalogue)
    rows = rows if exact else rows[:: -(-len(rows) // MOST_RUNS)]
    with open_stack(study, len(rows)) as stack:
        mapper = _Mapper(study, result, rows, stack)
        depth_m = depth_maps(study, stack, mapper.floods, periods_years)
        road_km = None if roads is None else mapper.exposed(mapper.road_km(roads))
    table, by_event, people = mapper.buildings()
    total = table["ead"].sum()
    scale = result.ead / total if total > 0 else 1.0
    table["ead"] *= scale
    damage, worst = mapper.damage, np.zeros(len(table))
    for years, deep_m in depth_m.items():
        level_m = np.where(deep_m > 0, deep_m + stack.bed_m, np.nan)
        # A curve may fall somewhere, and a building's loss at a return period may not.
        table[f"damage_{years}y"] = worst = np.maximum(worst, damage.building_damages(level_m))

    ead, drops = driver_drops(mapper.site_field, damage, result.events)
    if len(drops) > 1:
        table["main_driver"] = main_driver(drops, np.arange(len(table)), len(table))
    groups = mapper.groups(by_event * scale, drops)
    return RiskMaps(
        depth_m=depth_m,
        water=mapper.water,
        buildings=table,
        zones={name[5:]: risk for name, risk in groups.items() if name.startswith("zone:")},
        classes={name[6:]: risk for name, risk in groups.items() if name.startswith("class:")},
        people=None if people is None else mapper.exposed(people),
        road_km=road_km,
        driver_shares={name: drop.sum() / ead.sum() for name, drop in drops.items() if ead.any()},
        error=None if exact else mapper.error(scale),
    )


class _Mapper:
    """The depths of every event, from the floods of some `rows`, and the sums made of them."""

    def __init__(self, study: Study, result: Result, rows: Indices, stack: DepthStack) -> None:
        assert result.damage is not None
        self.damage: DamageModel = result.damage
        self._study, self._events, self._stack = study, result.events, stack
        self._total_error = np.ptp(result.ead_interval) / (2 * result.ead) if result.ead else 0.0
        self._rates = self._events.weights * self._events.events_per_year
        self._points = self._events.catalogue[list(self._events.drivers)].to_numpy(np.float64)
        self._names, self._members = self.damage.all_groups()
        calm_m = study.calm_levels_m
        self.water = np.zeros(stack.bed_m.shape, dtype=bool)
        if calm_m is not None:
            self.water = calm_m - stack.bed_m > WET_M

        self._site_depth_m = large_array((len(rows), len(self.damage.cells)))
        with progress("Reading the floods", quiet=study.quiet) as advance:
            for done, level_m in enumerate(study.peak_levels(rows)):
                stack.add(level_m)
                self._site_depth_m[done] = self.damage.site_depths(level_m)
                advance(done + 1, len(rows), "")

        self.floods: Fields | None = None
        """Of the whole catalogue; None where every event was simulated."""
        if len(rows) == len(self._points):
            some = slice(None, None, -(-len(rows) // MOST_RUNS))
            known = self._points[some], self._site_depth_m[some]
            self.site_field = DepthField(*known, self._events.drivers)
            return
        self._sample = sampled_cells(stack)
        self._sample_depth_m = stack.at(self._sample)
        self._field = DepthField(self._points[rows], self._sample_depth_m, self._events.drivers)
        self.site_field = self._field.of(self._site_depth_m)
        self.floods = self._field.at(self._points).of(self._sample_depth_m[:, :0])

    def buildings(self) -> tuple[pd.DataFrame, Floats, Floats | None]:
        """A row per building; damage (events, groups); and the people flooded in each event."""
        wet = self.site_field.by_group(np.flatnonzero(self._site_depth_m.max(axis=0) > 0))
        blocks = Blocks(self.damage, wet, len(self._rates), self._members)
        depths = self._depths(self._site_depth_m)
        (ead, by_event), reached, people = sweep(self._study, blocks, depths, self._rates)
        ground, floor = -np.expm1(-reached)
        table = self.damage.table().assign(ead=ead, flood_chance=ground, floor_flood_chance=floor)
        return table, by_event, None if self.damage.buildings.people is None else people

    def road_km(self, roads: RoadModel) -> Floats:
        """In each event. Road over water is taken for a bridge, and is not counted."""
        wet = self._stack.wet.ravel()[roads.cells] & ~self.water.ravel()[roads.cells]
        depths, length_km = self._depths(self._stack.at(roads.cells[wet])), roads.length_km[wet]
        flooded_km, cells = np.zeros(len(self._rates)), np.arange(len(length_km))
        for part in batches(len(cells), len(self._rates)):
            closed = depths(cells[part]) > roads.closing_depth_m
            flooded_km += length_km[part].astype(np.float32) @ closed
        return flooded_km

    def exposed(self, by_event: Floats) -> Exposed:
        curve = RiskCurve(by_event, self._events.weights, self._events.events_per_year)
        amounts = curve.damage_at(RETURN_PERIODS_YEARS).tolist()
        by_period = dict(zip(RETURN_PERIODS_YEARS, amounts, strict=True))
        return Exposed(per_year=curve.ead, by_return_period=by_period)

    def groups(self, by_event: Floats, drops: dict[str, Floats]) -> dict[str, GroupRisk]:
        count, members, events = len(self._names), self._members, self._events
        margins = np.zeros(count)
        if self.floods:
            sums = (self.damage.site_damages(m, members, count) for m in self._run_levels())
            errors = np.array([true - guessed for true, guessed in sums])
            margins = error_margin(self._nearest_rates(by_distance=True), errors)
        values = np.bincount(members.ravel(), self.damage.buildings.value.repeat(members.shape[1]))
        drivers, sizes = main_driver(drops, members, count), np.bincount(members.ravel())
        risks = {}
        for index, name in enumerate(self._names):
            curve = RiskCurve(by_event[:, index], events.weights, events.events_per_year)
            margin = float(np.hypot(margins[index], self._total_error * curve.ead))
            risks[name] = GroupRisk.of(
                curve,
                (curve.ead - margin, curve.ead + margin),
                buildings=int(sizes[index]),
                value=float(values[index]),
                main_driver=drivers[index] or None,
            )
        return risks

    def error(self, scale: float) -> MapError:
        land = np.flatnonzero(~self.water.ravel()[self._sample])
        true_m, guess_m = self._sample_depth_m[:, land].T, self._field.left_out(land)
        misses_m = (true_m - guess_m)[np.maximum(true_m, guess_m) >= WET_M].astype(np.float64)
        missed = total = 0.0
        for rate, levels_m in zip(self._nearest_rates(), self._run_levels(), strict=True):
            true, guessed = map(self.damage.site_building_damages, levels_m)
            missed += rate * np.abs(true - guessed).sum()
            total += rate * true.sum()
        return MapError(
            depth_rmse_m=float(np.sqrt(misses_m @ misses_m / max(misses_m.size, 1))),
            building_damage_error=float(missed / total) if total else 0.0,
            scaled_by=float(scale),
        )

    def _depths(self, run_depth_m: Depths) -> SiteDepths:
        """Of every event, at places whose depths in the runs are (runs, places)."""
        return self.floods.of(run_depth_m).depths if self.floods else run_depth_m.T.__getitem__

    def _run_levels(self) -> Iterator[Floats]:
        """For each run, levels (2, sites): as simulated, and as predicted from the other runs."""
        guess_m = self.site_field.left_out(slice(None)).T
        for pair in zip(self._site_depth_m, guess_m, strict=True):
            yield levels_of(np.array(pair).T, self.damage.site_bed_m)

    def _nearest_rates(self, *, by_distance: bool = False) -> Floats:
        """For each run, the summed rate of the events that lie nearer to it than to any other."""
        distance, nearest = self._field.nearest_run(self._points)
        rates = self._rates * distance if by_distance else self._rates
        return np.bincount(nearest, rates, len(self._site_depth_m)).astype(np.float64)
