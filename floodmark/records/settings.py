"""The [records] tables of a study file."""

from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from floodmark.formats.series import SeriesOptions
from floodmark.formats.settings import InputPath, Section
from floodmark.formats.units import FlowUnit, LengthUnit, RainUnit


def _as_list(written: Any) -> Any:
    return written if isinstance(written, list | tuple) else [written]


def _as_moment(written: Any) -> date:
    if isinstance(written, date):
        return written
    try:
        return (date if len(written) <= 10 else datetime).fromisoformat(written)
    except (TypeError, ValueError):
        raise ValueError(f"{written!r} is not a date. Write it as 1998-10-01") from None


_Moment = Annotated[datetime | date, BeforeValidator(_as_moment)]


class Period(Section):
    """An entry of `periods`: what to do with the readings between two dates or times."""

    start: _Moment | None = None
    """The first day or time, in the record's `timezone`. Default: the start of the record."""
    end: _Moment | None = None
    """The last day or time. Default: the end of the record."""
    exclude: bool = False
    """Leave these readings out, as a gap."""
    keep: bool = False
    """These readings are real: quality control leaves them alone."""
    shift_m: float = 0.0
    """Added to sea levels, to undo a shift of the gauge's zero."""
    shift_h: float = Field(default=0.0, ge=-8784, le=8784)
    """Added to the times, to undo a clock error."""
    scale: float = Field(default=1.0, gt=0)
    """Multiplies the values, to undo a change of unit."""

    @model_validator(mode="after")
    def _require_one_purpose(self) -> Self:
        changed = self.keep or self.shift_m or self.shift_h or self.scale != 1
        if bool(changed) == self.exclude:
            raise ValueError(
                "a period is either excluded, or else kept or corrected. Give exclude = true, "
                "or any of keep, shift_m, shift_h and scale"
            )
        return self


class GaugeSettings(SeriesOptions):
    """The keys that every record has."""

    file: Annotated[tuple[InputPath, ...], BeforeValidator(_as_list), Field(min_length=1)]
    """One file, or a list of them, such as one download a year."""
    unit: str | None = None
    """Needed if the file does not state it."""
    missing_values: Annotated[tuple[float, ...], BeforeValidator(_as_list)] = ()
    """Numbers that mark a gap, besides the usual ones such as -9999."""
    start: _Moment | None = None
    """The first day to use."""
    end: _Moment | None = None
    """The last day to use."""
    periods: Annotated[tuple[Period, ...], BeforeValidator(_as_list)] = ()
    """Periods to exclude, correct or trust, before quality control runs."""
    quality_control: bool = True
    """Whether to look for faults of the gauge, and mend them or leave them out."""

    @property
    def gives_unit(self) -> bool:
        """Whether the user has stated the unit."""
        return self.unit is not None

    @model_validator(mode="after")
    def _shift_levels_only(self) -> Self:
        if any(period.shift_m for period in self.periods) and not hasattr(self, "offset_m"):
            raise ValueError("shift_m is for sea levels. Use scale, or exclude the period")
        return self


class SeaLevelSettings(GaugeSettings):
    """[records.sea_level]: a tide gauge."""

    unit: LengthUnit | None = None
    """m, cm, mm, ft or in. Needed if the file does not state it."""
    offset_m: float | None = None
    """Added to every level, to reach the terrain's datum."""
    datum: str | None = None
    """The gauge's vertical datum. Without `offset_m` it must be the terrain's."""
    latitude: float | None = Field(default=None, ge=-90, le=90)
    """Degrees north, for the tide's nodal corrections. Default: the file's, or else 45."""

    @property
    def settles_datum(self) -> bool:
        """Whether the user has tied the levels to a datum, whatever the file calls its own."""
        return self.offset_m is not None or self.datum is not None


class RainSettings(GaugeSettings):
    """[records.rain]: a rain gauge."""

    unit: RainUnit | None = None
    """A depth in each time step, such as mm or in, or a rate, such as mm/h."""
    stamp: Literal["start", "end"] | None = None
    """The end of its time step that a reading is stamped with. Default: a date opens its day, and
    a time closes its step."""
    accumulation: Literal["step", "running"] | None = None
    """Whether each value is its own step's rain or a running total. Default: as the file
    says, or else as the values show."""


class RiverSettings(GaugeSettings):
    """[records.river]: a stream gauge."""

    unit: FlowUnit | None = None
    """m3/s, l/s, cfs or ML/d. Needed if the file does not state it."""


class RecordsSettings(Section):
    """[records]: any one, two or three of the hazards."""

    sea_level: SeaLevelSettings | None = None
    """Total water level: tide and surge."""
    rain: RainSettings | None = None
    """Rain at a point."""
    river: RiverSettings | None = None
    """Discharge."""
