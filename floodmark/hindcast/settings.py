"""The [observed] table of a study file."""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    model_validator,
)

from floodmark.formats.exposure.settings import CrsName, Name
from floodmark.formats.settings import InputPath, Section
from floodmark.formats.units import LengthUnit
from floodmark.records.settings import SeaLevelSettings


def _as_pair(written: Any) -> Any:
    return written if isinstance(written, list | tuple) else [written, written]


def _in_order(pair: tuple[Any, Any]) -> tuple[Any, Any]:
    if pair[0] > pair[1]:
        raise ValueError(f"{pair[0]} is beyond {pair[1]}. Give the lower end first")
    return pair


def _as_tables(written: Any) -> Any:
    """A path stands for a table with that file, and one table for a list of them."""
    tables = written if isinstance(written, list | tuple) else [written]
    return [{"file": each} if isinstance(each, str | Path) else each for each in tables]


_Fraction = Annotated[float, Field(ge=0, le=1)]
_Shares = Annotated[
    tuple[_Fraction, _Fraction], BeforeValidator(_as_pair), AfterValidator(_in_order)
]
_Amounts = Annotated[
    tuple[NonNegativeFloat, NonNegativeFloat], BeforeValidator(_as_pair), AfterValidator(_in_order)
]
_TABLES = BeforeValidator(_as_tables)


class _Source(Section):
    name: str | None = None
    """What the report calls it; by default its file's name."""
    calibrate: bool = True
    """False holds it out, as a test of the calibration."""


class _LossSource(_Source):
    insured_share: _Shares = (1.0, 1.0)
    """The share of the true damage, or of the damaged buildings, that was reported: a number, or
    the lowest and highest that it may be."""
    area_share: _Shares = (1.0, 1.0)
    """The share of what was reported that fell on this study's buildings."""
    inflation: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    """The yearly rise in prices that brings sums of the day to those of `price_year`."""
    price_year: Annotated[int, Field(ge=1800, le=2200)] | None = None
    """The year of the buildings' values; by default that of the last observed storm."""

    @model_validator(mode="after")
    def _shares_bound_something(self) -> Self:
        insured, area = self.insured_share, self.area_share
        if not (insured[1] and area[1] and (insured[0] or area[0])):
            raise ValueError(
                "with these shares any damage would fit. Raise insured_share or area_share above 0"
            )
        return self


class LossSettings(_LossSource):
    """[[observed.losses]]: damage, or counts of damaged buildings, in a file or written here."""

    file: InputPath | None = None
    """A table with `time`, or `start` and `end`; and `damage` or `buildings`, or their bounds
    such as `damage_low` and `damage_high`."""
    columns: dict[Literal["time", "start", "end", "damage", "buildings"], str] = Field(
        default_factory=dict
    )
    """Our name for a column -> the file's."""
    day_first: bool | None = None
    """Whether dates such as 03/04/2020 start with the day."""
    complete: Annotated[tuple[date, date], AfterValidator(_in_order)] | None = None
    """The first and last day of a period in which the file lists every loss."""
    bound: Literal["lower", "upper"] | None = None
    """Takes each value as a bound on the true one."""
    time: date | None = None
    """Without a file: the day of one flood."""
    start: date | None = None
    """Without a file: the first day of a period."""
    end: date | None = None
    """Its last day."""
    damage: _Amounts | None = None
    """Without a file: the damage, or its two bounds."""
    buildings: _Amounts | None = None
    """Without a file: the number of damaged buildings, summed over the floods of a period."""

    @model_validator(mode="after")
    def _file_or_figures(self) -> Self:
        figures = sorted({"time", "start", "end", "damage", "buildings"} & self.model_fields_set)
        if self.file and figures:
            raise ValueError(
                f"'{figures[0]}' is for a loss with no file. Remove it; a period in which the file "
                "lists every loss is complete = [first day, last day]"
            )
        if self.file:
            return self
        period = self.start is not None and self.end is not None and self.start <= self.end
        dated = self.time is not None and self.start is None and self.end is None
        if not (dated or (period and not self.time)) or not (self.damage or self.buildings):
            raise ValueError(
                "this is no whole observation. Give a file; or damage or buildings, with a time or "
                "with a start and a later end"
            )
        return self


