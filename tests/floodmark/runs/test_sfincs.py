"""The files that SFINCS is given and gives back. FLOODMARK_SFINCS names a real one to run."""

import os
import subprocess
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import floodmark
from floodmark import RunError
from floodmark.events import Storm
from floodmark.formats.model import read_model
from floodmark.runs.job import Job
from floodmark.runs.sfincs import SfincsExchange

STORM = Storm(
    time_s=np.array([0.0, 7200, 14400]),
    level_m=np.array([-0.2, 1.5, 0.3]),
    rain_mm_h=np.array([0.0, 40, 0]),
)


@pytest.fixture
def beach(tmp_path):
    """A SFINCS folder with the sea on its west, and an event of its own that starts after tref."""
    folder = tmp_path / "beach"
    folder.mkdir()
    np.savetxt(folder / "sfincs.dep", np.linspace(-2, 3, 20) + np.linspace(0, 0.3, 8)[:, None])
    np.savetxt(folder / "sfincs.msk", np.tile([2] + [1] * 19, (8, 1)), fmt="%d")
    files = {
        "sfincs.bnd": "500000 3500000\n500000 3500400\n",
        "sfincs.bzs": "0 0 0\n90000 0.5 0.6\n",
        "sfincs.src": "500825 3500225\n",
        "sfincs.dis": "0 0.2\n90000 0.2\n",
        "sfincs.wnd": "0 20 270\n90000 20 270\n",
        "sfincs.inp": "mmax = 20\nnmax = 8\ndx = 50\ndy = 50\nx0 = 500000\ny0 = 3500000\n"
        "epsg = 32618\ntref = 20200101 000000\ntstart = 20200101 230000\ntstop = 20200102 000000\n"
        "inputformat = asc\nadvection = 0\nhuthresh = 0.01\nzsini = 0.4\nt1out = 83000\n"
        "depfile = sfincs.dep\nmskfile = sfincs.msk\nbndfile = sfincs.bnd\nbzsfile = sfincs.bzs\n"
        "srcfile = sfincs.src\ndisfile = sfincs.dis\nwndfile = sfincs.wnd\n",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


def test_the_copy_holds_the_event_and_the_original_is_untouched(beach, tmp_path):
    before = {path.name: path.read_bytes() for path in beach.iterdir()}
    SfincsExchange(read_model(beach)).write(Job("event 1", {}, STORM), tmp_path / "copy")
    assert {path.name: path.read_bytes() for path in beach.iterdir()} == before

    # Times count from tref, 23 hours before the start, and rain is in mm/h.
    assert np.loadtxt(tmp_path / "copy/event.precip")[1].tolist() == [82800 + 7200, 40]
    assert np.loadtxt(tmp_path / "copy/event.bzs")[1].tolist() == [82800 + 7200, 1.5, 1.5]
    assert "t1out" not in (tmp_path / "copy/sfincs.inp").read_text()
    forcing = read_model(tmp_path / "copy").forcing
    assert (forcing.duration_s, forcing.initial_level_m) == (14400, -0.2)
    assert forcing.wind_stress_pa is None
    assert forcing.discharge_m3_s.at(7200) == pytest.approx([0.2])


def write_map(folder, status, peak=None, **more):
    peak = np.arange(160.0).reshape(1, 8, 20) / 100 if peak is None else peak
    variables = {"zsmax": (("timemax", "n", "m"), peak), "status": ("runtime", [status])} | more
    encoding = {name: {"_FillValue": -99999.0, "dtype": "f4"} for name in variables}
    xr.Dataset(variables).to_netcdf(folder / "sfincs_map.nc", encoding=encoding)


def test_peaks_are_the_highest_of_all_periods_and_dry_is_nan(beach, tmp_path):
    peak = np.full((2, 8, 20), np.nan)
    peak[0, 1, :2], peak[1, 1, 1:3] = (1.0, 2.0), (1.5, 0.5)
    write_map(tmp_path, 0.0, peak)
    levels = SfincsExchange(read_model(beach)).read(tmp_path, "").levels_m
    np.testing.assert_array_equal(levels[1, :4], [1.0, 2.0, 0.5, np.nan])


@pytest.mark.parametrize(("status", "reason"), [(1.0, "went unstable"), (np.nan, "did not finish")])
def test_a_bad_status_is_a_failure(beach, tmp_path, status, reason):
    write_map(tmp_path, status)
    with pytest.raises(RunError, match=reason):
        SfincsExchange(read_model(beach)).read(tmp_path, "")


def test_an_absent_or_cut_map_is_a_failure(beach, tmp_path):
    exchange = SfincsExchange(read_model(beach))
    with pytest.raises(RunError, match="wrote no"):
        exchange.read(tmp_path, "")
    write_map(tmp_path, 0.0)
    os.truncate(tmp_path / "sfincs_map.nc", 3000)
    with pytest.raises(RunError, match="cut short"):
        exchange.read(tmp_path, "")


def to_netcdf(beach):
    """Give the beach's sea and river as NetCDF, which SFINCS prefers to a text boundary."""
    time = {"time": ("time", [0, 9000], {"units": "minutes since 2020-01-01 00:00:00"})}
    place = {"x": ("stations", [500825.0]), "y": ("stations", [3500225.0])}
    for name, value in (("zs", 1.9), ("discharge", 0.2)):
        values = {name: (("time", "stations"), [[value]] * 2)}
        xr.Dataset(values, time | place).to_netcdf(beach / f"{name}.nc")
    text = (beach / "sfincs.inp").read_text().replace("srcfile = sfincs.src\n", "")
    keys = "netbndbzsbzifile = zs.nc\nnetsrcdisfile = discharge.nc\n"
    (beach / "sfincs.inp").write_text(text + keys)


def test_netcdf_series_give_way_to_the_storm(beach, tmp_path):
    to_netcdf(beach)
    storm = replace(STORM, river_m3_s=np.array([1.0, 9, 1]))
    SfincsExchange(read_model(beach)).write(Job("event 1", {}, storm), tmp_path / "copy")
    assert ".nc" not in (tmp_path / "copy/sfincs.inp").read_text()
    copy = read_model(tmp_path / "copy")
    assert (copy.forcing.level_m.at(7200), copy.forcing.discharge_m3_s.at(7200)) == ([1.5], [9])
    assert copy.domain.sources[0].cells == read_model(beach).domain.sources[0].cells


@pytest.mark.parametrize(
    ("sea_m", "rain_m", "echo", "cause"),
    [
        (1.5, 0.08, "none", None),
        (1.9, 0.08, "none", "event.bzs peaks at 1.50 m, and its boundary at 1.90 m"),
        (1.4, 0.08, "none", "boundary at 1.40 m"),
        (1.5, 0.0, "none", "80.0 mm of rain, and 0.0 mm fell"),
        (1.5, 0.08, "own.nc", "its netsrcdisfile was 'own.nc'"),
    ],
)
def test_a_run_must_show_the_forcing_it_was_given(beach, tmp_path, sea_m, rain_m, echo, cause):
    exchange, folder = SfincsExchange(read_model(beach)), tmp_path / "copy"
    exchange.write(Job("event 1", {}, STORM), folder)
    cells = np.ones((1, 8, 20))
    more = {
        "cumprcp": (("timemax", "n", "m"), rain_m * cells),
        "inp": ((), 0, {"netsrcdisfile": echo}),
    }
    write_map(folder, 0.0, sea_m * cells, **more)
    with pytest.raises(RunError, match=cause) if cause else nullcontext():
        assert exchange.read(folder, "").levels_m[0, 1] == 1.5


@pytest.mark.slow
@pytest.mark.skipif("FLOODMARK_SFINCS" not in os.environ, reason="FLOODMARK_SFINCS is not set")
@pytest.mark.parametrize("netcdf", [False, True])
def test_a_study_on_sfincs_agrees_with_one_on_our_solver(beach, tmp_path, netcdf):
    if netcdf:
        to_netcdf(beach)
    surges = pd.DataFrame({"surge_m": np.linspace(0.3, 1.2, 4), "tide_m": 0.6, "rain_mm": 60.0})
    surges.to_csv(tmp_path / "events.csv", index=False)
    houses = {"x": 500000 + np.arange(625, 900, 50), "y": 3500075, "floor_height_m": 0.0}
    pd.DataFrame(houses).assign(value=1e5, curve="a").to_csv(tmp_path / "houses.csv", index=False)
    (tmp_path / "curves.csv").write_text("depth_m,a\n0,0\n2,1\n")
    text = (
        '[events]\ncatalogue = "events.csv"\nevents_per_year = 1\nmean_sea_level_m = 0\n'
        '[model]\npath = "beach"\n[exposure]\npath = "houses.csv"\ncrs = "EPSG:32618"\n'
        '[learning]\nmethod = "all"\n[tracking]\nenabled = false\n'
    )
    (tmp_path / "ours.toml").write_text(text)
    command = f'[simulator]\ncommand = ["{os.environ["FLOODMARK_SFINCS"]}"]\n'
    (tmp_path / "theirs.toml").write_text(text + command)
    ours, theirs = (floodmark.run(tmp_path / f"{n}.toml", tmp_path / n) for n in ("ours", "theirs"))
    assert ours.ead > 0
    assert theirs.ead == pytest.approx(ours.ead, rel=0.05)
    assert len(list((tmp_path / "theirs/logs").iterdir())) == 5


@pytest.mark.slow
@pytest.mark.skipif("FLOODMARK_SFINCS" not in os.environ, reason="FLOODMARK_SFINCS is not set")
def test_the_map_of_a_quadtree_is_laid_on_its_finest_grid(data, tmp_path):
    model = read_model(data / "sfincs_models" / "hydromt_quadtree")
    storm = Storm(time_s=np.array([0.0, 7200, 9000]), level_m=np.array([0.0, 0.8, 0.8]))
    exchange = SfincsExchange(model)
    exchange.write(Job.rounded("storm", {}, storm), tmp_path)
    subprocess.run([os.environ["FLOODMARK_SFINCS"]], cwd=tmp_path, capture_output=True, check=True)
    levels_m = exchange.read(tmp_path, "").levels_m
    assert np.nanmedian(levels_m) == pytest.approx(0.8, abs=0.1)
    assert np.isfinite(levels_m[model.map_bed_m < -2]).mean() > 0.99
    assert np.isnan(levels_m[model.map_bed_m > 1.5]).all()
