"""The kinematic wave against the 2D solver, on the tilted V of Di Giammarco et al. (1996).

Two planes of 800 by 1,000 m fall 5% towards a channel 20 m wide, and 2% along it. It rains
10.8 mm/h for 90 minutes. Then the same catchment feeds a 2D plain, and the volumes are added up.

    python experiments/river/tilted_v.py
"""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from affine import Affine
from pyproj import CRS

import simulator
from floodmark.basin import read_catchment
from floodmark.formats.model import read_model
from floodmark.formats.rasters import write_raster
from floodmark.model.grid import RasterGrid

CELL_M, ROWS, COLUMNS, PLAIN_ROWS = 20.0, 50, 81, 10
RAIN_MM_H, RAIN_S, DURATION_S = 10.8, 5400.0, 10_800.0
STORM_S, STORM_MM_H = [0, RAIN_S, RAIN_S, DURATION_S], [RAIN_MM_H, RAIN_MM_H, 0, 0]
STUDY = """
[basin]
stream_area_km2 = 0.02
channel_width_m = 20
terrain = {elevation = "v.tif", manning = 0.015}
runoff = {channel_manning = 0.15, initial_loss_mm_h = %g, final_loss_mm_h = %g}
[model]
path = "model.toml"
"""
MODEL = """
terrain = {elevation = "plain.tif", manning = 0.04}
time = {duration_s = 1}
boundary = [{type = "outflow", edge = "south"}]
"""


def bed_m(rows: int) -> np.ndarray:
    row, column = np.indices((rows, COLUMNS))
    aside = np.abs(column - COLUMNS // 2)
    return 50 + CELL_M * (0.05 * aside - 0.02 * row) - (aside == 0)


def write_study(folder: Path, losses_mm_h: tuple[float, float] = (0, 0)) -> Path:
    """The V, with a plain below it as the flood model."""
    bed = bed_m(ROWS + PLAIN_ROWS)
    for name, first in (("v.tif", 0), ("plain.tif", ROWS)):
        corner = Affine(CELL_M, 0, 500_000, 0, -CELL_M, 3_500_000 - first * CELL_M)
        write_raster(
            folder / name, bed[first:], RasterGrid(bed[first:].shape, corner, CRS(32618)), unit="m"
        )
    (folder / "model.toml").write_text(MODEL)
    (folder / "study.toml").write_text(STUDY % losses_mm_h)
    return folder / "study.toml"


def solver_hydrograph(edges_s: np.ndarray) -> np.ndarray:
    """The mean outflow of each interval, from a chain of restarted runs."""
    bed = bed_m(ROWS)
    outlet = simulator.Faces(np.array([bed.size - COLUMNS // 2 - 1]), np.array([3]))
    domain = simulator.Domain(
        bed_m=bed,
        cell_size_m=(CELL_M, CELL_M),
        manning=np.broadcast_to(
            np.where(np.arange(COLUMNS) == COLUMNS // 2, 0.15, 0.015), bed.shape
        ),
        boundaries=(simulator.OutflowBoundary(outlet, 0.02),),
    )
    flows, state = [], None
    for start_s, end_s in pairwise(edges_s):
        rain = simulator.Series.constant(RAIN_MM_H / 3.6e6 * (start_s < RAIN_S), end_s - start_s)
        forcing = simulator.Forcing(duration_s=end_s - start_s, rain_m_s=rain)
        flood = simulator.simulate(domain, replace(forcing, initial_state=state))
        flows.append(flood.volumes_m3.outflow / forcing.duration_s)
        state = flood.state
    return np.array(flows)


def compare(folder: Path) -> dict[str, float]:
    edges_s = np.linspace(0, DURATION_S, 61)
    solver = solver_hydrograph(edges_s)
    flows = read_catchment(write_study(folder)).hydrograph(STORM_S, STORM_MM_H).sum(axis=1)
    wave = np.interp((edges_s[1:] + edges_s[:-1]) / 2, flows.index, flows)
    return {
        "nse": 1 - np.sum((wave - solver) ** 2) / np.sum((solver - solver.mean()) ** 2),
        "wave_peak_m3_s": wave.max(),
        "solver_peak_m3_s": solver.max(),
        "steady_m3_s": RAIN_MM_H / 3.6e6 * ROWS * COLUMNS * CELL_M**2,
    }


def volume_error(folder: Path) -> float:
    """The rain on the whole map, from its size alone, against all that the two models hold."""
    upstream = read_catchment(write_study(folder, (8, 2))).upstream()
    model = read_model(folder / "model.toml")
    model, forcing, _ = upstream.feed(model, model.storm_forcing(STORM_S, None, STORM_MM_H, None))
    hills, plain = upstream.runoff(forcing.rain_m_s, DURATION_S), model.flood(forcing).volumes_m3
    rain_m3 = RAIN_MM_H / 3.6e6 * RAIN_S * (ROWS + PLAIN_ROWS) * COLUMNS * CELL_M**2
    return abs((hills.infiltrated_m3 + hills.stored_m3 + plain.final + plain.outflow) / rain_m3 - 1)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        for name, value in compare(Path(scratch)).items():
            print(f"{name}: {value:.4f}")
        print(f"volume error of runoff plus 2D: {volume_error(Path(scratch)):.1e}")
