"""Cells of a map of heights that hold a fill value which the file does not declare as no data."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation, label

from floodmark.arrays import Floats, Mask
from floodmark.errors import InputError
from floodmark.formats.rasters import Raster

GROUND_CODES = (-999.0, 9999.0, 32767.0, 65535.0)
WATER_CODES = (*GROUND_CODES, -8888.0, 255.0, 999.0, 99999.0)
"""A drawn terrain may have a wall of 999 m, but no flood has."""
_EARTH_RANGE_M = (-11_100.0, 8_900.0)
_LARGEST_RIM = 0.75
_NATURAL_HEIGHTS = 200
"""Measured ground has more distinct heights than this. A drawn test case may not."""
_LEAST_CLIFF_M, _CLIFF_STEPS = 0.25, 5
_LEAST_PLATEAU = 0.005
_SAMPLE = 200_000


def in_metres(raster: Raster, unit: str | None, option: str, codes: tuple[float, ...]) -> Raster:
    """Heights in metres, with no data for any of the `codes` that is far from all other values.

    `unit` is what the user has declared with `option`.
    """
    heights, notes = raster.values, raster.notes
    # A real sea bed passes through -999 m, but does not lie flat there below all else.
    for code in codes:
        found = heights == code
        others = heights[~found] if found.any() else None
        # A level of 255 m may be all that a map holds, if it has other cells for the dry.
        if others is None or (0 < code < 1000 and (np.isnan(others).any() or not others.size)):
            continue
        if not (np.abs(others - code) < 100).any():
            heights[found] = np.nan
            notes += (
                f"{raster.path.name}: {found.sum():,} cells of {code:g} were read as no data.",
            )
    heights *= raster.metres_per_unit(unit, option)
    if (wild := (heights < _EARTH_RANGE_M[0]) | (heights > _EARTH_RANGE_M[1])).any():
        cause = f"{heights[wild][0]:g} m is not a height on Earth"
        remedy = "Tag it as no data, or give the right unit"
        raise InputError(raster.path, cause, remedy, _place(raster, wild))
    return replace(raster, values=heights, notes=notes)


def as_ground(raster: Raster, unit: str | None, option: str) -> Raster:
    """`in_metres` for a terrain, and upwards whichever way its file counts."""
    ground = in_metres(raster, unit, option, GROUND_CODES)
    if not ground.downward:
        return ground
    note = f"{raster.path.name} says that it holds depths, so their sign was turned."
    return replace(ground, values=-ground.values, notes=(*ground.notes, note))


def rim_warnings(terrain: Raster, remedy: str) -> list[str]:
    """Of a rim of one exact value, as clipping or warping leaves it. Heights are in metres."""
    bed_m = terrain.values
    known = ~np.isnan(bed_m)
    edge = known & binary_dilation(~known, border_value=1)
    if min(bed_m.shape) < 5 or not edge.any():
        return []
    values, counts = np.unique(bed_m[edge], return_counts=True)
    fill = values[counts.argmax()]
    parts = label(bed_m == fill)[0]
    rim = np.isin(parts, parts[edge & (bed_m == fill)])
    inner = known & ~rim
    if not min(bed_m.shape) <= rim.sum() <= _LARGEST_RIM * known.sum():
        return []
    beside_m = bed_m[inner & binary_dilation(rim)]
    # Water that a survey has flattened lies below its banks, and a wall stands above them.
    cuts_through = beside_m.size and beside_m.min() < fill < beside_m.max()
    framed = rim[[0, 0, -1, -1], [0, -1, 0, -1]].sum() >= 3
    far_below = fill < bed_m[inner].min() - 10
    if _is_natural(bed_m[inner]):
        suspect = framed or far_below or (fill == 0 and cuts_through)
    else:
        suspect = (fill == 0 or far_below) and framed and np.ptp(bed_m[inner]) > 0
    if not (suspect and _has_cliffs(bed_m, rim, inner)):
        return []
    return [
        f"{terrain.path.name} has a rim of {rim.sum():,} cells of exactly {fill:.6g} m (the first "
        f"at {_place(terrain, rim)}), which looks like no data and not like ground. Water may "
        f"drain into it, or pass a dike by it. {remedy}."
    ]


def plateau_notes(terrain: Raster, remedy: str) -> list[str]:
    """Of many cells at a round height beyond all others, such as a code for open water."""
    bed_m, notes = terrain.values, []
    known = ~np.isnan(bed_m)
    for fill in {np.nanmin(bed_m), np.nanmax(bed_m)} if known.any() else ():
        cells = bed_m == fill
        many = max(_LEAST_PLATEAU * known.sum(), 20) <= cells.sum() <= known.sum() / 2
        rest = known & ~cells
        if many and fill % 1 == 0 and _is_natural(bed_m[rest]) and _has_cliffs(bed_m, cells, rest):
            notes.append(
                f"{terrain.path.name} has {cells.sum():,} cells of exactly {fill:g} m (the first "
                f"at {_place(terrain, cells)}), which may be a code and not ground. {remedy}."
            )
    return notes


def _is_natural(heights_m: Floats) -> bool:
    return len(np.unique(heights_m[:: len(heights_m) // _SAMPLE + 1])) > _NATURAL_HEIGHTS


def _has_cliffs(bed_m: Floats, patch: Mask, rest: Mask) -> bool:
    """Whether the ground steps off a patch far more sharply than it does just beyond."""
    near = rest & binary_dilation(patch, iterations=3)
    across, beyond = [], []
    for before, after in ((np.s_[:, :-1], np.s_[:, 1:]), (np.s_[:-1], np.s_[1:])):
        crossing = (patch[before] & rest[after]) | (rest[before] & patch[after])
        across.append(np.abs(bed_m[before][crossing] - bed_m[after][crossing]))
        both = near[before] & near[after]
        beyond.append(np.abs(bed_m[before][both] - bed_m[after][both]))
    steps_m, usual_m = np.concatenate(across), np.concatenate(beyond)
    if not (steps_m.size and usual_m.size):
        return False
    return bool(np.median(steps_m) > max(_LEAST_CLIFF_M, _CLIFF_STEPS * np.median(usual_m)))


def _place(terrain: Raster, cells: Mask) -> str:
    x, y = terrain.grid.centres(int(cells.argmax()))
    return f"x = {x:.8g}, y = {y:.8g}"
