"""Clock shifts and changes of scale, from the phase and size of each day's tide.

The record is demodulated with its own usual tide (complex demodulation).
"""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from floodmark.arrays import Floats
from floodmark.records.quality.tide import QuickTide, Waves
from floodmark.records.record import runs

_SHORTEST_DAYS = 4
_SHORTEST_HOUR_OFF_DAYS = 12
"""Ice and river floods hold the tide back by an hour for a week or so."""
_MOST_SCATTER_H = 0.25
_LARGEST_SHIFT_H = 14
_DRIFT_DAYS = 1095
_SCALE_RATIO = 2.2


class DailyTide:
    """How late and how large each day's tide is, beside the usual one."""

    def __init__(self, level_m: Floats, tide: QuickTide) -> None:
        self._level_m = level_m
        self._whole, species, self._speed = tide.usual_waves(level_m)
        # Differences are all but free of surges and of the gauge's zero.
        rise_m, wave = np.diff(level_m), np.diff(species)
        seen, starts = np.isfinite(rise_m), np.arange(0, len(rise_m), 24)
        self._days = np.flatnonzero(np.add.reduceat(seen, starts) >= 20)
        match = np.add.reduceat(np.nan_to_num(rise_m) * wave.conj(), starts)[self._days]
        power = np.add.reduceat(seen * np.abs(wave) ** 2 / 2, starts)[self._days]
        self._gain = uniform_filter1d(match, 3) / (uniform_filter1d(power, 3) + 1e-12)
        self._late_h = -np.angle(self._gain) / self._speed
        scatter_h = np.abs(self._late_h[5:] - self._late_h[:-5])
        self._clear = len(scatter_h) > 30 and np.median(scatter_h) < _MOST_SCATTER_H

    def changes_of_scale(self) -> Iterator[tuple[int, int, float]]:
        """The first hour, the hour after the last, and the tide's size as a share of the usual."""
        if not self._clear:
            return
        size = median_filter(np.abs(self._gain), 5, mode="mirror") / np.median(np.abs(self._gain))
        for first, last in runs((size > _SCALE_RATIO) | (size < 1 / _SCALE_RATIO)):
            if last - first >= _SHORTEST_DAYS:
                start, end = 24 * self._days[[first, last - 1]] + (-48, 72)
                yield (
                    max(start, 0),
                    min(end, len(self._level_m)),
                    float(np.median(size[first:last])),
                )

    def clock_shifts(self) -> Iterator[tuple[int, int, int]]:
        """The first hour, the hour after the last, and the hours by which the tide is late."""
        if not self._clear:
            return
        drift_h = self._drift_h()
        off_h = self._wrapped_h(self._late_h - drift_h)
        late_h = np.rint(median_filter(off_h, 7, mode="mirror"))
        values, counts = np.unique(late_h, return_counts=True)
        right_h = values[counts.argmax()]
        # Summer time lasts longer than standard time, and makes the tide seem later.
        if (late_h == right_h - 1).mean() > 0.25 and len(runs(late_h == right_h)) > 1:
            right_h -= 1
        for first, last in runs(late_h != right_h):
            if last - first >= _SHORTEST_DAYS and self._jumps_at_ends(first, last):
                start, end = 24 * self._days[[first, last - 1]] + (-96, 120)
                hours = np.arange(max(start, 0), min(end, len(self._level_m)))
                usual_h = np.interp(hours, 24 * self._days, drift_h) + right_h
                wave = self._whole[hours] * np.exp(-1j * self._speed * usual_h)
                for opens, closes, shift_h in _best_shift(self._level_m[hours], wave):
                    yield hours[0] + opens, hours[0] + closes, shift_h

    def _wrapped_h(self, late_h: Floats) -> Floats:
        return np.angle(np.exp(1j * self._speed * late_h)) / self._speed

    def _drift_h(self) -> Floats:
        """A harbour's tide drifts over decades. Taken modulo an hour, that is blind to a clock."""
        lag = min(365, len(self._days) // 4)
        moved_h = self._wrapped_h(self._late_h[lag:] - self._late_h[:-lag])
        steady_h = self._days * np.median((moved_h + 0.5) % 1 - 0.5) / lag
        turns = uniform_filter1d(np.exp(2j * np.pi * (self._late_h - steady_h)), _DRIFT_DAYS)
        return steady_h + np.unwrap(np.angle(turns)) / (2 * np.pi)

    def _jumps_at_ends(self, first: int, last: int) -> bool:
        """A clock is put wrong, or right, at once. What creeps is the tide itself."""
        phase, jumps_h = np.exp(1j * np.angle(self._gain)), []
        for inside, outside in (
            (phase[first : min(first + 10, last)], phase[max(first - 12, 0) : max(first - 2, 0)]),
            (phase[max(last - 10, first) : last], phase[last + 2 : last + 12]),
        ):
            if len(outside):
                jumps_h.append(abs(np.angle(inside.sum() * outside.sum().conj())) / self._speed)
        return bool(jumps_h) and max(jumps_h) > 0.6 and min(jumps_h) > 0.3


def _best_shift(level_m: Floats, wave: Waves) -> Iterator[tuple[int, int, int]]:
    """The whole hours, and the stretch, by which moving the tide fits the levels best."""
    rise_m, tide_rise_m = np.diff(level_m, prepend=np.nan), np.diff(wave.real, prepend=np.nan)

    def misfit(shift_h: int) -> Floats:
        return np.abs(rise_m - np.roll(tide_rise_m, shift_h))

    as_is = misfit(0)
    shift_h = min(
        (h for h in range(-_LARGEST_SHIFT_H, _LARGEST_SHIFT_H + 1) if h),
        # Half a day later the tide is much the same, so the smaller shift has the benefit.
        key=lambda h: np.nanmean(misfit(h)) * (1 + 0.02 * abs(h)),
    )
    gain = np.append(0, np.cumsum(np.nan_to_num(as_is - misfit(shift_h))))
    end = int(np.argmax(gain - np.minimum.accumulate(gain)))
    start = int(np.argmin(gain[: end + 1]))
    # The first and last hours cannot be compared, and go with their neighbours.
    start *= start > _LARGEST_SHIFT_H + 1
    end = end if end < len(level_m) - _LARGEST_SHIFT_H else len(level_m)
    shortest_h = 24 * _SHORTEST_HOUR_OFF_DAYS if abs(shift_h) == 1 else 72
    if end - start >= shortest_h and gain[end] - gain[start] > 0.3 * np.nansum(as_is[start:end]):
        yield start, end, shift_h
