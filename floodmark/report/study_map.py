"""The map of a study: its risk today and in each scenario, or else one of its floods."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import shapely

from floodmark.arrays import Depths, Floats, Indices
from floodmark.formats.features import reproject
from floodmark.formats.money import money_text
from floodmark.planning import Plan
from floodmark.report.units import Units
from floodmark.report.webmap import Scenario, WebMap
from floodmark.study.report_settings import ReportSettings
from floodmark.study.result import Result

MOST_BUILDINGS = 30_000
_FIELDS = {
    "damage": ("Damage in this flood", "money"),
    "ead_overall": ("Expected annual damage", "money"),
    "range": ("90% range", "text"),
    "ead_today": ("Today", "money"),
    "flood_chance": ("Yearly chance of flooding", "chance"),
    "floor_flood_chance": ("…above the floor", "chance"),
    "damage_10y": ("10-year damage", "money"),
    "damage_100y": ("100-year damage", "money"),
    "level_10y_m": ("10-year water level", "metres"),
    "level_100y_m": ("100-year water level", "metres"),
    "main_driver": ("Main cause", "text"),
    "floor_level_m": ("Floor level", "metres"),
    "ground_m": ("Ground level", "metres"),
    "value": ("Value", "money"),
    "class": ("Class", "text"),
    "zone": ("Zone", "text"),
    "worse_with": ("Worse off with", "text"),
}
_IN_EVERY_SCENARIO = ("id", "x", "y", "floor_level_m", "ground_m", "value", "class", "zone")


def study_map(
    result: Result, plan: Plan | None, settings: ReportSettings
) -> tuple[WebMap | None, str]:
    """The map, if the study can have one, and what it shows."""
    model, damage = result.model, result.damage
    if model is None or damage is None or result.example_flood is None:
        return None, ""
    if plan and plan.maps:
        table = plan.maps.buildings
        eads = plan.scenario_buildings.assign(_=table["ead_overall"])
        rows = _costliest(eads.max(axis=1).to_numpy())
        scenarios = list(_scenarios(result, plan, rows, Units(settings.units == "feet")))
        caption = _concentration(table["ead_overall"].to_numpy()) + (
            "Each cell shows the depth that it reaches once in so many years, so the map is not "
            "the picture of any one storm."
        )
    else:
        event, level_m = result.example_flood
        table, lost = damage.table(), damage.building_damages(level_m)
        rows = _costliest(lost)
        losses = pd.DataFrame({"damage": lost[rows]})
        depths, nowhere = {"Peak depth": level_m - model.map_bed_m}, np.zeros(level_m.shape, bool)
        scenarios = [Scenario(name="Today", depth_m=depths, water=nowhere, buildings=losses)]
        cost = money_text(lost.sum(), result.currency)
        caption = f"This is the simulated flood nearest the 100-year damage: event {event}, {cost}."

    built = np.delete(damage.cells[damage.assets.site], rows)
    web = WebMap(
        model.map_grid, np.asarray(model.map_bed_m, float), scenarios[0].water, settings, built
    )
    _add_landmarks(web, result, rows)
    if len(rows) < len(table):
        caption += f" Only the {len(rows):,} costliest buildings are drawn; grey marks the others."
    table = table.iloc[rows].filter(_IN_EVERY_SCENARIO)
    if plan and plan.measures:
        for measure in plan.agenda.measures:
            if measure.lines:
                lines = np.array(measure.lines, dtype=object)
                web.add_lines("measure", lines, model.grid.crs, measure.name)
        worse = plan.measure_buildings.query("worse_off")
        losers = worse[worse["id"].isin(table["id"])].groupby("id")["measure"].agg(", ".join)
        table = table.assign(worse_with=table["id"].map(losers))
    web.add_scenarios(scenarios, table, damage.buildings.crs, _FIELDS, result.currency)
    return web, caption


def _costliest(amounts: Floats) -> Indices:
    """The rows to draw. The costliest come last, and so lie on top."""
    return np.argsort(amounts, kind="stable")[-MOST_BUILDINGS:]


def building_levels(
    result: Result, depth_m: Mapping[int, Depths], rows: Indices | slice = slice(None)
) -> dict[str, Floats]:
    """Columns of buildings' water levels by return period, NaN where their ground is dry."""
    assert result.model is not None
    assert result.damage is not None
    damage, columns = result.damage, {}
    for years, deep_m in depth_m.items():
        level_m = np.where(deep_m > 0, result.model.map_bed_m + deep_m, np.nan)
        at_m = damage.site_levels(level_m)[damage.assets.site[rows]]
        columns[f"level_{years}y_m"] = np.where(
            at_m > damage.assets.wet_above_m[rows], at_m, np.nan
        )
    return columns


