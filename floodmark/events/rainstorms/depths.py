"""Depths over several durations, in a form that holds only possible storms.

A storm's deepest 3 hours cannot hold less than its deepest 2, nor more than its deepest 2 and its
deepest 1. So each longer duration is given as a growth from 0 to 1: the share that it adds of the
most that it could. For 1, 2 and 3 hours these are (R2 - R1) / R1 and (R3 - R2) / R1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from floodmark.arrays import Floats


def deepest(rain_mm: Floats, durations_h: Sequence[int]) -> Floats:
    """(..., durations): the largest total over each duration, from hourly rain (..., hours)."""
    padding = [(0, 0)] * (rain_mm.ndim - 1) + [(0, max(durations_h[-1] - rain_mm.shape[-1], 0))]
    hours_mm = np.pad(rain_mm, padding)
    windows = (sliding_window_view(hours_mm, span, axis=-1) for span in durations_h)
    return np.stack([window.sum(axis=-1).max(axis=-1) for window in windows], axis=-1)


def depths_of(growths: Floats, durations_h: Sequence[int]) -> Floats:
    """(storms, durations): depths, as shares of the longest's, from (storms, durations - 1)."""
    depths = np.cumsum(_front_loaded(growths, durations_h), axis=1)[:, np.subtract(durations_h, 1)]
    return depths / depths[:, -1:]


def growths_of(depths_mm: Floats, durations_h: Sequence[int]) -> Floats:
    """The inverse of `depths_of`. A growth outside 0 to 1 marks depths that no storm here has."""
    added = np.diff(depths_mm, axis=1) / depths_mm[:, :1]
    growths = np.zeros_like(added)
    for k, (shorter, longer) in enumerate(pairwise(durations_h)):
        most = np.column_stack([growths[:, :k].clip(0, 1), np.ones(len(added))])
        room = _front_loaded(most, durations_h[: k + 2])[:, shorter:longer].sum(axis=1)
        # Two full bursts may leave no room at all.
        growths[:, k] = added[:, k].round(12) / np.maximum(room, 1e-9)
    return growths


def _front_loaded(growths: Floats, durations_h: Sequence[int]) -> Floats:
    """Hourly rain with one unit in the shortest duration, and each growth added after it."""
    rain = np.zeros((len(growths), durations_h[-1]))
    rain[:, : durations_h[0]] = 1 / durations_h[0]
    limits: dict[int, Floats] = {}
    for growth, (shorter, longer) in zip(growths.T, pairwise(durations_h), strict=True):
        limits[shorter] = rain[:, :shorter].sum(axis=1)
        for hour in range(shorter, longer):
            rooms = [most - rain[:, hour - d + 1 : hour].sum(axis=1) for d, most in limits.items()]
            rain[:, hour] = np.maximum(np.min(rooms, axis=0), 0)
        rain[:, shorter:longer] *= growth[:, None]
    return rain


@dataclass(frozen=True, kw_only=True, eq=False)
class Pattern:
    """How a storm's rain is laid out in time. Its core is as long as the longest duration."""

    durations_h: tuple[int, ...]
    peak_position: float
    """The share of the core's other hours that come before the peak."""
    before: Floats
    after: Floats
    """The hours outside the core, outwards from it, as shares of its depth."""

    def hyetograph(self, depth_mm: float, growths: Floats) -> Floats:
        """Hourly rain in mm whose deepest spell of each duration is exactly the storm's."""
        depths = depths_of(growths[None], self.durations_h)[0]
        core = self._nested(depths)
        if not np.allclose(deepest(core, self.durations_h), depths, rtol=1e-12, atol=0):
            # Such depths need a second burst, or the peak at the start.
            core = _front_loaded(growths[None], self.durations_h)[0]
            core /= core.sum()
        rain = self._extended(core[::-1], self.before, depths)[::-1]
        return depth_mm * self._extended(rain, self.after, depths)

    def _nested(self, depths: Floats) -> Floats:
        """Each duration's extra rain, spread evenly on the two sides of the last."""
        shortest, lead = self.durations_h[0], 0
        rain = np.full(shortest, depths[0] / shortest)
        for hours, added in zip(self.durations_h[1:], np.diff(depths), strict=True):
            new = hours - len(rain)
            left = int(np.clip(int(self.peak_position * (hours - shortest) + 0.49) - lead, 0, new))
            rain, lead = np.pad(rain, (left, new - left), constant_values=added / new), lead + left
        return rain

    def _extended(self, rain: Floats, wanted: Floats, depths: Floats) -> Floats:
        """Hours added at the end, each cut so that no duration passes its depth."""
        for share in wanted:
            spells = [rain[len(rain) - hours + 1 :].sum() for hours in self.durations_h]
            rain = np.append(rain, max(min(share, *(depths - spells)), 0))
        return rain
