"""A quasi-Newton search for a few well-scaled parameters.

SciPy's would do, but its bookkeeping costs as much as the likelihood that it is asked to climb.
"""

from collections.abc import Callable

import numpy as np

from surrogate.catalogue import Floats

_REACH = 4.0
_ENOUGH = 0.01


def bfgs(
    cost: Callable[[Floats], tuple[float, Floats]], position: Floats, curvature: Floats, steps: int
) -> Floats:
    """Lower `cost`, which also gives its gradient, by BFGS within a box about the origin.

    `curvature` is the estimate of the inverse Hessian, and is improved in place.
    """
    value, gradient = cost(position)
    stalls = 0
    for _ in range(steps):
        direction = -curvature @ gradient
        direction /= max(1.0, float(np.sqrt(direction @ direction)))
        for _ in range(6):
            trial = np.minimum(np.maximum(position + direction, -_REACH), _REACH)
            new_value, new_gradient = cost(trial)
            if new_value < value:
                break
            direction *= 0.25
        else:
            break
        moved, turned = trial - position, new_gradient - gradient
        if (bend := moved @ turned) > 1e-10:
            mapped = curvature @ turned
            half = ((0.5 + 0.5 * (turned @ mapped) / bend) * moved - mapped)[:, None] * moved / bend
            curvature += half + half.T
        stalls = stalls + 1 if value - new_value < _ENOUGH else 0
        position, value, gradient = trial, new_value, new_gradient
        if stalls == 2:
            break
    return position
