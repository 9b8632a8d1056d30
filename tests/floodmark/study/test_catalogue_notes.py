"""What a study from records says of its catalogue. Damage is rain beyond 10 mm."""

import numpy as np
import pandas as pd
import pytest

import floodmark
from floodmark.risk import RiskCurve

YEARS = 30


@pytest.fixture(scope="module")
def rain_mm():
    """A storm every ten days."""
    days = pd.date_range("1990-01-01", periods=YEARS * 365, name="date")
    depths_mm = np.random.default_rng(0).exponential(15, len(days)).round(1)
    return pd.Series(depths_mm * (np.arange(len(days)) % 10 == 5), days, name="rain_mm")


@pytest.fixture(scope="module")
def run(tmp_path_factory, rain_mm):
    folder = tmp_path_factory.mktemp("rain")
    rain_mm.to_csv(folder / "rain.csv")

    def run(keys, out):
        (folder / "study.toml").write_text(
            "records.rain.file = 'rain.csv'\ntracking.enabled = false\n"
            f"learning = {{max_runs = 14, record_resamples = 0}}\n[events]\n{keys}"
        )
        return floodmark.run(
            folder / "study.toml",
            folder / out,
            simulator=lambda event, storm: max(event["rain_mm"] - 10, 0),
            simulator_id="beyond 10 mm",
            report=False,
            quiet=True,
        )

    return run


@pytest.fixture(scope="module")
def complete(run):
    return run("count = 300", "out")


def test_a_study_finds_the_records_own_sum_and_says_nothing_is_missing(complete, rain_mm):
    assert complete.ead == pytest.approx((rain_mm - 10).clip(0).sum() / YEARS, rel=0.06)
    assert not any("lower edge" in note or "has changed" in note for note in complete.notes)


def test_a_small_catalogues_sampling_error_is_in_the_interval(complete):
    total = complete.outputs["total"]
    low, high = total.summary()["return_period_interval"][500]
    samples = map(complete.events.model.redraw, range(10, 30))
    others = [RiskCurve(rows["rain_mm"].to_numpy() - 10, *rest) for rows, *rest in samples]
    spread = np.std([curve.damage_at([500])[0] for curve in others])
    assert high - low > 1.645 * spread > 0
    assert (
        np.diff(total.damage_band, axis=0) >= np.diff(total.damage_surrogate_band, axis=0)
    ).all()


def test_threshold_sampling_says_that_it_differs_and_how_much_it_may_miss(run, complete):
    result = run("count = 300\nsampling = 'threshold'\nrain_threshold_mm = 35", "out")
    assert "its sampling (complete to threshold)" in result.notes[0]
    assert result.ead < 0.7 * complete.ead
    (note,) = (note for note in result.notes if "lower edge" in note)
    assert "Remove sampling" in note
    assert int(note.split("may add ")[1].split("%")[0].replace(",", "")) > 30
