"""Flooded area and volume, a surface through a grid of scenarios, and the loss under a curve."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import RegularGridInterpolator

from floodmark.arrays import Floats

FLOODED_M = 0.3


def area_and_volume(depth_m: NDArray[np.floating], cell_m2: float) -> tuple[float, float]:
    """In m² and m³, of the cells whose peak depth is 0.3 m or more."""
    flooded_m = depth_m[depth_m >= FLOODED_M]
    return flooded_m.size * cell_m2, float(flooded_m.sum(dtype=np.float64)) * cell_m2


def average_annual_loss(chance_per_year: ArrayLike, loss: ArrayLike) -> float:
    """By trapezoids. The rarest loss holds for all that is rarer; commoner floods cost nothing."""
    order = np.argsort(chance_per_year)
    chances, losses = np.asarray(chance_per_year)[order], np.asarray(loss)[order]
    return float(chances[0] * losses[0] + np.trapezoid(losses, chances))


@dataclass(frozen=True, eq=False)
class ScenarioGrid:
    """Every pairing of a few rising levels of each driver."""

    levels: Mapping[str, Floats]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.levels.values()))

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(product(*self.levels.values()), columns=list(self.levels))

    def weights(self, events: pd.DataFrame) -> Floats:
        """(events, scenarios): each event as a linear blend. One off the grid is refused."""
        count = int(np.prod(self.shape))
        blend = RegularGridInterpolator(
            tuple(self.levels.values()), np.eye(count).reshape(*self.shape, count)
        )
        return blend(events[list(self.levels)].to_numpy())

    def falls(self, values: ArrayLike, driver: str) -> int:
        """How many steps up in a driver lower the response by over 1% of its largest value."""
        steps = np.diff(np.reshape(values, self.shape), axis=list(self.levels).index(driver))
        return int((steps < -0.01 * np.max(values)).sum())
