"""The priors of `auto` as GPyTorch modules. Importing this module loads torch."""

from typing import Any

import numpy as np
import torch
from gpytorch import settings
from gpytorch.constraints import Positive
from gpytorch.distributions import MultivariateNormal
from gpytorch.kernels import Kernel as Module
from gpytorch.kernels import MaternKernel
from gpytorch.means import Mean
from torch import Tensor

from surrogate.catalogue import Floats
from surrogate.models.kernel import Kernel
from surrogate.models.mechanism_fit import NOISE_FLOOR
from surrogate.models.mechanisms import CONSTANT_VARIANCE, OWN_CONSTANT_VARIANCE, TAIL, Mechanisms


class FieldAndCurve(Module):
    """`Kernel` with parameters that autograd can follow: logs of the lengths and variances."""

    def __init__(self, drivers: int) -> None:
        super().__init__()
        self.field, self.curve = (
            MaternKernel(
                nu=2.5, ard_num_dims=size, lengthscale_constraint=Positive(torch.exp, torch.log)
            )
            for size in (drivers, 1)
        )
        self.curve.raw_lengthscale.requires_grad_(False)  # the direction carries the scale
        self.direction = torch.nn.Parameter(torch.zeros(drivers, 1))
        self.log_variances = torch.nn.Parameter(torch.zeros(4))
        self.double()

    def take(self, kernel: Kernel) -> "FieldAndCurve":
        """Set the parameters to those of `kernel`."""
        self.field.raw_lengthscale.data = torch.from_numpy(np.log(kernel.lengths)[None])
        self.direction.data = torch.from_numpy(kernel.direction[:, None].copy())
        self.log_variances.data = torch.from_numpy(np.log(np.maximum(kernel.variances, 1e-300)))
        return self

    def forward(
        self, x1: torch.Tensor, x2: torch.Tensor, diag: bool = False, **options: Any
    ) -> torch.Tensor:
        field, curve, trend, constant = self.log_variances.exp()
        products = (x1 * x2).sum(dim=-1) if diag else x1 @ x2.mT
        total = constant + trend * products + field * self.field.forward(x1, x2, diag=diag)
        along = (x1 @ self.direction, x2 @ self.direction)
        return total + curve * self.curve.forward(*along, diag=diag)


class SmoothMaximum(Mean):
    """The mean of `Mechanisms`, whose levels and shares the kernel uses too."""

    def __init__(self, prior: Mechanisms) -> None:
        super().__init__()
        self.coefficients = torch.nn.Parameter(torch.tensor(prior.coefficients))
        self.log_sharpness = torch.nn.Parameter(torch.tensor(np.log([prior.sharpness])))
        self.register_buffer("centre", torch.tensor(prior.centre))
        self.register_buffer("shifts", torch.tensor(prior.coefficient_shifts))

    def features(self, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """A one and the centred drivers; the levels; and their shares."""
        centred = torch.nn.functional.pad(x - self.centre, (1, 0), value=1.0)
        levels = centred @ self.coefficients.T
        return centred, levels, torch.softmax(self.log_sharpness.exp() * levels, dim=-1)

    def forward(self, x: Tensor) -> Tensor:
        (centred, levels, shares), sharpness = self.features(x), self.log_sharpness.exp()
        top = torch.logsumexp(sharpness * levels, dim=-1) / sharpness
        return top + (shares * (centred @ self.shifts.T)).sum(dim=-1)


class MechanismKernel(Module):
    """The covariance of `Mechanisms`, from GPyTorch's Matérn kernels."""

    def __init__(self, prior: Mechanisms) -> None:
        super().__init__()
        self.mean = SmoothMaximum(prior)
        self.log_rates = torch.nn.Parameter(torch.tensor(np.log(prior.rates)))
        self.log_variances = torch.nn.Parameter(torch.tensor(np.log(prior.variances)))
        self.register_buffer("doubt", torch.tensor(prior.coefficient_variances))
        self.field, self.curve = (_unit_matern(nu) for nu in (2.5, 1.5))

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **options: Any) -> Tensor:
        first = self._inputs(x1)
        second = first if x2 is x1 else self._inputs(x2)
        # The mechanisms are the first batch axis.
        variances = self.log_variances.exp().reshape(2, -1, *[1] * (x1.ndim - diag))
        doubt = self.doubt.reshape(len(self.doubt), *[1] * (x1.ndim - 1), -1)

        def products(a: Tensor, b: Tensor) -> Tensor:
            return (a * b).sum(dim=-1) if diag else a @ b.mT

        own = OWN_CONSTANT_VARIANCE + products(first[0] * doubt, second[0])
        own = own + variances[0] * self.curve.forward(first[2], second[2], diag=diag)
        own = own + variances[1] * self.field.forward(first[1], second[1], diag=diag)
        return CONSTANT_VARIANCE + (products(first[3], second[3]) * own).sum(dim=0)

    def _inputs(self, x: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        centred, levels, shares = self.mean.features(x)
        rates, drivers = self.log_rates.exp(), x.shape[-1]
        field = TAIL * torch.asinh(centred[..., 1:] / TAIL) * rates[:drivers]
        curves = (levels * rates[drivers:]).movedim(-1, 0)
        return centred, field, curves[..., None], shares.movedim(-1, 0)[..., None]


def _unit_matern(nu: float) -> MaternKernel:
    """Its inputs carry the scale."""
    constraint = Positive(torch.exp, torch.log)
    return MaternKernel(nu=nu, lengthscale_constraint=constraint).double().requires_grad_(False)


class Autograd:
    """The marginal likelihood of fixed runs by GPyTorch, differentiated by torch."""

    def __init__(self, points: Floats, prior: Mechanisms) -> None:
        self._points, self._kernel = torch.tensor(points), MechanismKernel(prior)

    def __call__(
        self, prior: Mechanisms, targets: Floats, extra_variance: Floats, doubt: Floats
    ) -> tuple[float, Floats, Floats]:
        kernel, points = self._kernel, self._points
        mean = kernel.mean
        fitted = [mean.coefficients, kernel.log_rates, kernel.log_variances, mean.log_sharpness]
        logs = np.log(prior.rates), np.log(prior.variances), np.log([prior.sharpness])
        for parameter, value in zip(fitted, (prior.coefficients, *logs), strict=True):
            parameter.data = torch.tensor(value)
        log_noise = torch.tensor(np.log([prior.noise_variance - NOISE_FLOOR]), requires_grad=True)
        values = torch.tensor(targets, requires_grad=True)
        with torch.enable_grad():
            noise = torch.diag(log_noise.exp() + NOISE_FLOOR + torch.tensor(extra_variance))
            covariance = kernel.forward(points, points) + noise
            runs = MultivariateNormal(mean(points), covariance, validate_args=False)
            with settings.fast_computations(log_prob=False):
                density = runs.log_prob(values)
            density += (covariance.logdet() - (covariance + torch.tensor(doubt)).logdet()) / 2
        *parts, by_value = torch.autograd.grad(density, [*fitted, log_noise, values])
        gradient = np.concatenate([part.numpy().ravel() for part in parts])
        return density.item(), gradient, by_value.numpy()
