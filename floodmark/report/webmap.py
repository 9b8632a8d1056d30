"""What templates/map.js draws: terrain, outlines and names, and each scenario's floods and risk."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import shapely
from affine import Affine
from pyproj import CRS, Transformer

from floodmark.arrays import Depths, Floats, Indices, Mask, Names
from floodmark.formats.features import reproject
from floodmark.formats.money import money_text
from floodmark.model.grid import RasterGrid
from floodmark.report.basemap import basemap, moved
from floodmark.report.map_images import DEPTH_COLOURS, WATER, depth_steps, relief_image, water_image
from floodmark.report.page import chance_text
from floodmark.report.units import Units
from floodmark.study.report_settings import ReportSettings

_MOST_PIXELS, _MOST_LINES = 1600, 30_000
_DAMAGE_COLOURS = ("#ffffff", "#fee391", "#fdae4b", "#e6550d", "#7f1d0c")

Fields = Mapping[str, tuple[str, str]]
"""For each column to show: its label, and its kind (text, money, metres or chance)."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """One position of the map's switch: today, a future or a measure."""

    name: str
    group: str | None = None
    caption: str = ""
    depth_m: Mapping[str, Floats | Depths]
    """By the name of each layer. Every scenario has the same names."""
    water: Mask
    """The cells that are wet with no flood."""
    buildings: pd.DataFrame
    """What it changes of each building's figures."""


