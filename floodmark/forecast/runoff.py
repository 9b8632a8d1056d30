"""Rain on a study's basin, and the inflows that it makes.

The basin's mean rain travels as the last pixel of a GriddedRain, which no cell of the model uses.
Runoff is cheap, so its warm state is simply the rain of the last days, routed again each time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from floodmark.arrays import Floats
from floodmark.errors import InputError
from floodmark.forecast.site import Site
from floodmark.formats.gridded_rain import GriddedRain, RainOptions, read_gridded_rain
from simulator import Forcing, Series

_MEMORY_S = 10 * 86400


def read_rain(site: Site, path: Path, options: RainOptions | None = None) -> GriddedRain:
    """The rain on the model and, if the study has one, on its basin."""
    rain = read_gridded_rain(path, site.model.grid, site.model.domain.computed, options)
    if (catchment := site.catchment) is None:
        return rain
    drains = catchment.network.label.reshape(catchment.grid.shape) >= 0
    try:
        above = read_gridded_rain(path, catchment.grid, drains, options)
    except InputError as error:
        cause = error.cause.replace("the model", "the basin")
        raise InputError(path, cause, error.remedy.replace("model", "basin"), error.place) from None
    mean_mm = np.diff(above.fallen_mm(np.flatnonzero(drains), rain.edges_s))
    depth_mm = np.concatenate([rain.depth_mm, mean_mm[..., None]], axis=2)
    return replace(rain, depth_mm=depth_mm, notes=(*rain.notes, *above.notes))


def basin_fallen_mm(rain: GriddedRain, time_s: Floats) -> Floats:
    """(members, times): the rain on the basin so far."""
    return replace(rain, columns=np.array([rain.depth_mm.shape[2] - 1])).fallen_mm([0], time_s)


@dataclass(frozen=True, eq=False)
class PastRain:
    """The running total on the basin, up to the last of `time_s`."""

    time_s: Floats
    fallen_mm: Floats
    """(rows, times): one row for all members, or one for each."""

    @classmethod
    def none(cls, now_s: float) -> "PastRain":
        return cls(np.array([now_s]), np.zeros((1, 1)))

    def then(self, rain: GriddedRain, members: Sequence[int], until_s: float) -> "PastRain":
        """This, followed by the rain of some members."""
        now_s, edges_s = self.time_s[-1], rain.edges_s
        time_s = np.r_[now_s, edges_s[(edges_s > now_s) & (edges_s < until_s)], until_s]
        new_mm = basin_fallen_mm(rain, time_s)[list(members)]
        old_mm = self.fallen_mm[np.mod(members, len(self.fallen_mm))]
        fallen_mm = np.hstack([old_mm, old_mm[:, -1:] + new_mm[:, 1:] - new_mm[:, :1]])
        time_s = np.r_[self.time_s, time_s[1:]]
        recent = time_s >= now_s - _MEMORY_S
        return PastRain(time_s[recent], fallen_mm[:, recent])

    def recent_mm(self, span_s: float) -> float:
        """The most that any row holds in its last `span_s`."""
        then_s = self.time_s[-1] - span_s
        return max(float(row[-1] - np.interp(then_s, self.time_s, row)) for row in self.fallen_mm)

    def inflows(self, site: Site, start_s: float) -> Series:
        """The flow at each inlet from the first row's rain, timed from `start_s`."""
        assert site.solver.upstream is not None
        time_s = self.time_s - self.time_s[0]
        rate_m_s = np.diff(self.fallen_mm[0]).clip(0) / 1000 / np.diff(time_s)
        rain = Series(np.repeat(time_s, 2)[1:-1], np.repeat(rate_m_s, 2))
        forcing = Forcing(duration_s=float(time_s[-1]), rain_m_s=rain)
        flows = site.solver.upstream.feed(site.model, forcing)[1].discharge_m3_s
        assert flows is not None
        return Series(flows.time_s - (start_s - self.time_s[0]), flows.values)
