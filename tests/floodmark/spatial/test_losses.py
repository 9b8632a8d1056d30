import json

import numpy as np
import pytest

from floodmark import InputError
from floodmark.spatial import run_study
from floodmark.spatial.locations import area_weights, centroid_weights
from floodmark.spatial.vulnerability import DefenceSystem, Lookup, binned_ead

HEADER = "site,return_period_years,loss\n"
TABLES = HEADER + "".join(f"{site},5,0\n{site},500,1000\n" for site in "ABCD")
LOSS = '[spatial.loss]\ntables = "losses.csv"\nresamples = 0\n'
# The integral of a loss that is straight in ln T, over the rate 1 / T.
SITE_EAD = 1000 / np.log(100) * (1 / 5 - 1 / 500)
SITES = "site,x,y,area\nA,0,0,100\nB,4,0,300\nC,0,3,50\nD,4,3,60\n"


def flat(value):
    return Lookup(np.array([0.0, 10.0]), np.array([value, value], float))


def test_rules_for_places_without_a_gauge():
    assert centroid_weights(np.array([1.0, 3.0])) @ (2, 4) == pytest.approx(2.5)
    assert centroid_weights(np.array([0.0, 3.0])).tolist() == [1, 0]
    assert area_weights(np.array([100.0]), 300, 150) @ (4, 2) == pytest.approx(3.5)
    assert area_weights(np.array([25.0, 75.0]), 300, 150) @ (1, 5, 2) == pytest.approx(3.5)


@pytest.mark.parametrize(
    ("keys", "restore"),
    [
        ("", "true"),
        ("", "false"),
        ('simulation = "extremes"', "true"),
        ('simulation = "extremes"', "false"),
        ('events = "daily"', "true"),
    ],
)
def test_dependence_changes_the_tail_but_not_the_ead(study, keys, restore):
    path = study(f"{keys}\nrestore_margins = {restore}\n{LOSS}", years=4000, losses=TABLES)
    models = run_study(path).loss.models
    for name, losses in models.items():
        slack = 0.15 if name == "fitted" and restore == "false" else 0.005
        assert losses.ead == pytest.approx(4 * SITE_EAD, rel=slack)
    rare = {name: losses.curve.damage_at(100) for name, losses in models.items()}
    assert rare["independent"] < rare["fitted"] < rare["full"]


def test_yearly_losses_follow_the_poisson_formulas(study):
    losses = run_study(study(LOSS, years=10_000, losses=TABLES)).loss.fitted
    years = losses.year_table()
    assert len(years) == 10_000 and (years.total == 0).any()
    assert years.total.mean() == pytest.approx(
        losses.event_table().eval("loss * rate_per_year").sum()
    )
    assert years.total.var() == pytest.approx((losses.loss**2).sum() / 10_000, rel=0.06)
    chance = 1 - np.exp(-losses.curve.frequency_of(200))
    assert (years.largest > 200).mean() == pytest.approx(chance, rel=0.04)


def test_damage_that_the_events_miss_is_noted(study):
    path = study(f'simulation = "extremes"\n{LOSS}', losses=HEADER + "A,0.1,100\nA,10,200\n")
    assert any("lower event_quantile" in note for note in run_study(path).notes)


def test_a_table_by_load_is_looked_up_in_each_event(study):
    result = run_study(study(LOSS, losses="site,load,loss\nB,2000,50\nB,1000,10\n"))
    flow = result.catalogue.frame().B.to_numpy()
    expected = np.where(flow < 1000, 0, np.minimum(10 + (flow - 1000) / 25, 50))
    np.testing.assert_allclose(result.loss.fitted.loss, expected, rtol=1e-5)
    assert result.loss.zones.events_above_table[0] == (flow > 2000).sum() > 0


def test_defences_fail_independently():
    losses = {frozenset([0]): flat(10), frozenset([1]): flat(20), frozenset([0, 1]): flat(25)}
    system, at = DefenceSystem([flat(0.1), flat(0.5)], losses), np.full(40_000, 5.0)
    expected = 0.1 * 0.5 * 10 + 0.9 * 0.5 * 20 + 0.1 * 0.5 * 25
    assert system.mean(at[:1]) == pytest.approx(expected)
    drawn = system.draw(at, np.random.default_rng(0))
    assert set(drawn) == {0, 10, 20, 25} and drawn.mean() == pytest.approx(expected, rel=0.02)


