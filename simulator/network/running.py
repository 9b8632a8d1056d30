"""Between a domain with a mesh and the runs of its network."""

from dataclasses import replace
from typing import Any

import numpy as np

from simulator.arrays import Floats
from simulator.domain import Domain
from simulator.flood import Flood, Map, Snapshot
from simulator.forcing import Forcing
from simulator.geometry import reached
from simulator.kernels import layout, network
from simulator.kernels.layout import Arrays
from simulator.kernels.subgrid import STAGE
from simulator.network.graph import graph_of
from simulator.network.mapping import final_depths, peak_depths
from simulator.network.meshing import fine_domain, fine_forcing
from simulator.network.packing import Packer
from simulator.unpacking import with_rim


class Network:
    """Takes events to the basins, and brings floods back to the domain's cells and the fine ones.

    A cell of the domain shows the water over its lowest ground.
    """

    def __init__(self, domain: Domain) -> None:
        self._domain, self.fine = domain, fine_domain(domain)
        assert domain.mesh
        self._graph = graph_of(self.fine, domain.mesh)
        self._basins = self._graph.basins
        self._size_m = float(np.sqrt(domain.cell_area_m2))
        self.packer = Packer(self.fine, self._graph, self._size_m)
        lowest, shape = domain.mesh.lowest, domain.bed_m.shape
        self._lowest = np.arange(domain.bed_m.size).reshape(shape) if lowest is None else lowest

    def on_fine(self, forcing: Forcing) -> Forcing:
        """A level given for a large cell is that over its lowest ground, and stops at a ridge."""
        own = fine_forcing(self._domain, forcing)
        if own.initial_level_m is forcing.initial_level_m or own.initial_level_m is None:
            return own
        wet = reached(self.fine, own.initial_level_m, self._lowest.ravel())
        return replace(own, initial_level_m=np.where(wet, own.initial_level_m, np.nan))

    def cell(self, stand_in_cell: int) -> int:
        """The domain's cell at, or near, one of the packer's."""
        basin = np.abs(self.packer.cell_of - stand_in_cell).argmin()
        row, column = np.divmod(self._basins.lowest[basin], self.fine.bed_m.shape[1])
        factor = self._domain.mesh.factor if self._domain.mesh else 1
        return int(row // factor * self._lowest.shape[1] + column // factor)

    def _on_cells(self, values: Any, empty: float = 0.0) -> Map:
        """A map of the packer's as one of the domain's."""
        of_basins = np.append(values.ravel()[self.packer.cell_of], empty)
        return of_basins[self._basins.basin_of.flat[self._lowest]].astype(np.float32)

    def _levels(self, stage_m: Any) -> Floats:
        return self.packer.bed_m + stage_m.ravel()[self.packer.cell_of]

    def flood(self, flood: Flood, run: Arrays) -> Flood:
        fine, graph, packer = self.fine, self._graph, self.packer
        coarsened = fine is not self._domain
        held_m, transit = run.water[[layout.DEPTH, network.TRANSIT]][:, packer.places]
        transit_m = held_m * transit / packer.cover * coarsened
        final_m = final_depths(fine, self._basins, self._levels(flood.final_depth_m), transit_m)
        flow_m3_s = self._size_m * run.water[network.PEAK_FLOW, packer.slots].astype(float)
        level_m = self._levels(flood.peak_depth_m)
        peak_m = peak_depths(fine, graph, packer.sections, level_m, flow_m3_s * coarsened)
        np.maximum(peak_m, final_m, out=peak_m)
        peak_m, final_m = self._with_rim(peak_m), self._with_rim(final_m)
        return replace(
            flood,
            peak_depth_m=peak_m.flat[self._lowest],
            final_depth_m=final_m.flat[self._lowest],
            peak_speed_m_s=self._on_cells(flood.peak_speed_m_s),
            arrival_s=self._on_cells(flood.arrival_s, np.inf),
            wet_duration_s=self._on_cells(flood.wet_duration_s),
            gauge_level_m={
                name: np.where(
                    level_m > self._basins.reach_m.flat[cell], level_m, fine.bed_m.flat[cell]
                )
                for (name, cell), level_m in zip(
                    fine.gauges.items(), flood.gauge_level_m.values(), strict=True
                )
            },
            fine_peak_depth_m=peak_m if coarsened else None,
            fine_final_depth_m=final_m if coarsened else None,
        )

    def _with_rim(self, depth_m: Map) -> Map:
        """A quadtree's rim is made of blocks too, each with one level."""
        depth_m, rim, mesh = with_rim(depth_m, self.fine), self.fine.rim, self.fine.mesh
        if rim is None or mesh is None:
            return depth_m
        (row, column), widths = np.nonzero(rim), mesh.width_map(rim.shape)[rim]
        corners = row - row % widths, column - column % widths
        np.maximum.at(depth_m, corners, depth_m[rim])
        depth_m[rim] = depth_m[corners]
        return depth_m

    def snapshot(self, snapshot: Snapshot, run: Arrays) -> Snapshot:
        basins, places = self._basins.basin_of.flat[self._lowest], self.packer.places
        level_m = self.packer.bed_m + run.water[STAGE, places]
        wet = (basins >= 0) & (level_m[basins] > self._basins.reach_m.flat[self._lowest])
        depth_m = np.where(wet, level_m[basins] - self.fine.bed_m.flat[self._lowest], 0)
        velocity = run.water[network.VELOCITY : network.VELOCITY + 2, places[basins]]
        velocity = np.where(depth_m > self.fine.dry_depth_m, velocity, 0)
        return Snapshot(snapshot.time_s, depth_m.astype(np.float32), velocity)
