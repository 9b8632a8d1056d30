"""The land that drains to a flood model or to a gauge, measured for the runoff model."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import distance_transform_edt

from floodmark.arrays import Floats, Indices, Mask
from floodmark.basin import concentration
from floodmark.basin.drainage import FlowDirections, StreamNetwork
from floodmark.basin.settings import BasinSettings, RunoffSettings
from floodmark.basin.upstream import Upstream
from floodmark.formats.features import write_geopackage
from floodmark.formats.outputs import write_csv
from floodmark.model.flood_model import M_S_PER_MM_H
from floodmark.model.grid import RasterGrid
from simulator import Series
from simulator.runoff import SubBasins

FILES = ("catchments.gpkg", "inlets.csv")
_FLATTEST = 1e-4
_WIDTH_M_PER_KM = 2.5
"""A channel's width over the square root of its area, where no width is given."""
_FORMULAS = ("kraven_h", "uniform_flow_h", "kadoya_h", "pwri_h")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Catchment:
    """Streams, sub-basins, and the inlets at which they deliver their water."""

    settings: BasinSettings
    grid: RasterGrid
    bed_m: Floats
    manning: Floats
    drainage: FlowDirections
    network: StreamNetwork
    entry_xy: Floats
    """Where each of the drainage's entries pours in, in the CRS of the model if there is one."""
    files: tuple[Path, ...]
    notes: tuple[str, ...]

    @property
    def area_km2(self) -> float:
        """The area that drains to the inlets."""
        return float(self._basins.area_m2.sum() / 1e6)

    def describe(self) -> list[str]:
        """A few sentences for the terminal."""
        runoff, inlets = self.settings.runoff, self.inlets()
        streams = inlets[inlets["kind"] == "stream"].sort_values("area_km2", ascending=False)
        lines = [
            f"{self.area_km2:.4g} km² drain through {len(self.network.downstream)} sub-basins to "
            f"{len(inlets)} inlets, {len(streams)} of them streams.",
            f"Losses fall from {runoff.initial_loss_mm_h:g} to {runoff.final_loss_mm_h:g} mm/h; "
            f"Manning's n is {self.upstream().basins.slope_manning.mean():.3g} on the slopes and "
            f"{runoff.channel_manning:g} in the channels.",
        ]
        for inlet in streams.head(3).to_dict("records"):
            times_h = [inlet[name] for name in _FORMULAS]
            lines.append(
                f"The stream at x = {inlet['x']:.8g}, y = {inlet['y']:.8g} drains "
                f"{inlet['area_km2']:.4g} km², and concentrates in {min(times_h):.1f} to "
                f"{max(times_h):.1f} h."
            )
        return lines

    def hydrograph(self, time_s: ArrayLike, rain_mm_h: ArrayLike) -> pd.DataFrame:
        """The flow in m³/s at each inlet, from `rain_mm_h` that is linear between `time_s`."""
        rain = Series(np.asarray(time_s), np.asarray(rain_mm_h) * M_S_PER_MM_H)
        upstream = self.upstream()
        flow = upstream.runoff(rain, float(rain.time_s[-1])).discharge_m3_s
        index = pd.Index(flow.time_s, name="time_s")
        return pd.DataFrame(flow.values + upstream.base_flow_m3_s, index).rename_axis(
            columns="inlet"
        )

    def upstream(self, runoff: RunoffSettings | None = None) -> Upstream:
        """The runoff model, with the study's parameters or with those of `runoff`."""
        inlet_of = self._inlet_of[self.drainage.entries]
        areas_m2: Any = np.bincount(inlet_of, self.drainage.area_m2[self.drainage.entries])
        areas_m2 = areas_m2.round()
        points = tuple(self.entry_xy[inlet_of == k] for k in range(len(areas_m2)))
        return Upstream.of(self._basins, runoff or self.settings.runoff, areas_m2, points)

    def inlets(self) -> pd.DataFrame:
        """A row for each inlet; streams have their concentration times by the four formulas."""
        rows, entries = [], self.drainage.entries
        for inlet, basin in enumerate(self._basins.outlets):
            own = np.flatnonzero(self._inlet_of[entries] == inlet)
            areas_km2 = self.drainage.area_m2[entries[own]] / 1e6
            x, y = self.entry_xy[own[areas_km2.argmax()]]
            is_stream = basin < len(self.network.link_ends)
            row = {"inlet": inlet, "kind": "stream" if is_stream else "hillside", "x": x, "y": y}
            row["area_km2"] = areas_km2.sum()
            rows.append(row | (self._concentration(inlet, row["area_km2"]) if is_stream else {}))
        return pd.DataFrame(rows).round(4)

    def write(self, out: Path) -> None:
        """Write inlets.csv, and catchments.gpkg (layers sub_basins and streams), into `out`."""
        import shapely
        from rasterio.features import shapes

        label, grid = self.network.label.reshape(self.grid.shape).astype(np.int32), self.grid
        table = pd.DataFrame(vars(self.upstream().basins)).rename_axis("sub_basin").reset_index()
        pieces: list[list[Any]] = [[] for _ in range(len(table))]
        for shape, value in shapes(label, label >= 0, transform=grid.transform):
            pieces[int(value)].append(shapely.geometry.shape(shape))
        outlines = np.array([shapely.MultiPolygon(parts) for parts in pieces])
        layers = {"sub_basins": (table, outlines, grid.crs)}
        if links := len(self.network.link_ends):
            cells = np.flatnonzero(self.network.stream)
            cells = cells[np.argsort(self.drainage.area_m2[cells], kind="stable")]
            ends = self.drainage.below[self.network.link_ends]
            paths = (np.append(cells[label.flat[cells] == k], ends[k]) for k in range(links))
            lines = [shapely.LineString(np.column_stack(grid.centres(path))) for path in paths]
            layers["streams"] = table.head(links), np.array(lines), grid.crs
        write_geopackage(Path(out) / FILES[0], layers)
        write_csv(Path(out) / FILES[1], self.inlets())

    @cached_property
    def _inlet_of(self) -> Indices:
        """The inlet that each cell drains to, or -1."""
        downstream = self.network.downstream
        inlet = np.cumsum(downstream < 0) - 1
        for k in np.flatnonzero(downstream >= 0)[::-1]:
            inlet[k] = inlet[downstream[k]]
        return np.append(inlet, -1)[self.network.label]

    @cached_property
    def _basins(self) -> SubBasins:
        drainage, network, sizes_m = self.drainage, self.network, self.drainage.cell_size_m
        drains, count, bed_m = network.label >= 0, len(network.downstream), self.bed_m.ravel()

        def total(values: Any, where: Mask = drains) -> NDArray[Any]:
            return np.bincount(network.label[where], np.ravel(values)[where], count)

        cells = np.bincount(network.label[drains], minlength=count)
        # A plane's mean distance from its foot is half its length.
        to_stream_m, to_inside_m = (
            distance_transform_edt(~foot.reshape(self.grid.shape), sampling=sizes_m[::-1]).ravel()
            for foot in (network.stream, drainage.inside)
        )
        away_m = np.where(network.label < len(network.link_ends), to_stream_m, to_inside_m)
        length_m = total(drainage.step_m, network.stream)
        fall_m = total(bed_m - bed_m[drainage.below], network.stream)
        drained_km2 = np.ones(count)
        drained_km2[: len(network.link_ends)] = drainage.area_m2[network.link_ends] / 1e6
        width_m = self.settings.channel_width_m or _WIDTH_M_PER_KM * np.sqrt(drained_km2)
        measured = {
            "area_m2": cells * np.prod(sizes_m),
            "slope_length_m": np.maximum(2 * total(away_m) / cells, min(sizes_m) / 2),
            "slope": _sine(total(self._gradient()) / cells),
            "slope_manning": np.maximum(total(self.manning) / cells, 0.005),
            "channel_length_m": length_m,
            "channel_slope": _sine(fall_m / np.maximum(length_m, 1e-9)),
            "channel_width_m": np.broadcast_to(width_m, count),
            "channel_manning": np.full(count, self.settings.runoff.channel_manning),
        }
        # Single precision, so that the last bits of a sum do not change the keys of stored runs.
        rounded = {name: v.astype(np.float32).astype(float) for name, v in measured.items()}
        return SubBasins(**rounded, downstream=network.downstream)

    def _gradient(self) -> Floats:
        """The steepness of each cell; next to a gap, that of its way down."""
        drainage, bed_m = self.drainage, self.bed_m.ravel()
        steepness = np.hypot(*np.gradient(self.bed_m, *drainage.cell_size_m[::-1])).ravel()
        along = np.abs(bed_m - bed_m[drainage.below]) / np.maximum(drainage.step_m, 1e-9)
        return np.where(np.isnan(steepness), along, steepness)

    def _concentration(self, inlet: int, area_km2: float) -> dict[str, float]:
        drainage, given, bed_m = self.drainage, self.settings.concentration, self.bed_m.ravel()
        head = farthest = int(np.where(self._inlet_of == inlet, drainage.distance_m, 0).argmax())
        while not self.network.stream[head]:
            head = drainage.below[head]
        foot = drainage.below[self.network.link_ends[self._basins.outlets[inlet]]]
        path_m, channel_m = drainage.distance_m[[farthest, head]]
        falls_m = bed_m[[farthest, head]] - bed_m[foot]
        path_slope, slope = np.maximum(falls_m / (path_m, channel_m), _FLATTEST)
        channel = drainage.area_m2[head] / 1e6, channel_m, slope, given.land
        manning = self.settings.runoff.channel_manning
        times_h = (
            concentration.kraven_h(*channel),
            concentration.uniform_flow_h(*channel, given.hydraulic_radius_m, manning),
            concentration.kadoya_h(area_km2, given.effective_rain_mm_h, given.kadoya_factor),
            concentration.pwri_h(path_m, path_slope, given.land),
        )
        return {"longest_path_m": path_m, **dict(zip(_FORMULAS, times_h, strict=True))}


def _sine(tangent: Floats) -> Floats:
    return np.maximum(tangent / np.hypot(1, tangent), _FLATTEST)
