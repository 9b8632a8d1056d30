"""BoTorch's models and acquisition functions as the parts of a `Method`."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from botorch.exceptions import UnsupportedError
from botorch.models.model import Model
from botorch.optim.fit import fit_gpytorch_mll_scipy
from botorch.posteriors.gpytorch import GPyTorchPosterior
from gpytorch.mlls import ExactMarginalLogLikelihood
from gpytorch.models import ExactGP
from scipy.spatial import cKDTree
from scipy.special import ndtri
from torch import Tensor

from surrogate.botorch.gaussian import GaussianModel, joint_moments
from surrogate.catalogue import Catalogue, Floats, Rows, Scaling
from surrogate.pending import GivenPending
from surrogate.protocols import Posterior

_CHUNK = 500
_NODES = 250
_SHORTLIST = 128


@contextmanager
def _seeded(rng: np.random.Generator) -> Iterator[None]:
    """Torch's chance comes from `rng`, and the caller's own stream is left as it was."""
    with torch.random.fork_rng(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        torch.manual_seed(int(rng.integers(2**31)))
        yield


@dataclass(frozen=True, eq=False)
class TorchPredictor:
    """output = spread × the model's, at drivers on the unit cube."""

    scaling: Scaling
    model: Model
    spread: float
    floored: bool

    def predict(self, points: Floats) -> Floats:
        return self.moments(points)[0]

    def moments(self, points: Floats) -> tuple[Floats, Floats]:
        parts = torch.from_numpy(self.scaling(points)).split(_CHUNK)
        with torch.no_grad():
            mean, variance = torch.cat([self._marginals(part) for part in parts], dim=1).numpy()
        mean = self.spread * mean
        return np.maximum(mean, 0) if self.floored else mean, self.spread * np.sqrt(variance)

    def _marginals(self, points: Tensor) -> Tensor:
        posterior = self.model.posterior(points)
        if isinstance(posterior, GPyTorchPosterior) and posterior.mean.ndim == 2:
            return torch.stack([posterior.mean[:, 0], posterior.variance[:, 0].clamp_min(0)])
        mean, covariance = joint_moments(self.model, points)
        return torch.stack([mean, covariance.diagonal().clamp_min(0)])


