"""The [spatial] table of a study file."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from floodmark.formats.settings import InputPath, Section
from floodmark.formats.time_zones import ZoneName
from floodmark.formats.units import FlowUnit
from floodmark.records.settings import SeaLevelSettings


def _as_list(written: Any) -> Any:
    return written if isinstance(written, list | tuple) else [written]


_Quantile = Annotated[float, Field(ge=0.6, lt=1)]
_Names = Annotated[tuple[str, ...], BeforeValidator(_as_list)]
_ONLY_WITH = {
    "windows": ("window_days", "peak_gap_days", "noise_fraction", "spread_days", "waves"),
    "daily": ("lags",),
    "blocks": ("block_days",),
}


class MethodSettings(Section):
    """How events are found, fitted and drawn. A value left out depends on `events`."""

    events: Literal["windows", "daily", "blocks", "given"] | None = None
    """What a row of the fit is; by default "windows", or "given" for sparser rows than daily."""
    window_days: int = Field(default=21, ge=1, le=120)
    """The flood waves that start within this time are one event."""
    peak_gap_days: float = Field(default=10, ge=0, le=120)
    """Peaks of a site that are closer are one."""
    noise_fraction: float = Field(default=0.01, ge=0, lt=1)
    """A rise under this share of the site's largest daily change is noise."""
    spread_days: int = Field(default=1, ge=0, le=15)
    """Peaks at neighbouring gauges are one wave if at most twice this apart."""
    waves: Literal["all", "highest"] = "all"
    """"highest" keeps only the highest wave of each window."""
    lags: int = Field(default=3, ge=1, le=15)
    """With daily rows, an event reaches this many days either way."""
    block_days: int = Field(default=5, ge=1, le=120)
    """The length of a block."""

    margins: Literal["laplace", "gumbel"] = "laplace"
    """The standard scale."""
    margin_quantile: _Quantile | None = None
    """Where tails start: 0.94, or with daily rows 0.99 for flow and 0.97 for surge."""
    pool_shapes: bool = True
    """With five or more sites, shrink each tail's shape towards the region's."""
    dependence_quantile: _Quantile | None = None
    """Above it the dependence is fitted: 0.9, or 0.99 with daily rows."""
    constraints: bool = False
    """Apply those of Keef, Papastathopoulos and Tawn (2013)."""
    residual_smoothing: float = Field(default=0, ge=0, le=2)
    """The bandwidth of a kernel round the residuals' normal scores."""

    simulation: Literal["all", "extremes"] | None = None
    """"extremes" leaves out events in which no site is in flood."""
    event_quantile: _Quantile | None = None
    """Above it a site is in flood: 0.95, or 0.99 with daily rows."""
    site_choice: Literal["model", "observed"] = "model"
    """Where the share of floods that each site leads comes from."""
    restore_margins: bool = True
    """Give each site's k-th largest event its fitted k-th rarest size."""

    @model_validator(mode="after")
    def _refuse_what_would_be_ignored(self) -> Self:
        for kind, keys in _ONLY_WITH.items():
            written = [key for key in keys if key in self.model_fields_set]
            if written and (self.events or "windows") != kind:
                raise ValueError(f"'{written[0]}' has no effect here. Set events = \"{kind}\"")
        if self.constraints and self.margins != "laplace":
            raise ValueError('the constraints need Laplace margins. Set margins = "laplace"')
        if self.events == "daily" and (self.simulation == "all" or self.site_choice != "model"):
            raise ValueError(
                "daily rows with lags give extreme events only, at the model's own rates. Remove "
                "simulation and site_choice"
            )
        if (self.event_quantile or 1) < (self.dependence_quantile or 0):
            raise ValueError(
                "event_quantile is below dependence_quantile, where the model does not hold. "
                "Raise it"
            )
        return self


class CoastSettings(SeaLevelSettings):
    """[[spatial.coast]]: a tide gauge. `distance_km` is its place along the coast."""

    name: str = Field(min_length=1)
    """Its name in tables and results."""
    distance_km: float | None = None
    """Its place along the coast."""


