"""What templates/map.js draws: terrain, flood depths, outlines and buildings."""

import io
import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import shapely
from affine import Affine
from matplotlib.colors import LightSource, to_rgb, to_rgba_array
from numpy.typing import NDArray
from PIL import Image
from pyproj import CRS, Transformer

from floodmark.arrays import Depths, Floats, Mask
from floodmark.formats.features import reproject
from floodmark.formats.money import money_text
from floodmark.model.grid import RasterGrid
from floodmark.report.page import data_address

MOST_BUILDINGS = 30_000
_MOST_PIXELS = 1600
DEPTH_STEPS_M = (0.1, 0.3, 0.5, 1.0, 2.0)
# Both scales darken steadily, so they survive colour blindness and a grey printer.
DEPTH_COLOURS = ("#b5dcf2", "#7dbbe6", "#4394d0", "#1c66ad", "#0b3a78")
_DAMAGE_COLOURS = ("#ffffff", "#fee391", "#fdae4b", "#e6550d", "#7f1d0c")
LAND, WATER = "#fbf8f1", "#c9d3d9"


class WebMap:
    """Collects layers. Positions are in metres east and south of the grid's north-west corner."""

    def __init__(self, grid: RasterGrid, bed_m: Floats, water: Mask) -> None:
        """`water` marks the cells that are wet with no flood."""
        self._grid, self._water = grid, water
        self._stride = math.ceil(max(grid.shape) / _MOST_PIXELS)
        metres = grid.crs.axis_info[0].unit_conversion_factor
        west, south, east, north = grid.bounds
        self._to_page = Affine(metres, 0, -west * metres, 0, -metres, north * metres)
        pixel = self._to_page @ grid.transform @ Affine.scale(self._stride)
        self.content: dict[str, Any] = {
            "size": [(east - west) * metres, (north - south) * metres],
            "pixel": [pixel.a, pixel.d, pixel.b, pixel.e, pixel.c, pixel.f],
            "terrain": self._terrain(bed_m),
            "depths": [],
            "lines": [],
            "buildings": None,
        }
        steps = [f"{low:g}–{high:g}" for low, high in pairwise(DEPTH_STEPS_M)]
        labels = [*steps, f"over {DEPTH_STEPS_M[-1]:g}"]
        water_key = [("sea or river", WATER)] if water.any() else []
        self.legends = {"Flood depth (m)": [*zip(labels, DEPTH_COLOURS, strict=True), *water_key]}

    def add_depths(self, name: str, depth_m: Floats | Depths) -> None:
        step = np.digitize(np.where(self._water, 0, np.nan_to_num(depth_m)), DEPTH_STEPS_M)
        palette = to_rgba_array(["none", *DEPTH_COLOURS])
        self.content["depths"].append({"name": name, "image": _png(palette[self._thin(step)])})

    def add_lines(self, kind: str, shapes: NDArray[np.object_], crs: CRS) -> None:
        """Outlines of `kind` "zone", "road" or "measure"."""
        shapes = reproject(shapes, crs, self._grid.crs)
        shapes = np.where(shapely.get_dimensions(shapes) == 2, shapely.boundary(shapes), shapes)
        tolerance = abs(self._grid.transform.determinant) ** 0.5 / 20
        inside = shapely.clip_by_rect(shapely.simplify(shapes, tolerance), *self._grid.bounds)
        paths = [
            np.column_stack(self._to_page @ tuple(shapely.get_coordinates(line).T)).round().tolist()
            for line in shapely.get_parts(inside)[:MOST_BUILDINGS]
        ]
        self.content["lines"].append({"kind": kind, "paths": paths})

    def add_buildings(
        self,
        table: pd.DataFrame,
        crs: CRS,
        fields: Mapping[str, tuple[str, str]],
        colour_by: str,
        currency: str | None,
    ) -> None:
        """`fields` gives the label and kind (text, money, metres, chance) of columns to show."""
        shown = table.nlargest(MOST_BUILDINGS, colour_by).iloc[::-1]
        move = Transformer.from_crs(crs, self._grid.crs, always_xy=True).transform
        x, y = self._to_page @ move(shown["x"].to_numpy(), shown["y"].to_numpy())
        amounts = shown[colour_by].to_numpy()
        steps = _round_steps(amounts)
        colours = [_DAMAGE_COLOURS[0], *_DAMAGE_COLOURS[len(_DAMAGE_COLOURS) - len(steps) :]]
        self.content["buildings"] = {
            "x": np.round(x, 1).tolist(),
            "y": np.round(y, 1).tolist(),
            "step": np.digitize(amounts, steps).tolist(),
            "colours": colours,
            "ids": shown["id"].tolist(),
            "fields": [
                {"label": label, "values": _words(shown[column], kind, currency)}
                for column, (label, kind) in fields.items()
                if column in shown
            ],
        }
        ends = [money_text(step, currency, short=True) for step in steps]
        between = [f"{low}–{high}" for low, high in pairwise(ends)]
        labels = [f"under {ends[0]}", *between, f"over {ends[-1]}"] if ends else ["none"]
        self.legends[fields[colour_by][0]] = list(zip(labels, colours, strict=True))

    def _thin(self, values: NDArray[Any]) -> NDArray[Any]:
        return values[:: self._stride, :: self._stride]

    def _terrain(self, bed_m: Floats) -> str:
        bed_m = self._thin(bed_m)
        shade = np.full(bed_m.shape, 0.7)
        if min(bed_m.shape) > 1:
            a, _, _, _, e, _ = self._grid.transform[:6]
            width_m, height_m = (size * self._stride for size in self._grid.cell_size_m)
            filled = np.nan_to_num(bed_m, nan=float(np.nanmedian(bed_m)))
            dx, dy = math.copysign(width_m, a), math.copysign(height_m, -e)
            shade = LightSource(315, 45).hillshade(filled, 8, dx, dy)
        colour = np.array(to_rgb(LAND)) * (0.92 + 0.08 * np.round(shade * 24) / 24)[..., None]
        colour[self._thin(self._water)] = to_rgb(WATER)
        return _png(np.dstack([colour, np.isfinite(bed_m)]))


def _png(colours: Floats) -> str:
    content = io.BytesIO()
    Image.fromarray(np.round(colours * 255).astype(np.uint8)).save(content, "PNG")
    return data_address(content.getvalue(), "image/png")


def _round_steps(amounts: Floats) -> Sequence[float]:
    """Round class limits that spread the damaged buildings over the colours."""
    damaged = amounts[amounts > amounts.max() * 1e-5]
    if not damaged.size:
        return []
    limits = np.quantile(damaged, [0.1, 0.45, 0.75, 0.95])
    return sorted({float(f"{limit:.1g}") for limit in limits})


def _words(values: pd.Series, kind: str, currency: str | None) -> list[str]:
    def chance(share: float) -> str:
        return "under 0.1%" if share < 0.001 else f"{share:.0%}" if share > 0.1 else f"{share:.1%}"

    write: Any = {
        "text": str,
        "money": lambda amount: money_text(amount, currency),
        "metres": lambda height_m: f"{height_m:.2f} m",
        "chance": chance,
    }[kind]
    return ["" if pd.isna(value) else write(value) for value in values]
