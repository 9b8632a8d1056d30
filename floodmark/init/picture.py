"""One picture of terrain, boundaries, gauges and buildings, to check by eye."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LightSource, LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from floodmark.arrays import Floats
from floodmark.download.client import printable
from floodmark.init.edges import Edges
from floodmark.init.ground import Ground
from floodmark.init.place import Place

_MOST_PIXELS = 1200
_LAND = LinearSegmentedColormap.from_list("land", ["#5f9e6e", "#d9dca0", "#c9a876", "#f4efe6"])
_BOUNDARIES = {
    "level": ("#0b3fd6", "sea comes in"),
    "discharge": ("#c2189b", "river comes in"),
    "outflow": ("#f08c00", "water runs off"),
}
_GAUGES = {"sea_level": ("^", "tide"), "rain": ("v", "rain"), "river": ("D", "river")}


def draw(
    path: Path, place: Place, ground: Ground, edges: Edges, buildings: tuple[Floats, Floats] | None
) -> None:
    west, south, east, north = ground.grid.bounds
    height = float(np.clip(7 * (north - south) / (east - west), 3, 9))
    figure = Figure(figsize=(9, height + 1.6), layout="constrained")
    axes = figure.add_subplot()
    _draw_ground(axes, ground, edges)
    if buildings:
        size = float(np.clip(8000 / len(buildings[0]), 0.3, 12))
        axes.scatter(*buildings, s=size, c="#222", lw=0, label=f"{len(buildings[0]):,} buildings")
    for kind, (colour, label) in _BOUNDARIES.items():
        for number, stretch in enumerate(edges.of(kind)):
            style: dict[str, Any] = {
                "color": colour,
                "label": None if number else label,
                "zorder": 3,
            }
            axes.plot(*ground.grid.centres(stretch.cells), "s-", lw=4, ms=3, **style)
    _draw_gauges(axes, place, ground)
    margin = 0.04 * max(east - west, north - south)
    axes.set(xlim=(west - margin, east + margin), ylim=(south - margin, north + margin))
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.set_xlabel(f"{ground.grid.crs.name}. Edges with no colour are walls.", parse_math=False)
    axes.set_title("Is the sea blue, and do the buildings stand on dry land?")
    if axes.get_legend_handles_labels()[0]:
        legend = figure.legend(loc="outside lower center", ncols=2, frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # A gauge's name may be in any script.
        figure.savefig(path, dpi=120)


def _draw_ground(axes: Axes, ground: Ground, edges: Edges) -> None:
    step = math.ceil(max(ground.grid.shape) / _MOST_PIXELS)
    bed_m, sea = ground.bed_m[::step, ::step], edges.sea[::step, ::step]
    land_m = bed_m[np.isfinite(bed_m) & ~sea]
    low_m, high_m = np.quantile(land_m, (0.01, 0.97)) if land_m.size else (0, 1)
    a, b, c, d, e, f = ground.grid.transform[:6]
    placed = Affine2D.from_values(a, d, b, e, c, f) + axes.transData
    frame: dict[str, Any] = {
        "transform": placed,
        "extent": (0, step * bed_m.shape[1], step * bed_m.shape[0], 0),
    }
    scale = Normalize(low_m, max(high_m, low_m + 0.1))
    image = axes.imshow(bed_m, cmap=_LAND, norm=scale, interpolation="nearest", **frame)
    if min(bed_m.shape) > 1:
        size_m = step * ground.cell_m
        relief = LightSource().hillshade(np.nan_to_num(bed_m, nan=low_m), 5, size_m, size_m)
        axes.imshow(np.where(np.isnan(bed_m), np.nan, relief), cmap="gray", alpha=0.15, **frame)
    blue = ListedColormap(["#9cc7ee"])
    axes.imshow(np.where(sea, 1, np.nan), cmap=blue, interpolation="nearest", **frame)
    label = f"m above {printable(ground.datum or 'the datum')}"
    bar = axes.figure.colorbar(image, ax=axes, shrink=0.7, extend="both")
    bar.set_label(label, parse_math=False)


def _draw_gauges(axes: Axes, place: Place, ground: Ground) -> None:
    """A gauge beyond the terrain is drawn at its border, in the gauge's direction."""
    west, south, east, north = ground.grid.bounds
    centre = np.array([west + east, south + north]) / 2
    for hazard, record in place.records.items():
        if record.position is None:
            continue
        away = np.array(ground.locate(record.position)) - centre
        beyond = max(np.max(np.abs(away) / (centre - (west, south))), 1)
        marker, kind = _GAUGES[hazard]
        label = f"{kind} gauge: {printable(record.name)[:40]}"
        if beyond > 1:
            km = np.hypot(*away) * ground.grid.crs.axis_info[0].unit_conversion_factor / 1000
            label += f", {km:.0f} km from the centre"
        face = "white" if beyond > 1 else "#e03131"
        style: dict[str, Any] = {"ms": 11, "mfc": face, "mec": "#e03131", "mew": 2, "zorder": 4}
        axes.plot(*(centre + away / beyond), marker, label=label, **style)
