"""Outside models: commands, failures, budgets, and runs made by hand."""

import sys
import threading

import numpy as np
import pandas as pd
import pytest

import floodmark
from floodmark import InputError, RunError


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("print(damage); sys.exit(3)", "exited with status 3"),
        ("print(damage, flush=True); os.kill(os.getpid(), 9)", "ended by signal 9"),
        ("print(damage, flush=True); time.sleep(999)", "time-out of 3 s"),
        ("damage = float('nan')", "gave nan for 'total'"),
        ("damage = -9999", "gave -9999.0 for 'total'"),
        ("damage = 'done'", "'done', not a number"),
        ("sys.exit(0)", "is '', not a number"),
        ("open('damage.json', 'w').write('{\"total\": 12')", "damage.json is"),
        ("damage = json.dumps({'total': None})", "'None' for 'total'"),
    ],
)
def test_a_failed_run_stops_the_study_and_names_its_event(case, fault, reason):
    study = case(10, learning={"method": "all"})
    study.with_command(f"if number == 2: print('oops', file=sys.stderr); {fault}", timeout_s=3)
    with pytest.raises(RunError, match=rf"event 2 \(surge_m = .*{reason}"):
        study.run()
    assert not (study.out / "result.json").exists()
    assert (len(study.stored()), len(study.stored("failures"))) == (2, 1)
    assert "oops" in next((study.out / "logs").glob("event-2-*.log")).read_text()


def test_failures_that_are_allowed_give_no_wrong_ead(case):
    study = case(learning={"max_failures": 20, "tolerance": 0.02})
    faults = f"""
order = len(open({str(study.folder / "diary.txt")!r}).readlines())
if order == 3: time.sleep(999)
if order == 9: damage = float("nan")
if order % 5 == 1: sys.exit(1)
"""
    result = study.with_command(faults, timeout_s=3).run()
    assert len(result.failures) == study.result()["failed_runs"] >= 4
    assert not set(result.failures) & set(result.runs["event"])
    assert result.ead == pytest.approx(study.true_ead, rel=0.02)
    assert sum("A run failed" in note for note in result.notes) == len(result.failures)


def test_a_retry_starts_afresh(case):
    study = case(10, learning={"method": "all"})
    first_try = f"open({str(study.folder / 'diary.txt')!r}).read().count('start 4 ') == 1"
    spoil = "open('damage.json', 'w').write('1e9'); sys.exit(1)"
    result = study.with_command(f"if number == 4 and {first_try}: {spoil}", retries=1).run()
    assert result.ead == pytest.approx(study.true_ead)
    assert len(study.diary()) == 11


def test_arguments_reach_the_command_as_text_with_its_files_and_forcing(case):
    study = case(10, learning={"method": "all"})
    (study.folder / "tables").mkdir()
    (study.folder / "tables/factor.txt").write_text("7")
    words = ["$HOME; touch x", "*", "{event}"]
    fault = f"""
assert sys.argv[1:] == {words!r}
rows = [line.split(",") for line in open("forcing.csv").read().split()]
assert rows[0] == ["time_s", "level_m", "rain_mm_h"]
damage = float(open("tables/factor.txt").read()) * sum(float(row[2]) for row in rows[1:]) / 6
"""
    study.with_command(fault, files=["tables"], command=[sys.executable, "model.py", *words])
    assert study.run().ead == pytest.approx(3 * 7 * study.catalogue["rain_mm"].mean(), rel=1e-4)


def test_an_exception_in_a_function_is_a_failed_run(case):
    with pytest.raises(RunError, match=r"event \d+ .*ZeroDivisionError"):
        case().run(simulator=lambda event, storm: 1 / 0, simulator_id="broken")


def test_a_function_needs_a_name_for_its_runs(case):
    study = case()
    with pytest.raises(ValueError, match="simulator_id"):
        study.run(simulator=study.damage)


