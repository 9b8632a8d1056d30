import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import floodmark
from floodmark.errors import InputError
from floodmark.formats.rasters import write_raster
from floodmark.hindcast.replay import _independent


@pytest.fixture(scope="module")
def plain(shore):
    return shore.run()


def log_width(interval):
    return np.log(interval[1] / interval[0])


def test_each_past_storm_costs_what_it_does_by_hand(shore, plain):
    table, losses = pd.read_csv(shore.folder / "out" / "hindcast.csv"), shore.losses(shore.peaks_m)
    assert list(table.columns[:3]) == ["time", "damage", "buildings"]
    assert table["time"][0] == "2001-03-01T06:00Z"
    assert table["damage"].to_numpy() == pytest.approx(losses.sum(axis=1), rel=0.02, abs=2000)
    assert table["buildings"].to_numpy() == pytest.approx((losses > 200).sum(axis=1), abs=1)
    assert (
        plain.hindcast.worst()["time"].iloc[0].date() == shore.times[shore.peaks_m.argmax()].date()
    )
    assert plain.hindcast.verification is None


def test_losses_calibrate_the_headline_with_no_new_flood(shore, plain):
    seen = shore.losses(shore.peaks_m, 0.25).sum(axis=1)
    shore.write("losses", time=shore.times.date, damage=seen)
    found = shore.run('losses = { file = "losses.csv", name = "<b>Town</b>" }', report=True)
    low, high = found.ead_overall_interval
    assert (found.new_runs, found.ead) == (0, plain.ead)
    assert low < shore.ead(0.25) < high < plain.ead
    assert log_width((low, high)) < 0.5 * log_width(plain.ead_overall_interval)
    stored = json.loads((shore.folder / "out" / "result.json").read_text())["hindcast"][
        "calibration"
    ]
    assert stored["ead_uncalibrated"] == pytest.approx(plain.ead_overall)
    assert stored["moved"][0]["input"] == "floor_height_m"
    assert stored["skill"][0]["left_out"] < 1.3 < stored["skill"][0]["before"]
    page = (shore.folder / "out" / "report.html").read_text()
    assert "calibrated on 30 observations" in page
    assert "<b>Town" not in page


def test_losses_that_nothing_fits_leave_the_answer_alone_and_warn(shore, plain):
    seen = 50 * shore.losses(shore.peaks_m).sum(axis=1)
    shore.write("losses", time=shore.times.date, damage=seen)
    found = shore.run('losses = "losses.csv"')
    assert found.ead_overall_interval == plain.ead_overall_interval
    assert found.warnings[0].startswith("The hindcast contradicts what was observed")


@pytest.mark.slow
def test_a_storm_with_no_loss_is_evidence_only_in_a_complete_period(shore):
    worst = shore.peaks_m.argmax()
    shore.write("losses", time=[shore.times[worst].date()], damage=[7e5])
    alone = shore.run('losses = "losses.csv"').hindcast.verification
    assert (alone.status, len(alone.table)) == ("calibrated", 1)
    whole = shore.run('losses = { file = "losses.csv", complete = [2001-01-01, 2010-12-31] }')
    assert whole.hindcast.verification.status == "conflict"


def test_periods_stray_dates_and_claims_are_matched_to_their_storms(shore):
    truth, worst = shore.losses(shore.peaks_m).sum(axis=1), shore.peaks_m.argmax()
    days = [shore.times[worst] + pd.Timedelta(days=d) for d in (-1, 0, 1, 30, 9000)]
    paid = {"amountPaidOnBuildingClaim": 1e5, "amountPaidOnContentsClaim": 0}
    shore.write("claims", dateOfLoss=[day.date() for day in days], **paid)
    found = shore.run(
        "calibrate = false\n"
        'claims = { file = "claims.csv", inflation = 0, area_share = [0.5, 1] }\n'
        "[[observed.losses]]\nstart = 2002-01-01\nend = 2004-12-31\ndamage = 2e6\n"
        "[[observed.losses]]\nstart = 1990-01-01\nend = 2002-12-31\ndamage = 3e6\n"
    )
    table = found.hindcast.verification.table.query("kind == 'damage'")
    period, partial, flood, stray = table.to_dict("records")
    assert found.hindcast.verification.status == "compared"
    in_period = truth[(shore.times.year >= 2002) & (shore.times.year <= 2004)].sum()
    assert period["before"] == pytest.approx(in_period, rel=0.15)
    assert (partial["observed_low"], partial["observed_high"]) == (0, 3e6)
    assert (flood["observed_low"], flood["observed_high"]) == pytest.approx((3e5 * 0.5 / 0.9, 3e6))
    assert (stray["what"], stray["before"]) == ("loss with no storm in the records", 0)
    assert any("records do not cover their dates" in note for note in found.notes)


