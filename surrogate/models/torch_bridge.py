"""A `SingleTaskGP` with any GPyTorch kernel. Importing this module loads torch."""

import copy
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from botorch.models import SingleTaskGP
from botorch.models.utils.gpytorch_modules import get_matern_kernel_with_gamma_prior
from botorch.optim.fit import fit_gpytorch_mll_scipy
from gpytorch import kernels
from gpytorch.mlls import ExactMarginalLogLikelihood

from surrogate.catalogue import Catalogue, Floats, Rows
from surrogate.models.kernel import Kernel
from surrogate.models.latent import Covariance, condition
from surrogate.models.warped import Warp, Warped


@dataclass(frozen=True, eq=False)
class _TorchKernel:
    """Any GPyTorch kernel, fitted on the unit cube, as a covariance over standardised drivers."""

    module: kernels.Kernel
    offset: Floats
    scale: Floats
    noise_variance: float

    def __call__(self, points: Floats, others: Floats) -> Floats:
        with torch.no_grad():
            return self.module(self._unit(points), self._unit(others)).to_dense().numpy().copy()

    def variance(self, points: Floats) -> Floats:
        with torch.no_grad():
            return self.module(self._unit(points), diag=True).numpy() + self.noise_variance

    def _unit(self, points: Floats) -> torch.Tensor:
        return torch.from_numpy(self.offset + self.scale * points)


def _fresh(given: Any, drivers: int) -> kernels.Kernel:
    """A kernel that no earlier fit has changed."""
    if isinstance(given, kernels.Kernel):
        return copy.deepcopy(given)
    if isinstance(given, type):
        return kernels.ScaleKernel(given(ard_num_dims=drivers))
    return (given or get_matern_kernel_with_gamma_prior)(drivers)


def fit_botorch(catalogue: Catalogue, rows: Rows, values: Floats, given: Any) -> Warped:
    """Fit a `SingleTaskGP` as BoTorch does: unit-cube drivers and standardised values."""
    centre, spread = float(values.mean()), float(values.std())
    targets = np.round((values - centre) / spread, 9)
    module = _fresh(given, catalogue.drivers)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        inputs, outputs = torch.from_numpy(catalogue.unit[rows]), torch.from_numpy(targets[:, None])
        model = SingleTaskGP(inputs, outputs, covar_module=module, outcome_transform=None)
        likelihood = ExactMarginalLogLikelihood(model.likelihood, model)
        cost = fit_gpytorch_mll_scipy(likelihood, options={"maxiter": 60, "ftol": 1e-5}).fval

    unit, standard = catalogue.to_unit, catalogue.to_standard
    noise, scale = model.likelihood.noise.item(), standard.scale / unit.scale
    kernel: Covariance
    if given is not None:
        kernel = _TorchKernel(module, (standard.offset - unit.offset) / unit.scale, scale, noise)
    else:  # our own kernel holds this one, and can be saved
        lengths = module.base_kernel.lengthscale.detach().numpy()[0] / scale
        variances = np.array([module.outputscale.item(), 0, 0, 0])
        kernel = Kernel(lengths, np.zeros(len(lengths)), variances, noise)
    level = model.mean_module.constant.item()
    latent = condition(kernel, catalogue.standard[rows], targets - level)
    warp = Warp(1.0, 1.0, centre + spread * level, spread, signed=bool(values.min() < 0))
    return Warped(latent, warp, -cost * len(rows))
