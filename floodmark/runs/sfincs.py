"""SFINCS as the outside simulator: a copy of its folder with one event's forcing, and its map."""

import os
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from floodmark.arrays import Depths, Floats
from floodmark.errors import InputError, RunError
from floodmark.formats.model.sfincs.files import read_points
from floodmark.formats.model.sfincs.quadtree import Quadtree
from floodmark.formats.model.sfincs.settings import Settings
from floodmark.formats.text import read_text
from floodmark.model import FloodModel
from floodmark.model.flood_model import M_S_PER_MM_H
from floodmark.runs.bundle import Bundle
from floodmark.runs.exchange import write_event
from floodmark.runs.job import Job, Run, checked_levels
from floodmark.runs.keys import digest
from floodmark.runs.proof import Shore
from simulator import LevelBoundary

_MAP_FILE = "sfincs_map.nc"
_RAMP_S = 3600
# The model's own event, and output that would only cost time or narrow the span of the peak.
_DROPPED = (
    *("precipfile", "prcfile", "amprfile", "netamprfile", "factor_prcp", "spwfile", "netspwfile"),
    *("wndfile", "amufile", "amvfile", "netamuamvfile", "ampfile", "netampfile", "z0lfile"),
    *("netbndbzsbzifile", "bcafile", "netsrcdisfile", "srcfile", "disfile", "crsfile", "rugfile"),
    *("t0out", "t1out", "dtmapout", "dtrstout", "trstout", "outputtype_map"),
)
_FORCING_KEYS = {"bzsfile": "event.bzs", "disfile": "event.dis", "precipfile": "event.precip"}
_OVERRIDING_KEYS = ("netbndbzsbzifile", "netsrcdisfile", "netamprfile", "amprfile", "spwfile")
_SEA_SLACK_M = 0.05
_RAIN_SLACK = 0.05


def is_sfincs(model: FloodModel) -> bool:
    return model.path.suffix.lower() == ".inp"


