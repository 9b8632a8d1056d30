"""Each scheme, device, method and source of water, through a whole study to its EAD."""

import os

import numpy as np
import pandas as pd
import pytest
from affine import Affine
from pyproj import CRS

from floodmark.formats.rasters import write_raster
from floodmark.model.grid import RasterGrid

CELL_M, SIDE = 500.0, 4
BOX_M2 = (CELL_M * SIDE) ** 2
VALUE, FULL_LOSS_M = 1e6, 10.0


def write_terrain(path, bed_m):
    """With its south-west corner at the box's."""
    corner = Affine(CELL_M, 0, 500_000, 0, -CELL_M, 3_500_000 + CELL_M * len(bed_m))
    write_raster(path, bed_m, RasterGrid(bed_m.shape, corner, CRS(32618)), unit="m")


@pytest.fixture
def box(case):
    """A flat, walled box with one building, whose loss measures the volume of water let in."""
    study = case(10)
    write_terrain(study.folder / "box.tif", np.zeros((SIDE, SIDE)))
    for name, text in {
        "model.toml": 'terrain = {elevation = "box.tif", manning = 0.02}\ntime.duration_s = 1\n',
        "buildings.csv": f"x,y,floor_height_m,value,curve\n500750,3500750,0,{VALUE},line\n",
        "curves.csv": f"depth_m,line\n0,0\n{FULL_LOSS_M},1\n",
        "events.csv": "rain_mm\n200\n400\n",
    }.items():
        (study.folder / name).write_text(text)
    del study.tables["events"]["mean_sea_level_m"]
    return study.set(
        model={"path": "model.toml"},
        exposure={"path": "buildings.csv", "crs": "EPSG:32618"},
        learning={"method": "all", "record_resamples": 0},
        planning={"maps": False},
    )


def ead_of(mean_depth_m):
    return 3 * VALUE * mean_depth_m / FULL_LOSS_M


def test_godunov_is_run_in_its_own_right_and_holds_the_rain(box):
    assert box.run().ead == pytest.approx(ead_of(0.3), rel=1e-3)
    result = box.set(model={"scheme": "godunov"}, uncertainty={"enabled": False}).run()
    assert result.new_runs == 2
    assert result.ead == pytest.approx(ead_of(0.3), rel=1e-3)


@pytest.mark.slow
def test_a_study_on_cuda_holds_the_rain(box, cli):
    write_terrain(box.folder / "box.tif", np.zeros((2, 2)))
    box.set(model={"device": "cuda"}, events={"rain_duration_h": 1, "run_on_h": 0})
    box.set(uncertainty={"enabled": False})  # Its floods would take numba's simulator minutes.
    cli("run", box.path, "--out", box.out, env=os.environ | {"NUMBA_ENABLE_CUDASIM": "1"})
    assert box.result()["outputs"]["total"]["ead"] == pytest.approx(ead_of(0.3), rel=1e-3)


def test_a_river_basin_adds_the_rain_on_its_hills(box):
    row, column = np.indices((3 * SIDE, SIDE))
    hills_m = np.maximum(2 * SIDE - row, 0) * 50.0 + (row < 2 * SIDE) * 10 * np.abs(column - 1)
    write_terrain(box.folder / "basin.tif", hills_m)
    box.set(basin={"terrain.elevation": "basin.tif", "terrain.manning": 0.02})
    result = box.set(events={"run_on_h": 12}).run()
    # The hills have twice the area of the box, and lose no rain.
    assert result.ead == pytest.approx(ead_of(3 * 0.3), rel=0.02)


def test_a_gauged_river_fills_the_box_with_its_hydrograph(box):
    rng = np.random.default_rng(0)
    floods = np.convolve(rng.exponential(60, 3653) * (rng.random(3653) < 0.03), [0.4, 1, 0.5])
    days = pd.date_range("2010-01-01", periods=len(floods))
    pd.DataFrame({"date": days, "flow_m3_s": 1 + floods}).to_csv(box.folder / "q.csv", index=False)
    with (box.folder / "model.toml").open("a") as model:
        model.write("source = [{x = 501250, y = 3501250, discharge_m3_s = 1}]\n")
    box.tables["events"] = {"count": 10}
    box.set(**{"records.river": {"file": "q.csv"}})
    result = box.run()
    storms = [result.events.storm(event) for _, event in result.runs.iterrows()]
    depths_m = np.array([np.trapezoid(one.river_m3_s, one.time_s) / BOX_M2 for one in storms])
    assert depths_m.min() > 0.1
    expected = VALUE * np.minimum(depths_m / FULL_LOSS_M, 1)
    assert result.runs["total"].to_numpy() == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("method", [pytest.param("treed-alm", marks=pytest.mark.slow), "random"])
def test_other_methods_hold_the_known_answer_in_their_interval(case, method):
    study = case(200, learning={"method": method, "max_runs": 30, "tolerance": 0})
    result = study.run_known()
    assert study.result()["method"] == method
    assert result.simulator_runs <= 30
    low, high = result.ead_interval
    assert 0.5 * study.true_ead < low < study.true_ead < high < 1.5 * study.true_ead


def test_the_surface_command_runs_the_published_route(box, command):
    rain_mm = 200 + np.random.default_rng(0).exponential(100, 300)
    pd.DataFrame({"rain_mm": rain_mm}).to_csv(box.folder / "events.csv", index=False)
    command("surface", box.path, "--out", box.out)
    scenarios = pd.read_csv(box.out / "scenarios.csv")
    expected = VALUE * scenarios["rain_mm"].to_numpy() / 1000 / FULL_LOSS_M
    assert scenarios["damage"].to_numpy() == pytest.approx(expected, rel=1e-3)


def test_an_unsure_crest_decides_the_interval_where_the_sea_is_near_it(box):
    """The wall holds every storm by 5 cm or more, so the classic EAD is zero."""
    with (box.folder / "model.toml").open("a") as model:
        model.write(
            "[[boundary]]\ntype = 'level'\nedge = 'east'\nlevel_m = 0\n"
            "[[weir]]\nline = [[501500, 3499900], [501500, 3502100]]\ncrest_m = 1.05\n"
        )
    surges_m = np.linspace(0.8, 1, 12)
    pd.DataFrame({"surge_m": surges_m}).to_csv(box.folder / "events.csv", index=False)
    others = ("floor_height_m", "ground_m", "values", "curves", "datum_m", "roughness")
    box.set(events={"mean_sea_level_m": 0.0}, uncertainty=dict.fromkeys(others, False))
    total = box.run().outputs["total"]
    assert total.ead == 0 < total.ead_overall_interval[1]
    assert max(total.error_budget, key=total.error_budget.get) == "wall_crest_m"