@pytest.mark.slow
def test_marks_a_gauge_and_an_extent_find_a_wrong_datum(shore):
    worst, higher_m = shore.peaks_m.argmax(), 0.08
    level_m, day = shore.peaks_m[worst] + higher_m, shore.times[worst].date()
    x, y = shore.grid.centres(np.array([0, 11, 22, 33]))
    shore.write("marks", x=[*x, 0], y=[*y, 0], level_ft=level_m / 0.3048 - 10, time=day)
    hours = pd.date_range(shore.times[0] - pd.Timedelta(days=1), periods=24 * 1300, freq="h")
    stage_m = 0.2 * np.sin(np.arange(len(hours)) / 1.977)
    for time, peak_m in zip(shore.times, shore.peaks_m + higher_m, strict=True):
        bell = np.exp(-((((hours - time) / pd.Timedelta(hours=8)).to_numpy()) ** 2))
        stage_m += bell * (peak_m - stage_m)
    shore.write("canal", time=hours, level_m=stage_m.round(3))
    write_raster(shore.folder / "wet.tif", 1.0 * (level_m - shore.bed_m > 0.1), shore.grid, unit="")
    found = shore.run(
        "level_error_m = 0.02\nstorm_level_error_m = 0.01\n"
        'marks = { file = "marks.csv", offset_m = 3.048 }\n'
        f'gauges = {{ file = "canal.csv", x = {x[0]}, y = {y[0]}, offset_m = 0 }}\n'
        f'extents = {{ file = "wet.tif", time = {day} }}\n'
    )
    checked = found.hindcast.verification
    skill, moved = checked.skill.set_index("source"), checked.moved.set_index("input")
    assert skill["observations"].tolist() == [4, 11, 1]
    assert moved.at["datum_m", "after"] == pytest.approx(higher_m, abs=0.015)
    assert skill.at["marks.csv", "left_out"] < 0.02 < 0.06 < skill.at["marks.csv", "before"]
    assert skill.at["wet.tif", "csi_after"] > max(skill.at["wet.tif", "csi_before"], 0.97)
    assert any("outside the model: line 6" in note for note in found.notes)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"level": 2.0, "time": "2001-03-01"}, "unit of 'level' is not stated"),
        ({"level_m": 2.0}, "nothing says when"),
        ({"level_m": 32.0, "time": "2001-03-01"}, "typically 31.0 m above"),
        ({"level_m": 2.0, "time": "2001-03-01", "y": [500025], "x": [4399975]}, "swapped"),
    ],
)
def test_unusable_marks_stop_the_check(shore, columns, message):
    shore.write("marks", **{"x": [500025], "y": [4399975]} | columns)
    with pytest.raises(InputError, match=message):
        floodmark.check(shore.study('marks = "marks.csv"'))


def test_a_period_is_summed_with_repair_as_the_headline_is(shore):
    """Like floods every month cost one loss, and then what was repaired in between."""
    path, peak_m = shore.folder / "storms.csv", np.array([2.0])
    kept, times = path.read_text(), pd.date_range("2001-01-01", "2004-12-31", freq="MS")
    shore.write("storms", time=times, surge_m=peak_m[0] - 0.5, tide_m=0.5)
    period = "[[observed.losses]]\nstart = 2001-01-01\nend = 2004-12-01\ndamage = 2e6\n"
    try:
        found = shore.run("calibrate = false\n" + period, repair_days=365).hindcast
    finally:
        path.write_text(kept)
    one = found.storms["damage_overall"][0]
    assert one == pytest.approx(shore.losses(peak_m).sum(), rel=0.2)
    assert found.verification.table["before"][0] == pytest.approx(one * (1 + 47 / 12), rel=0.15)


def test_a_flood_in_the_week_of_a_worse_one_is_not_added_to_it():
    times = pd.Timestamp("2017-09-01", tz="UTC") + pd.to_timedelta([0, 3, 5, 12, 16], unit="D")
    observed = SimpleNamespace(storms=pd.DataFrame({"time": times}))
    result = SimpleNamespace(events=SimpleNamespace(observed=times, separation_h=168))
    apart = _independent(observed, np.array([2.0, 9.0, 0.0, 1.0, 3.0]), result)
    assert apart.tolist() == [False, True, True, False, True]
