"""Standard margins on which variables are compared, and their tail dependence there.

Everything goes through the chance of being exceeded, 1 - F, which keeps its digits in the tail.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

_TINY = 1e-15


@dataclass(frozen=True)
class Scale:
    """A standard distribution: the level exceeded with a chance, and the chance of a level."""

    level: Callable[[ArrayLike], np.ndarray]
    chance: Callable[[ArrayLike], np.ndarray]
    least_slope: float
    """The lower limit of the conditional model's `a`."""


def _inside(chance: ArrayLike) -> np.ndarray:
    return np.clip(np.asarray(chance, dtype=float), 1e-300, 1 - _TINY)


def _laplace_level(chance: ArrayLike) -> np.ndarray:
    chance = _inside(chance)
    return np.copysign(np.log(2 * np.minimum(chance, 1 - chance)), 0.5 - chance)


def _laplace_chance(level: ArrayLike) -> np.ndarray:
    level = np.asarray(level, dtype=float)
    beyond = np.exp(-np.abs(level)) / 2
    return np.where(level > 0, beyond, 1 - beyond)


def _gumbel_level(chance: ArrayLike) -> np.ndarray:
    return -np.log(-np.log1p(-_inside(chance)))


def _gumbel_chance(level: ArrayLike) -> np.ndarray:
    return -np.expm1(-np.exp(-np.maximum(np.asarray(level, dtype=float), -30)))


SCALES = {
    "laplace": Scale(_laplace_level, _laplace_chance, -1.0),
    "gumbel": Scale(_gumbel_level, _gumbel_chance, 0.0),
}


def chi_measures(exceedance: ArrayLike, joint: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """χ and χ-bar, from the chance that each variable passes its level and that both do."""
    exceedance, joint = np.asarray(exceedance, dtype=float), np.asarray(joint, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        chi = 2 - np.log1p(joint - 2 * exceedance) / np.log1p(-exceedance)
        return chi, 2 * np.log(exceedance) / np.log(joint) - 1
