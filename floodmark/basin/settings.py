"""The [basin] table of a study file."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from floodmark.formats.model.schema import Terrain
from floodmark.formats.settings import InputPath, Section


class RunoffSettings(Section):
    """[basin.runoff]: what a calibration fits."""

    roughness_factor: Annotated[float, Field(ge=0.01, le=100)] = 1.0
    """Multiplies the slopes' Manning's n."""
    channel_manning: Annotated[float, Field(ge=0.005, le=1)] = 0.04
    """Manning's n of the channels."""
    initial_loss_mm_h: NonNegativeFloat = 0.0
    """Horton's infiltration capacity of dry soil."""
    final_loss_mm_h: NonNegativeFloat = 0.0
    """Horton's capacity of wet soil."""
    loss_decay_per_h: PositiveFloat = 2.0
    """Horton's decay constant."""
    base_flow_m3_s_km2: Annotated[float, Field(ge=0, le=10)] = 0.0
    """Added at the inlets, by the area that each drains."""

    @model_validator(mode="after")
    def _losses_fall(self) -> Self:
        if self.initial_loss_mm_h < self.final_loss_mm_h:
            raise ValueError(
                "initial_loss_mm_h is below final_loss_mm_h, but soil takes less as it gets wet. "
                "Raise it; for a constant loss, make them equal"
            )
        return self


class ConcentrationSettings(Section):
    """[basin.concentration]: what the four formulas need besides the terrain."""

    land: Literal["mountain", "steep", "urban"] = "mountain"
    """Sets the overland time (Kraven, uniform flow) and the PWRI factor."""
    hydraulic_radius_m: PositiveFloat = 1.0
    """For the uniform-flow formula."""
    kadoya_factor: PositiveFloat = 290.0
    """The land-use factor of Kadoya's formula; 290 is forest."""
    effective_rain_mm_h: PositiveFloat = 30.0
    """For Kadoya's formula."""


class BasinSettings(Section):
    """[basin]: the catchment upstream of the flood model."""

    terrain: Terrain
    """As [terrain] in a model file. It covers the model and all land above it."""
    rivers: InputPath | None = None
    """A file of lines to burn into the terrain, so that streams follow them."""
    burn_m: PositiveFloat = 10.0
    """How deep they are burnt."""
    stream_area_km2: PositiveFloat = 1.0
    """The contributing area that starts a stream."""
    channel_width_m: PositiveFloat | None = None
    """By default 2.5 times the root of the km² drained."""
    runoff: RunoffSettings = RunoffSettings()
    concentration: ConcentrationSettings = ConcentrationSettings()

    @model_validator(mode="after")
    def _terrain_is_a_map(self) -> Self:
        if not isinstance(self.terrain.elevation, Path):
            raise ValueError("a basin's elevation cannot be one number. Give a raster")
        if self.terrain.initial_level is not None:
            raise ValueError("a basin's terrain has no use for initial_level. Remove it")
        return self
