"""The wind, air pressure and rain of a SFINCS model, ranked and merged as SFINCS does it.

A series for the whole model overrides a grid. A spiderweb is blended into the grids.
"""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import Transformer
from scipy.ndimage import binary_dilation, map_coordinates

from floodmark.arrays import Floats, Mask
from floodmark.errors import InputError
from floodmark.formats.memory import require_memory
from floodmark.formats.model.series import wind_stress
from floodmark.formats.model.sfincs.drivers import Drivers
from floodmark.formats.model.sfincs.files import other_unit
from floodmark.formats.model.sfincs.meteo import MeteoGrid, read_netcdf_grid, read_text_grid
from floodmark.formats.model.sfincs.series import covering, shortfall
from floodmark.formats.model.sfincs.settings import Settings
from floodmark.formats.model.sfincs.spiderweb import (
    Spiderweb,
    read_netcdf_spiderweb,
    read_text_spiderweb,
)
from floodmark.model.flood_model import M_S_PER_MM_H
from floodmark.model.grid import RasterGrid
from simulator import Atmosphere, Series

_DRAG = ([0.0, 28.0, 50.0], [0.001, 0.0025, 0.0015])
_PA_PER_M = 1024 * 9.81
_NOISE_MM_H = 0.01
"""Packing or regridding leaves rain this far below zero."""
_REAL_PA = (80_000, 110_000)
_FEWEST_STEPS, _MOST_STEPS, _MOST_FRAMES = 64, 256, 2000
_BYTES_PER_NODE = 48


class _Lattice:
    """Nodes along the grid's axes from its first corner, about `spacing_m` apart."""

    def __init__(self, grid: RasterGrid, spacing_m: float) -> None:
        self._grid = grid
        cells = np.array(grid.shape[::-1])
        extent_m = cells * grid.cell_size_m
        spacing_m = np.clip(spacing_m, *(extent_m.max() / [_MOST_STEPS, _FEWEST_STEPS]))
        steps = np.clip(np.ceil(extent_m / spacing_m), 2, np.maximum(cells, 2)).astype(int)
        self.spacing_m = float(extent_m[0] / steps[0]), float(extent_m[1] / steps[1])
        self._cells_per_step = cells / steps
        row, column = np.indices(tuple(steps[::-1] + 1)) * self._cells_per_step[::-1, None, None]
        a, b, c, d, e, f = grid.transform[:6]
        self.x, self.y = a * column + b * row + c, d * column + e * row + f

    def place(self, x: Floats, y: Floats) -> Floats:
        """The row and column of some points, counted in nodes."""
        return (np.array(self._grid.position_of(x, y)) / self._cells_per_step[:, None])[::-1]

    def nearest(self, x: Floats, y: Floats) -> Any:
        return np.ravel_multi_index(tuple(np.rint(self.place(x, y)).astype(int)), self.x.shape)


