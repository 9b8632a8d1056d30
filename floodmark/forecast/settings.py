"""The [forecast] table of a study file. Every key is optional: see docs/forecast.md."""

from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from floodmark.formats.gridded_rain import RainOptions
from floodmark.formats.settings import InputPath, Section
from floodmark.records.settings import RiverSettings, SeaLevelSettings


class ForecastSettings(Section):
    """[forecast]: boundaries, assimilation, triggers and warnings."""

    rain: RainOptions = RainOptions()
    sea_level: SeaLevelSettings | None = None
    """A forecast of the total level, in place of the predicted tide."""
    surge_m: Annotated[float, Field(ge=-10, le=15)] = 0.0
    """A steady surge on the predicted tide."""
    river: RiverSettings | None = None
    """A forecast of the river's flow."""

    observed_rain: InputPath | None = None
    """Gridded rain that has fallen, for the spin-up between issues."""
    stages: dict[str, SeaLevelSettings] = Field(default_factory=dict)
    """Observed levels, by the name of the model's gauge."""
    correction_radius_m: PositiveFloat = 1000.0
    """The length scale over which an observed stage is assimilated."""
    max_correction_m: NonNegativeFloat = 1.5
    """A gauge further than this from the model is not used."""
    soil_dries_h: PositiveFloat = 72.0
    """Hours without rain after which the soil is dry again."""

    trigger_mm: NonNegativeFloat = 0.0
    """The rain in 36 h from which the solver runs. With 0 it always does."""
    trigger_level_m: float | None = None
    """The sea level from which it runs; by default the ordinary high tide."""
    trigger_river_m3_s: float | None = None
    """The flow from which it runs; by default the base flow."""

    min_chance: Annotated[float, Field(gt=0, le=1)] = 0.1
    """The share of members that must reach a grade of warning."""
    max_age_h: PositiveFloat | None = None
    """Issues older than this are refused."""
    results: InputPath | None = None
    """The folder of `floodmark run`, for its surrogate."""

    @model_validator(mode="after")
    def _keys_have_effect(self) -> Self:
        if self.sea_level and self.surge_m:
            raise ValueError("[forecast.sea_level] already holds the surge. Remove surge_m")
        if (
            not self.trigger_mm
            and {"trigger_level_m", "trigger_river_m3_s"} & self.model_fields_set
        ):
            raise ValueError("without trigger_mm the solver always runs. Add trigger_mm")
        return self
