import json

import numpy as np
import pandas as pd
import pytest
from affine import Affine
from pyproj import CRS

import floodmark
from floodmark.formats.rasters import write_raster
from floodmark.model.grid import RasterGrid
from floodmark.study.grid_error import ratio_estimate
from floodmark.study.inputs import read_inputs

GRID = RasterGrid((48, 32), Affine(20, 0, 500000, 0, -20, 3600960), CRS("EPSG:32617"))
MODEL = '[terrain]\nelevation = "dem.tif"\nmanning = 0.05\n[time]\nduration_s = 3600\n'
MODEL += '[[boundary]]\ntype = "outflow"\nedge = "south"\n'
STUDY = """\
[events]
catalogue = "events.csv"
rain_duration_h = 1
spin_up_h = 6
run_on_h = 0.5
[exposure]
path = "buildings.csv"
crs = "EPSG:32617"
[tracking]
enabled = false
[learning]
method = "all"
[uncertainty]
max_runs = 0
draws = 128
floor_height_m = { shared_sd = 0, building_sd = 0 }
ground_m = { shared_sd = 0, building_sd = 0 }
[model]
path = "model.toml"
"""


@pytest.fixture
def valley(tmp_path):
    """Rain runs down a valley with houses on its floor."""
    row, column = np.indices(GRID.shape)
    write_raster(tmp_path / "dem.tif", 5 - 0.04 * row + 0.2 * abs(column - 13), GRID, unit="m")
    x, y = GRID.centres(32 * np.arange(20, 44, 2) + 13)
    houses = {"id": range(12), "x": x, "y": y, "floor_height_m": 0, "value": 1e5, "curve": "any"}
    pd.DataFrame(houses).to_csv(tmp_path / "buildings.csv", index=False)
    (tmp_path / "curves.csv").write_text("depth_m,any\n0,0\n2,1\n")
    events = {"rain_mm": np.linspace(20, 120, 6), "rate_per_year": 0.2 / np.arange(1, 7)}
    pd.DataFrame(events).to_csv(tmp_path / "events.csv", index=False)

    def study(model="", keys=""):
        (tmp_path / "model.toml").write_text(MODEL + model)
        (tmp_path / "study.toml").write_text(STUDY + keys)
        return tmp_path / "study.toml"

    return study


def test_a_study_corrects_its_ead_towards_that_of_the_fine_grid(valley, tmp_path):
    def run(out, *tables):
        return floodmark.run(valley(*tables), tmp_path / out, report=False, quiet=True)

    fine, coarse = run("fine"), run("coarse", "[subgrid]\nfactor = 16")
    assert fine.grid_error is None
    assert any("no finer terrain" in note for note in fine.notes)
    error = coarse.grid_error
    assert (error.factor, len(error.rows)) == (16, 3)
    assert abs(error.corrected_ead["total"] - fine.ead) < 0.5 * abs(coarse.ead - fine.ead)
    assert "grid" in coarse.outputs["total"].error_budget
    assert any("16 times as fine" in note for note in coarse.notes)
    written = json.loads((tmp_path / "coarse" / "result.json").read_text())
    assert written["grid_error"]["ratio"] == error.ratio

    unchecked = run("coarse", "[subgrid]\nfactor = 16", "grid_check_runs = 0")
    assert "grid_check_runs" in unchecked.uncertainty.left_out["grid"]
    gain = coarse.ead_overall / unchecked.ead_overall
    assert gain == pytest.approx(error.ratio["total"], rel=0.03)
    assert run("coarse", "[subgrid]\nfactor = 16").new_runs == 0


def test_a_budget_of_time_puts_the_smallest_cells_at_the_buildings(valley):
    model = read_inputs(valley(keys="seconds_per_flood = 0.0015"), 0, quiet=True).model
    widths = model.domain.mesh.widths
    assert widths[30, 13] == widths.min() < widths[0, 31]
    assert model.map_grid == GRID
    assert read_inputs(valley(keys="seconds_per_flood = 10"), 0, quiet=True).model.fine is None


def test_the_ratio_and_its_error_are_those_of_a_sample_mean():
    ratios = np.array([1.1, 1.2, 1.6])
    coarse = np.array([[10.0, 0], [200, 0], [30, 0]])
    ratio, error = ratio_estimate(coarse * ratios[:, None], coarse)
    assert ratio == pytest.approx([1.3, 1])
    assert error == pytest.approx([ratios.std(ddof=1) / 3**0.5, 0])
