"""Telling which kind of exposure a path holds, and reading it."""

from dataclasses import replace

import numpy as np
import pyarrow.parquet
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from pyproj.exceptions import CRSError

from floodmark.errors import InputError, listing
from floodmark.formats.exposure.columns import Columns
from floodmark.formats.exposure.curves import CurveLibrary, read_curves
from floodmark.formats.exposure.fiat import read_fiat
from floodmark.formats.exposure.inventory import Exposure
from floodmark.formats.exposure.rows import Rows, leading_line, refuse
from floodmark.formats.exposure.settings import ExposureSettings
from floodmark.formats.exposure.spread import read_value_raster, spread_by_land_use
from floodmark.formats.exposure.zones import with_zones
from floodmark.formats.features import VECTOR_SUFFIXES, Features, read_features
from floodmark.formats.tables import read_table
from floodmark.formats.text import read_text

_RASTER_SUFFIXES = (".tif", ".tiff", ".asc", ".nc", ".vrt", ".img")
_NO_BRIDGE = ("", "no", "n", "f", "false", "0")


def read_exposure(settings: ExposureSettings) -> Exposure:
    """Read a Delft-FIAT folder, a table, a vector file or a value raster, with its curves.

    Args:
        settings: The files, and what they leave unsaid.

    Returns:
        The buildings, with heights in metres.
    """
    suffix = settings.path.suffix.lower()
    if suffix == ".toml" or (settings.path.is_dir() and suffix != ".gdb"):
        exposure = read_fiat(settings)
    else:
        library = _library(settings)
        reader = read_value_raster if suffix in _RASTER_SUFFIXES else _read_rows
        exposure = reader(settings, library)
        files, notes = (*exposure.files, *library.files), (*exposure.notes, *library.notes)
        exposure = replace(exposure, files=files, notes=notes)
    exposure = replace(
        exposure,
        currency=settings.currency or exposure.currency,
        notes=(*exposure.notes, *_curve_notes(exposure)),
    )
    if settings.zones is not None:
        exposure = with_zones(exposure, settings.zones, settings.zone_field, settings.crs)
    if settings.roads is not None:
        exposure = _with_roads(exposure, read_features(settings.roads, crs=settings.crs))
    return exposure


def _with_roads(exposure: Exposure, roads: Features) -> Exposure:
    roads.require_shapes(1, "roads")
    notes = exposure.notes
    if column := roads.find("bridge"):  # as OpenStreetMap tags them
        raised = ~np.isin(np.char.lower(roads.text(column).astype(str)), _NO_BRIDGE)
        if raised.any():
            notes += (
                f"{roads.path.name}: stretches tagged as bridges stay dry ({raised.sum():,}).",
            )
        roads = replace(roads, fields=roads.fields.assign(**{column: raised}))
    return replace(exposure, roads=roads, files=(*exposure.files, *roads.files), notes=notes)


def _library(settings: ExposureSettings) -> CurveLibrary:
    beside = settings.path.with_name("curves.csv")
    if not settings.curves and not beside.is_file():
        remedy = "Name their file with `curves`, or put curves.csv beside it"
        raise InputError(settings.path, "no depth-damage curves are given", remedy)
    return read_curves(
        settings.curves or (beside,),
        depth_unit=settings.curve_depth_unit,
        scale=settings.curve_scale,
    )


def _read_rows(settings: ExposureSettings, library: CurveLibrary) -> Exposure:
    rows: Rows
    if settings.path.suffix.lower() in VECTOR_SUFFIXES or _is_geoparquet(settings):
        rows = read_features(settings.path, crs=settings.crs, layer=settings.layer)
    else:
        rows = read_table(settings.path, header=True)
    # The National Structure Inventory is in feet, dollars and WGS 84 by its specification.
    nsi = all(rows.find(name) for name in ("occtype", "val_struct", "found_ht"))
    columns = Columns(rows, settings, "ft" if nsi else None)
    if isinstance(rows, Features):
        shapes, crs, files, source = rows.shapes, rows.crs, rows.files, "vector file"
    else:
        (shapes, crs), files, source = _positions(columns, nsi), (rows.path,), "table"
    source = "National Structure Inventory" if nsi else source
    exposure = replace(columns.exposure(shapes, crs, library, source), files=files)
    if nsi:
        note = (
            "National Structure Inventory: people are the night-time count; vehicles are left out."
        )
        exposure = replace(exposure, currency="USD", notes=(*exposure.notes, note))
    if settings.land_use is None:
        return exposure
    if not isinstance(rows, Features):
        cause = "land_use spreads the values of polygons, and this is a table"
        raise InputError(rows.path, cause, "Give a vector file of census areas")
    return spread_by_land_use(exposure, rows, settings)


def _is_geoparquet(settings: ExposureSettings) -> bool:
    if settings.path.suffix.lower() != ".parquet":
        return False
    try:
        return b"geo" in (pyarrow.parquet.read_schema(settings.path).metadata or {})
    except pyarrow.ArrowException:
        return False  # the table reader explains what is wrong


def _positions(columns: Columns, nsi: bool) -> tuple[NDArray[np.object_], CRS]:
    """A point for each row of a table."""
    rows, crs = columns.rows, _stated_crs(columns)
    x, y, lon, lat = (columns.find(name) for name in ("x", "y", "lon", "lat"))
    if x and y and (crs or nsi or not (lon and lat)):
        if crs is None and not nsi:
            remedy = "Give it with the key `crs`, or a first line such as '# crs: EPSG:32617'"
            raise InputError(rows.path, "x and y have no coordinate reference system", remedy)
        crs = crs or CRS("EPSG:4326")
    elif lon and lat:
        x, y = lon, lat
        if crs is None:
            columns.notes.append(f"{rows.path.name}: longitude and latitude are taken as WGS 84.")
        crs = (crs.geodetic_crs if crs else None) or CRS("EPSG:4326")
    else:
        remedy = f"Name them x and y, or lon and lat. It has: {listing(rows.columns, 12)}"
        raise InputError(rows.path, "it has no columns of positions", remedy)
    east, north = rows.numbers(x), rows.numbers(y)
    if crs.is_geographic:
        remedy = "Check the coordinate reference system, and that x and y are not swapped"
        refuse(rows, np.abs(north) > 90, y, "this is not a latitude in degrees", remedy)
    return shapely.points(east, north), crs


def _stated_crs(columns: Columns) -> CRS | None:
    """From the settings, a leading line, a column or a .prj file. They must agree."""
    rows, prj = columns.rows, columns.rows.path.with_suffix(".prj")
    column = columns.take("crs", "epsg")
    written = [
        columns.settings.crs,
        leading_line(rows, "crs"),
        read_text(prj) if prj.is_file() else None,
    ]
    written += set(rows.text(column)) if column else []
    try:
        systems = [CRS(name) for name in written if name]
    except CRSError as error:
        cause = f"its coordinate reference system is unknown ({str(error).split(': (')[0]})"
        raise InputError(rows.path, cause, "Give a code such as EPSG:32617") from None
    if any(not other.equals(systems[0], ignore_axis_order=True) for other in systems):
        names = listing(dict.fromkeys(system.name for system in systems))
        raise InputError(rows.path, f"its positions are said to be in {names}", "Keep one")
    return systems[0] if systems else None


def _curve_notes(exposure: Exposure) -> list[str]:
    falling = [curve.name for curve in exposure.curves if curve.falls]
    note = f"Damage falls somewhere as the water rises on the curve {listing(falling)}."
    return [f"{note} It is used as given."] if falling else []
