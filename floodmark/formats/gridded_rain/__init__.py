"""Gridded rain in CF NetCDF, cut down to the pixels over a model."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from floodmark.arrays import Floats, Indices, Mask
from floodmark.formats.gridded_rain.amounts import Steps, rain_unit, rate_steps, total_steps
from floodmark.formats.gridded_rain.file import UNFINISHED, Field, floats, open_field, text
from floodmark.formats.gridded_rain.options import RainOptions
from floodmark.formats.gridded_rain.regridding import Placing, place
from floodmark.formats.gridded_rain.times import Clock, read_clock, time_text
from floodmark.formats.memory import require_memory
from floodmark.model.grid import RasterGrid
from simulator import Series

__all__ = ["GriddedRain", "RainOptions", "read_gridded_rain"]

_MEMBER_NAMES = r"realization|realisation|number|(ens(emble)?_?)?(members?|number)|ens(emble)?\d*"
_MARGIN_PIXELS = 8
_MOST_BLANK_SHARE = 0.5
_NEGATIVE_NOISE_MM = 0.05
_RECORD_HOUR_MM = 450.0
"""No rain on record exceeds this times the square root of its hours."""


@dataclass(frozen=True, kw_only=True, eq=False)
class GriddedRain:
    """Rain that is steady within each step. Times are seconds since 1970, UTC."""

    path: Path
    """The file that was read."""
    issued_s: float
    """The file's reference time, or else its start."""
    edges_s: Floats
    """(steps + 1,) the times between the steps."""
    depth_mm: Floats
    """(members, steps, pixels)"""
    columns: NDArray[np.int32]
    """On the model's grid: the pixel over each cell."""
    source: str = ""
    """The variable, unit and placing that were read."""
    notes: tuple[str, ...] = ()
    """What was assumed."""

    @property
    def members(self) -> int:
        """The size of the ensemble."""
        return len(self.depth_mm)

    @property
    def start_s(self) -> float:
        """When the first step opens."""
        return float(self.edges_s[0])

    @property
    def end_s(self) -> float:
        """When the last step closes."""
        return float(self.edges_s[-1])

    def series(self, member: int, start_s: float, end_s: float) -> Series:
        """The rain of `member` in m/s, from `start_s` (its time 0) to `end_s`; dry off the file."""
        inner = (self.edges_s > start_s) & (self.edges_s < end_s)
        cuts_s = np.r_[start_s, self.edges_s[inner], end_s]
        step = np.searchsorted(self.edges_s, cuts_s[:-1], side="right") - 1
        inside = step.clip(0, len(self.edges_s) - 2)
        per_mm = (step == inside) / (1000 * np.diff(self.edges_s)[inside])
        rate_m_s = self.depth_mm[member, inside] * per_mm[:, None]
        return Series(np.repeat(cuts_s - start_s, 2)[1:-1], np.repeat(rate_m_s, 2, axis=0))

    def fallen_mm(self, cells: ArrayLike, time_s: ArrayLike) -> Floats:
        """(members, times): the rain up to each `time_s`, averaged over `cells` (flat indices)."""
        pixels = self.columns.ravel()[np.asarray(cells)]
        weights = np.bincount(pixels, minlength=self.depth_mm.shape[2]) / len(pixels)
        totals = np.pad(np.cumsum(self.depth_mm @ weights, axis=1), ((0, 0), (1, 0)))
        return np.array([np.interp(np.asarray(time_s), self.edges_s, one) for one in totals])


def read_gridded_rain(
    path: Path, grid: RasterGrid, active: Mask, options: RainOptions | None = None
) -> GriddedRain:
    """Read the rain over a model. Each cell takes the pixel over its centre.

    Args:
        path: A CF NetCDF file.
        grid: The model's grid.
        active: (rows, columns) the cells that need rain.
        options: What the file leaves unsaid.

    Returns:
        The depth in each time step, for each ensemble member and pixel.
    """
    options = options or RainOptions()
    with open_field(path, options.variable) as field:
        scale, is_rate = rain_unit(field, options)
        clock = read_clock(field)
        placing = place(field, *grid.centres(np.flatnonzero(active)), grid.crs, options.crs)
        nearby, positions = _read_window(field, clock, placing)
        nearby *= scale
        pixels, column, gap_notes = _pixels_with_values(field, nearby, positions)
        nearby = nearby.reshape(*nearby.shape[:2], -1)
        values = _without_negatives(field, nearby[..., pixels], scale)
        if is_rate:
            steps = rate_steps(field, clock, values)
        else:
            steps = total_steps(field, clock, values, nearby, options)
        _check_steps(field, steps)
        unit = options.unit or text(field.variable, "units")
        source = f"'{field.variable.name}', {steps.kind} in {unit}, placed by {placing.source}"
    columns = np.zeros(grid.shape, np.int32)
    columns[active] = column
    return GriddedRain(
        path=path,
        issued_s=float(steps.edges_s[0]) if clock.issued_s is None else clock.issued_s,
        edges_s=steps.edges_s,
        depth_mm=steps.depth_mm,
        columns=columns,
        source=source,
        notes=(*placing.notes, *gap_notes, *steps.notes),
    )


