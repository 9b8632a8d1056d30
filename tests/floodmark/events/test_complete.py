"""The complete catalogue, against sums taken straight from the records."""

import runpy
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from floodmark import InputError
from floodmark.events import read_event_set, screen_drivers
from floodmark.risk import RiskCurve

YEARS = 16


@pytest.fixture(scope="module")
def direct(known):
    return SimpleNamespace(**runpy.run_path(known.folder / "direct_sum.py"))


@pytest.fixture(scope="module")
def weather():
    """A restless sea with spring tides, and showers of every size and length."""
    random, hours = np.random.default_rng(2), np.arange(YEARS * 8766)
    waves = ((0.7, 12.4206012), (0.15, 12.0), (0.1, 23.9344697))
    level_m = sum(height * np.cos(2 * np.pi * hours / period) for height, period in waves)
    level_m += lfilter([1], np.poly([0.95, 0.8]), random.laplace(0, 0.005, len(hours)))
    rain_mm = np.zeros(len(hours))
    for day in np.flatnonzero(random.random(len(hours) // 72 - 1) < 0.6) * 3:
        shares = random.dirichlet(np.ones(random.integers(1, 13)))
        rain_mm[24 * day + 6 :][: len(shares)] = random.exponential(14) * shares
    time = pd.Timestamp("1990-01-01") + pd.to_timedelta(hours, unit="h")
    return pd.DataFrame({"time": time, "level_m": level_m.round(3), "rain_mm": rain_mm.round(1)})


@pytest.fixture(scope="module")
def days(weather, events):
    yearly_m = weather["level_m"].rolling(8766, center=True, min_periods=1).mean()
    today = weather.assign(level_m=weather["level_m"] - yearly_m + events.mean_sea_level_m)
    by_day = today.groupby(weather.index // 24)
    return pd.DataFrame({"level_m": by_day["level_m"].max(), "rain_mm": by_day["rain_mm"].sum()})


@pytest.fixture(scope="module")
def events(study, weather):
    return read_event_set(study("", records=weather))


def loss_of(events, limit_m=1.2):
    return lambda table: (events.shape.peak_level_m(table) + table["rain_mm"] / 250 - limit_m).clip(
        0
    )


def test_the_ead_is_the_records_own_sum(events, days, direct):
    # Rarer limits leave three events in these years, which is no sum to check against.
    table = direct.compare(events, days).query("times_a_year >= 1")
    assert len(table) == 27
    assert (np.abs(table["ratio"] - 1) < np.maximum(0.1, table["error_90"])).all(), table


def test_threshold_sampling_misses_the_spring_tides(study, weather, days, direct):
    old = read_event_set(study("sampling = 'threshold'", records=weather))
    table = direct.compare(old, days).query("damage == 'sea' and times_a_year == 15")
    assert (table["ratio"] < 0.6).all()


def test_a_threshold_only_says_where_the_tail_starts(study, weather, events):
    margins = events.summary()["margins"]
    keys = f"rain_threshold_mm = {1.5 * margins['rain_mm']['threshold']}\n"
    keys += f"threshold_m = {0.7 * margins['surge_m']['threshold']}"
    other = read_event_set(study(keys, records=weather))
    assert other.events_per_year == pytest.approx(events.events_per_year, rel=0.02)
    # Damage starts about four times a year, near both thresholds.
    eads = [found.ead(loss_of(found, 1.05)) for found in (other, events)]
    assert eads[0] == pytest.approx(eads[1], rel=0.1)


def test_rare_losses_hardly_move_with_the_seed(events):
    samples = map(events.model.redraw, range(6))
    curves = [RiskCurve(loss_of(events)(table).to_numpy(), *rest) for table, *rest in samples]
    losses = np.array([curve.damage_at([100, 500]) for curve in curves])
    spread = np.abs(losses / losses.mean(axis=0) - 1).max(axis=0)
    assert (spread > 0).all() and (spread < [0.02, 0.04]).all()


def test_the_catalogue_has_the_return_levels_that_are_reported(events):
    for name, margin in events.summary()["margins"].items():
        for years in (10, 100):
            beyond = events.catalogue[name] > margin["return_level"][str(years)]
            assert events.events_per_year * (events.weights @ beyond) == pytest.approx(
                1 / years, rel=0.15
            )


def test_the_records_interval_is_as_wide_as_its_years_differ(events, days, direct):
    def damage(table):
        return (table["rain_mm"] - 15).clip(0)

    low, high = events.ead_record_interval(damage, resamples=30)
    peaks = direct.weekly_peaks(damage(days))
    by_year = peaks.groupby(peaks.index // 365.25).sum()
    assert low < by_year.mean() < high
    assert 0.7 < (high - low) / (2 * 1.645 * by_year.std() / np.sqrt(YEARS)) < 1.6


def test_hourly_rain_makes_the_wettest_hour_a_driver_which_the_forcing_keeps(events):
    assert events.drivers == ("surge_m", "rain_mm", "tide_m", "rain_mm_h")
    for event in (
        events.catalogue.query("10 < rain_mm and rain_mm_h < 0.8 * rain_mm")
        .head(20)
        .to_dict("records")
    ):
        storm = events.storm(event)
        assert np.trapezoid(storm.rain_mm_h, storm.time_s / 3600) == pytest.approx(event["rain_mm"])
        assert storm.rain_mm_h.max() == pytest.approx(event["rain_mm_h"], rel=0.05)


def test_the_screen_tries_the_peaks_that_a_record_storm_has(events, weather):
    effects = screen_drivers(events, lambda table: table["rain_mm_h"]).effects
    assert 10 < effects.at["rain_mm_h", "low"] < weather["rain_mm"].max()


def test_daily_rain_gets_its_wettest_hour_from_a_gauge_or_from_ratios(study, weather, tmp_path):
    weather[len(weather) // 2 :].to_parquet(tmp_path / "hourly.parquet")
    first = weather[: len(weather) // 2]
    daily = first.resample("D", on="time")["rain_mm"].sum().reset_index()

    def read(keys):
        return read_event_set(
            study(f"[events.cloudbursts]\n{keys}", hazards=["rain"], records=daily)
        )

    drawn = read(f"gauge.file = '{tmp_path / 'hourly.parquet'}'")
    curve = RiskCurve(drawn.catalogue["rain_mm_h"].to_numpy(), drawn.weights, drawn.events_per_year)
    yearly_mm_h = np.sort(first["rain_mm"])[-YEARS // 2]
    assert curve.damage_at([1])[0] == pytest.approx(yearly_mm_h, rel=0.2)
    stated = read("peak_hour_ratios = [0.2, 0.4]").observed.query("rain_mm > 5")
    shares = stated["rain_mm_h"] / stated["rain_mm"]
    assert (shares.min(), shares.mean(), shares.max()) == pytest.approx((0.2, 0.3, 0.4), abs=0.01)


def test_a_recorded_storm_is_the_records_own(events, weather):
    top = weather.loc[weather["level_m"].idxmax()]
    assert events.recorded_storm(top["time"]).level_m.max() == pytest.approx(top["level_m"])
    wettest = events.observed_storms().nlargest(1, "rain_mm").iloc[0]
    storm = events.recorded_storm(wettest["time"])
    assert np.trapezoid(storm.rain_mm_h, storm.time_s / 3600) == pytest.approx(wettest["rain_mm"])
    assert np.diff(events.observed_spans()).sum() / 3600 == pytest.approx(len(weather), rel=0.001)


def test_the_written_catalogue_gives_the_same_storms_and_ead(events, study, tmp_path):
    events.write(tmp_path)
    keys = (
        f"catalogue = '{tmp_path / 'catalogue.csv'}'\nmean_sea_level_m = {events.mean_sea_level_m}"
    )
    own = read_event_set(study(keys, hazards=[]))
    assert own.ead(loss_of(own)) == pytest.approx(events.ead(loss_of(events)))
    event = events.catalogue.nlargest(1, "rain_mm").iloc[0]
    assert own.storm(event).rain_mm_h.max() == pytest.approx(events.storm(event).rain_mm_h.max())


def test_a_lakes_slow_level_is_drawn(study, weather):
    """The record ends at a low stand."""
    surge_m = lfilter([1], [1, -0.97], np.random.default_rng(0).normal(0, 0.02, len(weather)))
    slow_m = -0.4 * np.cos(2 * np.pi * weather.index / (8 * 8766))
    lake = weather.assign(level_m=(176.5 + slow_m + surge_m).round(3))
    yearly_m = lake.resample("YE", on="time")["level_m"].max()

    def level_m(keys):
        found = read_event_set(study(keys, hazards=["sea_level"], records=lake))
        curve = RiskCurve(
            found.shape.peak_level_m(found.catalogue), found.weights, found.events_per_year
        )
        return curve.damage_at([100])[0], found

    drawn_m, found = level_m("count = 2000")
    assert yearly_m.max() - 0.02 < drawn_m < yearly_m.max() + 0.2
    assert any("wanders" in note for note in found.notes)
    storm = found.storm(found.catalogue.nlargest(1, "tide_m").iloc[0])
    assert storm.level_m[len(storm.level_m) // 2 :].min() > 176.7
    held_m, _ = level_m("count = 2000\nslow_level = false")
    assert (yearly_m > held_m).mean() > 0.25


def test_an_open_coast_has_no_slow_level(events):
    assert not any("wanders" in note for note in events.notes)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("trigger = 'rain'\nsampling = 'complete'", "needs the complete catalogue"),
        ("slow_level = true", r"needs \[records.sea_level\]"),
        ("cloudbursts.peak_hour_ratios = [0.3]", "daily record"),
        ("cloudbursts.peak_hour_ratios = [30]", "peak_hour_ratios"),
        ("cyclones = {}", "tracks, or else dates"),
        ("cyclones = {dates = [2000-09-01], years = [2010, 2000]}", "backwards"),
    ],
)
def test_settings_that_cannot_be_used(study, keys, message):
    with pytest.raises(InputError, match=message):
        read_event_set(study(keys, hazards=["rain"]))


@pytest.mark.slow
@pytest.mark.parametrize("place", ["charleston", "gloucester"])
def test_real_records_give_their_own_sums(direct, data, tmp_path, place):
    found = direct.read_place(place, tmp_path, data=data)
    table = direct.bracket(found, direct.days_of(place, found.mean_sea_level_m, data))
    assert table["agrees"].all(), table[~table["agrees"]]


@pytest.mark.slow
def test_daily_rain_gives_gloucester_citys_ten_year_hour(known, data, tmp_path):
    found = runpy.run_path(known.folder / "cloudbursts.py")["compare"](data, tmp_path, 0)
    assert found["daily, with cloudbursts"] == pytest.approx(found["recorded"], rel=0.2)
    assert found["hourly"] == pytest.approx(found["recorded"], rel=0.2)
