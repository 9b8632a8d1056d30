"""The two kinds of evidence that a gauge's zero has moved: daily means, and hourly jumps."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from floodmark.arrays import Floats, Indices
from floodmark.records.quality.lasting_steps import Step

_SPANS_DAYS = (3, 8, 20, 60, 180, 500, 1200)
_LONGEST_STORM_H = 45 * 24


@dataclass(frozen=True)
class Shift:
    """From hour `start` on, readings are `size_m` too high; until `end`, if it is a slip."""

    start: int
    end: int | None
    size_m: float
    error_m: float
    """The standard error of its size."""


class DailyMeans:
    """Daily means without seasons or trend, gaps closed up, and how much their means vary."""

    def __init__(self, residual_m: Floats) -> None:
        starts = np.arange(0, len(residual_m), 24)
        counts = np.add.reduceat(np.isfinite(residual_m), starts)
        self.day = np.flatnonzero(counts >= 12)
        self.spans = [span for span in _SPANS_DAYS if 10 * span <= len(self.day)]
        sums_m = np.add.reduceat(np.nan_to_num(residual_m), starts)
        self.mean_m = _steady(self.day, sums_m[self.day] / counts[self.day])
        self._season = _storminess(self.day, self.mean_m)
        self._scatter_m = [0.0] * len(self.spans)
        for k, span in enumerate(self.spans):
            measured = (
                np.quantile(np.abs((self.differences(span) / self._stormy(span))[span:-span]), 0.75)
                / 1.15
            )
            # Few long spans fit in a record, and no mean settles faster than that of white noise.
            least = self._scatter_m[k - 1] * np.sqrt(self.spans[k - 1] / span) if k else 0.002
            self._scatter_m[k] = max(measured, least)

    def differences(self, span: int) -> Floats:
        """At each day, the mean of the `span` days from it on less that of those before."""
        total, at = np.append(0, np.cumsum(self.mean_m)), np.arange(len(self.day))
        low, high = (at - span).clip(0), (at + span).clip(max=len(at))
        before = (total[at] - total[low]) / (at - low).clip(1)
        return ((total[high] - total[at]) / (high - at) - before) * (at > 0)

    def scores(self, span: int) -> Floats:
        at = np.arange(len(self.day))
        scatter_m = self._scatter(np.minimum(at, span), np.minimum(len(at) - at, span))
        return self.differences(span) / (scatter_m * self._stormy(span))

    def index(self, hour: int | Indices) -> Indices:
        return np.searchsorted(self.day, (np.asarray(hour) + 12) // 24)

    def difference(self, hour: int, span: int, edges: list[int]) -> tuple[float, float]:
        """The step at `hour` from spans that stop at other edges, and its standard score."""
        at, others = self.index(hour), self.index(np.array([e for e in edges if e != hour], int))
        low = others[others <= at].max(initial=max(int(at) - span, 0))
        high = others[others >= at].min(initial=min(int(at) + span, len(self.day)))
        if min(at - low, high - at) < 2:
            return 0.0, 0.0
        size_m = self.mean_m[at:high].mean() - self.mean_m[low:at].mean()
        scatter_m = self._scatter(at - low, high - at) * self._stormy(min(at - low, high - at))[at]
        return float(size_m), float(abs(size_m) / scatter_m)

    def offsets(self, start: int, end: int) -> tuple[Floats, float]:
        """How far the days between two hours lie above those on each side, and the error."""
        first, last = self.index(np.array([start, end])).tolist()
        if not 0 < first < last < len(self.day):
            return np.zeros(2), 1.0
        span = min(max(last - first, 10), 60)
        sides = self.mean_m[max(first - span, 0) : first], self.mean_m[last : last + span]
        error_m = self._scatter(last - first, span) * self._stormy(span)[first]
        return self.mean_m[first:last].mean() - np.array([*map(np.mean, sides)]), float(error_m)

    def remove(self, shift: Shift) -> None:
        end = self.index(shift.end) if shift.end else None
        self.mean_m[self.index(shift.start) : end] -= shift.size_m

    def step_likelihood(self, step: Step) -> tuple[Indices, Floats]:
        """The hours at which a step may lie, and its log likelihood there, beside the best."""
        day, mean_m = (x[step.first : step.last + 1] for x in (self.day, self.mean_m))
        around_m = self.mean_m[max(step.first - 60, 0) : step.first + 1].mean()
        around_m += self.mean_m[step.first + len(day) - 1 : step.last + 60].mean()
        # Weather lasts some days, so a day's mean counts for less than an independent one.
        variance = 3 * (self._scatter_m[0] ** 2 + 0.01**2)
        gain = np.cumsum((step.size_m * (mean_m - around_m / 2) / variance)[::-1])[::-1]
        hours = np.arange(max(24 * day[0], 1), 24 * day[-1] + 12)
        return hours, np.interp(hours, 24 * day, gain - gain.max())

    def _stormy(self, span: int | Indices) -> Floats:
        """Means of less than a season vary more in the stormy one."""
        return self._season if span < 100 else np.ones(len(self.day))

    def _scatter(self, before: int | Indices, after: int | Indices) -> Floats:
        variances = (np.interp(n, self.spans, np.square(self._scatter_m)) for n in (before, after))
        return np.sqrt(sum(variances) / 2)


def _steady(day: Indices, mean_m: Floats) -> Floats:
    """Take out trend and seasons, by estimates that a step does not sway."""
    if len(day) < 3 * 365:
        return mean_m
    daily_m = np.full(day[-1] + 1, np.nan)
    daily_m[day] = mean_m
    # The mean of each year's change in turn, then the median of those.
    yearly_m = [np.nanmean(part) for part in _pieces(daily_m[365:] - daily_m[:-365], 120)]
    # In a few years a step outweighs any trend, so the shorter the record the less is allowed.
    most_m = 0.003 * len(day) / 365
    trend_m = float(np.clip(np.median(yearly_m), -most_m, most_m)) if yearly_m else 0.0
    mean_m = mean_m - trend_m * day / 365
    angles = np.outer(day, (1, 2, 3)) * 2 * np.pi / 365.25
    seasons = np.column_stack([np.cos(angles), np.sin(angles)])
    anomaly_m = mean_m - uniform_filter1d(mean_m, 365)
    for _ in range(3):
        fitted_m = seasons @ np.linalg.lstsq(seasons, anomaly_m)[0]
        limit_m = 4 * np.median(np.abs(anomaly_m - fitted_m))
        anomaly_m = fitted_m + (anomaly_m - fitted_m).clip(-limit_m, limit_m)
    return mean_m - fitted_m


def _storminess(day: Indices, mean_m: Floats) -> Floats:
    """How much the level changes from day to day at each time of year, beside the whole year."""
    change_m = np.abs(np.diff(mean_m, prepend=mean_m[:1]))
    change_m = change_m.clip(max=np.quantile(change_m, 0.95))  # Or a step would hide itself.
    season = (day % 365.25).astype(int).clip(max=364)
    total_m, count = (
        uniform_filter1d(np.bincount(season, weights, 365), 61, mode="wrap")[season]
        for weights in (change_m, np.ones(len(day)))
    )
    return (total_m / count / (change_m.mean() + 1e-9)).clip(0.7)


def _pieces(values: Floats, size: int) -> list[Floats]:
    pieces = np.split(values, range(size, len(values), size))
    return [piece for piece in pieces if np.isfinite(piece).sum() > size / 2]


class HourlyJumps:
    """How far the residual moves into each hour, beyond what the hours around it suggest."""

    def __init__(self, residual_m: Floats, jump_h: int) -> None:
        rise_m = np.diff(residual_m, prepend=np.nan)
        self.hidden = np.isnan(rise_m)
        rise_m[self.hidden] = 0
        rise_m = jump_h * uniform_filter1d(rise_m, jump_h)
        around_m = np.roll(rise_m, jump_h) + np.roll(rise_m, -jump_h)
        # With under a quarter of each neighbour taken off, a storm's steep rise would be a jump.
        share = max((rise_m @ around_m) / (around_m @ around_m + 1e-12), 0.25)
        self.size_m = rise_m - share * around_m
        typical_m = (49 * uniform_filter1d(np.abs(self.size_m), 49) - np.abs(self.size_m)) / 48
        self.scatter_m = 1.25 * np.maximum(typical_m, max(np.median(typical_m[~self.hidden]), 2e-3))
        self.score = np.abs(self.size_m) / self.scatter_m

    def likelihood(self, hours: Indices, size_m: float | Floats) -> Floats:
        """The log likelihood ratio of a jump of this size. Real jumps have Student's tails."""
        without, given = (
            np.log1p(((self.size_m[hours] - mean_m) / self.scatter_m[hours]) ** 2 / 6)
            for mean_m in (0, size_m)
        )
        return np.where(self.hidden[hours], 0, 3.5 * (without - given))

    def refine(self, shift: Shift) -> Shift:
        """Weigh the size that the daily means give against the jumps that agree with it."""
        ends = np.array([shift.start] + [shift.end or 0] * bool(shift.end))
        sizes_m = np.append(shift.size_m, self.size_m[ends] * (1, -1)[: len(ends)])
        errors_m = np.append(shift.error_m, self.scatter_m[ends])
        sound = np.abs(sizes_m - shift.size_m) < 3 * np.hypot(errors_m, shift.error_m)
        sound[1:] &= ~self.hidden[ends]
        return replace(shift, size_m=float(np.average(sizes_m, weights=sound / errors_m**2)))

    def bear_out(self, slip: Shift) -> bool:
        """Whether a slip is no storm: it lasts longer than any, or it opens and closes at once."""
        ends = np.array([slip.start, slip.end or slip.start])
        shares = self.size_m[ends] * (1, -1) / slip.size_m
        abrupt = ((self.score[ends] > 3) & (shares > 0.6))[~self.hidden[ends]]
        return bool(np.ptp(ends) > _LONGEST_STORM_H or (abrupt.all() and abrupt.any()))
