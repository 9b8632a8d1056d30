"""The checks that a reviewer would make of a study. What they find leads its report.

A warning's first sentence is the finding, and the rest says what to do.
"""

from collections.abc import Iterator

import numpy as np

from floodmark.arrays import Floats, Mask
from floodmark.errors import listing
from floodmark.formats.money import money_text
from floodmark.planning import Plan
from floodmark.risk import DamageModel
from floodmark.study.result import Result
from floodmark.uncertainty.ensemble import Ensemble

_HEAVY_LOSS = 0.1
"""Of a building's value, each year."""
_MATERIAL_SHARE = 0.1
_SAME_FLOORS, _FEWEST_FLOORS = 0.75, 20


def review(ensemble: Ensemble, plan: Plan) -> tuple[str, ...]:
    """The warnings on a study's figures for the inputs as given, and those of its records."""
    result = ensemble.result
    found = [*_frequent_losses(result)]
    if (damage := result.damage) and ensemble.sampler.has_maps:
        ead = plan.maps.buildings["ead"].to_numpy() if plan.maps else ensemble.as_given.ead
        wet = damage.tide_damages() > 0
        if plan.maps:
            wet |= plan.maps.water.ravel()[damage.cells][damage.assets.site] & (ead > 0)
        found = [*_heavy_losses(damage, ead), *_in_the_water(damage, wet, ead), *found]
        found += _default_floors(damage)
    evidence = result.events.weather_only.evidence
    records = evidence.records if evidence else []
    return (
        *found,
        *(text for record in records for text in record.warnings),
    )


def _heavy_losses(damage: DamageModel, ead: Floats) -> Iterator[str]:
    value = damage.buildings.value
    heavy = (ead > _HEAVY_LOSS * value) & (value > 0)
    if ead[heavy].sum() <= _MATERIAL_SHARE * ead.sum() and not (ead > value).any():
        return
    worst = int(np.argmax(np.where(heavy, ead / np.where(value > 0, value, 1), 0)))
    yield (
        f"{ead[heavy].sum() / ead.sum():.0%} of the EAD comes from {damage.buildings.tally(heavy)} "
        f"that {'loses' if heavy.sum() == 1 else 'each lose'} over a tenth of "
        f"{'its' if heavy.sum() == 1 else 'their'} value every year. That is with the inputs as "
        f"given and instant repair: building {damage.buildings.ids[worst]} loses "
        f"{ead[worst] / value[worst]:.0%}. Hardly any real building is kept up at that cost, so "
        f"check the floors, ground and drains there first: {_worst_ids(damage, heavy, ead)}."
    )


def _in_the_water(damage: DamageModel, wet: Mask, ead: Floats) -> Iterator[str]:
    if wet.any() and (ead[wet].sum() > 0.01 * ead.sum() or wet.mean() > 0.01):
        part = ead[wet].sum() / (ead.sum() or 1)
        share = f", and with the inputs as given {part:.0%} of the EAD is theirs" if part else ""
        yield (
            f"Water stands at {damage.buildings.tally(wet)} on an ordinary day{share}. They are on "
            "piles, or misplaced, or the terrain or its datum is wrong there. Check their "
            f"positions and floors: {_worst_ids(damage, wet, ead)}."
        )


def _default_floors(damage: DamageModel) -> Iterator[str]:
    buildings = damage.buildings
    if buildings.patch or buildings.floor_above_datum or len(buildings) < _FEWEST_FLOORS:
        return
    heights_m, counts = np.unique(buildings.floor_m.round(3), return_counts=True)
    if counts.max() >= _SAME_FLOORS * len(buildings):
        which = "All" if len(counts) == 1 else f"{counts.max():,} of the"
        yield (
            f"{which} {len(buildings):,} floors are {heights_m[counts.argmax()]:.2f} m above the "
            "ground, which looks like a default and not a survey. Floor heights often decide the "
            "EAD. Measure those of the costliest buildings, or calibrate with [observed]."
        )


def _frequent_losses(result: Result) -> Iterator[str]:
    ten_year = next(iter(result.outputs.values())).return_period_damage[10]
    if not result.ead > ten_year:
        return
    damages = result.learned.prediction[:, 0].clip(0)
    parts = result.events.weights * damages
    ead, loss = (money_text(amount, result.currency) for amount in (result.ead, ten_year))
    if parts[damages <= ten_year].sum() > 0.5 * parts.sum():
        cause = (
            "So the model has costly floods several times a year. If the place has not, its floors "
            "are too low, or drains or walls are missing: look at the hindcast."
        )
    else:
        cause = (
            "So it rests on floods rarer than that, of which any record holds few. Look at the "
            "tail of the events, and at the level at which walls are overtopped."
        )
    yield f"With the inputs as given, the EAD ({ead}) is above the 10-year loss ({loss}). {cause}"


def _worst_ids(damage: DamageModel, chosen: Mask, ead: Floats) -> str:
    rows = np.flatnonzero(chosen)
    return listing(damage.buildings.ids[rows[np.argsort(-ead[rows], kind="stable")]], 5)
