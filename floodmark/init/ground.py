"""The terrain, on the grid that the flood model will have."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyproj import Transformer

from floodmark.arrays import Floats, Mask
from floodmark.download.terrain import WATER
from floodmark.formats.model import schema
from floodmark.formats.model.terrain import TerrainReader
from floodmark.model.grid import RasterGrid


@dataclass(frozen=True, eq=False)
class Ground:
    bed_m: Floats
    """NaN outside the model."""
    grid: RasterGrid
    cell_m: float
    datum: str | None
    water: Mask | None
    """By the land cover, where there is one."""
    warnings: tuple[str, ...] = ()

    @property
    def centre(self) -> tuple[float, float]:
        """Longitude and latitude."""
        west, south, east, north = self.grid.bounds
        move = Transformer.from_crs(self.grid.crs, 4326, always_xy=True)
        return move.transform((west + east) / 2, (south + north) / 2)

    def locate(self, position: tuple[float, float]) -> tuple[float, float]:
        """x and y of a longitude and latitude."""
        return Transformer.from_crs(4326, self.grid.crs, always_xy=True).transform(*position)

    def describe(self) -> str:
        rows, columns = self.grid.shape
        return (
            f"Terrain: {columns:,} by {rows:,} cells of {self.cell_m:.3g} m in "
            f"{self.grid.crs.name}, from {np.nanmin(self.bed_m):.1f} to "
            f"{np.nanmax(self.bed_m):.1f} m above {self.datum or 'a datum that it does not name'}."
        )


def read_ground(terrain: Path, land_cover: Path | None, model_file: Path) -> Ground:
    reader = TerrainReader(schema.Terrain.model_construct(elevation=terrain), model_file)
    water = reader.covering(land_cover) == WATER if land_cover else None
    return Ground(
        reader.bed_m,
        reader.grid,
        min(reader.cell_size_m),
        reader.datum,
        water,
        tuple(reader.warnings),
    )
