import runpy
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from floodmark import InputError
from floodmark.events import read_event_set
from floodmark.events.cyclones import read_cyclones
from floodmark.events.settings import CycloneSettings


@pytest.fixture(scope="module")
def world(known, tmp_path_factory):
    script = SimpleNamespace(**runpy.run_path(known.folder / "two_populations.py"))
    folder = tmp_path_factory.mktemp("world")
    kinds = script.write_world(folder, seed=1000, years=40)
    return SimpleNamespace(script=script, kinds=kinds, events=read_event_set(folder / "study.toml"))


def test_each_population_has_its_own_tail(world):
    tails = {
        (tail["driver"], *tail["populations"]): tail["scale"]
        for tail in world.events.summary()["cyclones"]["tails"]
    }
    assert tails["surge_m", "cyclone"] > 1.5 * tails["surge_m", "other"]
    assert tails["rain_mm", "cyclone"] > 1.5 * tails["rain_mm", "other"]


def test_years_that_the_list_does_not_cover_keep_their_cyclones(world):
    observed = world.events.observed
    unlisted = observed["time"].dt.year < world.script.FIRST_YEAR + world.script.UNLISTED_YEARS
    assert set(observed["cyclone_chance"][~unlisted]) == {0, 1}
    days = pd.to_datetime(pd.read_csv(world.events.files[-1])["date"], utc=True)
    guessed = observed[unlisted].set_index(observed["time"][unlisted].dt.floor("D"))[
        "cyclone_chance"
    ]
    were = guessed.index.isin(days)
    assert guessed.sum() == pytest.approx(were.sum(), rel=0.5)
    assert guessed[were].mean() > 10 * guessed[~were].mean()
    assert any("by their season and size" in note for note in world.events.notes)


def test_the_interval_holds_the_true_ead(world):
    def loss(table):
        level_m = world.events.shape.peak_level_m(table)
        return world.script.damage(level_m, table["rain_mm"].to_numpy())

    low, high = world.events.ead_record_interval(loss, resamples=30)
    assert low < world.script.true_ead(world.kinds) < high < 4 * low


def passages(tmp_path, fixes, **keys):
    path = tmp_path / "tracks.csv"
    pd.DataFrame(fixes, columns=["storm", "time", "lat", "lon"]).to_csv(path, index=False)
    return read_cyclones(CycloneSettings(tracks=path, **keys), None, tmp_path / "study.toml")


def test_a_storm_that_passes_between_two_fixes_counts_also_across_the_date_line(tmp_path):
    fixes = [("A", "1970-01-02T00:00Z", -17, 178), ("A", "1970-01-02T06:00Z", -17, -178)]
    found = passages(tmp_path, fixes, longitude=180, latitude=-17, within_km=50)
    np.testing.assert_allclose(found.hours, [27])


def test_a_place_that_no_storm_comes_near_is_refused(tmp_path):
    fixes = [("A", "2000-09-01T00:00Z", 32, -79)]
    with pytest.raises(InputError, match="west is negative"):
        passages(tmp_path, fixes, longitude=79, latitude=32)
    with pytest.raises(InputError, match="longitude"):
        passages(tmp_path, fixes, latitude=32)


@pytest.mark.slow
def test_charlestons_hurricanes_are_found_by_their_tracks(known, data, tmp_path):
    keys = f"cyclones = {{tracks = '{data / 'tracks/dplyr_storms.csv'}', longitude = -79.93}}"
    read = runpy.run_path(known.folder / "direct_sum.py")["read_place"]
    observed = read("charleston", tmp_path, keys, data=data).observed
    by_month = observed.groupby(observed["time"].dt.strftime("%Y-%m"))["cyclone_chance"].max()
    assert (by_month[["1989-09", "2016-10", "2017-09"]] == 1).all()  # Hugo, Matthew, Irma
    assert by_month["1940-08"] > 0.5  # The hurricane of 1940, before the list begins.
    assert by_month["1987-01"] == 0
