import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from affine import Affine
from hypothesis import example, given
from hypothesis import strategies as st
from pyproj import CRS
from scipy import stats

from floodmark.errors import InputError
from floodmark.events import Archimedean, read_event_set
from floodmark.events.rainstorms.depths import Pattern, deepest, depths_of, growths_of
from floodmark.events.rainstorms.gauges import areal_rain
from floodmark.events.rainstorms.settings import RainGauge
from floodmark.formats.rasters import write_raster
from floodmark.model.grid import RasterGrid
from floodmark.stats.tails import Tail

THRESHOLD = "sampling = 'threshold'\n"
DEPTHS = ["rain_1h_mm", "rain_2h_mm", "rain_3h_mm"]
OTSU_MARGINS = (
    Tail(family="gpd", threshold=17.41, scale=5.23, shape=0.12),
    Tail(family="gamma", threshold=0, scale=3.89, shape=8.46),
    Tail(family="gamma", threshold=0, scale=5.44, shape=7.13),
)


def gumbel_given(first, chance, theta):
    copula = pv.Bicop(family=pv.BicopFamily.gumbel, parameters=np.array([[theta]]))
    return copula.hinv1(np.asfortranarray(np.column_stack([first, chance])))


def test_the_published_design_storm():
    chances = (0.91879, 0.939225, 0.941695)
    assert Archimedean("gumbel", 1.913, 2).cdf(chances[::2]) == pytest.approx(0.9, abs=1e-6)
    assert Archimedean("gumbel", 2.003, 2).cdf(chances[:2]) == pytest.approx(0.90003, abs=1e-5)
    assert gumbel_given([0.91879], [0.78719], 2.003) == pytest.approx(0.939225, abs=2e-6)
    assert 1 - Archimedean("gumbel", 2.003, 2).kendall(0.9) == pytest.approx(0.0527, abs=1e-4)
    depths_mm = [margin.quantile(p) for margin, p in zip(OTSU_MARGINS, chances, strict=True)]
    assert depths_mm == pytest.approx([32.73, 51.97, 63.81], abs=0.01)


def test_a_quarter_of_the_published_vines_storms_are_impossible():
    first, second, third = np.random.default_rng(0).random((3, 30_000))
    third = gumbel_given(first, gumbel_given(second, third, 4.133), 1.913)
    uniform = first, gumbel_given(first, second, 2.003), third
    taus = [stats.kendalltau(first, other)[0] for other in uniform[1:]]
    assert taus == pytest.approx([0.501, 0.477], abs=0.01)
    depths_mm = np.column_stack([m.quantile(u) for m, u in zip(OTSU_MARGINS, uniform, strict=True)])
    growths = growths_of(depths_mm, (1, 2, 3))
    assert np.mean((growths < 0) | (growths > 1), axis=0)[0] == pytest.approx(0.169, abs=0.008)
    assert ((growths < 0) | (growths > 1)).any(axis=1).mean() == pytest.approx(0.241, abs=0.008)


def test_hours_are_ordered_so_that_every_depth_is_kept():
    none = np.zeros(0)
    pattern = Pattern(durations_h=(1, 2, 3), peak_position=0.5, before=none, after=none)
    assert pattern.hyetograph(17, np.array([0.5, 0.2])) == pytest.approx([2, 10, 5])
    assert pattern.hyetograph(17, np.array([0.2, 0.5])) == pytest.approx([10, 2, 5])


@given(st.sets(st.integers(1, 30), min_size=1, max_size=5), st.floats(0, 1), st.integers(0, 9999))
@example({1, 2, 3, 4}, 0.0, 3480)  # leaves the fourth hour no room
def test_any_growths_make_a_real_storm(durations, position, seed):
    durations, random = tuple(sorted(durations)), np.random.default_rng(seed)
    growths = random.uniform(-0.2, 1.2, len(durations) - 1).clip(0, 1)
    before, after = random.random((2, 7)) ** 3
    pattern = Pattern(durations_h=durations, peak_position=position, before=before, after=after)
    rain_mm = pattern.hyetograph(80, growths)
    found_mm = [np.convolve(rain_mm, np.ones(hours)).max() for hours in durations]
    assert rain_mm.min() >= 0
    assert found_mm == pytest.approx(80 * depths_of(growths[None], durations)[0])
    again = depths_of(growths_of(np.array([found_mm]), durations), durations)
    assert 80 * again[0] == pytest.approx(found_mm)


