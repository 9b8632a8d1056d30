"""Readings at any times, put on whole hours. A gap stays a gap."""

import numpy as np
from scipy.ndimage import median_filter

from floodmark.arrays import Floats

_SNAP_H = 3 / 60


def _local_steps_h(time_h: Floats) -> Floats:
    """For each interval between readings, the step that the gauge kept at about that time."""
    return median_filter(np.diff(time_h), size=9, mode="mirror")


def usual_step_h(time_h: Floats) -> float:
    """The longest step that the gauge kept for a tenth of its observed time."""
    steps = np.sort(median_filter(np.diff(time_h), size=49, mode="mirror"))
    step = steps[np.searchsorted(np.cumsum(steps), 0.9 * steps.sum())]
    return float(round(step) if abs(step - round(step)) < 0.1 * step else step)


def sample_hourly(
    time_h: Floats, values: Floats, *, bridge_h: float, curved: bool
) -> tuple[int, Floats]:
    """The first hour, and the value at each hour, across intervals of up to `bridge_h`."""
    hours = np.arange(np.ceil(time_h[0] - _SNAP_H), np.floor(time_h[-1] + _SNAP_H) + 1)
    after = np.searchsorted(time_h, hours).clip(1, len(time_h) - 1)
    hourly = np.interp(hours, time_h, values)
    hourly[time_h[after] - time_h[after - 1] > bridge_h] = np.nan
    nearest = after - (hours - time_h[after - 1] < time_h[after] - hours)
    on_time = np.abs(time_h[nearest] - hours) <= _SNAP_H
    hourly[on_time] = values[nearest[on_time]]
    if curved:
        between = ~on_time & np.isfinite(hourly) & (after >= 2) & (after < len(time_h) - 1)
        rows = np.flatnonzero(between)
        nodes = after[rows, None] + np.arange(-2, 2)
        steps = np.diff(time_h[nodes])
        even = steps.max(axis=1) < 3.5 * steps.min(axis=1)
        rows, nodes = rows[even], nodes[even]
        hourly[rows] = _cubic(time_h[nodes] - hours[rows, None], values[nodes])
    return int(np.ceil(time_h[0] - _SNAP_H)), hourly


def _cubic(offsets: Floats, values: Floats) -> Floats:
    """Lagrange's cubic at offset 0. Straight lines would shave the top off every tide."""
    total = np.zeros(len(values))
    for node in range(4):
        others = np.delete(offsets, node, axis=1)
        total += values[:, node] * np.prod(others / (others - offsets[:, [node]]), axis=1)
    return total


def spread_hourly(
    time_h: Floats, values: Floats, *, is_rate: bool, stamp_opens: bool
) -> tuple[int, Floats]:
    """The first hour, and the depth that fell in each hour. The total is kept."""
    snapped = np.where(np.abs(time_h - np.rint(time_h)) <= _SNAP_H, np.rint(time_h), time_h)
    if (np.diff(snapped) > 0).all():
        time_h = snapped
    intervals, steps = np.diff(time_h), _local_steps_h(time_h)
    # A reading covers the time to its neighbour, unless rows are absent between the two.
    covered = np.where(intervals <= 1.5 * steps, intervals, steps)
    covered = np.append(covered, steps[-1]) if stamp_opens else np.insert(covered, 0, steps[0])
    opens = time_h if stamp_opens else time_h - covered
    edges = np.maximum.accumulate(np.column_stack([opens, opens + covered]).ravel())
    hours = np.arange(np.floor(edges[0]), np.ceil(edges[-1]) + 1)

    def per_hour(amounts: Floats) -> Floats:
        totals = np.repeat(np.concatenate([[0.0], np.cumsum(amounts)]), 2)[1:-1]
        return np.diff(np.interp(hours, edges, totals))

    depths = per_hour(np.nan_to_num(values) * (covered if is_rate else 1))
    observed = per_hour(covered * np.isfinite(values))
    return int(hours[0]), np.where(observed >= 0.5, depths, np.nan)
