"""A cyclone on a polar grid that moves with its eye: Delft3D's text layout, or NetCDF."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from scipy.ndimage import map_coordinates

from floodmark.arrays import Floats
from floodmark.errors import InputError
from floodmark.formats.model.sfincs.files import read_variables, require_unit
from floodmark.formats.model.sfincs.meteo import MeteoText, between_frames, require_rising

_FADE_S = 6 * 3600.0


@dataclass(frozen=True, eq=False)
class Spiderweb:
    path: Path
    time_s: Floats
    eye: Floats
    """(times, 2) x and y."""
    radius_m: float
    fields: Floats
    """(times, fields, rings, spokes): wind to the east and north in m/s, the drop in pressure in
    Pa, and perhaps rain in mm/h. The last ring is at `radius_m`; spokes go clockwise from north."""

    def __post_init__(self) -> None:
        require_rising(self.path, self.time_s)
        if self.eye.shape != (len(self.time_s), 2) or not np.isfinite(self.eye).all():
            raise InputError(self.path, "some time has no position of the eye", "Give each one")
        if (gaps := ~np.isfinite(self.fields).all(axis=(1, 2, 3))).any():
            place = f"time step {gaps.argmax() + 1}"
            raise InputError(self.path, "it has missing values", "Fill the gaps in", place)
        if not self.radius_m > 0:
            raise InputError(self.path, "its radius is not above zero", "Give it in metres")

    @property
    def ring_m(self) -> float:
        return self.radius_m / self.fields.shape[2]

    @property
    def rains(self) -> bool:
        return self.fields.shape[1] > 3

    def at(self, time_s: float, x: Floats, y: Floats, core: float) -> tuple[Floats, Floats]:
        """The fields at some points, and the weight that they have there against the background.

        The weight falls from 1 at the share `core` of the radius to 0 at the rim. It also fades
        over six hours before the first time and after the last.
        """
        eye_x, eye_y = between_frames(self.time_s, self.eye, time_s)
        rings = between_frames(self.time_s, self.fields, time_s)
        centre = np.broadcast_to(rings[:, :1].mean(axis=2, keepdims=True), rings[:, :1].shape)
        closed = np.pad(np.concatenate([centre, rings], axis=1), ((0, 0), (0, 0), (0, 1)), "wrap")
        away_m, bearing = np.hypot(x - eye_x, y - eye_y), np.arctan2(x - eye_x, y - eye_y)
        place = [away_m / self.ring_m, bearing / (2 * np.pi) % 1 * rings.shape[2]]
        fields = np.array([map_coordinates(one, place, order=1, mode="nearest") for one in closed])
        beyond_s = max(self.time_s[0] - time_s, time_s - self.time_s[-1], 0)
        weight = np.clip((1 - away_m / self.radius_m) / (1 - min(core, 0.999)), 0, 1)
        return fields, weight * max(1 - beyond_s / _FADE_S, 0)


def read_text_spiderweb(path: Path, start: datetime) -> Spiderweb:
    text = MeteoText.read(path, start)
    if (count := int(text.numbers("n_quantity")[0])) not in (3, 4):
        remedy = "Give wind speed, wind direction, pressure drop and, if there is any, rain"
        raise InputError(path, f"n_quantity is {count}", remedy)
    for k, name in enumerate(("wind_speed", "wind_from_direction", "p_drop", "precipitation"), 1):
        require_unit(path, name, text.word(f"unit{k}"))
    require_unit(path, "range", text.word("spw_rad_unit"))
    fields = text.blocks(count)
    speed_m_s, bearing = fields[:, 0].copy(), np.radians(fields[:, 1])
    fields[:, 0], fields[:, 1] = -speed_m_s * np.sin(bearing), -speed_m_s * np.cos(bearing)
    x, y = text.numbers("x_spw_eye"), text.numbers("y_spw_eye")
    eye = np.column_stack([x, y]) if len(x) == len(y) else x
    return Spiderweb(path, np.array(text.times_s), eye, text.numbers("spw_radius")[0], fields)


def read_netcdf_spiderweb(path: Path, start: datetime, background_pa: float) -> Spiderweb:
    names = ("wind_x", "wind_y", "pressure")
    axes = ("time", "range", "longitude_eye", "latitude_eye")
    data = read_variables(path, (*axes, *names), start, optional=("precipitation",))
    data["pressure"] = background_pa - data["pressure"]
    fields = [data[name] for name in (*names, "precipitation") if name in data]
    if any(one.shape[:-1] != (len(data["time"]), len(data["range"])) for one in fields):
        raise InputError(path, "its values are not by time, range and azimuth", "Write it again")
    eye = np.column_stack([data["longitude_eye"], data["latitude_eye"]])
    return Spiderweb(path, data["time"], eye, data["range"][-1], np.stack(fields, axis=1))
