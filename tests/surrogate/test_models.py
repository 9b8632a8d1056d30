import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.interpolate import griddata

import surrogate
from surrogate import Method, acquisitions, models
from surrogate.catalogue import Catalogue
from surrogate.models.latent import Sites, expectation_propagation, of_runs
from surrogate.models.likelihood import Prior, as_kernel, log_likelihood
from surrogate.models.mechanism_fit import Priors, Space, likelihood
from surrogate.models.warped import Warp
from surrogate.pending import GivenPending

pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit.script:DeprecationWarning")


def test_the_plain_likelihood_is_the_normal_density_and_its_gradient_is_right():
    rng = np.random.default_rng(0)
    points, targets = rng.normal(size=(30, 3)), rng.normal(size=30)
    parameters = Prior().table(3)[0] + rng.normal(0, 0.5, 10) + 4 * (np.arange(10) == 9)

    def density(parameters):
        covariance = of_runs(as_kernel(parameters), points)
        return stats.multivariate_normal(cov=covariance).logpdf(targets)

    slopes = [(density(parameters + h) - density(parameters - h)) / 4e-4 for h in 2e-4 * np.eye(10)]
    value, gradient = log_likelihood(as_kernel(parameters), points, targets, np.zeros(30))
    assert value == pytest.approx(density(parameters), rel=1e-9)
    assert gradient == pytest.approx(slopes, rel=1e-5)


@pytest.mark.parametrize("engine", ["gpytorch", "compiled"])
def test_the_restricted_likelihood_and_its_gradient(engine):
    rng = np.random.default_rng(0)
    points, targets, pulls = (rng.normal(size=shape) for shape in ((30, 3), 30, (30, 4)))
    space, extra, doubt = Space(points, 2, Priors()), 0.1 * rng.random(30), pulls @ pulls.T
    at = rng.normal(size=len(space.width))

    def density(position):
        prior = space.prior(position)
        covariance = of_runs(prior, points, extra)
        plain = stats.multivariate_normal(prior.mean(points), covariance).logpdf(targets)
        return plain - np.linalg.slogdet(np.linalg.solve(covariance, covariance + doubt))[1] / 2

    slopes = [(density(at + h) - density(at - h)) / 2e-4 for h in 1e-4 * np.eye(len(at))]
    value, gradient, _ = likelihood(space, points, engine)(space.prior(at), targets, extra, doubt)
    assert value == pytest.approx(density(at), rel=1e-9)
    assert gradient * space.slopes(at)[:-1] == pytest.approx(slopes[:-1], rel=1e-4, abs=1e-6)


def test_two_mechanisms_are_told_apart(events, fast):
    def damage(points):
        surge, tide, rain = points.T
        return 30 * np.maximum(surge + tide - 1.25, 0) ** 1.5 + 0.01 * np.maximum(rain - 8, 0) ** 2

    learned = surrogate.learn(damage, events, method=fast, max_runs=24, batch=2)
    slopes = learned.posteriors[0].predictor.surface.latent.kernel.coefficients[:, 1:]
    by_rain, by_sea = slopes[np.argsort(slopes[:, 1])] / events.std(axis=0)
    assert by_sea[0] == pytest.approx(by_sea[1], rel=0.2)
    assert abs(by_rain[1]) < 0.15 * by_sea[1]
    assert learned.mean == pytest.approx(damage(events).mean(), rel=0.02)


@pytest.mark.parametrize("jump", [0, 3e7])
def test_both_engines_make_the_same_fit(events, damage, fast, jump):
    values = damage(events[:40]) + jump * (events[:40, :1] + events[:40, 1:2] > 1.35)
    default, compiled = (surrogate.fit(events, range(40), values, method=m) for m in ("auto", fast))
    assert default.posteriors[0].pieces == compiled.posteriors[0].pieces >= 1 + bool(jump)
    assert default.prediction == pytest.approx(compiled.prediction, abs=1e-4 * values.max())
    assert default.interval() == pytest.approx(compiled.interval(), rel=1e-4)


def test_the_exported_botorch_model_has_the_same_posterior(events, damage):
    import torch

    fit = surrogate.fit(events, range(25), damage(events[:25])).posteriors[0]
    (model,), (term,) = fit.to_botorch(), fit._terms
    points = term.points[100:140]
    theirs = model.posterior(torch.tensor(points)).distribution
    assert theirs.mean.detach().numpy() == pytest.approx(term.latent.mean(points), abs=1e-6)
    ours = term.latent.covariance(points, points)
    assert theirs.covariance_matrix.detach().numpy() == pytest.approx(ours, abs=1e-6)


def test_a_gpytorch_kernel_of_ones_own(events, damage, tmp_path):
    from botorch.models.utils.gpytorch_modules import get_matern_kernel_with_gamma_prior

    own, stock = (
        surrogate.fit(events, range(25), damage(events[:25]), method=Method(model=model))
        for model in (
            models.BoTorchProcess(kernel=get_matern_kernel_with_gamma_prior),
            models.BoTorchProcess(),
        )
    )
    assert own.prediction == pytest.approx(stock.prediction, rel=1e-5, abs=1)
    assert stock.mean == pytest.approx(damage(events).mean(), rel=0.15)
    with pytest.raises(ValueError, match="cannot be saved"):
        own.save(tmp_path / "model.npz")
    assert not list(tmp_path.iterdir())


