"""model.toml."""

import numpy as np

from floodmark.errors import InputError
from floodmark.init.draft import Draft
from floodmark.init.edges import Edges, Stretch
from floodmark.init.ground import Ground
from floodmark.init.place import Place
from floodmark.init.records import Waters

_SNAP_M = 100


def write_model(
    draft: Draft,
    place: Place,
    ground: Ground | InputError | None,
    waters: Waters,
    edges: Edges | None,
) -> None:
    draft.comment(
        "The flood model. A study brings its own storms: the duration, levels and rates here are "
        "one trial flood, for 'floodmark simulate model.toml --out trial'."
    )
    draft.key("format", 1)
    _write_terrain(draft, place, ground)
    draft.table("[time]")
    draft.key("duration_s", 10_800)
    if waters.rain:
        _write_rain(draft, waters)
    if isinstance(ground, Ground) and edges:
        _write_edges(draft, place, ground, waters, edges)
    else:
        _write_blank_edges(draft, waters)


def _write_terrain(draft: Draft, place: Place, ground: Ground | InputError | None) -> None:
    draft.table("[terrain]")
    if place.terrain is None:
        draft.ask("Name a raster of the heights of land and sea bed.", elevation="terrain.tif")
    else:
        draft.key("elevation", place.terrain)
    if isinstance(ground, InputError):
        draft.fault(ground)
    for caveat in place.terrain_caveats:
        draft.assume(caveat)
    if not isinstance(ground, Ground):
        draft.option("unit", "m", "of its heights, if the file does not say")
        draft.option("crs", "EPSG:32617", "if the file does not say")
    if place.land_cover:
        draft.key("land_cover", place.land_cover)
        draft.assume(
            "Roughness is usual for each class of land cover.", manning_by_class="worldcover"
        )
    else:
        draft.assume("Manning's n is 0.04 everywhere, as for open land.", manning=0.04)
    draft.comment("Walls narrower than the terrain's cells are missed: add each as a [[weir]].")


def _write_rain(draft: Draft, waters: Waters) -> None:
    draft.table("[rain]")
    draft.key("mm_per_hour", 20)
    draft.table("[infiltration]")
    draft.key("method", "curve_number")
    draft.assume("The soil's curve number is 85, as for a town on average soil.", curve_number=85)
    draft.table("[drainage]")
    draft.assume(
        "Street drains take 10 mm of water an hour. Damage from rain hangs on this: ask the town, "
        "and write 0 if it has none.",
        mm_per_hour=10,
    )
    if waters.sea:
        draft.assume(
            "The drains empty into the sea, and slow once it is above an ordinary high tide.",
            tide_locked=True,
            outfall_level_m=round(waters.sea.high_m, 2),
        )


def _write_blank_edges(draft: Draft, waters: Waters) -> None:
    if waters.sea:
        draft.table("[[boundary]]", "Edges are walls unless a boundary is given.")
        draft.key("type", "level")
        draft.ask('Say where the sea is: "north", "east", "south" or "west".', edge="?")
        draft.key("level_m", round(waters.sea.highest_m, 2))
    if waters.flow_m3_s is not None:
        _ask_for_source(draft, "Give the point at which the river enters.", waters.flow_m3_s)


def _ask_for_source(draft: Draft, why: str, flow_m3_s: float) -> None:
    draft.table("[[source]]")
    draft.ask(why, x="?", y="?")
    draft.key("discharge_m3_s", round(flow_m3_s, 1))


def _write_edges(draft: Draft, place: Place, ground: Ground, waters: Waters, edges: Edges) -> None:
    if sea := waters.sea:
        if coast := edges.of("level"):
            why = (
                f"The sea comes in along the {_names(coast)}, where the ground lies below an "
                f"ordinary high tide ({sea.high_m:.2f} m)."
            )
            _write_stretches(draft, coast, why, level_m=round(sea.highest_m, 2))
        else:
            draft.table("[[boundary]]")
            cause = (
                f"no open water at its edge lies below an ordinary high tide ({sea.high_m:.2f} m), "
                "so the sea's edge was not found"
            )
            remedy = "Check the gauge's offset, or take in more of the sea, or name the edge"
            error = InputError(place.terrain or draft.path, cause, remedy)
            draft.fault(error, type="level", edge="?", level_m=round(sea.highest_m, 2))
    if waters.flow_m3_s is not None:
        _write_river(draft, place, ground, edges, waters.flow_m3_s)
    if outlets := edges.of("outflow"):
        why = f"Water may run off the {'high ground of the ' if sea else ''}{_names(outlets)}."
        slope = {} if waters.flow_m3_s is None or sea else {"slope": _slope(ground, outlets)}
        _write_stretches(draft, outlets, why, **slope)


def _write_river(
    draft: Draft, place: Place, ground: Ground, edges: Edges, flow_m3_s: float
) -> None:
    if position := place.records["river"].position:
        x, y = ground.grid.centres()
        at_x, at_y = ground.locate(position)
        near = np.hypot(x - at_x, y - at_y) <= max(_SNAP_M, ground.cell_m)
        if np.isfinite(channel_m := np.where(near, ground.bed_m, np.nan)).any():
            cell = np.nanargmin(channel_m)
            draft.table("[[source]]")
            why = "The river is put in at its gauge, so it floods nothing upstream of that."
            draft.assume(why, x=round(x.flat[cell], 1), y=round(y.flat[cell], 1))
            draft.key("radius_m", 2 * ground.cell_m)
            draft.key("discharge_m3_s", round(flow_m3_s, 1))
            return
    elif inlets := edges.of("discharge"):
        why = (
            f"The river enters by the deepest valley but for the outlet's, on the {_names(inlets)}."
        )
        widest = max(inlets, key=lambda stretch: len(stretch.cells))
        _write_stretches(draft, [widest], why, discharge_m3_s=round(flow_m3_s, 1))
        return
    _ask_for_source(draft, "The river's inlet was not found. Give a point in it.", flow_m3_s)


def _slope(ground: Ground, outlets: list[Stretch]) -> float:
    """The valley's fall from the middle of the terrain to its lowest edge, for a normal depth."""
    rows, columns = ground.grid.shape
    middle_m = ground.bed_m[
        rows // 4 : -(rows // 4) or None, columns // 4 : -(columns // 4) or None
    ]
    lowest_m = min(ground.bed_m.flat[stretch.cells].min() for stretch in outlets)
    fall_m = np.nanmin(middle_m, initial=np.nanmax(ground.bed_m)) - lowest_m
    return float(np.clip(fall_m / (ground.cell_m * max(rows, columns) / 4), 2e-4, 0.02))


def _write_stretches(draft: Draft, stretches: list[Stretch], why: str, **keys: float) -> None:
    for number, stretch in enumerate(stretches):
        draft.table("[[boundary]]")
        if number == 0:
            draft.assume(why)
        between = {"between": stretch.between} if stretch.between else {}
        for name, value in {"type": stretch.type, "edge": stretch.edge, **between, **keys}.items():
            draft.key(name, value)


def _names(stretches: list[Stretch]) -> str:
    *others, last = dict.fromkeys(stretch.edge for stretch in stretches)
    return f"{', '.join(others)} and {last} edges" if others else f"{last} edge"
