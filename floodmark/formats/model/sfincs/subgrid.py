"""SFINCS subgrid tables, in NetCDF or the older binary layout, put on floodmark's knots."""

from pathlib import Path
from typing import Any

import numpy as np

from floodmark.arrays import Floats
from floodmark.errors import InputError
from floodmark.formats.model.sfincs.files import CellReader, read_variables
from simulator.domain import Subgrid
from simulator.subgrid import HEADROOM, KNOT_SHARES, LEAST_RANGE_M, interpolate

CELL_NAMES = ("z_volmax", "z_level")
FACE_NAMES = ("uv_zmin", "uv_zmax", "uv_havg", "uv_nrep", "uv_navg", "uv_ffit")
_REMEDY = "Make the tables again for this grid and mask"


def read_subgrid(path: Path, maps: CellReader, area_m2: float) -> tuple[Floats, Subgrid]:
    """The lowest ground in each cell, and the tables."""
    shape, active = maps.mask.shape, maps.mask > 0
    # SFINCS gives each cell its faces towards the next column and row, if a cell lies beyond.
    onward = np.pad(active, ((0, 1), (0, 1)))
    exists = np.column_stack([onward[:-1, 1:].flat[maps.cells], onward[1:, :-1].flat[maps.cells]])
    owner, axis = np.nonzero(exists)
    with path.open("rb") as file:
        netcdf = file.read(4).startswith((b"CDF", b"\x89HDF"))
    data = read_variables(path, CELL_NAMES + FACE_NAMES) if netcdf else _read_binary(path, exists)
    if len(data["z_volmax"]) != len(maps.cells) or len(data["uv_zmin"]) != len(owner):
        raise InputError(path, "these tables are for another grid or mask", _REMEDY)
    if not all(np.isfinite(values).all() for values in data.values()):
        raise InputError(path, "these tables have gaps", _REMEDY)

    def on_cells(values: Floats) -> Floats:
        whole = np.full((active.size, *values.shape[1:]), np.nan)
        whole[maps.cells] = values
        return whole.reshape(*shape, *values.shape[1:])

    def on_faces(values: Floats) -> Floats:
        whole = np.full((2, active.size, *values.shape[1:]), np.nan)
        whole[axis, after] = values
        return whole.reshape(2, *shape, *values.shape[1:])

    bed_m = on_cells(data["z_level"][:, 0])
    before = maps.cells[owner]
    after = before + np.where(axis == 0, 1, shape[1])
    sill_m = np.maximum(data["uv_zmin"], np.maximum(bed_m.flat[before], bed_m.flat[after]))
    held = map(on_cells, storage(data["z_level"], data["z_volmax"] / area_m2))
    return bed_m, Subgrid(active * 1.0, *held, *map(on_faces, (sill_m, *sections(data, sill_m))))


def storage(levels_m: Floats, full_m: Floats) -> tuple[Floats, Floats]:
    volumes_m = full_m[:, None] * np.linspace(0, 1, levels_m.shape[1])
    stages_m = np.maximum.accumulate(levels_m - levels_m[:, :1], axis=1)
    range_m = HEADROOM * full_m + LEAST_RANGE_M
    at = range_m[:, None] * KNOT_SHARES
    return range_m, interpolate(_carried_on(volumes_m), _carried_on(stages_m), at)


def sections(data: dict[str, Floats], sill_m: Floats) -> tuple[Floats, Floats, Floats]:
    range_m = np.maximum(data["uv_zmax"] - sill_m, LEAST_RANGE_M)[:, None]
    heads_m = range_m * np.linspace(0, 1, data["uv_havg"].shape[1])
    at = 2 * range_m * KNOT_SHARES
    depth_m = interpolate(_carried_on(heads_m), _carried_on(data["uv_havg"]), at)
    squared = interpolate(heads_m, data["uv_nrep"] ** 2, np.minimum(at, range_m))
    # Above the table, roughness tends to its plain mean.
    mean, above_m = data["uv_navg"][:, None] ** 2, np.maximum(at - range_m, 0)
    squared = mean - (mean - squared) / np.maximum(data["uv_ffit"][:, None] * above_m + 1, 1)
    return 2 * range_m[:, 0], depth_m, np.sqrt(np.maximum(squared, 1e-8))


def _carried_on(table: Floats) -> Floats:
    """One more knot, a metre higher: above all ground, level and depth rise alike."""
    return np.column_stack([table, table[:, -1] + 1])


def _read_binary(path: Path, exists: Any) -> dict[str, Floats]:
    header, count = np.fromfile(path, "<i4", 3), len(exists)
    bins = int(header[2]) if len(header) == 3 else 0
    if bins < 1 or path.stat().st_size != 12 + 4 * count * (9 + 5 * bins):
        raise InputError(path, "these tables are cut short, or are for another mask", _REMEDY)
    rows = np.fromfile(path, "<f4", offset=12).reshape(-1, count).T.astype(np.float64)
    faces = rows[:, 3 + bins :].reshape(count, 2, -1)[exists]
    depth_m, manning = faces[:, 3 : 3 + bins], faces[:, 3 + bins :]
    return {
        "z_volmax": rows[:, 2],
        # This layout counts no water below -20 m.
        "z_level": np.column_stack([np.maximum(rows[:, 0], -20), rows[:, 3 : 3 + bins]]),
        "uv_zmin": faces[:, 0],
        "uv_zmax": faces[:, 1],
        "uv_havg": np.pad(depth_m, ((0, 0), (1, 0))),
        "uv_nrep": np.column_stack([manning[:, 0], manning]),
        "uv_navg": manning[:, -1],
        "uv_ffit": np.zeros(len(faces)),
    }
