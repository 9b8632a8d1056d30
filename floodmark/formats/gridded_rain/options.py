"""What a user may say about a file of gridded rain."""

from typing import Literal, Self

from pydantic import PositiveFloat, model_validator

from floodmark.formats.settings import Section


class RainOptions(Section):
    """Each of these overrides the file."""

    variable: str | None = None
    """The NetCDF variable of the rain, if several could fit."""
    unit: str | None = None
    """A depth, such as mm or kg m-2, or a rate, such as mm/h or kg m-2 s-1."""
    crs: str | None = None
    """The coordinate reference system, such as "EPSG:27700"."""
    accumulation: Literal["step", "running"] | None = None
    """Whether each total covers its own time step, or is a running total."""
    reset_h: PositiveFloat | None = None
    """Running totals start again from zero this often."""

    @model_validator(mode="after")
    def _only_running_totals_reset(self) -> Self:
        if self.reset_h and self.accumulation != "running":
            raise ValueError('reset_h goes with running totals. Add accumulation = "running"')
        return self
