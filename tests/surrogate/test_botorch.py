from functools import partial

import numpy as np
import pytest
import torch
from botorch.acquisition import (
    PosteriorStandardDeviation,
    UpperConfidenceBound,
    qLogExpectedImprovement,
    qNegIntegratedPosteriorVariance,
)
from botorch.models import SingleTaskGP
from botorch.models.transforms import Log
from botorch.optim import optimize_acqf, optimize_acqf_discrete
from gpytorch.kernels import RBFKernel, RQKernel

import surrogate
from surrogate import Method
from surrogate.acquisitions import MeanError
from surrogate.botorch import MeanVarianceReduction, WarpedGP
from surrogate.catalogue import Catalogue

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def fitted(events, damage):
    points = torch.tensor(events[:100])
    return points, WarpedGP(points[:20], torch.tensor(damage(events[:20])), points)


@pytest.mark.parametrize("jump", [0, 3e7])
def test_the_botorch_model_is_that_of_auto(events, damage, jump):
    values = damage(events[:40]) + jump * (events[:40, :1] + events[:40, 1:2] > 1.35)
    ours = surrogate.fit(events, range(40), values).posteriors[0]
    points, rows = torch.tensor(events), np.arange(40, 120)
    theirs = WarpedGP(points[:40], torch.tensor(values), points).posterior(points[rows])
    assert ours.pieces >= 1 + bool(jump)
    assert theirs.mean[:, 0].numpy() == pytest.approx(ours.mean[rows], abs=1e-3 * values.std())
    assert theirs.distribution.covariance_matrix.numpy() == pytest.approx(
        ours.covariance(rows, rows), abs=0.02 * ours.sd[rows].max() ** 2
    )


def test_the_acquisition_is_that_of_auto(events, damage, fitted):
    (points, model), rows = fitted, np.arange(20, 100)
    fit = surrogate.fit(events[:100], range(20), damage(events[:20])).posteriors[0]
    ours = MeanError()(fit, Catalogue(events[:100]), rows, np.random.default_rng(0))
    theirs = MeanVarianceReduction(model, points[rows])(points[rows, None]).numpy()
    best = ours.argsort()[-20:]
    assert theirs[best] / theirs.max() == pytest.approx(ours[best] / ours.max(), abs=0.05)


def test_it_agrees_with_botorchs_fantasies(fitted):
    points, model = fitted
    nodes, batches = points[20:60], points[60:].reshape(20, 2, 3)
    fall = model.posterior(nodes).variance.mean()
    fall = fall + qNegIntegratedPosteriorVariance(model, nodes)(batches)
    with_points, without = (MeanVarianceReduction(model, nodes, pointwise=k) for k in (1, 0))
    assert (with_points(batches) - without(batches)).numpy() == pytest.approx(
        fall.numpy(), abs=1e-4 * fall.max().item()
    )
    pending = MeanVarianceReduction(model, nodes, pointwise=0, X_pending=batches[0, :1])
    in_turn = without(batches[:1, :1]) + pending(batches[:1, 1:])
    assert in_turn.item() == pytest.approx(without(batches[:1]).item())


def test_botorchs_optimisers_take_them(fitted):
    points, model = fitted
    gain = MeanVarianceReduction(model, points[20:])
    chosen, _ = optimize_acqf_discrete(gain, 2, points[20:])
    assert (chosen[0] == points[20 + gain(points[20:, None]).argmax()]).all()
    bounds = torch.stack([points.amin(dim=0), points.amax(dim=0)])
    worst, _ = optimize_acqf(UpperConfidenceBound(model, 0.1), bounds, 1, 2, 16)
    assert worst[0, :2].numpy() == pytest.approx(bounds[1, :2].numpy())
    at = points[30:31].clone().requires_grad_()
    step = torch.tensor([[1e-5, 0, 0]], dtype=at.dtype)
    slope = torch.autograd.grad(gain(at), at)[0][0, 0].item()
    assert slope == pytest.approx((gain(at + step) - gain(at - step)).item() / 2e-5, rel=0.02)


def test_a_botorch_acquisition_chooses_as_our_equal_one_does(events, damage, fast):
    ours, theirs = (
        surrogate.learn(
            damage,
            events[:100],
            method=Method(model=fast.model, acquisition=one),
            max_runs=12,
            batch=2,
        )
        for one in (surrogate.acquisitions.ALM(), PosteriorStandardDeviation)
    )
    assert (ours.rows == theirs.rows).all()


@pytest.mark.parametrize(
    "method",
    [
        surrogate.METHODS["botorch-ipv"],
        Method(model=partial(SingleTaskGP, outcome_transform=Log())),
        Method(model=SingleTaskGP, acquisition=partial(UpperConfidenceBound, beta=1e4)),
        Method(model=RBFKernel, acquisition=qLogExpectedImprovement),
        Method(model=RQKernel(ard_num_dims=2)),
    ],
)
def test_the_libraries_parts_drop_into_a_method(events, method):
    def smooth(points):
        return 1e6 * np.exp(points.sum(axis=1))

    points = events[:150, :2]
    learned = surrogate.learn(smooth, points, method=method, max_runs=12, batch=6)
    assert learned.mean == pytest.approx(smooth(points).mean(), rel=0.05)
    assert learned.interval()[0] < learned.mean < learned.interval()[1]
    assert learned.draws(50).mean() == pytest.approx(learned.mean, rel=0.05)
    assert learned.predict(points[:9]) == pytest.approx(learned.prediction[:9], rel=0.05)


def test_parts_that_are_made_already_are_refused(fitted):
    with pytest.raises(ValueError, match="Give its class"):
        Method(model=fitted[1])
    with pytest.raises(ValueError, match="tied to its model"):
        Method(acquisition=PosteriorStandardDeviation(fitted[1]))
