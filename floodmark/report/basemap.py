"""An online map under the report's own, which loads nothing until its reader asks for it."""

from typing import Any
from urllib.parse import urlsplit

import numpy as np
from affine import Affine
from pyproj import Transformer
from pyproj.exceptions import ProjError

from floodmark.arrays import Floats
from floodmark.model.grid import RasterGrid
from floodmark.study.report_settings import ReportSettings

# Address, credit and the deepest zoom.
_PROVIDERS = {
    "usgs": (
        "https://basemap.nationalmap.gov/arcgis/rest/services/USGSTopo/MapServer/tile/{z}/{y}/{x}",
        "USGS The National Map",
        16,
    ),
    "openstreetmap": (
        "https://tile.openstreetmap.org/{z}/{x}/{y}.png",
        "© OpenStreetMap contributors",
        19,
    ),
}
# Rough boxes (west, south, east, north): the lower 48 states, Alaska, Hawaii and Puerto Rico.
_UNITED_STATES = (
    (-125, 24, -66, 49),
    (-170, 52, -141, 72),
    (-161, 18, -154, 23),
    (-68, 17, -64, 19),
)
_POWERS = [(i, j) for i in range(4) for j in range(4 - i)]


def basemap(settings: ReportSettings, grid: RasterGrid, to_page: Affine) -> dict[str, Any] | None:
    """What basemap.js needs, or None where there is to be no map or the grid has no place on one.

    Tiles are in web Mercator, here scaled to a unit square. The page has no projection library,
    so it gets cubic polynomials between that square and its own metres.
    """
    if settings.basemap == "none":
        return None
    west, south, east, north = grid.bounds
    margin = max(east - west, north - south)
    x, y = np.meshgrid(
        *(np.linspace(a - margin, b + margin, 9) for a, b in ((west, east), (south, north)))
    )
    try:
        to_degrees = Transformer.from_crs(grid.crs, "EPSG:4326", always_xy=True)
        lon, lat = to_degrees.transform(x.ravel(), y.ravel(), errcheck=True)
    except ProjError:
        return None
    if np.abs(lat).max() > 85:
        return None
    middle = len(lon) // 2
    lon = lon[middle] + (lon - lon[middle] + 180) % 360 - 180  # No jump at the date line.
    world = np.array([lon / 360 + 0.5, 0.5 - np.arcsinh(np.tan(np.radians(lat))) / (2 * np.pi)])
    page = moved(to_page, x.ravel(), y.ravel())

    name = settings.basemap
    if name == "auto":
        home = any(w < lon[middle] < e and s < lat[middle] < n for w, s, e, n in _UNITED_STATES)
        name = "usgs" if home else "openstreetmap"
    address, credit, deepest = _PROVIDERS.get(name, (name, settings.basemap_credit, 19))
    parts = urlsplit(address)
    return {
        "address": address,
        "origin": f"{parts.scheme}://{parts.netloc}",
        "credit": credit,
        "deepest": deepest,
        "needsServer": name == "openstreetmap",
        "toWorld": _polynomial(page, world),
        "toPage": _polynomial(world, page),
    }


def moved(transform: Affine, x: Any, y: Any) -> Floats:
    """(2, points)."""
    return np.reshape(transform[:6], (2, 3)) @ np.array([x, y, np.ones(np.shape(x))])


def _polynomial(given: Floats, wanted: Floats) -> dict[str, Any]:
    centre, scale = given.mean(axis=1), float(np.ptp(given, axis=1).max())
    u, v = (given - centre[:, None]) / scale
    terms = np.column_stack([u**i * v**j for i, j in _POWERS])
    weights = np.linalg.lstsq(terms, wanted.T)[0].tolist()
    terms_listed = [[*power, *pair] for power, pair in zip(_POWERS, weights, strict=True)]
    return {"centre": centre.tolist(), "scale": scale, "terms": terms_listed}
