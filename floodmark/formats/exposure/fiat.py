"""A Delft-FIAT model folder: settings.toml, exposure as a table and shapes, and curves."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from floodmark.errors import InputError, listing
from floodmark.formats.exposure.curves import CurveLibrary, read_curves
from floodmark.formats.exposure.fiat_columns import FiatColumns
from floodmark.formats.exposure.inventory import FIAT, Curve, Exposure, OwnFlood
from floodmark.formats.exposure.rows import Rows, refuse, same_id, unit_named
from floodmark.formats.exposure.settings import ExposureSettings
from floodmark.formats.exposure.spread import read_value_raster
from floodmark.formats.features import Features, read_features
from floodmark.formats.settings import read_toml, resolve_path
from floodmark.formats.tables import read_table
from floodmark.formats.units import metres_per

_BELOW_ANY_FLOOR_M = 30.0
_COARSE_STEP_M = 0.02
_CRS_KEYS = ("global.crs", "global.srs.value", "model.srs.value", "global.srs", "model.srs")
_CURVE_KEYS = ("vulnerability.file", "vulnerability.dbase_file")
_TABLE_KEYS = ("exposure.csv.file", "exposure.csv", "exposure.geom.csv", "exposure.dbase_file")


class _Folder:
    """The settings.toml of a FIAT model, whose layout has changed between versions."""

    def __init__(self, path: Path) -> None:
        self.path = path / "settings.toml" if path.is_dir() else path
        if not self.path.is_file():
            cause = "this folder has no settings.toml, so it is not a Delft-FIAT model"
            raise InputError(path, cause, "Give a FIAT folder, or the building file itself")
        self.tables = read_toml(self.path)

    def _at(self, dotted: str) -> Any:
        value: Any = self.tables
        for key in dotted.split("."):
            value = value.get(key) if isinstance(value, dict) else None
        return value

    def get(self, *dotted: str) -> Any:
        """The value of the first of these keys that is set to other than a table."""
        values = (one for one in map(self._at, dotted) if not isinstance(one, dict | None))
        return next(values, None)

    def file(self, written: Any, key: str) -> Path:
        if not (written and isinstance(written, str)):
            raise InputError(self.path, "this names no file", "Add it", f"key '{key}'")
        try:
            path = resolve_path(written, self.path.parent)
        except ValueError as error:
            cause, _, remedy = str(error).partition(". ")
            raise InputError(self.path, cause, remedy, f"key '{key}'") from None
        if not path.exists():
            raise InputError(self.path, f"{path} does not exist", "Correct it", f"key '{key}'")
        return path.resolve()

    def named_file(self, *keys: str) -> Path | None:
        key = next((key for key in keys if self.get(key) is not None), None)
        return None if key is None else self.file(self.get(key), key)

    def shapes(self, settings: ExposureSettings) -> list[Features]:
        written = self._at("exposure.geom")
        entries = written if isinstance(written, list) else [written]
        layers = []
        if path := self.named_file("exposure.geom_file"):
            crs = settings.crs or self.get("exposure.crs", *_CRS_KEYS)
            layers.append(read_features(path, crs=crs))
        for entry in (entry for entry in entries if isinstance(entry, dict)):
            crs = settings.crs or entry.get("crs") or entry.get("settings", {}).get("srs")
            for key in (key for key in entry if re.fullmatch(r"file\d*", key)):
                path = self.file(entry[key], f"exposure.geom.{key}")
                layers.append(read_features(path, crs=crs or self.get(*_CRS_KEYS)))
        return layers

    @property
    def on_levels(self) -> bool:
        """Whether this is FIAT 1's flood.level, whose `elevation` is above the datum."""
        return str(self.get("model.method", "model.calc", "hazard.type")).lower().endswith("level")

    @property
    def on_datum(self) -> bool:
        """Whether its hazard is levels, and not depths."""
        reference = self.get("hazard.elevation_reference", "hazard.spatial_reference")
        return self.on_levels or str(reference).lower() == "datum"

    def own_flood(self, curve_unit: str | None) -> OwnFlood | None:
        try:
            path = self.named_file("hazard.file", "hazard.grid_file")
            unit = unit_named(self.get("hazard.unit"), self.path) or curve_unit
        except InputError:  # floodmark needs no hazard, and folders are passed on without theirs
            return None
        crs = self.get("hazard.crs", "hazard.settings.srs", *_CRS_KEYS)
        return OwnFlood(path=path, depths=not self.on_datum, unit=unit, crs=crs) if path else None


def read_fiat(settings: ExposureSettings) -> Exposure:
    folder = _Folder(settings.path)
    curve_unit = unit_named(folder.get("vulnerability.unit"), folder.path)
    if settings.curves:
        paths, curve_unit = settings.curves, None
    else:
        paths = (folder.named_file(*_CURVE_KEYS) or folder.file(None, _CURVE_KEYS[0]),)
    curve_unit = settings.curve_depth_unit or curve_unit
    library = read_curves(paths, depth_unit=curve_unit, scale=settings.curve_scale)
    curve_unit = None if settings.curves else curve_unit or library.unit
    notes = _step_notes(folder, curve_unit)
    if folder.get("model.type") != "grid" and (layers := folder.shapes(settings)):
        exposure = _buildings(folder, settings, layers, library, curve_unit)
        if folder.get("exposure.grid.file"):
            notes.append("Its buildings were read, and its [exposure.grid] was not.")
    elif grid := folder.named_file("exposure.grid.file"):
        crs = folder.get("exposure.grid.crs", "exposure.grid.settings.srs", *_CRS_KEYS)
        on_grid = settings.model_copy(update={"path": grid, "crs": settings.crs or crs})
        exposure = replace(read_value_raster(on_grid, library), source=FIAT)
    else:
        raise InputError(folder.path, "[exposure.geom] names no file", "Name the buildings there")
    exposure = exposure if settings.curves else _holding_first_points(exposure)
    return replace(
        exposure,
        currency=folder.get("exposure.damage_unit"),
        files=(folder.path, *exposure.files, *library.files),
        notes=(*exposure.notes, *notes),
        own_flood=folder.own_flood(curve_unit),
    )


