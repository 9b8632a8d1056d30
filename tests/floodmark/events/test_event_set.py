import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from floodmark import InputError, RunError
from floodmark.events import read_event_set, screen_drivers

START = pd.Timestamp("1990-01-01", tz="UTC")
THRESHOLD = "sampling = 'threshold'\n"
SIX = ["surge_m", "rain_mm_h", "tide_m", "rain_duration_h", "surge_duration_h", "rain_lag_h"]


def hours_of(events):
    return ((events.observed["time"] - START) / pd.Timedelta(hours=1)).to_numpy()


def test_every_storm_is_found_once_with_its_surge_and_rain(coast, history):
    storms = history.storms
    np.testing.assert_allclose(hours_of(coast), storms["hour"], atol=1)
    np.testing.assert_allclose(coast.observed["surge_m"], storms["surge_m"], atol=0.04)
    assert np.median(np.abs(coast.observed["rain_mm"] - storms["rain_mm"])) < 0.2
    assert coast.events_per_year == pytest.approx(len(storms) / 12, rel=0.002)
    assert set(coast.observed["trigger"]) == {"surge", "rain", "surge+rain"}


def test_the_catalogue_holds_only_events_and_follows_the_history(coast):
    catalogue = coast.catalogue
    assert coast.drivers == ("surge_m", "rain_mm", "tide_m")
    assert len(catalogue) == 10_000
    assert coast.weights.sum() == pytest.approx(1)
    assert ((catalogue["surge_m"] > 0.29) | (catalogue["rain_mm"] > 49)).all()
    assert (catalogue["rain_mm"] >= 0).all()
    for pair in coast.summary()["kendall_tau"]:
        assert pair["catalogue"] == pytest.approx(pair["observed"], abs=0.1)


def test_the_catalogue_has_the_return_levels_that_are_reported(coast):
    for name, margin in coast.summary()["margins"].items():
        beyond = coast.catalogue[name] > margin["return_level"]["10"]
        assert coast.events_per_year * beyond.mean() == pytest.approx(0.1, rel=0.02)


def test_the_surge_events_are_the_surge_only_sample(coast, study):
    alone = read_event_set(study('threshold_m = 0.29\nrain_threshold_mm = 49\ntrigger = "surge"'))
    surges = coast.catalogue[coast.catalogue["trigger"].str.contains("surge")]
    assert alone.events_per_year == pytest.approx(coast.events_per_year * len(surges) / 1e4, 1e-3)
    assert alone.catalogue["rain_mm"].mean() == pytest.approx(surges["rain_mm"].mean(), rel=0.01)


def test_seeds_differ_far_less_than_random_samples_would(coast):
    def damage(catalogue):
        return (catalogue["surge_m"] + catalogue["tide_m"] + catalogue["rain_mm"] / 200 - 1).clip(0)

    model = coast.model
    means = [damage(model.catalogue(seed)[0]).mean() for seed in range(8)]
    assert 0 < np.std(means) < 0.2 * damage(coast.catalogue).std() / np.sqrt(10_000)
    pd.testing.assert_frame_equal(model.catalogue(0)[0], coast.catalogue)


def test_weights_resolve_rare_events_without_bias(study):
    rare = read_event_set(
        study(
            THRESHOLD + "threshold_m = 0.29\ncount = 500\nrare_events = true", hazards=["sea_level"]
        )
    )
    for years, level_m in rare.summary()["surge_return_level_m"].items():
        rate = rare.events_per_year * rare.weights[rare.catalogue["surge_m"] > level_m].sum()
        assert rate == pytest.approx(1 / int(years), rel=0.12)


def test_events_sit_on_the_latest_mean_sea_level(coast, known):
    assert coast.mean_sea_level_m == pytest.approx(12 * known.RISE_M_PER_YEAR, abs=0.01)
    assert coast.present_year == 2001
    assert coast.high_tides_m.mean() == pytest.approx(coast.mean_sea_level_m + 0.7, abs=0.02)
    calm = coast.calm()
    assert calm.rain_mm_h is None
    assert np.median(coast.high_tides_m) < calm.level_m.max() < coast.high_tides_m.max()


def test_removing_a_third_of_the_years_leaves_the_rate_of_the_rest(study, history):
    records, storms = history.records, history.storms
    kept = ~records["time"].dt.year.isin([1992, 1993, 1996, 2000])
    gappy = records.assign(level_m=records["level_m"].where(kept, -9999))
    events = read_event_set(study(records=gappy))
    assert events.events_per_year == pytest.approx(kept[storms["hour"]].sum() / 8, rel=0.005)
    assert any("coverage is 66." in note for note in events.notes)


