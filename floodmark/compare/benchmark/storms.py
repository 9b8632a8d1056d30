"""Invented storms, from a Gaussian copula."""

import numpy as np
import pandas as pd
from scipy import stats

from floodmark.compare.benchmark.cases import Case

_MARGINS = {
    "surge_m": stats.expon(0.32, 0.11),
    "rain_mm_h": stats.expon(0, 9),
    "tide_m": stats.norm(0.85, 0.15),
    "rain_duration_h": stats.uniform(2, 10),
    "surge_duration_h": stats.uniform(8, 28),
    "rain_lag_h": stats.uniform(-3, 4),
    "river_m3_s": stats.lognorm(0.6, 0, 2),
    "mean_level_m": stats.norm(0, 0.05),
    "roughness_factor": stats.lognorm(0.25),
    "drains_mm_h": stats.lognorm(0.4, 0, 1.5),
    "crest_error_m": stats.norm(0, 0.05),
    "rain_gradient": stats.uniform(-0.4, 0.8),
    "breach_level_m": stats.norm(1.45, 0.12),
}
# Every weekly peak is an event, where the margins above are those of the three largest a year.
_WEEKLY = {"surge_m": stats.gumbel_r(0.03, 0.11), "rain_mm_h": stats.weibull_min(0.8, 0, 2.5)}
_CORRELATIONS = {
    ("surge_m", "rain_mm_h"): 0.28,
    ("rain_mm_h", "rain_duration_h"): 0.3,
    ("rain_mm_h", "river_m3_s"): 0.4,
}
_OVERSAMPLED_SHIFT = 2.0
"""How far the oversampled storms lie towards high surge or high rain, in normal scores."""


def storms(case: Case, count: int) -> pd.DataFrame:
    """Every driver of `count` storms, and their `weight`."""
    rng, names = np.random.default_rng([case.seed, 1]), list(_MARGINS)
    correlation = np.eye(len(names))
    for pair, value in _CORRELATIONS.items():
        first, second = map(names.index, pair)
        correlation[first, second] = correlation[second, first] = value
    scores = rng.standard_normal((count, len(names))) @ np.linalg.cholesky(correlation).T
    weights = np.ones(count)
    if case.weighted:
        # Importance sampling from three equal parts: as it is, more surge, and more rain.
        shifts = np.vstack([np.zeros(len(names)), _OVERSAMPLED_SHIFT * correlation[:2]])
        scores += shifts[np.arange(count) % 3]
        ratios = np.exp(_OVERSAMPLED_SHIFT * scores[:, :2] - _OVERSAMPLED_SHIFT**2 / 2)
        weights = 3 / (1 + ratios.sum(axis=1))
    margins = _MARGINS | (_WEEKLY if case.weighted else {})
    columns = {
        name: margins[name].ppf(stats.norm.cdf(column) if name in case.drivers else 0.5)
        for name, column in zip(names, scores.T, strict=True)
    }
    return pd.DataFrame(columns).round(4).assign(weight=weights / weights.sum())
