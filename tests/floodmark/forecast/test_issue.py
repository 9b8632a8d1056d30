import json
from dataclasses import replace
from types import SimpleNamespace
from xml.etree import ElementTree

import geopandas
import numpy as np
import pandas as pd
import pytest
from PIL import Image

import surrogate
from floodmark import InputError
from floodmark.events.forcing import pulse
from floodmark.forecast import Forecaster
from floodmark.forecast.boundaries import Boundaries
from floodmark.forecast.estimate import instant_estimate
from floodmark.forecast.site import read_site
from floodmark.formats.rasters import read_raster, write_raster

KML = {"": "http://www.opengis.net/kml/2.2"}


def raster(town, name):
    return read_raster(town.out / f"{name}.tif").values


def test_rain_in_a_flat_box_gives_exact_depths_damage_and_warnings(town, cli):
    rain = town.rain("rain.nc", np.outer([25, 100, 150, 275], np.ones(4)))
    done = cli("forecast", town.study(flat=True), rain, "--out", town.out)
    assert "3 buildings (3 severe), from 2030-01-01T01:00:00Z" in done.stdout
    # The members end at 0.1, 0.4, 0.6 and 1.1 m.
    for name, value in {"peak_depth": 0.5, "peak_level": 0.5, "max_depth": 1.1}.items():
        np.testing.assert_allclose(raster(town, name), value, atol=1e-4)
    np.testing.assert_array_equal(raster(town, "exceedance_chance"), 0.75)
    np.testing.assert_allclose(raster(town, "arrival_time"), 3600 * 50 / 275, atol=400)
    members = pd.read_csv(town.out / "members.csv")
    np.testing.assert_allclose(members["damage"][1:], [300, 450, 825], atol=0.1)
    assert members["flooded_km2"].tolist() == [0, 1, 1, 1]

    warnings = geopandas.read_file(town.out / "warnings.geojson").to_crs(32618).set_index("id")
    assert warnings.loc["Bowl", ["buildings", "people", "chance"]].tolist() == [3, 9, 0.75]
    house = warnings.geometry["low <b>&"]
    assert (house.x, house.y) == pytest.approx((500_525, 3_500_675), abs=0.02)
    assert len(geopandas.read_file(town.out / "warnings.kml", layer="Warnings")) == 4
    kml = ElementTree.parse(town.out / "warnings.kml")
    assert not any("<" in element.text for element in kml.iter() if element.text)
    assert kml.findtext(".//Placemark/TimeSpan/end", namespaces=KML) == "2030-01-01T04:00:00Z"
    frames = [Image.open(town.out / href.text) for href in kml.iterfind(".//Icon/href", KML)]
    assert [np.max(frame) for frame in frames] == [1, 3, 3, 4]


def test_the_grade_is_the_highest_that_enough_members_reach(town):
    rain = town.rain("rain.nc", np.outer([25, 100, 150, 275], np.ones(4)))
    for chance, severity in ((0.5, "moderate"), (0.75, "minor"), (0.8, None)):
        study = town.study(f"[forecast]\nmin_chance = {chance}", flat=True)
        counts = Forecaster(study, town.out).issue(rain)["warnings"]
        assert counts == {name: 3 * (name == severity) for name in counts}


def test_the_tide_is_predicted_from_the_gauge(town):
    def tide_m(hours):
        return 0.2 + 0.6 * np.cos(2 * np.pi * hours / 12.4206) + 0.2 * np.sin(np.pi * hours / 6)

    hours = np.arange(-2 * 8766, -2000)
    town.series("sea.csv", "level_m", hours, tide_m(hours))
    study = town.study('[records.sea_level]\nfile = "sea.csv"\n[forecast]\nsurge_m = 0.3')
    with (town.folder / "model.toml").open("a") as model:
        model.write('[[gauge]]\nname = "sea"\nx = 500525\ny = 3500025\n')
    summary = Forecaster(study, town.out).issue(town.rain("dry.nc", np.zeros(13)))
    gauges = pd.read_csv(town.out / "gauges.csv")
    np.testing.assert_allclose(gauges["sea"], tide_m(gauges["time_s"] / 3600) + 0.3, atol=0.025)
    assert summary["damage"]["max"] == summary["flooded_km2"]["max"] == 0


def test_the_trigger(town):
    tables = '[forecast]\ntrigger_mm = 50\n[forecast.sea_level]\nfile = "level.csv"'
    town.series("level.csv", "level_m", np.arange(30), np.where(np.arange(30) == 3, 1.0, 0))
    forecaster = Forecaster(town.study(tables), town.out)
    assert forecaster.issue(town.rain("0.nc", [0] * 4))["trigger"] == "the sea reaches 1.00 m"
    quiet = forecaster.issue(town.rain("1.nc", [10, 10], 5))
    assert not quiet["triggered"]
    assert json.loads((town.out / "warnings.geojson").read_text())["features"] == []
    assert not list(town.out.rglob("*.tif"))
    assert "200 mm" in forecaster.issue(town.rain("2.nc", [[0, 0], [100, 100]], 7))["trigger"]
    assert (
        forecaster.issue(town.rain("3.nc", [0], 9 + 1))["trigger"] == "buildings are still flooded"
    )
    with pytest.raises(InputError, match=r"level.csv.*no value for 2030-01-02T05:10"):
        forecaster.issue(town.rain("4.nc", [0, 0], 28))


