"""The model and the criterion of `auto`, for a BoTorch loop of your own. This loads torch."""

from surrogate.botorch.acquisition import MeanVarianceReduction
from surrogate.botorch.model import WarpedGP

__all__ = ["MeanVarianceReduction", "WarpedGP"]
