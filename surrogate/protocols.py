"""What a design, a model, an acquisition and a stopping rule must each provide."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from surrogate.catalogue import Catalogue, Floats, Rows

__all__ = ["Acquisition", "Catalogue", "Design", "Model", "Posterior", "Predictor", "StoppingRule"]


class Predictor(Protocol):
    """What is left of a fit once the catalogue is put aside."""

    def predict(self, points: Floats) -> Floats:
        """The expected output at `points` (points, drivers), given in the drivers' own units."""


class Posterior(Protocol):
    """What a model believes about one output over the catalogue, in the output's own units."""

    @property
    def mean(self) -> Floats:
        """The expected output of each event; its true value where it was simulated."""

    @property
    def sd(self) -> Floats:
        """The standard deviation of each event's output; zero where it was simulated."""

    @property
    def predictor(self) -> Predictor:
        """The fit as a function of the drivers."""

    def covariance(self, rows: Rows, others: Rows) -> Floats:
        """The covariance of the outputs of the events `rows` with those of `others`."""

    def interval(self, level: float) -> tuple[float, float]:
        """Bounds that hold the weighted mean over the catalogue with probability `level`."""

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """`count` joint draws (count, events) of the output, from `rng`."""


class Model(Protocol):
    """An emulator."""

    def fit(
        self, catalogue: Catalogue, rows: Rows, values: Floats, rng: np.random.Generator
    ) -> Posterior:
        """One output's posterior over `catalogue`, from its `values` at `rows`, using `rng`."""


class Design(Protocol):
    """Runs that are chosen without looking at any result."""

    def size(self, catalogue: Catalogue) -> int:
        """How many runs of `catalogue` come from the design before an acquisition takes over."""

    def order(self, catalogue: Catalogue, budget: int, rng: np.random.Generator) -> Iterator[int]:
        """Rows of `catalogue`, best first, for a `budget` of runs, with any chance from `rng`.

        More than `size` are drawn when runs fail or none has finished.
        """


class Acquisition(Protocol):
    """An acquisition function."""

    def __call__(
        self, posterior: Posterior, catalogue: Catalogue, rows: Rows, rng: np.random.Generator
    ) -> Floats:
        """The worth of a run at each of `rows` of `catalogue`, given `posterior`.

        It is a variance, in the output's units squared. Any sampling uses `rng`.
        """


class StoppingRule(Protocol):
    """When active learning may end."""

    def __call__(self, posterior: Posterior, catalogue: Catalogue, rows: Rows) -> bool:
        """Whether `posterior`, fitted to `rows` of `catalogue`, is good enough to stop."""
