"""The experiment of Terlinden-Ruhl (2024) on our own solver: runs until `treed-alm` stops.

    python experiments/surrogate/published.py OUT [EVENTS]

It uses the benchmark's coast without a wall, with 2 to 6 drivers. The total is learned alone, and
the zones together in round robin, as published. `auto` with a ±5% stop stands beside it.
"""

import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd

import surrogate
from floodmark.compare import CASES, write_benchmark

PUBLISHED = {"total": (14, 24, 36, 33, 65), "zones": (17, 38, 43, 59, 224)}
"""For the zones, the runs by which the later of inland and coastal had stopped."""
COLUMNS = {"total": ["total"], "zones": ["coastal", "inland"]}
METHODS = {"treed-alm": None, "auto": 0.05}


def main(out: Path, events: int = 2000) -> None:
    six = CASES["smooth_6"]
    cases = {f"published_{n}": replace(six, drivers=six.drivers[:n]) for n in range(2, 7)}
    print("drivers, outputs: published runs | treed-alm runs, error | auto runs, error")
    for count, path in enumerate(write_benchmark(out, cases, events=events).values(), start=2):
        table = pd.read_csv(path)
        for name, columns in COLUMNS.items():
            values, cells = table[columns].to_numpy(float), []
            for method, tolerance in METHODS.items():
                learner = surrogate.Learner(
                    table.iloc[:, :count], method=method, tolerance=tolerance, max_runs=80
                )
                while len(rows := learner.ask()):
                    learner.tell(rows, values[rows])
                found = learner.result()
                error = (found.mean / values.mean(axis=0) - 1).round(3)
                cells.append(f"{len(found.rows)} ({found.stop_reason}), {error}")
            print(f"{count}, {name}: {PUBLISHED[name][count - 2]}", *cells, sep=" | ", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
