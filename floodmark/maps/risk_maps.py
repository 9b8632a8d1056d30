"""Where the risk is today: per cell, per building, per zone and per class, from the same runs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from floodmark.arrays import Depths, Floats, Indices, Mask
from floodmark.maps.attribution import driver_drops, main_driver
from floodmark.maps.batches import batches, levels_of
from floodmark.maps.depth_maps import EventDepths, depth_maps, stacked_depths
from floodmark.maps.field import MOST_RUNS, DepthField
from floodmark.periods import RETURN_PERIODS_YEARS
from floodmark.progress import progress
from floodmark.risk import DamageModel, Estimate, RiskCurve
from floodmark.risk.roads import RoadModel
from floodmark.study.result import Result
from floodmark.study.study import Study
from surrogate.field import error_margin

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


@dataclass(frozen=True, eq=False)
class _Simulated:
    depth_m: Depths

    def depths(self, cells: Indices | slice, events: slice = slice(None)) -> Depths:
        return self.depth_m[events, cells].T


def map_risk(
    study: Study, result: Result, periods_years: tuple[int, ...], roads: RoadModel | None
) -> RiskMaps:
    mapper = _Mapper(study, result)
    depth_m = mapper.depth_maps(periods_years)
    table, by_event, people = mapper.buildings()
    total = table["ead"].sum()
    scale = result.ead / total if total > 0 else 1.0
    table["ead"] *= scale
    damage, worst = mapper.damage, np.zeros(len(table))
    for years, deep_m in depth_m.items():
        site_m = levels_of(deep_m.ravel()[damage.cells, None], mapper.site_bed_m)[0]
        # A curve may fall somewhere, and a building's loss at a return period may not.
        table[f"damage_{years}y"] = worst = np.maximum(worst, damage.site_building_damages(site_m))

    ead, drops = driver_drops(mapper.site_field, mapper.site_bed_m, damage, result.events)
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
        road_km=None if roads is None else mapper.exposed(mapper.road_km(roads)),
        driver_shares={name: drop.sum() / ead.sum() for name, drop in drops.items() if ead.any()},
        error=None if mapper.exact else mapper.error(scale),
    )


class _Mapper:
    """The depths of every event in every cell, and the sums that can be made of them."""

    def __init__(self, study: Study, result: Result) -> None:
        assert result.model is not None
        assert result.damage is not None
        self.damage: DamageModel = result.damage
        self._events, self._quiet = result.events, study.quiet
        self._total_error = np.ptp(result.ead_interval) / (2 * result.ead) if result.ead else 0.0
        self._bed_m = result.model.map_bed_m
        self._active = np.flatnonzero(np.isfinite(self._bed_m))
        self._site_columns = np.searchsorted(self._active, self.damage.cells)
        self.site_bed_m = self.damage.site_levels(self._bed_m)
        self._rates = self._events.weights * self._events.events_per_year
        self._points = self._events.catalogue[list(self._events.drivers)].to_numpy(np.float64)

        rows = np.sort(result.learned.rows)
        self.exact = len(rows) == len(self._points)
        learnt = slice(None, None, -(-len(rows) // MOST_RUNS))
        self._rows = rows[learnt]
        rows = rows if self.exact else self._rows
        self._run_depth_m = stacked_depths(study.peak_levels(rows), len(rows), self._bed_m)
        site_depth_m = self._run_depth_m[learnt if self.exact else slice(None), self._site_columns]
        self.site_field = DepthField(self._points[self._rows], site_depth_m, self._events.drivers)
        self._floods: EventDepths = _Simulated(self._run_depth_m)
        if not self.exact:
            self._field = DepthField(
                self._points[self._rows], self._run_depth_m, self._events.drivers
            )
            self._floods = self._field.at(self._points)

        calm_m = study.calm_levels_m
        self.water = np.zeros(self._bed_m.shape, dtype=bool)
        if calm_m is not None:
            self.water = calm_m - self._bed_m > WET_M
        self._names, self._members = self.damage.all_groups()

    def depth_maps(self, periods_years: tuple[int, ...]) -> dict[int, Depths]:
        wet = np.flatnonzero(self._run_depth_m.max(axis=0) > 0)
        wet = wet if self.exact else self._field.by_group(wet)
        return depth_maps(self._floods, wet, self._bed_m, self._rates, periods_years, self._quiet)

    def buildings(self) -> tuple[pd.DataFrame, Floats, Floats | None]:
        """A row per building; damage (events, groups); and the people flooded in each event."""
        damage, count, sums = self.damage, len(self.damage.buildings), len(self._names)
        members = np.column_stack([self._members, sums + np.arange(count)])
        people = damage.buildings.people
        floor_m = np.maximum(damage.assets.floor_m, damage.assets.wet_above_m)
        ead, wet_rate, floor_rate = np.zeros((3, count))
        by_event, flooded = np.zeros((len(self._rates), sums)), np.zeros(len(self._rates))
        with progress("Mapping buildings", quiet=self._quiet) as advance:
            for part in batches(len(self._rates), count):
                level_m = levels_of(self._floods.depths(self._site_columns, part), self.site_bed_m)
                losses = damage.site_damages(level_m, members, sums + count)
                by_event[part] = losses[:, :sums]
                ead += self._rates[part] @ losses[:, sums:]
                level_m = level_m[:, damage.assets.site]
                wet = (level_m > damage.assets.wet_above_m).astype(float)
                wet_rate += self._rates[part] @ wet
                floor_rate += self._rates[part] @ (level_m > floor_m)
                flooded[part] = 0 if people is None else wet @ people
                advance(part.start, len(self._rates), "")
        table = damage.table().assign(
            ead=ead, flood_chance=-np.expm1(-wet_rate), floor_flood_chance=-np.expm1(-floor_rate)
        )
        return table, by_event, None if people is None else flooded

    def road_km(self, roads: RoadModel) -> Floats:
        """In each event. Road over water is taken for a bridge, and is not counted."""
        on_land = np.isfinite(self._bed_m.ravel()[roads.cells]) & ~self.water.ravel()[roads.cells]
        columns = np.searchsorted(self._active, roads.cells[on_land])
        lengths_km = []
        for part in batches(len(self._rates), len(roads.cells)):
            depth_m = np.zeros((len(self._rates[part]), len(roads.cells)))
            depth_m[:, on_land] = self._floods.depths(columns, part).T
            lengths_km.append(roads.flooded_km(depth_m))
        return np.concatenate(lengths_km)

    def exposed(self, by_event: Floats) -> Exposed:
        curve = RiskCurve(by_event, self._events.weights, self._events.events_per_year)
        amounts = curve.damage_at(RETURN_PERIODS_YEARS).tolist()
        by_period = dict(zip(RETURN_PERIODS_YEARS, amounts, strict=True))
        return Exposed(per_year=curve.ead, by_return_period=by_period)

    def groups(self, by_event: Floats, drops: dict[str, Floats]) -> dict[str, GroupRisk]:
        count, members, events = len(self._names), self._members, self._events
        margins = np.zeros(count)
        if not self.exact:
            true, guessed = (
                self.damage.site_damages(m, members, count) for m in self._run_levels()
            )
            margins = error_margin(self._nearest_rates(by_distance=True), true - guessed)
        values = np.bincount(members.ravel(), self.damage.buildings.value.repeat(members.shape[1]))
        drivers = main_driver(drops, members, count)
        risks = {}
        for index, name in enumerate(self._names):
            curve = RiskCurve(by_event[:, index], events.weights, events.events_per_year)
            margin = float(np.hypot(margins[index], self._total_error * curve.ead))
            risks[name] = GroupRisk.of(
                curve,
                (curve.ead - margin, curve.ead + margin),
                buildings=int((members == index).sum()),
                value=float(values[index]),
                main_driver=drivers[index] or None,
            )
        return risks

    def error(self, scale: float) -> MapError:
        land = np.flatnonzero(~self.water.ravel()[self._active])
        squares = cells = 0.0
        for part in batches(len(land), len(self._rows)):
            true_m, guess_m = self._run_depth_m[:, land[part]].T, self._field.left_out(land[part])
            wet = np.maximum(true_m, guess_m) >= WET_M
            squares += float(np.sum((true_m - guess_m)[wet] ** 2))
            cells += wet.sum()
        missed = total = 0.0
        for rate, *levels_m in zip(self._nearest_rates(), *self._run_levels(), strict=True):
            true, guessed = map(self.damage.site_building_damages, levels_m)
            missed += rate * np.abs(true - guessed).sum()
            total += rate * true.sum()
        return MapError(
            depth_rmse_m=float(np.sqrt(squares / max(cells, 1))),
            building_damage_error=float(missed / total) if total else 0.0,
            scaled_by=float(scale),
        )

    def _run_levels(self) -> tuple[Floats, Floats]:
        """Levels (runs, sites), as simulated and as predicted from the other runs."""
        true_m = self._run_depth_m[:, self._site_columns].T
        guess_m = self._field.left_out(self._site_columns)
        return levels_of(true_m, self.site_bed_m), levels_of(guess_m, self.site_bed_m)

    def _nearest_rates(self, *, by_distance: bool = False) -> Floats:
        """For each run, the summed rate of the events that lie nearer to it than to any other."""
        distance, nearest = self._field.nearest_run(self._points)
        rates = self._rates * distance if by_distance else self._rates
        return np.bincount(nearest, rates, len(self._rows)).astype(np.float64)
