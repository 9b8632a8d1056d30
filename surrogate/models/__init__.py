"""The emulators. Each has the `fit` of `protocols.Model`, and loads its libraries on first use."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from surrogate.catalogue import Catalogue, Floats, Rows
from surrogate.protocols import Posterior
from surrogate.threads import one_thread

__all__ = [
    "BoTorchProcess",
    "GaussianProcess",
    "Linear",
    "SampleMean",
    "ScikitLearn",
    "TreedProcess",
]


@dataclass(frozen=True, kw_only=True)
class GaussianProcess:
    """A warped Gaussian process with censored zeros and a jackknife-calibrated interval.

    Where the output jumps, a tree of local processes takes over, at most `max_depth` splits deep.
    The "compiled" `engine` makes the same fit faster, with a gradient of ours for GPyTorch's.
    """

    max_depth: int = 2
    engine: Literal["gpytorch", "compiled"] = "gpytorch"

    def __post_init__(self) -> None:
        if self.engine not in ("gpytorch", "compiled") or self.max_depth < 0:
            raise ValueError("engine must be 'gpytorch' or 'compiled', and max_depth 0 or more.")

    def fit(
        self,
        catalogue: Catalogue,
        rows: Rows,
        values: Floats,
        rng: np.random.Generator,
        margins: Floats | None = None,
    ) -> Posterior:
        """One output's posterior over `catalogue`, from its `values` at `rows`, using `rng`.

        `margins` (runs, switches) are as for `Learner.tell`.
        """
        from surrogate.models.calibrated import Calibrated
        from surrogate.models.switched import fit_switched

        margins = np.zeros((len(rows), 0)) if margins is None else margins
        points = catalogue.standard[rows]
        if self.engine == "gpytorch":
            # Loaded in mid-fit, torch would escape the limit, and the first fit round otherwise.
            import torch  # noqa: F401
        with one_thread():
            surface = fit_switched(points, values, margins, self.engine, self.max_depth, rng)
            return Calibrated(surface, catalogue, rows, values, rng)


@dataclass(frozen=True, kw_only=True)
class BoTorchProcess:
    """A BoTorch model of the raw output, with its own, uncalibrated interval.

    `model` makes any BoTorch model from `train_X`, on the unit cube, and `train_Y`. An exact GP
    that is still in training mode is then fitted by its marginal likelihood.
    Without one it is a `SingleTaskGP` with `kernel`: a GPyTorch kernel, its class, or a function
    that makes it for a number of drivers. The default is Matérn 5/2.
    """

    kernel: Any = None
    model: Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        if self.kernel is not None and self.model is not None:
            raise ValueError("Give a kernel or a model, not both: a model brings its own kernel.")

    def fit(
        self, catalogue: Catalogue, rows: Rows, values: Floats, rng: np.random.Generator
    ) -> Posterior:
        from surrogate.botorch.adapters import TorchPosterior
        from surrogate.models.calibrated import Uncalibrated
        from surrogate.models.torch_bridge import fit_botorch

        if np.ptp(values) == 0:
            return GaussianProcess().fit(catalogue, rows, values, rng)
        if self.model is not None:
            return TorchPosterior(self.model, catalogue, rows, values, rng)
        surface = fit_botorch(catalogue, rows, values, self.kernel)
        return Uncalibrated(surface, catalogue, rows, values, rng)


@dataclass(frozen=True)
class ScikitLearn:
    """Any scikit-learn `regressor`, on standardised drivers and values; by default a random forest.

    Its error is the spread of `resamples` bootstrap refits, or of a forest's own trees.
    """

    regressor: Any = None
    resamples: int = 20

    def __post_init__(self) -> None:
        if self.resamples < 2:
            raise ValueError(f"resamples is {self.resamples}; a spread needs 2 or more.")

    def fit(
        self, catalogue: Catalogue, rows: Rows, values: Floats, rng: np.random.Generator
    ) -> Posterior:
        from sklearn.ensemble import RandomForestRegressor

        from surrogate.models.bootstrapped import Bootstrapped

        regressor = RandomForestRegressor() if self.regressor is None else self.regressor
        return Bootstrapped(regressor, self.resamples, catalogue, rows, values, rng)


@dataclass(frozen=True, kw_only=True)
class TreedProcess:
    """The Bayesian treed Gaussian process with the limiting linear model, as published.

    Of `rounds` rounds the first `burn_in` are dropped, and `kept` evenly spaced ones predict.
    """

    rounds: int = 7000
    burn_in: int = 2000
    kept: int = 125

    def __post_init__(self) -> None:
        if not 0 <= self.burn_in <= self.rounds - self.kept < self.rounds:
            raise ValueError("rounds must cover burn_in and then at least one for each of kept.")

    def fit(
        self, catalogue: Catalogue, rows: Rows, values: Floats, rng: np.random.Generator
    ) -> Posterior:
        from surrogate.models.treed.forest import Forest, Treed
        from surrogate.models.treed.sampler import Sampler

        centre, span = float(values.mean()), float(np.ptp(values))
        points, scaled = catalogue.unit[rows], np.round((values - centre) / (span or 1.0), 9)
        sampler, trees = Sampler(points, scaled, catalogue.unit, rng), []
        sampler.advance(self.burn_in)
        for _ in range(self.kept):
            sampler.advance((self.rounds - self.burn_in) // self.kept)
            trees.append(sampler.snapshot())
        floored = bool(values.min() >= 0)
        forest = Forest(catalogue.to_unit, points, scaled, centre, span, floored, tuple(trees))
        return Treed(forest, catalogue, rows, values)


@dataclass(frozen=True)
class Linear:
    """Linear interpolation inside the runs' hull, and the nearest run outside it."""

    def fit(
        self, catalogue: Catalogue, rows: Rows, values: Floats, rng: np.random.Generator
    ) -> Posterior:
        from surrogate.models.interpolation import Interpolated

        return Interpolated(catalogue, rows, values)


@dataclass(frozen=True)
class SampleMean:
    """Plain Monte Carlo: the runs stand for the catalogue. Valid only for a random design."""

    def fit(
        self, catalogue: Catalogue, rows: Rows, values: Floats, rng: np.random.Generator
    ) -> Posterior:
        from surrogate.models.sample import Sample

        return Sample(catalogue, rows, values)
