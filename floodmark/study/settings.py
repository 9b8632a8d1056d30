"""The study file's own tables. Records, events and exposure bring theirs."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from floodmark.basin.settings import BasinSettings
from floodmark.defences import DefenceSettings
from floodmark.errors import suggestion
from floodmark.events import EventSettings
from floodmark.formats.exposure import ExposureSettings
from floodmark.formats.settings import InputPath, Section
from floodmark.records import RecordsSettings
from floodmark.study.error_sources import UncertaintySettings
from floodmark.study.report_settings import ReportSettings


class DrainageSettings(Section):
    """Street drains, in place of any that the model has."""

    mm_per_hour: Annotated[float, Field(ge=0, le=1000)]
    """Their capacity."""
    tide_locked: bool | None = None
    """Whether it falls as the sea rises. By default it does, if the model has a level boundary."""
    outfall_level_m: float | None = None
    """The sea level up to which they have all of it; 0 if left out."""


# Their fits cannot be saved with a study's results.
_BASELINES = ("botorch-ipv", "forest")


class ModelSettings(Section):
    path: InputPath
    """A SFINCS folder or a model.toml."""
    scheme: Literal["inertial", "godunov"] | None = None
    """None is the model's own."""
    device: Literal["cpu", "cuda"] = "cpu"
    """Where the solver runs."""
    batch: Annotated[int, Field(ge=1, le=1024)] = 8
    """Events that advance together on a GPU."""
    roughness_factor: Annotated[float, Field(ge=0.01, le=100)] | None = None
    """Multiplies every Manning's n of the model."""
    drainage: DrainageSettings | None = None
    """Adds street drains to any model."""
    seconds_per_flood: PositiveFloat | None = None
    """A budget of CPU time, from which cells are chosen: smallest round buildings and defences."""
    grid_check_runs: Annotated[int, Field(ge=0, le=100)] = 3
    """Costly events that are run again on a finer grid, to measure the error of subgrid cells."""
    physics: Literal[2, 3] | None = None
    """2 is the solver of the first release, to repeat a study of that time. None is the latest."""


class SimulatorSettings(Section):
    """An outside program in the place of floodmark's solver."""

    command: Annotated[tuple[str, ...], Field(min_length=1)]
    """The program and its arguments, run in each event's folder."""
    files: tuple[InputPath, ...] = ()
    """Copied into each event's folder."""
    timeout_s: PositiveFloat | None = None
    """A run that takes longer has failed."""
    retries: Annotated[int, Field(ge=0, le=100)] = 0
    """Further attempts at a run that fails."""
    cores: PositiveFloat = 1.0
    """That one run uses, for the budget."""

    @field_validator("command", mode="before")
    @classmethod
    def _refuse_shell_line(cls, command: Any) -> Any:
        if isinstance(command, str):
            raise ValueError(
                "this is one string, and no shell is used to split it. "
                'Give a list of arguments, such as ["python", "model.py"]'
            )
        if isinstance(command, list) and any("\0" in str(word) for word in command):
            raise ValueError("an argument holds a null character. Remove it")
        return command


class LearningSettings(Section):
    method: str = "auto"
    """The active learning method: auto, treed-alm, gp-alm, mda-linear, random or all."""
    tolerance: float | None = 0.05
    """Written as 0 to spend every run."""
    max_runs: Annotated[int, Field(ge=1)] = 150
    """The most events to simulate."""
    max_failures: Annotated[int, Field(ge=0)] = 0
    """Failed runs for which the surrogate may stand in."""
    watch: Literal["first", "all"] = "first"
    """Whether the first output or all of them must reach the tolerance."""
    return_period_years: Annotated[float, Field(ge=1)] | None = None
    """Also aim at this return period's damage."""
    audit: Annotated[int, Field(ge=0)] = 0
    """Random events to simulate as a check on the surrogate."""
    coarse_factor: Annotated[int, Field(ge=1, le=16)] | None = None
    """Two fidelities: the coarse cells are this many times as wide. 1 is off; None, if it pays."""
    screen: bool = False
    """Spend a few more floods, outside max_runs, to say which drivers matter."""
    record_resamples: Annotated[int, Field(ge=0, le=10_000)] = 100
    """Bootstrap resamples of the record's years; 0 for no such interval."""

    @field_validator("method")
    @classmethod
    def _known_method(cls, method: str) -> str:
        from surrogate import METHODS

        if method in _BASELINES:
            raise ValueError(f"'{method}' is a baseline for 'floodmark compare'. Use auto")
        if method not in METHODS:
            known = [name for name in METHODS if name not in _BASELINES]
            raise ValueError(f"there is no method '{method}'. {suggestion(method, known)}")
        return method

    @field_validator("tolerance")
    @classmethod
    def _fraction(cls, tolerance: float | None) -> float | None:
        if tolerance is not None and not 0 <= tolerance < 1:
            raise ValueError(
                f"{tolerance:g} is not a fraction below 1. Write 0.05 for ±5%, or 0 to spend "
                "every run"
            )
        return tolerance or None

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        if self.method == "all":
            return self
        if self.audit and not 5 <= self.audit < self.max_runs:
            raise ValueError(
                f"an audit of {self.audit} runs does not fit. Give 5 or more, and under max_runs"
            )
        if (self.coarse_factor or 1) > 1 and (self.audit or self.method != "auto"):
            raise ValueError("coarse_factor needs the method 'auto' and no audit. Remove one")
        return self


class BudgetSettings(Section):
    wall_time_s: PositiveFloat | None = None
    """Stop after this long."""
    core_hours: PositiveFloat | None = None
    """Stop before the runs have used this many."""
    money: PositiveFloat | None = None
    """Stop before the runs have cost this much."""
    price_per_core_hour: PositiveFloat | None = None
    """Turns core-hours into money."""

    @model_validator(mode="after")
    def _money_has_a_price(self) -> Self:
        if self.money and not self.price_per_core_hour:
            raise ValueError("a budget in money needs a price. Add price_per_core_hour")
        return self


class TrackingSettings(Section):
    enabled: bool = True
    """Whether to log to MLflow."""
    uri: str | None = None
    """A tracking server; else MLFLOW_TRACKING_URI, else mlflow.db among the results."""
    experiment: Annotated[str, Field(min_length=1, max_length=250)] = "floodmark"
    """The MLflow experiment's name."""


class StudySettings(Section):
    name: Annotated[str, Field(min_length=1, max_length=250)] | None = None
    """The title of the report."""
    records: RecordsSettings = RecordsSettings()
    events: EventSettings = EventSettings()
    basin: BasinSettings | None = None
    model: ModelSettings | None = None
    defences: DefenceSettings | None = None
    simulator: SimulatorSettings | None = None
    exposure: ExposureSettings | None = None
    learning: LearningSettings = LearningSettings()
    uncertainty: UncertaintySettings = UncertaintySettings()
    budget: BudgetSettings = BudgetSettings()
    tracking: TrackingSettings = TrackingSettings()
    report: ReportSettings = ReportSettings()

    @model_validator(mode="after")
    def _own_solver_for_changes(self) -> Self:
        if self.simulator and self.model and (self.model.drainage or self.model.roughness_factor):
            raise ValueError(
                "an outside simulator would not see the drainage or roughness_factor of [model]. "
                "Make that change in its own files"
            )
        return self
