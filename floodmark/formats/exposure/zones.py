"""Named polygons by which risk is summed."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from floodmark.arrays import Indices
from floodmark.errors import InputError
from floodmark.formats.exposure.inventory import Exposure, Zones
from floodmark.formats.exposure.rows import refuse
from floodmark.formats.features import read_features, reproject

_OUTSIDE = "outside every zone"


def _read_zones(path: Path, field: str | None, crs: str | None) -> tuple[Zones, tuple[Path, ...]]:
    features = read_features(path, crs=crs)
    features.require_shapes(2, "zones")
    column = features.require(field) if field else features.find("name", "zone", "zone_name", "id")
    if column is None and len(features.columns) > 1:
        remedy = f"Set zone_field to one of: {', '.join(features.columns)}"
        raise InputError(path, "no field is called name", remedy)
    column = column or next(iter(features.columns), None)
    labels = features.text(column) if column else np.array([f"zone {n}" for n in features.lines])
    refuse(features, labels == "", column or "", "this zone has no name", "Give it one")
    names = tuple(map(str, dict.fromkeys(labels)))
    valid = shapely.make_valid(features.shapes)
    shapes = np.array([shapely.union_all(valid[labels == name]) for name in names], dtype=object)
    return Zones(names, shapes, features.crs), features.files


def inside(exposure: Exposure, shapes: NDArray[np.object_], crs: CRS) -> tuple[Indices, Indices]:
    """Pairs of a polygon and a building in it or on its edge."""
    points = reproject(shapely.points(exposure.x, exposure.y), exposure.crs, crs)
    if crs.is_geographic:  # 181° east is 179° west
        west, _, east, _ = shapely.total_bounds(shapes)
        middle = np.array([(west + east) / 2, 0])
        points = shapely.transform(points, lambda xy: xy - 360 * np.round((xy - middle) / 360))
    polygon, building = shapely.STRtree(points).query(shapes, predicate="intersects")
    return polygon, building


def with_zones(exposure: Exposure, path: Path, field: str | None, crs: str | None) -> Exposure:
    """Put each building in the first zone that holds it, so that zones sum to the total."""
    zones, files = _read_zones(path, field, crs)
    zone, building = inside(exposure, zones.shapes, zones.crs)
    if not building.size:
        remedy = "Check that it covers the same place, and its coordinate reference system"
        raise InputError(path, "no building lies in any of these zones", remedy)
    first = np.full(len(exposure), len(zones.names))
    np.minimum.at(first, building, zone)
    count = np.bincount(building, minlength=len(exposure))
    notes = []
    if (count == 0).any():
        notes.append(f"In no zone of {path.name}: {exposure.tally(count == 0)}.")
    if (count > 1).any():
        notes.append(
            f"In several zones of {path.name}, and counted in the first: "
            f"{exposure.tally(count > 1)}."
        )
    return replace(
        exposure,
        zones=zones,
        zone_of=np.array([*zones.names, _OUTSIDE], dtype=object)[first],
        files=(*exposure.files, *files),
        notes=(*exposure.notes, *notes),
    )
