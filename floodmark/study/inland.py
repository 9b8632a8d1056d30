"""What a study lays around and over its flood model: a basin upstream, and defences."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from floodmark.basin.catchment import Catchment
from floodmark.basin.reading import delineate
from floodmark.basin.upstream import Upstream
from floodmark.defences.reading import Defences, read_defences
from floodmark.errors import InputError
from floodmark.events import EventSet
from floodmark.model import FloodModel
from floodmark.study.settings import StudySettings


@dataclass(frozen=True, eq=False)
class Inland:
    catchment: Catchment | None = None
    defences: Defences | None = None

    @property
    def parts(self) -> dict[str, Any]:
        """Those that the study has, by heading."""
        parts = {"Basin": self.catchment, "Defences": self.defences}
        return {name: part for name, part in parts.items() if part is not None}

    @property
    def notes(self) -> list[str]:
        return [note for part in self.parts.values() for note in part.notes]

    @cached_property
    def upstream(self) -> Upstream | None:
        return self.catchment.upstream() if self.catchment else None

    def events(self, weather: EventSet, seed: int) -> EventSet:
        """The study's events: the weather, and the failures of its defences."""
        if self.catchment and not any(name.startswith("rain_mm") for name in weather.drivers):
            cause = "a basin turns rain into flow, and these events have no rain"
            raise InputError(weather.source, cause, "Add [records.rain]", "table [basin]")
        return self.defences.in_catalogue(weather, seed=seed) if self.defences else weather

    def require_own_solver(self, source: Path) -> None:
        if name := next(iter(self.parts), None):
            cause = "this works with floodmark's own solver only; an outside model would ignore it"
            remedy = "Remove it, and build it into that model"
            raise InputError(source, cause, remedy, f"table [{name.lower()}]")


def read_inland(settings: StudySettings, model: FloodModel | None, source: Path) -> Inland:
    basin, defences = settings.basin, settings.defences
    if model is None:
        if basin or defences:
            place = "table [basin]" if basin else "table [defences]"
            raise InputError(source, "this needs a flood model", "Add [model] with a path", place)
        return Inland()
    defended = read_defences(defences, model, source) if defences else None
    return Inland(delineate(basin, model, source) if basin else None, defended)
