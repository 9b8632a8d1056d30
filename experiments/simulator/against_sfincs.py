"""Peak levels and CPU time on models that others wrote, beside SFINCS's own.

python experiments/simulator/against_sfincs.py [MODEL ...]
"""

import sys
import time
from dataclasses import replace

import cases
import numpy as np
import rasterio
from cases import Array

from floodmark.formats.model import FloodModel, read_model

SFINCS_SECONDS = {
    "hydromt_test": 4.7,
    "hydromt_compound": 28.7,
    "hydromt_riverine": 47.6,
    "floodadapt_charleston": 29.7,
}
"""As the references give them, from another machine."""


def reference(name: str, layer: str, model: FloodModel) -> Array:
    with rasterio.open(cases.DATA / "sfincs_models" / name / "reference" / f"{layer}.tif") as file:
        column, row = ~file.transform * model.grid.centres()
        values = file.read(1, masked=True).filled(np.nan)[row.astype(int), column.astype(int)]
    return values.reshape(model.grid.shape)


def compare(name: str, model: FloodModel, label: str = "") -> None:
    """The share within 0.1 m, of the inner cells that are over 0.3 m deep in either run."""
    model.flood(replace(model.forcing, duration_s=1))  # compiles
    started = time.process_time()
    depth_m = model.flood(model.forcing).peak_depth_m
    seconds, bed_m = time.process_time() - started, reference(name, "bed", model)
    ours_m = np.where(depth_m > model.domain.dry_depth_m, model.domain.bed_m + depth_m, bed_m)
    theirs_m = np.fmax(reference(name, "peak_level", model), bed_m)
    apart_m = (ours_m - theirs_m)[np.maximum(ours_m, theirs_m) - bed_m > 0.3]
    print(
        f"| `{name}`{label} | {np.mean(np.abs(apart_m) < 0.1):.1%} of {len(apart_m):,} "
        f"| {apart_m.mean():+.3f} m | {seconds:.1f} s | {SFINCS_SECONDS[name]} s |"
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or SFINCS_SECONDS:
        model = read_model(cases.DATA / "sfincs_models" / name)
        compare(name, model)
        if name == "hydromt_riverine":
            plain = replace(model, domain=replace(model.domain, advection=False))
            compare(name, plain, ", without advection")
