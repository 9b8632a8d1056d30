import json

import numpy as np
import pandas as pd
import pyogrio
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime

from floodmark.formats.rasters import read_raster
from floodmark.maps import stack
from floodmark.maps.field import DepthField
from floodmark.maps.ranking import depths_at
from floodmark.risk import RiskCurve
from surrogate.field import _cost


def true_depths_m(beach, years):
    cells = beach.all_depths_m().reshape(256, -1).T
    return np.reshape([RiskCurve(cell, beach.rates, 3).damage_at(years) for cell in cells], (12, 6))


@given(st.integers(0, 2**32 - 1))
def test_ranking_by_histogram_agrees_with_sorting(seed):
    rng = np.random.default_rng(seed)
    depth_m = np.maximum(rng.normal(size=(5, 200)), 0).astype(np.float32)
    depth_m[0], depth_m[1] = 0, 7
    rates, periods = rng.random(200) / 50, [0.1, 1, 10, 100, 1e4]
    exact = [RiskCurve(cell, rates, rates.sum()).damage_at(periods) for cell in depth_m]
    assert pytest.approx(np.array(exact), abs=0.002) == depths_at(depth_m, rates, periods).T


def test_left_out_runs_are_not_used_in_their_own_prediction():
    rng = np.random.default_rng(0)
    points = rng.random((30, 2))
    depth_m = 1 + points @ rng.random((2, 20))
    depth_m[7] += 0.5
    field = DepthField(points, depth_m, ("a", "b"))
    assert pytest.approx(depth_m, abs=1e-3) == field.at(points).depths(slice(None)).T
    assert depth_m[7] - field.left_out(slice(None))[:, 7] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("smooth", [True, False])
def test_the_gradient_of_the_likelihood_agrees_with_differences(smooth):
    rng = np.random.default_rng(0)
    logs, known = rng.random(3), (smooth, rng.normal(size=(12, 3)), rng.normal(size=(5, 12)))
    differences = approx_fprime(logs, lambda logs: _cost(logs, *known)[0], 1e-6)
    assert _cost(logs, *known)[1] == pytest.approx(differences, rel=1e-3, abs=1e-3)


def test_floods_that_never_differ_are_still_learnt():
    points = np.random.default_rng(0).random((5, 2))
    field = DepthField(points, np.tile([0.0, 2.0], (5, 1)), ("a", "b"))
    assert pytest.approx(np.tile([0, 2], (5, 1))) == field.at(points + 3).depths(slice(None)).T


def test_few_runs_give_each_buildings_risk(planned):
    beach, found = planned
    table, true = pd.read_csv(beach.folder / "out" / "building_risk.csv"), beach.building_eads()
    assert found.simulator_runs <= 80
    assert table["ead"].sum() == pytest.approx(found.ead)
    assert np.abs(table["ead"] - true).sum() < 0.1 * true.sum()
    wet = beach.all_depths_m()[:, :8].reshape(256, -1) > 0.1
    assert table["flood_chance"].to_numpy() == pytest.approx(
        1 - np.exp(-beach.rates @ wet), abs=0.05
    )
    losses = table[["damage_2y", "damage_10y", "damage_50y", "damage_100y"]].to_numpy()
    assert (np.diff(losses, prepend=0) >= 0).all()


def test_few_runs_give_the_depth_maps(planned):
    beach, _ = planned
    previous_m = 0
    for years in (2, 10, 50, 100):
        raster = read_raster(beach.folder / "out" / f"depth_{years}y.tif")
        assert raster.grid == beach.grid
        assert np.sqrt(np.mean((raster.values - true_depths_m(beach, years)) ** 2)) < 0.02
        assert (raster.values >= previous_m).all()
        previous_m = raster.values