class Weather:
    def __init__(
        self, settings: Settings, drivers: Drivers, grid: RasterGrid, active: Mask
    ) -> None:
        self._settings, self._drivers, self._grid, self._active = settings, drivers, grid, active
        self._cells = grid.centres(np.flatnonzero(active))
        self._too_small: set[Path] = set()
        self._background_pa = settings.number("gapres", 101200, least=0)
        self._rain_key = settings.first_of("prcfile", "precipfile", "amprfile", "netamprfile")
        self._rain = self._read(self._rain_key, "Precipitation")
        self._web = self._spiderweb()
        self._wind, self._pressure = self._wind_grids(), self._pressure_grid()
        self._on_nodes = self._sampled() if self._web or self._wind or self._pressure else None

    def forcing(self) -> dict[str, Any]:
        """The fields of a Forcing that come from the air."""
        rain, columns = self._rain_series()
        atmosphere = None
        if self._on_nodes:
            lattice, time_s, fields = self._on_nodes
            atmosphere = Atmosphere(
                time_s=time_s,
                spacing_m=lattice.spacing_m,
                stress_pa=fields[:, :2],
                pressure_pa=fields[:, 2],
            )
        return {
            "rain_m_s": rain,
            "rain_columns": columns,
            "wind_stress_pa": self._uniform_wind(),
            "atmosphere": atmosphere,
        }

    def inverse_barometer(self, x: Floats, y: Floats) -> Series | None:
        """How far the air pressure raises the sea at some boundary points, if pavbnd asks."""
        mean_pa = self._settings.number("pavbnd", 0)
        if mean_pa <= 1 or not (self._on_nodes and self._barometric):
            return None
        lattice, time_s, fields = self._on_nodes
        place = lattice.place(x, y)
        above_pa = [map_coordinates(one, place, float, 1, "nearest") for one in fields[:, 2]]
        return Series(time_s, (mean_pa - self._background_pa - np.array(above_pa)) / _PA_PER_M)

    @property
    def _barometric(self) -> bool:
        return bool(self._web or self._pressure) and self._settings.number("baro", 1) == 1

    def _factor(self, name: str) -> float:
        return self._settings.number(f"factor_{name}", 1, least=0)

    def _read(self, key: str | None, variable: str) -> MeteoGrid | None:
        if key is None or key in ("prcfile", "precipfile"):
            return None
        read = read_netcdf_grid if key.startswith("net") else read_text_grid
        field = read(path := self._settings.file(key), self._drivers.start, variable)
        notes = shortfall(path, field.time_s, self._drivers.duration_s, "hold")
        if cause := other_unit(variable, field.unit):
            notes.append(f"{path.name} {cause}, and so did floodmark. Check that it is.")
        if not (covered := field.covers(*self._cells)).any():
            cause = "its grid does not cover the model"
            raise InputError(path, cause, "Give values for the whole model, in the model's CRS")
        if not covered.all():
            self._too_small.add(path)
            there = "its nearest values" if "pressure" in variable else "nothing, as in SFINCS"
            notes.append(f"{path.name} misses {(~covered).sum():,} cells, which get {there}.")
        self._settings.notes += [note for note in notes if note not in self._settings.notes]
        return field

    def _wind_grids(self) -> list[MeteoGrid]:
        key = self._settings.first_of("wndfile", "amufile", "netamuamvfile")
        if key in (None, "wndfile"):
            if key is None and "amvfile" in self._settings:
                raise self._settings.error("amvfile", "this is of no use alone", "Add amufile")
            return []
        north = self._read("amvfile" if key == "amufile" else key, "northward_wind")
        return [one for one in (self._read(key, "eastward_wind"), north) if one]

    def _pressure_grid(self) -> MeteoGrid | None:
        settings = self._settings
        key = settings.first_of("ampfile", "netampfile")
        if settings.number("baro", 1) != 1:
            if key or self._web:
                settings.notes.append("baro is off, so as in SFINCS air pressure does not act.")
            return None
        if (field := self._read(key, "barometric_pressure")) is not None:
            self._require_real_pressure(field.path, field.values)
        return field

    def _require_real_pressure(self, path: Path, pressure_pa: Floats) -> None:
        known = pressure_pa[np.isfinite(pressure_pa)]
        if known.size and not _REAL_PA[0] < (usual := np.median(known)) < _REAL_PA[1]:
            cause = f"its air pressure is typically {usual:.6g}, which SFINCS reads as Pa"
            raise InputError(path, cause, "Give it in Pa, about 101000")

    def _spiderweb(self) -> Spiderweb | None:
        settings, start = self._settings, self._drivers.start
        if (key := settings.first_of("netspwfile", "spwfile")) is None:
            return None
        if key == "spwfile":
            web = read_text_spiderweb(settings.file(key), start)
            if not settings.switch("usespwprecip", True):
                web = replace(web, fields=web.fields[:, :3])
        else:
            web = read_netcdf_spiderweb(settings.file(key), start, self._background_pa)
            self._require_real_pressure(web.path, self._background_pa - web.fields[:, 2])
        eye = web.eye
        if (np.abs(eye) <= [360, 90]).all():
            move = Transformer.from_crs("EPSG:4326", self._grid.crs, always_xy=True).transform
            eye = np.column_stack(move(*eye.T))
            if "utmzone" not in settings:
                settings.notes.append(
                    f"The eye in {web.path.name} is in degrees, and was put on the model's grid. "
                    "SFINCS does so only if utmzone is given, and would miss this storm."
                )
            # A projection has no place for the far side of the Earth.
            eye = np.clip(np.nan_to_num(eye, nan=np.inf), -1e8, 1e8)
        return replace(web, eye=eye, radius_m=web.radius_m * self._factor("spw_size"))

    def _drag(self) -> tuple[list[float], list[float]]:
        settings = self._settings
        if not (count := int(settings.number("cdnrb", 0, least=0))):
            if "cdwnd" in settings or "cdval" in settings:
                settings.notes.append("With no cdnrb, as in SFINCS, cdwnd and cdval were not used.")
            return _DRAG
        speeds, drags = (settings.numbers(key)[:count] for key in ("cdwnd", "cdval"))
        if min(len(speeds), len(drags)) < count:
            raise settings.error("cdnrb", "cdwnd or cdval has fewer values", "Make them match")
        return speeds, drags

    def _uniform_wind(self) -> Series | None:
        if "wndfile" not in self._settings:
            return None
        wind = self._drivers.series("wndfile", 2, "hold", lowest=-360)
        wind = Series(wind.time_s, wind.values * [self._factor("wind"), 1])
        density = self._settings.number("rhoa", 1.25, least=0)
        return wind_stress(wind, self._grid.axes, self._drag(), density)

    def _sampled(self) -> tuple[_Lattice, Floats, Any]:
        """(times, 4, rows, columns) every dtwnd: two stresses, pressure over gapres, and rain."""
        settings, duration_s = self._settings, self._drivers.duration_s
        grids = [one for one in (*self._wind, self._pressure) if one]
        steps_m = [abs(one.x[-1] - one.x[0]) / len(one.x) / 4 for one in grids]
        lattice = _Lattice(self._grid, min(steps_m + ([self._web.ring_m] if self._web else [])))
        step_s = max(settings.number("dtwnd", 1800, least=0), duration_s / _MOST_FRAMES)
        time_s = step_s * np.arange(math.ceil(duration_s / step_s) + 1.0)
        needed = _BYTES_PER_NODE * len(time_s) * lattice.x.size
        require_memory(needed, settings.path, "its wind and pressure", "Raise dtwnd")
        used = np.zeros(lattice.x.shape, bool)
        used.flat[lattice.nearest(*self._cells)] = True
        used = binary_dilation(used, np.ones((3, 3)))
        drag = None if "wndfile" in settings else self._drag()
        fields = np.array([self._frame(one, lattice, used, drag) for one in time_s], np.float32)
        if self._web and not fields[:, :, used].any():
            settings.notes.append(f"The storm in {self._web.path.name} never reaches the model.")
        return lattice, time_s, fields * self._spinup(time_s)[:, None, None, None].astype("f4")

    def _spinup(self, time_s: Floats) -> Floats:
        spinup_s = self._settings.number("tspinup", 0, least=0)
        if spinup_s and self._settings.switch("spinup_meteo", False):
            return np.clip(time_s / spinup_s, 0, 1)
        return np.ones(len(time_s))

    def _frame(self, time_s: float, lattice: _Lattice, used: Mask, drag: Any) -> Floats:
        def sample(field: MeteoGrid, usual: float = 0.0) -> Floats:
            values = field.at(time_s, lattice.x, lattice.y) - usual
            if np.isnan(values[used]).any():
                cause = f"it has missing values over the model, {time_s:g} s into the run"
                raise InputError(field.path, cause, "Fill the gaps in")
            if not usual and field.path in self._too_small:
                values *= field.covers(lattice.x, lattice.y)
            return np.nan_to_num(values)

        frame = np.zeros((4, *used.shape))
        if self._wind:
            frame[:2] = self._stress(np.array([sample(one) for one in self._wind]), drag)
        if self._pressure:
            frame[2] = sample(self._pressure, self._background_pa)
        if self._web:
            core = self._settings.number("spwmergefrac", 0.5, least=0)
            storm, weight = self._web.at(time_s, lattice.x, lattice.y, core)
            storm[:2], storm[2] = self._stress(storm[:2], drag), -storm[2] * self._barometric
            if self._web.rains and self._rain:
                frame[3] = sample(self._rain)
            frame[: len(storm)] += weight * (storm - frame[: len(storm)])
        frame[2] *= self._factor("pres")
        return frame

    def _stress(self, east_north_m_s: Floats, drag: Any) -> Floats:
        if drag is None:
            return np.zeros_like(east_north_m_s)
        wind_m_s = np.tensordot(self._grid.axes, east_north_m_s * self._factor("wind"), 1)
        speed_m_s, density = np.hypot(*wind_m_s), self._settings.number("rhoa", 1.25, least=0)
        return density * np.interp(speed_m_s, *drag) * speed_m_s * wind_m_s

    def _rain_series(self) -> tuple[Series | None, Any]:
        """The rain, and if it varies in space the column that falls on each cell."""
        factor = self._factor("prcp") * M_S_PER_MM_H
        if self._rain_key and not self._rain:
            rain = self._drivers.series(self._rain_key, 1, "extend", lowest=-_NOISE_MM_H)
            return Series(rain.time_s, np.maximum(rain.values, 0) * factor), None
        columns = np.zeros(self._grid.shape, np.int32)
        if self._on_nodes and self._web and self._web.rains:
            lattice, time_s, fields = self._on_nodes
            nodes, columns[self._active] = np.unique(
                lattice.nearest(*self._cells), return_inverse=True
            )
            rates = fields[:, 3].reshape(len(time_s), -1)[:, nodes]
            return Series(time_s, np.maximum(rates, 0) * factor), columns
        if (field := self._rain) is None:
            return None, None
        pixels = np.where(field.covers(*self._cells), field.nearest(*self._cells), -1)
        pixels, columns[self._active] = np.unique(pixels, return_inverse=True)
        rates = np.where(pixels >= 0, field.values.reshape(len(field.time_s), -1)[:, pixels], 0)
        if (wrong := ~(rates >= -_NOISE_MM_H).all(axis=1)).any():
            cause = "it has missing or negative rain over the model"
            raise InputError(
                field.path, cause, "Fill the gaps in", f"time step {wrong.argmax() + 1}"
            )
        self._settings.notes.append(
            "Each cell takes the rain of the pixel over it, with no blending."
        )
        time_s, rates = field.time_s, np.maximum(rates, 0) * factor
        if self._settings.switch("amprblock", True):  # each field holds until the next
            time_s, rates = np.repeat(time_s, 2)[1:], np.repeat(rates, 2, axis=0)[:-1]
        rain = covering(time_s, rates, self._drivers.duration_s, "hold")
        if self._settings.switch("spinup_meteo", False):
            rain = self._drivers.ramped(rain, 0.0)
        return rain, columns
