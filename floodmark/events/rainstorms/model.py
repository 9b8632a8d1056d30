"""The storms of a rain record, and their joint distribution.

A storm is extreme if any duration passes its threshold, so that long mild storms are not lost to
short sharp ones. Its severity, the largest ratio of depth to threshold, gets the tail; a vine joins
that to the growths between durations.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from floodmark.arrays import Floats
from floodmark.events.event_set import EventSet
from floodmark.events.forcing import Storm, StormShape
from floodmark.events.model import (
    CONTOUR_EVENTS,
    REDRAWN_EVENTS,
    RESAMPLE_EVENTS,
    EventModel,
    Sample,
)
from floodmark.events.rainstorms.depths import Pattern, depths_of, growths_of
from floodmark.events.rainstorms.storms import Storms
from floodmark.records.record import HOURS_PER_YEAR
from floodmark.stats.bootstrap import YearCounts
from floodmark.stats.joint import RARE_DETAIL, Stratum
from floodmark.stats.joint_periods import JointFrequency
from floodmark.stats.margins import fit_margin
from floodmark.stats.tails import Tail, fit_tail, return_level_interval
from floodmark.stats.vine import Vine, fit_vine, scaled_ranks

_CHECKED_YEARS = (2, 10, 100)
_CHECKED_PER_YEAR = 2


@dataclass(frozen=True, kw_only=True, eq=False)
class RainstormModel(EventModel):
    """Fitted to the storms above the thresholds, of which some may be infinite."""

    storms: Storms
    thresholds_mm: Floats = field(repr=False)
    tail: str
    joined: bool
    """False draws the severity and the growths independently."""
    rare_events: bool = False
    count: int = 10_000
    sampling = "threshold"
    design_years = (10, 20, 50, 100, 200)
    design_count = 10

    @property
    def depth_names(self) -> list[str]:
        return [f"rain_{hours}h_mm" for hours in self.storms.durations_h]

    @property
    def drivers(self) -> tuple[str, ...]:
        return ("rain_mm", *(f"growth_{hours}h" for hours in self.storms.durations_h[1:]))

    @cached_property
    def rows(self) -> NDArray[np.intp]:
        """The storms that pass a threshold."""
        return np.flatnonzero((self.storms.depths_mm > self.thresholds_mm).any(axis=1))

    @property
    def counted(self) -> NDArray[np.intp]:
        """The storms that are events."""
        return self.rows

    @property
    def per_year(self) -> float:
        return len(self.counted) / self.storms.record.years

    @property
    def separation_h(self) -> float:  # type: ignore[override]
        return float(self.storms.dry_h)

    @cached_property
    def observed_hours(self) -> NDArray[np.intp]:  # type: ignore[override]
        record = self.storms.record
        return record.first_hour + np.flatnonzero(np.isfinite(record.values))

    @cached_property
    def severity(self) -> Floats:
        return (self.storms.depths_mm[self.rows] / self.thresholds_mm).max(axis=1)

    @cached_property
    def growths(self) -> Floats:
        """Above 1 for the odd storm with two bursts that these durations cannot describe."""
        return growths_of(self.storms.depths_mm[self.rows], self.storms.durations_h).round(6)

    @cached_property
    def kind(self) -> Stratum:
        vine = fit_vine(self._ranks) if self.joined and len(self.drivers) > 1 else None
        return self._fit(np.arange(len(self.rows)), self.storms.record.years, self._tail, vine)

    def table(self, depths_mm: Floats, growths: Floats | None = None) -> pd.DataFrame:
        """The drivers, then the depth of each duration."""
        growths = growths_of(depths_mm, self.storms.durations_h) if growths is None else growths
        values = np.column_stack([depths_mm[:, -1], growths.clip(0, 1), depths_mm])
        return pd.DataFrame(values, columns=[*self.drivers, *self.depth_names])

    def catalogue(self, count: int, seed: int) -> Sample:
        return *self.draw(count, seed, RARE_DETAIL if self.rare_events else 1), self.per_year

    def redraw(self, seed: int) -> Sample:
        return self.catalogue(min(self.count, REDRAWN_EVENTS), seed)

    def uncounted(self) -> tuple[Sample, str] | None:
        if not len(slight := np.delete(self.storms.depths_mm, self.rows, axis=0)):
            return None
        weights, per_year = (
            np.full(len(slight), 1 / len(slight)),
            len(slight) / self.storms.record.years,
        )
        why = "that pass no threshold are not counted. Remove sampling from [events] to count them"
        return (self.table(slight), weights, per_year), why

    def draw(
        self, count: int, seed: int, tail_detail: int, kind: Stratum | None = None
    ) -> tuple[pd.DataFrame, Floats]:
        """A catalogue in random order, and its weights."""
        values, weights = (kind or self.kind).sample(count, seed, tail_detail)
        order = np.random.default_rng(seed).permutation(count)
        return self._storms_of(values[order]), weights[order]

    def _storms_of(self, values: Floats) -> pd.DataFrame:
        severity, growths = values[:, :1], values[:, 1:]
        shares = depths_of(growths, self.storms.durations_h)
        depths_mm = severity * shares / (shares / self.thresholds_mm).max(axis=1, keepdims=True)
        return self.table(depths_mm, growths)

    @cached_property
    def fine_sample(self) -> tuple[pd.DataFrame, Floats]:
        """Weighted storms that reach far into the tail, whatever the size of the catalogue."""
        return self.draw(CONTOUR_EVENTS, 0, RARE_DETAIL)

    @cached_property
    def return_depths(self) -> pd.DataFrame:
        """The model's depths, beside the 90% interval that each duration's own peaks give."""
        (sample, weights), storms, rate = self.fine_sample, self.storms, self.per_year
        years = np.array([n for n in _CHECKED_YEARS if n * self.kind.per_year > 1], int)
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

    @cached_property
    def pattern(self) -> Pattern:
        return self.storms.pattern(self.rows)

    def storm(self, shape: StormShape, event: Mapping[str, float]) -> Storm:
        """`rain_mm` is the depth over the longest duration, and the growths give the others."""
        depth_mm, *growths = (event[name] for name in self.drivers)
        if not (0 <= depth_mm < np.inf and all(0 <= growth <= 1 for growth in growths)):
            raise ValueError(f"no storm has rain_mm = {depth_mm} and the growths {growths}")
        return _hourly(self.pattern.hyetograph(depth_mm, np.array(growths)), shape)

    def recorded_storm(self, shape: StormShape, hour: float, event: Mapping[str, float]) -> Storm:
        start, end = self.storms.spans[self.counted[np.abs(self.start_hours - hour).argmin()]]
        return _hourly(np.nan_to_num(self.storms.record.values[start:end]), shape)

    def resample(self, random: np.random.Generator, seed: int, same_tails: bool) -> Sample:
        years, rows = self._drawn_years(random)
        family = "gpd" if self.tail == "auto" and not same_tails else self._tail.family
        kind = self._refit(rows, years, fit_tail(self.severity[rows], 1.0, family=family))
        return *self.draw(RESAMPLE_EVENTS, seed, 4, kind), kind.per_year

    def frequency(self, events: EventSet) -> tuple[pd.DataFrame, list[str], JointFrequency]:
        sample, weights = self.fine_sample
        # With a dry storm as the corner, a contour is met by scaling, so storms stay possible.
        depths_mm = np.pad(sample[self.depth_names].to_numpy(), ((0, 1), (0, 0)))
        rates = np.append(weights, 0) * events.events_per_year
        return sample, self.depth_names, JointFrequency(depths_mm, rates)

    def design_events(self, severities: pd.DataFrame, alike: pd.DataFrame) -> pd.DataFrame:
        return self.table(severities.to_numpy())

    def describe(self) -> list[str]:
        storms = self.storms
        limits = zip(self.thresholds_mm, storms.durations_h, strict=True)
        passing = " or ".join(f"{mm:g} mm in {hours} h" for mm, hours in limits if mm < np.inf)
        return [
            storms.record.describe(),
            f"Observed: {len(storms.spans):,} storms parted by {storms.dry_h} dry hours or more, "
            f"{len(self.rows)} of them above {passing}.",
            *(
                f"10-year depth over {row.duration_h} h: {row.depth_mm:.1f} mm (the record alone, "
                f"90%: {row.record_low_mm:.1f} to {row.record_high_mm:.1f} mm)."
                for row in self.return_depths.query("years == 10").itertuples()
            ),
        ]

    def summary(self) -> dict[str, Any]:
        vine, tail = self.kind.copula, self._tail
        return {
            "sampling": self.sampling,
            "observed_events": len(self.counted),
            "observed_years": self.storms.record.years,
            "period": self.storms.record.span,
            "storms": {
                "durations_h": self.storms.durations_h,
                "threshold_mm": [mm if mm < np.inf else None for mm in self.thresholds_mm],
                "severity_tail": {one.name: getattr(tail, one.name) for one in fields(Tail)},
                "vine_variables": list(self.kind.margins),
                "vine": [asdict(pair) for pair in vine.pairs()] if isinstance(vine, Vine) else [],
                "pattern": asdict(self.pattern),
                "return_depths": self.return_depths.to_dict("records"),
            },
        }

    @property
    def start_hours(self) -> NDArray[np.intp]:
        return self.storms.record.first_hour + self.storms.spans[self.counted, 0]

    @cached_property
    def _year_counts(self) -> YearCounts:
        return YearCounts.of(self.observed_hours)

    @property
    def _tail(self) -> Tail:
        return fit_tail(self.severity, 1.0, family=self.tail)

    def _drawn_years(self, random: np.random.Generator) -> tuple[YearCounts, NDArray[np.intp]]:
        """A bootstrap of whole years, and which of `rows` they hold."""
        hours = self.storms.record.first_hour + self.storms.spans[self.rows, 0]
        years = self._year_counts.resampled(
            random, lambda drawn: len(np.unique(self.severity[drawn.rows(hours)])) > 2
        )
        return years, years.rows(hours)

    def _refit(self, rows: NDArray[np.intp], years: YearCounts, tail: Tail) -> Stratum:
        vine = self.kind.copula
        vine = vine.refit(self._ranks[rows]) if isinstance(vine, Vine) else None
        return self._fit(rows, years.hours / HOURS_PER_YEAR, tail, vine)

    @cached_property
    def _ranks(self) -> Floats:
        return scaled_ranks(np.column_stack([self.severity, self.growths]))

    def _fit(self, rows: NDArray[np.intp], years: float, tail: Tail, vine: Vine | None) -> Stratum:
        severity, growths = self.severity[rows], self.growths[rows].clip(0, 1)
        margins = {"severity": fit_margin(severity, tail=tail)}
        margins |= zip(self.drivers[1:], map(fit_margin, growths.T), strict=True)
        return Stratum(
            name="rain", events=len(rows), per_year=len(rows) / years, margins=margins, copula=vine
        )


def _hourly(rain_mm: Floats, shape: StormShape) -> Storm:
    hours = np.arange(len(rain_mm) + 1.0)
    if shape.run_on_h:
        hours, rain_mm = np.append(hours, hours[-1] + shape.run_on_h), np.append(rain_mm, 0)
    return Storm(time_s=3600 * hours.repeat(2)[1:-1], rain_mm_h=rain_mm.repeat(2))