def test_workers_do_not_wait_for_a_slow_run(case):
    study = case(learning={"tolerance": 0, "max_runs": 20})
    others_done, calls = threading.Event(), []

    def simulate(event, storm):
        calls.append(event)
        if calls[0] is event:
            assert others_done.wait(60)
        elif len(calls) == 20:
            others_done.set()
        return study.damage(event)

    result = study.run(simulator=simulate, simulator_id="slow", workers=3)
    assert result.runs["event"].nunique() == 20


@pytest.mark.parametrize(
    ("budget", "reason"),
    [({"core_hours": 2.0}, "core_hours"), ({"money": 1.0, "price_per_core_hour": 0.5}, "money")],
)
def test_a_budget_in_core_time_holds_across_resumes(case, budget, reason):
    study = case(learning={"tolerance": 0}, budget=budget)
    result = study.with_command("time.sleep(0.1)", cores=3600).run()
    assert result.stop_reason == reason
    assert result.ead > 0
    assert result.runs["seconds"].iloc[:-1].sum() < 2
    assert study.run().new_runs == 0


def test_wall_time_abandons_a_run_that_hangs(case):
    study, released = case(learning={"tolerance": 0, "max_runs": 12}), threading.Event()
    study.run(simulator=study.damage, simulator_id="model")
    study.set(learning={"max_runs": 50}, budget={"wall_time_s": 3})
    result = study.run(simulator=lambda event, storm: released.wait(600), simulator_id="model")
    released.set()
    assert (result.stop_reason, result.simulator_runs) == ("wall_time", 12)


def answer(study):
    table = pd.read_csv(study.out / "asked.csv")
    table.assign(total=study.damage(table)).to_csv(study.folder / "told.csv", index=False)
    return study.folder / "told.csv"


def test_ask_and_tell_reach_the_tolerance(case):
    study, result = case(), None
    while len(asked := floodmark.ask(study.path, study.out, count=8)):
        assert (study.out / asked["folder"][0] / "forcing.csv").is_file()
        result = floodmark.tell(study.path, answer(study), study.out, report=False)
    assert result.stop_reason == study.result()["stop_reason"] == "tolerance"
    assert result.ead == pytest.approx(study.true_ead, rel=0.05)


def test_unanswered_and_failed_events_are_asked_again(case, cli):
    study = case()
    cli("ask", study.path, "--out", study.out, "--count", 3)
    asked = pd.read_csv(study.out / "asked.csv")
    asked.assign(total=["120", "", "failed"]).to_csv(study.out / "asked.csv", index=False)
    done = cli("tell", study.path, study.out / "asked.csv", "--out", study.out, status=2)
    assert f"event {asked['event'][2]} failed" in done.stderr
    again = floodmark.ask(study.path, study.out, count=3)["event"].tolist()
    assert again[:2] == asked["event"].tolist()[1:]
    assert again[2] not in asked["event"].tolist()


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"total": [5.0, -1.0]}, "line 3, column 'total'.*not a damage"),
        ({"total": ["5", "lots"]}, "line 3, column 'total'"),
        ({"total": [np.nan, np.nan]}, "no row has a damage"),
        ({"event": [399, 398], "total": 1}, "line 2.*event 399 was not asked for"),
        ({"surge_m": 9.0, "total": 1}, "line 2, column 'surge_m'.*not the event"),
    ],
)
def test_a_doubtful_table_stores_nothing(case, change, expected):
    study = case()
    asked = floodmark.ask(study.path, study.out, count=2)
    asked.assign(**change).to_csv(study.folder / "told.csv", index=False)
    with pytest.raises(InputError, match=expected):
        floodmark.tell(study.path, study.folder / "told.csv", study.out)
    assert study.stored() == []


def test_a_model_that_ignores_its_forcing_gets_a_warning(case):
    study = case(5, learning={"method": "all"}).with_command("damage = 27424")
    assert "All 5 storms gave exactly the same damage" in " ".join(study.run().warnings)
