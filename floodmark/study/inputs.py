"""Everything that a study file names, read and checked before any flood is run."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from floodmark.errors import InputError
from floodmark.events import EventSet, build_event_set
from floodmark.events.settings import BYTES_PER_EVENT
from floodmark.formats.exposure import Exposure, read_exposure
from floodmark.formats.memory import require_memory
from floodmark.formats.model import FloodModel
from floodmark.formats.study_file import read_study_part
from floodmark.risk import DamageModel
from floodmark.runs.job import Job
from floodmark.study.cross_checks import cross_warnings
from floodmark.study.inland import Inland, read_inland
from floodmark.study.model_setup import on_study_cells, read_study_model, with_drain_warning
from floodmark.study.settings import StudySettings


@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs:
    path: Path
    settings: StudySettings
    seed: int
    events: EventSet
    model: FloodModel | None
    exposure: Exposure | None
    damage: DamageModel | None
    """Before the tide rule, which needs a flood."""
    inland: Inland
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    """Where the inputs contradict each other. They are notes too."""

    @property
    def name(self) -> str:
        unnamed = self.path.stem == "study" and self.path.resolve().parent.name
        return self.settings.name or unnamed or self.path.stem

    @property
    def files(self) -> dict[str, tuple[Path, ...]]:
        parts = {"records": self.events, "model": self.model, "exposure": self.exposure}
        parts |= {name.lower(): part for name, part in self.inland.parts.items()}
        return {name: tuple(part.files) for name, part in parts.items() if part is not None}

    @property
    def all_files(self) -> list[Path]:
        read = (path for paths in self.files.values() for path in paths)
        return list(dict.fromkeys((self.path, *read, *_files_in(self.settings.model_dump()))))

    def describe(self) -> dict[str, list[str]]:
        parts = {"Events": self.events, "Flood model": self.model, "Exposure": self.exposure}
        parts |= self.inland.parts
        return {name: part.describe() for name, part in parts.items() if part is not None}

    def calm_job(self) -> Job | None:
        """An ordinary high tide, for the tide rule. None where there is no sea."""
        storm = self.events.calm()
        return None if storm is None else Job.rounded("the ordinary tide", {}, storm)


def _files_in(setting: object) -> Iterator[Path]:
    if isinstance(setting, Path) and setting.is_file():
        yield setting
    elif isinstance(setting, dict | list | tuple):
        for part in setting.values() if isinstance(setting, dict) else setting:
            yield from _files_in(part)


def read_inputs(path: Path, seed: int, *, quiet: bool = False) -> Inputs:
    if path.is_dir():
        raise InputError(path, "this is a folder", "Give the study file, such as study.toml")
    settings = read_study_part(path, StudySettings)
    if settings.exposure and not settings.model:
        raise InputError(
            path,
            "[exposure] needs the terrain of a flood model, and there is no [model]",
            "Add [model] with a path. If an outside model gives the damages, remove [exposure]",
        )
    count = settings.events.count
    require_memory(BYTES_PER_EVENT * count, path, f"{count:,} events", "Lower count in [events]")
    if not quiet:
        print(f"Reading {path}", file=sys.stderr)
    # The records come last, since they take longest to find fault with.
    given = read_study_model(settings.model) if settings.model else None
    model = given and (given.fine or given)  # so that defences stay on their lines
    inland = read_inland(settings, model, path)
    model = inland.defences.model if inland.defences else model
    exposure = damage = None
    if model and settings.exposure:
        exposure = read_exposure(settings.exposure)
        damage = DamageModel(exposure, model.map_grid, model.map_bed_m, settings.exposure)
    events = build_event_set(settings.records, settings.events, seed=seed, source=path)
    events = inland.events(events, seed)
    if given and model and settings.model:
        model = on_study_cells(model, given, settings.model, damage, events)
    if model and damage and not settings.simulator:
        model = with_drain_warning(model, damage, events)
    years = settings.learning.return_period_years
    if years and years * events.events_per_year <= 1:
        raise InputError(
            path,
            f"events come once in {1 / events.events_per_year:.3g} years, so the {years:g}-year "
            "damage is zero",
            "Give a longer period",
            "key 'learning.return_period_years'",
        )
    warnings = cross_warnings(events, model, damage, path)
    if not quiet:  # before the runs, which may take days
        print(*(f"warning: {warning}\n" for warning in warnings), sep="", end="", file=sys.stderr)
    return Inputs(
        path=path,
        settings=settings,
        seed=seed,
        events=events,
        model=model,
        exposure=exposure,
        damage=damage,
        inland=inland,
        notes=tuple(dict.fromkeys((*_notes(events, model, exposure), *inland.notes, *warnings))),
        warnings=warnings,
    )


def _notes(events: EventSet, model: FloodModel | None, exposure: Exposure | None) -> Iterator[str]:
    yield from events.notes
    if model:
        yield from events.check_datum(model.datum)
        yield from model.notes
    if exposure:
        yield from exposure.notes