class ClaimSettings(_LossSource):
    """[[observed.claims]]: OpenFEMA's claims of the National Flood Insurance Program."""

    file: InputPath
    """As downloaded: JSON, CSV or Parquet."""
    areas: tuple[Name, ...] = ()
    """Codes of the zips, counties, tracts or block groups to keep; by default all claims."""
    start: date | None = None
    """The first day to keep. With `end`, a storm between them that has no claim is evidence."""
    end: date | None = None
    """The last day to keep."""
    insured_share: _Shares = (0.1, 0.9)
    """The share of the damage that insurance paid."""
    area_share: _Shares = (0.0, 1.0)
    """The share of the claims that are for this study's buildings. A lowest share of 0 makes the
    claims an upper bound only."""
    inflation: Annotated[float, Field(ge=0, le=0.5)] = 0.03
    """The yearly rise in prices that brings dollars of the day to those of `price_year`."""


class MarkSettings(_Source):
    """[[observed.marks]]: high-water marks."""

    file: InputPath
    """Points, or a table with `x` and `y` or `lon` and `lat`; with `level` or `depth`."""
    time: datetime | date | None = None
    """When the flood was, for a file with no column `time`."""
    unit: LengthUnit | None = None
    """Of the heights, where their column's name states none."""
    offset_m: float = 0.0
    """Added to levels to reach the terrain's datum."""
    crs: CrsName | None = None
    """Of `x` and `y`; by default the flood model's."""


class StageSettings(SeaLevelSettings, _Source):
    """[[observed.gauges]]: water levels inside the model, with the keys of [records.sea_level]."""

    x: float | None = None
    """Where it stands. Without `x` and `y`, `name` is that of one of the model's gauges."""
    y: float | None = None
    """See `x`."""
    crs: CrsName | None = None
    """Of `x` and `y`; by default the flood model's."""


class ExtentSettings(_Source):
    """[[observed.extents]]: where one flood reached."""

    file: InputPath
    """Polygons, or a raster with 1 where it flooded, 0 where not, and no data where unknown."""
    time: datetime | date
    """When the flood was."""
    depth_m: PositiveFloat = 0.1
    """The depth from which the model's water counts as flooded."""


class ObservedSettings(Section):
    """[observed]: what past floods did. Each kind is a path, a table, or a list of either."""

    losses: Annotated[tuple[LossSettings, ...], _TABLES] = ()
    claims: Annotated[tuple[ClaimSettings, ...], _TABLES] = ()
    marks: Annotated[tuple[MarkSettings, ...], _TABLES] = ()
    gauges: Annotated[tuple[StageSettings, ...], _TABLES] = ()
    extents: Annotated[tuple[ExtentSettings, ...], _TABLES] = ()
    storms: InputPath | None = None
    """For a study with a catalogue of its own: a table of past storms, with `time` and drivers."""
    calibrate: bool = True
    """False compares the hindcast with the observations, and moves no input."""
    simulate: Annotated[int, Field(ge=0, le=1000)] = 5
    """How many past storms are run with their recorded forcing. The rest are emulated."""
    window_h: Annotated[float, Field(ge=0, le=720)] = 48.0
    """An observation belongs to the worst storm that peaks within so many hours of it."""
    loss_error: Annotated[float, Field(ge=0.01, le=5)] = 0.5
    """The model's error in the log of one flood's damage or count, with the right inputs."""
    negligible_damage: PositiveFloat | None = None
    """Differences much smaller than this do not count. By default 0.01% of all the value."""
    level_error_m: PositiveFloat = 0.15
    """The error at one mark or gauge."""
    storm_level_error_m: NonNegativeFloat = 0.1
    """The error that all the marks of one storm, or all the peaks of one gauge, share."""
    extent_error: Annotated[float, Field(ge=0.01, le=5)] = 0.3
    """The error in the log of a flooded area."""
