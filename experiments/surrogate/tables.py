"""Replay a method on tables of known damages: its error, and how often its interval holds.

    python experiments/surrogate/tables.py METHOD BUDGETS BATCH TABLE.csv ...
    python experiments/surrogate/tables.py auto 33,100 3 bench/smooth_6.csv bench/wall_3.csv

Each of SEEDS seeds (20 unless that variable is set) sees its own 80% of a table. It learns
`total`. Runs are chosen BATCH at a time, and from 33 runs on in batches that grow. The ±5% stop is
checked as each batch comes in. `auto` uses the compiled engine, which makes the same fit.
Columns of breach margins, as in a study's runs.csv, are told to the learner.
"""

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import surrogate
from surrogate.protocols import Catalogue

SEEDS = range(int(os.environ.get("SEEDS", "20")))
DAMAGES = ["weight", "total", "coastal", "inland", "polder", "lowland"]
COMPILED = surrogate.Method(model=surrogate.models.GaussianProcess(engine="compiled"))
STOP = surrogate.stopping.Tolerance(0.05)


def replay(
    table: pd.DataFrame, method: surrogate.Method, budgets: list[int], batch: int, seed: int
) -> Iterator[dict[str, Any]]:
    own = table.iloc[np.random.default_rng(seed).permutation(len(table))[: len(table) * 4 // 5]]
    margins = own.filter(like="_margin_m").fillna(-np.inf)
    drivers = own.drop(columns=[*DAMAGES, *margins], errors="ignore")
    catalogue = Catalogue(drivers, own.get("weight"))
    values = own[["total"]].to_numpy(float)
    options = {"method": method, "weights": catalogue.weights, "seed": seed}
    learner, runs, stopped = surrogate.Learner(catalogue.points, **options), 0, False
    truth = catalogue.weights @ values[:, 0]

    def tight(fit: surrogate.Learned) -> bool:
        return STOP(fit.posteriors[0], catalogue, fit.rows)

    while runs < budgets[-1]:
        room = min(budget for budget in budgets if budget > runs) - runs
        rows = learner.ask(min(batch if runs < 33 else max(batch, batch * runs // 27), room))
        learner.tell(rows, values[rows], margins=margins.iloc[rows])
        if (runs := runs + len(rows)) < 10:
            continue
        learned = learner.result()
        error, low, high = 100 * (np.r_[learned.mean, learned.interval()[:, 0]] / truth - 1)
        score = {
            "runs": runs,
            "error": abs(error),
            "half": (high - low) / 2,
            "held": low < 0 < high,
        }
        if runs in budgets:
            yield score | {"at": f"{runs:3} runs"}
        if not stopped and tight(learned):
            earlier, before = surrogate.Learner(catalogue.points, **options), learned.rows[:-1]
            earlier.tell(before, values[before], margins=margins.iloc[before])
            if stopped := tight(earlier.result()):
                yield score | {"at": "the stop"}


def main(name: str, budgets: str, batch: str, *paths: str) -> None:
    method = COMPILED if name == "auto" else surrogate.METHODS[name]
    sizes = [int(size) for size in budgets.split(",")]
    for path in map(Path, paths):
        table = pd.read_csv(path)
        scores = [one for seed in SEEDS for one in replay(table, method, sizes, int(batch), seed)]
        for at, own in pd.DataFrame(scores).groupby("at"):
            # A seed that never stopped needs more runs than any that did.
            runs = np.median([*own["runs"], *[np.inf] * (len(SEEDS) - len(own))])
            print(
                f"{name} on {path.stem}, {at}: error {own['error'].median():.2f}% (worst "
                f"{own['error'].max():.1f}%), interval ±{own['half'].median():.1f}%, held in "
                f"{own['held'].sum()} of {len(own)}, median runs {runs:g}",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
