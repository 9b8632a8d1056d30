"""The tables of study.toml that need no file to be read."""

from floodmark.formats.built_in import CREDITS, CURVES
from floodmark.formats.exposure import Exposure
from floodmark.init.cells import FLOODS, grid_check_runs
from floodmark.init.draft import Draft
from floodmark.init.ground import Ground
from floodmark.init.place import Place

_SCENARIO = "Intermediate"


def write_opening(draft: Draft, place: Place, name: str) -> None:
    draft.comment(
        "Written by 'floodmark init'. Settle each TO DO and check each ASSUMED, here and in "
        "model.toml. Paths are relative to this file."
    )
    for missing in place.missing:
        draft.comment(f"NOTE: {missing}")
    draft.key("format", 1)
    draft.key("name", name)


def write_method(draft: Draft, place: Place, ground: Ground | None, seconds: float) -> None:
    draft.table("[events]")
    draft.key("count", 10_000, "storms in the catalogue")
    if place.tracks and ground:
        draft.table("[events.cyclones]", "Hurricanes get a tail of their own.")
        draft.key("tracks", place.tracks)
        draft.key("longitude", ground.centre[0])
        draft.key("latitude", ground.centre[1])
    if place.hourly_rain:
        draft.table("[events.cloudbursts.gauge]", "How much of a day's rain falls in an hour.")
        draft.key("file", place.hourly_rain)
    draft.table("[model]")
    draft.key("path", "model.toml")
    why = f"Sets the size of the cells. A study runs about {FLOODS} floods."
    draft.key("seconds_per_flood", seconds, why)
    why = "floods on a finer grid, to measure the error of the cells"
    draft.key("grid_check_runs", grid_check_runs(seconds), why)
    draft.table("[learning]")
    draft.key("tolerance", 0.05, "stop when the surrogate's 90% interval of the EAD is within 5%")
    draft.key("max_runs", 150)


def write_outlook(draft: Draft, place: Place) -> None:
    """The past, the futures and the measures."""
    if place.claims:
        draft.table("[[observed.claims]]", "Past floods are replayed and set beside these.")
        draft.key("file", place.claims)
        draft.assume(
            "Insurance paid 10% to 90% of the damage. The claims cover more ground than the study, "
            "so they bound its damage from above only.",
            insured_share=(0.1, 0.9),
            area_share=(0.0, 1.0),
        )
    for year, rise_m in place.rises_m.get(_SCENARIO, {}).items():
        others = (f"{name} {rises[year]:g}" for name, rises in place.rises_m.items())
        draft.table("[[future]]", f"The rise in each of NOAA's scenarios: {', '.join(others)} m.")
        draft.key("year", year)
        draft.assume(
            f"In {year} the sea follows the {_SCENARIO} scenario.", sea_level_rise_m=rise_m
        )
    if _SCENARIO not in place.rises_m:
        why = "A future, with the rise from the end of the record."
        draft.example(why, "[[future]]", year=2100, sea_level_rise_m=0.5)
    raising = {"name": "Raise the lowest 100", "type": "raise", "lowest": 100, "by_m": 1.0}
    draft.example("A measure to appraise.", "[[measure]]", **raising, cost_per_building=90_000)


def write_credits(draft: Draft, place: Place, exposure: Exposure | None) -> None:
    draft.table("[report]")
    draft.option("author", "Your name")
    if place.price_year:
        why = f"The inventory's values are in dollars of {place.price_year}."
        draft.assume(why, price_year=place.price_year)
    else:
        draft.option("price_year", 2025, "of the buildings' values")
    draft.option("units", "feet")
    for name, provider in CREDITS.items():
        if exposure and CURVES[name] in exposure.files:
            draft.table("[[report.source]]")
            draft.key("what", "Depth-damage curves")
            draft.key("provider", provider[0])
            draft.key("licence", provider[1])
    for source in place.sources:
        draft.table("[[report.source]]")
        draft.key("what", source.what)
        draft.key("provider", source.service.provider)
        draft.key("url", source.service.home)
        draft.key("licence", source.service.licence)
        draft.key("retrieved", source.retrieved)
        draft.key("note", source.note)
