"""Each building's own ground and floor, checked against the terrain around it."""

from dataclasses import replace

import numpy as np

from floodmark.arrays import Floats, Indices, Mask
from floodmark.errors import listing
from floodmark.formats.exposure import Exposure

_FOOT_M = 0.3048
_TYPICAL_GAP_M = 1.0
_ZERO_GAP_M = 1.0
_LONE_GAP_M = 3.0
"""Beyond the lowest or highest of the nine cells around a building."""
_HIGHEST_USUAL_FLOOR_M = 3.0


def checked_ground(exposure: Exposure, cells: Indices, bed_m: Floats | None) -> Exposure:
    """The buildings in `cells`, with zeros that stand for unknown made blank, and warnings."""
    warnings = _floor_warnings(exposure)
    if bed_m is None:
        return exposure.warned(*warnings)
    terrain_m = bed_m.flat[cells]
    low_m, high_m = _range_around(bed_m, cells)
    ground_m = exposure.ground_m
    beyond_m = np.maximum(low_m - ground_m, ground_m - high_m)
    if (blank := (ground_m == 0) & (beyond_m > _ZERO_GAP_M)).any():
        note = (
            f"A ground level of exactly 0, far from the terrain, was taken as unknown for "
            f"{exposure.tally(blank)}: {listing(exposure.ids[blank], 5)}."
        )
        ground_m = np.where(blank, np.nan, ground_m)
        exposure = replace(exposure, ground_m=ground_m, notes=(*exposure.notes, note))
    given = np.isfinite(ground_m) & np.isfinite(terrain_m)
    if given.any() and (warning := _all_astray(ground_m[given], terrain_m[given])):
        warnings.append(warning)
    elif (astray := given & (beyond_m > _LONE_GAP_M)).any():
        warnings.append(_some_astray(exposure, astray, ground_m - terrain_m))
    if exposure.floor_above_datum and (sunk := exposure.floor_m < low_m - _LONE_GAP_M).any():
        warnings.append(_some_astray(exposure, sunk, exposure.floor_m - terrain_m, "floor"))
    return exposure.warned(*warnings)


def _range_around(bed_m: Floats, cells: Indices) -> tuple[Floats, Floats]:
    row, column = np.divmod(cells, bed_m.shape[1])
    low_m = high_m = np.full(len(cells), np.nan)
    for down, across in np.ndindex(3, 3):
        place = np.ravel_multi_index((row + down - 1, column + across - 1), bed_m.shape, "clip")
        near_m = np.where(np.isinf(bed_m.flat[place]), np.nan, bed_m.flat[place])
        low_m, high_m = np.fmin(low_m, near_m), np.fmax(high_m, near_m)
    own = np.isfinite(bed_m.flat[cells])
    return np.where(own, low_m, np.nan), np.where(own, high_m, np.nan)


def _all_astray(ground_m: Floats, terrain_m: Floats) -> str | None:
    gap_m, miss_m = np.median(ground_m - terrain_m), np.median(np.abs(ground_m - terrain_m))
    remedy = "Check its unit and datum."
    mixed = False
    for factor, fault in ((_FOOT_M, "feet read as metres"), (1 / _FOOT_M, "metres read as feet")):
        if miss_m > 0.5 and np.median(np.abs(factor * ground_m - terrain_m)) < miss_m / 4:
            remedy, mixed = f"{remedy} It fits if it is {fault}, or the terrain the reverse.", True
    if abs(gap_m) <= _TYPICAL_GAP_M and not mixed:
        return None
    side = "above" if gap_m > 0 else "below"
    return f"The buildings' ground is typically {abs(gap_m):.1f} m {side} the terrain. {remedy}"


def _some_astray(exposure: Exposure, rows: Mask, gap_m: Floats, what: str = "ground") -> str:
    worst = np.flatnonzero(rows)[np.argsort(-np.abs(gap_m[rows]))]
    named = (
        f"{exposure.ids[k]} ({abs(gap_m[k]):.1f} m {'above' if gap_m[k] > 0 else 'under'} it)"
        for k in worst
    )
    return (
        f"The {what} of {exposure.tally(rows)} is far from the terrain. Correct the heights or "
        f"positions of {listing(named, 5)} in {exposure.path.name}."
    )


def _floor_warnings(exposure: Exposure) -> list[str]:
    usual_m = np.median(exposure.floor_m)
    if exposure.floor_above_datum or usual_m <= _HIGHEST_USUAL_FLOOR_M:
        return []
    return [
        f"Floors are typically {usual_m:.1f} m above the ground. Check their unit, and whether "
        'they are above the datum: then set floor_above = "datum".'
    ]
