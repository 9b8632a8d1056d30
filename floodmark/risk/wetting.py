"""Water at the building: how the level of a cell reaches a building that stands in it.

A cell is flat in the model, at its mean ground B, and holds a depth d. On a wide cell the real
ground is uneven, so a little water gathers in the lows and stands far below the level B + d. The
volume rule spreads the ground evenly over B ± r, where the building is one standard deviation
below B. The cell's water then stands at B - r + 2 √(r d) until it covers all that ground.
"""

from typing import Any

import numpy as np

from floodmark.arrays import Floats
from floodmark.formats.exposure import Exposure, ExposureSettings
from floodmark.model.grid import RasterGrid

FILM_M = 0.05
"""Sheet flow, which damages nothing. Damage is in full after as much water again."""
_BUILDING_WIDTH_M = 10.0
"""A cell no wider than a house knows the water at the house."""
_DEGREE_M = 111_000


def wetting(
    buildings: Exposure, cell_bed_m: Floats | None, grid: RasterGrid, settings: ExposureSettings
) -> dict[str, Any]:
    """The fields of `Assets` that say when each building is wet, and how deep."""
    ground_m = buildings.ground_m
    if cell_bed_m is None or not settings.min_depth_m or settings.thin_film_rule:
        return {"wet_above_m": wet_above_m(ground_m, cell_bed_m, None, settings)}
    below_m = np.zeros(len(buildings))
    if _cell_width_m(grid) > 1.01 * _BUILDING_WIDTH_M:
        np.subtract(cell_bed_m, ground_m, out=below_m, where=np.isfinite(cell_bed_m))
    relief_m = np.sqrt(3) * below_m.clip(0)
    return {
        "wet_above_m": wet_above_m(ground_m, cell_bed_m, relief_m, settings),
        "cell_bed_m": cell_bed_m,
        "relief_m": relief_m,
        "fade_m": FILM_M,
    }


def wet_above_m(
    ground_m: Floats, cell_bed_m: Floats | None, relief_m: Floats | None, settings: ExposureSettings
) -> Floats:
    """The level of its cell at which water reaches a building on `ground_m`."""
    if cell_bed_m is None or not settings.min_depth_m:
        return ground_m
    if relief_m is None:
        return np.maximum(ground_m, cell_bed_m + settings.min_depth_m)
    above_lowest_m = np.clip(np.nan_to_num(ground_m - cell_bed_m) + relief_m, 0, 2 * relief_m)
    filling_m = above_lowest_m**2 / np.maximum(4 * relief_m, 1e-12)
    return np.maximum(ground_m, cell_bed_m + np.maximum(filling_m, FILM_M))


def wetting_notes(
    buildings: Exposure, cell_bed_m: Floats | None, settings: ExposureSettings
) -> list[str]:
    """Which rule is at work, and on which buildings it bears most."""
    depth_m = settings.min_depth_m
    if not depth_m:
        return ["The thin-film rule is off: any water in a cell reaches its buildings."]
    if cell_bed_m is None:
        return []
    note = (
        f"Thin-film rule: a cell with under {depth_m:g} m of water counts as dry."
        if settings.thin_film_rule
        else f"Volume rule: a film of up to {FILM_M:g} m damages nothing, and in a wide cell a "
        "building gets only as much water as the cell holds."
    )
    low = np.isfinite(cell_bed_m) & (buildings.ground_m < cell_bed_m - depth_m)
    if low.any():
        note += (
            f" It matters most for the {buildings.tally(low)} whose ground is over "
            f"{depth_m:g} m below their cell's."
        )
    return [note]


def _cell_width_m(grid: RasterGrid) -> float:
    if grid.crs.is_geographic:
        return _DEGREE_M * abs(grid.transform.e)
    return max(grid.cell_size_m)
