"""How strongly sites are extreme together, measured from data."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import rankdata

from floodmark.stats.scales import chi_measures


def tail_measures(
    first: ArrayLike, second: ArrayLike, *, quantile: float = 0.95
) -> dict[str, float]:
    """`chi`, `chi_bar`, `eta` and `joint_fraction` of the series `first` and `second`.

    Only rows that have both count. `chi_bar` is NaN if they never pass `quantile` together.
    """
    pairs = np.column_stack([first, second]).astype(float)
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    uniform = rankdata(pairs, axis=0) / (len(pairs) + 1)
    high = uniform > quantile
    if not 0 < quantile < 1 or not high.any(axis=0).all():
        raise ValueError(f"both series must rise above their {quantile} quantile")
    single, joint = high.mean(), high.all(axis=1).mean()
    chi, chi_bar = chi_measures(single, joint)
    # Hill's estimator, on the smaller of the two as a unit Pareto variable.
    smaller = np.sort(-np.log1p(-uniform.min(axis=1)))
    count = round(single * len(pairs))
    return {
        "chi": float(chi),
        "chi_bar": float(chi_bar) if joint else np.nan,
        "eta": min(float(smaller[-count:].mean() - smaller[max(-count - 1, -len(pairs))]), 1.0),
        "joint_fraction": float(joint / single),
    }


def spearman_matrix(table: np.ndarray) -> np.ndarray:
    """(sites, sites), each pair on the rows that it has."""
    if np.isnan(table).any():
        return pd.DataFrame(table).corr("spearman", min_periods=10).to_numpy()
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.corrcoef(rankdata(table, axis=0), rowvar=False)


def joint_tail_fractions(table: np.ndarray, quantile: float) -> np.ndarray:
    """[i, j]: of the rows where i passes its quantile and j is observed, those where j does too."""
    high = (table > np.nanquantile(table, quantile, axis=0)).astype(np.float32)
    with np.errstate(invalid="ignore"):
        return high.T @ high / (high.T @ np.isfinite(table).astype(np.float32))
