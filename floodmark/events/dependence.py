"""How often two series are extreme on the same day: χ and χ-bar (Coles et al. 1999).

χ is the chance that one is extreme given that the other is. If it fades to zero at high levels,
χ-bar, from -1 to 1, measures the dependence that is left; χ-bar near 1 means that χ persists.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from floodmark.stats.bootstrap import draw_years
from floodmark.stats.scales import chi_measures

_LEAST_YEARS = 3


@dataclass(frozen=True, kw_only=True)
class TailDependence:
    """The dependence of two daily series above one quantile."""

    quantile: float
    days: int
    chi: float
    chi_interval: tuple[float, float]
    chi_bar: float
    chi_bar_interval: tuple[float, float]
    p_value: float
    """The chance of so many joint extremes if the two shared nothing but their seasons."""
    kendall_tau: float | None
    """Among the days when both are extreme, as is `spearman_rho`; None if those are too few."""
    spearman_rho: float | None


def tail_dependence(
    first: pd.Series,
    second: pd.Series,
    *,
    quantile: float = 0.95,
    level: float = 0.9,
    trials: int = 500,
    seed: int = 0,
) -> TailDependence:
    """χ and χ-bar of two series, with intervals and a test of independence.

    The test shuffles the years of one series, and the intervals draw years with replacement.
    Whole years keep the seasons and the run of days within a storm.

    Args:
        first: One value a day, indexed by date.
        second: Likewise.
        quantile: Above which a value is extreme.
        level: The probability in each interval.
        trials: How many shuffles and resamples.
        seed: Of both.
    """
    pairs = pd.concat([first, second], axis=1, join="inner").dropna()
    years, year = np.unique(pairs.index.year, return_inverse=True)
    if len(years) < _LEAST_YEARS or pairs.index.normalize().has_duplicates:
        raise ValueError(f"give one value a day, in at least {_LEAST_YEARS} shared years")
    values = pairs.to_numpy()
    high = values > np.quantile(values, quantile, axis=0)
    if not high.any(axis=0).all():
        raise ValueError(f"a series never rises above its {quantile} quantile")
    seen, one, other = np.zeros((3, len(years), 366))
    for table, flags in ((seen, True), (one, high[:, 0]), (other, high[:, 1])):
        table[year, pairs.index.day_of_year - 1] = flags
    # [count, year of the first series, year of the second]
    counts = np.array([seen @ seen.T, one @ seen.T, seen @ other.T, one @ other.T])

    def measures(rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        days, ones, others, both = counts[:, rows, columns].sum(axis=-1)
        days = np.maximum(days, 1)
        return chi_measures((ones + others) / (2 * days), both / days)

    random, in_order = np.random.default_rng(seed), np.arange(len(years))
    chi, chi_bar = measures(in_order, in_order)
    shuffled, _ = measures(in_order, random.permuted(np.tile(in_order, (trials, 1)), axis=1))
    drawn = draw_years(random, len(years), trials)
    ends = np.nanquantile(measures(drawn, drawn), [(1 - level) / 2, (1 + level) / 2], axis=1)
    joint = values[high.all(axis=1)].T
    ranked = joint.shape[1] > 2 and np.ptp(joint, axis=1).all()
    return TailDependence(
        quantile=quantile,
        days=len(pairs),
        chi=float(chi),
        chi_interval=(float(ends[0, 0]), float(ends[1, 0])),
        chi_bar=float(chi_bar),
        chi_bar_interval=(float(ends[0, 1]), float(ends[1, 1])),
        p_value=float((1 + (shuffled >= chi).sum()) / (trials + 1)),
        kendall_tau=float(stats.kendalltau(*joint).statistic) if ranked else None,
        spearman_rho=float(stats.spearmanr(*joint).statistic) if ranked else None,
    )
