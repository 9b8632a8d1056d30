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
    window_days: int = Field(default=21, ge=1, le=120)
    peak_gap_days: float = Field(default=10, ge=0, le=120)
    noise_fraction: float = Field(default=0.01, ge=0, lt=1)
    spread_days: int = Field(default=1, ge=0, le=15)
    waves: Literal["all", "highest"] = "all"
    lags: int = Field(default=3, ge=1, le=15)
    block_days: int = Field(default=5, ge=1, le=120)

    margins: Literal["laplace", "gumbel"] = "laplace"
    margin_quantile: _Quantile | None = None
    pool_shapes: bool = True
    dependence_quantile: _Quantile | None = None
    constraints: bool = False
    residual_smoothing: float = Field(default=0, ge=0, le=2)

    simulation: Literal["all", "extremes"] | None = None
    event_quantile: _Quantile | None = None
    site_choice: Literal["model", "observed"] = "model"
    restore_margins: bool = True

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
    distance_km: float | None = None


class PointSettings(Section):
    """[[spatial.point]]: a place without a gauge."""

    name: str = Field(min_length=1)
    rule: Literal["centroid", "area", "coast"] = "centroid"
    x: float | None = None
    y: float | None = None
    gauges: _Names = ()
    area: float | None = Field(default=None, gt=0)
    upstream: _Names = ()
    downstream: str | None = None
    distance_km: float | None = None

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
    studies: dict[str, InputPath] = Field(default_factory=dict)
    fragility: InputPath | None = None
    breaches: InputPath | None = None
    failures: Literal["sampled", "mean"] = "sampled"
    currency: str | None = None
    caveat: str | None = None
    resamples: int = Field(default=100, ge=0, le=10_000)
    resample_years: int = Field(default=1000, ge=100, le=100_000)
    resample_repeats: int = Field(default=1, ge=1, le=1000)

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
    network: InputPath | None = None
    sites: InputPath | None = None
    years: int = Field(default=10_000, ge=10, le=10_000_000)

    unit: FlowUnit | None = None
    exclude: _Names = ()
    show: _Names = ()
    start: date | None = None
    end: date | None = None
    missing_values: Annotated[tuple[float, ...], BeforeValidator(_as_list)] = ()
    column: str | None = None
    time_column: str | None = None
    timezone: ZoneName | None = None
    day_first: bool | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None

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
    spatial: SpatialSettings
