"""Rain that is written as a running total, and the depth in each step that it stands for."""

import numpy as np

from floodmark.arrays import Floats, Indices, Mask
from floodmark.records.record import runs

_NOISE_MM = 0.005
_BLOCK_H, _BLOCK_READINGS = 720, 120


def running_rows(time_h: Floats, depth_mm: Floats, step_h: float) -> Indices:
    """(stretches, 2): where values hold or rise, and seldom drop as those of real rain do."""
    change_mm, wet = np.diff(depth_mm), depth_mm[:-1] > _NOISE_MM
    wet &= np.isfinite(change_mm)
    rises, falls = change_mm > _NOISE_MM, _resets(depth_mm)[1:]
    holds = wet & ~rises & ~falls & (change_mm > -np.maximum(_NOISE_MM, 0.02 * depth_mm[1:]))
    size = max(round(_BLOCK_H / step_h), _BLOCK_READINGS)
    starts = np.arange(0, len(change_mm), size)
    count, up, level = (np.add.reduceat(x, starts) for x in (wet, rises, holds))
    down = np.add.reduceat(wet & ~rises & ~holds, starts)
    judged = count >= 20
    everywhere = np.array([[0, len(depth_mm)]])
    hour = _reset_hour(time_h, depth_mm)
    one_way = up.sum() > 1.25 * down.sum() + 3 and down.sum() < 0.4 * count.sum()
    if one_way and hour is not None and _falls_only_at(hour, time_h, change_mm):
        return everywhere
    running = judged & (down < 0.15 * count) & (level > 0.3 * count) & (up > 1.25 * down + 3)
    if running.any() and (down[judged] < 0.25 * count[judged]).mean() > 0.97 and one_way:
        return everywhere
    # A stretch goes on through the blocks that do not speak against it.
    stretches = [
        (max(first - 1, 0) * size, min((last + 1) * size, len(depth_mm)))
        for first, last in runs((down < 0.2 * count) & judged)
        if running[first:last].sum() > (last - first) / 3
    ]
    return np.array(stretches, np.intp).reshape(-1, 2)


def mostly_rises(total_mm: Floats) -> bool:
    """Whether values bear out a file that calls them running totals. Real rain falls as often."""
    change_mm = np.diff(total_mm)
    return bool((change_mm > _NOISE_MM).sum() > 1.25 * _resets(total_mm).sum())


def differences(time_h: Floats, total_mm: Floats, step_h: float) -> Floats:
    """The rain in each step. It is unknown after a gap, unless the total has stayed as it was."""
    fresh = _resets(total_mm)
    if (hour := _reset_hour(time_h, total_mm)) is not None:
        day = (time_h - hour + 1e-3) // 24
        fresh = (np.diff(day, prepend=np.nan) == 1) & (np.diff(time_h, prepend=0) < 1.5 * step_h)
        fresh |= _resets(total_mm)
    # A weighing gauge wavers, so only what tops the highest total since the reset is rain.
    lift_mm = np.cumsum(fresh | np.isnan(total_mm)) * (np.nanmax(total_mm) + 1)
    highest_mm = np.maximum.accumulate(np.nan_to_num(total_mm) + lift_mm) - lift_mm
    depth_mm = np.where(fresh, total_mm, np.diff(highest_mm, prepend=np.nan))
    after_gap = np.isnan(np.roll(total_mm, 1)) | (np.diff(time_h, prepend=0) > 1.5 * step_h)
    depth_mm[np.isnan(total_mm) | (after_gap & ~fresh & (depth_mm > _NOISE_MM))] = np.nan
    return depth_mm.round(5)


def _resets(total_mm: Floats) -> Mask:
    """Falls that are too deep for a wavering gauge."""
    fall_mm = -np.diff(total_mm, prepend=np.nan)
    return (fall_mm > _NOISE_MM) & (fall_mm > 0.1 * np.roll(total_mm, 1))


def _reset_hour(time_h: Floats, total_mm: Floats) -> float | None:
    """The hour of day of the first reading of each total, if totals start again every day."""
    reset_h = time_h[_resets(total_mm)]
    if len(reset_h) < 3 or np.min(np.diff(time_h)) > 23 or np.min(np.diff(reset_h)) > 100:
        return None
    hours, counts = np.unique((reset_h % 24).round(2), return_counts=True)
    return float(hours[counts.argmax()]) if counts.max() > 0.9 * len(reset_h) else None


def _falls_only_at(hour: float, time_h: Floats, change_mm: Floats) -> bool:
    """Daily totals that were spread over their hours change at that hour alone."""
    elsewhere = np.abs(time_h[1:] % 24 - hour) > 0.02
    return bool((change_mm[elsewhere] > _NOISE_MM).sum() > 5 * (change_mm[elsewhere] < -0.1).sum())
