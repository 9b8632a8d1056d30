"""How well a simulation matches what was observed. A score that is undefined is None."""

import numpy as np
from numpy.typing import ArrayLike


def series_scores(simulated: ArrayLike, observed: ArrayLike) -> dict[str, float | None]:
    """NSE, RMSE and bias of `simulated` against `observed`, leaving out pairs with a NaN."""
    model, truth = _pairs(simulated, observed)
    squares = float(np.square(model - truth).sum())
    varies = len(truth) > 0 and np.ptp(truth) > 0
    return {
        "count": len(truth),
        "nse": 1 - squares / float(len(truth) * truth.var()) if varies else None,
        "rmse": (squares / len(truth)) ** 0.5 if len(truth) else None,
        "bias": _ratio((model - truth).sum(), len(truth)),
    }


def extent_scores(simulated: ArrayLike, observed: ArrayLike) -> dict[str, float | None]:
    """Contingency scores of `simulated` against `observed`: true where flooded, NaN unknown."""
    model, truth = _pairs(simulated, observed)
    if not np.isin([model, truth], (0, 1)).all():
        raise ValueError("extents must be true or false; compare depths with a threshold first")
    hits = int((model * truth).sum())
    misses, false_alarms = int(truth.sum()) - hits, int(model.sum()) - hits
    return {
        "hits": hits,
        "misses": misses,
        "false_alarms": false_alarms,
        "hit_rate": _ratio(hits, hits + misses),
        "false_alarm_ratio": _ratio(false_alarms, hits + false_alarms),
        "critical_success_index": _ratio(hits, hits + misses + false_alarms),
        "bias": _ratio(hits + false_alarms, hits + misses),
    }


def _pairs(simulated: ArrayLike, observed: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    model, truth = np.asarray(simulated, dtype=float), np.asarray(observed, dtype=float)
    if model.shape != truth.shape:
        raise ValueError(f"simulated has the shape {model.shape}, and observed {truth.shape}")
    both = np.isfinite(model) & np.isfinite(truth)
    return model[both], truth[both]


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
