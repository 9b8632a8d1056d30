"""The model of `auto` as a BoTorch model."""

import math
import warnings
from typing import cast

import numpy as np
import torch
from botorch.models import SingleTaskGP
from botorch.posteriors.gpytorch import GPyTorchPosterior
from gpytorch import settings
from gpytorch.means import ZeroMean
from torch import Tensor

from surrogate.botorch.gaussian import GaussianModel
from surrogate.catalogue import Catalogue, as_points, as_values
from surrogate.models.kernel import Kernel
from surrogate.models.latent import Latent
from surrogate.models.mechanisms import Mechanisms
from surrogate.models.partition import Partition, fit_partitioned
from surrogate.models.surface import Flat
from surrogate.models.torch_kernel import FieldAndCurve, MechanismKernel
from surrogate.models.warped import Warped
from surrogate.threads import one_thread

_SCORES = torch.linspace(-6, 6, 121, dtype=torch.float64)
_DENSITY = torch.softmax(-0.5 * _SCORES**2, dim=0)


class WarpedGP(GaussianModel):
    """The warped, censored and partitioned Gaussian process of `auto`, fitted as it is made.

    Its posterior is in the output's own units, and differentiable in the drivers. It is the normal
    with the true means and variances, and the covariances of the statistical linearisation.

    Args:
        train_X: (runs, drivers), in any units.
        train_Y: (runs, 1).
        candidates: (events, drivers), which set the drivers' scales. By default the runs do.
        max_depth: The most splits on the way to a piece; 0 for one process.
        seed: For the search for a jump.
    """

    def __init__(
        self,
        train_X: Tensor,
        train_Y: Tensor,
        candidates: Tensor | None = None,
        *,
        max_depth: int = 2,
        seed: int = 0,
    ) -> None:
        super().__init__()
        points = as_points(train_X.detach().cpu().numpy(), "train_X")
        values = as_points(as_values(train_Y.detach().cpu().numpy(), len(points)), "train_Y", 1)
        everything = points if candidates is None else candidates.detach().cpu().numpy()
        self._scaling = Catalogue(as_points(everything, "candidates", points.shape[1])).to_standard
        rng = np.random.default_rng(seed)
        with one_thread():
            fit = fit_partitioned(self._scaling(points), values[:, 0], "gpytorch", max_depth, rng)
        self.surface = _module(fit).requires_grad_(False)

    def moments(self, X: Tensor) -> tuple[Tensor, Tensor]:
        """The mean (..., q) and covariance (..., q, q) at `X` (..., q, drivers)."""
        scaling = self._scaling
        offset, scale = torch.tensor(scaling.offset), torch.tensor(scaling.scale)
        mean, variance, covariance = self.surface((X[..., scaling.columns] - offset) / scale)
        rest = variance - covariance.diagonal(dim1=-2, dim2=-1)
        return mean, covariance + torch.diag_embed(rest.clamp_min(0))


_Moments = tuple[Tensor, Tensor, Tensor]
"""The mean, the variance, and the covariance of the part that is linear in the latent processes."""


def _module(surface: Warped | Flat | Partition) -> torch.nn.Module:
    if isinstance(surface, Flat):
        return _Flat(surface.value)
    return _Warped(surface) if isinstance(surface, Warped) else _Partition(surface)


class _Flat(torch.nn.Module):
    def __init__(self, value: float) -> None:
        super().__init__()
        self._value = value

    def forward(self, X: Tensor) -> _Moments:
        zero = 0 * X[..., 0]
        return zero + self._value, zero, torch.diag_embed(zero)


class _Latent(torch.nn.Module):
    def __init__(self, latent: Latent) -> None:
        super().__init__()
        self.process, self._noise = as_botorch(latent), latent.kernel.noise_variance

    def forward(self, X: Tensor) -> _Moments:
        normal = cast("GPyTorchPosterior", self.process.posterior(X)).distribution
        covariance = normal.covariance_matrix
        variance = covariance.diagonal(dim1=-2, dim2=-1).clamp_min(0) + self._noise
        return normal.mean, variance, covariance


class _Warped(torch.nn.Module):
    def __init__(self, surface: Warped) -> None:
        super().__init__()
        self.latent, self._warp = _Latent(surface.latent), surface.warp

    def forward(self, X: Tensor) -> _Moments:
        (mean, variance, covariance), warp = self.latent(X), self._warp
        sd = variance.sqrt()
        raised = warp.centre + warp.spread * (mean[..., None] + sd[..., None] * _SCORES)
        outputs = warp.unit * (raised if warp.signed else raised.relu() ** (1 / warp.power))
        expected = outputs @ _DENSITY
        centred = outputs - expected[..., None]
        slope = centred @ (_DENSITY * _SCORES) / sd
        return expected, centred**2 @ _DENSITY, _scaled(covariance, slope)


class _Partition(torch.nn.Module):
    def __init__(self, surface: Partition) -> None:
        super().__init__()
        self.gate, self.low, self.high = (
            _Latent(surface.gate),
            *map(_module, (surface.low, surface.high)),
        )

    def forward(self, X: Tensor) -> _Moments:
        gate, low, high = self.gate(X), self.low(X), self.high(X)
        score, jump = gate[0] / gate[1].sqrt(), high[0] - low[0]
        chance = torch.special.ndtr(score)
        density = torch.exp(-0.5 * score**2) / (2 * math.pi * gate[1]).sqrt()
        variance = chance * high[1] + (1 - chance) * (low[1] + chance * jump**2)
        parts = (gate[2], density * jump), (low[2], 1 - chance), (high[2], chance)
        first, second, third = (_scaled(*part) for part in parts)
        return low[0] + chance * jump, variance, first + second + third


def _scaled(covariance: Tensor, slope: Tensor) -> Tensor:
    return covariance * slope[..., None] * slope[..., None, :]


def as_botorch(latent: Latent) -> SingleTaskGP:
    """A BoTorch model with the latent process's posterior, over standardised drivers."""
    kernel = latent.kernel
    covariance: MechanismKernel | FieldAndCurve
    if isinstance(kernel, Mechanisms):
        covariance = MechanismKernel(kernel)
        mean = covariance.mean
    elif isinstance(kernel, Kernel):
        covariance, mean = FieldAndCurve(len(kernel.lengths)).take(kernel), ZeroMean()
    else:
        raise ValueError(
            "This process has a kernel of your own; build its BoTorch model from that."
        )
    factor = np.linalg.inv(latent.whiten)
    noise = np.sum(factor**2, axis=1) - kernel.variance(latent.points) + kernel.noise_variance
    with warnings.catch_warnings(), settings.min_fixed_noise(double_value=0.0):
        warnings.simplefilter("ignore")
        return SingleTaskGP(
            torch.tensor(latent.points),
            torch.tensor(latent.targets())[:, None],
            torch.tensor(noise)[:, None],
            covar_module=covariance,
            mean_module=mean,
            outcome_transform=None,
        ).eval()
