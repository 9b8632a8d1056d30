import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from floodmark import InputError
from floodmark.spatial import fit_conditional, tail_measures
from floodmark.spatial.dependence import fit_dependence
from floodmark.spatial.regression import fit_slopes_and_powers
from floodmark.spatial.residuals import ScoreTable
from floodmark.spatial.tail_dependence import spearman_matrix
from floodmark.stats.margins import ParetoMargin
from floodmark.stats.scales import SCALES, chi_measures
from floodmark.stats.tails import Tail, fit_tail_at_quantile, pool_shapes

LAPLACE = SCALES["laplace"]


def normals(count, correlation, columns=2, seed=0):
    covariance = correlation + (1 - correlation) * np.eye(columns)
    return np.random.default_rng(seed).multivariate_normal(np.zeros(columns), covariance, count)


def on_laplace(scores):
    return LAPLACE.level(stats.norm.sf(scores))


def test_standard_scales():
    for name, level in (("gumbel", 4.6001), ("laplace", 3.9120)):
        assert SCALES[name].level(0.01) == pytest.approx(level, abs=1e-4)
        chances = np.array([1e-20, 0.01, 0.5, 0.9])
        np.testing.assert_allclose(SCALES[name].chance(SCALES[name].level(chances)), chances)


@pytest.mark.parametrize(("shape", "level"), [(0.1, 20.1193), (0.0, 18.1887)])
def test_tail_quantiles(shape, level):
    tail = Tail(family="gpd", threshold=10, scale=2, shape=shape)
    margin = ParetoMargin(bulk=np.arange(10.0), tail=tail, tail_share=0.06)
    assert margin.level(0.001) == pytest.approx(level, abs=1e-4)
    assert margin.chance(level) == pytest.approx(0.001, rel=1e-3)


def test_pooling_brings_short_records_nearer_their_true_shape():
    columns = list(stats.genpareto(0.1).rvs((30, 430), random_state=0))
    tails = [fit_tail_at_quantile(column, 0.94) for column in columns]
    alone, pooled = (
        np.mean([(tail.shape - 0.1) ** 2 for tail in some])
        for some in (tails, pool_shapes(tails, columns))
    )
    assert pooled < alone / 2


def test_measures_of_the_logistic_model():
    random = np.random.default_rng(0)
    stable = stats.levy.rvs(size=(300_000, 1), random_state=random)
    pairs = (stable / random.exponential(size=(300_000, 2))).T
    assert tail_measures(*pairs, quantile=0.8)["chi"] == pytest.approx(0.5858, abs=0.01)
    found = tail_measures(*pairs, quantile=0.99)
    assert found["chi"] == pytest.approx(0.5858, abs=0.025)
    assert found["joint_fraction"] == pytest.approx(0.5887, abs=0.025)
    assert found["eta"] == pytest.approx(1, abs=0.05)


def test_measures_of_the_gaussian_model():
    edge = stats.norm.ppf(0.01)
    joint = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]).cdf([edge, edge])
    np.testing.assert_allclose(chi_measures(0.01, joint), (0.1211, 0.3850), atol=1e-3)
    pairs = normals(400_000, 0.5).T
    found = tail_measures(*pairs, quantile=0.99)
    expected = {"chi": 0.1211, "chi_bar": 0.3850, "joint_fraction": 0.1294}
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=0.02)
    assert found["eta"] == pytest.approx(0.75, abs=0.06)  # The limit is reached slowly.
    assert spearman_matrix(pairs.T[:50_000])[0, 1] == pytest.approx(0.4826, abs=0.01)


def test_the_gaussian_model_tends_to_its_limits():
    random = np.random.default_rng(0)
    first = stats.norm.isf(np.exp(-random.uniform(20, 400, 20_000)))
    second = 0.5 * first + np.sqrt(0.75) * random.normal(size=len(first))
    a, b = fit_slopes_and_powers(on_laplace(first), on_laplace(second)[:, None], least_slope=-1)
    assert (a[0], b[0]) == pytest.approx((0.25, 0.5), abs=0.04)


def test_independent_identical_and_opposed_columns():
    frame = pd.DataFrame(normals(40_000, 0), columns=["x", "free"]).assign(copy=lambda f: f.x)
    found = tail_measures(frame.x, frame.free, quantile=0.9)
    assert (found["chi"], found["chi_bar"], found["eta"]) == pytest.approx((0, 0, 0.5), abs=0.04)
    same = tail_measures(frame.x, frame["copy"])
    assert (same["chi"], same["chi_bar"]) == pytest.approx((1, 1))
    assert np.isnan(tail_measures(frame.x, -frame.x)["chi_bar"])
    chances = fit_conditional(frame, "x").joint_chances(0.95)
    assert chances["copy"] == 1
    assert chances["free"] == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize(("a", "b"), [(0.3, 0.7), (0.9, 0.1)])
def test_known_parameters_are_recovered(a, b):
    random = np.random.default_rng(0)
    x = 4.5 + random.exponential(size=100_000)
    y = a * x + x**b * random.normal(0.5, 0.5, len(x))
    assert np.ravel(fit_slopes_and_powers(x, y[:, None], least_slope=0)) == pytest.approx(
        (a, b), abs=0.03
    )


