"""From the [basin] table to a catchment."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel
from scipy.ndimage import binary_erosion

from floodmark.arrays import Floats, Mask
from floodmark.basin.catchment import Catchment
from floodmark.basin.drainage import FlowDirections, flow_directions, split
from floodmark.basin.settings import BasinSettings
from floodmark.errors import InputError
from floodmark.formats.features import read_features
from floodmark.formats.memory import require_memory
from floodmark.formats.model import FloodModel, read_model
from floodmark.formats.model.terrain import TerrainReader
from floodmark.formats.settings import InputPath, Section
from floodmark.formats.study_file import read_study_part
from floodmark.model.grid import RasterGrid

_BYTES_PER_CELL = 200
_USUAL_SLOPE_MANNING = 0.3
_SNAP_CELLS = 5
_MOST_SUB_BASINS = 20_000


class _ModelPath(BaseModel):
    path: InputPath


class _Tables(Section):
    basin: BasinSettings | None = None
    model: _ModelPath | None = None


def read_catchment(
    study: str | PathLike[str], *, at: tuple[float, float] | None = None
) -> Catchment:
    """Delineate the catchment of a study's flood model, or of a gauge.

    Args:
        study: A study file with [basin].
        at: A point on a stream, in the CRS of the basin's terrain, in place of the model.
    """
    source = Path(study)
    tables = read_study_part(source, _Tables)
    if tables.basin is None:
        raise InputError(source, "there is no [basin]", "Add [basin.terrain] with an elevation")
    if at is not None:
        return delineate(tables.basin, at, source)
    if tables.model is None:
        cause = "there is no [model] for the basin to drain to"
        raise InputError(source, cause, "Add one, or name a point on a stream with --at X Y")
    return delineate(tables.basin, read_model(tables.model.path), source)


def rained_on(study: Path) -> tuple[RasterGrid, Mask]:
    """The cells whose rain matters to a study: those of its model and of its basin."""
    tables = read_study_part(study, _Tables)
    if tables.model is None:
        cause = "Thiessen weights need an area, and there is no [model]"
        raise InputError(study, cause, "Add one, or give each gauge a weight")
    model = read_model(tables.model.path)
    if tables.basin is None:
        return model.grid, model.domain.computed
    catchment = delineate(tables.basin, model, study)
    drains = catchment.network.label.reshape(catchment.grid.shape) >= 0
    return catchment.grid, drains | catchment.drainage.inside


def delineate(
    settings: BasinSettings, target: FloodModel | tuple[float, float], source: Path
) -> Catchment:
    terrain = TerrainReader(settings.terrain, source)
    cells = terrain.bed_m.size
    require_memory(_BYTES_PER_CELL * cells, source, f"a basin of {cells:,} cells", "Resample it")
    directions = flow_directions(_burnt(terrain, settings), terrain.cell_size_m)
    if isinstance(target, FloodModel):
        model_cell = target.grid.cell_of(*terrain.grid.centres(), terrain.grid.crs)
        inside = terrain.active & (model_cell >= 0) & target.domain.computed.flat[model_cell]
        if not inside.any():
            cause = "the basin's terrain does not overlap the flood model"
            remedy = "Give a terrain that covers the model and the land above it, and check its CRS"
            raise InputError(source, cause, remedy, "key 'basin.terrain.elevation'")
    else:
        inside = _gauge_cell(terrain, directions, target, settings, source)
    drainage = FlowDirections(directions, inside, terrain.cell_size_m)
    if not len(drainage.entries):
        cause = "no land of this terrain drains into the flood model from outside it"
        remedy = "Give a terrain that reaches the divides upstream, or remove [basin]"
        raise InputError(source, cause, remedy, "key 'basin.terrain.elevation'")
    network = split(drainage, 1e6 * settings.stream_area_km2)
    if (count := len(network.downstream)) > _MOST_SUB_BASINS:
        cause = f"this makes {count:,} sub-basins, and the limit is {_MOST_SUB_BASINS:,}"
        raise InputError(source, cause, "Raise it", "key 'basin.stream_area_km2'")
    entered = drainage.below[drainage.entries]
    if isinstance(target, FloodModel):
        entry_xy = target.grid.centres(model_cell.flat[entered])
        terrain.notes += _model_notes(target)
    else:
        entry_xy = terrain.grid.centres(entered)
    manning = _manning(terrain, settings)
    drains = network.label.reshape(inside.shape) >= 0
    return Catchment(
        settings=settings,
        grid=terrain.grid,
        bed_m=terrain.bed_m,
        manning=manning,
        drainage=drainage,
        network=network,
        entry_xy=np.column_stack(entry_xy),
        files=tuple(dict.fromkeys(terrain.files)),
        notes=tuple(dict.fromkeys([*terrain.notes, *_notes(terrain, drains, settings)])),
    )


def _burnt(terrain: TerrainReader, settings: BasinSettings) -> Floats:
    """The heights, with the mapped rivers cut in so that the streams follow them."""
    if settings.rivers is None:
        return terrain.bed_m
    from rasterio.features import rasterize

    rivers, grid = read_features(settings.rivers), terrain.grid
    rivers.require_shapes(1, "rivers")
    terrain.files += rivers.files
    cut = rasterize(rivers.shapes_in(grid.crs), grid.shape, transform=grid.transform, dtype="uint8")
    if not cut[terrain.active].any():
        raise InputError(settings.rivers, "no river lies on the basin's terrain", "Check its CRS")
    return terrain.bed_m - settings.burn_m * cut


def _gauge_cell(
    terrain: TerrainReader,
    directions: NDArray[np.uint8],
    at: tuple[float, float],
    settings: BasinSettings,
    source: Path,
) -> Mask:
    """A mask of the stream cell nearest a point."""
    inside = np.zeros(terrain.grid.shape, bool)
    area_m2 = FlowDirections(directions, inside, terrain.cell_size_m).area_m2
    streams = np.flatnonzero(terrain.active.ravel() & (area_m2 >= 1e6 * settings.stream_area_km2))
    column, row = terrain.grid.position_of(*at)
    rows, columns = np.divmod(streams, inside.shape[1])
    away = np.hypot(columns + 0.5 - column, rows + 0.5 - row)
    if not away.min(initial=np.inf) <= _SNAP_CELLS:
        raise InputError(
            source,
            f"no stream passes within {_SNAP_CELLS} cells of x = {at[0]:.8g}, y = {at[1]:.8g}",
            f"Give a point on a stream, in {terrain.grid.crs.name}, or lower stream_area_km2",
        )
    inside.flat[streams[away.argmin()]] = True
    return inside


def _manning(terrain: TerrainReader, settings: BasinSettings) -> Floats:
    if settings.terrain.manning is None and settings.terrain.land_cover is None:
        terrain.notes.append(
            f"The basin's slopes have no roughness, so n is {_USUAL_SLOPE_MANNING}."
        )
        return np.full(terrain.grid.shape, _USUAL_SLOPE_MANNING)
    return np.broadcast_to(terrain.manning(), terrain.grid.shape)


def _model_notes(model: FloodModel) -> Iterator[str]:
    if model.domain.discharge_columns:
        yield (
            "The flood model's own inflows are kept beside the basin's runoff. If they stand for "
            "the same streams, remove them, or that water is counted twice."
        )


def _notes(terrain: TerrainReader, drains: Mask, settings: BasinSettings) -> Iterator[str]:
    if cut := int((drains & ~binary_erosion(terrain.active)).sum()):
        yield (
            f"The catchment reaches the edge of the basin's terrain in {cut:,} cells. Any land "
            "beyond that drains this way is left out."
        )
    if not settings.runoff.initial_loss_mm_h:
        yield "The basin has no losses, so all its rain runs off; set them under [basin.runoff]."