@pytest.mark.slow
def test_the_same_record_in_other_clothes_gives_the_same_catalogue(study, history, tmp_path):
    """In feet and inches, local time, shuffled, and saved by a European spreadsheet."""
    records, clean = history.records, read_event_set(study(THRESHOLD))
    local = (
        records["time"].dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin").dt.tz_localize(None)
    )
    days = local.dt.floor("D").astype("category").cat.rename_categories(lambda d: f"{d:%d.%m.%Y} ")
    zone = np.where(local - records["time"] > pd.Timedelta(hours=1), ":00 CEST", ":00 CET")
    other = pd.DataFrame(
        {
            "Zeit": days.astype(str) + local.dt.hour.astype(str) + zone,
            "Level [ft]": (records["level_m"] / 0.3048).round(6),
            "Rain (in)": (records["rain_mm"] / 25.4).round(7),
        }
    ).sample(frac=1, random_state=0)
    text = "Pegel Süd;;\r\n" + other.to_csv(
        sep=";", decimal=",", index=False, lineterminator="\r\n"
    )
    (tmp_path / "saved.csv").write_bytes(text.encode("cp1252"))
    events = read_event_set(study(THRESHOLD, records=tmp_path / "saved.csv"))
    assert events.events_per_year == clean.events_per_year
    pd.testing.assert_frame_equal(events.catalogue, clean.catalogue, atol=1e-4)
    # Raked rates feel the rounding of feet, so a complete catalogue is the same only nearly.
    both = [read_event_set(study("", records=file)) for file in (None, tmp_path / "saved.csv")]
    eads = [one.ead(lambda rows: rows["surge_m"] ** 2 * rows["rain_mm"]) for one in both]
    assert eads[1] == pytest.approx(eads[0], rel=1e-3)


def test_a_storm_across_new_year_is_one_event(study, history):
    records = history.records.copy()
    hours = (records["time"] - pd.Timestamp("1995-01-01")) / pd.Timedelta(hours=1)
    records["level_m"] += 1.5 * np.exp(-((hours / 20) ** 2))
    records["rain_mm"] += 10 * (hours.abs() < 6)
    events = read_event_set(study(records=records)).observed
    (found,) = events[abs(events["time"] - pd.Timestamp("1995-01-01", tz="UTC")).dt.days < 5].index
    assert events["rain_mm"][found] == pytest.approx(110, abs=5)
    assert events["surge_m"][found] > 1.3


@pytest.mark.slow
def test_a_century_of_six_variables_keeps_every_tau(study, known):
    records, _ = known.make_records(100, seed=5)
    keys = f"{THRESHOLD}drivers = {SIX}\nthreshold_m = 0.29\nrain_threshold_mm_h = 19.5"
    taus = pd.DataFrame(read_event_set(study(keys, records=records)).summary()["kendall_tau"])
    assert (taus["catalogue"] - taus["observed"]).abs().max() < 0.1


def test_six_variables_keep_their_dependence_and_each_storms_rain(study, history):
    events = read_event_set(
        study(f"{THRESHOLD}drivers = {SIX}\nthreshold_m = 0.29\nrain_threshold_mm_h = 19.5")
    )
    assert (events.catalogue[["rain_mm_h", "rain_duration_h", "surge_duration_h"]] >= 0).all().all()
    # With 53 events each τ is itself uncertain by 0.1, and AIC rightly drops weak pairs.
    taus = pd.DataFrame(events.summary()["kendall_tau"])
    assert (taus["catalogue"] - taus["observed"]).abs().mean() < 0.07
    wettest = history.storms["rain_mm"].idxmax()
    storm = events.storm(events.observed.iloc[wettest])
    depth_mm = np.trapezoid(storm.rain_mm_h, storm.time_s) / 3600
    assert depth_mm == pytest.approx(history.storms["rain_mm"][wettest], rel=0.01)
    # The generator's surges are Gaussian with a standard deviation of 12 h.
    surges = events.observed[events.observed["surge_m"] > 0.29]
    assert surges["surge_duration_h"].median() == pytest.approx(72, rel=0.05)


