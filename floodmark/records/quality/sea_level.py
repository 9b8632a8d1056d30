"""The checks of a tide gauge's hourly record, in the order in which they must run."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from floodmark.arrays import Floats, Indices, Mask
from floodmark.records.quality.clock import DailyTide
from floodmark.records.quality.findings import Action, QualityFinding, found
from floodmark.records.quality.steps import find_shifts
from floodmark.records.quality.tide import QuickTide
from floodmark.records.record import HOURS_PER_YEAR, runs

_FEWEST_HOURS = 60 * 24
_SPIKE_M, _JUMP_M = 0.3, 0.7
_ABRUPT = 3.5
"""A jump is abrupt if it is this many times any change in the three hours outside it."""
_LONGEST_SPIKE_H = 72
_BRIDGED_H = 3
_STORM_M = 0.3
_DAY_LONG_SURGE_M = 0.75
IMPOSSIBLE_SPIKE_M = 2.5


class SeaLevelCheck:
    """Mends a copy of hourly levels. `trusted` hours are left as they are."""

    def __init__(
        self,
        first_hour: int,
        level_m: Floats,
        step_h: float,
        trusted: Mask,
        reading_h: Floats,
    ) -> None:
        self.level_m = level_m.copy()
        self.findings: list[QualityFinding] = []
        self.spikes: list[tuple[QualityFinding, float]] = []
        """Each run of spikes that was left out, and the height of its top."""
        self._first_hour, self._trusted = first_hour, trusted
        self._step_h = max(round(step_h), 1)
        # Interpolation spreads a jump over the hours between two readings.
        on_the_hour = step_h < 0.6 or np.mean(np.abs(reading_h - np.rint(reading_h)) < 0.05) > 0.9
        self._jump_h = self._step_h + (not on_the_hour)
        self._measured = np.isin(first_hour + np.arange(len(level_m)), np.floor(reading_h + 0.5))
        self._measured |= self._step_h == 1
        if np.isfinite(level_m).sum() < _FEWEST_HOURS:
            return
        self._flat_runs()
        if np.isfinite(self.level_m).sum() < _FEWEST_HOURS:
            return
        tide = QuickTide.for_step(self._step_h)
        self._clock_and_scale(DailyTide(self.level_m, tide))
        residual_m = tide.residual_m(self.level_m)
        unexplained = self._spikes(residual_m)
        if self.spikes:
            residual_m = tide.residual_m(self.level_m)
        edges = self._shifts(residual_m)
        for hour, jump_m in unexplained:
            if np.isfinite(self.level_m[hour]) and all(abs(hour - edge) > 24 for edge in edges):
                self._note("jump", hour, hour + 1, "kept", f"{jump_m:+.2f} m", abs(jump_m) > 1)

    def _note(
        self, kind: str, start: int, end: int, action: Action, detail: str, serious: bool = False
    ) -> bool:
        """Record a finding on the hours from `start` up to `end`, unless they are trusted."""
        if self._trusted[start:end].mean() > 0.5:
            return False
        first = self._first_hour
        self.findings.append(found(kind, first + start, first + end - 1, action, detail, serious))
        if action == "left out":
            self.level_m[start:end] = np.nan
        return True

    def _flat_runs(self) -> None:
        level_m = self.level_m
        days = level_m[: len(level_m) // 24 * 24].reshape(-1, 24)
        ranges_m = np.ptp(days, axis=1)
        if not (ranges_m > 0).any():
            return
        range_m = float(np.median(ranges_m[ranges_m > 0]))
        moves_m = np.abs(np.diff(level_m))
        # Where the tide is small beside the gauge's last digit, equal readings are common.
        repeats = float(np.mean(moves_m[np.isfinite(moves_m)] == 0))
        shortest_h = 6 if repeats < 0.05 and range_m > 0.3 else 13 if repeats < 0.15 else 48
        stuck = np.zeros(len(level_m), bool)
        equal, lowest_m = runs(moves_m == 0), np.nanquantile(level_m, 0.02)
        if len(equal) > 200:  # A lake lingers for hours whenever it turns.
            shortest_h = max(shortest_h, 4 * int(np.quantile(np.diff(equal), 0.99)))
        for start, end in equal[np.diff(equal)[:, 0] + 1 >= shortest_h]:
            # Some gauges fall dry at low water.
            stuck[start : end + 1] = end - start >= 12 or level_m[start] > lowest_m
        if range_m > 0.3:
            filled_m = np.nan_to_num(level_m, nan=1e9)
            swing_m = maximum_filter1d(filled_m, 25) - minimum_filter1d(filled_m, 25)
            still = (swing_m < min(0.04 * range_m, 0.05)) & np.isfinite(level_m)
            stuck |= maximum_filter1d(still, 25)
        for start, end in runs(stuck):
            self._note("flat run", start, end, "left out", f"{level_m[start]:.2f} m")

    def _clock_and_scale(self, daily: DailyTide) -> None:
        shifts, as_read_m = list(daily.clock_shifts()), self.level_m.copy()
        for start, end, late_h in shifts:
            detail = f"the tide is {abs(late_h)} h {'late' if late_h > 0 else 'early'}"
            if self._note("clock shift", start, end, "corrected", detail):
                self.level_m[start:end] = np.nan
                hours = np.arange(start + max(late_h, 0), end + min(late_h, 0))
                self.level_m[hours - late_h] = as_read_m[hours]
                # The hour of the change is not known exactly, and a wrong guess is a spike.
                for edge in {start, end} - {0, len(as_read_m)}:
                    self.level_m[max(edge - abs(late_h) - 2, 0) : edge + abs(late_h) + 2] = np.nan
        for start, end, size in daily.changes_of_scale():
            detail = f"the tide is {size:.2g} times its size"
            # A river in flood, or ice, can smother the tide. Nothing doubles it.
            if size > 1:
                self._note("change of scale", start, end, "left out", detail)
            else:
                self._note("smothered tide", start, end, "kept", detail, end - start > 90 * 24)

    def _spikes(self, residual_m: Floats) -> list[tuple[int, float]]:
        """Judge what opens and closes with an abrupt jump. Returns the other large jumps."""
        hours = np.flatnonzero(np.isfinite(residual_m) & self._measured)
        residual_m = residual_m[hours]
        jump_m = np.diff(residual_m)
        size_m = np.abs(jump_m) / np.sqrt(np.diff(hours).clip(max=25))
        noise_m = 1.48 * np.median(size_m)
        large = np.flatnonzero(size_m > max(_SPIKE_M, 10 * noise_m))
        padded_m = np.pad(size_m, 3)
        opens, closes = (
            large[size_m[large] > _ABRUPT * padded_m[large[:, None] + outside].max(axis=1)]
            for outside in ((0, 1, 2), (4, 5, 6))
        )
        lone, done = np.union1d(opens, closes), -1
        for first, last in _excursions(opens, closes, hours, residual_m):
            if first > done:
                self._excursion(hours, residual_m, first, last)
                lone, done = lone[(lone < first) | (lone > last)], last
        return [
            (hours[at + (jump_m[at] > 0)], jump_m[at])
            for at in lone[size_m[lone] > max(_JUMP_M, 20 * noise_m)]
            if abs(jump_m[at]) > 0.75 * _surge_m(residual_m, at, at)
        ]

    def _excursion(self, hours: Indices, residual_m: Floats, first: int, last: int) -> None:
        start, end = hours[first + 1], hours[last] + 1
        away_m = residual_m[first + 1 : last + 1] - residual_m[first]
        top_m = away_m[np.abs(away_m).argmax()]
        detail, surge_m = f"{top_m:+.2f} m", _surge_m(residual_m, first, last)
        unseen_h = max(start - hours[first], hours[last + 1] - hours[last])
        unseen = unseen_h > _BRIDGED_H or self._step_h > 1
        # Only its edges tell such a plateau from an ordinary surge, which is too little to go on.
        day_long = end - start > 12 and 0 < top_m < _DAY_LONG_SURGE_M
        # Hugo rose 1.2 m in an hour at Charleston, and fell back as fast, but on a metre of surge.
        if surge_m > _STORM_M and abs(top_m) < 3 * surge_m:
            if top_m > 0:
                self._note("abrupt peak", start, end, "kept", detail, top_m > 1.5 * surge_m)
        elif (unseen or day_long) and abs(top_m) < IMPOSSIBLE_SPIKE_M:
            self._note("jump", start, end, "kept", detail, top_m > 0)
        elif self._note("spike", start, end, "left out", detail):
            self.spikes.append((self.findings[-1], top_m))
            if self._jump_h > 1:  # The hours that were interpolated from it.
                reach_h = 2 * self._step_h - 1
                self.level_m[max(start - reach_h, 0) : end + reach_h] = np.nan

    def _shifts(self, residual_m: Floats) -> list[int]:
        """Bring every reading to one zero. Returns the hours at which the zero moved."""
        edges, offset_m = [], np.zeros(len(residual_m))
        settled = len(residual_m) - int(HOURS_PER_YEAR)
        for shift in find_shifts(residual_m, self._jump_h):
            start, end, detail = shift.start, shift.end, f"{shift.size_m:+.2f} m"
            edges += [start, end or start]
            if end and self._note("datum slip", start, end, "corrected", detail):
                offset_m[start:end] += shift.size_m
            elif not end and self._note("datum step", start, start + 1, "corrected", detail, True):
                offset_m[start:] += shift.size_m
                offset_m -= shift.size_m * (start <= settled)
        self.level_m -= offset_m
        return edges


def _surge_m(residual_m: Floats, first: int, last: int) -> float:
    """How far the six readings up to `first` and after `last` get from that month's level."""
    usual_m = np.median(residual_m[max(first - 360, 0) : last + 360])
    beside_m = np.r_[residual_m[max(first - 5, 0) : first + 1], residual_m[last + 1 : last + 7]]
    return float(np.abs(beside_m - usual_m).max())


def _excursions(
    opens: Indices, closes: Indices, hours: Indices, residual_m: Floats
) -> Iterator[tuple[int, int]]:
    """Pairs of jumps between which the level is away, and after which it is back."""
    for first in opens:
        for last in closes[(closes > first) & (hours[closes] <= hours[first] + _LONGEST_SPIKE_H)]:
            out_m, back_m = (residual_m[at + 1] - residual_m[at] for at in (first, last))
            moved_m = min(abs(residual_m[last + 1] - residual_m[first]), abs(out_m + back_m))
            away_m = np.quantile(np.abs(residual_m[first + 1 : last + 1] - residual_m[first]), 0.75)
            if moved_m < 0.5 * min(abs(out_m), abs(back_m)) < away_m:
                yield first, last
                break
