"""A BoTorch model made from a mean and a covariance, and those moments of any BoTorch model."""

from abc import abstractmethod
from typing import Any

import torch
from botorch.models.model import Model
from botorch.posteriors.gpytorch import GPyTorchPosterior
from gpytorch.distributions import MultivariateNormal
from linear_operator import to_linear_operator
from torch import Tensor

_JITTER = 1e-9
_DRAWS = 512


class GaussianModel(Model):
    """One output. It can be conditioned and fantasised, as look-ahead acquisitions need."""

    @abstractmethod
    def moments(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """The mean (..., q) and covariance (..., q, q) at `X` (..., q, drivers)."""

    @property
    def num_outputs(self) -> int:
        return 1

    @property
    def batch_shape(self) -> torch.Size:
        return torch.Size()

    def posterior(
        self,
        X: Tensor,
        output_indices: list[int] | None = None,
        observation_noise: bool | Tensor = False,
        posterior_transform: Any = None,
    ) -> Any:
        """The joint normal at `X` (..., q, drivers), under any `posterior_transform`.

        There is one output and a run is exact, so `output_indices` and `observation_noise` change
        nothing.
        """
        mean, covariance = self.moments(X.double())
        covariance = jittered(covariance).expand(*mean.shape, -1)
        normal = MultivariateNormal(mean.to(X), to_linear_operator(covariance.to(X)))
        found = GPyTorchPosterior(normal)
        return found if posterior_transform is None else posterior_transform(found)

    def condition_on_observations(self, X: Tensor, Y: Tensor, **options: Any) -> Model:
        """A model that has also seen `Y` (..., n, 1) at `X` (..., n, drivers), with no refit."""
        return _Conditioned(self, X.double(), Y.double().squeeze(-1))

    def fantasize(self, X: Tensor, sampler: Any, **options: Any) -> Model:
        """A batch of models that have seen what `sampler` draws at `X`. `options` are unused."""
        return self.condition_on_observations(X, sampler(self.posterior(X)))


class _Conditioned(GaussianModel):
    def __init__(self, base: GaussianModel, points: Tensor, values: Tensor) -> None:
        super().__init__()
        self._base, self._points, self._values = base, points, values

    @property
    def batch_shape(self) -> torch.Size:
        return self._values.shape[:-1]

    def moments(self, X: Tensor) -> tuple[Tensor, Tensor]:
        batch = torch.broadcast_shapes(self._points.shape[:-2], X.shape[:-2])
        both = torch.cat([each.expand(*batch, -1, -1) for each in (self._points, X)], dim=-2)
        (mean, covariance), n = self._base.moments(both), self._points.shape[-2]
        gain = torch.linalg.solve(jittered(covariance[..., :n, :n]), covariance[..., :n, n:])
        shift = ((self._values - mean[..., :n]).unsqueeze(-1) * gain).sum(dim=-2)
        return mean[..., n:] + shift, covariance[..., n:, n:] - covariance[..., n:, :n] @ gain


def jittered(covariance: Tensor) -> Tensor:
    """Safe to factorise, in any unit, though points repeat or have no variance."""
    variance = covariance.diagonal(dim1=-2, dim2=-1).detach()
    least = _JITTER * variance.abs().amax(dim=-1, keepdim=True) + 1e-100
    return covariance + torch.diag_embed(least + (-variance).clamp_min(0))


def joint_moments(model: Model, points: Tensor) -> tuple[Tensor, Tensor]:
    """The mean (n,) and covariance (n, n) of any model of one output, at `points` (n, drivers)."""
    posterior, count = model.posterior(points), len(points)
    if isinstance(posterior, GPyTorchPosterior):
        # A batch of models, as of sampled hyperparameters, is an equal mixture.
        means = posterior.distribution.mean.reshape(-1, count)
        within = posterior.distribution.covariance_matrix.reshape(-1, count, count).mean(dim=0)
    else:
        with torch.random.fork_rng():
            torch.manual_seed(0)
            means, within = posterior.rsample(torch.Size([_DRAWS])).reshape(-1, count), 0.0
    gaps = means - means.mean(dim=0)
    return means.mean(dim=0), within + gaps.T @ gaps / len(gaps)