class TorchPosterior:
    """Any BoTorch model's posterior, taken at its word."""

    def __init__(
        self,
        build: Callable[[Tensor, Tensor], Model],
        catalogue: Catalogue,
        rows: Rows,
        values: Floats,
        rng: np.random.Generator,
    ) -> None:
        self._catalogue, self._rows, self._values = catalogue, rows, values
        # Scaled but not centred, so that a model may still take logarithms or censor zeros.
        spread = float(values.std())
        targets = torch.from_numpy(np.round(values / spread, 9))[:, None]
        with _seeded(rng), torch.enable_grad():
            self.model = model = build(torch.from_numpy(catalogue.unit[rows]), targets)
            if not isinstance(model, Model) or model.num_outputs != 1:
                raise ValueError(f"{build!r} must return a BoTorch Model of one output.")
            if isinstance(model, ExactGP) and model.training:
                fit_gpytorch_mll_scipy(ExactMarginalLogLikelihood(model.likelihood, model))
            floored = bool(values.min() >= 0)
            self.predictor = TorchPredictor(catalogue.to_unit, model.eval(), spread, floored)
            self.mean, self.sd = self.predictor.moments(catalogue.points)
        self.mean[rows], self.sd[rows] = values, 0.0
        self._nodes = catalogue.sample(catalogue.weights * self.sd, _NODES, rng)

    def covariance(self, rows: Rows, others: Rows) -> Floats:
        parts = [rows[start : start + _CHUNK] for start in range(0, len(rows), _CHUNK)]
        blocks = [self._joint(np.r_[part, others])[: len(part), len(part) :] for part in parts]
        return np.vstack([np.zeros((0, len(others))), *blocks])

    def interval(self, level: float) -> tuple[float, float]:
        mean = float(self._catalogue.weights @ self.mean)
        half = float(ndtri(0.5 + level / 2)) * self._error
        return max(mean - half, 0.0 if self.predictor.floored else -np.inf), mean + half

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Exact at the nodes, and their kriging estimate elsewhere."""
        nodes = self._nodes[0]
        strengths, shapes = np.linalg.eigh(self._joint(nodes))
        kept = strengths > 1e-8 * strengths.max(initial=0)
        loadings = self.covariance(np.arange(len(self.mean)), nodes)
        loadings = loadings @ (shapes[:, kept] / np.sqrt(strengths[kept]))
        draws = self.mean + rng.standard_normal((count, kept.sum())) @ loadings.T
        return np.maximum(draws, 0) if self.predictor.floored else draws

    @cached_property
    def _error(self) -> float:
        nodes, factors = self._nodes
        shares = factors * self._catalogue.weights[nodes]
        return float(np.sqrt(max(float(shares @ self._joint(nodes) @ shares), 0.0)))

    def _joint(self, rows: Rows) -> Floats:
        if not len(rows):
            return np.zeros((0, 0))
        with torch.no_grad():
            covariance = joint_moments(self.model, torch.from_numpy(self._catalogue.unit[rows]))[1]
        scale = self.predictor.spread * (self.sd[rows] > 0)
        return covariance.numpy() * np.outer(scale, scale)


class _OverCatalogue(GaussianModel):
    """Any posterior as a BoTorch model, on the unit cube. A point is the event nearest to it."""

    def __init__(self, posterior: Posterior, catalogue: Catalogue, spread: float) -> None:
        super().__init__()
        self._posterior, self._events, self._spread = posterior, cKDTree(catalogue.unit), spread

    def moments(self, X: Tensor) -> tuple[Tensor, Tensor]:
        nearest = self._events.query(X.detach().numpy())[1]
        rows, place = np.unique(nearest, return_inverse=True)
        place = place.reshape(nearest.shape)
        covariance = self._posterior.covariance(rows, rows) / self._spread**2
        mean = self._posterior.mean[nearest] / self._spread
        blocks = covariance[place[..., :, None], place[..., None, :]]
        return torch.from_numpy(mean), torch.from_numpy(blocks)


def botorch_scores(
    build: Callable[..., Any],
    posterior: Posterior,
    catalogue: Catalogue,
    rows: Rows,
    rng: np.random.Generator,
) -> Floats:
    """The values of the acquisition function that `build` makes, on a shortlist of `rows`."""
    appeal = np.zeros(len(catalogue))
    appeal[rows] = posterior.sd[rows] + 0.1 * posterior.sd.mean()
    shortlist, _ = catalogue.sample(appeal, _SHORTLIST, rng)
    scores = np.zeros(len(catalogue))
    if not shortlist.size:
        return scores[rows]
    unit = torch.from_numpy(catalogue.unit)
    base, pending = posterior, np.zeros(0, np.intp)
    if isinstance(posterior, GivenPending):
        base, pending = posterior.base, posterior.pending
    with _seeded(rng), torch.no_grad():
        function = None
        if isinstance(base, TorchPosterior):
            function = _made(build, base.model, base, catalogue, base.predictor.spread, rng)
            try:
                function.set_X_pending(unit[pending]) if pending.size else None
            except UnsupportedError:  # analytic acquisitions know nothing of pending runs
                function = None
        if function is None:
            spread = float(posterior.mean.std()) or 1.0
            model = _OverCatalogue(posterior, catalogue, spread)
            function = _made(build, model, base, catalogue, spread, rng)
        values = function(unit[shortlist, None]).reshape(-1).numpy()
    values = np.nan_to_num(values, nan=-np.inf).clip(values[np.isfinite(values)].min(initial=0))
    # The loop adds up outputs by relative variance, which these values need not be.
    size = float(catalogue.weights @ np.abs(posterior.mean))
    scores[shortlist] = size**2 * (1e-6 + (values - values.min()) / (np.ptp(values) or 1.0))
    return scores[rows]


def _made(
    build: Callable[..., Any],
    model: Model,
    posterior: Posterior,
    catalogue: Catalogue,
    spread: float,
    rng: np.random.Generator,
) -> Any:
    """`build(model)`, with those of BoTorch's usual arguments that it has no default for."""
    unit, known = torch.from_numpy(catalogue.unit), np.flatnonzero(posterior.sd == 0)
    offered = {
        "mc_points": unit[catalogue.by_weight(_SHORTLIST, rng)],
        "X_baseline": unit[known],
        "best_f": float(posterior.mean[known].max(initial=posterior.mean.min())) / spread,
    }
    wanted = inspect.signature(build).parameters
    needed = [name for name, one in wanted.items() if one.default is one.empty and name in offered]
    return build(model, **{name: offered[name] for name in needed})
