"""Margins, copulas and return periods against exact values, published tables and scipy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from floodmark.events import (
    Archimedean,
    choose_threshold,
    compare_copulas,
    fit_margin,
    fit_tail,
    fit_vine,
    joint_return_periods,
    return_level_interval,
    scaled_ranks,
    tail_dependence,
)
from floodmark.stats.archimedean import fit_archimedean
from floodmark.stats.joint_periods import JointFrequency
from floodmark.stats.scales import chi_measures
from floodmark.stats.tails import Tail


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.3])
def test_the_gpd_fit_is_scipys(shape):
    peaks = stats.genpareto(shape, 10, 2).rvs(400, random_state=1)
    tail = fit_tail(peaks, 10, family="gpd")
    expected = stats.genpareto.fit(peaks, floc=10)
    assert (tail.shape, tail.scale) == pytest.approx((expected[0], expected[2]), abs=1e-3)
    assert fit_tail(peaks, 10).family == ("gpd" if shape else "exponential")


@pytest.mark.parametrize(
    ("shape", "scale", "threshold", "level"),
    [(0.36, 4.50, 26.7, 79.80), (0.02, 86.26, 393, 809.11), (-0.03, 0.30, 1.56, 2.850)],
)
def test_londons_100_year_levels(shape, scale, threshold, level):
    """From the parameters in Table 4-6 of Ming (2019)."""
    tail = Tail(family="gpd", threshold=threshold, scale=scale, shape=shape)
    assert tail.return_level(100, per_year=1) == pytest.approx(level, rel=2e-4)


@pytest.mark.parametrize("shape", [-0.15, 0.0, 0.2])
def test_the_interval_of_the_100_year_level_holds_the_truth(shape):
    truth, random = stats.genpareto(shape, 0.3, 0.1), np.random.default_rng(0)
    samples = (truth.rvs(random.poisson(90), random_state=random) for _ in range(100))
    low, high = np.hstack([return_level_interval(x, 0.3, 30, 100) for x in samples])
    assert 80 <= ((low < truth.isf(1 / 300)) & (truth.isf(1 / 300) < high)).sum() <= 98


def test_the_threshold_rises_until_the_tail_fits():
    random = np.random.default_rng(3)
    tail = 1 + random.exponential(0.2, 200)
    assert choose_threshold(np.append(tail, random.uniform(0.2, 0.3, 2000)), 100).threshold > 0.9
    assert choose_threshold(tail, 25).threshold == pytest.approx(np.median(tail), abs=0.01)


def test_a_short_record_can_still_leave_its_ordinary_days_out():
    random = np.random.default_rng(0)
    peaks = np.append(0.3 + random.exponential(0.1, 18), random.normal(0.012, 0.002, 250))
    assert choose_threshold(peaks, 6).threshold > 0.25


def test_a_margin_inverts_itself_and_keeps_its_dry_share():
    values = stats.gamma(2, scale=10).rvs(500, random_state=0)
    margin = fit_margin(values, tail=fit_tail(values, 30))
    chances = np.linspace(0.01, 0.9999, 200)
    np.testing.assert_allclose(margin.cdf(margin.quantile(chances)), chances, atol=1e-9)
    assert margin.quantile(0.9999) > values.max()
    assert list(fit_margin([0, 0, 0, 5, np.nan]).quantile([0.1, 0.6, 0.9])) == [0, 0, 5]


@pytest.mark.parametrize(
    ("family", "theta", "two", "three"),
    [
        ("clayton", 2, 0.377964, 0.316228),
        ("gumbel", 2, 0.375214, 0.301024),
        ("frank", 2, 0.310057, 0.206120),
        ("amh", 0.5, 0.285714, 0.173913),
    ],
)
def test_archimedean_values_and_samples(family, theta, two, three):
    for size, expected in ((2, two), (3, three)):
        copula = Archimedean(family, theta, size)
        assert copula.cdf([0.5] * size) == pytest.approx(expected, abs=1e-6)
        points = copula.sample(8192)
        assert (points <= 0.5).all(axis=1).mean() == pytest.approx(expected, abs=0.006)
        assert stats.kstest(points[:, -1], "uniform").statistic < 0.01
        assert stats.kendalltau(*points.T[:2]).statistic == pytest.approx(copula.tau, abs=0.01)
        assert fit_archimedean(points, family).theta == pytest.approx(theta, rel=0.05)


@pytest.mark.parametrize(("family", "theta"), [("clayton", -0.4), ("frank", -4), ("amh", -0.9)])
def test_negative_dependence(family, theta):
    copula = Archimedean(family, theta)
    assert stats.kendalltau(*copula.sample(4096).T).statistic == pytest.approx(copula.tau, abs=0.01)
    with pytest.raises(ValueError, match="theta"):
        Archimedean(family, theta, 3)


@pytest.mark.parametrize(
    ("copula", "point", "expected"),
    [
        (Archimedean("gumbel", 2), [0.99] * 2, (70.858, 140.718, 169.860)),
        (Archimedean("clayton", 2, 3), [0.9] * 3, (4.276, 37.549, 111.669)),
        (Archimedean("gumbel", 1, 3), [0.9] * 3, (3.690, 240.370, 1000)),
    ],
)
def test_joint_return_periods(copula, point, expected):
    exact = joint_return_periods(copula, point)
    assert list(exact) == ["or", "kendall", "and"]
    assert tuple(exact.values()) == pytest.approx(expected, abs=1e-3)
    counted = JointFrequency(copula.sample(16_384), np.full(16_384, 1 / 16_384))
    for name, years in exact.items():
        assert counted.return_periods(point, name)[0] == pytest.approx(years, rel=0.2)


def test_events_on_a_counted_contour_lie_on_the_exact_one():
    copula = Archimedean("gumbel", 2)
    counted = JointFrequency(copula.sample(8192), np.full(8192, 3 / 8192))
    for name in ("or", "kendall", "and"):
        points, _ = counted.contour(10, name, 7)
        np.testing.assert_allclose(joint_return_periods(copula, points, per_year=3)[name], 10, 0.06)


def test_the_otsu_rivers_contour():
    """Case 1 of Table 18 in Jiang (2014), and the chance of falling beyond that contour."""
    assert Archimedean("gumbel", 1.913).cdf([0.91879, 0.941695]) == pytest.approx(0.9, abs=1e-6)
    copula = Archimedean("gumbel", 2.003)
    assert copula.cdf([0.91879, 0.939225]) == pytest.approx(0.90003, abs=1e-5)
    assert 1 - copula.kendall(0.9) == pytest.approx(0.0527, abs=5e-5)
    slope = np.diff(copula.cdf([[0.91879 - 1e-6, 0.939225], [0.91879 + 1e-6, 0.939225]])) / 2e-6
    assert slope[0] == pytest.approx(0.78719, abs=1e-5)
    for theta, tau in ((2.003, 0.501), (1.913, 0.477)):
        points = Archimedean("gumbel", theta).sample(16_384)
        assert stats.kendalltau(*points.T).statistic == pytest.approx(tau, abs=0.01)


@pytest.mark.parametrize("family", ["clayton", "gumbel"])
def test_goodness_of_fit_keeps_the_true_family_and_rejects_the_rest(family):
    import pyvinecopulib as pv

    peer = pv.Bicop(family=getattr(pv.BicopFamily, family), parameters=np.array([[3.0]]))
    uniform = np.random.default_rng(1).random((300, 2))
    points = np.column_stack([uniform[:, 0], peer.hinv1(uniform)])
    best, *others = compare_copulas(scaled_ranks(points), trials=60)
    assert (best.copula.family, best.p_value > 0.05) == (family, True)
    assert all(test.p_value < 0.05 for test in others)


def test_a_vine_finds_a_chain_and_samples_it():
    steps = np.random.default_rng(0).normal(size=(400, 3))
    values = steps.cumsum(axis=1)[:, [1, 0, 2]]
    vine = fit_vine(scaled_ranks(values))
    links = {frozenset((pair.first, pair.second)): pair.given for pair in vine.pairs()}
    assert links == {frozenset((0, 1)): (), frozenset((0, 2)): (), frozenset((1, 2)): (0,)}
    taus = [pd.DataFrame(x).corr("kendall") for x in (values, vine.sample(4096))]
    np.testing.assert_allclose(*taus, atol=0.04)


def test_chi_of_known_copulas_and_of_london():
    assert chi_measures(0.05, 0.05**2) == pytest.approx((0, 0), abs=1e-9)
    assert chi_measures(0.05, 0.05) == pytest.approx((1, 1))
    joint = 1 - 2 * 0.99 + Archimedean("gumbel", 2).cdf([0.99, 0.99])
    assert chi_measures(0.01, joint) == pytest.approx((0.585786, 0.793649), abs=1e-6)
    chi, chi_bar = chi_measures(0.05, [0.0075, 0.0047, 0.0057])
    np.testing.assert_allclose(chi, [0.108, 0.047, 0.069], atol=6e-4)
    np.testing.assert_allclose(chi_bar, [0.225, 0.118, 0.159], atol=6e-4)


def test_tail_dependence_is_not_fooled_by_shared_seasons():
    days, random = pd.date_range("1980", "2019-12-31"), np.random.default_rng(0)
    winter = 2 * np.cos(2 * np.pi * days.day_of_year.to_numpy() / 365.25)
    seasonal = [pd.Series(winter + random.normal(size=len(days)), days) for _ in range(2)]
    found = tail_dependence(*seasonal)
    assert found.chi > 0.1
    assert found.p_value > 0.05
    gumbel = Archimedean("gumbel", 2).transform(random.random((len(days), 2)))
    found = tail_dependence(*(pd.Series(column, days) for column in gumbel.T))
    assert found.p_value < 0.01
    assert found.chi_interval[0] < 0.585786 < found.chi_interval[1]
    assert tail_dependence(seasonal[0], seasonal[0]).chi_bar == pytest.approx(1)