def _member_dimension(field: Field, known: list[str | None]) -> str | None:
    sizes = dict(zip(field.variable.dimensions, field.variable.shape, strict=True))
    if 0 in sizes.values():
        raise field.error("this is half written: it holds no values", UNFINISHED)
    marked = {
        name
        for one in field.coordinates
        if text(one, "standard_name") == "realization" or text(one, "axis") == "E"
        for name in one.dimensions
    }
    others = [name for name, size in sizes.items() if size > 1 and name not in known]
    members = [name for name in others if name in marked or re.fullmatch(_MEMBER_NAMES, name)]
    if unknown := [name for name in others if name not in members[:1]]:
        raise field.error(
            f"its dimension '{unknown[0]}' ({sizes[unknown[0]]}) is not time, place or member",
            "Keep one slice of it. If it counts members, call it 'realization'",
        )
    return next(iter(members), None)


def _read_window(field: Field, clock: Clock, placing: Placing) -> tuple[Floats, Indices]:
    """Values (members, times, *place) around the model, and each cell's flat place among them."""
    leading = [_member_dimension(field, [clock.dimension, *placing.dimensions]), clock.dimension]
    dimensions, cuts = field.variable.dimensions, dict.fromkeys(leading, slice(None))
    for name, index in zip(placing.dimensions, placing.indices, strict=True):
        cuts[name] = slice(max(index.min() - _MARGIN_PIXELS, 0), index.max() + _MARGIN_PIXELS + 1)
    sizes = dict(zip(dimensions, field.variable.shape, strict=True))
    count = math.prod(len(range(sizes[name])[cuts[name]]) for name in sizes if name in cuts)
    remedy = "Keep fewer members or steps, or coarser pixels"
    require_memory(48 * count, field.path, "the rain over the model", remedy)
    values = floats(field.variable[tuple(cuts.get(name, 0) for name in dimensions)])
    kept = [name for name in dimensions if name in cuts]
    values = values.transpose([kept.index(n) for n in (*leading, *placing.dimensions) if n])
    values = np.expand_dims(values, [axis for axis in (0, 1) if leading[axis] is None])
    values[np.abs(values) > 1e19] = np.nan
    inside = [i - cuts[n].start for n, i in zip(placing.dimensions, placing.indices, strict=True)]
    return values[:, clock.order], np.ravel_multi_index(inside, values.shape[2:])


def _pixels_with_values(
    field: Field, nearby: Floats, positions: Indices
) -> tuple[Indices, Indices, tuple[str, ...]]:
    """The pixels in use, and each cell's among them. Some products blank out the sea."""
    from scipy.ndimage import distance_transform_edt

    blank = np.isnan(nearby).all(axis=(0, 1))
    uncovered, notes = blank.ravel()[positions], list[str]()
    if uncovered.mean() > _MOST_BLANK_SHARE:
        cause = (
            f"this is half written or off the area: {uncovered.mean():.0%} of the model is blank"
        )
        raise field.error(cause, UNFINISHED)
    if uncovered.any():
        nearest = distance_transform_edt(blank, return_distances=False, return_indices=True)
        positions = np.ravel_multi_index(tuple(nearest), blank.shape).ravel()[positions]
        notes.append(
            f"{field.path.name} never has a value over {np.count_nonzero(uncovered):,} cells. "
            "They take the rain of the nearest pixel that has."
        )
    return *np.unique(positions, return_inverse=True), tuple(notes)


def _without_negatives(field: Field, values: Floats, scale: float) -> Floats:
    if (values < -_NEGATIVE_NOISE_MM).any():
        cause = f"rain cannot be negative, and this holds {np.nanmin(values) / scale:g}"
        raise field.error(cause, "If that marks a gap, wait for the complete file")
    return values.clip(0)


def _check_steps(field: Field, steps: Steps) -> None:
    if len(steps.edges_s) < 2:
        raise field.error("this is half written: it covers no time", UNFINISHED)
    if (missing := np.isnan(steps.depth_mm).any(axis=2)).any():
        member, step = np.argwhere(missing)[0]
        whose = f"member {member + 1} has" if len(steps.depth_mm) > 1 else "it has"
        when = time_text(steps.edges_s[step + 1])
        cause = f"this is half written: {whose} missing values over the model at {when}"
        raise field.error(cause, UNFINISHED)
    hours, most_mm = np.diff(steps.edges_s) / 3600, steps.depth_mm.max(axis=(0, 2))
    if (beyond := most_mm / np.sqrt(hours)).max() > _RECORD_HOUR_MM:
        step = int(beyond.argmax())
        raise field.error(
            f"read as {steps.kind}, this gives {most_mm[step]:,.0f} mm in the {hours[step]:.3g} h "
            f"to {time_text(steps.edges_s[step + 1])}, more than was ever measured",
            'Check its units. If they are wrong, set unit = "..." under [forecast.rain]',
        )