def test_many_defences_are_sampled_and_capped_by_the_loss_of_all():
    losses = {frozenset([one]): flat(1) for one in range(12)}
    assert DefenceSystem([flat(0.5)] * 12, losses).mean(np.ones(1)) == pytest.approx(6, rel=0.03)
    losses[frozenset(range(12))] = flat(2)
    assert DefenceSystem([flat(0.5)] * 12, losses).mean(np.ones(1)) == pytest.approx(2, rel=0.01)


def test_binned_ead_includes_both_ends():
    assert binned_ead(np.ones(39), np.geomspace(1, 0.001, 39)) == pytest.approx(1)


def test_defences_from_files(study):
    path = study(
        '[spatial.loss]\nfragility = "fragility.csv"\nbreaches = "breaches.csv"\nresamples = 0',
        years=10_000,
        fragility="site,defence,return_period_years,failure_probability\nA,wall,2,0.25\n",
        breaches="site,failed,return_period_years,loss\nA,wall,1,1000\nA,none,100,1000\n",
    )
    zone = run_study(path).loss.zones.iloc[0]
    expected = 1000 * (0.25 * (1 / 2 - 1 / 100) + 1 / 100)
    assert zone.ead_from_margin == pytest.approx(expected, rel=0.01)
    assert zone.ead == pytest.approx(expected, rel=0.08)


def test_local_studies_keep_their_ead_and_add_up(study, tmp_path):
    output = {"ead": 100, "return_period_damage": {"2": 40, "10": 200, "100": 900}}
    content = {"format": 1, "currency": "USD", "events_per_year": 6, "outputs": {"total": output}}
    (tmp_path / "result.json").write_text(json.dumps(content))
    keys = '[spatial.loss]\nresamples = 0\nstudies = { A = "result.json", C = "." }\n'
    loss = run_study(study(keys, years=2000)).loss
    assert (loss.fitted.ead, loss.currency) == (pytest.approx(200, rel=0.005), "USD")
    assert loss.models["full"].curve.damage_at(10) == pytest.approx(400, rel=0.01)
    with pytest.raises(InputError, match="one currency"):
        run_study(study(f'{keys}currency = "EUR"'))
    (tmp_path / "result.json").write_text(json.dumps(content | {"format": 2}))
    with pytest.raises(InputError, match="Upgrade"):
        run_study(study(keys))


def test_a_place_without_a_gauge_has_its_full_share_of_floods(study):
    points = (
        'sites = "sites.csv"\nnetwork = "edges.csv"\n[[spatial.point]]\nname = "P"\nx = 1\ny = 1\n'
        '[[spatial.point]]\nname = "Q"\nrule = "area"\n'
        'area = 150\nupstream = "A"\ndownstream = "B"\n'
    )
    tables = TABLES.replace("A,", "P,").replace("B,", "Q,")
    files = {"sites": SITES, "losses": tables}
    result = run_study(
        study(points + LOSS, years=2000, edges="upstream,downstream\nA,B\n", **files)
    )
    for losses in result.loss.models.values():
        assert losses.ead == pytest.approx(4 * SITE_EAD, rel=0.005)
    assert (result.points["P_return_period_years"] > 10).sum() == pytest.approx(200, abs=1)
    with pytest.raises(InputError, match=r"point\[2\].*does not lead"):
        run_study(study(points + LOSS, edges="upstream,downstream\nB,A\n", **files))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("E,5,0\n", "line 2.*'E' is not a site"),
        ("A,5,0\nA,5,7\n", "line 3.*line 2 gives another"),
        ("A,5,-1\n", "line 2.*negative"),
        ("A,0,1\n", "line 2.*above zero"),
        ("A,5,\n", "line 2.*missing"),
    ],
)
def test_faulty_loss_tables(study, rows, words):
    with pytest.raises(InputError, match=words):
        run_study(study(LOSS, losses=HEADER + rows))


@pytest.mark.slow
def test_the_band_holds_the_estimate_and_ignores_the_number_of_workers(study):
    path = study(LOSS.replace("= 0", "= 20\nresample_years = 200"), losses=TABLES)
    one, two = (run_study(path, workers=workers).loss for workers in (1, 2))
    np.testing.assert_allclose(one.band, two.band)
    assert 1.2 * one.band[0, 0] < one.fitted.ead < one.band[1, 0] / 1.2