def test_the_fit_is_as_good_as_a_general_optimiser_and_skips_gaps():
    table = on_laplace(normals(3000, 0.7, 4))
    table[::3, 2] = np.nan
    high = table[table[:, 0] > 1.6]
    fitted = fit_slopes_and_powers(high[:, 0], high[:, 1:], least_slope=-1)
    for column, found in enumerate(np.transpose(fitted), 1):
        x, y = high[np.isfinite(high[:, column])][:, [0, column]].T

        def cost(p, x=x, y=y):
            return -stats.norm.logpdf(y, p[0] * x + p[2] * x ** p[1], p[3] * x ** p[1]).sum()

        bounds = [(-1, 1), (-2, 1), (None, None), (0.01, None)]
        best = optimize.minimize(cost, [0.5, 0.1, 0, 1], bounds=bounds, tol=1e-12)
        np.testing.assert_allclose(found, best.x[:2], atol=0.005)


def test_constraints_keep_predictions_under_perfect_dependence():
    table = on_laplace(normals(400, 0.9, 40))
    high = table[table[:, 0] > 1.6]
    x, y = high[:, :1], high[:, 1:]

    def breaches(constrained):
        a, b = fit_slopes_and_powers(x[:, 0], y, least_slope=-1, constrained=constrained)
        z = (y - a * x) / x**b
        return sum(
            (a * far + far**b * end(z, axis=0) > far + end(y - x, axis=0) + 0.02).sum()
            for far in x.max() * np.array([1.1, 2, 7, 50])
            for end in (np.min, np.max)
        )

    assert breaches(False) > 0
    assert breaches(True) == 0


@pytest.mark.parametrize("columns", [3, 150])
def test_gaps_are_drawn_from_the_conditional_normal(columns):
    scores = normals(3000, 0.7, columns)
    scores[:1000, 0] = np.nan
    scores[0, 1:] = 1.5
    drawn = ScoreTable(scores).draw(np.zeros(4000, int), np.random.default_rng(0))
    explained = 0.7 * (columns - 1) / (1 + 0.7 * (columns - 2))
    assert drawn[:, 0].mean() == pytest.approx(1.5 * explained, abs=0.08)
    assert drawn[:, 0].var() == pytest.approx(1 - 0.7 * explained, abs=0.08)
    assert (drawn[:, 1:] == 1.5).all()


@pytest.mark.parametrize(("gaps", "bandwidth"), [(False, 0), (True, 0), (False, 0.5)])
def test_leading_events_equal_those_of_plain_rejection(gaps, bandwidth):
    table, random = on_laplace(normals(3000, 0.7, 5)), np.random.default_rng(1)
    if gaps:
        table[:1500, 3] = np.nan
    fit = fit_dependence(table, 1, 1.6, LAPLACE, bandwidth=bandwidth)
    blind = fit.sample(60_000, 0.02, random)
    accepted = blind[blind.argmax(axis=1) == 1]
    share = np.mean([fit.lead_share(0.02, random) for _ in range(20)])
    assert share == pytest.approx(len(accepted) / len(blind), abs=0.015)
    direct = fit.sample_leading(20_000, 0.02, random)
    assert (direct.argmax(axis=1) == 1).all()
    np.testing.assert_allclose(direct.mean(axis=0), accepted.mean(axis=0), atol=0.07)


def test_lags_find_a_flood_that_arrives_later():
    upper = normals(5000, 0)[:, 0]
    frame = pd.DataFrame({"upper": upper, "lower": np.roll(upper, 2)})
    assert fit_conditional(frame, "upper").joint_chances(0.99)["lower"] < 0.05
    assert fit_conditional(frame, "upper", lags=2).joint_chances(0.99)["lower"] > 0.95


def test_samples_repeat_and_keep_to_the_data_scale():
    frame = pd.DataFrame(np.exp(normals(3000, 0.6)), columns=["x", "y"])
    model = fit_conditional(frame, "x", margin_quantile=[0.8, 0.9])
    np.testing.assert_allclose(model.tails.threshold, np.diag(frame.quantile([0.8, 0.9])))
    sample = model.sample(2000, above=0.95, seed=3)
    assert sample.equals(model.sample(2000, above=0.95, seed=3))
    assert sample.x.min() == pytest.approx(frame.x.quantile(0.95), rel=0.07)
    with pytest.raises(ValueError, match="holds from"):
        model.sample(10, above=0.5)
    with pytest.raises(ValueError, match="one for each"):
        fit_conditional(frame, "x", margin_quantile=[0.8, 0.8, 0.8])
    with pytest.raises(InputError, match="column 'flat'"):
        fit_conditional(frame.assign(flat=1), "x")


def test_table_5_of_heffernan_and_tawn(data):
    winter = pd.read_csv(data / "heffernan_tawn" / "winter.csv")
    model = fit_conditional(
        winter, given="NO", margin_quantile=[0.7] * 5, dependence_quantile=0.7, margins="gumbel"
    )
    means = model.sample(10_000, above=0.99, seed=0)[["O3", "NO2", "NO", "SO2", "PM10"]].mean()
    assert (np.abs(means - [8.3, 75.4, 569.9, 44.6, 132.3]) < [1.2, 4.4, 45.2, 6.7, 8.2]).all()