@pytest.mark.parametrize("durations", [(1, 2, 3), (1, 3, 6, 12, 24), (2, 6)])
def test_every_real_storm_has_growths(durations):
    rain_mm = np.random.default_rng(1).exponential(1, (2000, 30)) ** 4
    depths_mm = deepest(rain_mm, durations)
    growths = growths_of(depths_mm, durations)
    assert -1e-9 < growths.min() < growths.max() < 1 + 1e-9
    assert depths_of(growths, durations) * depths_mm[:, -1:] == pytest.approx(depths_mm)


@pytest.fixture(scope="module")
def rain_study(tmp_path_factory):
    """Twenty years with a storm every ten days, whose first hour is exponential with mean 8 mm."""
    folder, random = tmp_path_factory.mktemp("rain"), np.random.default_rng(3)
    rain_mm = np.zeros((730, 240))
    peaks_mm = stats.expon.ppf(random.permutation(730) / 730 + 0.5 / 730, scale=8)
    rain_mm[:, 100:103] = peaks_mm[:, None] * np.c_[np.ones(730), random.random((730, 2))]
    time = pd.date_range("2000-01-01", periods=rain_mm.size, freq="h", tz="UTC")
    record = pd.DataFrame({"time": time, "rain_mm": rain_mm.ravel().round(2)})
    record.to_parquet(folder / "rain.parquet")
    record.assign(rain_mm=record["rain_mm"].mask(record.index < len(time) // 2)).to_parquet(
        folder / "half.parquet"
    )
    record.iloc[:20_000:24].to_parquet(folder / "daily.parquet")

    def write(storms="", events="", file="rain.parquet"):
        text = f"records.rain.file = '{file}'\n[events]\ncount = 4000\n{events}\n"
        (folder / "study.toml").write_text(f"{text}[events.storms]\n{storms}")
        return folder / "study.toml"

    return write


@pytest.fixture(scope="module")
def storms(rain_study):
    return read_event_set(rain_study("threshold_mm = 17", THRESHOLD))


def test_the_rate_and_return_depths_are_per_year(storms):
    assert storms.events_per_year == pytest.approx(36.5 * np.exp(-17 / 8), rel=0.02)
    assert storms.catalogue["rain_1h_mm"].min() == pytest.approx(17, abs=0.05)
    ten_years = storms.catalogue["rain_1h_mm"].quantile(1 - 0.1 / storms.events_per_year)
    assert ten_years == pytest.approx(8 * np.log(365), rel=0.03)
    assert not any("outside the record" in note for note in storms.notes)


def test_by_default_every_storm_counts_whatever_the_threshold(rain_study):
    for threshold_mm in (12, 24):
        found = read_event_set(rain_study(f"threshold_mm = {threshold_mm}"))
        assert found.events_per_year == pytest.approx(36.5, rel=0.02)
        for limit_mm in (4, 16, 32):
            ead = found.ead(lambda table, mm=limit_mm: (table["rain_1h_mm"] - mm).clip(0))
            assert ead == pytest.approx(36.5 * 8 * np.exp(-limit_mm / 8), rel=0.07)
    low, high = found.ead_record_interval(lambda table: table["rain_1h_mm"], resamples=10)
    assert 0.85 * 292 < low < 292 < high < 1.15 * 292
    wettest = found.observed.nlargest(1, "rain_mm").iloc[0]
    assert found.recorded_storm(wettest["time"]).rain_mm_h.max() == wettest["rain_1h_mm"]


def test_a_gap_does_not_lower_the_rate(rain_study, storms):
    half = read_event_set(rain_study("threshold_mm = 17", THRESHOLD, file="half.parquet"))
    assert half.events_per_year == pytest.approx(storms.events_per_year, rel=0.2)


def test_forcing_keeps_the_depths_and_scales_with_the_rain(storms):
    for event in storms.catalogue.head(50).to_dict("records"):
        storm = storms.storm(event)
        hourly_mm = storm.rain_mm_h[::2]
        assert np.trapezoid(storm.rain_mm_h, storm.time_s / 3600) == pytest.approx(hourly_mm.sum())
        assert deepest(hourly_mm, (1, 2, 3)) == pytest.approx([event[name] for name in DEPTHS])
    wetter = storms.storm(event | {"rain_mm": 1.2 * event["rain_mm"]})
    assert wetter.rain_mm_h == pytest.approx(1.2 * storm.rain_mm_h)
    with pytest.raises(ValueError, match="no storm has"):
        storms.storm(event | {"growth_2h": 1.5})


def test_design_storms_are_possible_and_lie_on_their_contour(storms):
    design = storms.design_events(10, definition="or", count=10)
    growths = growths_of(design[DEPTHS].to_numpy(), (1, 2, 3))
    assert 0 <= growths.min() < growths.max() <= 1
    beyond = (storms.catalogue[DEPTHS].to_numpy()[:, None] > design[DEPTHS].to_numpy()).any(axis=2)
    assert 1 / (beyond.mean(axis=0) * storms.events_per_year) == pytest.approx([10] * 10, rel=0.15)


def test_resamples_scatter_about_the_record(storms, tmp_path):
    rates = [rate for _, _, rate in storms.resamples(5)]
    assert len(set(rates)) > 1
    assert np.mean(rates) == pytest.approx(storms.events_per_year, rel=0.15)
    storms.write(tmp_path)
    summary = json.loads((tmp_path / "events.json").read_text())
    assert summary["storms"]["threshold_mm"] == [17, None, None]


@pytest.mark.parametrize("durations", ["[3]", "[1, 2, 6]"])
def test_chosen_thresholds_give_a_few_storms_a_year(rain_study, durations):
    found = read_event_set(
        rain_study(f"durations_h = {durations}", THRESHOLD + "rare_events = true")
    )
    assert 1 <= found.events_per_year <= 4.5
    assert found.weights.sum() == pytest.approx(1)
    assert found.storm(found.catalogue.iloc[0]).rain_mm_h.max() > 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"storms": "threshold_mm = 500"}, "leaves 0 storms in 20.0 years"),
        ({"storms": "threshold_mm = [10, 20]"}, "does not fit durations_h"),
        ({"storms": "durations_h = [3, 1]"}, "must rise"),
        ({"storms": "gauge = [{file = 'rain.parquet', weight = 1}]"}, "given twice"),
        ({"storms": "gauge = [{file = 'rain.parquet'}]"}, "position or a weight"),
        ({"events": "rain_threshold_mm = 20"}, "no use for rain_threshold_mm"),
        ({"file": "daily.parquet"}, "cannot show the deepest 1 h"),
    ],
)
def test_unusable_storms_are_refused(rain_study, keys, message):
    with pytest.raises(InputError, match=message):
        read_event_set(rain_study(**keys))


