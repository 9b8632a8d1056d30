"""Invented storms, and the shared tables."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
EVENTS = 5000


def storms(drivers: int, seed: int) -> Floats:
    """Surge (m), tide (m) and rain (mm) with a skewed tail, then drivers on [0, 1]."""
    rng = np.random.default_rng(seed)
    surge = 0.3 + rng.exponential(0.1, EVENTS)
    rain = rng.exponential(25, EVENTS) * (0.4 + 1.5 * surge)
    others = rng.random((EVENTS, drivers - 3))
    return np.column_stack([surge, rng.normal(0.85, 0.15, EVENTS), rain, others])


def tables() -> dict[str, tuple[Floats, Floats]]:
    """The drivers and damages of each output of the two shared tables (see docs/data.md)."""
    default = Path(__file__).parents[3] / "shared" / "data"
    folder = Path(os.environ.get("FLOODMARK_DATA", default)) / "damage_tables"
    found = {}
    for name, drivers in (("six_drivers", 6), ("two_drivers", 2)):
        table = pd.read_csv(folder / f"{name}.csv")
        for output in table.columns[drivers:]:
            found[f"{name} {output}"] = table.to_numpy()[:, :drivers], table[output].to_numpy(float)
    return found
