"""Variance-based sensitivity analysis from the draws at hand, with no design of its own.

The logarithm of the EAD is regressed on each source's errors and their squares. A source's share is
its Shapley effect: the variance that it adds to the fit, averaged over the orders in
which the sources can enter. For independent sources that is the first-order Sobol index, and it
still holds where calibration has tied them together.
"""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import solve_triangular

from floodmark.arrays import Floats

_ORDERS = 32
_RIDGE = 1e-8
# Draws with next to no damage would otherwise decide the variance of the logarithm.
_LEAST_SHARE_OF_MEAN = 0.01


def shapley_shares(ead: Floats, errors: Mapping[str, Floats]) -> dict[str, float]:
    """Shares that sum to 1, largest first; all 0 if nothing varies.

    Args:
        ead: (draws,).
        errors: For each source, what describes its error in each draw (draws, any).
    """
    names, target = list(errors), _log(ead)
    if not names or target.std() < 1e-9:
        return dict.fromkeys(names, 0.0)
    terms = [_terms(errors[name]) for name in names]
    source = np.repeat(np.arange(len(names)), [each.shape[1] for each in terms])
    matrix = np.hstack(terms)
    gram, fit = matrix.T @ matrix + _RIDGE * np.eye(len(source)), matrix.T @ target
    added, random = np.zeros(len(names)), np.random.default_rng(0)
    for _ in range(_ORDERS):
        rank = random.permutation(len(names))[source]
        for order in (np.argsort(rank, kind="stable"), np.argsort(-rank, kind="stable")):
            # One Cholesky factor gives what each term adds to those before it.
            factor = np.linalg.cholesky(gram[np.ix_(order, order)])
            gains = solve_triangular(factor, fit[order], lower=True) ** 2
            added += np.bincount(source[order], gains, len(names))
    return {names[i]: float(added[i] / (added.sum() or 1)) for i in np.argsort(-added)}


def if_known(ead: Floats, errors: Floats) -> Floats:
    """The draws `ead` without the part that `errors` (draws, any) explain."""
    terms = _terms(errors)
    return ead * np.exp(-terms @ np.linalg.lstsq(terms, _log(ead), rcond=1e-6)[0])


def _log(ead: Floats) -> Floats:
    logs = np.log(ead + (_LEAST_SHARE_OF_MEAN * ead.mean() or 1))
    return logs - logs.mean()


def _terms(errors: Floats) -> Floats:
    """The errors and their squares, centred and of unit length."""
    centred = errors - errors.mean(axis=0)
    centred *= np.ptp(errors, axis=0) > 1e-9 * np.abs(errors).max(axis=0)
    terms = np.hstack([centred, centred**2 - (centred**2).mean(axis=0)])
    return terms / (np.linalg.norm(terms, axis=0) + 1e-300)
