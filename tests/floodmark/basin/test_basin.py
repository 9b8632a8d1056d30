import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyogrio
import pytest
from affine import Affine
from pyproj import CRS

from floodmark.basin import calibrate, concentration, read_catchment
from floodmark.basin.settings import RunoffSettings
from floodmark.errors import InputError
from floodmark.events import Storm
from floodmark.formats.model import read_model
from floodmark.formats.rasters import read_raster, write_raster
from floodmark.model.grid import RasterGrid
from floodmark.runs.job import Job
from floodmark.runs.solver import SolverSimulator
from floodmark.study.inputs import read_inputs

OUTLET = (500_810, 3_498_990)
V = SimpleNamespace(**runpy.run_path(Path(__file__).parents[3] / "experiments/river/tilted_v.py"))


@pytest.fixture
def study(tmp_path):
    return V.write_study(tmp_path)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    return path


def test_published_concentration_times():
    assert concentration.kraven_h(3.6, 16_800, 0.02, "mountain") == pytest.approx(2.004, abs=5e-4)
    assert concentration.kraven_h(7.3, 21_871, 0.02, "mountain") == pytest.approx(2.691, abs=5e-4)
    assert concentration.kraven_h(0.4, 13_800, 0.02, "mountain") == pytest.approx(1.319, abs=5e-4)
    speeds = [1 / concentration.kraven_h(0, 3600, slope, "steep") for slope in (0.01, 0.005, 0.004)]
    assert speeds == pytest.approx([3.0, 3.0, 2.1])
    assert concentration.uniform_flow_h(2, 3600, 0.01, "steep", 8, 0.1) == pytest.approx(7 / 12)
    assert concentration.kadoya_h(10, 30, 290) == pytest.approx(2.439, abs=1e-3)
    assert concentration.pwri_h(1000, 0.01, "urban") == pytest.approx(0.1514, abs=1e-4)
    assert concentration.pwri_h(1000, 0.01, "mountain") == pytest.approx(1.0537, abs=1e-4)


def test_the_tilted_v_is_measured_as_it_was_built(study):
    catchment = read_catchment(study)
    stream = catchment.inlets().query("kind == 'stream'").squeeze()
    basins = catchment.upstream().basins
    assert catchment.area_km2 == pytest.approx(1.62)
    assert (stream["x"], stream["y"], stream["area_km2"]) == (*OUTLET, 1.62)
    assert stream["longest_path_m"] == pytest.approx(1800)
    assert basins.channel_length_m.sum() == pytest.approx(1000)
    assert basins.channel_slope[0] == pytest.approx(0.02, rel=0.01)
    assert basins.slope_length_m[0] == pytest.approx(800, rel=0.02)
    assert basins.slope[0] == pytest.approx(np.hypot(0.05, 0.02), rel=0.02)
    assert any("edge of the basin's terrain" in note for note in catchment.notes)


def test_the_wave_matches_the_2d_solver_on_the_tilted_v(tmp_path):
    found = V.compare(tmp_path)
    assert found["nse"] > 0.9
    assert found["wave_peak_m3_s"] == pytest.approx(found["steady_m3_s"], rel=0.01)


def test_runoff_and_solver_together_keep_the_volume(tmp_path):
    assert V.volume_error(tmp_path) < 1e-5


def test_a_branching_basin_delivers_all_its_rain(study):
    edit(study, "0.02\n", "0.005\n")
    raster = read_raster(study.with_name("v.tif"))
    rough = raster.values + np.random.default_rng(0).normal(0, 0.5, raster.grid.shape)
    rough[:3, :5] = np.nan
    write_raster(raster.path, rough, raster.grid, unit="m")
    catchment = read_catchment(study)
    flows = catchment.hydrograph([0, 40_000], [36, 36]).iloc[-1]
    assert (catchment.network.downstream >= 0).sum() > 10
    assert 1.4 < catchment.area_km2 < 1.62
    assert flows.to_numpy() == pytest.approx(10 * catchment.inlets()["area_km2"], rel=1e-3)
    catchment.write(study.parent)
    drawn = pyogrio.read_dataframe(study.with_name("catchments.gpkg"), layer="sub_basins")
    lines = pyogrio.read_dataframe(study.with_name("catchments.gpkg"), layer="streams")
    assert drawn.area.to_numpy() == pytest.approx(drawn["area_m2"])
    assert lines.length.to_numpy() == pytest.approx(lines["channel_length_m"])


def test_a_terrain_in_feet_and_upside_down_gives_the_same_flow(study):
    before = read_catchment(study).hydrograph(V.STORM_S, V.STORM_MM_H).sum(axis=1)
    raster = read_raster(study.with_name("v.tif"))
    south_up = RasterGrid(raster.grid.shape, Affine(20, 0, 500_000, 0, 20, 3_498_800), CRS(32618))
    write_raster(raster.path, raster.values[::-1] / 0.3048, south_up, unit="ft")
    after = read_catchment(study).hydrograph(V.STORM_S, V.STORM_MM_H).sum(axis=1)
    assert after.to_numpy() == pytest.approx(before, rel=1e-3, abs=1e-6)


def test_streams_follow_a_burnt_river(study):
    line = {"type": "LineString", "coordinates": [[500_410, 3_499_990], [500_410, 3_498_810]]}
    crs = {"type": "name", "properties": {"name": "EPSG:32618"}}
    feature = {"type": "Feature", "properties": {}, "geometry": line}
    rivers = {"type": "FeatureCollection", "crs": crs, "features": [feature]}
    study.with_name("rivers.geojson").write_text(json.dumps(rivers))
    inlets = read_catchment(edit(study, "[basin]", "[basin]\nrivers = 'rivers.geojson'")).inlets()
    assert inlets.query("x == 500410")["area_km2"].sum() == pytest.approx(0.44, abs=0.025)


