"""Acquisition functions. Each is called as `protocols.Acquisition` describes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from surrogate.catalogue import Catalogue, Floats, Rows
from surrogate.protocols import Posterior
from surrogate.tail import tail_level, tail_shares

__all__ = ["ALC", "ALM", "BoTorchAcquisition", "MeanError", "TailError"]

_NODES = 256
_SHORTLIST = 250


@dataclass(frozen=True)
class MeanError:
    """How much a run shrinks the variance of the catalogue's mean.

    A run at x explains cov(mean, y(x))² / var(y(x)) of it. That alone would never look at the
    tail, so `pointwise` times the fall in the events' own mean variance is added.
    """

    pointwise: float = 0.01

    def __call__(
        self, posterior: Posterior, catalogue: Catalogue, rows: Rows, rng: np.random.Generator
    ) -> Floats:
        return _variance_removed(
            posterior, catalogue, rows, rng, catalogue.weights, 1.0, self.pointwise
        )


@dataclass(frozen=True)
class TailError:
    """How much a run shrinks the error of the level that is exceeded with probability `exceedance`.

    The mean is still wanted, so its relative error counts too, by `mean_share`.
    """

    exceedance: float
    mean_share: float = 0.3

    def __call__(
        self, posterior: Posterior, catalogue: Catalogue, rows: Rows, rng: np.random.Generator
    ) -> Floats:
        mean = abs(float(catalogue.weights @ posterior.mean))
        level = abs(tail_level(posterior.mean, catalogue.weights, self.exceedance))
        shares = tail_shares(posterior, catalogue, self.exceedance)
        tail = _variance_removed(posterior, catalogue, rows, rng, shares, 1.0, 0.05)
        scale = (mean / max(level, mean)) ** 2 if mean else 1.0
        return scale * tail + self.mean_share * MeanError()(posterior, catalogue, rows, rng)


@dataclass(frozen=True)
class ALM:
    """Active Learning MacKay: the event whose own output is least certain."""

    def __call__(
        self, posterior: Posterior, catalogue: Catalogue, rows: Rows, rng: np.random.Generator
    ) -> Floats:
        return posterior.sd[rows] ** 2


@dataclass(frozen=True)
class ALC:
    """Active Learning Cohn: how much a run shrinks the events' variances, on average."""

    def __call__(
        self, posterior: Posterior, catalogue: Catalogue, rows: Rows, rng: np.random.Generator
    ) -> Floats:
        return _variance_removed(posterior, catalogue, rows, rng, catalogue.weights, 0.0, 1.0)


@dataclass(frozen=True)
class BoTorchAcquisition:
    """Any BoTorch acquisition function, with any model. It scores a shortlist of the events.

    `build` makes it from a model, whose drivers lie on the unit cube. If it needs `mc_points`,
    `X_baseline` or `best_f`, it is given them. The default is the integrated posterior variance.
    """

    build: Callable[..., Any] | None = None

    def __call__(
        self, posterior: Posterior, catalogue: Catalogue, rows: Rows, rng: np.random.Generator
    ) -> Floats:
        from botorch.acquisition import qNegIntegratedPosteriorVariance

        from surrogate.botorch.adapters import botorch_scores

        build = self.build or qNegIntegratedPosteriorVariance
        return botorch_scores(build, posterior, catalogue, rows, rng)


def _variance_removed(
    posterior: Posterior,
    catalogue: Catalogue,
    rows: Rows,
    rng: np.random.Generator,
    weights: Floats,
    of_sum: float,
    of_each: float,
) -> Floats:
    """The fall in the variance of a weighted sum and in that of its terms, mixed as given.

    Sums run over a sample of the catalogue and only a shortlist of `rows` is scored, so the cost
    does not grow with the catalogue.
    """
    sd = posterior.sd
    nodes, factors = catalogue.sample(weights * sd, _NODES, rng)
    appeal = np.zeros(len(catalogue))
    appeal[rows] = sd[rows] * (weights[rows] + 0.2 / len(catalogue))
    shortlist, _ = catalogue.sample(appeal, _SHORTLIST, rng)
    scores = np.zeros(len(catalogue))
    if nodes.size and shortlist.size:
        explained = posterior.covariance(nodes, shortlist) / sd[shortlist]
        # An event's own term is added exactly below; as a node it would count many times over.
        explained[nodes[:, None] == shortlist] = 0.0
        shares, own = factors * weights[nodes], weights[shortlist] * sd[shortlist]
        scores[shortlist] = of_sum * (shares @ explained + own) ** 2
        scores[shortlist] += of_each * (shares @ explained**2 + own * sd[shortlist])
    return scores[rows]
