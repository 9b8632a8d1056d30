"""Graded warnings for buildings and zones, as GeoJSON and as KML."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree as Xml

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from floodmark.arrays import Floats
from floodmark.forecast.ensemble import MemberRuns
from floodmark.forecast.grades import GRADES, WARNING_DEPTH_M, grade_of
from floodmark.formats.exposure import Exposure
from floodmark.formats.features import reproject
from floodmark.formats.gridded_rain.times import time_text
from floodmark.formats.outputs import write_text

# KML orders a colour as blue, green, red.
_KML_COLOURS = dict(zip(GRADES, ("5fe3fe", "299ffd", "1c1ae3", "7e017a"), strict=True))


@dataclass(frozen=True)
class FloodWarning:
    """One warning: a shape in longitude and latitude, and what is said about it."""

    shape: Any
    properties: dict[str, Any]


def building_grades(depth_m: Floats, min_chance: float) -> np.ndarray:
    """From depths (members, buildings): the highest grade that enough members reach."""
    needed = max(math.ceil(min_chance * len(depth_m) - 1e-9), 1)
    return grade_of(np.sort(depth_m, axis=0)[-needed])


def make_notices(
    buildings: Exposure, ensemble: MemberRuns, depth_m: Floats, damage: Floats, grades: np.ndarray
) -> list[FloodWarning]:
    """Zones, then buildings, the gravest first. `depth_m` and `damage` are (members, buildings)."""
    flooded = depth_m > WARNING_DEPTH_M
    median_m, deepest_m, mean_damage = np.median(depth_m, axis=0), depth_m.max(0), damage.mean(0)

    def said_of(rows: Any) -> dict[str, Any]:
        grade = int(grades[rows].max())
        return {
            "grade": grade,
            "severity": GRADES[grade - 1],
            "chance": round(float(flooded[:, rows].any(axis=1).mean()), 3),
            "depth_m": round(float(median_m[rows].max()), 3),
            "max_depth_m": round(float(deepest_m[rows].max()), 3),
            "damage": round(float(mean_damage[rows].sum()), 2),
            "onset": time_text(ensemble.onset_s[rows].min()),
            "until": time_text(ensemble.until_s[rows].max()),
        } | ({} if buildings.people is None else {"people": float(buildings.people[rows].sum())})

    warned = np.flatnonzero(grades)
    warned = warned[np.lexsort((-deepest_m[warned], -grades[warned]))]
    points = reproject(shapely.points(buildings.x, buildings.y)[warned], buildings.crs, CRS(4326))
    notices = []
    if (zones := buildings.zones) and buildings.zone_of is not None:
        outlines = dict(
            zip(zones.names, reproject(zones.shapes, zones.crs, CRS(4326)), strict=True)
        )
        for name in filter(outlines.__contains__, pd.unique(buildings.zone_of[warned])):
            rows = warned[buildings.zone_of[warned] == name]
            about = {"kind": "zone", "id": name, "buildings": len(rows)}
            notices.append(FloodWarning(_polygons(outlines[name]), about | said_of(rows)))
    for row, point in zip(warned, points, strict=True):
        about = {"kind": "building", "id": str(buildings.ids[row])}
        notices.append(FloodWarning(point, about | said_of([row])))
    return notices


def _polygons(shape: Any) -> Any:
    """Wound anticlockwise, as both formats ask."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    areas = parts[shapely.get_dimensions(parts) == 2]
    return shapely.MultiPolygon([shapely.geometry.polygon.orient(part) for part in areas])


def write_geojson(path: Path, notices: list[FloodWarning], about: Mapping[str, Any]) -> None:
    features = [
        {
            "type": "Feature",
            "geometry": shapely.transform(one.shape, lambda xy: xy.round(7)).__geo_interface__,
            "properties": one.properties | {"issued": about["issued"]},
        }
        for one in notices
    ]
    content = {"type": "FeatureCollection", **about, "features": features}
    write_text(path, json.dumps(content, allow_nan=False) + "\n")


def write_kml(
    path: Path,
    notices: list[FloodWarning],
    about: Mapping[str, Any],
    frames: Iterable[tuple[str, float, float]] = (),
    box: Mapping[str, float] | None = None,
) -> None:
    root = Xml.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(root, "Document", name=f"{about['name']}: flood warnings of {about['issued']}")
    _add(document, "TimeSpan", begin=about["start"], end=about["end"])
    for severity, colour in _KML_COLOURS.items():
        style = Xml.SubElement(document, "Style", id=severity)
        _add(style, "IconStyle", color=f"ff{colour}", scale=0.7)
        _add(style, "LabelStyle", scale=0)
        _add(style, "LineStyle", color=f"ff{colour}", width=2)
        _add(style, "PolyStyle", color=f"30{colour}")
    folder = _add(document, "Folder", name="Warnings")
    for notice in notices:
        _add_placemark(folder, notice)
    folder = _add(document, "Folder", name="Depth in the deepest member")
    for name, start_s, end_s in frames:
        overlay = _add(folder, "GroundOverlay", name=time_text(start_s))
        _add(overlay, "TimeSpan", begin=time_text(start_s), end=time_text(end_s))
        Xml.SubElement(overlay, "color").text = "ccffffff"
        _add(overlay, "Icon", href=name)
        _add(overlay, "LatLonBox", **(box or {}))
    Xml.indent(root, " ")
    write_text(path, f'<?xml version="1.0" encoding="UTF-8"?>\n{Xml.tostring(root, "unicode")}\n')


def _add(parent: Xml.Element, tag: str, /, **children: object) -> Xml.Element:
    element = Xml.SubElement(parent, tag)
    for name, value in children.items():
        # Viewers read these texts as HTML, and XML cannot hold control characters at all.
        plain = re.sub(r"[\x00-\x1f\ufffe\uffff]", " ", str(value)).replace("<", "&lt;")
        Xml.SubElement(element, name).text = plain
    return element


def _add_placemark(folder: Xml.Element, notice: FloodWarning) -> None:
    said = notice.properties
    mark = _add(folder, "Placemark", name=f"{said['severity']}: {said['kind']} {said['id']}")
    _add(mark, "TimeSpan", begin=said["onset"], end=said["until"])
    Xml.SubElement(mark, "styleUrl").text = f"#{said['severity']}"
    data = _add(mark, "ExtendedData")
    for name, value in said.items():
        _add(data, "Data", value=value).set("name", name)
    if said["kind"] == "building":
        _add(mark, "Point", coordinates=_coordinates(notice.shape))
        return
    parts = _add(mark, "MultiGeometry")
    for part in notice.shape.geoms:
        polygon = _add(parts, "Polygon")
        rings = [("outer", part.exterior), *(("inner", ring) for ring in part.interiors)]
        for side, ring in rings:
            _add(_add(polygon, f"{side}BoundaryIs"), "LinearRing", coordinates=_coordinates(ring))


def _coordinates(shape: Any) -> str:
    return " ".join(f"{east:.7f},{north:.7f}" for east, north in shapely.get_coordinates(shape))
