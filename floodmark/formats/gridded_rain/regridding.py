"""Which pixel of a field lies over each cell of a model."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from floodmark.arrays import Floats, Indices, Mask
from floodmark.errors import InputError
from floodmark.formats.gridded_rain.file import Field, floats, text
from floodmark.formats.units import metres_per

_CRS_TEXTS = (
    *("crs_wkt", "spatial_ref", "epsg_code", "EPSG_code", "epsg", "crs"),
    *("proj4", "proj4_params", "proj4string", "proj4text"),
)
_AXES = {
    "X": ("projection_x_coordinate|grid_longitude|longitude", "x|rlon|lon|longitude|easting"),
    "Y": ("projection_y_coordinate|grid_latitude|latitude", "y|rlat|lat|latitude|northing"),
}
_DEGREES = {
    "longitude": (r"degrees?_?e(ast)?", "lon|longitude"),
    "latitude": (r"degrees?_?n(orth)?", "lat|latitude"),
}


@dataclass(frozen=True)
class Placing:
    dimensions: tuple[str, ...]
    indices: tuple[Indices, ...]
    """For each of `dimensions`, the position of the pixel over each point."""
    source: str
    notes: tuple[str, ...] = ()


def place(field: Field, x: Floats, y: Floats, crs: CRS, stated_crs: str | None) -> Placing:
    """Find the pixels over points given in `crs`. A field that misses some of them is refused."""
    longitude, latitude = (_true_degrees(field, kind) for kind in _DEGREES)
    both = longitude is not None and latitude is not None
    # A position for each pixel cannot be misread, as a projection's parameters can.
    if both and set(longitude.dimensions) == set(latitude.dimensions):
        return _by_positions(field, longitude, latitude, *_moved(x, y, crs, CRS(4326)))
    axes = [_axis(field, letter) for letter in _AXES]
    if any(axis is None for axis in axes):
        remedy = "Give it x and y with a grid_mapping, or longitude and latitude"
        raise field.error("this has no horizontal coordinates", remedy)
    own = _crs(field, axes[0], stated_crs)
    plain = both and [axis.name for axis in axes] == [longitude.name, latitude.name]
    if plain and (own is None or own.is_projected):
        own = CRS(4326)
    if own is None:
        remedy = 'Add a grid_mapping to the file, or crs = "EPSG:..." under [forecast.rain]'
        raise field.error("this names no coordinate reference system", remedy)
    return _by_axes(field, axes, own, _moved(x, y, crs, own))


def _moved(x: Floats, y: Floats, source: CRS, target: CRS) -> tuple[Floats, Floats]:
    return Transformer.from_crs(source, target, always_xy=True).transform(x, y)


def _true_degrees(field: Field, kind: str) -> Any:
    units, names = _DEGREES[kind]
    for one in field.coordinates:
        standard = text(one, "standard_name")
        marked = re.fullmatch(units, text(one, "units").lower())
        unnamed = not standard and (marked or re.fullmatch(names, one.name.lower()))
        if one.ndim and one.name not in ("rlon", "rlat") and (standard == kind or unnamed):
            return one
    return None


def _axis(field: Field, letter: str) -> Any:
    standard_names, names = _AXES[letter]
    units = _DEGREES["longitude" if letter == "X" else "latitude"][0]
    fits = (
        one
        for one in field.coordinates
        if one.ndim == 1
        and (
            text(one, "axis").upper() == letter
            or re.fullmatch(standard_names, text(one, "standard_name"))
            or re.fullmatch(names, one.name.lower())
            or re.fullmatch(units, text(one, "units").lower())
        )
    )
    return next(fits, None)


def _crs(field: Field, x_axis: Any, stated: str | None) -> CRS | None:
    variables = field.file.variables
    named = text(field.variable, "grid_mapping")
    # The long form lists each mapping's coordinates: "osgb: x y wgs84: lat lon".
    listed = re.findall(r"(\w+):((?:\s+\w+\b(?!:))*)", named)
    named = next((name for name, axes in listed if x_axis.name in axes.split()), named)
    marks = {"grid_mapping_name", *_CRS_TEXTS}
    holders = [one for one in variables.values() if marks & set(one.ncattrs())]
    holder = variables.get(named, holders[0] if len(holders) == 1 else field.file)
    written = next(filter(None, (text(holder, name) for name in _CRS_TEXTS)), "")
    try:
        if stated:
            return CRS(stated)
        if text(holder, "grid_mapping_name") and "[" not in written:
            return CRS.from_cf(_parameters(field, holder, x_axis))
        return CRS(f"EPSG:{written}" if written.isdigit() else written) if written else None
    except (ProjError, KeyError, TypeError, ValueError) as error:
        cause = f"its coordinate reference system cannot be read ({str(error)[:120]})"
        raise field.error(cause, 'Set crs = "..." under [forecast.rain]') from None


def _parameters(field: Field, mapping: Any, x_axis: Any) -> dict[str, Any]:
    parameters = {name: np.asarray(mapping.getncattr(name)).tolist() for name in mapping.ncattrs()}
    for name in {"false_easting", "false_northing"} & parameters.keys():
        # CF gives these in the unit of the coordinates, and pyproj takes metres.
        parameters[name] *= _metres(field, x_axis) or 1.0
    return parameters


def _metres(field: Field, axis: Any) -> float | None:
    unit = text(axis, "units")
    try:
        in_km = re.fullmatch(r"km|kilomet(er|re)s?", unit.lower())
        return 1000.0 if in_km else metres_per(unit) if unit else None
    except ValueError:
        cause = f"'{unit}' is not a unit of length"
        raise field.error(cause, "Give projected coordinates in m, km or ft", axis) from None


def _by_axes(field: Field, axes: list[Any], crs: CRS, points: tuple[Floats, Floats]) -> Placing:
    indices, beyond = [], np.zeros(len(points[0]))
    for axis, wanted in zip(axes, points, strict=True):
        centres = floats(axis[:])
        if crs.is_geographic and axis is axes[0]:
            centres = np.unwrap(centres, period=360)
            middle = (centres.min() + centres.max()) / 2
            wanted = middle + (wanted - middle + 180) % 360 - 180
        elif not crs.is_geographic and (metres := _metres(field, axis)):
            centres = centres * metres / crs.axis_info[0].unit_conversion_factor
        steps = np.diff(centres)
        if not len(steps) or not ((steps > 0).all() or (steps < 0).all()):
            cause = "an axis needs two or more values that rise or fall throughout"
            raise field.error(cause, "Fetch the whole grid again", axis)
        order = np.argsort(centres)
        centres = centres[order]
        indices.append(order[np.searchsorted((centres[1:] + centres[:-1]) / 2, wanted)])
        before = (centres[0] - wanted) / (centres[1] - centres[0])
        after = (wanted - centres[-1]) / (centres[-1] - centres[-2])
        beyond = np.maximum(beyond, np.maximum(before, after))
    if not (beyond <= 1).all():
        spans = [
            f"{axis.name} {axis[0]:.8g} to {axis[-1]:.8g} {text(axis, 'units')}".strip()
            for axis in axes
        ]
        raise _off_area(field, ~(beyond <= 1), " and ".join(spans))
    note = (
        f"{field.path.name}: {np.count_nonzero(beyond > 0.501):,} cells lie just beyond the edge "
        "of the rain grid, and take the rain of the nearest pixel."
    )
    method = crs.coordinate_operation.method_name if crs.coordinate_operation else "degrees"
    return Placing(
        tuple(axis.dimensions[0] for axis in axes),
        tuple(indices),
        method if crs.name in ("undefined", "unknown") else crs.name,
        (note,) if (beyond > 0.501).any() else (),
    )


def _by_positions(
    field: Field, longitude: Any, latitude: Any, east_deg: Floats, north_deg: Floats
) -> Placing:
    from scipy.spatial import KDTree

    order = [latitude.dimensions.index(name) for name in longitude.dimensions]
    angles = [floats(longitude[:]), floats(latitude[:]).transpose(order)]
    if text(longitude, "units").startswith("rad"):
        angles = [np.degrees(one) for one in angles]
    centres = _on_sphere(*angles)
    known = np.flatnonzero(np.isfinite(centres).all(axis=1))
    if len(known) < 2:
        raise field.error("fewer than two pixels have a position", "Fetch it again", longitude)
    tree = KDTree(centres[known], balanced_tree=False)
    distance, nearest = tree.query(_on_sphere(east_deg, north_deg))
    used, which = np.unique(nearest, return_inverse=True)
    # The third neighbour, since on a grid of oblong pixels the first two lie along the short side.
    reach = tree.query(tree.data[used], k=min(4, len(known)))[0][:, -1]
    if (outside := distance > reach[which]).any():
        spans = (f"{np.nanmin(one):.5g} to {np.nanmax(one):.5g}" for one in angles)
        raise _off_area(field, outside, "longitude {} and latitude {}".format(*spans))
    indices = np.unravel_index(known[nearest], longitude.shape)
    return Placing(longitude.dimensions, indices, "longitude and latitude of each pixel")


def _on_sphere(east_deg: Floats, north_deg: Floats) -> Floats:
    east, north = np.radians(east_deg).ravel(), np.radians(north_deg).ravel()
    radius = np.cos(north)
    return np.column_stack([radius * np.cos(east), radius * np.sin(east), np.sin(north)])


def _off_area(field: Field, outside: Mask, extent: str) -> InputError:
    share = "all" if outside.all() else f"{np.count_nonzero(outside):,}"
    return field.error(
        f"this is off the area: it covers {extent}, and {share} of the model's "
        f"{len(outside):,} cells lie outside it",
        "Give rain that covers the whole model, and check its coordinate reference system",
    )
