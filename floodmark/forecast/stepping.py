"""Runs of the solver from one moment to another. Times are seconds since 1970."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from floodmark.arrays import Floats
from floodmark.forecast.boundaries import Boundaries
from floodmark.forecast.runoff import PastRain
from floodmark.forecast.site import Site
from floodmark.formats.gridded_rain import GriddedRain
from floodmark.formats.model.series import side_by_side
from simulator import Flood, Forcing, Series
from simulator.forcing import State

GAUGE_INTERVAL_S = 600.0
_INSTANT_S = 1e-3


class ForcingSource:
    """All that drives the model while `waters` last. `past` is the basin's rain before that."""

    def __init__(
        self,
        site: Site,
        waters: Boundaries,
        rain: GriddedRain | None = None,
        past: PastRain | None = None,
    ) -> None:
        self.start_s, self.end_s = float(waters.time_s[0]), float(waters.time_s[-1])
        self._site, self._rain, self._past = site, rain, past or PastRain.none(self.start_s)
        self._boundaries = site.model.storm_forcing(
            waters.time_s - self.start_s, waters.level_m, None, waters.river_m3_s
        )
        self._discharges: dict[int, Series | None] = {}

    def forcing(
        self, state: State | None, member: int = 0, period_s: tuple[float, float] | None = None
    ) -> Forcing:
        """For the whole time or a part of it. Without a state the sea starts at rest."""
        start_s, end_s = period_s or (self.start_s, self.end_s)

        def shifted(series: Series | None) -> Series | None:
            return series and Series(series.time_s - (start_s - self.start_s), series.values)

        if member not in self._discharges:
            self._discharges[member] = self._discharge(member)
        return Forcing(
            duration_s=end_s - start_s,
            initial_level_m=None if state else self._boundaries.initial_level_m,
            initial_state=state,
            level_m=shifted(self._boundaries.level_m),
            discharge_m3_s=shifted(self._discharges[member]),
            rain_m_s=self._rain.series(member, start_s, end_s) if self._rain else None,
            rain_columns=self._rain.columns if self._rain else None,
        )

    def _discharge(self, member: int) -> Series | None:
        own = self._boundaries.discharge_m3_s
        if self._site.catchment is None:
            return own
        fallen = PastRain(np.array([self.start_s, self.end_s]), np.zeros((1, 2)))
        if self._rain:
            fallen = self._past.then(self._rain, [member], self.end_s)
        return side_by_side([*filter(None, [own]), fallen.inflows(self._site, self.start_s)])


def run_all(site: Site, forcings: Sequence[Forcing], threads: int = 1) -> list[Flood]:
    recording = replace(site.model.recording, gauge_interval_s=GAUGE_INTERVAL_S)
    model, solver = replace(site.fed_model, recording=recording), site.solver
    return model.floods(forcings, scheme=solver.scheme, device=solver.device, threads=threads)


def run(site: Site, forcing: Forcing, threads: int = 1) -> Flood:
    return run_all(site, [forcing], threads)[0]


def snapshot(site: Site, forcing: Forcing, level_m: Floats | None = None) -> Flood:
    """The water as `forcing` starts, or still water at `level_m`, in the form that a run gives."""
    if level_m is not None:
        forcing = replace(forcing, initial_state=None, initial_level_m=level_m)
    return run(site, replace(forcing, duration_s=_INSTANT_S))


def hours_between(start_s: float, end_s: float) -> Floats:
    """Both ends and the whole hours of UTC between, so that every issue stops at the same times."""
    return np.union1d(3600 * np.arange(start_s // 3600 + 1, end_s / 3600), [start_s, end_s])
