"""The map of a study: its risk where that was mapped, or else one of its floods."""

import numpy as np

from floodmark.arrays import Floats
from floodmark.formats.money import money_text
from floodmark.planning import Plan
from floodmark.report.webmap import MOST_BUILDINGS, WebMap
from floodmark.study.result import Result

_FIELDS = {
    "damage": ("Damage in this flood", "money"),
    "ead": ("Expected annual damage", "money"),
    "flood_chance": ("Yearly chance of flooding", "chance"),
    "floor_flood_chance": ("…above the floor", "chance"),
    "damage_10y": ("10-year damage", "money"),
    "damage_100y": ("100-year damage", "money"),
    "main_driver": ("Main driver", "text"),
    "worse_with": ("Worse off with", "text"),
    "value": ("Value", "money"),
    "class": ("Class", "text"),
    "zone": ("Zone", "text"),
    "ground_m": ("Ground level", "metres"),
    "floor_level_m": ("Floor level", "metres"),
}


def study_map(result: Result, plan: Plan | None) -> tuple[WebMap | None, str]:
    """The map, if the study can have one, and what it shows."""
    model, damage = result.model, result.damage
    if model is None or damage is None or result.example_flood is None:
        return None, ""
    if plan and plan.maps:
        web = WebMap(model.map_grid, model.map_bed_m, plan.maps.water)
        for years, depth_m in plan.maps.depth_m.items():
            web.add_depths(f"{years}-year", depth_m)
        table, colour_by = plan.maps.buildings, "ead"
        caption = _concentration(table["ead"].to_numpy()) + (
            "Each cell shows the depth that it reaches once in so many years, so the map is not "
            "the picture of any one storm."
        )
    else:
        event, level_m = result.example_flood
        web = WebMap(model.map_grid, model.map_bed_m, np.zeros(level_m.shape, dtype=bool))
        web.add_depths("Peak depth", level_m - model.map_bed_m)
        table, colour_by = damage.table().assign(damage=damage.building_damages(level_m)), "damage"
        cost = money_text(table["damage"].sum(), result.currency)
        caption = f"This is the simulated flood nearest the 100-year damage: event {event}, {cost}."

    placed = damage.buildings
    if placed.roads is not None:
        web.add_lines("road", placed.roads.shapes, placed.roads.crs)
    if placed.zones is not None:
        web.add_lines("zone", placed.zones.shapes, placed.zones.crs)
        caption += " Dashed lines bound the zones."
    if plan and plan.measures:
        if lines := [line for measure in plan.agenda.measures for line in measure.lines]:
            web.add_lines("measure", np.array(lines, dtype=object), model.grid.crs)
            caption += (
                " Purple marks the walls and pumps under study; the figures are without them."
            )
        losers = plan.measure_buildings.query("worse_off").groupby("id")["measure"].agg(", ".join)
        table = table.assign(worse_with=table["id"].map(losers))
    if len(table) > MOST_BUILDINGS:
        caption += f" Only the {MOST_BUILDINGS:,} buildings with the most damage are drawn."
    web.add_buildings(table, placed.crs, _FIELDS, colour_by, result.currency)
    return web, caption


def _concentration(ead: Floats) -> str:
    if not ead.any():
        return ""
    half = np.searchsorted(np.cumsum(np.sort(ead)[::-1]), ead.sum() / 2) + 1
    return f"Half of the damage falls on {half:,} of the {len(ead):,} buildings. "
