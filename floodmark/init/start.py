"""From files or a box to study.toml, model.toml and a picture."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
from pyproj import Transformer

from floodmark.download.box import parse_box
from floodmark.errors import InputError
from floodmark.formats.built_in import CURVES
from floodmark.formats.folder import publishing, require_free
from floodmark.formats.outputs import write_text
from floodmark.init import study
from floodmark.init.cells import describe_cells, seconds_per_flood
from floodmark.init.draft import Draft
from floodmark.init.edges import find_edges
from floodmark.init.exposure import write_exposure
from floodmark.init.gather import gather
from floodmark.init.ground import Ground, read_ground
from floodmark.init.model import write_model
from floodmark.init.picture import draw
from floodmark.init.place import Place, RecordFiles
from floodmark.init.records import write_records

_File = str | PathLike[str]
_STUDY, _MODEL, _PICTURE = "study.toml", "model.toml", "overview.png"


@dataclass(frozen=True)
class Started:
    """A study that has been written."""

    study: Path
    """Its file. model.toml lies beside it."""
    picture: Path | None
    """Of terrain, boundaries, gauges and buildings. None without a terrain."""
    found: tuple[str, ...]
    """What was understood of the files."""
    assumptions: tuple[str, ...]
    """Each is marked ASSUMED in the files."""
    to_do: tuple[str, ...]
    """Each is marked TO DO in the files, and the study stops until it is settled."""
    notes: tuple[str, ...]
    """What was looked for and not found, and what looks wrong in a file."""


def init_study(
    out: _File,
    *,
    terrain: _File | None = None,
    buildings: _File | None = None,
    curves: _File | Sequence[_File] = (),
    sea_level: _File | None = None,
    offset_m: float | None = None,
    rain: _File | None = None,
    river: _File | None = None,
    bbox: str | Sequence[float] | None = None,
    inland: bool = False,
    name: str | None = None,
    minutes: float = 15.0,
    quiet: bool = False,
    confirm: Callable[[str], bool] | None = None,
) -> Started:
    """Write a commented study and flood model. With no files and no box, they are a template.

    Args:
        out: The folder. A study file that you have edited there is kept under another name.
        terrain: A raster of the heights of land and sea bed.
        buildings: A table, a vector file, a value raster or a Delft-FIAT folder.
        curves: Files of depth-damage curves, or "usace", "jrc" or "mlit".
        sea_level: A tide gauge's record.
        rain: A rain gauge's record.
        river: A record of river flow.
        offset_m: Added to the sea levels to reach the terrain's datum.
        bbox: West, south, east and north in degrees. What is not given is downloaded for it.
        inland: With `bbox`, leave out the sea.
        name: Of the place. By default, the folder's.
        minutes: The time on one core that the study's floods may take, which sets the grid.
        quiet: Show no progress.
        confirm: Asked before a large download, or one with special terms. False stops.

    Returns:
        The files, with what was found, assumed and left to do.

    Raises:
        InputError: A file or a service cannot be used. If a key would mend that, the files are
            written all the same, with the place marked TO DO.
    """
    folder, box = Path(out), None if bbox is None else parse_box(bbox)
    records = {"sea_level": sea_level, "rain": rain, "river": river}
    named = [curves] if isinstance(curves, str | PathLike) else curves
    place = Place(
        terrain=_existing(terrain) if terrain else None,
        buildings=_existing(buildings) if buildings else None,
        curves=tuple(str(one) if one in CURVES else _existing(one) for one in named),
        records={kind: RecordFiles((_existing(file),)) for kind, file in records.items() if file},
        offset_m=offset_m,
    )
    _check_options(place, has_box=box is not None, inland=inland, minutes=minutes)
    if folder.exists() and not folder.is_dir():
        raise InputError(folder, "this is a file, not a folder", "Give a folder for the study")
    try:
        require_free(folder, (_STUDY, _MODEL, _PICTURE))
    except InputError as error:
        raise InputError(error.source, error.cause, "Move it, or choose another folder") from None
    if box:
        gather(place, box, folder, inland=inland, quiet=quiet, confirm=confirm)
    return _write(place, folder, (name or folder.resolve().name or "Study")[:250], minutes)


def _existing(file: _File) -> Path:
    if not Path(file).exists():
        raise InputError(file, "this does not exist", "Correct the path")
    return Path(file)


def _check_options(place: Place, *, has_box: bool, inland: bool, minutes: float) -> None:
    has_sea = "sea_level" in place.records
    if not 0 < minutes < math.inf:
        raise InputError("--minutes", f"{minutes:g} is no length of time", "Give a number above 0")
    if inland and (has_sea or not has_box):
        cause = "this leaves the sea out of a download"
        raise InputError("--inland", cause, "Give it with --bbox, and without --sea-level")
    if place.offset_m is not None and not math.isfinite(place.offset_m):
        raise InputError("--offset-m", f"{place.offset_m} is not a height", "Give it in metres")
    if place.offset_m is not None and not has_sea and (inland or not has_box):
        raise InputError("--offset-m", "there is no sea level to add it to", "Give --sea-level")


def _write(place: Place, folder: Path, name: str, minutes: float) -> Started:
    draft, model = Draft(folder / _STUDY), Draft(folder / _MODEL)
    read: Ground | InputError | None
    try:
        read = read_ground(place.terrain, place.land_cover, model.path) if place.terrain else None
    except InputError as error:
        read = error
    ground = read if isinstance(read, Ground) else None
    study.write_opening(draft, place, name)
    waters = write_records(draft, place, ground)
    exposure = write_exposure(draft, place, ground)
    edges = points = None
    cells = np.empty(0, np.int64)
    if ground:
        if exposure:
            move = Transformer.from_crs(exposure.crs, ground.grid.crs, always_xy=True)
            points = move.transform(exposure.x, exposure.y)
            cells = ground.grid.cell_of(*points)
            cells = cells[(cells >= 0) & np.isfinite(ground.bed_m.flat[cells])]
            if not len(cells):
                remedy = "Check their coordinate system, and that x and y are not swapped"
                draft.fault(InputError(exposure.path, "no building lies on the terrain", remedy))
        river = place.records.get("river")
        inflow, outflow = bool(river and not river.position), waters.rain or bool(river)
        edges = find_edges(ground, waters.sea, cells, inflow=inflow, outflow=outflow)
    study.write_method(draft, place, ground, seconds := seconds_per_flood(minutes))
    study.write_outlook(draft, place)
    study.write_credits(draft, place, exposure)
    write_model(model, place, read, waters, edges)
    with publishing(folder, "init") as staging:
        write_text(staging / _STUDY, draft.text)
        write_text(staging / _MODEL, model.text)
        if ground and edges:
            draw(staging / _PICTURE, place, ground, edges, points)
    if faults := draft.faults + model.faults:
        first, more = faults[0], len(draft.to_do + model.to_do) - 1
        remedy = (
            f"{first.remedy.rstrip('.')}. The study is in {folder} all the same, with this"
            f"{f' and {more} more' if more else ''} marked TO DO"
        )
        raise InputError(first.source, first.cause, remedy, first.place)
    found = [ground.describe()] if ground else []
    found += [describe_cells(model.path, seconds, cells)] if ground and not model.to_do else []
    found += waters.lines
    found += exposure.describe()[:1] if exposure and not draft.to_do else []
    warned = (*(ground.warnings if ground else ()), *(exposure.warnings if exposure else ()))
    return Started(
        study=draft.path,
        picture=folder / _PICTURE if ground else None,
        found=tuple(found),
        assumptions=(*draft.assumptions, *model.assumptions),
        to_do=(*draft.to_do, *model.to_do),
        notes=(*place.missing, *warned),
    )
