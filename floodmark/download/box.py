"""A box of longitude and latitude."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from floodmark.errors import InputError

_KM_PER_DEGREE = 111.2
_SIDE_KM = (0.2, 30.0)
_MAINLAND_US = ((-125.0, 24.3, -66.8, 49.4), (-180.0, 51.0, -129.9, 71.5))
# Hawaii, the Caribbean, the Marianas and Samoa, where heights are not on NAVD88.
_US_ISLANDS = (
    (-160.6, 18.8, -154.7, 22.3),
    (-68.0, 17.6, -64.5, 18.6),
    (144.5, 13.2, 146.1, 15.4),
    (-171.2, -14.6, -169.3, -14.1),
)


class Box(NamedTuple):
    """Limits in degrees on WGS 84."""

    west: float
    south: float
    east: float
    north: float

    @property
    def centre(self) -> tuple[float, float]:
        return (self.west + self.east) / 2, (self.south + self.north) / 2

    @property
    def size_km(self) -> tuple[float, float]:
        width_km = (self.east - self.west) * self._km_per_longitude
        return width_km, (self.north - self.south) * _KM_PER_DEGREE

    @property
    def _km_per_longitude(self) -> float:
        return _KM_PER_DEGREE * math.cos(math.radians(self.centre[1]))

    @property
    def near_mainland_us(self) -> bool:
        """Roughly: this takes in parts of Canada, Mexico and the Bahamas."""
        return any(Box(*limits).holds(*self.centre) for limits in _MAINLAND_US)

    @property
    def near_us(self) -> bool:
        return self.near_mainland_us or any(Box(*one).holds(*self.centre) for one in _US_ISLANDS)

    def holds(self, longitude: Any, latitude: Any) -> Any:
        across = (longitude >= self.west) & (longitude <= self.east)
        return across & (latitude >= self.south) & (latitude <= self.north)

    def distance_km(self, longitude: Any, latitude: Any) -> Any:
        """From the centre, along a great circle."""
        x0, y0 = np.radians(self.centre)
        x, y = np.radians(longitude), np.radians(latitude)
        chord = np.sin((y - y0) / 2) ** 2 + np.cos(y) * np.cos(y0) * np.sin((x - x0) / 2) ** 2
        return 2 * np.degrees(np.arcsin(np.sqrt(np.minimum(chord, 1)))) * _KM_PER_DEGREE

    def padded(self, margin_km: float) -> "Box":
        across, up = margin_km / self._km_per_longitude, margin_km / _KM_PER_DEGREE
        west, east = max(self.west - across, -180), min(self.east + across, 180)
        return Box(west, self.south - up, east, self.north + up)

    def tiles(self, degrees: float) -> Iterator["Box"]:
        """The squares of a worldwide grid that this box overlaps."""
        for row in range(math.floor(self.south / degrees), math.ceil(self.north / degrees)):
            for column in range(math.floor(self.west / degrees), math.ceil(self.east / degrees)):
                corners = (column, row, column + 1, row + 1)
                yield Box(*(round(degrees * corner, 6) for corner in corners))

    def __str__(self) -> str:
        return ",".join(f"{round(limit, 6):.10g}" for limit in self)


def parse_box(written: str | Sequence[float]) -> Box:
    """A box of a size that can be studied, from "W,S,E,N" or four numbers."""
    order = "Give west,south,east,north in degrees, such as --bbox=-79.96,32.76,-79.91,32.80"
    try:
        box = Box(*map(float, written.split(",") if isinstance(written, str) else written))
    except (TypeError, ValueError):
        raise InputError("--bbox", f"{written!r} is not four numbers", order) from None
    if not (-180 <= box.west < box.east <= 180 and -80 <= box.south < box.north <= 84):
        cause = f"{box} is not a box with west below east and south below north, off the poles"
        raise InputError("--bbox", cause, order)
    (least, most), (width, height) = _SIDE_KM, box.size_km
    if not least <= min(width, height) <= max(width, height) <= most:
        cause = (
            f"this box is {width:,.1f} by {height:,.1f} km, and each side must be from "
            f"{least:g} to {most:g} km"
        )
        remedy = "Take one town with some of its sea, since a study has one sea level and one rain"
        raise InputError("--bbox", cause, remedy)
    return box
