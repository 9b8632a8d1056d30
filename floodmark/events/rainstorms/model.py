"""The storms of a rain record, and their joint distribution.

A storm counts if any duration passes its threshold, so that long mild storms are not lost to short
sharp ones. Its severity, the largest ratio of depth to threshold, gets the tail; a vine joins that
to the growths between durations.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from floodmark.arrays import Floats
from floodmark.events.history import year_of
from floodmark.events.joint import RARE_DETAIL, Kind
from floodmark.events.margins import fit_margin, fit_tail, return_level_interval
from floodmark.events.rainstorms.depths import Pattern, deepest, depths_of, growths_of
from floodmark.events.thresholds import choose_threshold
from floodmark.events.vine import Vine, fit_vine, scaled_ranks
from floodmark.records.record import HOURS_PER_YEAR, Record, runs

_DRY_MM = 0.1
_BALANCED_PER_YEAR = 3
_LONGEST_MARGIN_H = 12
_FINE_EVENTS = 6000
_CHECKED_YEARS = (2, 10, 100)
_CHECKED_PER_YEAR = 2


@dataclass(frozen=True, eq=False)
class Storms:
    """Every storm of a record, however slight."""

    record: Record
    durations_h: tuple[int, ...]
    dry_h: int

    @cached_property
    def _rain_mm(self) -> Floats:
        return np.nan_to_num(self.record.values)

    @cached_property
    def spans(self) -> NDArray[np.intp]:
        """(storms, 2): the first hour of each, and the one after its last."""
        wet = runs(self._rain_mm >= _DRY_MM)
        if not len(wet):
            return wet
        apart = wet[1:, 0] - wet[:-1, 1] >= self.dry_h
        return np.column_stack([wet[np.append(True, apart), 0], wet[np.append(apart, True), 1]])

    @cached_property
    def depths_mm(self) -> Floats:
        """(storms, durations)."""
        depths_mm = np.zeros((len(self.spans), len(self.durations_h)))
        hours = np.diff(self.spans).ravel()
        for length in np.unique(hours):
            rain_mm = self._rain_mm[self.spans[hours == length, :1] + np.arange(length)]
            depths_mm[hours == length] = deepest(rain_mm, self.durations_h)
        return depths_mm.round(6)

    def choose_thresholds(self) -> Floats:
        """Depths that are about equally rare. Raises ValueError if there are too few storms."""
        if not len(self.spans):
            raise ValueError("there is no storm")
        rank = min(max(round(_BALANCED_PER_YEAR * self.record.years), 30), len(self.spans))
        usual_mm = np.sort(self.depths_mm, axis=0)[-rank]
        severity = (self.depths_mm / usual_mm).max(axis=1)
        return (usual_mm * choose_threshold(severity, self.record.years).threshold).round(2)

    def pattern(self, rows: NDArray[np.intp]) -> Pattern:
        """Where the peak of these storms falls on average, and how much rain lies around them."""
        core_h, peak_h = self.durations_h[-1], self.durations_h[0]
        margin_h = min(core_h, _LONGEST_MARGIN_H)
        around, positions = np.zeros(core_h + 2 * margin_h), []
        for start, end in self.spans[rows]:
            rain_mm = np.pad(self._rain_mm[start:end], core_h + margin_h)
            totals_mm = np.convolve(rain_mm, np.ones(core_h), "valid").round(6)
            # A short storm fits in many windows: the middle one favours neither side.
            best = np.flatnonzero(totals_mm == totals_mm.max())
            first = best[len(best) // 2]
            around += rain_mm[first - margin_h : first + core_h + margin_h]
            peak = np.convolve(rain_mm[first : first + core_h], np.ones(peak_h), "valid").argmax()
            positions.append(peak / max(core_h - peak_h, 1))
        around = (around / around[margin_h:-margin_h].sum()).round(6)
        return Pattern(
            durations_h=self.durations_h,
            peak_position=float(np.mean(positions)),
            before=around[:margin_h][::-1],
            after=around[-margin_h:],
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class StormModel:
    """Fitted to the storms above the thresholds, of which some may be infinite."""

    storms: Storms
    thresholds_mm: Floats = field(repr=False)
    tail: str
    joined: bool
    """False draws the severity and the growths independently."""

    @property
    def depth_names(self) -> list[str]:
        return [f"rain_{hours}h_mm" for hours in self.storms.durations_h]

    @property
    def drivers(self) -> tuple[str, ...]:
        return ("rain_mm", *(f"growth_{hours}h" for hours in self.storms.durations_h[1:]))

    @cached_property
    def rows(self) -> NDArray[np.intp]:
        """The storms that count."""
        return np.flatnonzero((self.storms.depths_mm > self.thresholds_mm).any(axis=1))

    @cached_property
    def severity(self) -> Floats:
        return (self.storms.depths_mm[self.rows] / self.thresholds_mm).max(axis=1)

    @cached_property
    def growths(self) -> Floats:
        """Above 1 for the odd storm with two bursts that these durations cannot describe."""
        return growths_of(self.storms.depths_mm[self.rows], self.storms.durations_h).round(6)

    @cached_property
    def kind(self) -> Kind:
        vine = fit_vine(self._ranks) if self.joined and len(self.drivers) > 1 else None
        return self._fit(np.arange(len(self.rows)), self.storms.record.years, self.tail, vine)

    def table(self, depths_mm: Floats, growths: Floats | None = None) -> pd.DataFrame:
        """The drivers, then the depth of each duration."""
        growths = growths_of(depths_mm, self.storms.durations_h) if growths is None else growths
        values = np.column_stack([depths_mm[:, -1], growths.clip(0, 1), depths_mm])
        return pd.DataFrame(values, columns=[*self.drivers, *self.depth_names])

    def draw(
        self, count: int, seed: int, tail_detail: int, kind: Kind | None = None
    ) -> tuple[pd.DataFrame, Floats]:
        """A catalogue in random order, and its weights."""
        values, weights = (kind or self.kind).sample(count, seed, tail_detail)
        order = np.random.default_rng(seed).permutation(count)
        severity, growths = values[order, :1], values[order, 1:]
        shares = depths_of(growths, self.storms.durations_h)
        depths_mm = severity * shares / (shares / self.thresholds_mm).max(axis=1, keepdims=True)
        return self.table(depths_mm, growths), weights[order]

    @cached_property
    def fine_sample(self) -> tuple[pd.DataFrame, Floats]:
        """Weighted storms that reach far into the tail, whatever the size of the catalogue."""
        return self.draw(_FINE_EVENTS, 0, RARE_DETAIL)

    @cached_property
    def return_depths(self) -> pd.DataFrame:
        """The model's depths, beside the 90% interval that each duration's own peaks give."""
        (sample, weights), storms, rate = self.fine_sample, self.storms, self.kind.per_year
        years = np.array([period for period in _CHECKED_YEARS if period * rate > 1], int)
        rank = min(max(round(_CHECKED_PER_YEAR * storms.record.years), 30), len(storms.spans))
        chance, tables = 1 - 1 / (years * rate), []
        durations = zip(storms.durations_h, self.depth_names, storms.depths_mm.T, strict=True)
        for hours, name, peaks_mm in durations:
            # Just under a reading, so that equal readings are all kept.
            threshold_mm = np.sort(peaks_mm)[-rank] - 1e-3
            low, high = return_level_interval(peaks_mm, threshold_mm, storms.record.years, years)
            depth_mm = np.quantile(sample[name], chance, weights=weights, method="inverted_cdf")
            columns = {"depth_mm": depth_mm, "record_low_mm": low, "record_high_mm": high}
            tables.append(pd.DataFrame({"duration_h": hours, "years": years, **columns}))
        return pd.concat(tables, ignore_index=True)

    def bootstrap(self, random: np.random.Generator, same_tails: bool = False) -> Kind:
        """The fit that as many years, drawn with replacement, would have given."""
        calendar, hours = self._hours_by_year
        year = np.searchsorted(calendar, year_of(self.start_hours))
        rows: Sequence[int] | NDArray[np.intp] = []
        while len(np.unique(self.severity[rows])) < 3:
            times = random.multinomial(len(calendar), np.full(len(calendar), 1 / len(calendar)))
            rows = np.repeat(np.arange(len(year)), times[year])
        vine = self.kind.copula
        vine = vine.refit(self._ranks[rows]) if isinstance(vine, Vine) else None
        # As for other records, doubt about the shape counts even where BIC chose the exponential.
        free, fitted = self.tail == "auto" and not same_tails, self.kind.margins["severity"].tail
        family = "gpd" if free or fitted is None else fitted.family
        return self._fit(np.asarray(rows), times @ hours / HOURS_PER_YEAR, family, vine)

    @property
    def start_hours(self) -> NDArray[np.intp]:
        return self.storms.record.first_hour + self.storms.spans[self.rows, 0]

    @cached_property
    def _hours_by_year(self) -> tuple[np.ndarray, np.ndarray]:
        record = self.storms.record
        observed = record.first_hour + np.flatnonzero(np.isfinite(record.values))
        return np.unique(year_of(observed), return_counts=True)

    @cached_property
    def _ranks(self) -> Floats:
        return scaled_ranks(np.column_stack([self.severity, self.growths]))

    def _fit(self, rows: NDArray[np.intp], years: float, family: str, vine: Vine | None) -> Kind:
        severity, growths = self.severity[rows], self.growths[rows].clip(0, 1)
        margins = {"severity": fit_margin(severity, tail=fit_tail(severity, 1.0, family=family))}
        margins |= zip(self.drivers[1:], map(fit_margin, growths.T), strict=True)
        return Kind(
            name="rain", events=len(rows), per_year=len(rows) / years, margins=margins, copula=vine
        )
