"""The cells that a budget of time buys."""

from pathlib import Path

import numpy as np

import simulator
from floodmark.arrays import Indices
from floodmark.formats.model import read_model

FLOODS = 150
"""Roughly what a study simulates, with its error budget and a future or two."""
_STORM_S = 30 * 3600


def seconds_per_flood(minutes: float) -> float:
    return max(float(f"{60 * minutes / FLOODS:.2g}"), 0.001)


def grid_check_runs(seconds: float) -> int:
    """Each may take two minutes whatever the budget, so a small budget has room for none."""
    return min(int(FLOODS * seconds // 300), 3)


def describe_cells(model_file: Path, seconds: float, built: Indices) -> str:
    """What the study will choose, give or take the length of its storms."""
    domain = read_model(model_file).domain
    widths = simulator.choose_widths(domain, _STORM_S, seconds, built)
    if widths is None:
        return "Grid: the terrain's own cells, which are quick enough."
    sizes_m = np.unique(widths[domain.computed]) * min(domain.cell_size_m)
    sizes = " to ".join(dict.fromkeys(f"{size:.0f}" for size in sizes_m[[0, -1]]))
    return (
        f"Grid: for {seconds:g} s a flood, cells of about {sizes} m with the terrain as their "
        "subgrid. The smallest lie round the buildings; more --minutes makes them smaller."
    )
