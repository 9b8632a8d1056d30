"""A whole study, from its file to its folder."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import floodmark
from floodmark import InputError
from floodmark.study.first_guess import coarse_plan
from floodmark.study.inputs import read_inputs
from floodmark.study.simulators import choose_simulator


def test_all_gives_the_mean_of_every_event_times_the_rate(case):
    study = case(60, learning={"method": "all", "max_runs": 10})
    result = study.run_known()
    assert result.simulator_runs == 60
    assert result.ead == pytest.approx(study.true_ead, rel=1e-9)
    assert result.ead_interval == pytest.approx((result.ead, result.ead))
    # Each event comes once in 20 years, so the 10-year damage is the second largest.
    second = np.sort(study.damage(study.catalogue))[-2]
    assert study.result()["outputs"]["total"]["return_period_damage"]["10"] == pytest.approx(second)


def test_auto_stops_at_the_tolerance_and_writes_the_contract(case):
    study = case(2000)
    result = study.run_known()
    written, runs = study.result(), pd.read_csv(study.out / "runs.csv")
    total = written["outputs"]["total"]
    assert (written["format"], written["stop_reason"]) == (1, "tolerance")
    assert written["events_per_year"] == pytest.approx(3)
    assert written["simulator_runs"] == len(runs) < 60
    assert total["ead"] == result.ead == pytest.approx(study.true_ead, rel=0.05)
    assert 0.94 * total["ead"] < total["ead_interval"][0] < total["ead"]
    assert total["ead"] < total["ead_interval"][1] < 1.06 * total["ead"]
    assert list(total["return_period_damage"].values()) == sorted(
        total["return_period_damage"].values()
    )
    catalogue = pd.read_csv(study.out / "catalogue.csv").loc[runs["event"]]
    np.testing.assert_allclose(runs["total"], study.damage(catalogue), rtol=1e-6)


def test_weights_of_a_catalogue_count(case):
    study = case(40, learning={"method": "all"})
    weights = np.linspace(1, 9, 40)
    study.catalogue.assign(weight=weights).to_csv(study.folder / "events.csv", index=False)
    expected = 3 * np.average(study.damage(study.catalogue), weights=weights)
    assert study.run_known().ead == pytest.approx(expected)


def test_a_model_may_have_drivers_and_outputs_of_its_own(case):
    study = case(30)
    pd.DataFrame({"wave_m": np.arange(30.0)}).to_csv(study.folder / "events.csv", index=False)
    study.set(events={"drivers": ["wave_m"]}, learning={"method": "all"})
    result = study.run(
        simulator=lambda event, storm: {"=quay": event["wave_m"], "total": 2 * event["wave_m"]},
        simulator_id="waves",
    )
    assert [(name, e.ead) for name, e in result.outputs.items()] == [
        ("total", pytest.approx(87)),
        ("=quay", pytest.approx(43.5)),
    ]
    assert ",'=quay," in (study.out / "runs.csv").read_text()


def test_a_return_period_target_and_an_audit_reach_the_learner(case):
    study = case(1000, learning={"return_period_years": 20, "audit": 8})
    result = study.run_known()
    truth = np.sort(study.damage(study.catalogue))[-17]
    periods = result.outputs["total"].return_periods_years
    assert np.interp(20, periods, result.outputs["total"].damage) == pytest.approx(truth, rel=0.05)
    assert any("audit of 8 events" in note for note in result.notes)


def test_the_screen_finds_the_idle_driver(case):
    study = case(learning={"screen": True, "max_runs": 8})
    study.run_known()
    matters = {name: found["matters"] for name, found in study.result()["driver_screen"].items()}
    assert matters == {"surge_m": True, "rain_mm": True, "tide_m": False}


def test_two_fidelities_mark_their_coarse_runs_and_resume(town):
    study = town(learning={"coarse_factor": 2, "max_runs": 8, "tolerance": 0})
    result = study.run()
    coarse = result.runs["coarse"]
    assert result.runs["event"][~coarse].tolist() == result.learned.rows.tolist()
    assert coarse.sum() > (~coarse).sum() >= 5
    again = study.run()
    assert (again.new_runs, again.ead) == (0, result.ead)


def test_a_coarse_grid_is_used_unasked_only_where_floods_are_dear(town, monkeypatch):
    def plan(**learning):
        inputs = read_inputs(town(learning=learning).path, 0, quiet=True)
        return coarse_plan(inputs.settings.learning, choose_simulator(inputs), inputs.events)

    asked = {"max_runs": 100, "tolerance": 0.05}
    assert plan(**asked) == (None, None)
    monkeypatch.setattr("floodmark.study.first_guess._WORTH_IT_S", 0.0)
    assert plan(**asked) == (4, 16)
    assert plan(**asked, coarse_factor=1) == plan(**asked, audit=20) == (None, None)


def test_the_solver_gives_one_result_for_one_seed(town):
    study = town(learning={"max_runs": 8})
    first = study.run()
    again = study.run(out="again")
    assert first.stop_reason == "budget"
    assert first.ead > 0
    assert again.summary() == first.summary()


def test_a_function_may_give_water_levels(town):
    study = town(10, learning={"method": "all"})

    def bathtub(event, storm):
        return np.full((40, 64), storm.level_m.max())

    result = study.run(simulator=bathtub, simulator_id="bathtub")
    by_level = result.runs.sort_values(["surge_m"], key=lambda surge: surge + result.runs["tide_m"])
    assert by_level["total"].is_monotonic_increasing
    assert by_level["total"].iloc[-1] > 0


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"learning": {"tolerence": 0.1}}, "key 'learning.tolerence'.*Did you mean 'tolerance'"),
        ({"lerning": {"method": "all"}}, "key 'lerning'.*Did you mean 'learning'"),
        ({"learning": {"method": "atuo"}}, "no method 'atuo'.*Did you mean 'auto'"),
        ({"learning": {"tolerance": 5}}, "Write 0.05 for ±5%"),
        ({"learning": {"max_runs": 0}}, "key 'learning.max_runs'"),
        ({"learning": {"max_runs": True}}, "'max_runs' is true"),
        ({"learning": {"audit": 2}}, "audit of 2 runs"),
        ({"model": {"path": "nowhere"}}, "key 'model.path'.*nowhere does not exist"),
        ({"model": {"path": "Q:\\models\\town"}}, "Windows drive"),
        ({"exposure": {"path": "events.csv"}}, "no \\[model\\]"),
        ({"simulator": {"command": "python model.py"}}, "list of arguments"),
        ({"simulator": {"command": ["no-such-program"]}}, "'no-such-program' is no program"),
        ({"budget": {"money": 10}}, "price_per_core_hour"),
        ({}, "there is no \\[model\\]"),
    ],
)
def test_bad_settings_are_named(case, tables, expected):
    with pytest.raises(InputError, match=f"study.toml.*{expected}"):
        case(**tables).run()


def test_a_newer_study_file_is_refused(case):
    study = case()
    study.path.write_text("format = 2\n" + study.path.read_text())
    with pytest.raises(InputError, match=r"format 2.*Upgrade"):
        study.run()


def test_bad_input_is_one_line_and_status_2(cli, tmp_path):
    done = cli("run", tmp_path / "absent.toml", "--out", tmp_path / "out", status=2)
    assert done.stderr.count("\n") == 1
    assert "absent.toml" in done.stderr
    assert not (tmp_path / "out").exists()


def test_check_shows_a_command_without_running_it(case, cli):
    study = case().with_command()
    assert "-S model.py" in cli("check", study.path).stdout
    assert study.diary() == []


def test_check_gives_units_and_cost(town):
    found = floodmark.check(town().path)
    assert "64 by 40 cells of 75 by 75 m" in found["Flood model"][0]
    assert "All 150 runs would take" in found["Expected cost"][1]


def test_help_imports_nothing_heavy():
    code = "import sys, json, floodmark.cli; print(json.dumps(list(sys.modules)))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert not {"torch", "mlflow", "numba", "pandas", "scipy"} & set(json.loads(done.stdout))


def test_the_demo_runs_from_its_records(cli, tmp_path):
    done = cli("demo", "--out", tmp_path)
    total = json.loads((tmp_path / "result.json").read_text())["outputs"]["total"]
    low, high = total["ead_interval"]
    assert "Expected annual damage: $" in done.stdout
    assert "Warning" not in done.stderr
    (warning,) = {line for line in done.stderr.splitlines() if "warning" in line}
    assert "the model has no drainage" in warning
    assert high - low <= 0.1 * total["ead"]
    assert total["ead_record_interval"][0] < low < high < total["ead_record_interval"][1]
    assert len(pd.read_csv(tmp_path / "catalogue.csv")) == 10_000
    for name in ("report.html", "mlflow.db", "sea_level.csv", "rain.csv", "buildings.csv"):
        assert (tmp_path / name).stat().st_size > 0

    again = cli("run", tmp_path / "study.toml", "--out", tmp_path)
    assert "Nothing has changed" in again.stderr
    assert again.stdout == done.stdout


@pytest.mark.slow
def test_auto_is_near_all_on_the_demo(demo_inputs, tmp_path):
    text = (demo_inputs / "study.toml").read_text().replace("count = 10000", "count = 500")
    text = text.replace("max_runs = 150", "max_runs = 60\nrecord_resamples = 0")
    results = {}
    for method in ("auto", "all"):
        path = demo_inputs / f"{method}-500.toml"
        path.write_text(text.replace('"auto"', f'"{method}"') + "[tracking]\nenabled = false\n")
        results[method] = floodmark.run(path, tmp_path, report=False, quiet=True)
    assert results["all"].simulator_runs == 500
    assert results["auto"].simulator_runs <= 60
    assert results["auto"].ead == pytest.approx(results["all"].ead, rel=0.05)


def test_more_events_than_fit_in_memory_are_refused_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr("floodmark.formats.memory.memory_bytes", lambda: 4e9)
    (tmp_path / "rain.csv").write_text("")
    study = tmp_path / "study.toml"
    study.write_text("[records.rain]\nfile = 'rain.csv'\n[events]\ncount = 1000000\n")
    with pytest.raises(InputError, match=r"1,000,000 events would need about 6.0 GB.*has 4.0 GB"):
        floodmark.check(study)
