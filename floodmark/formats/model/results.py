"""The files that one flood leaves behind."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from floodmark.formats.outputs import replacing, write_csv, write_json
from floodmark.formats.rasters import write_raster
from floodmark.model.flood_model import FloodModel
from floodmark.model.grid import RasterGrid
from simulator import Flood, Snapshot

_MAPS = ("peak_level", "peak_depth", "final_depth", "peak_speed", "arrival_time", "wet_duration")
FILES = (*(f"{name}.tif" for name in _MAPS), "gauges.csv", "summary.json")
SLICES_FILE = "slices.nc"
_SLICE_VARIABLES = {
    "depth": ("m", "sea_floor_depth_below_sea_surface", "water depth"),
    "level": ("m", "water_surface_height_above_reference_datum", "water level"),
    "u": ("m s-1", "sea_water_x_velocity", "velocity towards x of the CRS"),
    "v": ("m s-1", "sea_water_y_velocity", "velocity towards y of the CRS"),
}


def write_flood(out: Path, model: FloodModel, flood: Flood, run: dict[str, Any]) -> None:
    """Write maps, gauges and a summary.

    Args:
        out: The folder.
        model: The model that was run.
        flood: Its result.
        run: How the flood was computed, for `summary.json`.
    """
    import pandas as pd

    tags = {"depth_map": "peak_depth.tif"} | ({"datum": model.datum} if model.datum else {})
    write_raster(out / "peak_level.tif", model.peak_map(flood), model.map_grid, unit="m", tags=tags)
    for name, depths_m in zip(("peak_depth", "final_depth"), model.depth_maps(flood), strict=True):
        tags = {"quantity": "depth"}
        write_raster(out / f"{name}.tif", depths_m, model.map_grid, unit="m", tags=tags)
    for name, values, unit in (
        ("peak_speed", flood.peak_speed_m_s, "m/s"),
        ("arrival_time", np.where(np.isinf(flood.arrival_s), np.nan, flood.arrival_s), "s"),
        ("wet_duration", flood.wet_duration_s, "s"),
    ):
        values = np.where(model.domain.computed, values, np.nan)
        write_raster(out / f"{name}.tif", values, model.grid, unit=unit, tags={"quantity": name})
    gauges = pd.DataFrame({"time_s": flood.gauge_time_s, **flood.gauge_level_m})
    write_csv(out / "gauges.csv", gauges.round(6))
    summary = {
        "format": 1,
        "scheme": flood.scheme,
        **run,
        "duration_s": float(flood.gauge_time_s[-1]),
        "steps": flood.steps,
        "active_cells": model.active_cells,
        "solver_seconds": flood.solver_seconds,
        "volume_error": flood.volume_error,
        "volumes_m3": asdict(flood.volumes_m3),
        "wet_depth_m": model.recording.wet_depth_m,
        "warnings": model.warnings,
        "notes": [*model.notes, *flood.notes],
    }
    write_json(out / "summary.json", summary)


@contextmanager
def slice_writer(path: Path, model: FloodModel) -> Iterator[Callable[[Snapshot], None] | None]:
    """Yield a function that adds a snapshot to the NetCDF file `path`, if `model` wants slices."""
    if model.recording.snapshot_interval_s is None:
        yield None
        return
    from netCDF4 import Dataset

    with replacing(path) as scratch, Dataset(scratch, "w") as file:
        _lay_out(file, model)
        bed_m = model.domain.bed_m

        def add(snapshot: Snapshot) -> None:
            k, wet = len(file["time"]), snapshot.depth_m > model.domain.dry_depth_m
            u, v = np.tensordot(model.grid.axes.T, snapshot.velocity_m_s, 1)
            level_m = np.where(wet, bed_m + snapshot.depth_m, np.nan)
            file["time"][k] = snapshot.time_s
            for name, values in zip(
                _SLICE_VARIABLES, (snapshot.depth_m, level_m, u, v), strict=True
            ):
                file[name][k] = np.where(np.isnan(bed_m), np.nan, values)

        yield add


def _lay_out(file: Any, model: FloodModel) -> None:
    file.setncatts({"Conventions": "CF-1.8", "source": "floodmark", "format": 1})
    file.createDimension("time", None)
    time = file.createVariable("time", "f8", ("time",))
    time.units = f"seconds since {model.start:%Y-%m-%d %H:%M:%S}" if model.start else "s"
    time.setncatts({"standard_name": "time"} if model.start else {"long_name": "time into the run"})
    dimensions = _add_coordinates(file, model.grid)
    for name, (unit, standard_name, long_name) in _SLICE_VARIABLES.items():
        variable = file.createVariable(name, "f4", ("time", *dimensions), "zlib", fill_value=np.nan)
        variable.setncatts({"units": unit, "standard_name": standard_name, "long_name": long_name})
        variable.setncatts(
            {"grid_mapping": "crs"} | ({"coordinates": "x y"} if model.grid.rotated else {})
        )


def _add_coordinates(file: Any, grid: RasterGrid) -> tuple[str, str]:
    dimensions = ("row", "column") if grid.rotated else ("y", "x")
    for name, size in zip(dimensions, grid.shape, strict=True):
        file.createDimension(name, size)
    file.createVariable("crs", "i4").setncatts(grid.crs.to_cf())
    x, y = grid.centres()
    metres = grid.crs.axis_info[0].unit_conversion_factor
    for name, values, line in (("x", x, x[0]), ("y", y, y[:, 0])):
        variable = file.createVariable(name, "f8", dimensions if grid.rotated else (name,))
        variable.standard_name = f"projection_{name}_coordinate"
        variable.units = "m" if metres == 1 else f"{metres:.15g} m"
        variable[:] = values if grid.rotated else line
    return dimensions
