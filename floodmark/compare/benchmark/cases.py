"""The cases, and which of them a method may be tuned on."""

from dataclasses import dataclass
from typing import Literal

Wall = Literal["none", "holds", "breaches"]

_SEA_AND_RAIN = ("surge_m", "rain_mm_h", "tide_m")
_TIMING = ("rain_duration_h", "surge_duration_h", "rain_lag_h")
_HYDRAULICS = ("river_m3_s", "mean_level_m", "roughness_factor", "drains_mm_h")
_TWELVE = (*_SEA_AND_RAIN, *_TIMING, *_HYDRAULICS, "crest_error_m", "rain_gradient")


@dataclass(frozen=True)
class Case:
    """One table of the benchmark: a coast of its own, and the drivers that vary on it."""

    role: Literal["tune", "report"]
    """Tune on the first kind. Only report the second, or its figures will flatter."""
    wall: Wall
    """Whether a wall shields the polder, and whether a stretch of it washes away."""
    drivers: tuple[str, ...]
    """The others are held at their medians."""
    weighted: bool
    """Most storms are harmless, and the rare ones are oversampled and weigh less."""
    seed: int
    """Shapes the terrain, the buildings and the storms."""


CASES = {
    "smooth_2": Case("tune", "none", _SEA_AND_RAIN[:2], False, 1),
    "wall_6": Case("tune", "holds", (*_SEA_AND_RAIN, *_TIMING), False, 2),
    "breach_3": Case("tune", "breaches", _SEA_AND_RAIN, False, 3),
    "weighted_4": Case("tune", "holds", (*_SEA_AND_RAIN, "rain_duration_h"), True, 4),
    "fragile_5": Case(
        "tune", "breaches", (*_SEA_AND_RAIN, "rain_duration_h", "breach_level_m"), True, 5
    ),
    "smooth_12": Case("tune", "none", _TWELVE, True, 6),
    "smooth_6": Case("report", "none", (*_SEA_AND_RAIN, *_TIMING), False, 7),
    "wall_3": Case("report", "holds", _SEA_AND_RAIN, False, 8),
    "breach_4": Case("report", "breaches", (*_SEA_AND_RAIN, "surge_duration_h"), False, 9),
    "weighted_7": Case("report", "none", (*_SEA_AND_RAIN, *_HYDRAULICS), True, 10),
    "wall_12": Case("report", "holds", _TWELVE, True, 11),
}
