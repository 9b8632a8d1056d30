"""The [defences] tables of a study file. Points are in the CRS of the flood model."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from floodmark.formats.settings import InputPath, Section

Point = tuple[float, float]
_Line = Annotated[list[Point], Field(min_length=2)]
# It becomes part of a column's name.
_Name = Annotated[str, Field(pattern=r"^\w[\w -]*$", max_length=60)]


class Wall(Section):
    line: _Line | InputPath
    """Points, or a file of lines."""
    crest_m: float | list[float] | str
    """One height, one for each point, or the field of the file that holds it."""
    coefficient: Annotated[float, Field(gt=0, le=2)] = 0.6
    """Free flow per metre of crest is this × 1.705 × head^1.5."""

    @model_validator(mode="after")
    def _crest_fits_line(self) -> Self:
        points = len(self.line) if isinstance(self.line, list) else None
        if isinstance(self.crest_m, list) and len(self.crest_m) != points:
            raise ValueError("crest_m does not fit the line. Give one height, or one per point")
        if isinstance(self.crest_m, str) and points:
            raise ValueError("crest_m names a field, but the line is no file. Give a number")
        return self


class Barrier(Section):
    name: _Name
    """Names its driver in the catalogue."""
    line: _Line
    """Points across the channel."""
    crest_m: float
    """When closed."""
    sill_m: float | None = None
    """When open; by default the bed."""
    watch: Point
    """Where the water level that moves it is read."""
    close_above_m: float
    """It is closed while the watched level is above this."""
    travel_s: NonNegativeFloat = 0.0
    """How long the crest takes to move."""
    failure_chance: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The share of storms in which it stays open."""

    @model_validator(mode="after")
    def _closing_raises(self) -> Self:
        if self.sill_m is not None and self.sill_m >= self.crest_m:
            raise ValueError("sill_m is not below crest_m, so closing does nothing. Correct one")
        return self


class Breach(Section):
    name: _Name
    """Names its driver in the catalogue."""
    at: Point
    """It takes the stretch of wall nearest to this point."""
    width_m: PositiveFloat
    """The length of wall that is lost."""
    sill_m: float | None = None
    """What is left of the wall; by default nothing."""
    from_start: bool = False
    """It is open in every storm, from the start."""
    above_m: float | None = None
    """It opens once the watched level passes this."""
    fragility: Annotated[list[Point], Field(min_length=2)] | None = None
    """Water levels, each with the chance that the wall has failed once the water reaches it."""
    watch: Point | None = None
    """Where the water level that moves it is read."""
    travel_s: NonNegativeFloat = 0.0
    """How long the crest takes to move."""

    @model_validator(mode="after")
    def _one_cause(self) -> Self:
        if self.from_start + (self.above_m is not None) + bool(self.fragility) != 1:
            raise ValueError(
                "a breach has one cause. Give one of from_start = true, above_m and fragility"
            )
        if self.from_start == bool(self.watch):
            raise ValueError(
                "a breach that is there from the start watches nothing. Remove watch"
                if self.from_start
                else "nothing says where the water level is read. Add watch = [x, y], a point on "
                "the wall's wet side"
            )
        points = self.fragility or []
        if any(not 0 <= chance <= 1 for _, chance in points) or (points and not points[-1][1]):
            raise ValueError(
                "a fragility curve needs chances from 0 to 1, not all 0. Write each point as "
                "[level, chance], with 0.3 for 30%"
            )
        if any(b[0] <= a[0] or b[1] < a[1] for a, b in pairwise(points)):
            raise ValueError(
                "the levels of a fragility curve must rise, and its chances must not fall. "
                "Correct the points"
            )
        return self


class PumpDistrict(Section):
    area: Annotated[list[Point], Field(min_length=3)] | InputPath
    """Points round the ground that ponds, or a file of polygons."""
    capacity_m3_s: PositiveFloat
    """Shared among the cells of the area."""
    outlet: Point | None = None
    """Without one, the water leaves the model."""


class DefenceSettings(Section):
    """docs/defences.md lists the keys."""

    wall: tuple[Wall, ...] = ()
    barrier: tuple[Barrier, ...] = ()
    breach: tuple[Breach, ...] = ()
    pump_district: tuple[PumpDistrict, ...] = ()

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = [one.name for one in self.barrier] + [one.name for one in self.breach]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two defences are named '{twice[0]}'. Rename one")
        return self