def test_daily_totals_keep_their_volume(study, history):
    daily = history.records.resample("D", on="time")["rain_mm"].sum().reset_index()
    events = read_event_set(study("rain_threshold_mm = 49", hazards=["rain"], records=daily))
    wettest = events.observed.nlargest(1, "rain_mm").iloc[0]
    assert wettest["rain_mm"] == pytest.approx(history.storms["rain_mm"].max(), abs=6)
    storm = events.storm(wettest)
    assert np.trapezoid(storm.rain_mm_h, storm.time_s) / 3600 == pytest.approx(wettest["rain_mm"])
    assert (storm.level_m, storm.river_m3_s, events.calm()) == (None, None, None)
    assert any("daily totals" in note for note in events.notes)
    with pytest.raises(InputError, match="cannot give rain_mm_h"):
        read_event_set(study('drivers = ["rain_mm_h"]', hazards=["rain"], records=daily))


def test_a_river_alone(study, history):
    events = read_event_set(study("", hazards=["river"]))
    assert events.drivers == ("river_m3_s",)
    assert events.observed["river_m3_s"].max() == history.records["flow_m3_s"].max()
    assert events.storm({"river_m3_s": 900}).river_m3_s.max() == pytest.approx(900)
    assert events.summary()["threshold_m"] is None


@pytest.mark.parametrize("copula", ["vine", "gumbel"])
def test_three_hazards_count_each_storm_once(study, history, copula):
    keys = (
        f"threshold_m = 0.29\nrain_threshold_mm = 49\nriver_threshold_m3_s = 300\ncopula='{copula}'"
    )
    events = read_event_set(study(THRESHOLD + keys, hazards=["sea_level", "rain", "river"]))
    counts = events.observed["trigger"].value_counts()
    assert counts["river"] > 5  # The snow melt, with no rain or surge.
    assert counts["rain+river"] > 10
    assert len(events.observed) - counts["river"] == len(history.storms)
    assert np.diff(hours_of(events)).min() > 36
    surges = events.catalogue[events.catalogue["trigger"].str.contains("surge")]
    assert surges["rain_mm"].corr(surges["river_m3_s"], method="kendall") > 0.3


def test_resamples_spread_as_a_record_of_that_length_does(coast):
    rates, means = np.transpose(
        [(rate, weights @ table["surge_m"]) for table, weights, rate in coast.resamples(40)]
    )
    by_year = coast.observed["time"].dt.year.value_counts()
    assert rates.std() == pytest.approx(by_year.std() / np.sqrt(12), rel=0.35)
    assert rates.mean() == pytest.approx(coast.events_per_year, rel=0.06)
    surges = coast.observed["surge_m"]
    assert means.std() == pytest.approx(surges.std() / np.sqrt(len(surges)), rel=0.5)


def test_independent_hazards_keep_their_own_rates_and_seldom_coincide(coast):
    catalogue, weights, rate = coast.independent()
    for name, margin in coast.summary()["margins"].items():
        beyond = catalogue[name] > margin["threshold"]
        assert rate * weights[beyond].sum() == pytest.approx(margin["peaks_per_year"], rel=0.05)
    both = (catalogue["trigger"] == "surge+rain").mean()
    assert both < 0.5 * (coast.catalogue["trigger"] == "surge+rain").mean()


def test_design_events_have_their_return_period(coast):
    for name in ("or", "kendall", "and"):
        design = coast.design_events(20, definition=name)
        assert not design.duplicated().any()
        np.testing.assert_allclose(coast.return_periods(design)[name], 20, rtol=0.05)


def test_the_screen_tells_which_drivers_matter(coast):
    def damage(events):
        return 1e6 * (events["surge_m"] + events["tide_m"] - 0.9).clip(0) + events["rain_mm"]

    screen = screen_drivers(coast, damage)
    assert screen.effects["matters"].to_dict() == {
        "surge_m": True,
        "tide_m": True,
        "rain_mm": False,
    }
    assert screen.effects["alone"]["rain_mm"] == pytest.approx(coast.observed["rain_mm"].max())
    assert len(screen.runs) == 6
    assert "rain_mm hardly matters" in screen.describe()[-1]
    json.dumps(screen.summary(), allow_nan=False)
    with pytest.raises(RunError):
        screen_drivers(coast, lambda events: np.full(len(events), np.nan))


def test_a_written_catalogue_can_be_brought_back(coast, study, tmp_path):
    coast.write(tmp_path)
    keys = (
        f"catalogue = '{tmp_path / 'catalogue.csv'}'\nmean_sea_level_m = {coast.mean_sea_level_m}"
    )
    own = read_event_set(study(keys, hazards=[]))
    pd.testing.assert_frame_equal(own.catalogue, coast.catalogue)
    assert own.events_per_year == pytest.approx(coast.events_per_year)
    storms = [pickle.loads(pickle.dumps(e.storm(e.catalogue.iloc[0]))) for e in (own, coast)]
    assert storms[0].level_m.max() == pytest.approx(storms[1].level_m.max())
    assert list(own.resamples()) == []
    own.write(tmp_path / "again")


