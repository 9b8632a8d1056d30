"""The [records] tables of a study file."""

from datetime import date, datetime
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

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


class RainSettings(GaugeSettings):
    """[records.rain]: a rain gauge."""

    unit: RainUnit | None = None
    """A depth in each time step, such as mm or in, or a rate, such as mm/h."""
    stamp: Literal["start", "end"] | None = None
    """The end of its time step that a reading is stamped with. Default: a date opens its day, and
    a time closes its step."""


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