def test_all_that_shapes_the_runoff_is_in_the_key(study):
    model, catchment = read_model(study.with_name("model.toml")), read_catchment(study)
    job = Job("", {}, Storm(time_s=np.array(V.STORM_S), rain_mm_h=np.array(V.STORM_MM_H)))
    changes = [{}, *({name: 0.5} for name in RunoffSettings.model_fields)]
    runoffs = [RunoffSettings(**{"initial_loss_mm_h": 9} | change) for change in changes]
    upstreams = [None, *map(catchment.upstream, runoffs)]
    keys = [SolverSimulator(model, upstream=upstream).key(job) for upstream in upstreams]
    assert len(set(keys)) == len(keys)
    again = read_catchment(study).upstream(runoffs[0])
    assert SolverSimulator(model, upstream=again).key(job) == keys[1]


def test_a_storm_that_ends_before_its_runoff_gives_a_warning(study):
    model, upstream = read_model(study.with_name("model.toml")), read_catchment(study).upstream()
    assert (
        "run_on_h" in upstream.feed(model, model.storm_forcing([0, 3600], None, [9, 9], None))[2][0]
    )
    assert not upstream.feed(model, model.storm_forcing(V.STORM_S, None, V.STORM_MM_H, None))[2]


@pytest.fixture
def flood(study):
    """What a gauge would show of two bursts, with known roughness and losses."""
    truth = "channel_manning = 0.08, roughness_factor = 3, base_flow_m3_s_km2 = 0.05, "
    truth += "initial_loss_mm_h = 20, final_loss_mm_h = 4"
    known = study.with_name("known.toml")
    known.write_text(study.read_text())
    edit(known, "channel_manning = 0.15, initial_loss_mm_h = 0, final_loss_mm_h = 0", truth)
    rain_mm = np.array([0, 0, 3, 9, 14, 6, 2, 0, 0, 0, 0, 4, 8, 3, *[0] * 11])
    time_s = 900.0 * np.arange(len(rain_mm))
    flows = read_catchment(known, at=OUTLET).hydrograph(
        time_s.repeat(2)[1:-1], 4 * rain_mm[1:].repeat(2)
    )
    flow = np.interp(time_s, flows.index, flows.sum(axis=1))
    flow[6] = np.nan
    time = pd.to_datetime(time_s, unit="s", utc=True)
    return pd.DataFrame({"time": time, "rain_mm": rain_mm, "flow_m3_s": flow.round(3)})


def test_calibration_finds_known_values(study, flood):
    flood.sample(frac=1, random_state=0).to_csv(study.with_name("flood.csv"), index=False)
    fit = calibrate(read_catchment(study, at=OUTLET), study.with_name("flood.csv"))
    assert fit.nse_before < 0.6
    assert fit.nse > 0.999
    assert fit.runoff.roughness_factor == pytest.approx(3, rel=0.15)
    assert fit.runoff.final_loss_mm_h == pytest.approx(4, rel=0.25)
    assert fit.runoff.base_flow_m3_s_km2 == pytest.approx(0.05, rel=0.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.assign(flow_m3_s=f["flow_m3_s"] * 35.3), "more water than the rain"),
        (lambda f: f.assign(rain_mm=0), "shows no flood"),
        (lambda f: f.assign(rain_mm=f["rain_mm"].replace(9, -9)), "line 5.*-9 is not possible"),
        (lambda f: pd.concat([f, f.head(1).assign(rain_mm=1)]), "comes twice"),
        (lambda f: f.drop(columns="flow_m3_s"), "flow_m3_s"),
    ],
)
def test_an_unusable_flood_is_refused(study, flood, change, message):
    change(flood).to_csv(study.with_name("flood.csv"), index=False)
    with pytest.raises(InputError, match=message):
        calibrate(read_catchment(study, at=OUTLET), study.with_name("flood.csv"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"v.tif"', '"plain.tif"', "no land of this terrain drains"),
        ('"v.tif"', "12", "cannot be one number"),
        ("final_loss_mm_h = 0", "final_loss_mm_h = 5", "below final_loss_mm_h"),
        ("stream_area_km2", "stream_area", "Did you mean 'stream_area_km2'"),
        ('[model]\npath = "model.toml"', "", "--at X Y"),
    ],
)
def test_an_unusable_basin_is_refused(study, old, new, message):
    with pytest.raises(InputError, match=message):
        read_catchment(edit(study, old, new))


def test_places_off_the_basin_are_refused(study):
    with pytest.raises(InputError, match="no stream passes"):
        read_catchment(study, at=OUTLET[::-1])
    raster = read_raster(study.with_name("v.tif"))
    write_raster(
        raster.path,
        raster.values,
        RasterGrid(raster.grid.shape, raster.grid.transform, CRS(32617)),
        unit="m",
    )
    with pytest.raises(InputError, match="does not overlap"):
        read_catchment(study)


def test_a_basin_needs_rain(study):
    study.with_name("own.csv").write_text("river_m3_s,rate_per_year\n5,1\n9,0.1\n")
    study.write_text(study.read_text() + "[events]\ncatalogue = 'own.csv'\n")
    with pytest.raises(InputError, match="no rain"):
        read_inputs(study, 0, quiet=True)