def test_own_catalogue_rates_become_weights(study, tmp_path):
    (tmp_path / "own.csv").write_text("name;rain_mm;Rate\nsmall;40;0,9\nlarge;200;0,1\n")
    own = read_event_set(study(f"catalogue = '{tmp_path / 'own.csv'}'", hazards=[]))
    assert (list(own.weights), own.events_per_year) == ([0.9, 0.1], 1.0)
    assert "unused: name" in own.notes[0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("rain_mm\n40\n", "how often"),
        ("rain_mm,rate\n40,1\n-3,1\n", "line 3.*not possible"),
        ("rain_mm,rate\n40,-1\n", "line 2, column 'rate'"),
        ("depth,rate\n40,1\n", "known driver"),
        ("surge_m,rate\n1,1\n", "mean_sea_level_m"),
    ],
)
def test_own_catalogues_that_cannot_be_used(study, tmp_path, table, message):
    (tmp_path / "own.csv").write_text(table)
    with pytest.raises(InputError, match=message):
        read_event_set(study(f"catalogue = '{tmp_path / 'own.csv'}'", hazards=[]))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            "rain_threshold_mm = 900",
            r"threshold of 900 mm leaves 0 peaks.*maximum storm rain is 1\d\d",
        ),
        ("rain_threshold_mm = 95", "leaves [1-9] peaks"),
        ("rain_treshold_mm = 50", "Did you mean 'rain_threshold_mm'"),
        ("count = 1000000000", "limits of 10 to 1,000,000, and would need about 6,000 GB"),
        ("threshold_m = 0.3", r"needs \[records.sea_level\]"),
        ('drivers = ["rain"]', "Did you mean 'rain_mm'"),
        ('drivers = ["rain_duration_h"]', "Add rain_mm"),
        ('drivers = ["rain_mm", "rain_lag_h"]', "lag behind"),
        ("events_per_year = 3", "own catalogue"),
    ],
)
def test_settings_that_cannot_be_used(study, keys, message):
    with pytest.raises(InputError, match=message):
        read_event_set(study(keys, hazards=["rain"]))


def test_records_that_never_overlap_are_refused_with_both_spans(study, history):
    early = history.records["time"] < "1995"
    records = history.records.assign(
        rain_mm=history.records["rain_mm"].where(early),
        flow_m3_s=history.records["flow_m3_s"].where(~early),
    )
    with pytest.raises(
        InputError, match=r"do not overlap.*1989-12-31 to 1994-12-31.*1995-01-01 to"
    ):
        read_event_set(study("", hazards=["rain", "river"], records=records))


def test_datums_must_agree_or_have_an_offset_which_is_applied_once(study, coast):
    def sea(keys):
        return read_event_set(study("threshold_m = 0.29", hazards=["sea_level"], keys=keys))

    on_mllw = sea('datum = "MLLW"')
    with pytest.raises(InputError, match=r"above MLLW.*above NAVD88.*offset_m"):
        on_mllw.check_datum("NAVD88")
    with pytest.raises(InputError, match="does not state"):
        on_mllw.check_datum(None)
    assert on_mllw.check_datum("mllw") == ()
    moved = sea('datum = "MLLW"\noffset_m = -1.0')
    assert moved.check_datum("NAVD88") == ()
    assert moved.calm().level_m.max() == pytest.approx(coast.calm().level_m.max() - 1, abs=1e-3)


def test_the_command_accepts_a_whole_study_and_writes_its_checks(study, cli, tmp_path):
    path = study('count = 500\n[model]\npath = "absent"\n[learning]\nmethod = "auto"')
    done = cli("events", path, "--out", tmp_path)
    summary = json.loads((tmp_path / "events.json").read_text())
    assert summary["surge_return_level_m"]["100"] > summary["threshold_m"] > 0
    assert len(pd.read_csv(tmp_path / "catalogue.csv")) == 500
    assert len(pd.read_csv(tmp_path / "observed.csv")) == summary["observed_events"]
    assert len(pd.read_csv(tmp_path / "design_events.csv")) == 30
    page = (tmp_path / "events.html").read_text()
    for title in ("Coverage", "threshold stability", "Q-Q", "return levels", "simulated", "vine"):
        assert title in page
    assert "chosen from the data" in done.stderr
    assert "Warning" not in done.stderr


def test_settings_load_without_heavy_libraries():
    code = "import sys, floodmark.events, floodmark.records; assert 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
