"""Grades of warning, and the depth of water at buildings that sets them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from floodmark.arrays import Floats
from floodmark.risk import DamageModel
from simulator.damage import building_levels

GRADES = ("minor", "moderate", "severe", "extreme")
GRADE_DEPTHS_M = (0.3, 0.5, 1.0, 2.0)
WARNING_DEPTH_M = GRADE_DEPTHS_M[0]


@dataclass(frozen=True, eq=False)
class TidalWetting:
    """What an ordinary day's tide wets, which is no flood."""

    damage: DamageModel
    """With the tide rule applied."""
    water: np.ndarray
    """On the model's map grid."""
    foot_m: Floats
    """For each building, the level from which its depth of water counts."""

    @classmethod
    def of(cls, damage: DamageModel, calm_level_m: np.ndarray | None) -> "TidalWetting":
        foot_m = damage.buildings.ground_m
        if calm_level_m is None:
            return cls(damage, np.zeros(damage.grid.shape, bool), foot_m)
        damage = damage.allowing_for_tide(calm_level_m)
        if damage.settings.tide_rule != "keep":
            # A house on piles over the tide would otherwise be warned twice a day.
            tide_m = building_levels(damage.site_levels(calm_level_m), damage.assets)
            foot_m = np.fmax(tide_m, foot_m)
            foot_m = np.where(np.isinf(damage.assets.allowance), np.inf, foot_m)
        return cls(damage, np.isfinite(calm_level_m).reshape(damage.grid.shape), foot_m)

    def building_depths_m(self, level_m: ArrayLike) -> Floats:
        """From levels on the map grid, NaN where dry. The volume rule applies."""
        there_m = building_levels(self.damage.site_levels(level_m), self.damage.assets)
        return np.fmax(there_m - self.foot_m, 0)


def grade_of(depth_m: Floats) -> np.ndarray:
    """0 for no warning, and otherwise the place in GRADES, from 1."""
    return np.digitize(depth_m, GRADE_DEPTHS_M, right=True)
