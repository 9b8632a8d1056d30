"""A SFINCS restart file: Fortran records of its type, the levels, and perhaps flows and soil."""

from pathlib import Path

import numpy as np

from floodmark.arrays import Floats
from floodmark.errors import InputError
from floodmark.formats.model.sfincs.files import CellReader

_LEVELS_ONLY = 3
_WITH_SOIL = (4, 5, 6)


def read_restart(path: Path, maps: CellReader, notes: list[str]) -> tuple[Floats, Floats | None]:
    """The level in each cell, and the flow into it from the previous column and row."""
    words, count = np.fromfile(path, "<i4"), len(maps.cells)
    if len(words) < 5 + count or not 1 <= words[1] <= 6 or words[3] != 4 * count:
        cause = "this restart file is cut short, or is for another grid or mask"
        raise InputError(path, cause, "Write it again with this model")
    shape, numbers = maps.mask.shape, words.view("<f4")
    level_m = np.full(shape, np.nan)
    level_m.flat[maps.cells] = numbers[4 : 4 + count]
    if not (np.abs(level_m.flat[maps.cells]) < 1e4).all():
        raise InputError(path, "it holds levels that cannot be real", "Write it again")
    if words[1] in _WITH_SOIL:
        notes.append(f"The soil starts as its own files give it, not as {path.name} left it.")
    if words[1] == _LEVELS_ONLY:
        return level_m, None
    # SFINCS gives each cell its faces towards the next column and row, if a cell lies beyond.
    onward = np.pad(maps.mask > 0, ((0, 1), (0, 1)))
    exists = np.column_stack([onward[:-1, 1:].flat[maps.cells], onward[1:, :-1].flat[maps.cells]])
    owner, axis = np.nonzero(exists)
    flows = numbers[6 + count : 6 + count + len(owner)]
    # Its array of flows has one spare entry. Older versions laid them out by cell.
    fits = len(flows) == len(owner) > 0 and words[5 + count] // 4 - len(owner) in (0, 1)
    if not (fits and np.isfinite(flows).all()):
        notes.append(f"The flows in {path.name} do not fit this grid, so the water starts at rest.")
        return level_m, None
    flow_m2_s = np.zeros((2, level_m.size))
    flow_m2_s[axis, maps.cells[owner] + np.where(axis == 0, 1, shape[1])] = flows
    return level_m, flow_m2_s.reshape(2, *shape)