def test_zones_and_classes_sum_to_the_total_and_know_their_drivers(planned):
    beach, found = planned
    shore, hollow = (found.plan.maps.zones[name] for name in beach.zones)
    assert shore.ead + hollow.ead == pytest.approx(found.ead)
    assert sum(risk.ead for risk in found.plan.maps.classes.values()) == pytest.approx(found.ead)
    assert hollow.ead == pytest.approx(beach.building_eads()[:12].sum(), rel=0.05)
    assert (shore.main_driver, hollow.main_driver) == ("surge", "rain")
    assert found.plan.maps.driver_shares["rain"] == pytest.approx(hollow.ead / found.ead, abs=0.03)


def test_the_geopackage_and_spreadsheets_keep_names_as_text(planned):
    beach, found = planned
    out = beach.folder / "out"
    zones = pyogrio.read_dataframe(out / "risk.gpkg", layer="zones")
    assert tuple(zones["zone"]) == beach.zones
    assert zones["ead"].sum() == pytest.approx(found.ead)
    assert pyogrio.read_dataframe(out / "risk.gpkg", layer="buildings").crs == beach.grid.crs
    for name in ("zone_risk.csv", "building_risk.csv"):
        assert set(pd.read_csv(out / name)["zone"]) == {"'=1+1", beach.zones[0]}
    summary = json.loads((out / "result.json").read_text())["planning"]
    assert summary["zones"]["=1+1"]["buildings"] == 12
    events = pd.read_csv(out / "event_losses.csv")
    assert events["rate_per_year"] @ events["loss"] == pytest.approx(found.ead)


def test_simulating_every_event_maps_exactly_even_from_disk(beach, monkeypatch):
    monkeypatch.setattr(stack, "_IN_MEMORY_BYTES", 1)
    found = beach.run(learning="method = 'all'").plan.maps
    depth_m = beach.all_depths_m()
    assert found.error is None
    assert found.buildings["ead"].to_numpy() == pytest.approx(
        beach.building_eads(), rel=2e-3, abs=1
    )
    assert found.depth_m[10] == pytest.approx(true_depths_m(beach, 10), abs=0.002)
    people = 2 * (depth_m[:, :8] > 0.1).sum(axis=(1, 2))
    assert found.people.per_year == pytest.approx(beach.rates @ people, rel=2e-3)
    road_km = 0.1 * (depth_m[:, 6] > 0.3).sum(axis=1)
    assert found.road_km.per_year == pytest.approx(beach.rates @ road_km, rel=0.01)


def test_a_study_with_no_damage_gives_zeros_and_a_report(beach):
    beach.buildings.assign(floor_height_m=9).to_csv(beach.folder / "buildings.csv", index=False)
    measure = "[[measure]]\nname = 'Up'\ntype = 'raise'\nby_m = 1\ncost = 5"
    found = beach.run(measure, learning="max_runs = 8", report=True)
    assert not found.plan.maps.buildings["ead"].any()
    assert found.plan.measures[0].payoff.net_present_value.value == -5
    assert "None of the simulated" in (beach.folder / "out" / "report.html").read_text("utf-8")


@pytest.mark.parametrize("count", [1, 3])
def test_a_catalogue_of_very_few_events_is_mapped(beach, count):
    events = beach.events.nlargest(count, "surge_m").assign(rate_per_year=0.2)
    events.to_csv(beach.folder / "events.csv", index=False)
    found = beach.run("[[future]]\nsea_level_rise_m = 0.2")
    depth_m = beach.depth_m(
        (events["surge_m"] + events["tide_m"]).to_numpy(), events["rain_mm"].to_numpy()
    )
    assert found.plan.maps.depth_m[10] == pytest.approx(depth_m.max(axis=0), abs=0.002)
    assert found.plan.futures[1].ead > found.ead


def test_a_future_has_depth_maps_of_its_own(planned):
    beach, found = planned
    ((name, maps),) = found.plan.scenario_depth_m.items()
    cells = beach.all_depths_m(0.5, 1.2).reshape(256, -1).T
    true_m = [RiskCurve(cell, beach.rates, 3).damage_at(10) for cell in cells]
    assert name == found.plan.futures[1].name
    assert np.sqrt(np.mean((maps[10].ravel() - true_m) ** 2)) < 0.02