def store_surrogate(town, **fixed):
    rain_mm = np.linspace(100, 500, 40)[:, None]
    learned = surrogate.fit(rain_mm, np.arange(0, 40, 3), 0.75 * rain_mm[::3], method="mda-linear")
    learned.save(town.folder / "surrogate.npz")
    result = {"name": town.folder.name, "drivers": ["rain_mm"]}
    (town.folder / "result.json").write_text(json.dumps(result))
    (town.folder / "events.json").write_text(json.dumps({"fixed": fixed}))


def test_the_surrogate_answers_first_and_knows_its_limits(town):
    study, said = town.study(flat=True), []
    store_surrogate(town, rain_duration_h=4.0)

    def listen(summary):
        said.append((summary["estimate"], (town.out / "summary.json").exists()))

    forecaster = Forecaster(study, town.out, on_estimate=listen)
    summary = forecaster.issue(town.rain("seen.nc", [100, 200]))
    assert said == [(summary["estimate"], False)]
    assert summary["estimate"]["within_training"]
    assert summary["estimate"]["damage"]["mean"] == pytest.approx(summary["damage"]["mean"], 0.02)
    estimate = forecaster.issue(town.rain("more.nc", [[100, 200], [400, 400]]))["estimate"]
    assert (estimate["members_outside"], estimate["drivers_outside"]) == (1, ["rain_mm"])


def test_a_short_storm_is_outside_a_study_of_long_ones(town):
    study = town.study(flat=True)
    store_surrogate(town, rain_duration_h=12.0, rain_lag_h=0.0)
    long = pulse(np.arange(12) - 5.5, 12.0)
    rain = town.rain("both.nc", [200 * long / long.sum(), [0, 200] + [0] * 10])
    estimate = Forecaster(study, town.out).issue(rain)["estimate"]
    assert (estimate["within_training"], estimate["members_outside"]) == (False, 1)
    assert estimate["held_fixed"] == {"rain_duration_h": 12.0}


@pytest.mark.parametrize(
    ("surge_m", "duration_h", "rain_h", "outside"),
    [
        (0.5, 24, 24, []),
        (0.5, 8, 24, ["surge_duration_h"]),
        (0.5, 24, 36, ["rain_lag_h"]),
        (1.0, 24, 24, ["surge_m"]),
    ],
)
def test_the_sea_is_checked_against_what_the_study_held_fixed(
    town, surge_m, duration_h, rain_h, outside
):
    store_surrogate(town, surge_m=0.5, tide_m=0.0, surge_duration_h=24.0, rain_lag_h=0.0)
    site, hours = read_site(town.study()), np.arange(49.0)
    site.waters.shape = replace(site.waters.shape, mean_sea_level_m=0.0)
    fallen_mm = 200.0 * (hours > rain_h)[None]
    rain = SimpleNamespace(start_s=0, end_s=48 * 3600, members=1, fallen_mm=lambda *_: fallen_mm)
    level_m = surge_m * pulse(hours - 24, duration_h)
    waters = Boundaries(time_s=3600 * hours, level_m=level_m, tide_m=0 * hours)
    assert instant_estimate(site, rain, waters, town.out)[0]["drivers_outside"] == outside


def test_scoring_a_forecast(town, command):
    town.series("pond.csv", "level_m", [1, 2, 3, 4], [0.1, 0.2, 0.3, 0.4])
    study = town.study('[forecast.stages.pond]\nfile = "pond.csv"', flat=True)
    Forecaster(study, town.out).issue(town.rain("rain.nc", [100, 100, 100, 200]))
    flooded = np.zeros((20, 20))
    flooded[:12], flooded[16:] = 1, np.nan
    write_raster(town.folder / "seen.tif", flooded, town.grid, unit="1")
    printed = command("score", study, "--out", town.out, "--extent", town.folder / "seen.tif")
    assert "pond: NSE 0.800, RMSE (m) 0.050, over 4 hours" in printed
    assert "hit rate 1.000, false alarm ratio 0.250, critical success index 0.750" in printed


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ("[forecast]\ntriger_mm = 5", "Did you mean 'trigger_mm'"),
        ("[forecast]\nsurge_m = 1", "no level boundary"),
        ('[forecast.stages.pnd]\nfile = "curves.csv"', "Did you mean 'pond'"),
    ],
)
def test_bad_settings(town, tables, message):
    with pytest.raises(InputError, match=message):
        Forecaster(town.study(tables, flat=True), town.out)
