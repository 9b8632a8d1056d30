"""The rows that the model is fitted to: events, blocks of days, or single days."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from floodmark.errors import InputError
from floodmark.spatial.network import GaugeNetwork
from floodmark.spatial.settings import MethodSettings
from floodmark.stats.bootstrap import draw_years

DAYS_PER_YEAR = 365.25
_LEAST_YEARS = 2


@dataclass(frozen=True, kw_only=True, eq=False)
class Observations:
    """`values` is (rows, sites), NaN where missing. With lags, rows are consecutive days."""

    kind: str
    sites: tuple[str, ...]
    dates: np.ndarray = field(repr=False)
    values: np.ndarray = field(repr=False)
    per_year: float
    lags: int = 0
    auxiliary: np.ndarray | None = field(default=None, repr=False)
    """Where a value is not a peak."""
    notes: tuple[str, ...] = ()

    @property
    def years(self) -> np.ndarray:
        """Observed time at each site."""
        return np.isfinite(self.values).sum(axis=0) / self.per_year

    def span(self, site: int) -> str:
        dates = self.dates[np.isfinite(self.values[:, site])]
        return f"{dates[0]} to {dates[-1]}" if len(dates) else "empty"

    def resampled(self, random: np.random.Generator) -> "Observations":
        """Whole years, 1 August to 31 July, drawn with replacement for all sites together."""
        years = (self.dates.astype("datetime64[M]").astype(int) - 7) // 12
        observed = np.unique(years[np.isfinite(self.values).any(axis=1)])
        # Rows of nothing between the years keep lags from reaching across a join.
        blocks = (
            np.append(np.flatnonzero(years == year), np.full(self.lags, -1))
            for year in observed[draw_years(random, len(observed))]
        )
        order = np.concatenate(list(blocks))
        values = np.where(order[:, None] < 0, np.nan, self.values[order])
        return replace(self, dates=self.dates[order], values=values, auxiliary=None)


def make_rows(
    records: pd.DataFrame, network: GaugeNetwork, settings: MethodSettings, source: str | Path
) -> Observations:
    """Rows from a table with at most one row a day, in order of its index of dates."""
    sites, values = tuple(map(str, records.columns)), records.to_numpy(float)
    days = records.index.to_numpy().astype("datetime64[D]")
    seen = np.isfinite(values).any(axis=1)
    days, values = days[seen], values[seen]
    if len(days) < 2 or np.ptp(days).astype(int) < _LEAST_YEARS * 365 - 1:
        span = f"run from {days[0]} to {days[-1]}" if len(days) else "are empty"
        remedy = f"Give at least {_LEAST_YEARS} years, and 20 or more for a useful estimate"
        raise InputError(source, f"the records {span}, too short to show extremes", remedy)
    steps = np.diff(days).astype(int)
    kind = settings.events or ("windows" if np.median(steps) == 1 else "given")
    if kind == "given":
        return _given(sites, days, values, steps)
    if np.median(steps) > 1:
        cause = f'rows come every {np.median(steps):g} days, and events = "{kind}" needs daily ones'
        raise InputError(source, cause, 'Set events = "given" to take each row as one event')
    dates = np.arange(days[0], days[-1] + 1)
    daily = np.full((len(dates), len(sites)), np.nan)
    daily[(days - days[0]).astype(int)] = values
    rows = Observations(kind=kind, sites=sites, dates=dates, values=daily, per_year=DAYS_PER_YEAR)
    if kind == "daily":
        return replace(rows, lags=settings.lags)
    if kind == "blocks":
        return _blocks(rows, settings.block_days)
    return _windows(rows, network, settings, source)


def _given(
    sites: tuple[str, ...], days: np.ndarray, values: np.ndarray, steps: np.ndarray
) -> Observations:
    usual = np.abs(steps / np.median(steps) - 1) < 0.15
    if usual.mean() > 0.8:  # A regular series: its longer steps are gaps.
        step, how = steps[usual].mean(), "Longer steps were taken as gaps"
    else:
        step, how = steps.mean(), "The steps are uneven, so the records were taken to have no gaps"
    note = f"Each row was taken as one independent event, {DAYS_PER_YEAR / step:.3g} a year. {how}."
    per_year = float(DAYS_PER_YEAR / step)
    return Observations(
        kind="given", sites=sites, dates=days, values=values, per_year=per_year, notes=(note,)
    )


def _blocks(daily: Observations, block_days: int) -> Observations:
    starts = np.arange(0, len(daily.dates), block_days)
    values = np.fmax.reduceat(daily.values, starts)
    values[2 * np.add.reduceat(np.isfinite(daily.values), starts, dtype=int) < block_days] = np.nan
    kept = np.isfinite(values).any(axis=1)
    note = f"A flood that lasts into a second {block_days}-day block counts as two events."
    return replace(
        daily,
        dates=daily.dates[starts[kept]],
        values=values[kept],
        per_year=DAYS_PER_YEAR / block_days,
        notes=(note,),
    )


def _windows(
    daily: Observations, network: GaugeNetwork, settings: MethodSettings, source: str | Path
) -> Observations:
    # Only this kind of event needs numba, which is slow to load.
    from floodmark.spatial.waves import gather_windows
    from floodmark.stats.turning_points import find_peaks

    columns = np.asfortranarray(daily.values)
    peaks = [find_peaks(c, settings.noise_fraction, settings.peak_gap_days) for c in columns.T]
    for site, days in enumerate(peaks):
        if not len(days):
            cause = f"its record ({daily.span(site)}) has no peaks"
            remedy = "Check it, or list the site under exclude"
            raise InputError(source, cause, remedy, f"site '{daily.sites[site]}'")
    windows = gather_windows(
        columns,
        peaks,
        network,
        window_days=settings.window_days,
        spread_days=settings.spread_days,
        highest_wave_only=settings.waves == "highest",
    )
    kept = np.isfinite(windows.values).any(axis=1)
    values, peak_days = windows.values[kept], windows.peak_days[kept]
    # An event is dated by the peak that stands highest in its own site's record.
    standing = np.where(peak_days >= 0, pd.DataFrame(values).rank(pct=True), -1)
    dated = peak_days[np.arange(len(values)), standing.argmax(axis=1)]
    return replace(
        daily,
        dates=daily.dates[np.where(dated >= 0, dated, windows.opens[kept])],
        values=values,
        per_year=float(len(values) * DAYS_PER_YEAR / np.isfinite(daily.values).any(axis=1).sum()),
        auxiliary=(peak_days < 0) & np.isfinite(values),
    )
