"""What a forecast takes from a study file: the model, the buildings and the ordinary waters."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from floodmark.basin.catchment import Catchment
from floodmark.errors import InputError, suggestion
from floodmark.forecast.boundaries import BoundarySource
from floodmark.forecast.settings import ForecastSettings
from floodmark.formats.exposure import Exposure, read_exposure
from floodmark.formats.model import FloodModel
from floodmark.formats.study_file import read_study_part
from floodmark.risk import DamageModel
from floodmark.runs.solver import SolverSimulator
from floodmark.study.inland import Inland, read_inland
from floodmark.study.model_setup import read_study_model
from floodmark.study.settings import StudySettings
from floodmark.study.simulators import solver_for
from simulator import Forcing


class _Tables(StudySettings):
    forecast: ForecastSettings = ForecastSettings()


@dataclass(frozen=True, kw_only=True, eq=False)
class Site:
    path: Path
    name: str
    settings: ForecastSettings
    solver: SolverSimulator
    exposure: Exposure
    damage: DamageModel
    """Before the tide rule, which needs a flood."""
    waters: BoundarySource
    inland: Inland
    spin_up_s: float
    notes: tuple[str, ...]

    @property
    def model(self) -> FloodModel:
        return self.solver.model

    @property
    def catchment(self) -> Catchment | None:
        return self.inland.catchment

    @cached_property
    def fed_model(self) -> FloodModel:
        """The model with the inlets of its basin."""
        upstream = self.solver.upstream
        return upstream.feed(self.model, Forcing(duration_s=60))[0] if upstream else self.model

    @property
    def feeds(self) -> list[Path]:
        """The files that are read afresh at every issue."""
        settings = self.settings
        gauges = (settings.sea_level, settings.river, *settings.stages.values())
        paths = [path for gauge in gauges if gauge for path in gauge.file]
        return [*paths, *filter(None, [settings.observed_rain])]

    @property
    def files(self) -> list[Path]:
        parts: tuple[Any, ...] = (
            self.model,
            self.exposure,
            self.waters,
            *self.inland.parts.values(),
        )
        return [self.path, *self.feeds, *(path for part in parts for path in part.files)]

    @cached_property
    def cells(self) -> np.ndarray:
        """Flat indices of the solver's cells that hold water."""
        return np.flatnonzero(self.model.domain.computed)

    @cached_property
    def built_cells(self) -> np.ndarray:
        """Those of `cells` that hold a building."""
        cells = self.model.grid.cell_of(*self.model.map_grid.centres(self.damage.cells))
        built = np.intersect1d(cells, self.cells)
        return built if len(built) else self.cells


def read_site(path: Path) -> Site:
    if path.is_dir():
        raise InputError(path, "this is a folder", "Give the study file, such as study.toml")
    tables = read_study_part(path, _Tables)
    if tables.model is None or tables.exposure is None:
        cause = f"there is no [{'exposure' if tables.model else 'model'}]"
        raise InputError(path, cause, "Add it: a forecast needs a flood model and buildings")
    model, exposure = read_study_model(tables.model), read_exposure(tables.exposure)
    inland = read_inland(tables, model, path)
    model = inland.defences.model if inland.defences else model
    for name in tables.forecast.stages.keys() - model.domain.gauges.keys():
        gauges = model.domain.gauges
        remedy = suggestion(name, gauges) if gauges else "Add a gauge to the model"
        raise InputError(
            path, "the model has no such gauge", remedy, f"key 'forecast.stages.{name}'"
        )
    waters = BoundarySource(path, model, tables.records, tables.events, tables.forecast)
    notes = [*model.notes, *exposure.notes, *inland.notes]
    if inland.defences and inland.defences.failures:
        notes.append(
            "Walls with a fragility curve are taken to hold, and barriers to close. To see a "
            "breach, give it above_m or from_start."
        )
    if tables.simulator:
        notes.append("A forecast runs floodmark's own solver, not the study's [simulator].")
    return Site(
        path=path,
        name=tables.name or (path.stem == "study" and path.resolve().parent.name) or path.stem,
        settings=tables.forecast,
        solver=solver_for(model, tables.model, inland.upstream),
        exposure=exposure,
        damage=DamageModel(exposure, model.map_grid, model.map_bed_m, tables.exposure),
        waters=waters,
        inland=inland,
        spin_up_s=3600 * tables.events.spin_up_h,
        notes=tuple(notes),
    )
