"""The checks of rain and river flow, made on the gauge's own readings."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from floodmark.arrays import Floats, Indices, Mask
from floodmark.records.quality.findings import Action, QualityFinding, found
from floodmark.records.record import HOURS_PER_YEAR, runs

_DEAD_WET_DAYS, _DEAD_DAYS = 30, 60
_LONGEST_SPIKE = 6
_OUTLIER = 4.5
"""Times the peak of the tenth largest storm."""
_WETTEST_YEAR_MM, _WETTEST_MEAN_DAY_MM, _DRIEST_TOP_DAY_MM = 5000, 40, 15


class AmountCheck:
    """Blanks the faulty values in a copy of the readings. `trusted` ones are left as they are."""

    def __init__(self, time_h: Floats, values: Floats, step_h: float, trusted: Mask) -> None:
        self.values = values.copy()
        self.findings: list[QualityFinding] = []
        self._time_h, self._step_h, self._trusted = time_h, step_h, trusted
        self._day = ((time_h - time_h[0]) // 24).astype(np.intp)
        self._years = np.isfinite(values).sum() * step_h / HOURS_PER_YEAR

    def rain(self) -> "AmountCheck":
        """Check depths in mm."""
        if self._years >= 1:
            self._dead_runs()
            self._flat_runs(longest_h=24 if self._step_h < 24 else 96, quantile=0.5)
            self._changes_of_scale(days=30, least=4.0)
            self._rain_outliers()
            self._climate()
        return self

    def river(self) -> "AmountCheck":
        """Check flows, in any unit."""
        if self._years >= 1:
            self._dead_runs()
            self._river_spikes()
            self._flat_runs(longest_h=72 if self._step_h < 24 else 168, quantile=0.95)
            self._changes_of_scale(days=60, least=8.0)
        return self

    def note(self, kind: str, start: int, end: int, action: Action, detail: str) -> None:
        """Record a finding on the readings from `start` up to `end`, unless they are trusted."""
        if self._trusted[start:end].mean() <= 0.5:
            first_h, last_h = self._time_h[[start, end - 1]]
            serious = action == "kept" or end - start > len(self.values) / 4
            self.findings.append(found(kind, first_h, last_h, action, detail, serious))
            if action == "left out":
                self.values[start:end] = np.nan

    def _daily(self) -> tuple[Indices, Floats]:
        """The observed days, and the sum of each one's readings."""
        seen = np.isfinite(self.values)
        days = np.flatnonzero(np.bincount(self._day[seen]))
        return days, np.bincount(self._day[seen], self.values[seen])[days].astype(float)

    def _rows(self, first_day: int, last_day: int) -> tuple[int, int]:
        start, end = np.searchsorted(self._day, (first_day, last_day + 1))
        return int(start), int(end)

    def _dead_runs(self) -> None:
        """Zeros through a time that should have had many wet days, given the seasons."""
        days, sums = self._daily()
        dry = runs(sums == 0)
        season = (days % 365.25).astype(int).clip(max=364)
        wet, seen = (
            uniform_filter1d(np.bincount(season, weights, 365), 31, mode="wrap")
            for weights in (sums != 0, np.ones(len(days)))
        )
        expected = np.append(0, np.cumsum((wet / seen.clip(1e-9))[season]))
        lost = np.diff(expected[dry])[:, 0]
        # Where droughts are long, the record's other dry spells show it.
        rank = max(3, int(self._years / 2))
        usual = np.sort(lost)[-rank] if len(lost) >= rank else 0
        for first, last in dry[lost > max(_DEAD_WET_DAYS, 3 * usual)]:
            if last - first >= _DEAD_DAYS:
                rows = self._rows(days[first], days[last - 1])
                # A river can run dry for one summer.
                brief = last - first < 365 and len(dry) < rank
                action: Action = "kept" if brief and self._fades(rows[0]) else "left out"
                self.note("dead gauge", *rows, action, f"{last - first:,} days")

    def _fades(self, row: int) -> bool:
        before = self.values[:row][self.values[:row] > 0]
        return len(before) > 0 and before[-1] <= np.quantile(before, 0.01)

    def _flat_runs(self, longest_h: float, quantile: float) -> None:
        """One high value, repeated. Drizzle and low flows repeat of themselves."""
        if not (wet := self.values > 0).any():
            return
        high = self.values > np.quantile(self.values[wet], quantile)
        flat = runs((np.diff(self.values) == 0) & high[1:])
        lengths_h = np.diff(self._time_h[flat])[:, 0]
        long = flat[(lengths_h >= longest_h) & (np.diff(flat)[:, 0] >= 4)]
        # Many such runs are a dam's releases, or totals that were spread over their days.
        if len(long) <= max(3, self._years / 3):
            for start, end in long:
                self.note("flat run", start, end + 1, "left out", f"{self.values[start]:.4g}")

    def _changes_of_scale(self, days: int, least: float) -> None:
        """Blocks of wet days whose upper quartile is many times the usual one, or a small part."""
        day, sums = self._daily()
        day, sums = day[sums > 0], sums[sums > 0]
        if (count := len(day) // days) < 12:
            return
        counts = np.bincount(self._day[np.isfinite(self.values)])[day]
        means = (sums / counts)[: count * days].reshape(count, days)
        size = np.log(np.quantile(means, 0.75, axis=1))
        natural = 4 * 1.05 * np.median(np.abs(size[2:] - size[:-2]))
        limit = np.clip(natural, np.log(least), np.log(25))
        size -= np.median(size)
        for sign in (1, -1):
            for first, last in runs(sign * size > limit / 2):
                # One block can be one great flood or drought.
                if last - first > 1 and (sign * size[first:last] > limit).sum() > 1:
                    ends = max((first - 1) * days, 0), min((last + 1) * days, len(day)) - 1
                    ratio = np.exp(np.median(size[first:last]))
                    sure = (last - first >= 6 or days < 60) and natural <= limit
                    action: Action = "left out" if sure else "kept"
                    detail = f"{ratio:.2g} times the usual size"
                    self.note("change of scale", *self._rows(*day[list(ends)]), action, detail)

    def _peaks(self, count: int) -> Indices:
        """The highest reading of each of the largest storms, the largest first."""
        values = np.nan_to_num(self.values)
        window = 2 * max(round(72 / self._step_h), _LONGEST_SPIKE) + 1
        tops = np.flatnonzero((values == maximum_filter1d(values, window)) & (values > 0))
        tops = tops[np.diff(tops, prepend=-window) > window // 2]
        return tops[np.argsort(-values[tops], kind="stable")[:count]]

    def _crests(self, peaks: Indices, share: float) -> Iterator[tuple[int, int, float]]:
        """Each peak's run of readings above a share of it, and how high its neighbours are."""
        values = np.pad(self.values, _LONGEST_SPIKE + 1, constant_values=np.nan)
        for peak in peaks:
            near = values[peak : peak + 2 * _LONGEST_SPIKE + 3]
            middle = _LONGEST_SPIKE + 1
            low = np.flatnonzero(~(near[1:-1] > share * near[middle])) + 1
            before, after = (
                low[low < middle].max(initial=0),
                low[low > middle].min(initial=2 * middle),
            )
            # Beside a gap this is NaN, since the rise or the recession may lie in the gap.
            beside = np.maximum(near[before], near[after]) / near[before + 1 : after].min()
            yield peak + before + 1 - middle, peak + after - middle, float(beside)

    def _rain_outliers(self) -> None:
        if len(peaks := self._peaks(10)) < 10:
            return
        ratios = self.values[peaks] / self.values[peaks[-1]]
        odd = ratios > _OUTLIER
        odd[0] |= ratios[0] > max(3, 2.2 * ratios[1])
        for (start, end, beside), ratio in zip(self._crests(peaks[odd], 0.3), ratios, strict=False):
            # A cloudburst has rain before or after it, and no day's total can be told false.
            sure = ratio > 5 and beside < 0.01 and self._step_h <= 1
            if ratio <= _OUTLIER and self._step_h < 24 and beside > 0.1:
                continue
            detail = f"{np.nanmax(self.values[start:end]):.4g} mm"
            self.note(
                "spike" if sure else "outlier", start, end, "left out" if sure else "kept", detail
            )

    def _river_spikes(self) -> None:
        """Peaks with neither a rise nor a recession, on a river whose floods have both."""
        if len(peaks := self._peaks(30)) < 10:
            return
        ratios = self.values[peaks] / self.values[peaks[9]]
        crests = list(self._crests(peaks, 0.4))
        after = np.minimum(peaks + 1, len(self.values) - 1)
        recedes = np.nanmedian(self.values[after] / self.values[peaks])
        # The share of its flow that this river could keep after one step, at its very quickest.
        quickest = min(recedes**6, 0.45) if recedes > 0.5 else 0
        for (start, end, beside), ratio in zip(crests, ratios, strict=True):
            detail = f"{np.nanmax(self.values[start:end]):.4g}"
            if beside < quickest and (self._step_h < 24 or beside < 0.3 * quickest):
                self.note("spike", start, end, "left out", detail)
            elif ratio > 8 or (ratio > 1.5 and beside < quickest):
                self.note("outlier", start, end, "kept", detail)

    def _climate(self) -> None:
        days, sums_mm = self._daily()
        if not (wet := sums_mm > 0).any():
            return
        year_mm = 365.25 * sums_mm.mean()
        whole = not (np.nan_to_num(self.values) % 1).any()
        too_wet = year_mm > _WETTEST_YEAR_MM / (1 + whole)
        too_wet |= sums_mm[wet].mean() > _WETTEST_MEAN_DAY_MM
        too_dry = sums_mm.max() < _DRIEST_TOP_DAY_MM and wet.mean() > 0.05 and len(days) > 1000
        if too_wet or too_dry:
            detail = f"{year_mm:,.0f} mm a year, and {sums_mm.max():,.1f} mm on the wettest day"
            self.note("unlikely total", 0, len(self.values), "kept", detail)
