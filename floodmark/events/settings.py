"""The [events] table of a study file."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from floodmark.errors import listing, suggestion
from floodmark.events.drivers import DRIVERS, THRESHOLD_KEYS
from floodmark.events.rainstorms.settings import StormSettings
from floodmark.formats.settings import InputPath, Section
from floodmark.records.settings import RainSettings

MAX_EVENTS = 1_000_000
BYTES_PER_EVENT = 6000
"""What a study with its maps needs, by experiments/scaling/catalogue_size.py."""
_FOR_RECORDS_ONLY = (
    *THRESHOLD_KEYS.values(),
    *("count", "trigger", "tides", "separation_h", "window_h", "tail", "copula", "rare_events"),
    *("sampling", "slow_level", "cyclones", "cloudbursts"),
)


class CycloneSettings(Section):
    """[events.cyclones]: which storms were tropical cyclones, to be fitted apart from the rest."""

    tracks: InputPath | None = None
    """A HURDAT2 or IBTrACS file, or a table of `storm`, `time`, `lat` and `lon`."""
    longitude: float | None = Field(default=None, ge=-180, le=360)
    """Of the place, in degrees east. Needed with `tracks`."""
    latitude: float | None = Field(default=None, ge=-90, le=90)
    """By default the tide gauge's."""
    within_km: float = Field(default=500, gt=0, le=3000)
    """A storm is a cyclone's if one passed this near within `window_h` of it."""
    dates: tuple[date, ...] | InputPath = ()
    """In place of `tracks`: the day of each cyclone, as a list or a table."""
    years: tuple[int, int] | None = None
    """The first and last year in which every cyclone is listed; by default the list's own."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.tracks) == bool(self.dates):
            raise ValueError("cyclones come from one list. Give tracks, or else dates")
        if self.years and self.years[0] > self.years[1]:
            raise ValueError("years runs backwards. Write it as [1975, 2024]")
        return self


class CloudburstSettings(Section):
    """[events.cloudbursts]: where the wettest hour of a daily record's storms comes from."""

    gauge: RainSettings | None = None
    """An hourly rain record of the same climate, from any years."""
    peak_hour_ratios: tuple[Annotated[float, Field(gt=0, le=1)], ...] = ()
    """In place of `gauge`: equally likely shares of a storm's total in its wettest hour."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.gauge) == bool(self.peak_hour_ratios):
            raise ValueError(
                "the wettest hour has one source. Give gauge, or else peak_hour_ratios"
            )
        return self


class EventSettings(Section):
    """[events]: how storms are found, modelled and shaped. See docs/events.md."""

    count: int = 10_000
    """Events in the catalogue, from 10 to 1,000,000."""
    sampling: Literal["complete", "threshold"] | None = None
    """Which storms are events: every independent peak ("complete", the default), or only those
    above a threshold, as in floodmark 0.1. A `trigger` implies "threshold"."""
    drivers: tuple[str, ...] | None = Field(default=None, min_length=1)
    """What describes an event; by default each record's size, and the tide."""
    threshold_m: float | None = Field(default=None, gt=0)
    """Where the tail of skew surge starts; by default chosen from the data."""
    rain_threshold_mm: float | None = Field(default=None, gt=0)
    """Likewise, of a storm's rain."""
    rain_threshold_mm_h: float | None = Field(default=None, gt=0)
    """Likewise, of its wettest hour, where that is the driver."""
    river_threshold_m3_s: float | None = Field(default=None, gt=0)
    """Likewise, of peak flow."""
    trigger: Literal["any", "surge", "rain", "river"] = "any"
    """Only this hazard makes an event. "surge" is the published sampling."""
    tides: Literal["all", "higher-high"] = "all"
    """"higher-high" uses only high tides that top the one before, as published."""
    separation_h: float = Field(default=168, ge=12, le=2400)
    """The least time between two independent peaks."""
    window_h: float = Field(default=36, ge=12, le=240)
    """How far from an event's peak its rain and flow are looked for."""
    tail: Literal["auto", "exponential", "gpd", "weibull", "gamma"] = "auto"
    """The family of the tails. "auto" averages over thresholds and families."""
    copula: Literal["vine", "clayton", "gumbel", "frank", "amh", "independent"] = "vine"
    """An Archimedean family joins only the hazards' sizes."""
    rare_events: bool = False
    """With threshold sampling, weight the events so that the rarest are 16 times as fine."""
    slow_level: bool | None = None
    """Draw the yearly mean level too; by default where it wanders, as on a lake."""
    cyclones: CycloneSettings | None = None
    cloudbursts: CloudburstSettings | None = None
    storms: StormSettings | None = None

    mean_sea_level_m: float | None = None
    """On the terrain's datum; by default the record's latest."""
    rain_duration_h: float | None = Field(default=None, ge=1, le=240)
    """Of every rain storm; by default the median of heavy ones, or 24 for daily totals."""
    spin_up_h: float = Field(default=12, ge=6, le=720)
    """The least time simulated before the peak."""
    run_on_h: float = Field(default=6, ge=0, le=720)
    """The least time simulated after it."""

    catalogue: InputPath | None = None
    """A table of your own events, in place of records."""
    events_per_year: float | None = Field(default=None, gt=0)
    """The rate of your own events, if their table gives none."""

    @property
    def complete(self) -> bool:
        """Whether every independent peak is an event."""
        return self.trigger == "any" and self.sampling != "threshold"

    @field_validator("count")
    @classmethod
    def _check_count(cls, count: int) -> int:
        if not 10 <= count <= MAX_EVENTS:
            size = f", and would need about {BYTES_PER_EVENT * count / 1e9:,.0f} GB of memory"
            raise ValueError(
                f"{count:,} events is outside the limits of 10 to {MAX_EVENTS:,}"
                f"{size if count > MAX_EVENTS else ''}. Use 10000"
            )
        return count

    @model_validator(mode="after")
    def _check_sampling(self) -> Self:
        asked = [key for key in ("slow_level", "cyclones", "cloudbursts") if getattr(self, key)]
        asked += ['sampling = "complete"'] * (self.sampling == "complete")
        if asked and not self.complete:
            other = "sampling" if self.trigger == "any" else "trigger"
            raise ValueError(f"{asked[0]} needs the complete catalogue. Remove it, or {other}")
        if self.rain_duration_h and (
            self.cloudbursts or {"rain_mm", "rain_mm_h"} <= {*(self.drivers or ())}
        ):
            raise ValueError(
                "a storm's total and wettest hour fix its length. Remove rain_duration_h"
            )
        return self

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        drivers = self.drivers or ()
        if len(set(drivers)) < len(drivers):
            raise ValueError("'drivers' names a variable twice. Name each once")
        if {"rain_mm", "rain_mm_h", "rain_duration_h"} <= set(drivers):
            raise ValueError(
                "of rain_mm, rain_mm_h and rain_duration_h, two fix the third. Keep two"
            )
        if {"rain_mm", "rain_mm_h"} <= set(drivers) and not self.complete:
            raise ValueError(
                "'drivers' has both rain_mm and rain_mm_h. Keep one, and add rain_duration_h, "
                "from which the other follows"
            )
        if self.rain_duration_h and "rain_duration_h" in drivers:
            raise ValueError("rain_duration_h is both fixed and among 'drivers'. Remove one")
        if self.catalogue:
            if idle := [key for key in _FOR_RECORDS_ONLY if key in self.model_fields_set]:
                raise ValueError(f"your own catalogue has no use for {listing(idle)}. Remove it")
        elif self.events_per_year:
            raise ValueError(
                "events_per_year goes with your own catalogue; records give their own rate. "
                "Remove it"
            )
        elif unknown := [name for name in drivers if name not in DRIVERS]:
            raise ValueError(f"'{unknown[0]}' is not a driver. {suggestion(unknown[0], DRIVERS)}")
        return self