def _scenarios(result: Result, plan: Plan, rows: Indices, units: Units) -> Iterator[Scenario]:
    maps = plan.maps
    assert maps is not None

    unmapped = dict.fromkeys(maps.depth_m, np.zeros(maps.water.shape, np.float32))

    def layers(depth_m: Mapping[int, Depths]) -> dict[str, Depths]:
        return {f"{years}-year": depth_m[years] for years in maps.depth_m}

    def levels(depth_m: Mapping[int, Depths]) -> dict[str, Floats]:
        return building_levels(result, {years: depth_m[years] for years in (10, 100)}, rows)

    def money(amount: float, short: bool = False) -> str:
        return money_text(amount, result.currency, short=short)

    today = maps.buildings.iloc[rows].drop(columns=list(_IN_EVERY_SCENARIO), errors="ignore")
    ends = zip(today["ead_overall_low"], today["ead_overall_high"], strict=True)
    spans = [f"{money(low, True)} to {money(high, True)}" if high else "" for low, high in ends]
    yield Scenario(
        name="Today",
        caption=f"Today: {money(result.ead_overall or 0)} a year.",
        depth_m=layers(maps.depth_m),
        water=maps.water,
        buildings=today.assign(range=spans, **levels(maps.depth_m)),
    )
    # Name, group, caption, and whether its floods differ from today's.
    others = [
        (
            future.name,
            "Futures",
            f"{future.name}, with nothing done: {money(future.ead_overall or 0)} a year.",
            bool(future.sea_level_rise_m or future.rain_factor != 1),
        )
        for future in plan.futures[1:]
    ]
    for measure, found in zip(plan.agenda.measures, plan.measures, strict=True):
        avoided = next(iter((found.avoided_ead_overall or found.avoided_ead).values())).value
        change = f"{money(abs(avoided))} a year {'less' if avoided >= 0 else 'more'}"
        caption = f"Today, with “{measure.name}”: {change}."
        others.append((measure.name, "Measures", caption, measure.model is not None))
    for name, group, caption, floods_differ in others:
        own_m = plan.scenario_depth_m.get(name)
        if own_m is None and floods_differ:
            caption += " Its depths were not mapped, so only the buildings are shown."
            own_m = unmapped
        depth_m = own_m or maps.depth_m
        eads = {
            "ead_overall": plan.scenario_buildings[name].to_numpy()[rows],
            "ead_today": today["ead_overall"].to_numpy(),
        }
        yield Scenario(
            name=name,
            group=group,
            caption=units.prose(caption),
            depth_m=layers(depth_m),
            water=maps.water,
            buildings=pd.DataFrame(eads).assign(**levels(depth_m)),
        )


def _add_landmarks(web: WebMap, result: Result, rows: Indices) -> None:
    assert result.model is not None
    assert result.damage is not None
    placed, grid = result.damage.buildings, result.model.grid
    if placed.roads is not None:
        web.add_lines("road", placed.roads.shapes, placed.roads.crs)
    if (zones := placed.zones) is not None:
        web.add_lines("zone", zones.shapes, zones.crs)
        # A zone may be far larger than the town, so it is named among its own buildings.
        points = reproject(shapely.points(placed.x[rows], placed.y[rows]), placed.crs, zones.crs)
        assert placed.zone_of is not None
        members = pd.Series(points).groupby(placed.zone_of[rows]).indices
        for name, shape in zip(zones.names, zones.shapes, strict=True):
            if name in members:
                own = points[members[name]]
                built = shapely.intersection(shapely.multipoints(own).convex_hull, shape)
                spot = (own[0] if built.is_empty else built).representative_point()
                web.add_label("zone", name, spot.x, spot.y, zones.crs)
    for name, cell in result.model.domain.gauges.items():
        x, y = map(float, grid.centres(cell))
        web.add_label("gauge", name, x, y, grid.crs)


def _concentration(ead: Floats) -> str:
    if not ead.any():
        return ""
    half = np.searchsorted(np.cumsum(np.sort(ead)[::-1]), ead.sum() / 2) + 1
    return f"Half of the damage falls on {half:,} of the {len(ead):,} buildings. "
