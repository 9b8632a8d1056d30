"""High tides that flood buildings with no storm at all."""

from dataclasses import dataclass

import numpy as np

from floodmark.arrays import Floats
from floodmark.planning.scenarios import Scenarios

_STEP_M = 0.25


@dataclass(frozen=True, kw_only=True)
class TidalFlooding:
    """How often tides alone reach the buildings. Their damage is in the EAD already."""

    new_flooding_tides_per_year: float
    """Tides that reach a building which no tide reaches today."""
    buildings_wet_yearly: int
    buildings_wet_monthly: int
    value_wet_monthly: float
    ordinary_tide_damage: float
    """What the curves give for an ordinary high tide: the part that the tide rule deals with."""


def tidal_flooding(scenarios: Scenarios) -> list[TidalFlooding | None]:
    """For each scenario; None where the events have no predicted tides."""
    events, calm = scenarios.events, scenarios.events.calm()
    rises_m = [future.sea_level_rise_m for future in scenarios.all]
    if calm is None or calm.level_m is None or events.high_tides_m is None or not any(rises_m):
        return [None] * len(scenarios)
    highs_m = np.sort(events.high_tides_m) - calm.level_m.max()
    ladder_m = _ladder(rises_m, highs_m[-1] + max(rises_m))
    wet_above_m, site = scenarios.damage[0].assets.wet_above_m, scenarios.damage[0].assets.site
    onset_m = onsets(np.array(ladder_m), scenarios.tide_levels(ladder_m)[:, site] - wet_above_m)

    def tides_a_year(rise_m: float) -> Floats:
        higher = len(highs_m) - np.searchsorted(highs_m + rise_m, onset_m, side="right")
        return np.multiply(higher, (events.tides_per_year or 0) / len(highs_m))

    dry_today = tides_a_year(0.0) == 0
    counts = []
    for future, damage in zip(scenarios.all, scenarios.damage, strict=True):
        yearly, growth = tides_a_year(future.sea_level_rise_m), future.value_factor
        counts.append(
            TidalFlooding(
                new_flooding_tides_per_year=float(yearly[dry_today].max(initial=0)),
                buildings_wet_yearly=int((yearly >= 1).sum()),
                buildings_wet_monthly=int((yearly >= 12).sum()),
                value_wet_monthly=float(damage.buildings.value @ (yearly >= 12) * growth),
                ordinary_tide_damage=float(damage.tide_damages().sum() * growth),
            )
        )
    return [*counts]


def _ladder(rises_m: list[float], top_m: float) -> list[float]:
    """Tides to simulate, as heights above the ordinary one: the scenarios' own, and some more."""
    fixed = sorted({*rises_m, round(top_m + 0.005, 2)})
    ladder = [fixed[0]]
    for rung_m in fixed[1:]:
        steps = max(round((rung_m - ladder[-1]) / _STEP_M), 1)
        ladder += [*np.linspace(ladder[-1], rung_m, steps + 1)[1:-1].round(2).tolist(), rung_m]
    return ladder


def onsets(ladder_m: Floats, water_m: Floats) -> Floats:
    """The tide at which each building first gets wet, from its water (rungs, buildings)."""
    wet = water_m > 0
    first = wet.argmax(axis=0)
    # Water rises with the tide, but a sill may have held it back until just above the last rung.
    onset_m = ladder_m[first] - water_m[first, np.arange(wet.shape[1])]
    return np.where(
        wet.any(axis=0), np.maximum(onset_m, np.append(-np.inf, ladder_m)[first]), np.inf
    )
