"""Raking, thinning, importance sampling and averaged tails, against exact values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from floodmark.stats.joint import Stratum, thin
from floodmark.stats.margins import fit_margin
from floodmark.stats.raking import rake
from floodmark.stats.tail_average import TailFit, add_tails
from floodmark.stats.tails import Tail, fit_tail


def test_raking_an_even_table_gives_the_product_of_its_margins():
    rows, columns = np.divmod(np.arange(6), 3)
    features = np.column_stack([np.eye(2)[rows], np.eye(3)[columns]])
    totals = np.array([4.0, 6, 2, 3, 5])
    raked = rake(np.ones(6), features, totals, np.full(5, 1e-9), np.ones(6))
    assert raked == pytest.approx(np.outer(totals[:2], totals[2:]).ravel() / 10, rel=1e-4)


def test_raking_leaves_a_fixed_weight_alone():
    raked = rake(
        np.ones(3), np.ones((3, 1)), np.array([7.0]), np.array([1e-9]), np.array([0, 1, 1])
    )
    assert raked == pytest.approx([1, 3, 3], rel=1e-4)


@given(st.integers(1, 60), st.integers(0, 999))
def test_thinning_keeps_the_total(count, seed):
    importance = np.random.default_rng(seed).lognormal(0, 2, 50)
    rows, factors = thin(importance, count, seed)
    assert len(set(rows)) == len(rows) == min(count, 50)
    assert importance[rows] @ factors == pytest.approx(importance.sum())


def test_an_importance_sample_has_exact_rates_far_into_each_tail():
    margin = fit_margin([1.0, 2.0], tail=Tail(family="exponential", threshold=0, scale=1))
    kind = Stratum(name="", events=2, per_year=3, margins={"a": margin, "b": margin}, copula=None)
    values, rates = kind.importance_sample(4000, seed=1)
    for level in (1, 4, 7):
        assert rates @ (values > level) == pytest.approx([3 * np.exp(-level)] * 2, rel=0.03)
    assert rates @ (values.sum(axis=1) > 8) == pytest.approx(3 * stats.gamma.sf(8, 2), rel=0.05)


@pytest.mark.parametrize("shape", [-0.1, 0.0, 0.2])
def test_an_averaged_tail_finds_a_known_one_wherever_it_starts(shape):
    truth = stats.genpareto(shape)
    peaks = truth.ppf((np.arange(1000) + 0.5) / 1000)
    for threshold in truth.ppf([0, 0.7]):
        above = peaks[peaks > threshold]
        level = TailFit(above, threshold, 200).tail.return_level(100, len(above) / 200)
        assert level == pytest.approx(truth.isf(1 / 500), rel=0.06)


def test_the_rates_of_populations_add():
    tails = [Tail(family="exponential", threshold=0, scale=scale) for scale in (1, 3)]
    exact = 0.9 * np.exp(-6) + 0.1 * np.exp(-2)
    assert 1 - add_tails(tails, [9, 1]).cdf(6) == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("family", ["exponential", "gpd"])
def test_the_information_criterion_is_scipys(family):
    peaks = stats.genpareto.rvs(-0.2, 5, 2, size=50, random_state=0)
    tail = fit_tail(peaks, 5, family=family)
    deviance = -2 * stats.genpareto.logpdf(peaks, tail.shape, 5, tail.scale).sum()
    assert tail.aic(peaks) == pytest.approx(deviance + (4 if family == "gpd" else 2))
