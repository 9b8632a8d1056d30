"""How often each site's floods reach each size."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from floodmark.errors import InputError
from floodmark.spatial.rows import Observations
from floodmark.spatial.settings import MethodSettings
from floodmark.stats.declustering import is_peak
from floodmark.stats.margins import ParetoMargin
from floodmark.stats.tails import Tail, fit_tail_at_quantile, pool_shapes

_EVENT_TAILS_PER_YEAR = 1.0
_EVENT_QUANTILE, _FLOW_QUANTILE, _SURGE_QUANTILE = 0.94, 0.99, 0.97


@dataclass(frozen=True, eq=False)
class PeakFrequency:
    """The distribution of one site's separate peaks, and how many there are in a year."""

    margin: ParetoMargin
    per_year: float
    peaks: np.ndarray

    def level(self, per_year: ArrayLike) -> np.ndarray:
        """The value that is passed this many times a year."""
        return self.margin.level(np.asarray(per_year) / self.per_year)

    def rate(self, values: ArrayLike) -> np.ndarray:
        return self.per_year * self.margin.chance(values)


def fit_margins(
    rows: Observations, settings: MethodSettings, coastal: Collection[str], source: str | Path
) -> tuple[list[ParetoMargin], list[PeakFrequency]]:
    """The margins of the rows, and the laws of the peaks. They differ only for daily rows."""
    sea = np.array([site in coastal for site in rows.sites])
    usual = np.where(sea, _SURGE_QUANTILE, _FLOW_QUANTILE)
    if not rows.lags:
        usual[:] = max(_EVENT_QUANTILE, min(1 - _EVENT_TAILS_PER_YEAR / rows.per_year, 0.99))
    quantiles = np.full(len(sea), settings.margin_quantile or usual)

    def fitted(columns: list[np.ndarray], quantiles: ArrayLike) -> list[ParetoMargin]:
        tails = [
            _tail(rows, site, columns[site], quantile, source)
            for site, quantile in enumerate(np.asarray(quantiles))
        ]
        for group in (np.flatnonzero(sea), np.flatnonzero(~sea)) if settings.pool_shapes else ():
            pooled = pool_shapes([tails[i] for i in group], [columns[i] for i in group])
            for site, tail in zip(group, pooled, strict=True):
                tails[site] = tail
        return list(map(ParetoMargin.fit, columns, tails))

    columns = [column[np.isfinite(column)] for column in rows.values.T]
    margins = fitted(columns, quantiles)
    if not rows.lags:
        return margins, [
            PeakFrequency(m, rows.per_year, c) for m, c in zip(margins, columns, strict=True)
        ]
    # A flood holds a river high for days, so return periods must count floods, not days.
    peaks = [column[is_peak(column, rows.lags)] for column in rows.values.T]
    below = [np.mean(p <= m.tail.threshold) for p, m in zip(peaks, margins, strict=True)]
    return margins, [
        PeakFrequency(margin, len(own) / years, own)
        for margin, own, years in zip(fitted(peaks, below), peaks, rows.years, strict=True)
    ]


def _tail(
    rows: Observations, site: int, values: np.ndarray, quantile: float, source: str | Path
) -> Tail:
    try:
        return fit_tail_at_quantile(values, quantile)
    except ValueError as error:
        raise InputError(
            source,
            f"this record ({rows.span(site)}) is too short or too flat: in {len(values)} events "
            f"{error}",
            "Give a longer record, or list the site under exclude",
            f"site '{rows.sites[site]}'",
        ) from None
