"""The CPU time of choosing one run with 100 in hand, for the default `auto`.

python experiments/surrogate/speed.py TABLE.csv [COPIES]

The table is one of the benchmark's. COPIES of it, slightly shaken, make a larger catalogue.
"""

import resource
import sys
import time

import numpy as np
import pandas as pd
from tables import DAMAGES

import surrogate


def main(path: str, copies: int = 5) -> None:
    table = pd.concat([pd.read_csv(path)] * copies)
    points, values = table.drop(columns=DAMAGES, errors="ignore").to_numpy(), table[["total"]]
    points = points * np.random.default_rng(0).normal(1, 1e-3, points.shape)
    learner, seconds = surrogate.Learner(points, weights=table.get("weight")), []
    for batch in [20] * 5 + [1] * 3:
        started = time.process_time()
        rows = learner.ask(batch)
        seconds.append(time.process_time() - started)
        learner.tell(rows, values.iloc[rows])
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{len(points):,} events: {np.median(seconds[-3:]):.2f} s, peak {megabytes:.0f} MB")


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
