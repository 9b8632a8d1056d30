"""Raking: the least change to a sample's weights that makes it match known totals."""

import numpy as np

_MOST_STEPS = 40


def rake(
    weights: np.ndarray,
    features: np.ndarray,
    totals: np.ndarray,
    slack: np.ndarray,
    freedom: np.ndarray,
) -> np.ndarray:
    """New weights w, for which `w @ features` is near `totals`.

    They minimise Σ (w ln(w / weights) - w) / freedom + Σ (w @ features - totals)² / (2 slack), by
    Newton's method on the dual. Totals that contradict one another are met as nearly as can be.

    Args:
        weights: (events,) positive.
        features: (events, totals).
        totals: (totals,).
        slack: (totals,) positive; the smaller, the more exactly each total is met.
        freedom: (events,) from 0, for a weight that must not change, to 1.
    """
    free = freedom > 0
    wanted = totals - weights[~free] @ features[~free]
    own, parts, ease = weights[free], features[free], freedom[free]

    def dual(tilt: np.ndarray) -> tuple[float, np.ndarray]:
        change = np.expm1(np.minimum(ease * (parts @ tilt), 50))
        return own @ (change / ease) - wanted @ tilt + slack @ tilt**2 / 2, own * (1 + change)

    tilt = np.zeros(len(totals))
    cost, raked = dual(tilt)
    for _ in range(_MOST_STEPS):
        slope = raked @ parts - wanted + slack * tilt
        step = np.linalg.solve((parts.T * (raked * ease)) @ parts + np.diag(slack), slope)
        if step @ slope < 1e-10 * weights.sum():
            break
        while (trial := dual(tilt - step))[0] > cost and np.abs(step).max() > 1e-12:
            step /= 2
        tilt, (cost, raked) = tilt - step, trial
    result = weights.copy()
    result[free] = raked
    return result
