"""Assimilation of observed stages into the warm state, by optimal interpolation.

Each gauge's error is spread as a Gaussian kernel over the water that is joined to it. The kernels'
heights are solved together, so that gauges near each other do not correct the same error twice.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import label

from floodmark.arrays import Floats
from floodmark.errors import InputError
from floodmark.forecast.boundaries import read_levels, values_at
from floodmark.forecast.site import Site
from floodmark.forecast.stepping import snapshot
from floodmark.formats.gridded_rain.times import time_text
from floodmark.model.flood_model import FineTerrain
from floodmark.records.record import Record
from simulator import Forcing
from simulator.forcing import State
from simulator.states import with_water_of

_GAUGE_NOISE = 0.002
"""The variance of a reading, as a share of the model's."""


def read_stage(site: Site, name: str) -> Record:
    place = f"table [forecast.stages.{name}]"
    return read_levels(site.settings.stages[name], site.model, site.path, place)


def observed_stages(site: Site, time_s: float) -> tuple[dict[str, float], list[str]]:
    """The level at each gauge that has one. A gauge that is down must not stop a forecast."""
    levels_m, notes = {}, []
    for name in site.settings.stages:
        try:
            level_m = float(values_at(read_stage(site, name), np.array([time_s]))[0])
        except InputError as error:
            notes.append(f"The gauge '{name}' was not used. {error}")
            continue
        if np.isnan(level_m):
            notes.append(f"The gauge '{name}' has no reading for {time_text(time_s)}.")
        else:
            levels_m[name] = level_m
    return levels_m, notes


def assimilate(
    site: Site, forcing: Forcing, observed_m: dict[str, float]
) -> tuple[State, list[str]]:
    """The initial state of `forcing`, with its levels moved to meet the observed ones."""
    assert forcing.initial_state is not None
    domain, notes, errors_m = site.model.domain, [], {}
    now = snapshot(site, forcing)
    depth_m = now.final_depth_m.astype(np.float64)
    level_m = domain.bed_m + depth_m
    for name, seen_m in observed_m.items():
        cell = domain.gauges[name]
        error_m = max(seen_m, domain.bed_m.flat[cell]) - level_m.flat[cell]
        read = (
            f"The gauge '{name}' reads {abs(error_m):.2f} m "
            f"{'above' if error_m > 0 else 'below'} the warm state"
        )
        if abs(error_m) > site.settings.max_correction_m:
            notes.append(f"{read}, over max_correction_m, and was not used. Check its datum.")
        else:
            notes.append(f"{read}, which was corrected.")
            errors_m[cell] = error_m
    if not errors_m:
        return forcing.initial_state, notes
    cells = np.array(list(errors_m))
    kernels = _localised_kernels(site, depth_m, cells)
    overlap = kernels.reshape(len(cells), -1)[:, cells].T + _GAUGE_NOISE * np.eye(len(cells))
    change_m = np.tensordot(np.linalg.solve(overlap, list(errors_m.values())), kernels, axes=1)
    # Two close gauges that disagree must not swing the water beside them beyond what either saw.
    change_m = change_m.clip(min(0, *errors_m.values()), max(0, *errors_m.values()))
    moved_m = level_m + change_m
    if (fine_m := now.fine_final_depth_m) is not None and (fine := site.model.fine):
        # A large cell's other basins, such as those behind a levee, keep their own levels.
        under = FineTerrain.under(site.model.grid, fine.grid, fine.domain.bed_m)
        own_m = under.bed_m + fine_m
        apart = np.abs(own_m - under.spread(level_m)) > site.model.recording.wet_depth_m
        moved_m = own_m + np.where(apart | (fine_m == 0), 0, under.spread(change_m))
    still = snapshot(site, replace(forcing, rain_m_s=None), moved_m)
    return with_water_of(forcing.initial_state, still.state), notes


def _localised_kernels(site: Site, depth_m: Floats, cells: np.ndarray) -> Floats:
    """(gauges, rows, columns): how much of each gauge's error a cell shares."""
    domain = site.model.domain
    wet = depth_m > site.model.recording.wet_depth_m
    for weir in domain.weirs:
        wet.flat[weir.faces.cells] = False  # Water behind a wall has a level of its own.
    wet.flat[cells] = True
    bodies = label(wet & domain.computed)[0]
    rows, columns = np.indices(wet.shape)
    kernels = []
    for cell in cells:
        row, column = divmod(cell, wet.shape[1])
        away_m = np.hypot(
            (columns - column) * domain.cell_size_m[0], (rows - row) * domain.cell_size_m[1]
        )
        kernel = np.exp(-0.5 * (away_m / site.settings.correction_radius_m) ** 2)
        kernels.append(kernel * (bodies == bodies.flat[cell]))
    return np.array(kernels)
