from datetime import date

import numpy as np
import pandas as pd
import pytest

from floodmark import InputError
from floodmark.demo.weather import hourly_records
from floodmark.records import RecordsSettings, read_records, split_tides

SEA, RAIN = hourly_records(6, np.random.default_rng(3))
TIME = pd.to_datetime(SEA["time"]).dt.tz_localize(None)
LEVEL_M, RAIN_MM = SEA["level_m"].to_numpy(), RAIN["rain_mm"].to_numpy()
COLUMNS = {"sea_level": "level_m", "rain": "rain_mm", "river": "flow_m3_s"}


def during(start, hours):
    return TIME.between(start, pd.Timestamp(start) + pd.Timedelta(hours=hours - 1)).to_numpy()


@pytest.fixture
def read(tmp_path):
    def read(values, kind="sea_level", time=TIME, **keys):
        path = tmp_path / "gauge.parquet"
        pd.DataFrame({"time": time, COLUMNS[kind]: values}).to_parquet(path)
        return read_records(RecordsSettings(**{kind: {"file": path, **keys}}))[kind]

    return read


def found(record):
    return [(one.kind, one.dates, one.action) for one in record.findings]


def assert_mended(record, true=LEVEL_M, gaps=0, atol=0.02):
    seen = np.isfinite(record.values)
    assert np.isfinite(true).sum() - seen.sum() <= gaps
    np.testing.assert_allclose(record.values[seen], true[seen], atol=atol)


def test_a_step_is_dated_and_no_trend_is_fitted_through_it(read):
    stepped_m = LEVEL_M + 0.25 * (TIME >= "2023-02-01")
    record = read(stepped_m)
    assert found(record) == [("datum step", "2023-02-01 00:00", "corrected")]
    assert "Which zero does offset_m belong to?" in record.warnings[0]
    assert split_tides(record).latest_mean_m == pytest.approx(0.27, abs=0.04)
    settled = read(stepped_m, periods=[{"start": date(2023, 2, 1), "shift_m": -0.25}])
    assert (settled.warnings, [one.kind for one in settled.findings]) == ((), ["period"])
    assert_mended(settled, atol=1e-6)


def test_a_slip_a_stuck_gauge_and_spikes_in_one_record(read):
    level_m = LEVEL_M + 0.5 * during("2019-05-01", 2400) + 1.5 * during("2022-03-03 04:00", 3)
    record = read(np.where(during("2023-04-09", 192), 1.7, level_m))
    assert found(record) == [
        ("datum slip", "2019-05-01 to 2019-08-08", "corrected"),
        ("spike", "2022-03-03 04:00 to 2022-03-03 06:00", "left out"),
        ("flat run", "2023-04-09 to 2023-04-16", "left out"),
    ]
    assert_mended(record, gaps=195, atol=0.04)
    assert np.nanmax(record.unchecked) > np.nanmax(record.values)


@pytest.mark.parametrize("step_h", [1, 3])
def test_impossible_spikes_stop_the_run_until_they_are_excluded(read, step_h):
    level_m = np.where(during("2022-05-29 21:00", 2 * step_h), 10.17, LEVEL_M)[::step_h]
    with pytest.raises(InputError, match=r"2022-05-29 21:00.*exclude = true"):
        read(level_m, time=TIME[::step_h])
    periods = [{"start": date(2022, 5, 29), "end": date(2022, 5, 30), "exclude": True}]
    assert np.nanmax(read(level_m, time=TIME[::step_h], periods=periods).values) < 2.5


def test_summer_time_is_undone(read):
    local = TIME.dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin").dt.tz_localize(None)
    summer = (local - TIME > pd.Timedelta(hours=1)).to_numpy()
    record = read(np.where(summer, np.roll(LEVEL_M, 1), LEVEL_M))
    assert {(one.kind, one.detail) for one in record.findings} == {
        ("clock shift", "the tide is 1 h late")
    }
    assert np.mean(np.abs(record.values - LEVEL_M) > 0.01) < 0.003


def test_a_period_can_move_the_clock_or_be_trusted(read):
    late = {"start": date(2022, 1, 1), "end": date(2022, 12, 31)}
    level_m = np.where(during("2022-01-01", 8760), np.roll(LEVEL_M, 5), LEVEL_M)
    assert_mended(read(level_m, periods=[late | {"shift_h": -5}]), gaps=6, atol=1e-6)
    for keys in ({"periods": [late | {"keep": True}]}, {"quality_control": False}):
        assert_mended(read(level_m, **keys), true=level_m, atol=1e-6)
    with pytest.raises(InputError, match=r"period 1.*holds no reading"):
        read(level_m, periods=[{"start": date(2031, 1, 1), "exclude": True}])


