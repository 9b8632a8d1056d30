"""The sources of error: their names, which of them a study can vary, and by how much."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from floodmark.arrays import Floats
from floodmark.study.error_sources import BuildingError, UncertaintySettings


class Words(NamedTuple):
    label: str
    remedy: str
    """What would remove the error, as the subject of a sentence."""


SOURCES = {
    "floor_height_m": Words("floor heights", "Surveying every floor"),
    "ground_m": Words("ground levels", "Surveying the ground at every building"),
    "values": Words("building values", "An appraisal of the buildings"),
    "curves": Words("depth-damage curves", "Curves fitted to local claims"),
    "datum_m": Words("datum", "Levelling the tide gauge to the terrain"),
    "roughness": Words("roughness", "Calibrating the roughness on high-water marks"),
    "infiltration": Words("infiltration", "Measuring what the soil takes"),
    "drains": Words("drains", "Knowing the capacity of the drains"),
    "wall_crest_m": Words("wall crests", "Surveying the crests"),
    "grid": Words("grid", "A finer grid"),
    "record": Words("length of the record", "A far longer record"),
    "catalogue": Words("catalogue", "A larger catalogue of storms"),
    "surrogate": Words("surrogate", "Simulating more floods"),
}
OF_BUILDINGS = ("floor_height_m", "ground_m", "values", "curves")
HYDRAULIC = ("roughness", "infiltration", "drains", "wall_crest_m")
SWITCHED_OFF = "switched off in [uncertainty]"


@dataclass(frozen=True)
class Parameter:
    """One shared error, as a function of a standard normal score."""

    name: str
    unit: str
    """"m" for a normal offset, "" for a lognormal factor, "mm/h" for a uniform rate."""
    spread: float
    """The standard deviation, or the width of a uniform range."""
    centre: float = 0.0
    """The mean, or the start of a uniform range."""

    def shift(self, score: ArrayLike) -> Floats:
        """How far it is from the input as given; for a factor, in the logarithm."""
        z = np.asarray(score, dtype=np.float64)
        return self.centre + self.spread * (ndtr(z) if self.unit == "mm/h" else z)

    def value(self, score: ArrayLike) -> Floats:
        """The offset, factor or rate."""
        return self.shift(score) if self.unit else np.exp(self.shift(score))


def stated_parameter(settings: UncertaintySettings, name: str) -> Parameter | None:
    """None where the source has no shared error."""
    if name == "drains" and (rates := settings.drains_mm_h):
        return Parameter(name, "mm/h", rates[1] - rates[0], rates[0])
    sd = getattr(settings, name).shared_sd
    return Parameter(name, "m" if name.endswith("_m") else "", sd) if sd else None


def assumption(settings: UncertaintySettings, name: str) -> str:
    """The stated size of an input's error, in words."""
    if name == "drains" and (rates := settings.drains_mm_h):
        return f"between {rates[0]:g} and {rates[1]:g} mm/h"
    error = getattr(settings, name)
    size = (lambda sd: f"{sd:g} m") if name.endswith("_m") else (lambda sd: f"{100 * sd:g}%")
    if isinstance(error, BuildingError):
        shared, own = size(error.shared_sd), size(error.building_sd)
        return f"standard deviation {shared} for all together, and {own} for each building"
    return f"standard deviation {size(error.shared_sd)}"
