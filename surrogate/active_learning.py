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
    """Learn `simulate` over `candidates` (events, drivers) from few runs.

    `simulate` takes up to `batch` rows of the candidates and returns (rows, outputs); a row with
    NaN is a failed run. With no tolerance, `max_runs` are spent. `coarse` is a cheaper simulator
    of the same outputs, and needs `coarse_cost`. Other options, such as `weights`, are `Learner`'s.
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
    """Fit a method's model to the `values` (rows, outputs) of runs that are already made."""
    budget = max(np.size(rows), 1)
    model_only = Method(model=as_method(method).model)
    learner = Learner(candidates, method=model_only, weights=weights, max_runs=budget, seed=seed)
    learner.tell(rows, values)
    return learner.result()