class PointSettings(Section):
    """[[spatial.point]]: a place without a gauge."""

    name: str = Field(min_length=1)
    """Its name in tables and results."""
    rule: Literal["centroid", "area", "coast"] = "centroid"
    """How it takes its floods from the gauges."""
    x: float | None = None
    """Its longitude or easting, for the centroid rule."""
    y: float | None = None
    """Its latitude or northing."""
    gauges: _Names = ()
    """The gauges to interpolate; by default the four nearest."""
    area: float | None = Field(default=None, gt=0)
    """Of its catchment, for the area rule."""
    upstream: _Names = ()
    """The gauges above it."""
    downstream: str | None = None
    """The gauge below it."""
    distance_km: float | None = None
    """Its place along the coast."""

    @model_validator(mode="after")
    def _require_what_the_rule_needs(self) -> Self:
        needs = {
            "centroid": ("x", "y"),
            "area": ("area", "upstream", "downstream"),
            "coast": ("distance_km",),
        }[self.rule]
        if lacking := [key for key in needs if getattr(self, key) in (None, ())]:
            raise ValueError(f"the {self.rule} rule needs {' and '.join(lacking)}. Add that")
        if unused := sorted(self.model_fields_set - {"name", "rule", "gauges", *needs}):
            raise ValueError(
                f"the {self.rule} rule does not use {unused[0]}. Remove it, or set rule"
            )
        return self


class LossSettings(Section):
    """[spatial.loss]: what a flood costs at each site."""

    tables: InputPath | None = None
    """A table of loss against load or return period, by site."""
    studies: dict[str, InputPath] = Field(default_factory=dict)
    """The result of a study, for each site that has one."""
    fragility: InputPath | None = None
    """The chance that each defence fails, against its load."""
    breaches: InputPath | None = None
    """The loss when defences fail."""
    failures: Literal["sampled", "mean"] = "sampled"
    """Draw the failures, or take their expected loss."""
    currency: str | None = None
    """Of the losses."""
    caveat: str | None = None
    """A sentence printed beside every sum of money."""
    resamples: int = Field(default=100, ge=0, le=10_000)
    """The size of the bootstrap of years; 0 for no band."""
    resample_years: int = Field(default=1000, ge=100, le=100_000)
    """Years simulated from each refit."""
    resample_repeats: int = Field(default=1, ge=1, le=1000)
    """Simulations of each refit."""

    @model_validator(mode="after")
    def _require_a_source(self) -> Self:
        if (self.fragility is None) != (self.breaches is None):
            raise ValueError("fragility and breaches describe defences together. Give both")
        if not (self.tables or self.studies or self.fragility):
            raise ValueError("no losses are given. Add tables, studies, or fragility and breaches")
        if 0 < self.resamples < 20:
            raise ValueError("so few resamples cannot show a 95% band. Give 20 or more, or 0")
        return self


class SpatialSettings(MethodSettings):
    """[spatial]. `records` is a wide table, a folder, or a list or table of one file a gauge."""

    records: dict[str, InputPath] | Annotated[tuple[InputPath, ...], BeforeValidator(_as_list)] = ()
    """A wide table, a folder, or a list or table of one file for each gauge."""
    network: InputPath | None = None
    """A table of `upstream` and `downstream` sites."""
    sites: InputPath | None = None
    """A table of the sites' positions and catchments."""
    years: int = Field(default=10_000, ge=10, le=10_000_000)
    """How many years to simulate."""

    unit: FlowUnit | None = None
    """Of flows, results and loss tables. Files that state another are converted."""
    exclude: _Names = ()
    """Sites to leave out."""
    show: _Names = ()
    """Sites whose fits the report plots."""
    start: date | None = None
    """As for any gauge record."""
    end: date | None = None
    """As for any gauge record."""
    missing_values: Annotated[tuple[float, ...], BeforeValidator(_as_list)] = ()
    """As for any gauge record."""
    column: str | None = None
    """As for any gauge record."""
    time_column: str | None = None
    """As for any gauge record."""
    timezone: ZoneName | None = None
    """As for any gauge record."""
    day_first: bool | None = None
    """As for any gauge record."""
    decimal: Literal[".", ","] | None = None
    """As for any gauge record."""
    sheet: str | None = None
    """As for any gauge record."""
    bad_flags: _Names | None = None
    """As for any gauge record."""
    quality_control: bool = True
    """As for any gauge record."""

    coast: tuple[CoastSettings, ...] = ()
    point: tuple[PointSettings, ...] = ()
    loss: LossSettings | None = None

    @model_validator(mode="after")
    def _require_records(self) -> Self:
        if not self.records and not self.coast:
            raise ValueError('no records are given. Add records = "FILE"')
        return self


class SpatialStudy(Section):
    """The part of a study file that `floodmark spatial` reads."""

    name: str | None = None
    """The title of the report."""
    spatial: SpatialSettings
