"""Vector files in and out: GeoPackage, shapefile, GeoJSON, GeoParquet and what else GDAL reads."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import CRS, Transformer

from floodmark.arrays import Floats, Names
from floodmark.errors import InputError, listing, suggestion
from floodmark.formats.outputs import replacing
from floodmark.formats.tables import name_key

VECTOR_SUFFIXES = (
    *(".gpkg", ".shp", ".geojson", ".json", ".fgb", ".gml", ".kml", ".gdb", ".zip", ".sqlite"),
    *(".geojsonl", ".geoparquet", ".tab", ".mif"),
)


@dataclass(frozen=True, eq=False)
class Features:
    """The shapes of a vector file, and its fields behind the same methods as a table's columns."""

    path: Path
    shapes: NDArray[np.object_]
    """A shapely geometry for each feature, in `crs`."""
    crs: CRS
    fields: pd.DataFrame
    """A row for each feature."""

    def __len__(self) -> int:
        return len(self.shapes)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.fields.columns)

    @property
    def lines(self) -> NDArray[np.int64]:
        """Each feature's place in the file, from 1."""
        return np.arange(1, len(self) + 1)

    @property
    def files(self) -> tuple[Path, ...]:
        if self.path.suffix.lower() != ".shp":
            return (self.path,)
        parts = (self.path.with_suffix(suffix) for suffix in (".shp", ".dbf", ".prj"))
        return tuple(part for part in parts if part.exists())

    def find(self, *names: str) -> str | None:
        """The field with the first of `names`, ignoring case, spaces and punctuation."""
        known = {name_key(column): column for column in reversed(self.columns)}
        return next((known[key] for key in map(name_key, names) if key in known), None)

    def require(self, *names: str) -> str:
        """As `find`, but a file with none of `names` is refused."""
        if (column := self.find(*names)) is None:
            remedy = suggestion(names[0], self.columns) if self.columns else "Add that field"
            raise InputError(self.path, f"it has no field '{names[0]}'", remedy)
        return column

    def text(self, column: str) -> Names:
        """The field `column` as trimmed text. A blank is an empty string."""
        values = self.fields[column]
        if values.dtype.kind == "f" and (values.dropna() % 1 == 0).all():
            values = values.astype("Int64")
        return values.astype("string").fillna("").str.strip().to_numpy(dtype=object)

    def numbers(self, column: str, allow_missing: bool = False) -> Floats:
        """The field `column` as numbers. With `allow_missing`, a blank is NaN."""
        written = self.fields[column]
        values = pd.to_numeric(written, errors="coerce").to_numpy(np.float64, True, np.nan)
        wrong = np.isinf(values) if allow_missing else ~np.isfinite(values)
        if allow_missing and written.dtype.kind not in "fiu":
            wrong |= pd.to_numeric(written, errors="coerce").isna() & (self.text(column) != "")
        if wrong.any():
            place = f"feature {listing(self.lines[wrong])}, field '{column}'"
            cause = f"'{self.text(column)[wrong][0]}' is not a number"
            raise InputError(self.path, cause, "Give a number", place)
        return values

    def shapes_in(self, crs: CRS) -> NDArray[np.object_]:
        """The shapes, reprojected to `crs`."""
        return reproject(self.shapes, self.crs, crs)

    def require_shapes(self, dimension: int, what: str) -> None:
        """Stop unless all shapes are lines (`dimension` 1) or polygons (2), as `what` must be."""
        wrong = shapely.get_dimensions(self.shapes) != dimension
        if wrong.any():
            kind = ("points", "lines", "polygons")[dimension]
            cause = f"this is a {self.shapes[wrong][0].geom_type}, and {what} must be {kind}"
            place = f"feature {listing(self.lines[wrong])}"
            raise InputError(self.path, cause, f"Give a file of {kind}", place)


def reproject(shapes: NDArray[np.object_], source: CRS, target: CRS) -> NDArray[np.object_]:
    if source == target:
        return shapes
    move = Transformer.from_crs(source, target, always_xy=True).transform
    return shapely.transform(shapes, lambda xy: np.column_stack(move(xy[:, 0], xy[:, 1])))


def read_features(path: Path, *, crs: Any = None, layer: str | None = None) -> Features:
    """Read a vector file. `crs` stands in where the file names none."""
    frame = _read_frame(path, layer)
    if not len(frame) or getattr(frame, "_geometry_column_name", None) is None:
        raise InputError(path, "it holds no shapes", "Give a file with points, lines or polygons")
    shapes = np.asarray(frame.geometry.array, dtype=object)
    absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    if absent.any():
        place = f"feature {listing(np.flatnonzero(absent) + 1)}"
        raise InputError(path, "this has no shape", "Give it one, or remove it", place)
    found = frame.crs
    # GeoJSON claims degrees whenever it names nothing else, whatever its numbers are.
    if found is not None and (found.is_engineering or "undefined" in found.name.lower()):
        found = None
    if found is not None and found.is_geographic and np.abs(shapely.bounds(shapes)).max() > 360:
        found = None
    if found is None and crs is None:
        cause = "it names no coordinate reference system that fits its coordinates"
        raise InputError(path, cause, "Save it with one, or give the key `crs`")
    fields = pd.DataFrame(frame.drop(columns=frame.geometry.name)).reset_index(drop=True)
    return Features(path, shapes, CRS(crs if found is None else found), fields)


def _read_frame(path: Path, layer: str | None) -> Any:
    import geopandas
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    if not path.exists():
        raise InputError(path, "this file does not exist", "Correct the path")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if path.suffix.lower().endswith("parquet"):
                return geopandas.read_parquet(path)
            layers = [name for name, shape in pyogrio.list_layers(path) if shape is not None]
            if layer is None and len(layers) > 1:
                cause = f"it has several layers: {listing(layers)}"
                raise InputError(path, cause, "Choose one with the key `layer`, or save it alone")
            if layer is not None and layer not in layers:
                raise InputError(path, f"it has no layer '{layer}'", suggestion(layer, layers))
            return pyogrio.read_dataframe(path, layer=layer or next(iter(layers), None))
    except (DataSourceError, DataLayerError, ValueError, shapely.errors.GEOSException) as error:
        cause = f"this cannot be read as a vector file ({str(error).split(';')[0].rstrip('.')})"
        raise InputError(path, cause, "Give a whole GeoPackage, shapefile or GeoJSON") from None


def write_geopackage(
    path: Path, layers: Mapping[str, tuple[pd.DataFrame, NDArray[np.object_], CRS]]
) -> None:
    """Write named layers, each from its fields, shapes and CRS."""
    import geopandas
    import pyogrio

    with replacing(path) as scratch:
        for name, (fields, shapes, crs) in layers.items():
            frame = geopandas.GeoDataFrame(fields.reset_index(drop=True), geometry=shapes, crs=crs)
            # Version 1.2 opens without a warning in every QGIS 3.
            pyogrio.write_dataframe(
                frame, scratch, layer=name, driver="GPKG", dataset_options={"VERSION": "1.2"}
            )
