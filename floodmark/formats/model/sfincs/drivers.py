"""The forcing of a SFINCS model. Its files count time from tref, and a run from tstart."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from floodmark.arrays import Floats, Mask
from floodmark.errors import InputError
from floodmark.formats.model.series import checked_series, require_real, wind_stress
from floodmark.formats.model.sfincs.files import read_points, read_rows, read_variables
from floodmark.formats.model.sfincs.meteo import read_netcdf_rain, read_text_rain
from floodmark.formats.model.sfincs.settings import Settings
from floodmark.model.flood_model import M_S_PER_MM_H
from floodmark.model.grid import RasterGrid
from simulator import Series

_RAMP_POINTS = 50


class Drivers:
    def __init__(self, settings: Settings, grid: RasterGrid) -> None:
        self._settings, self._grid = settings, grid
        self.start = settings.time("tstart")
        self.duration_s = (settings.time("tstop") - self.start).total_seconds()
        if self.duration_s <= 0:
            raise settings.error("tstop", "the run ends before it starts", "Correct the times")
        self._offset_s = (self.start - settings.reference_time).total_seconds()

    def since_start(self, time_s: Floats) -> Floats:
        return time_s - self._offset_s

    def _series(self, key: str, columns: int, lowest: float = -np.inf) -> Series:
        path = self._settings.file(key)
        rows, lines = read_rows(path, 1 + columns)
        require_real(path, rows[:, 1:], lines, lowest)
        return checked_series(
            path, self.since_start(rows[:, 0]), rows[:, 1:], self.duration_s, lines
        )

    def _at_points(
        self, points_key: str, series_key: str, netcdf_key: str, variable: str
    ) -> tuple[Path, Floats, Series]:
        if self._settings.one_of(series_key, netcdf_key) == netcdf_key:
            return self._from_netcdf(self._settings.file(netcdf_key), variable)
        path = self._settings.file(points_key)
        points = np.array([xy for xy, _ in read_points(path)])
        if not len(points):
            raise InputError(path, "this file is empty", "Give the x and y of each point")
        return path, points, self._series(series_key, len(points))

    def _from_netcdf(self, path: Path, variable: str) -> tuple[Path, Floats, Series]:
        data = read_variables(path, ("time", "x", "y", variable), self.start)
        time_s, values = data["time"], data[variable]
        if values.shape != (len(time_s), len(data["x"])) or not np.isfinite(values).all():
            cause = f"'{variable}' lacks a value for some time or station"
            raise InputError(path, cause, "Give it the dimensions (time, stations), without gaps")
        steps = np.arange(1, len(time_s) + 1)
        require_real(path, values, steps)
        series = checked_series(path, time_s, values, self.duration_s, steps)
        return path, np.column_stack([data["x"], data["y"]]), series

    def levels(self) -> tuple[Floats, Series]:
        """Boundary points and their levels, which rise from zsini during the spin-up."""
        _, points, levels = self._at_points("bndfile", "bzsfile", "netbndbzsbzifile", "zs")
        spinup_s = self._settings.number("tspinup", 0, least=0)
        if not spinup_s:
            return points, levels
        time_s = np.union1d(levels.time_s, np.linspace(0, spinup_s, _RAMP_POINTS))
        share = np.clip(time_s / spinup_s, 0, 1)[:, None]
        still_m = self._settings.number("zsini", 0)
        return points, Series(time_s, still_m + share * (levels.at(time_s) - still_m))

    def discharges(self) -> tuple[Path, Floats, Series] | None:
        keys = "srcfile", "disfile", "netsrcdisfile"
        given = any(key in self._settings for key in keys)
        return self._at_points(*keys, "discharge") if given else None

    def rain(self, active: Mask) -> tuple[Series | None, NDArray[np.int32] | None]:
        """The rain, and if it is gridded the column that falls on each cell."""
        settings = self._settings
        key = settings.one_of("precipfile", "prcfile", "amprfile", "netamprfile")
        factor = settings.number("factor_prcp", 1, least=0) * M_S_PER_MM_H
        if key is None:
            return None, None
        if key in ("precipfile", "prcfile"):
            rain = self._series(key, 1, lowest=0)
            return Series(rain.time_s, rain.values * factor), None
        read = read_text_rain if key == "amprfile" else read_netcdf_rain
        field = read(settings.file(key), self.start)
        rates, columns = field.over(self._grid, active)
        steps = np.arange(1, len(rates) + 1)
        rain = checked_series(field.path, field.time_s, rates * factor, self.duration_s, steps)
        settings.notes.append("Each cell takes the rain of the pixel over it, with no blending.")
        if settings.switch("amprblock", True):  # each field holds until the next
            rain = Series(np.repeat(rain.time_s, 2)[1:], np.repeat(rain.values, 2, axis=0)[:-1])
        return rain, columns

    def wind(self) -> Series | None:
        settings = self._settings
        if "wndfile" not in settings:
            return None
        wind = self._series("wndfile", 2, lowest=-360)
        wind = Series(wind.time_s, wind.values * [settings.number("factor_wind", 1, least=0), 1])
        drag = settings.numbers("cdwnd", "0 28 50"), settings.numbers("cdval", ".001 .0025 .0025")
        if len(drag[0]) != len(drag[1]):
            raise settings.error("cdval", "cdwnd and cdval differ in length", "Make them match")
        return wind_stress(wind, self._grid.axes, drag, settings.number("rhoa", 1.25, least=0))
