"""The [uncertainty] table: how wrong each input may be. docs/uncertainty.md gives the reasons."""

from typing import Annotated, Any

from pydantic import Field, NonNegativeFloat, ValidationInfo, field_validator

from floodmark.formats.settings import Section

_Sd = Annotated[float, Field(ge=0, le=2)]


class SharedError(Section):
    """A normal error: in metres for a key that ends in _m, else in the logarithm of a factor."""

    shared_sd: _Sd
    """The standard deviation of the error that the whole study has in common."""


class BuildingError(SharedError):
    """An error with a shared part, and a part that each building has for itself."""

    building_sd: _Sd
    """The standard deviation of each building's own error."""


class UncertaintySettings(Section):
    """The errors behind `ead_overall_interval`. Set any source to false to leave it out."""

    enabled: bool = True
    """False takes every input as given, and leaves the record, catalogue and surrogate."""
    floor_height_m: BuildingError = BuildingError(shared_sd=0.15, building_sd=0.2)
    """No floor is drawn below its ground."""
    ground_m: BuildingError = BuildingError(shared_sd=0.05, building_sd=0.15)
    """The ground at the buildings, with the floors that are measured from it."""
    values: BuildingError = BuildingError(shared_sd=0.15, building_sd=0.2)
    """Of the buildings and their contents."""
    curves: BuildingError = BuildingError(shared_sd=0.25, building_sd=0.15)
    """A factor on the depth-damage curves."""
    datum_m: SharedError = SharedError(shared_sd=0.05)
    """The sea's level against the terrain's datum."""
    roughness: SharedError = SharedError(shared_sd=0.25)
    """A factor on Manning's n."""
    infiltration: SharedError = SharedError(shared_sd=0.4)
    """A factor on what the soil takes."""
    drains: SharedError = SharedError(shared_sd=0.5)
    """A factor on the capacity of the model's street drains."""
    drains_mm_h: tuple[NonNegativeFloat, NonNegativeFloat] | None = None
    """The least and greatest capacity, for a model with no drains. All between are as likely."""
    wall_crest_m: SharedError = SharedError(shared_sd=0.1)
    """The crests of the model's walls."""
    grid: bool = True
    """The error of the grid, where there is a finer terrain to measure it on."""
    record: bool = True
    """The error that comes of a short record."""
    catalogue: bool = True
    """The sampling error of the catalogue."""
    surrogate: bool = True
    """The error of the Gaussian processes."""
    draws: Annotated[int, Field(ge=64, le=65_536)] | None = None
    """Monte Carlo draws; from 128 to 1,024 by the size of the study unless given."""
    max_runs: Annotated[int, Field(ge=0, le=150)] | None = None
    """Floods with changed hydraulics; unless given, within what is left of `learning.max_runs`."""

    @field_validator(
        *("floor_height_m", "ground_m", "values", "curves", "datum_m"),
        *("roughness", "infiltration", "drains", "wall_crest_m"),
        mode="before",
    )
    @classmethod
    def _over_the_default(cls, given: Any, info: ValidationInfo) -> Any:
        default = cls.model_fields[str(info.field_name)].default.model_dump()
        if isinstance(given, bool):
            return default if given else dict.fromkeys(default, 0.0)
        if isinstance(given, dict):
            return default | given
        if isinstance(given, SharedError):
            return given
        example = ", ".join(f"{key} = {sd:g}" for key, sd in default.items())
        raise ValueError(f"this does not say which error is meant. Write {{ {example} }} or false")

    @field_validator("drains_mm_h")
    @classmethod
    def _rising(cls, rates: tuple[float, float] | None) -> tuple[float, float] | None:
        if rates and rates[0] >= rates[1]:
            raise ValueError("this is no range. Give the least capacity first, as in [0, 10]")
        return rates
