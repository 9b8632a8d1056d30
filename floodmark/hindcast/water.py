"""Observed water: high-water marks, gauges and flood extents, placed on the model's map grid."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError

from floodmark.arrays import Floats, Indices
from floodmark.errors import InputError, suggestion
from floodmark.formats.datums import check_datum
from floodmark.formats.exposure.labels import find_height
from floodmark.formats.exposure.rows import Rows, leading_line, place, refuse, settle_unit
from floodmark.formats.extents import read_extent
from floodmark.formats.features import VECTOR_SUFFIXES, Features, read_features
from floodmark.formats.tables import Table, read_table
from floodmark.formats.units import unit_in
from floodmark.hindcast.losses import ends_of, utc
from floodmark.hindcast.settings import ExtentSettings, MarkSettings, StageSettings
from floodmark.model import FloodModel
from floodmark.records import RecordsSettings, read_records
from floodmark.records.record import Record

_LEVELS = ("level", "water_level", "peak_level", "stage", "elevation", "elev")
_DEPTHS = ("depth", "water_depth", "height_above_gnd")
_DEEPEST_M, _LOWEST_M = 15.0, -1.0
"""The usual mark's height over the ground, beyond which its unit or datum must be wrong."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Marks:
    name: str
    calibrate: bool
    rows: pd.DataFrame
    """`start`, `end`, `cell`, `level_m` and `where`."""
    notes: tuple[str, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Stages:
    name: str
    calibrate: bool
    cell: int
    record: Record
    notes: tuple[str, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Extent:
    name: str
    settings: ExtentSettings
    start: pd.Timestamp
    end: pd.Timestamp
    flooded: Floats
    """For each cell of the map: 1, 0, or NaN where unknown."""
    notes: tuple[str, ...] = ()


def read_marks(settings: MarkSettings, model: FloodModel) -> Marks:
    path = settings.file
    rows: Rows
    if path.suffix.lower() in VECTOR_SUFFIXES:
        rows = read_features(path, crs=settings.crs)
        rows.require_shapes(0, "high-water marks")
    else:
        rows = read_table(path, header=True)
    cells = _cells(model, *_positions(rows, settings))
    if not (inside := cells >= 0).any():
        remedy = "Check crs, and that x and y are not swapped"
        raise InputError(path, "every mark lies outside the flood model", remedy)
    bed_m = model.map_bed_m.ravel()[cells].astype(np.float64)
    level_m, times = _mark_levels_m(rows, settings, bed_m), _mark_times(rows, settings)
    if not _LOWEST_M < (usual_m := np.median((level_m - bed_m)[inside])) < _DEEPEST_M:
        side = "above" if usual_m > 0 else "below"
        cause = f"the marks are typically {abs(usual_m):.1f} m {side} the model's ground"
        raise InputError(path, cause, "Check their unit, and reach the terrain's datum by offset_m")
    table = pd.DataFrame({"start": times, "end": ends_of(times), "cell": cells, "level_m": level_m})
    kept = inside & ~table.duplicated()
    table["where"] = [
        f"{'feature' if isinstance(rows, Features) else 'line'} {n}" for n in rows.lines
    ]
    notes = list(getattr(rows, "notes", ()))
    if not inside.all():
        notes.append(f"{path.name}: left out, as outside the model: {place(rows, ~inside)}.")
    return Marks(
        name=settings.name or path.name,
        calibrate=settings.calibrate,
        rows=table[kept].reset_index(drop=True),
        notes=tuple(notes),
    )


def _positions(rows: Rows, settings: MarkSettings) -> tuple[Floats, Floats, Any]:
    if isinstance(rows, Features):
        points = shapely.centroid(rows.shapes)
        return shapely.get_x(points), shapely.get_y(points), rows.crs
    lon = rows.find("lon", "longitude", "longitude_dd")
    if lon and not rows.find("x"):
        lat = rows.require("lat", "latitude", "latitude_dd")
        return rows.numbers(lon), rows.numbers(lat), settings.crs or "EPSG:4326"
    if (crs := settings.crs or leading_line(rows, "crs")) is not None:
        try:
            CRS(crs)
        except CRSError:
            cause = f"'{crs}' is not a coordinate reference system"
            raise InputError(rows.path, cause, "Give a code such as EPSG:32617") from None
    return rows.numbers(rows.require("x")), rows.numbers(rows.require("y")), crs


def _mark_levels_m(rows: Rows, settings: MarkSettings, bed_m: Floats) -> Floats:
    level = find_height(rows, _LEVELS)
    column = level or find_height(rows, _DEPTHS) or rows.require("level_m", "depth_m")
    scale = settle_unit(rows.path, f"'{column}'", unit_in(column), settings.unit, "unit")
    values = rows.numbers(column)
    wrong = (np.abs(values) >= 9999) | (level is None) & (values < 0)
    refuse(rows, wrong, column, "this is no possible height", "Correct it, or remove the mark")
    return scale * values + (settings.offset_m if level else bed_m)


def _mark_times(rows: Rows, settings: MarkSettings) -> pd.DatetimeIndex:
    if settings.time:
        return pd.DatetimeIndex([utc(settings.time)] * len(rows))
    if (column := rows.find("time", "date")) is None:
        remedy = "Add a column time, or give time = 2017-09-11 beside its file in the study"
        raise InputError(rows.path, "nothing says when the flood was", remedy)
    if isinstance(rows, Table):
        return rows.times(column)
    times = pd.to_datetime(rows.text(column), utc=True, format="ISO8601", errors="coerce")
    refuse(rows, times.isna(), column, "this is not a time", "Write it as 2017-09-11")
    return times


def read_stages(settings: StageSettings, model: FloodModel, source: Path) -> Stages:
    name, table = settings.name or settings.file[0].name, "table [[observed.gauges]]"
    if settings.x is not None and settings.y is not None:
        cell = int(_cells(model, [settings.x], [settings.y], settings.crs)[0])
    elif name in model.domain.gauges:
        cell = int(_cells(model, *model.grid.centres([model.domain.gauges[name]]), None)[0])
    else:
        known = f". {suggestion(name, model.domain.gauges)}" if model.domain.gauges else ""
        raise InputError(source, f"the model has no gauge '{name}'", f"Give x and y{known}", table)
    if cell < 0:
        raise InputError(
            source, f"'{name}' lies outside the flood model", "Check x, y and crs", table
        )
    record = read_records(RecordsSettings(sea_level=settings))["sea_level"]
    notes = (*record.notes, *check_datum(record.datum, model.datum, source, table))
    return Stages(name=name, calibrate=settings.calibrate, cell=cell, record=record, notes=notes)


def read_flood_extent(settings: ExtentSettings, model: FloodModel) -> Extent:
    flooded = read_extent(settings.file, model.map_grid)
    flooded = np.where(np.isnan(model.map_bed_m), np.nan, flooded).ravel()
    if np.isnan(flooded).all():
        remedy = "Check its place and its coordinate reference system"
        raise InputError(settings.file, "this covers none of the flood model", remedy)
    start = utc(settings.time)
    return Extent(
        name=settings.name or settings.file.name,
        settings=settings,
        start=start,
        end=ends_of(pd.DatetimeIndex([start]))[0],
        flooded=flooded,
    )


def _cells(model: FloodModel, x: Any, y: Any, crs: Any) -> Indices:
    """-1 where the model has no ground."""
    cells = model.map_grid.cell_of(x, y, crs or model.grid.crs)
    return np.where(np.isfinite(model.map_bed_m.ravel()[cells]), cells, -1)
