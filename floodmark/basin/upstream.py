"""Runoff as part of a flood: all that a worker needs to turn a storm's rain into inflows."""

from dataclasses import dataclass, replace

import numpy as np

from floodmark.arrays import Floats
from floodmark.basin.settings import RunoffSettings
from floodmark.formats.model.series import side_by_side
from floodmark.model.flood_model import M_S_PER_MM_H, FloodModel
from simulator import Forcing, Horton, Series, Source
from simulator.runoff import RUNOFF_VERSION, Runoff, SubBasins, run_off

_STILL_HIGH = 0.8
_UNFINISHED = (
    "Some storms end while the runoff is still near its peak, so their floods are understated. "
    "Raise run_on_h under [events]."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Upstream:
    """Sub-basins with their losses, and where each outlet pours in."""

    basins: SubBasins
    losses: Horton
    base_flow_m3_s: Floats
    inlets_xy: tuple[Floats, ...]
    """For each outlet, the (points, 2) that share its flow, in the CRS of the model."""

    @classmethod
    def of(
        cls,
        basins: SubBasins,
        settings: RunoffSettings,
        outlet_area_m2: Floats,
        inlets_xy: tuple[Floats, ...],
    ) -> "Upstream":
        """`basins` under `settings`; each outlet drains `outlet_area_m2` to its `inlets_xy`."""
        rates = np.multiply([settings.initial_loss_mm_h, settings.final_loss_mm_h], M_S_PER_MM_H)
        return cls(
            basins=replace(
                basins,
                slope_manning=basins.slope_manning * settings.roughness_factor,
                channel_manning=np.full(len(basins.area_m2), settings.channel_manning),
            ),
            losses=Horton(rates[0], rates[1], settings.loss_decay_per_h / 3600),
            base_flow_m3_s=settings.base_flow_m3_s_km2 * outlet_area_m2 / 1e6,
            inlets_xy=inlets_xy,
        )

    def identity(self, model: FloodModel) -> tuple[object, ...]:
        """All that determines the inflows of `model`, besides the rain."""
        return RUNOFF_VERSION, self.basins, self.losses, self.base_flow_m3_s, self._sources(model)

    def runoff(self, rain_m_s: Series | None, duration_s: float) -> Runoff:
        """Route `rain_m_s` for `duration_s`. The result leaves out the base flow."""
        rain_m_s = rain_m_s or Series.constant(0.0, duration_s)
        return run_off(self.basins, rain_m_s, duration_s, losses=self.losses)

    def feed(
        self, model: FloodModel, forcing: Forcing
    ) -> tuple[FloodModel, Forcing, tuple[str, ...]]:
        """`model` with its inlets, `forcing` with their hydrographs, and warnings."""
        quick = self.runoff(forcing.rain_m_s, forcing.duration_s).discharge_m3_s
        inflows = Series(quick.time_s, quick.values + self.base_flow_m3_s)
        own = [forcing.discharge_m3_s] if forcing.discharge_m3_s else []
        domain = replace(model.domain, sources=(*model.domain.sources, *self._sources(model)))
        total_m3_s = quick.values.sum(axis=1)
        # A trickle drains slowly, and floods nothing: under 1 mm/h of runoff draws no warning.
        trickle_m3_s = M_S_PER_MM_H * self.basins.area_m2.sum()
        unfinished = total_m3_s[-1] > max(_STILL_HIGH * total_m3_s.max(), trickle_m3_s)
        return (
            replace(model, domain=domain),
            replace(forcing, discharge_m3_s=side_by_side([*own, inflows])),
            (_UNFINISHED,) if unfinished else (),
        )

    def _sources(self, model: FloodModel) -> tuple[Source, ...]:
        first = model.domain.discharge_columns
        return tuple(
            Source(np.unique(model.grid.cell_of(*points.T)), first + k)
            for k, points in enumerate(self.inlets_xy)
        )
