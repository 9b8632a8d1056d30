"""SFINCS as the outside simulator: a copy of its folder with one event's forcing, and its map."""

import os
from datetime import timedelta
from pathlib import Path

import numpy as np

from floodmark.arrays import Floats
from floodmark.errors import InputError, RunError
from floodmark.formats.model.sfincs.files import read_points
from floodmark.formats.model.sfincs.settings import Settings
from floodmark.formats.text import read_text
from floodmark.model import FloodModel
from floodmark.model.flood_model import M_S_PER_MM_H
from floodmark.runs.bundle import Bundle
from floodmark.runs.exchange import write_event
from floodmark.runs.job import Job, Run, checked_levels
from floodmark.runs.keys import digest

_MAP_FILE = "sfincs_map.nc"
_RAMP_S = 3600
# The model's own event, and output that would only cost time or narrow the span of the peak.
_DROPPED = (
    *("precipfile", "prcfile", "wndfile", "amufile", "amvfile", "ampfile", "amprfile"),
    *("netamprfile", "netamuamvfile", "netampfile", "factor_prcp", "crsfile", "rugfile"),
    *("t0out", "t1out", "dtmapout", "dtrstout", "trstout", "outputtype_map"),
)


def is_sfincs(model: FloodModel) -> bool:
    return model.path.suffix.lower() == ".inp"


class SfincsExchange:
    def __init__(self, model: FloodModel) -> None:
        self._model, settings = model, Settings(model.path)
        root = Path(os.path.abspath(model.path.parent))  # noqa: PTH100 (links must stay links)
        files = [Path(os.path.abspath(path)) for path in model.files]  # noqa: PTH100
        if outside := [path for path in files if not path.is_relative_to(root)]:
            raise InputError(
                model.path,
                f"{outside[0]} lies outside the model's folder, which is copied for each event",
                "Move it into that folder",
            )
        self._files = Bundle(root, files)
        self._lines = read_text(model.path).splitlines()
        self._start = settings.time("tstart")
        reference = settings.reference_time
        self._start_s = (self._start - reference).total_seconds()
        self._kept = {"tref": f"{reference:%Y%m%d %H%M%S}"}
        self._initial_m = settings.number("zsini", 0)
        self._sea_points = (
            len(read_points(settings.file("bndfile"))) if "bndfile" in settings else 0
        )
        self.identity = digest("sfincs", self._files.digests)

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
        if level := forcing.level_m:
            sea_m = level.values.mean(axis=1, keepdims=True)
            # SFINCS fills every cell below zsini, behind walls too, so it is never raised.
            changes["zsini"] = f"{min(self._initial_m, sea_m[0, 0]):.4f}"
            rows = np.repeat(sea_m, self._sea_points, axis=1)
            changes["bzsfile"] = self._write_series(folder / "event.bzs", level.time_s, rows)
        if flow := forcing.discharge_m3_s:
            changes["disfile"] = self._write_series(folder / "event.dis", flow.time_s, flow.values)
        if rain := forcing.rain_m_s:
            rows = rain.values / M_S_PER_MM_H
            changes["precipfile"] = self._write_series(folder / "event.precip", rain.time_s, rows)
        gone = {*_DROPPED, *changes}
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
                peak_m = np.fmax.reduce(found["zsmax"].transpose("timemax", "n", "m").to_numpy())
        except FileNotFoundError:
            raise RunError(f"SFINCS wrote no {_MAP_FILE}") from None
        except (OSError, KeyError, ValueError, RuntimeError):
            raise RunError(f"{_MAP_FILE} is cut short, or lacks zsmax or status") from None
        # SFINCS writes its status last, and exits with 0 even after going unstable.
        if not (status == 0).all():
            how = "went unstable" if (status == 1).any() else "did not finish"
            raise RunError(f"SFINCS {how}, by the status in {_MAP_FILE}")
        return Run(levels_m=self._model.map_levels(checked_levels(peak_m, self._model.grid.shape)))

    def _write_series(self, path: Path, time_s: Floats, values: Floats) -> str:
        rows = np.column_stack([time_s + self._start_s, values])
        # SFINCS's last step may end a little after tstop.
        beyond = [rows[-1, 0] + _RAMP_S, *rows[-1, 1:]]
        np.savetxt(path, np.vstack([rows, beyond]), fmt=["%.1f"] + ["%.5f"] * values.shape[1])
        return path.name
