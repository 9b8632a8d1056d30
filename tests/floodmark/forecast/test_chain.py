"""From one issue to the next."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from affine import Affine

from floodmark import InputError
from floodmark.forecast import Forecaster
from floodmark.formats.model import read_model
from floodmark.formats.rasters import read_raster, write_raster
from simulator import Series

HOURLY_MM = 25 * np.exp(-(((np.arange(36) - 19) / 5) ** 2))


def raster(folder, name):
    return read_raster(folder / f"{name}.tif").values


def pond_m(town):
    return pd.read_csv(town.out / "gauges.csv")["pond"].to_numpy()


def chain_error_m(town, study, hourly_mm, pattern=1.0):
    """How far two chained halves are from the whole, in their final and their peak depths."""
    whole, half = town.folder / "whole", hourly_mm.shape[1] // 2
    Forecaster(study, whole).issue(town.rain("whole.nc", hourly_mm, 0, pattern))
    Forecaster(study, town.out).issue(town.rain("a.nc", hourly_mm[:, :half], 0, pattern))
    first_m = raster(town.out, "max_depth")
    Forecaster(study, town.out).issue(town.rain("b.nc", hourly_mm[:, half:], half, pattern))
    final_m = raster(town.out, "final_depth") - raster(whole, "final_depth")
    peak_m = np.maximum(first_m, raster(town.out, "max_depth")) - raster(whole, "max_depth")
    return np.nanmax(np.abs([final_m, peak_m]))


def test_two_chained_forecasts_equal_one(town):
    hours = np.arange(-13, 38)
    town.series("level.csv", "level_m", hours, np.sin(hours / 2))
    study = town.study('[forecast.sea_level]\nfile = "level.csv"', soil=True)
    members = np.outer([0.7, 1.3], HOURLY_MM)
    assert chain_error_m(town, study, members, np.linspace(0.5, 3, 16)) < 0.001
    cold = town.folder / "cold"
    Forecaster(study, cold).issue(town.folder / "b.nc")
    assert np.abs(raster(cold, "final_depth") - raster(town.out, "final_depth")).max() > 0.1


def test_a_forecast_equals_one_unbroken_run_of_the_solver(town):
    Forecaster(town.study(soil=True), town.out).issue(town.rain("rain.nc", HOURLY_MM))
    model, time_s = read_model(town.folder / "model.toml"), 3600.0 * np.arange(37)
    rain = Series(np.repeat(time_s, 2)[1:-1], np.repeat(HOURLY_MM, 2) / 3.6e6)
    flood = model.flood(replace(model.storm_forcing(time_s, None, None, None), rain_m_s=rain))
    assert flood.peak_depth_m[6, 10] > 0.3
    assert np.isnan(raster(town.out, "arrival_time")[14]).all()
    assert raster(town.out, "arrival_time")[6, 10] == pytest.approx(flood.arrival_s[6, 10], abs=600)
    np.testing.assert_allclose(raster(town.out, "final_depth"), flood.final_depth_m, atol=0.002)
    np.testing.assert_allclose(raster(town.out, "peak_depth"), flood.peak_depth_m, atol=0.002)


def test_an_overlapping_issue_starts_from_the_rain_so_far(town):
    town.rain("radar.nc", [7, 7], 2)
    forecaster = Forecaster(
        town.study('[forecast]\nobserved_rain = "radar.nc"', flat=True), town.out
    )
    forecaster.issue(town.rain("a.nc", np.outer([90, 10, 20], np.ones(6))))
    second = town.rain("b.nc", [50] * 4, 2)
    for _ in range(2):  # The same issue again must not count its rain twice.
        assert forecaster.issue(second)["warm_start"]
        assert pond_m(town)[[0, -1]] == pytest.approx([0.04, 0.24], abs=1e-4)
    forecaster.issue(town.rain("c.nc", [0], 4))
    assert pond_m(town)[0] == pytest.approx(0.054, abs=1e-4)
    assert not forecaster.issue(town.rain("d.nc", [0], 100))["warm_start"]
    assert pond_m(town)[0] == 0


def test_soil_dries_between_storms(town):
    def runoff_m(rain_m, retention_m=0.0635):
        return (rain_m - 0.2 * retention_m) ** 2 / (rain_m + 0.8 * retention_m)

    for dries_h, expected_m in ((72, runoff_m(0.2)), (3, 2 * runoff_m(0.1))):
        study = town.study(f"[forecast]\nsoil_dries_h = {dries_h}", flat=True, soil=True)
        forecaster = Forecaster(study, town.out)
        forecaster.issue(town.rain("a.nc", [100, 0, 0, 0, 0]), cold=True)
        forecaster.issue(town.rain("b.nc", [100], 5))
        assert pond_m(town)[-1] == pytest.approx(expected_m, abs=2e-4)


@pytest.mark.parametrize(("error_m", "moved_m"), [(0.2, 0.2), (-0.1, -0.1), (3.0, 0.0)])
def test_an_observed_stage_corrects_its_own_water_only(town, error_m, moved_m):
    town.series("pond.csv", "level_m", [-9, -8, -7], [1, 1, 1])
    study = town.study(
        '[forecast]\ncorrection_radius_m = 1e5\n[forecast.stages.pond]\nfile = "pond.csv"'
    )
    forecaster = Forecaster(study, town.out)
    notes = forecaster.issue(town.rain("a.nc", [100, 50, 0, 0, 0, 0]))["notes"]
    assert "The gauge 'pond' has no reading for 2030-01-01T00:00:00Z." in notes
    before_m = pond_m(town)[-1]
    town.series("pond.csv", "level_m", [4, 5, 6], before_m + error_m)
    forecaster.issue(town.rain("b.nc", [0], 6))
    assert pond_m(town)[0] == pytest.approx(before_m + moved_m, abs=0.002)
    assert pond_m(town)[-1] == pytest.approx(before_m + moved_m, abs=0.06)
    np.testing.assert_allclose(raster(town.out, "peak_depth")[15:], 1.5, atol=0.01)


def test_subgrid_cells_keep_the_peak_of_an_early_hour_and_take_a_correction(town):
    town.series("pond.csv", "level_m", [-9, -8, -7], [1, 1, 1])
    keys = '[forecast]\ncorrection_radius_m = 1e5\n[forecast.stages.pond]\nfile = "pond.csv"'
    study, model = town.study(keys), town.folder / "model.toml"
    model.write_text(model.read_text() + "[subgrid]\nfactor = 4\n[drainage]\nmm_per_hour = 20\n")
    forecaster = Forecaster(study, town.out)
    forecaster.issue(town.rain("a.nc", [100, 50, 0, 0, 0, 0]))
    pond = pond_m(town)
    assert 1 + raster(town.out, "peak_depth")[6, 10] >= pond.max() - 0.01 > pond[-1] + 0.03
    town.series("pond.csv", "level_m", [4, 5, 6], pond[-1] + 0.1)
    forecaster.issue(town.rain("b.nc", [0], 6))
    assert pond_m(town)[0] == pytest.approx(pond[-1] + 0.1, abs=0.01)


def test_bad_files_leave_the_last_results_in_place(town):
    forecaster = Forecaster(town.study(flat=True), town.out)
    forecaster.issue(town.rain("good.nc", [200, 200], 6))
    good = town.files()
    half = town.rain("half.nc", [1, 1], 8)
    half.write_bytes(half.read_bytes()[:3000])
    for path, message in (
        (half, "half written"),
        (town.rain("late.nc", [1, 1], 0), "late: it was issued at 2030-01-01T00:00"),
        (town.rain("units.nc", [1, 1], 8, units="furlong"), "unknown units"),
    ):
        with pytest.raises(InputError, match=message):
            forecaster.issue(path)
        assert town.files() == good


def test_a_state_is_checked_before_it_is_used(town):
    rain, path = town.rain("b.nc", [0], 1), town.out / "warm_state.npz"
    Forecaster(town.study(flat=True), town.out).issue(town.rain("a.nc", [50]))
    forecaster = Forecaster(town.study(flat=True, soil=True), town.out)
    assert any(
        "model or the solver has changed" in note for note in forecaster.issue(rain)["notes"]
    )
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match=r"damaged.*--cold"):
        forecaster.issue(rain)
    np.savez(path, outline=np.frombuffer(json.dumps({"format": 2}).encode(), np.uint8))
    with pytest.raises(InputError, match=r"format 2.*Upgrade"):
        forecaster.issue(rain)


@pytest.mark.parametrize(("start_h", "message"), [(-200_000, "late"), (900_000, "future")])
def test_max_age_holds_an_issue_to_the_clock(town, start_h, message):
    forecaster = Forecaster(town.study("[forecast]\nmax_age_h = 9", flat=True), town.out)
    with pytest.raises(InputError, match=message):
        forecaster.issue(town.rain("rain.nc", [1], start_h))


def test_watching_a_folder(town, monkeypatch):
    monkeypatch.setattr("floodmark.forecast.watching._USUAL_SILENCE_H", 1e-5)
    inbox, study = town.folder / "inbox", town.study(flat=True)
    inbox.mkdir()
    town.rain("inbox/a.nc", [10, 10], 2)
    town.rain("inbox/b.nc", [10, 10], 0)
    outcomes = Forecaster(study, town.out).watch(inbox, every_s=0.01)
    assert [next(outcomes)["rain"]["file"] for _ in range(2)] == ["b.nc", "a.nc"]
    assert "the next forecast is late" in str(next(outcomes))
    whole = town.rain("whole.nc", [10, 10], 4).read_bytes()
    (inbox / "c.nc").write_bytes(whole[:999])
    assert "half written" in str(next(one for one in outcomes if one.source != inbox))
    (inbox / "c.nc").write_bytes(whole)
    assert next(one for one in outcomes if isinstance(one, dict))["warm_start"]
    assert pond_m(town)[-1] == pytest.approx(0.06, abs=1e-4)
    assert not list(Forecaster(study, town.out).watch(inbox, every_s=None))


def test_rain_on_the_basin_alone_floods_the_town(town):
    study = town.study('[basin.terrain]\nelevation = "basin.tif"\nmanning = 0.1', flat=True)
    grid = replace(
        town.grid, shape=(60, 20), transform=town.grid.transform @ Affine.translation(0, -40)
    )
    row, column = np.indices(grid.shape)
    hill_m = 2.0 * (60 - row) + 1.0 * np.abs(column - 9.6)
    write_raster(town.folder / "basin.tif", hill_m, grid, unit="m")
    hills_only = (np.arange(24) >= 3)[:, None]
    hourly_mm = np.array([[0, 0, 0, 0, 30, 70, 0, 0, 0, 0, 0, 0]])
    assert chain_error_m(town, study, hourly_mm, hills_only) < 0.001
    # 100 mm on 2 km² of hills, less what is still on its way, spread over the 1 km² box.
    assert 0.18 < raster(town.out, "final_depth").mean() <= 0.2
