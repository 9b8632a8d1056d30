"""Which drivers matter: a few floods with each driver ordinary and extreme."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from floodmark.errors import RunError
from floodmark.events.cloudbursts import peaks_given_totals
from floodmark.events.event_set import EventSet

_MATTERS_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class DriverScreen:
    """The floods that were run, and what each driver did to the damage."""

    effects: pd.DataFrame
    """By driver, the strongest first: `low`, `high`, `alone`, `with_others` and `matters`.

    Raising a driver from `low` to `high` adds the damage `alone` to an ordinary day (NaN for a
    tide, duration or lag), and `with_others` when every other hazard is at its record.
    """
    runs: pd.DataFrame

    def describe(self) -> list[str]:
        """A sentence for each driver."""
        worst = self.runs["damage"].max()
        if worst <= 0:
            return ["No driver causes damage, even at its record."]
        lines = []
        for name, row in self.effects.iterrows():
            alone = "" if np.isnan(row.alone) else f"{row.alone / worst:+.0%} alone and "
            lines.append(
                f"{name} {'matters' if row.matters else 'hardly matters'}: from {row.low:.4g} to "
                f"{row.high:.4g} it adds {alone}{row.with_others / worst:+.0%} in a record storm, "
                "as a share of the worst damage seen."
            )
        return lines

    def summary(self) -> dict[str, Any]:
        """`effects`, for JSON."""
        return self.effects.astype(object).where(self.effects.notna(), None).to_dict("index")


def screen_drivers(events: EventSet, simulate: Callable[[pd.DataFrame], ArrayLike]) -> DriverScreen:
    """Screen the drivers of `events`. `simulate` is called once, with a row for each flood.

    It returns each flood's damage, or several outputs of which the first is used. The hazards'
    sizes are run in every pairing of ordinary and record. Each other driver is moved from its
    5th to its 95th percentile in the record storm: 6 floods for surge, rain and tide.
    """
    sizes = events.sizes
    seen = events.observed if len(events.observed) else events.catalogue
    usual, levels = {}, {}
    for name in events.drivers:
        low, usual[name], high = np.quantile(
            events.catalogue[name], [0.05, 0.5, 0.95], weights=events.weights, method="inverted_cdf"
        )
        ordinary = events.shape.base_flow_m3_s if name == "river_m3_s" else 0.0
        levels[name] = (ordinary, seen[name].max()) if name in sizes else (low, high)
    if {"rain_mm", "rain_mm_h"} <= set(events.drivers):
        low, usual["rain_mm_h"], high = (
            peaks_given_totals(events.catalogue, events.weights, levels["rain_mm"][1], chance)[0]
            for chance in (0.05, 0.5, 0.95)
        )
        levels["rain_mm_h"] = (low, high)
    calm = usual | {name: levels[name][0] for name in sizes}
    record = usual | {name: levels[name][1] for name in sizes}
    pairings = product(*(levels[name] for name in sizes))
    rows = [usual | dict(zip(sizes, values, strict=True)) for values in pairings]
    rows += [record | {name: value} for name, ends in levels.items() for value in ends]
    runs = pd.DataFrame(rows).drop_duplicates(ignore_index=True)
    damages = np.asarray(simulate(runs.copy()), dtype=float).reshape(len(runs), -1)[:, 0]
    if not np.isfinite(damages).all():
        raise RunError("A flood of the driver screen gave no damage, so no driver can be judged.")
    damage_of = dict(zip(runs.itertuples(index=False, name=None), damages, strict=True))

    def effect(name: str, storm: dict[str, float]) -> float:
        low, high = (damage_of[tuple((storm | {name: end}).values())] for end in levels[name])
        return high - low

    effects = pd.DataFrame(levels, index=["low", "high"]).T
    effects["alone"] = [effect(name, calm) if name in sizes else np.nan for name in levels]
    effects["with_others"] = [effect(name, record) for name in levels]
    strength = effects[["alone", "with_others"]].abs().max(axis=1)
    # Frequent small floods can outweigh a record surge, so a hazard that floods alone stays.
    floods_alone = effects["alone"] > 0.05 * _MATTERS_SHARE * damages.max()
    effects["matters"] = floods_alone | (strength > _MATTERS_SHARE * damages.max())
    order = strength.sort_values(ascending=False, kind="stable").index
    return DriverScreen(effects.loc[order], runs.assign(damage=damages))
