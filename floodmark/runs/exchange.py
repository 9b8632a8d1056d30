"""The files by which an outside model is told of an event, and by which it answers."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import pandas as pd

from floodmark.errors import InputError, RunError
from floodmark.formats.outputs import write_csv, write_json
from floodmark.formats.rasters import read_raster
from floodmark.formats.text import read_text
from floodmark.model.grid import RasterGrid
from floodmark.runs.job import Job, Run, checked_damages, checked_levels
from floodmark.runs.keys import digest

_FORMAT = 1
_SERIES = ("time_s", "level_m", "rain_mm_h", "river_m3_s")


class Exchange(Protocol):
    @property
    def identity(self) -> str: ...

    def write(self, job: Job, folder: Path) -> None: ...

    def read(self, folder: Path, stdout: str) -> Run:
        """The answer left in `folder`. One that is absent, cut short or absurd is a RunError."""


class DamageExchange:
    """event.json and forcing.csv in; damage.json, or else the last line printed, out."""

    identity = "damage"

    def write(self, job: Job, folder: Path) -> None:
        write_event(job, folder)

    def read(self, folder: Path, stdout: str) -> Run:
        path = folder / "damage.json"
        if path.is_file():
            where, text = path.name, read_text(path)
        else:
            where, text = "the last line printed", stdout.strip().rpartition("\n")[2]
        with suppress(ValueError):
            return Run(damages=checked_damages(float(text)))
        try:
            return Run(damages=checked_damages(json.loads(text)))
        except (ValueError, OverflowError, RecursionError):
            raise RunError(
                f"{where} is {text.strip()[:60]!r}, not a number or a JSON object of damages"
            ) from None


@dataclass(frozen=True)
class LevelExchange:
    """event.json and forcing.csv in; peak_level.tif on the model's grid out."""

    grid: RasterGrid

    @property
    def identity(self) -> str:
        return digest("levels", self.grid.shape, self.grid.transform[:6])

    def write(self, job: Job, folder: Path) -> None:
        write_event(job, folder)

    def read(self, folder: Path, stdout: str) -> Run:
        if not (folder / "peak_level.tif").is_file():
            raise RunError("it wrote no peak_level.tif")
        try:
            raster = read_raster(folder / "peak_level.tif")
        except InputError as error:
            raise RunError(f"peak_level.tif: {error.cause}") from None
        # Each cell of the model finds its own in the map, whichever way up that was written.
        cells = raster.grid.cell_of(*self.grid.centres(), self.grid.crs)
        if raster.grid.shape != self.grid.shape or (cells < 0).any():
            raise RunError("peak_level.tif is not on the grid of the model")
        return Run(levels_m=checked_levels(raster.values.ravel()[cells], self.grid.shape))


def write_event(job: Job, folder: Path) -> None:
    write_json(folder / "event.json", {"format": _FORMAT, "name": job.name, **job.drivers})
    series = {name: values for name in _SERIES if (values := getattr(job.storm, name)) is not None}
    write_csv(folder / "forcing.csv", pd.DataFrame(series))
