"""A flood model and its place on the map. `floodmark.formats.model` reads one from files."""

from typing import TYPE_CHECKING

from floodmark._lazy import lazy_exports

if TYPE_CHECKING:
    from floodmark.model.flood_model import FineTerrain, FloodModel
    from floodmark.model.grid import RasterGrid

__all__ = ["FineTerrain", "FloodModel", "RasterGrid"]
__getattr__ = lazy_exports(
    __name__, {"flood_model": ("FineTerrain", "FloodModel"), "grid": ("RasterGrid",)}
)
