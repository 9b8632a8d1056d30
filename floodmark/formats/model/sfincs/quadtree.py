"""A SFINCS quadtree, laid on the regular grid of its finest level."""

from pathlib import Path
from typing import Any

import numpy as np

import simulator
from floodmark.arrays import Floats, Indices
from floodmark.errors import InputError
from floodmark.formats.memory import BYTES_PER_CELL, require_memory
from floodmark.formats.model.sfincs import subgrid
from floodmark.formats.model.sfincs.files import CellReader, placed_grid, read_variables
from floodmark.formats.model.sfincs.settings import Settings
from simulator.coarsening import MESH_VERSION

_LAYOUT = ("x0", "y0", "dx", "dy", "rotation", "nmax", "mmax")
_NEIGHBOURS = ("mu1", "mu2", "nu1", "nu2")
_MOST_LEVELS = 15
_REMEDY = "Write it again with HydroMT-SFINCS"


class Quadtree(CellReader):
    """Reads one value per active cell of the tree, as a map on the finest grid."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._text = settings, False
        self._path = path = settings.file("qtrfile")
        if path.suffix.lower() != ".nc":
            raise settings.error("qtrfile", "floodmark reads only quadtrees in NetCDF", _REMEDY)
        names = ("level", "n", "m", "mask", "mu", "nu", *_NEIGHBOURS)
        data = read_variables(path, ("z", *names))
        self._bed_m, self._tree = data["z"], {k: _whole(path, k, data[k]) for k in names}
        level, layout = self._tree["level"], _attributes(path)
        if not (level.size and level.min() >= 1 and level.max() <= _MOST_LEVELS):
            raise InputError(path, f"its levels are not from 1 to {_MOST_LEVELS}", _REMEDY)
        finest = 2 ** (int(level.max()) - 1)
        self._shape = int(layout["nmax"]) * finest, int(layout["mmax"]) * finest
        count = self._shape[0] * self._shape[1]
        what = f"the {count:,} cells of its finest level"
        require_memory(BYTES_PER_CELL * count, path, what, "Use fewer levels, or a smaller area")
        size_m, corner = (
            (layout["dx"] / finest, layout["dy"] / finest),
            (layout["x0"], layout["y0"]),
        )
        self.grid = placed_grid(settings, self._shape, size_m, corner, layout["rotation"])
        self._widths = finest >> (level - 1)
        self._block_of = self._blocks()
        self.cells = np.flatnonzero(self._tree["mask"] > 0)
        """The tree's cell of each value in a binary file."""
        self.mask = np.nan_to_num(self._spread(self._tree["mask"]))
        self._block_of[self.mask == 0] = -1

    def _blocks(self) -> Any:
        """The tree's cell over each of the finest, or -1."""
        block_of, widths = np.full(self._shape, -1, np.int32), self._widths
        row, column = self._tree["n"] - 1, self._tree["m"] - 1
        within = ((row + 1) * widths <= self._shape[0]) & ((column + 1) * widths <= self._shape[1])
        if not (within & (row >= 0) & (column >= 0)).all():
            raise InputError(self._path, "some cells lie outside nmax and mmax", _REMEDY)
        for width in np.unique(widths):
            own = np.flatnonzero(widths == width)
            blocks = block_of.reshape(self._shape[0] // width, width, -1, width)
            blocks[row[own], :, column[own]] = own[:, None, None]
        if np.count_nonzero(block_of >= 0) != np.square(widths).sum():
            raise InputError(self._path, "some of its cells overlap", _REMEDY)
        return block_of

    def on_grid(self, values: Floats) -> Floats:
        """A value for each cell of the tree, as SFINCS writes its maps, on the finest grid."""
        if values.shape != self._widths.shape:
            raise ValueError("these values are for another quadtree")
        return self._spread(values)

    def _spread(self, values: Any) -> Floats:
        return np.append(values, np.nan)[self._block_of]

    def _read_binary(self, path: Path, kind: str) -> Floats:
        values = np.full(len(self._widths), np.nan)
        if path.suffix.lower() != ".nc":
            values[self.cells] = self._values_in(path, kind)
            return self._spread(values)
        found = read_variables(path, (), optional=("manning", "zs"))
        if [one.shape for one in found.values()] != [values.shape]:
            cause = f"it has no manning or zs with a value for each of {len(values):,} cells"
            raise InputError(path, cause, "Write it again for this quadtree")
        return self._spread(*found.values())

    def ground(self) -> tuple[Floats, simulator.Mesh]:
        """The lowest ground of each cell's block, and the blocks with any subgrid tables."""
        settings, tables = self._settings, None
        if "sbgfile" in settings:
            bed_m, tables = self._tables(settings.file("sbgfile"))
        else:
            bed_m = self.read("depfile") if "depfile" in settings else self._spread(self._bed_m)
        if not (np.abs(bed_m[self.mask > 0]) < 9000).all():
            raise InputError(self._path, "some active cells have no height", _REMEDY)
        # Inactive cells keep the widths of the tree, so that every block stays whole.
        widths = np.append(self._widths, 1)[self._blocks()].astype(np.int16)
        return bed_m, simulator.Mesh(version=MESH_VERSION, widths=widths, tables=tables)

    def _pairs(self) -> tuple[Indices, Indices]:
        """The cells before and after each face, in the order of the subgrid tables.

        Each cell lists its faces towards the next column, then row: two if finer cells lie there.
        """
        beyond = np.column_stack([self._tree[name] for name in _NEIGHBOURS]) - 1
        beyond[self._tree["mu"] < 1, 1] = beyond[self._tree["nu"] < 1, 3] = -1
        before, which = np.nonzero(beyond >= 0)
        return before, beyond[before, which]

    def _tables(self, path: Path) -> tuple[Floats, simulator.BlockTables]:
        (before, after), count = self._pairs(), len(self._widths)
        data = read_variables(path, subgrid.CELL_NAMES + subgrid.FACE_NAMES)
        fits = len(data["z_volmax"]) == count > after.max(initial=0)
        if not fits or len(data["uv_zmin"]) != len(before):
            raise InputError(path, "these tables are for another quadtree", _REMEDY)
        active = self._tree["mask"] > 0
        used = active[before] & active[after]
        before, after = before[used], after[used]
        data |= {name: data[name][used] for name in subgrid.FACE_NAMES}
        for name in subgrid.CELL_NAMES:
            data[name][~active] = 0
        if not all(np.isfinite(values).all() for values in data.values()):
            raise InputError(path, "these tables have gaps", _REMEDY)
        bed_m = data["z_level"][:, 0]
        area_m2 = np.prod(self.grid.cell_size_m) * self._widths**2
        full_m, stage_m = subgrid.storage(data["z_level"], data["z_volmax"] / area_m2)
        sill_m = np.maximum(data["uv_zmin"], np.maximum(bed_m[before], bed_m[after]))
        span_m, depth_m, manning = subgrid.sections(data, sill_m)
        return self._spread(bed_m), simulator.BlockTables(
            block_of=self._block_of,
            face_of=self._faces(before * count + after),
            full_depth_m=full_m,
            stage_m=stage_m,
            sill_m=sill_m,
            span_m=span_m,
            flow_depth_m=depth_m,
            manning=manning,
            mean_manning=float(data["uv_navg"].mean()) if len(sill_m) else 1.0,
        )

    def _faces(self, pairs: Indices) -> Any:
        """For each of the finest faces, the place in `pairs` of the two blocks that it parts."""
        face_of, order = np.full((2, *self._shape), -1, np.int32), np.argsort(pairs)
        blocks, known = self._block_of, np.append(pairs[order], -1)
        for plane, before, after in (
            (face_of[0, :, 1:], blocks[:, :-1], blocks[:, 1:]),
            (face_of[1, 1:], blocks[:-1], blocks[1:]),
        ):
            parts = (before != after) & (before >= 0) & (after >= 0)
            wanted = before[parts].astype(np.int64) * len(self._widths) + after[parts]
            found = np.searchsorted(known[:-1], wanted)
            if (known[found] != wanted).any():
                raise InputError(self._path, "its neighbours do not match its cells", _REMEDY)
            plane[parts] = order[found]
        return face_of


def _whole(path: Path, name: str, values: Floats) -> Indices:
    if values.ndim != 1 or not np.isfinite(values).all():
        raise InputError(path, f"'{name}' is not a whole number for each cell", _REMEDY)
    return values.astype(np.int64)


def _attributes(path: Path) -> dict[str, float]:
    from netCDF4 import Dataset

    layout = {}
    with Dataset(path) as file:
        for name in _LAYOUT:
            try:
                layout[name] = float(getattr(file, name))
            except (AttributeError, TypeError, ValueError):
                layout[name] = np.nan
            least = -np.inf if name in ("x0", "y0", "rotation") else 0
            if not least < layout[name] < np.inf:
                raise InputError(path, f"its attribute '{name}' is missing or unusable", _REMEDY)
    return layout