class WebMap:
    """Collects layers. Positions are in metres east and south of the grid's north-west corner."""

    def __init__(
        self, grid: RasterGrid, bed_m: Floats, water: Mask, settings: ReportSettings, built: Indices
    ) -> None:
        """`built` holds the cells to grey, for buildings that are not drawn one by one."""
        self._grid, self._units = grid, Units(settings.units == "feet")
        stride = math.ceil(max(grid.shape) / _MOST_PIXELS)
        self._thin = np.s_[::stride, ::stride]
        metres = grid.crs.axis_info[0].unit_conversion_factor
        west, south, east, north = grid.bounds
        self._to_page = Affine(metres, 0, -west * metres, 0, -metres, north * metres)
        pixel = self._to_page @ grid.transform @ Affine.scale(stride)
        steps_m = np.array([[pixel.b, -pixel.e], [pixel.a, -pixel.d]])
        grey = np.zeros(bed_m[self._thin].shape, bool)
        rows, columns = np.unravel_index(built, grid.shape)
        grey[rows // stride, columns // stride] = True
        self.content: dict[str, Any] = {
            "size": [(east - west) * metres, (north - south) * metres],
            "pixel": [pixel.a, pixel.d, pixel.b, pixel.e, pixel.c, pixel.f],
            "feet": self._units.feet,
            "terrain": relief_image(bed_m[self._thin], water[self._thin], steps_m, grey),
            "basemap": basemap(settings, grid, self._to_page),
            "lines": [],
            "labels": [],
        }
        steps = depth_steps(self._units)
        labels = [*(f"{low:g}–{high:g}" for low, high in pairwise(steps)), f"over {steps[-1]:g}"]
        keys = [
            *zip(labels, DEPTH_COLOURS, strict=True),
            *[("sea or river", WATER)] * int(water.any()),
        ]
        self.legends = {f"Flood depth ({self._units.name()})": keys}

    @property
    def line_kinds(self) -> list[str]:
        return list(dict.fromkeys(lines["kind"] for lines in self.content["lines"]))

    def add_lines(self, kind: str, shapes: Names, crs: CRS, measure: str | None = None) -> None:
        """Outlines of `kind` "zone", "road" or "measure". The last show only with their measure."""
        shapes = reproject(shapes, crs, self._grid.crs)
        shapes = np.where(shapely.get_dimensions(shapes) == 2, shapely.boundary(shapes), shapes)
        if kind == "zone":  # A border drawn twice would fill the gaps between its dashes.
            shapes = np.array([shapely.line_merge(shapely.union_all(shapes))])
        tolerance = abs(self._grid.transform.determinant) ** 0.5 / 20
        inside = shapely.clip_by_rect(shapely.simplify(shapes, tolerance), *self._grid.bounds)
        paths = [
            moved(self._to_page, *shapely.get_coordinates(line).T).T.round().tolist()
            for line in shapely.get_parts(inside)[:_MOST_LINES]
        ]
        self.content["lines"].append({"kind": kind, "measure": measure, "paths": paths})

    def add_label(self, kind: str, name: str, x: float, y: float, crs: CRS) -> None:
        """A name of `kind` "zone" or "gauge". Where two would overlap, the earlier is drawn."""
        self.content["labels"].append({"kind": kind, "name": name, "at": self._place(x, y, crs)})

    def add_scenarios(
        self,
        scenarios: Sequence[Scenario],
        buildings: pd.DataFrame,
        crs: CRS,
        fields: Fields,
        currency: str | None,
    ) -> None:
        """Each scenario's layers, and the `buildings`, which the first of `fields` colours."""
        colour_by = next(column for column in fields if column in scenarios[0].buildings)
        amounts = np.array([scenario.buildings[colour_by] for scenario in scenarios])
        steps = _round_steps(amounts[0] if amounts[0].any() else amounts)
        colours = [_DAMAGE_COLOURS[0], *_DAMAGE_COLOURS[len(_DAMAGE_COLOURS) - len(steps) :]]

        def listed(table: pd.DataFrame) -> list[dict[str, Any]]:
            return [
                {"label": label, "values": self._words(table[column], kind, currency)}
                for column, (label, kind) in fields.items()
                if column in table
            ]

        images: dict[str, int] = {}

        def layer(depth_m: Floats | Depths, water: Mask) -> int:
            address = water_image(depth_m[self._thin], water[self._thin], self._units)
            return images.setdefault(address, len(images))

        x, y = self._place(buildings["x"].to_numpy(), buildings["y"].to_numpy(), crs)
        self.content["buildings"] = {
            "x": x,
            "y": y,
            "ids": buildings["id"].astype(str).tolist(),
            "fields": listed(buildings),
            "colours": colours,
        }
        self.content["layers"] = list(scenarios[0].depth_m)
        self.content["scenarios"] = [
            {
                "name": scenario.name,
                "group": scenario.group,
                "caption": scenario.caption,
                "layers": [layer(depth_m, scenario.water) for depth_m in scenario.depth_m.values()],
                "step": np.digitize(amount, steps).tolist(),
                "fields": listed(scenario.buildings),
            }
            for scenario, amount in zip(scenarios, amounts, strict=True)
        ]
        self.content["images"] = list(images)
        ends = [money_text(step, currency, short=True) for step in steps]
        between = [f"{low}–{high}" for low, high in pairwise(ends)]
        labels = [f"under {ends[0]}", *between, f"over {ends[-1]}"] if ends else ["none"]
        self.legends[fields[colour_by][0]] = list(zip(labels, colours, strict=True))

    def _place(self, x: Any, y: Any, crs: CRS) -> list[Any]:
        x, y = Transformer.from_crs(crs, self._grid.crs, always_xy=True).transform(x, y)
        return moved(self._to_page, x, y).round(1).tolist()

    def _words(self, values: pd.Series, kind: str, currency: str | None) -> list[str]:
        write: Any = {
            "text": str,
            "money": lambda amount: money_text(amount, currency),
            "metres": self._units.text,
            "chance": chance_text,
        }[kind]
        return ["" if pd.isna(value) else write(value) for value in values]


def _round_steps(amounts: Floats) -> Sequence[float]:
    """Round class limits that spread the damaged buildings over the colours."""
    damaged = amounts[amounts > amounts.max() * 1e-5]
    if not damaged.size:
        return []
    limits = np.quantile(damaged, [0.1, 0.45, 0.75, 0.95])
    return sorted({float(f"{limit:.1g}") for limit in limits})
