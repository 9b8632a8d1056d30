"""One method with one seed, scored at a few budgets."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import kolmogorov

import surrogate
from floodmark.arrays import Floats
from floodmark.compare.damage_table import DamageTable
from floodmark.risk import RiskCurve

Score = dict[str, Any]

_BUDGETS = (10, 14, 20, 26, 33, 45, 65, 100, 150, 200, 300, 500, 1000, 2000, 5000)


@dataclass(frozen=True, kw_only=True)
class ReplayOptions:
    """What every method is held to. Each seed sees its own random `share` of the table."""

    max_runs: int
    tolerance: float | None
    share: float
    events_per_year: float
    return_period_years: float


def replay(
    known: DamageTable, method: surrogate.Method, seed: int, rules: ReplayOptions
) -> list[Score]:
    """A score for each output at each budget reached, and at the stop."""
    rng = np.random.default_rng(seed)
    likely = np.flatnonzero(known.weights)
    rows = np.sort(rng.choice(likely, max(round(rules.share * len(likely)), 1), replace=False))
    damages, weights = known.damages[rows], known.weights[rows] / known.weights[rows].sum()
    learner = surrogate.Learner(
        known.points[rows],
        method=method,
        weights=weights,
        max_runs=rules.max_runs,
        tolerance=rules.tolerance,
        seed=seed,
    )
    batch = len(rows) if method == surrogate.METHODS["all"] else 1
    scores: list[Score] = []
    runs, seconds, done = 0, 0.0, False
    while not done:
        started = time.process_time()
        asked = learner.ask(batch)
        learner.tell(asked, damages[asked])
        runs, done = runs + len(asked), learner.done
        seconds += time.process_time() - started
        if done or runs in _BUDGETS:
            started = time.process_time()
            learned = learner.result()
            interval = learned.interval(0.9)
            fitting = time.process_time() - started
            # An adaptive method needs this fit for its next choice; others would not have made it.
            seconds += fitting if method.acquisition else 0.0
            for index, output in enumerate(known.outputs):
                arrays = learned.prediction[:, index], interval[:, index], damages[:, index]
                scores.append(
                    {"seed": seed, "output": output, "runs": runs}
                    | _score(*arrays, weights, rules)
                    | {"seconds": seconds + (0.0 if method.acquisition else fitting)}
                    | {"stop_reason": learned.stop_reason or ""}
                )
    return scores


def _score(
    predicted: Floats, interval: Floats, truth: Floats, weights: Floats, rules: ReplayOptions
) -> Score:
    rate = rules.events_per_year
    ours, true = RiskCurve(predicted, weights, rate), RiskCurve(truth, weights, rate)
    low, high = (rate * interval).tolist()
    rare, true_rare = (float(each.damage_at(rules.return_period_years)) for each in (ours, true))
    # Kolmogorov-Smirnov: the widest gap between the two distributions of damage.
    levels = np.r_[predicted, truth]
    gap = float(np.abs(ours.frequency_of(levels) - true.frequency_of(levels)).max() / rate)
    rmse = float(np.sqrt(weights @ (predicted - truth) ** 2))
    rounding = 1e-9 * true.ead
    return {
        "ead": ours.ead,
        "true_ead": true.ead,
        "ead_error": _relative(ours.ead, true.ead),
        "ead_low": low,
        "ead_high": high,
        "covered": int(low - rounding <= true.ead <= high + rounding),
        "rmse": rmse,
        "relative_rmse": rmse * rate / true.ead if true.ead else None,
        "ks_statistic": gap,
        "ks_p_value": float(kolmogorov(gap / np.sqrt(2 * weights @ weights))),
        "return_period_error": _relative(rare, true_rare),
    }


def _relative(value: float, truth: float) -> float | None:
    """None where the truth is zero and the value is not."""
    return value / truth - 1 if truth else None if value else 0.0
