import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from floodmark.hindcast import Observations, calibrate

GRID = np.linspace(-6, 6, 4801)


def values(observed, error=0.2, **options):
    return Observations(low=np.array(observed), high=np.array(observed), error=error, **options)


def exact_quantiles(likelihood):
    cumulative = np.cumsum(stats.norm.pdf(GRID) * likelihood)
    return np.interp([0.5, 0.05, 0.95], cumulative / cumulative[-1], GRID)


def along_the_first(count):
    return lambda scores: scores[:, :1].repeat(count, axis=1)


def test_the_posterior_and_each_left_out_one_match_quadrature():
    observed = [1.1, 1.6, 1.3, 0.9]
    found = calibrate(along_the_first(4), [values(observed)], 6)
    terms = stats.t.pdf(observed, 4, GRID[:, None], 0.2)
    assert found.status == "calibrated"
    assert found.before[:, 0] == pytest.approx([0, -1.645, 1.645], abs=0.2)
    assert found.after[:, 0] == pytest.approx(exact_quantiles(terms.prod(axis=1)), abs=0.03)
    for left in range(4):
        others = np.delete(terms, left, axis=1).prod(axis=1)
        assert found.left_out[:, left] == pytest.approx(exact_quantiles(others), abs=0.04)
    assert found.resample(2000)[:, 1:].std(axis=0) == pytest.approx(1, abs=0.15)


def test_sharp_observations_do_not_collapse_the_draws():
    """Reweighting 1,000 prior draws would leave all the weight on one."""
    rng = np.random.default_rng(1)
    mixing, truth = rng.normal(size=(60, 4)), np.array([1.5, -1.0, 0.5, 1.0])
    observed = mixing @ truth + 0.1 * rng.standard_normal(60)
    found = calibrate(lambda z: z[:, :4] @ mixing.T, [values(observed, 0.1)], 10)
    draws = found.resample(500)
    assert found.status == "calibrated"
    assert found.effective_draws >= 100
    assert draws[:, :4].mean(axis=0) == pytest.approx(truth, abs=0.05)
    assert draws[:, 4:].std(axis=0) == pytest.approx(1, abs=0.2)


def test_a_bound_cuts_one_side_only():
    bound = Observations(low=np.array([-np.inf]), high=np.array([0.0]), error=0.05)
    found = calibrate(along_the_first(1), [bound], 2)
    wanted = exact_quantiles(stats.t.cdf(0, 4, GRID, 0.05))
    assert found.after[:, 0] == pytest.approx(wanted, abs=0.15)


def test_a_shared_error_keeps_many_marks_from_counting_as_many_floods():
    marks = values(np.full(100, 1.0), 0.05, shared_error=0.3)
    found = calibrate(along_the_first(100), [marks], 1)
    assert found.resample(2000).std() == pytest.approx(0.3 / np.hypot(1, 0.3), rel=0.15)


def test_an_unknown_insured_share_is_integrated_out():
    claims = values([2.0, 3.0], 0.5, negligible=0.01, share=(0.2, 0.8))

    def likelihood(loss):
        def given_share(log_share):
            gaps = np.log(np.array([2.0, 3.0]) + 0.01) - np.log(np.exp(log_share) * loss + 0.01)
            return stats.t.pdf(gaps / 0.5, 4).prod()

        return integrate.quad(given_share, np.log(0.2), np.log(0.8))[0]

    ours = claims.log_likelihood(np.array([[1.0, 1.0], [6.0, 6.0]]))
    assert ours[1] - ours[0] == pytest.approx(np.log(likelihood(6) / likelihood(1)), abs=0.01)


@pytest.mark.parametrize(
    "observed",
    [np.full(10, 4.5), np.full(10, 30.0), np.tile([-2.0, 2.0], 5), [25.0]],
    ids=["beyond the range", "far beyond it", "at odds with each other", "one, far off"],
)
def test_observations_that_no_draw_fits_are_a_conflict(observed):
    assert calibrate(along_the_first(len(observed)), [values(observed)], 3).status == "conflict"


def test_one_stray_observation_is_named_and_moves_little():
    found = calibrate(along_the_first(21), [values([*np.linspace(0.3, 0.7, 20), 6.0])], 3)
    assert found.status == "calibrated"
    assert np.flatnonzero(found.p_values < 0.01).tolist() == [20]
    assert found.after[0, 0] == pytest.approx(0.5, abs=0.03)


def test_held_out_observations_are_predicted_and_move_nothing():
    found = calibrate(along_the_first(4), [values([1.0] * 3), values([-9.0], calibrate=False)], 2)
    assert found.status == "calibrated"
    assert found.left_out[0, 3] == found.after[0, 3] == pytest.approx(1, abs=0.06)
    assert found.p_values[3] < 0.001
    assert calibrate(along_the_first(1), [values([1.0], calibrate=False)], 2).status == "compared"


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 1e9), min_size=3, max_size=3), st.floats(1e-3, 1e3))
def test_the_currency_does_not_matter(amounts, rate):
    def log_odds(scale):
        low, high, predicted = scale * np.array([*sorted(amounts[:2]), amounts[2]])
        high = max(high, 1.01 * low)
        bounds = Observations(
            low=np.array([low]), high=np.array([high]), error=0.5, negligible=100 * scale
        )
        return np.diff(bounds.log_likelihood(np.array([[predicted], [0.0]])))

    assert log_odds(rate) == pytest.approx(log_odds(1), abs=1e-3)
