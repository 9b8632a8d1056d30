import numpy as np
import pandas as pd
import pytest
from scipy import stats

import surrogate
from floodmark import InputError
from floodmark.compare import compare, comparison, replay
from floodmark.compare.damage_table import read_damage_table

RULES = replay.ReplayOptions(
    max_runs=14, tolerance=None, share=1.0, events_per_year=3.0, return_period_years=10.0
)


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"surge": rng.exponential(0.1, 300), "rain": rng.exponential(7, 300)})
    frame["coast"], frame["inland"] = 90 * frame["surge"] ** 1.5, np.maximum(frame["rain"] - 4, 0)
    return frame.assign(both=frame["coast"] + frame["inland"])


@pytest.fixture
def table(tmp_path, frame):
    frame.to_csv(tmp_path / "table.csv", index=False)
    return tmp_path / "table.csv"


@pytest.mark.parametrize("outputs", [["both"], ["coast"], ["Inland", "both"]])
def test_other_damages_and_labels_are_never_taken_for_drivers(table, frame, outputs):
    frame.assign(id=range(300), name="storm", road_damage=frame["rain"] ** 2).to_csv(table)
    known = read_damage_table(table, outputs, None, None)
    assert known.drivers == ("surge", "rain")
    assert "road_damage" in known.notes[-1]


def test_scores_match_a_direct_reckoning(table, frame):
    known = read_damage_table(table, ["both"], None, None)
    score = replay.replay(known, surrogate.METHODS["mda-linear"], 0, RULES)[-1]
    truth = known.damages[:, 0]
    rows = surrogate.learn(lambda x: x[:, 0], known.points, method="mda-linear", max_runs=14).rows
    predicted = surrogate.fit(known.points, rows, truth[rows], method="mda-linear").prediction[:, 0]
    assert score["true_ead"] == pytest.approx(3 * frame["both"].mean())
    assert score["ead_error"] == pytest.approx(predicted.mean() / truth.mean() - 1)
    assert score["rmse"] == pytest.approx(np.sqrt(np.mean((predicted - truth) ** 2)))
    test = stats.ks_2samp(predicted, truth)
    assert score["ks_statistic"] == pytest.approx(test.statistic)
    assert score["ks_p_value"] == pytest.approx(test.pvalue, abs=0.01)
    tenth = np.sort(predicted)[-10] / np.sort(truth)[-10] - 1
    assert score["return_period_error"] == pytest.approx(tenth)


def test_a_weight_column_is_used_and_all_is_exact(table, frame):
    frame.assign(weight=frame["rain"]).to_csv(table, index=False)
    known = read_damage_table(table, ["both"], None, None)
    (score,) = replay.replay(known, surrogate.METHODS["all"], 0, RULES)
    assert score["ead"] == pytest.approx(3 * np.average(frame["both"], weights=frame["rain"]))
    assert (score["runs"], score["rmse"], score["covered"]) == (300, 0, 1)


def test_a_comparison_is_written_logged_and_resumed(table, tmp_path, monkeypatch):
    from floodmark.tracking.client import open_experiment

    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    out, made = tmp_path / "out", []
    monkeypatch.setattr(comparison, "replay", lambda *a: made.append(a[2]) or replay.replay(*a))
    options = {"outputs": ["both"], "out": out, "max_runs": 14, "quiet": True}
    first = compare(table, seeds=1, **options)
    second = compare(table, seeds=2, **options)
    assert made == [0, 0, 1, 1]
    assert second.scores[second.scores["seed"] == 0].equals(first.scores)
    assert len(pd.read_csv(out / "comparison.csv")) == 2 * 2 * 2
    assert (out / "comparison_both.png").read_bytes().startswith(b"\x89PNG")
    errors = second.summary()["EAD error %"]["both"]
    assert errors["auto"] < errors["random"]

    client, experiment = open_experiment("floodmark-compare", out)
    runs = {run.info.run_name: run for run in client.search_runs([experiment])}
    assert len(client.search_runs([experiment])) == 5
    child = runs["auto, seed 1"]
    assert child.data.tags["mlflow.parentRunId"] == runs["table.csv"].info.run_id
    assert [m.step for m in client.get_metric_history(child.info.run_id, "both/rmse")] == [10, 14]


def test_a_changed_table_is_not_recalled(table, frame):
    before = comparison._key(read_damage_table(table, ["both"], ["surge"], None), RULES)
    frame.loc[7, "both"] += 1
    frame.to_csv(table, index=False)
    assert comparison._key(read_damage_table(table, ["both"], ["surge"], None), RULES) != before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["treed"]}, "Did you mean 'treed-alm'"),
        ({"outputs": ["cost"]}, "coast"),
        ({"drivers": ["both"]}, "both a driver and an output"),
        ({"share": 80}, "--share"),
        ({"seeds": 0}, "--seeds"),
    ],
)
def test_bad_options_stop_before_anything_is_written(table, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        compare(table, **{"outputs": ["both"], "out": tmp_path / "out"} | options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("column", "cell"), [("both", -9999), ("both", ""), ("rain", "lots")])
def test_a_bad_cell_is_named_by_its_line(table, frame, column, cell):
    frame = frame.astype(object)
    frame.loc[5, column] = cell
    frame.to_csv(table, index=False)
    with pytest.raises(InputError, match=f"line 7.*{column}"):
        read_damage_table(table, ["both"], None, None)


def test_the_command_reports_bad_input_in_one_message(cli, tmp_path):
    done = cli("compare", tmp_path / "none.csv", "--outputs", "total", "--out", tmp_path, status=2)
    assert "none.csv" in done.stderr
