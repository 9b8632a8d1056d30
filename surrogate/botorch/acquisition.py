"""The criterion of `auto` as a BoTorch acquisition function."""

import torch
from botorch.acquisition import AcquisitionFunction
from botorch.models.model import Model
from botorch.utils.transforms import t_batch_mode_transform
from torch import Tensor

from surrogate.acquisitions import MeanError
from surrogate.botorch.gaussian import jittered, joint_moments

_POINTS_AT_ONCE = 256


class MeanVarianceReduction(AcquisitionFunction):
    """How much a batch of runs shrinks the variance of a weighted mean: Bayesian quadrature.

    It is differentiable, and takes any BoTorch model of one output.

    Args:
        model: The fitted model.
        mc_points: (nodes, drivers) events that stand for the catalogue; a few hundred will do.
        weights: (nodes,) their shares of the mean; equal by default.
        pointwise: The share of the fall in the nodes' own variances that is added.
        X_pending: (pending, drivers) runs that have started. Only the gain beyond theirs counts.
    """

    def __init__(
        self,
        model: Model,
        mc_points: Tensor,
        weights: Tensor | None = None,
        pointwise: float = MeanError.pointwise,
        X_pending: Tensor | None = None,
    ) -> None:
        super().__init__(model)
        shares = mc_points.new_ones(len(mc_points)) if weights is None else weights.to(mc_points)
        if mc_points.ndim != 2 or shares.shape != mc_points.shape[:1] or model.num_outputs != 1:
            raise ValueError("Give a model of one output, (nodes, drivers) and a weight for each.")
        self.mc_points, self.weights, self.pointwise = mc_points, shares / shares.sum(), pointwise
        self.set_X_pending(X_pending)

    @t_batch_mode_transform()  # type: ignore[arg-type]
    def forward(self, X: Tensor) -> Tensor:
        """The gain (batches,) of each batch of runs in `X` (batches, q, drivers)."""
        batches = X.reshape(-1, *X.shape[-2:])
        parts = batches.split(max(_POINTS_AT_ONCE // X.shape[-2], 1))
        return torch.cat([self._gains(part) for part in parts]).reshape(X.shape[:-2])

    def _gains(self, X: Tensor) -> Tensor:
        # One joint posterior serves every batch, so the nodes are predicted only once.
        pending = X.new_zeros(0, X.shape[-1]) if self.X_pending is None else self.X_pending
        nodes, waiting = len(self.mc_points), len(pending)
        points = torch.cat([self.mc_points.to(X), pending.to(X), X.flatten(end_dim=1)])
        covariance = joint_moments(self.model, points)[1]
        own = torch.arange(nodes + waiting, len(points)).reshape(X.shape[:2])
        runs = torch.cat([torch.arange(nodes, nodes + waiting).expand(len(X), -1), own], dim=1)
        factor = torch.linalg.cholesky(jittered(covariance[runs[:, :, None], runs[:, None]]))
        explained = torch.linalg.solve_triangular(factor, covariance[runs, :nodes], upper=False)
        explained, weights = explained[:, waiting:], self.weights.to(X)
        return ((explained @ weights) ** 2 + self.pointwise * explained**2 @ weights).sum(dim=-1)