def test_thiessen_weights_follow_the_gauges_that_are_reading(tmp_path):
    grid = RasterGrid((10, 10), Affine(100, 0, 500_000, 0, -100, 3_500_000), CRS(32618))
    write_raster(tmp_path / "bed.tif", np.zeros((10, 10)), grid, unit="m")
    (tmp_path / "model.toml").write_text("terrain.elevation = 'bed.tif'\ntime.duration_s = 1")
    (tmp_path / "study.toml").write_text("model.path = 'model.toml'")
    time, gauges = pd.date_range("2020-01-01", periods=5, freq="h", tz="UTC"), []
    readings = {100: [0, 10, 10, 10, 0], 500: [0, 20, None, 0, 0], 900: [0, 40, 40, 0, 0]}
    for east_m, rain_mm in readings.items():
        file = tmp_path / f"{east_m}.csv"
        pd.DataFrame({"time": time, "rain_mm": rain_mm}).to_csv(file, index=False)
        gauges.append(RainGauge(file=file, x=500_000 + east_m, y=3_499_500))
    assert areal_rain(gauges, tmp_path / "study.toml").values == pytest.approx([0, 23, 25, 3, 0])
    gauges[0] = RainGauge(file=file, x=-75.0, y=31.6)
    with pytest.raises(InputError, match=r"gauge.1.*over 200 km"):
        areal_rain(gauges, tmp_path / "study.toml")


@pytest.mark.slow
def test_gloucester_city(data, tmp_path):
    script = runpy.run_path(Path(__file__).parents[3] / "experiments/river/gloucester_storms.py")
    drawn = script["draw"](data, tmp_path)
    assert len(drawn.catalogue) == 200_000
    assert script["impossible"](drawn) == 0
    assert script["worst_hyetograph_miss_mm"](drawn, 500) < 1e-9
    assert script["depths"](data, drawn).eval("low < simulated < high").all()
