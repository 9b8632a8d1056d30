"""A quadtree, and a regular model refined to a budget of time, beside SFINCS's peaks and times.

python experiments/simulator/refined_against_sfincs.py
"""

import time
from dataclasses import replace

import against_sfincs
import cases
import numpy as np
from cases import Array

from floodmark.formats.model import FloodModel, read_model

MODELS = cases.DATA / "sfincs_models"


def compare(label: str, model: FloodModel, cells: Array, bed_m: Array, level_m: Array) -> None:
    """The share within 0.1 m, of the `cells` that are over 0.3 m deep in either run."""
    model.flood(replace(model.forcing, duration_s=1))  # compiles, and builds the network
    started = time.process_time()
    ours_m = np.fmax(model.peak_map(model.flood(model.forcing)).flat[cells], bed_m)
    seconds, theirs_m = time.process_time() - started, np.fmax(level_m, bed_m)
    apart_m = (ours_m - theirs_m)[np.maximum(ours_m, theirs_m) - bed_m > 0.3]
    share = np.mean(np.abs(apart_m) < 0.1)
    print(
        f"| {label} | {share:.1%} of {len(apart_m):,} | {apart_m.mean():+.3f} m | {seconds:.1f} s |"
    )


if __name__ == "__main__":
    tree = read_model(MODELS / "hydromt_quadtree")
    table = MODELS / "hydromt_quadtree" / "reference" / "peak_level.csv"
    x, y, *levels_m = np.genfromtxt(table, delimiter=",", skip_header=1).T
    compare("`hydromt_quadtree`", tree, tree.grid.cell_of(x, y), *levels_m)

    name = "floodadapt_charleston"
    county = read_model(MODELS / name)
    maps = [against_sfincs.reference(name, one, county).ravel() for one in ("bed", "peak_level")]
    cells = np.arange(len(maps[0]))
    compare(f"`{name}`, 2 s per flood", county.refined(2), cells, *maps)
    # Subgrid cells lack the drag of SFINCS's theta, so the fine grid without it is their match.
    plain = replace(county, domain=replace(county.domain, smoothing=0))
    maps[1] = plain.peak_map(plain.flood(plain.forcing)).ravel()
    compare("the same, against the fine grid without smoothing", plain.refined(2), cells, *maps)