@pytest.mark.parametrize(("height_m", "width_h"), [(2.0, 1.5), (4.0, 2), (7.0, 4), (1.0, 72)])
def test_a_hurricane_survives_however_sharp(read, height_m, width_h):
    surge_m = height_m * np.exp(-0.5 * ((np.arange(len(TIME)) - 30_000) / width_h) ** 2)
    record = read(LEVEL_M + surge_m)
    assert_mended(record, true=LEVEL_M + surge_m, atol=1e-6)


@pytest.mark.parametrize("period_h", [12.42, 12.4, 24.0])
def test_a_tide_that_drifts_is_no_clock_shift(read, period_h):
    assert read(np.sin(2 * np.pi * np.arange(len(TIME)) / period_h).round(3)).findings == ()


def test_a_lake_that_lingers_is_not_stuck(read):
    weather_m = np.convolve(np.random.default_rng(1).normal(0, 0.012, len(TIME)), np.hanning(48))
    years = np.arange(len(TIME)) / 8766
    slow_m = 0.4 * np.sin(2 * np.pi * years / 12.5) + 0.15 * np.cos(2 * np.pi * years)
    level_m = (slow_m + weather_m[: len(TIME)]).round(3)
    assert read(level_m).findings == ()
    assert found(read(np.where(during("2021-03-01", 240), 0.9, level_m)))[0][0] == "flat run"


def test_dead_years_of_a_rain_gauge_are_a_gap(read):
    record = read(RAIN_MM * ~during("2020-01-01", 2 * 8766), "rain")
    assert [(one.kind, one.action) for one in record.findings] == [("dead gauge", "left out")]
    assert record.years == pytest.approx(4, abs=0.03)


@pytest.mark.parametrize("reset_h", [24, 720, 10**6])
def test_running_totals_become_the_rain_of_each_step(read, reset_h):
    totals_mm = pd.Series(RAIN_MM).groupby(np.arange(len(TIME)) // reset_h).cumsum()
    record = read(totals_mm, "rain")
    assert [one.kind for one in record.findings] == ["running totals"]
    assert np.nansum(record.values) == pytest.approx(RAIN_MM.sum(), rel=2e-3)


def test_tenths_of_a_millimetre_get_a_warning(read, tmp_path):
    assert "0.1 mm" in read(10 * RAIN_MM, "rain").warnings[0]
    assert "unlike that of almost any climate" in read(RAIN_MM / 25.4, "rain").warnings[0]


def test_a_cloudburst_survives_and_a_lone_spike_does_not(read):
    rain_mm = RAIN_MM * ~during("2021-07-01", 48)
    burst = during("2021-07-01 10:00", 3)
    rain_mm[burst] = 25, 150, 40
    assert np.nanmax(read(rain_mm, "rain").values) == 150
    rain_mm[burst] = 0, 300, 0
    assert found(read(rain_mm, "rain")) == [("spike", "2021-07-01 11:00", "left out")]


def test_a_flood_that_the_record_ends_in_is_no_spike(read, planting):
    flow_m3_s = planting.river(np.random.default_rng(4), 6)[0]
    flow_m3_s[-3:] = flow_m3_s.min(), 0.9 * flow_m3_s.max(), flow_m3_s.max()
    days = pd.date_range("2000-01-01", periods=len(flow_m3_s))
    assert read(flow_m3_s, "river", time=days).findings == ()


def planted(planting, folder, seeds, years, clean_seeds):
    rows = pd.DataFrame(
        row
        for seed in clean_seeds
        for hazard in planting.COLUMNS
        for row in planting.trials(folder, seed, years, hazard, plant=seed in seeds)
    )
    assert rows["matters"].sum() > 8 * len(seeds)
    print(rows.groupby(["matters", rows["kind"] == "clean"])["named"].agg(["sum", "size"]))
    return planting.score(rows)


def test_planted_faults_are_named_or_mended_and_clean_records_are_left_alone(planting, tmp_path):
    named, false_alarms = planted(planting, tmp_path, range(500, 504), 10, range(500, 517))
    assert named >= 0.95
    assert false_alarms < 0.02


@pytest.mark.slow
def test_planted_faults_in_longer_records(planting, tmp_path):
    named, false_alarms = planted(planting, tmp_path, range(600, 606), 20, range(600, 620))
    assert named >= 0.95
    assert false_alarms < 0.02
