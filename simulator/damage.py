"""Depth-damage: what water at a given level costs each building.

A building is wet when the level is above its ground. Each of its values (structure, content, ...)
then loses the fraction that its curve gives at the level minus the floor. A curve is linear
between its points, zero below the first, and holds its last value above the last.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numba.extending import register_jitable
from numpy.typing import ArrayLike, NDArray

from simulator.arrays import Floats

__all__ = ["Assets", "CurveTable", "building_levels", "losses", "pack_curves", "summed_losses"]

_MOST_BUCKETS_PER_SEGMENT = 32


class CurveTable(NamedTuple):
    """Curves end to end, with an index that finds a depth's segment without a search."""

    points: Floats
    """Rows of depth, fraction, slope onwards, and the next point's depth (infinite at an end)."""
    spans: Floats
    """For each curve: first depth, last depth, buckets per metre, and its first bucket."""
    buckets: NDArray[np.int32]
    """For each even step of depth, the last point at or before its start."""


class Assets(NamedTuple):
    """One row per building."""

    site: NDArray[np.int64]
    """Which of the given water levels it stands in."""
    wet_above_m: Floats
    """The level up to which it stays dry."""
    floor_m: Floats
    """The level from which its curves measure depth."""
    value: Floats
    """(buildings, kinds of value)."""
    curve: NDArray[np.int32]
    """(buildings, kinds of value)."""
    allowance: Floats
    """Only loss above this counts."""
    cell_bed_m: Floats | None = None
    """The mean ground of its site."""
    relief_m: Floats | None = None
    """The site's ground is spread evenly this far above and below its mean. Until the water covers
    all of it, the level at the building is the one that holds the site's volume."""
    fade_m: float = 0.0
    """Loss grows from nothing to the whole over this much water above `wet_above_m`."""


def pack_curves(curves: Sequence[tuple[ArrayLike, ArrayLike]]) -> CurveTable:
    """Join depth-damage `curves`, each as rising depths in metres and damaged fractions."""
    points, spans, buckets = [], [], []
    point_count = bucket_count = 0
    for depths, fractions in curves:
        depth_m, fraction = np.asarray(depths, np.float64), np.asarray(fractions, np.float64)
        gaps_m = np.diff(depth_m)
        if not len(depth_m) or depth_m.shape != fraction.shape or not (gaps_m > 0).all():
            raise ValueError("a curve needs rising depths, and one fraction for each")
        slope = np.append(np.diff(fraction) / gaps_m, 0.0)
        points.append(np.column_stack([depth_m, fraction, slope, np.append(depth_m[1:], np.inf)]))
        step_m = max(gaps_m.min(), gaps_m.mean() / _MOST_BUCKETS_PER_SEGMENT) if gaps_m.size else 1
        # The nudge keeps evenly spaced points from being missed by rounding.
        starts_m = depth_m[0] + step_m * (np.arange(int(np.ptp(depth_m) / step_m) + 2) + 1e-9)
        buckets.append(point_count + np.searchsorted(depth_m, starts_m, side="right") - 1)
        spans.append([depth_m[0], depth_m[-1], 1 / step_m, bucket_count])
        point_count, bucket_count = point_count + len(depth_m), bucket_count + len(starts_m)
    return CurveTable(np.vstack(points), np.array(spans), np.concatenate(buckets).astype(np.int32))


def losses(level_m: ArrayLike, assets: Assets, curves: CurveTable) -> Floats:
    """Loss of each of `assets` by its `curves`, from `level_m` at each site (NaN where dry)."""
    rows = np.arange(len(assets.site))
    return summed_losses(np.asarray(level_m)[None], assets, curves, rows[:, None], len(rows))[0]


def summed_losses(
    level_m: ArrayLike, assets: Assets, curves: CurveTable, groups: ArrayLike, count: int
) -> Floats:
    """Losses (events, count), summed over groups of buildings.

    Args:
        level_m: (events, sites) water levels, NaN where dry.
        assets: The buildings.
        curves: From `pack_curves`.
        groups: (buildings, any): the sums that each building adds to.
        count: The number of sums.
    """
    levels = np.ascontiguousarray(level_m, dtype=np.float64)
    members = np.ascontiguousarray(groups, dtype=np.int64)
    if len(members) != len(assets.site) or not _within(members, count):
        raise ValueError("every building needs a row of groups, from 0 up to `count`")
    sums = np.zeros((len(levels), count))
    _add_losses(levels, checked(assets, curves, levels.shape[1]), curves, members, sums)
    return sums


