"""The whole loop in one call, and a fit with no loop at all."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surrogate.catalogue import Floats, as_points, as_values
from surrogate.learned import Learned
from surrogate.learner import Learner
from surrogate.methods import Method, as_method

Simulate = Callable[[Floats], ArrayLike]


def learn(
    simulate: Simulate,
    candidates: ArrayLike,
    *,
    method: str | Method = "auto",
    max_runs: int = 150,
    tolerance: float | None = None,
    seed: int = 0,
    batch: int = 1,
    coarse: Simulate | None = None,
    **options: Any,
) -> Learned:
    """Learn the mean of `simulate` over `candidates` from few runs, by active learning.

    Args:
        simulate: From (rows, drivers) to (rows, outputs). A row with NaN is a failed run.
        candidates: (events, drivers).
        method: A name in `METHODS`, or a `Method`.
        max_runs: The budget, failed runs included.
        tolerance: Stop when the 90% interval is within this fraction. None spends the budget.
        seed: The same seed gives the same runs.
        batch: The most rows in one call of `simulate`.
        coarse: A cheaper simulator, for multi-fidelity learning. It needs `coarse_cost`.
        **options: Those of `Learner`, such as `weights`.
    """
    if batch < 1:
        raise ValueError(f"batch is {batch}; ask for at least one run at a time.")
    if (coarse is None) != (options.get("coarse_cost") is None):
        raise ValueError("Two fidelities need both coarse and coarse_cost.")
    points = as_points(candidates, "candidates")
    learner = Learner(
        points, method=method, max_runs=max_runs, tolerance=tolerance, seed=seed, **options
    )
    while len(asked := learner.ask(len(points) if method == "all" and batch == 1 else batch)):
        cheap = learner.is_coarse(asked)
        for function, rows in ((coarse, asked[cheap]), (simulate, asked[~cheap])):
            if function and len(rows):
                values = as_values(function(points[rows]), len(rows))
                good = np.isfinite(values).all(axis=1)
                learner.tell(rows[good], values[good])
                learner.fail(rows[~good])
    return learner.result()


def fit(
    candidates: ArrayLike,
    rows: ArrayLike,
    values: ArrayLike,
    *,
    method: str | Method = "auto",
    weights: ArrayLike | None = None,
    seed: int = 0,
) -> Learned:
    """Fit a method's emulator to runs that are already made.

    Args:
        candidates: (events, drivers).
        rows: (runs,) indices of the candidates that were simulated.
        values: (runs, outputs).
        method: A name in `METHODS`, or a `Method`. Only its model is used.
        weights: (events,) relative probabilities; equal by default.
        seed: For the random parts of the fit.
    """
    budget = max(np.size(rows), 1)
    model_only = Method(model=as_method(method).model)
    learner = Learner(candidates, method=model_only, weights=weights, max_runs=budget, seed=seed)
    learner.tell(rows, values)
    return learner.result()
