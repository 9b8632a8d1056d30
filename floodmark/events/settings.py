"""The [events] table of a study file."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from floodmark.errors import listing, suggestion
from floodmark.events.drivers import DRIVERS, THRESHOLD_KEYS
from floodmark.events.rainstorms.settings import StormSettings
from floodmark.formats.settings import InputPath, Section

MAX_EVENTS = 1_000_000
BYTES_PER_EVENT = 6000
"""What a study with its maps needs, by experiments/scaling/catalogue_size.py."""
_FOR_RECORDS_ONLY = (
    *THRESHOLD_KEYS.values(),
    *("count", "trigger", "tides", "separation_h", "window_h", "tail", "copula", "rare_events"),
)


class EventSettings(Section):
    """[events]: how storms are found, modelled and shaped. See docs/events.md."""

    count: int = 10_000
    """Events in the catalogue, from 10 to 1,000,000."""
    drivers: tuple[str, ...] | None = Field(default=None, min_length=1)
    """What describes an event; by default each record's size, and the tide."""
    threshold_m: float | None = Field(default=None, gt=0)
    """The threshold of skew surge; by default chosen from the data."""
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
    """The family of the tails."""
    copula: Literal["vine", "clayton", "gumbel", "frank", "amh", "independent"] = "vine"
    """An Archimedean family joins only the hazards' sizes."""
    rare_events: bool = False
    """Weight the events, so that the rarest are as fine as in a catalogue 16 times as large."""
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

    @field_validator("count")
    @classmethod
    def _check_count(cls, count: int) -> int:
        if not 10 <= count <= MAX_EVENTS:
            size = f", and would need about {BYTES_PER_EVENT * count / 1e9:,.0f} GB of memory"
            raise ValueError(
                f"{count:,} events is outside the limits of 10 to {MAX_EVENTS:,}"
                f"{size if count > MAX_EVENTS else ''}. Use 10000, with rare_events = true if long "
                "return periods matter"
            )
        return count

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        drivers = self.drivers or ()
        if len(set(drivers)) < len(drivers):
            raise ValueError("'drivers' names a variable twice. Name each once")
        if {"rain_mm", "rain_mm_h"} <= set(drivers):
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
