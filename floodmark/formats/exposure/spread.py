"""Value that is known by area, not by building: value rasters, and census totals."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from rasterio.features import rasterize

from floodmark.arrays import Floats, Indices, Mask
from floodmark.errors import InputError, listing
from floodmark.formats.exposure.columns import Columns
from floodmark.formats.exposure.curves import CurveLibrary
from floodmark.formats.exposure.inventory import Exposure
from floodmark.formats.exposure.settings import ExposureSettings
from floodmark.formats.features import Features
from floodmark.formats.rasters import Raster, read_layers, read_raster
from floodmark.model.grid import RasterGrid


def read_value_raster(settings: ExposureSettings, library: CurveLibrary) -> Exposure:
    """Each cell holds the whole value in it. Delft-FIAT's have a band for each curve."""
    raster, *others = layers = read_layers(settings.path, crs=settings.crs)
    curves = [one.tags.get("fn_damage") or one.tags.get("damage_function") for one in layers]
    if others and not (all(curves) and all(one.grid == raster.grid for one in others)):
        remedy = "Save the one to use on its own, or name each one's curve in a tag fn_damage"
        raise InputError(raster.path, f"it has {len(layers)} bands", remedy)
    values = np.nan_to_num([one.values for one in layers])
    if (values < 0).any():
        _, row, column = np.argwhere(values < 0)[0] + 1
        where = f"row {row}, column {column}"
        raise InputError(raster.path, "this value is negative", "Mark it as no data", where)
    cells = np.flatnonzero(values.any(axis=0))
    if not cells.size:
        raise InputError(raster.path, "no cell has a value above zero", "Give a raster of values")
    fields = pd.DataFrame()
    for number, (band, curve) in enumerate(zip(values, curves, strict=True), 1):
        kind = f"band{number}_" if others else ""
        fields[f"{kind}value"] = band.flat[cells]
        if curve and settings.curve is None:
            fields[f"{kind}curve"] = curve
    points = shapely.points(*raster.grid.centres(cells))
    rows = Features(raster.path, points, raster.grid.crs, fields)
    exposure = Columns(rows, settings).exposure(points, rows.crs, library, "value raster")
    notes = (*raster.notes, *exposure.notes)
    return replace(exposure, patch=_patch(raster.grid), files=(raster.path,), notes=notes)


def spread_by_land_use(totals: Exposure, areas: Features, settings: ExposureSettings) -> Exposure:
    """Share each area's values and people among its land-use cells, keeping its totals."""
    assert settings.land_use is not None
    areas.require_shapes(2, "census areas")
    land = read_raster(settings.land_use)
    shapes = areas.shapes_in(land.grid.crs)
    area, cells = _cells_inside(shapes, land.grid)
    weight = _weights(land, cells, settings)

    unused = np.bincount(area, weight, len(areas)) == 0
    weight[unused[area]] = 1.0
    area, cells, weight = area[weight > 0], cells[weight > 0], weight[weight > 0]
    x, y = land.grid.centres(cells)
    # An area that holds no cell centre stays whole, at a point of its own.
    small = np.setdiff1d(np.arange(len(areas)), area)
    own_x, own_y = shapely.get_coordinates(shapely.point_on_surface(shapes[small])).T
    area, weight = np.append(area, small), np.append(weight, np.ones(len(small)))
    share = weight / np.bincount(area, weight)[area]

    spread = totals.take(area)
    serial = pd.Series(area).groupby(area).cumcount().to_numpy() + 1
    return replace(
        spread,
        source="census areas spread by land use",
        ids=spread.ids + "-" + serial.astype(str).astype(object),
        x=np.append(x, own_x),
        y=np.append(y, own_y),
        crs=land.grid.crs,
        values=spread.values * share[:, None],
        people=None if spread.people is None else spread.people * share,
        patch=_patch(land.grid),
        files=(*totals.files, land.path),
        notes=(*totals.notes, *land.notes, *_spread_notes(totals, unused, shapes, land)),
    )


def _spread_notes(
    totals: Exposure, unused: Mask, shapes: NDArray[np.object_], land: Raster
) -> list[str]:
    notes = []
    if unused.any():
        notes.append(
            f"The census areas {listing(totals.ids[unused])} hold no land use with a weight, "
            "so their value is spread evenly."
        )
    covered = shapely.intersection(shapely.make_valid(shapes), shapely.box(*land.grid.bounds))
    beyond = shapely.area(covered) < 0.99 * shapely.area(shapes)
    if (beyond & ~unused).any():
        notes.append(
            f"The census areas {listing(totals.ids[beyond & ~unused])} reach beyond "
            f"{land.path.name}. All their value is put in the part that it covers."
        )
    return notes


def _cells_inside(shapes: NDArray[np.object_], grid: RasterGrid) -> tuple[Indices, ...]:
    """Pairs of an area and a cell whose centre lies in it."""
    numbered = zip(shapes, range(1, len(shapes) + 1), strict=True)
    owner = rasterize(numbered, grid.shape, transform=grid.transform, dtype="int32").ravel()
    cells = np.flatnonzero(owner)
    return owner[cells].astype(np.intp) - 1, cells


def _weights(land: Raster, cells: Indices, settings: ExposureSettings) -> Floats:
    uses, inverse = np.unique(land.values.ravel()[cells], return_inverse=True)
    weights = settings.land_use_weights
    if unknown := [f"{use:g}" for use in uses if np.isfinite(use) and use not in weights]:
        cause = f"land_use_weights lacks the land use {listing(unknown, 30)}"
        raise InputError(land.path, cause, "Give each a weight: 0 where nothing is built")
    return np.array([weights.get(use, 0.0) for use in uses])[inverse]


def _patch(grid: RasterGrid) -> tuple[float, float, float, float]:
    return grid.transform.a, grid.transform.d, grid.transform.b, grid.transform.e