def checked(assets: Assets, curves: CurveTable, sites: int) -> Assets:
    """The assets with every field filled in, for kernels, which check no bounds."""
    if not _within(assets.site, sites):
        raise ValueError("a building stands at a site that has no level")
    if not _within(assets.curve, len(curves.spans)):
        raise ValueError("a building names a curve that is not in the table")
    bed_m, relief_m = assets.cell_bed_m, assets.relief_m
    if bed_m is None or relief_m is None:
        bed_m = relief_m = np.zeros(len(assets.site))
    if not len(assets.site) == len(bed_m) == len(relief_m):
        raise ValueError("every building needs a bed and a relief, or none does")
    return assets._replace(cell_bed_m=bed_m, relief_m=relief_m, fade_m=float(assets.fade_m))


def building_levels(level_m: ArrayLike, assets: Assets) -> Floats:
    """The level at each of `assets`, NaN where it is dry, from `level_m` (..., sites)."""
    levels = np.asarray(level_m, dtype=np.float64)[..., assets.site]
    levels = np.where(levels > assets.wet_above_m, levels, np.nan)
    if assets.cell_bed_m is None or assets.relief_m is None:
        return levels
    with np.errstate(invalid="ignore"):
        uneven = levels - assets.cell_bed_m < assets.relief_m
        return np.where(uneven, _ponded(levels, assets.cell_bed_m, assets.relief_m), levels)


@register_jitable
def _ponded(level_m: Any, bed_m: Any, relief_m: Any) -> Any:
    """The level that holds a flat cell's water on ground spread evenly over bed ± relief."""
    return bed_m - relief_m + 2 * np.sqrt(relief_m * (level_m - bed_m))


def _within(indices: NDArray[np.integer], count: int) -> bool:
    return not indices.size or bool(indices.min() >= 0 and indices.max() < count)


@njit(cache=True, nogil=True)
def _add_losses(
    level_m: Floats, assets: Assets, curves: CurveTable, groups: NDArray[np.int64], sums: Floats
) -> None:
    # Unsigned indices spare numba its test for counting from the end.
    levels = np.empty(assets.site.size)
    for event in range(level_m.shape[0]):
        # In a loop of their own, these scattered reads wait for memory side by side.
        for building in range(levels.size):
            levels[building] = level_m[event, np.uint64(assets.site[building])]
        for building in range(levels.size):
            if not levels[building] > assets.wet_above_m[building]:  # NaN is dry
                continue
            loss = wet_loss(levels[building], np.uint64(building), assets, curves)
            if loss > 0:
                for column in range(groups.shape[1]):
                    sums[event, np.uint64(groups[building, column])] += loss


@njit(cache=True, forceinline=True, error_model="numpy", _nrt=False)  # type: ignore[call-overload]
def wet_loss(level_m: float, building: Any, assets: Any, curves: CurveTable) -> float:
    """The loss of one of the `checked` assets that is wet, less its allowance."""
    points, spans, buckets = curves
    over_m = level_m - assets.wet_above_m[building]
    share = over_m / assets.fade_m if over_m < assets.fade_m else 1.0
    if level_m - assets.cell_bed_m[building] < assets.relief_m[building] > 0:
        level_m = _ponded(level_m, assets.cell_bed_m[building], assets.relief_m[building])
    loss = -assets.allowance[building]
    for kind in range(assets.value.shape[1]):
        which = np.uint32(assets.curve[building, kind])
        depth_m = min(level_m - assets.floor_m[building], spans[which, 1])
        if not depth_m >= spans[which, 0]:
            continue
        bucket = (depth_m - spans[which, 0]) * spans[which, 2] + spans[which, 3]
        point = np.uint32(buckets[np.uint32(bucket)])
        while depth_m >= points[point, 3]:
            point = np.uint32(point + 1)
        fraction = points[point, 1] + points[point, 2] * (depth_m - points[point, 0])
        loss += share * assets.value[building, kind] * fraction
    return loss