def _step_notes(folder: _Folder, curve_unit: str | None) -> list[str]:
    step = folder.get("vulnerability.step_size")
    if (
        not (curve_unit and isinstance(step, int | float))
        or step * metres_per(curve_unit) < _COARSE_STEP_M
    ):
        return []
    return [
        f"Delft-FIAT rounds depths by its step_size, {step:g} {curve_unit}. floodmark does not."
    ]


def _buildings(
    folder: _Folder,
    settings: ExposureSettings,
    layers: list[Features],
    library: CurveLibrary,
    curve_unit: str | None,
) -> Exposure:
    features, files = _joined(layers), [file for layer in layers for file in layer.files]
    rows: Rows = features
    if table := folder.named_file(*_TABLE_KEYS):
        rows, files = read_table(table, header=True), [*files, table]
    # FIAT converts nothing, so heights share the curves' unit unless they state their own.
    unit = unit_named(folder.get("exposure.geom.unit", "exposure.unit"), folder.path)
    columns = FiatColumns(
        rows,
        settings,
        unit or (None if settings.height_unit else curve_unit),
        notes=list(library.notes),
        on_levels=folder.on_levels,
        index=folder.get(
            "exposure.csv.settings.index" if table else "exposure.geom.settings.index"
        ),
    )
    if unit and curve_unit and not np.isclose(metres_per(unit), metres_per(curve_unit), 1e-4):
        columns.notes.append(
            f"Heights are in {unit} and the curves in {curve_unit}. Both were converted; "
            "Delft-FIAT would mix them."
        )
    shapes, drawn = features.shapes, np.ones(len(rows), bool)
    if table:
        index = folder.get("exposure.geom.settings.index")
        shapes, drawn = _shapes_by_id(columns, features, index)
    by_area = columns.by_area(folder.get("exposure.area_method"))
    pinned = ~by_area & (shapely.get_type_id(shapes) != shapely.GeometryType.POINT)
    shapes = shapes.copy()
    shapes[pinned] = shapely.point_on_surface(shapes[pinned])
    exposure = replace(columns.exposure(shapes, features.crs, library, FIAT), files=tuple(files))
    notes = []
    if (by_area := by_area & drawn & (shapely.get_dimensions(shapes) > 0)).any():
        notes.append(
            f"For {exposure.tally(by_area)}, Delft-FIAT would average the water over the wet part "
            "of the footprint and scale the damage by that part. floodmark's own rule is used."
        )
    if not drawn.all():
        notes.append(f"With no shape, and left out as in Delft-FIAT: {exposure.tally(~drawn)}.")
    # HydroMT fills the column of ground levels with zeros when it has no terrain.
    if not exposure.ground_m.any() and not folder.on_datum:
        exposure = replace(exposure, ground_m=np.full(len(exposure), np.nan))
    return replace(exposure.take(drawn), notes=(*exposure.notes, *notes))


def _holding_first_points(exposure: Exposure) -> Exposure:
    """Below its first point a curve keeps that point's value in FIAT, and is zero in floodmark."""
    if not (held := [curve.name for curve in exposure.curves if curve.fraction[0] > 0]):
        return exposure
    curves = tuple(
        Curve(
            curve.name,
            np.append(curve.depth_m[0] - _BELOW_ANY_FLOOR_M, curve.depth_m),
            np.append(curve.fraction[0], curve.fraction),
        )
        if curve.fraction[0] > 0
        else curve
        for curve in exposure.curves
    )
    note = (
        f"The curve {listing(held, 4)} starts above zero. As in Delft-FIAT, a wet building loses "
        "at least that much, however far below its floor the water stays."
    )
    return replace(exposure, curves=curves, notes=(*exposure.notes, note))


def _joined(layers: list[Features]) -> Features:
    first = layers[0]
    shapes = np.concatenate([layer.shapes_in(first.crs) for layer in layers])
    fields = pd.concat([layer.fields for layer in layers], ignore_index=True)
    return Features(first.path, shapes, first.crs, fields)


def _shapes_by_id(
    columns: FiatColumns, features: Features, index: str | None
) -> tuple[NDArray[np.object_], NDArray[np.bool_]]:
    """A shape for each row of the table, and whether it is the row's own."""
    column = columns.find("id") or columns.rows.require("object_id")
    ids = [same_id(text) for text in columns.ids()]
    field = features.require(*filter(None, (index, "object_id", column)))
    drawn = pd.Index([same_id(text) for text in features.text(field)])
    twice = drawn.duplicated(keep=False)
    refuse(features, twice, field, "this id is used more than once", "Give each its own")
    rows = drawn.get_indexer(ids)
    if spare := len(drawn) - np.count_nonzero(rows >= 0):
        # Rows without shapes beside shapes without rows mean that the ids have come apart.
        cause = f"{features.path.name} has no shape with the id {listing(np.array(ids)[rows < 0])}"
        refuse(columns.rows, rows < 0, column, cause, "Add the shape, or remove the row")
        columns.notes.append(
            f"{spare:,} shapes in {features.path.name} have no row in "
            f"{columns.rows.path.name}, so they have no value and were left out."
        )
    return features.shapes[rows], rows >= 0