@given(st.floats(-1, 3), st.floats(0.01, 1.5), st.sampled_from([0.35, 0.65, 1.0]))
def test_the_moments_of_a_warped_normal(mean, sd, power):
    warp = Warp(2.0, power, 0.0, 1.0, signed=False)

    def expect(order):
        def integrand(z):
            return (2 * max(mean + sd * z, 0) ** (1 / power)) ** order * np.exp(-z * z / 2)

        return integrate.quad(integrand, min(max(-mean / sd, -9), 9), 9)[0] / np.sqrt(2 * np.pi)

    found, spread, _ = warp.moments(np.array([mean]), np.array([sd]))
    assert found == pytest.approx(expect(1), rel=2e-3, abs=1e-3)
    assert spread == pytest.approx(np.sqrt(expect(2) - expect(1) ** 2), rel=0.01, abs=2e-3)


def test_bounds_give_the_probability_of_their_orthant():
    covariance = 0.5 * (np.eye(3) + 1)
    sites = expectation_propagation(
        covariance, np.zeros(3), -np.ones(3), Sites(np.zeros(3), np.ones(3))
    )
    gaussian = stats.multivariate_normal(cov=covariance + np.diag(sites.variance))
    assert np.exp(sites.log_scale) * gaussian.pdf(sites.offset) == pytest.approx(1 / 4, rel=0.02)


def test_a_jump_is_split_off_and_a_smooth_output_is_not(events, damage, fast):
    def walled(points):
        return damage(points) + 3e7 * (points[:, :1] + points[:, 1:2] > 1.45)

    split = surrogate.learn(walled, events, method=fast, max_runs=40, batch=4)
    plain = Method(model=models.GaussianProcess(max_depth=0))
    whole = surrogate.fit(events, split.rows, split.values, method=plain)
    rmse = [np.sqrt(np.mean((each.prediction - walled(events)) ** 2)) for each in (split, whole)]
    assert split.posteriors[0].pieces > 1
    assert rmse[0] < 0.5 * rmse[1]
    assert split.mean == pytest.approx(walled(events).mean(), rel=0.02)
    assert split.draws(40).mean() == pytest.approx(split.mean, rel=0.03)
    smooth = np.exp(events[:40, 0] + events[:40, 1])
    assert surrogate.fit(events, range(40), smooth).posteriors[0].pieces == 1


def test_linear_interpolation_is_scipys_on_scaled_drivers(events, damage):
    learned = surrogate.learn(damage, events, method="mda-linear", max_runs=30, batch=30)
    unit = (events - events.min(axis=0)) / np.ptp(events, axis=0)
    inside, nearest = (
        griddata(unit[learned.rows], learned.values, unit, method)
        for method in ("linear", "nearest")
    )
    assert learned.prediction == pytest.approx(
        np.where(np.isnan(inside), nearest, inside), abs=1e-3
    )


def test_the_grid_takes_a_product_of_levels():
    points = np.indices((40, 40)).reshape(2, -1).T
    learned = surrogate.learn(lambda rows: rows, points, method="grid", max_runs=9, batch=9)
    assert [len(np.unique(column)) for column in learned.values.T] == [3, 3]


def test_a_pending_run_removes_the_variance_that_its_result_would(events, damage):
    fit = surrogate.fit(events, range(12), damage(events[:12]) - 1e6).posteriors[0]
    everywhere, pending = np.arange(len(events)), np.array([50, 60])
    view = GivenPending(fit)
    view.expect(pending)
    cross = fit.covariance(everywhere, pending)
    removed = np.sum(cross * np.linalg.solve(cross[pending], cross.T).T, axis=1)
    assert view.sd**2 == pytest.approx(fit.sd**2 - removed, abs=1e-6 * fit.sd.max() ** 2)


def test_the_mean_error_gain_is_the_exact_one_on_a_small_catalogue(events, damage):
    catalogue, rng = Catalogue(events[:90], events[:90, 2]), np.random.default_rng(0)
    fit = models.GaussianProcess().fit(catalogue, np.arange(12), events[:12, 1] - 1, rng)
    rows = np.arange(12, 90)
    exact = (catalogue.weights[rows] @ fit.covariance(rows, rows)) ** 2 / fit.sd[rows] ** 2
    assert acquisitions.MeanError(pointwise=0)(fit, catalogue, rows, rng) == pytest.approx(exact)


def test_a_sample_of_the_catalogue_is_unbiased(events):
    catalogue, rng = Catalogue(events), np.random.default_rng(0)
    samples = [catalogue.sample(events[:, 2] ** 3, 60, rng) for _ in range(400)]
    sums = [factors @ events[rows, 2] ** 2.5 for rows, factors in samples]
    assert np.mean(sums) == pytest.approx(np.sum(events[:, 2] ** 2.5), rel=0.01)


@given(
    st.integers(1, 30),
    st.integers(1, 4),
    st.sampled_from(["auto", "random", "mda-linear", "grid"]),
    st.lists(st.sampled_from([0.0, 0.0, 1e-9, 1.0, 1.0, 7.5, 1e15]), min_size=30, max_size=30),
)
def test_any_small_table_gives_finite_answers_that_are_not_negative(
    fast, count, drivers, method, values
):
    points = np.random.default_rng(count).integers(0, 3, (count, drivers))
    learner, values = (
        surrogate.Learner(points, method=fast if method == "auto" else method, max_runs=16),
        np.array(values),
    )
    while len(rows := learner.ask(5)):
        learner.tell(rows, values[rows, None])
    learned = learner.result()
    (low,), (high,) = learned.interval()
    assert learner.done
    assert 0 <= low <= learned.mean * (1 + 1e-9)
    assert learned.mean <= high * (1 + 1e-9) < np.inf
    assert learned.prediction.min() >= 0
    assert learned.draws(2).min() >= 0