class SfincsExchange:
    def __init__(self, model: FloodModel) -> None:
        self._model, settings = model, Settings(model.path)
        if model.fine:
            cause = "an outside SFINCS runs on its own cells, not on floodmark's subgrid basins"
            raise InputError(model.path, cause, "Remove seconds_per_flood from [model]")
        root = Path(os.path.abspath(model.path.parent))  # noqa: PTH100 (links must stay links)
        files = [Path(os.path.abspath(path)) for path in model.files]  # noqa: PTH100
        if outside := [path for path in files if not path.is_relative_to(root)]:
            raise InputError(
                model.path,
                f"{outside[0]} lies outside the model's folder, which is copied for each event",
                "Move it into that folder",
            )
        self._files = Bundle(root, files)
        self._tree = Quadtree(settings) if "qtrfile" in settings else None
        self._lines = read_text(model.path).splitlines()
        self._start = settings.time("tstart")
        reference = settings.reference_time
        self._start_s = (self._start - reference).total_seconds()
        self._kept = {"tref": f"{reference:%Y%m%d %H%M%S}"}
        self._initial_m = settings.number("zsini", 0)
        self._restarts = "rstfile" in settings
        self._has_inifile = "inifile" in settings and not self._restarts
        self._sea_points = 0
        if "bndfile" in settings and "netbndbzsbzifile" not in settings:
            self._sea_points = len(read_points(settings.file("bndfile")))
        # Runs that release 0.1 stored for such a model had its own boundary, not the storm's.
        overridden = [key for key in ("netbndbzsbzifile", "netsrcdisfile") if key in settings]
        self.identity = digest("sfincs", self._files.digests, *overridden)

    def write(self, job: Job, folder: Path) -> None:
        storm = job.storm
        forcing = self._model.storm_forcing(
            storm.time_s, storm.level_m, storm.rain_mm_h, storm.river_m3_s
        )
        self._files.copy_to(folder)
        write_event(job, folder)
        changes = self._kept | {
            "tstop": f"{self._start + timedelta(seconds=forcing.duration_s):%Y%m%d %H%M%S}",
            "tspinup": str(_RAMP_S),
            "spinup_meteo": "0",
            "outputformat": "net",
            # With a dtout of zero SFINCS opens no map file, not even for the peak.
            "dtout": f"{2 * forcing.duration_s:.0f}",
            "dtmaxout": f"{2 * forcing.duration_s:.0f}",
        }
        gone = set(_DROPPED)
        if level := forcing.level_m:
            sea_m = level.values.mean(axis=1, keepdims=True)
            # SFINCS fills every cell below zsini, behind walls too, so it is never raised.
            changes["zsini"] = f"{min(self._initial_m, sea_m[0, 0]):.4f}"
            if self._restarts:  # from the sea of the model's own event
                gone |= {"rstfile", "inifile"}
            if not self._sea_points:  # one point serves a sea that is the same everywhere
                changes["bndfile"] = self._write_points(folder / "event.bnd", [0])
            rows = np.repeat(sea_m, self._sea_points or 1, axis=1)
            changes["bzsfile"] = self._write_series(folder / "event.bzs", level.time_s, rows)
        else:
            gone |= {"bndfile", "bzsfile"}
        if flow := forcing.discharge_m3_s:
            cells = [source.cells[0] for source in self._model.domain.sources]
            changes["srcfile"] = self._write_points(folder / "event.src", cells)
            changes["disfile"] = self._write_series(folder / "event.dis", flow.time_s, flow.values)
        if rain := forcing.rain_m_s:
            rows = rain.values / M_S_PER_MM_H
            changes["precipfile"] = self._write_series(folder / "event.precip", rain.time_s, rows)
            changes["storecumprcp"] = "1"
        gone |= changes.keys()
        lines = [line for line in self._lines if line.partition("=")[0].strip().lower() not in gone]
        lines += [f"{key:<20} = {value}" for key, value in changes.items()]
        (folder / self._model.path.name).unlink()
        (folder / "sfincs.inp").write_text("\n".join(lines) + "\n", encoding="utf-8")

    def read(self, folder: Path, stdout: str) -> Run:
        import xarray as xr

        try:
            # One lock serves all threads in xarray, as the NetCDF library needs.
            with xr.open_dataset(folder / _MAP_FILE, engine="netcdf4", decode_times=False) as found:
                status = found["status"].to_numpy()
                order = ("timemax", ...) if self._tree else ("timemax", "n", "m")
                peak_m = np.fmax.reduce(found["zsmax"].transpose(*order).to_numpy())
                peak_m = self._tree.on_grid(peak_m) if self._tree else peak_m
                echo = dict(found["inp"].attrs) if "inp" in found else {}
                fallen_m = found["cumprcp"].to_numpy() if "cumprcp" in found else None
        except FileNotFoundError:
            raise RunError(f"SFINCS wrote no {_MAP_FILE}") from None
        except (OSError, KeyError, ValueError, RuntimeError):
            raise RunError(f"{_MAP_FILE} is cut short, or lacks zsmax or status") from None
        # SFINCS writes its status last, and exits with 0 even after going unstable.
        if not (status == 0).all():
            how = "went unstable" if (status == 1).any() else "did not finish"
            raise RunError(f"SFINCS {how}, by the status in {_MAP_FILE}")
        peak_m = checked_levels(peak_m, self._model.grid.shape)
        levels_m = self._model.map_levels(peak_m)
        cause = (
            _other_files(folder, echo)
            or self._other_sea(folder, peak_m, levels_m)
            or _other_rain(folder, fallen_m)
        )
        if cause:
            raise RunError(f"SFINCS did not use the storm's forcing: {cause}")
        return Run(levels_m=levels_m)

    def _other_sea(self, folder: Path, peak_m: Depths, levels_m: Depths) -> str | None:
        """The cells with mask 2 hold the given level exactly, once the spin-up is over."""
        if (rows := _given(folder / "event.bzs")) is None:
            return None
        time_s = np.union1d(rows[:, 0] - self._start_s, np.linspace(0, _RAMP_S, 25))
        time_s = time_s[time_s <= rows[-1, 0] - self._start_s]
        sea_m = np.interp(time_s, rows[:, 0] - self._start_s, rows[:, 1])
        still_m = min(self._initial_m, sea_m[0])
        sea_m = still_m + np.minimum(time_s / _RAMP_S, 1) * (sea_m - still_m)
        domain = self._model.domain
        seas = (one.faces for one in domain.boundaries if isinstance(one, LevelBoundary))
        rim = np.concatenate([faces.across(peak_m.shape) for faces in seas])
        held_m = peak_m.flat[rim][domain.bed_m.flat[rim] < sea_m.max() - 2 * _SEA_SLACK_M]
        if np.isnan(held_m).all():
            return Shore.of(self._model).mismatch(levels_m, sea_m)
        # An inifile may start the sea higher than the storm ever brings it.
        own_m = self._model.forcing.initial_level_m
        initial_m = own_m if self._has_inifile and own_m is not None else -np.inf
        highest_m = np.nanmax(np.append(np.broadcast_to(initial_m, peak_m.shape).flat[rim], sea_m))
        if (
            sea_m.max() - _SEA_SLACK_M
            <= (found_m := np.nanmedian(held_m))
            <= highest_m + _SEA_SLACK_M
        ):
            return None
        return f"event.bzs peaks at {sea_m.max():.2f} m, and its boundary at {found_m:.2f} m"

    def _write_points(self, path: Path, cells: list[int]) -> str:
        np.savetxt(path, np.column_stack(self._model.grid.centres(cells)), fmt="%.2f")
        return path.name

    def _write_series(self, path: Path, time_s: Floats, values: Floats) -> str:
        rows = np.column_stack([time_s + self._start_s, values])
        # SFINCS's last step may end a little after tstop.
        beyond = [rows[-1, 0] + _RAMP_S, *rows[-1, 1:]]
        np.savetxt(path, np.vstack([rows, beyond]), fmt=["%.1f"] + ["%.5f"] * values.shape[1])
        return path.name


def _given(path: Path) -> Floats | None:
    """A series that was written for the run, without the row beyond its end."""
    return np.loadtxt(path)[:-1] if path.is_file() else None


def _other_files(folder: Path, echo: dict[str, Any]) -> str | None:
    """SFINCS repeats its settings in its map file."""
    wanted = {key: name for key, name in _FORCING_KEYS.items() if (folder / name).is_file()}
    for key, name in (wanted | dict.fromkeys(_OVERRIDING_KEYS if wanted else (), "none")).items():
        if (used := str(echo.get(key, name)).strip()) != name:
            return f"by {_MAP_FILE}, its {key} was '{used}' and not '{name}'"
    return None


def _other_rain(folder: Path, fallen_m: Floats | None) -> str | None:
    rows = _given(folder / "event.precip")
    if rows is None or fallen_m is None or np.isnan(fallen_m).all():
        return None
    given_mm, found_mm = np.trapezoid(rows[:, 1], rows[:, 0]) / 3600, 1000 * np.nanmax(fallen_m)
    # SFINCS samples the rain once a step, and a step may last a minute.
    if abs(found_mm - given_mm) <= _RAIN_SLACK * given_mm + rows[:, 1].max() / 30 + 0.1:
        return None
    return f"event.precip holds {given_mm:.1f} mm of rain, and {found_mm:.1f} mm fell"
