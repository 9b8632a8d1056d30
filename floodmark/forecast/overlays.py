"""Pictures of the flood through time, on a grid of longitude and latitude, as KML needs them."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image
from pyproj import Transformer

from floodmark.arrays import Floats
from floodmark.forecast.grades import GRADE_DEPTHS_M
from floodmark.model.grid import RasterGrid

DEPTH_STEPS_M = (0.1, *GRADE_DEPTHS_M)
_COLOURS = bytes.fromhex("000000 b5dcf2 7dbbe6 4394d0 1c66ad 0b3a78")
_MOST_PIXELS, _MOST_FRAMES = 1000, 48


class Overlays:
    """Each frame shows the deepest class of depth that was reached while it lasted."""

    def __init__(
        self, grid: RasterGrid, bed_m: np.ndarray, water: np.ndarray, hours_s: Floats
    ) -> None:
        to_degrees = Transformer.from_crs(grid.crs, 4326, always_xy=True)
        west, south, east, north = to_degrees.transform_bounds(*grid.bounds)
        east += 360 * (east < west)
        self.box = {"north": north, "south": south, "east": east, "west": west}
        scale = min(_MOST_PIXELS / max(grid.shape), 4)
        down, along = ((np.arange(n) + 0.5) / n for n in np.ceil(np.multiply(grid.shape, scale)))
        degrees = np.meshgrid(west + (east - west) * along, north + (south - north) * down)
        self._cells = grid.cell_of(degrees[0], degrees[1], 4326)
        hidden = (self._cells < 0) | water.ravel()[self._cells]
        self._bed_m = np.where(hidden, np.nan, bed_m.ravel()[self._cells])
        stride = math.ceil((len(hours_s) - 1) / _MOST_FRAMES)
        self._edges_s = np.r_[hours_s[:-1:stride], hours_s[-1]]
        self._frames = np.zeros((len(self._edges_s) - 1, *self._cells.shape), np.uint8)

    def add(self, time_s: float, level_m: np.ndarray) -> None:
        depth_m = level_m.ravel()[self._cells] - self._bed_m
        frame = self._frames[np.searchsorted(self._edges_s, time_s, side="right") - 1]
        for place, step_m in enumerate(DEPTH_STEPS_M, start=1):
            frame[(depth_m > step_m) & (frame < place)] = place

    def write(self, out: Path) -> Iterator[tuple[str, float, float]]:
        """Write the frames that show water, and yield the name, start and end of each."""
        for place in np.flatnonzero(self._frames.any(axis=(1, 2))):
            name = f"overlays/depth_{place:02d}.png"
            (out / name).parent.mkdir(exist_ok=True)
            picture = Image.fromarray(self._frames[place])
            picture.putpalette(_COLOURS)
            picture.save(out / name, transparency=0, compress_level=3)
            yield name, self._edges_s[place], self._edges_s[place + 1]
