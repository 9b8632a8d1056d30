"""Rain that varies in space, for a model.toml."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from floodmark.arrays import Floats
from floodmark.errors import InputError, listing
from floodmark.formats.model import schema
from floodmark.formats.model.series import require_cover
from floodmark.formats.model.series_table import columns_as_series
from floodmark.formats.model.terrain import TerrainReader
from floodmark.formats.units import label_parts
from floodmark.model.flood_model import M_S_PER_MM_H
from simulator import Series

_Rain = tuple[Series, NDArray[np.int32]]
_RASTERS = (".tif", ".tiff", ".asc", ".vrt", ".img")


def read_rain_field(rain: schema.Rain, time: schema.Time, terrain: TerrainReader) -> _Rain | None:
    """The rain's series and each cell's column, or None if it is the same everywhere."""
    path = rain.mm_per_hour
    if not isinstance(path, Path):
        return None
    if rain.zones:
        return _by_zone(path, rain.zones, time.duration_s, terrain)
    if path.suffix.lower() in schema.NETCDF_SUFFIXES:
        return _from_netcdf(path, rain, time, terrain)
    if path.suffix.lower() in _RASTERS:
        rates, columns = _classes(np.asarray(terrain.layer(path, "rain.mm_per_hour")), terrain)
        return Series.constant(rates * M_S_PER_MM_H, time.duration_s), columns
    return None


def _classes(values: Floats, terrain: TerrainReader) -> tuple[Floats, NDArray[np.int32]]:
    columns = np.zeros(values.shape, np.int32)
    classes, columns[terrain.active] = np.unique(values[terrain.active], return_inverse=True)
    return classes, columns


def _by_zone(path: Path, zones: Path, duration_s: float, terrain: TerrainReader) -> _Rain:
    from floodmark.formats.tables import read_table

    table = read_table(path, header=True)
    classes, columns = _classes(terrain.covering(zones), terrain)
    known = {label_parts(name)[0].removesuffix(".0"): name for name in table.columns}
    names = [f"{one:.10g}" for one in classes]
    if absent := [name for name in names if name not in known]:
        cause = f"these zones of {zones.name} have no column: {listing(absent, 30)}"
        raise InputError(path, cause, "Add a column for each, headed by its number")
    time, zoned = table.require("time_s"), [known[name] for name in names]
    rates = columns_as_series(table, time, zoned, "mm_per_hour", duration_s, terrain)
    return Series(rates.time_s, rates.values * M_S_PER_MM_H), columns


def _from_netcdf(path: Path, rain: schema.Rain, time: schema.Time, terrain: TerrainReader) -> _Rain:
    from floodmark.formats.gridded_rain import RainOptions, read_gridded_rain

    options = RainOptions(**rain.model_dump(include={"variable", "unit"}, exclude_none=True))
    try:
        field = read_gridded_rain(path, terrain.grid, terrain.active, options)
    except InputError as error:
        remedy = error.remedy.replace("[forecast.rain]", "[rain]")
        raise InputError(error.source, error.cause, remedy, error.place) from None
    if field.members > 1:
        raise InputError(path, f"it holds {field.members} members", "Keep one")
    start_s = field.start_s
    if time.start:
        start_s = time.start.timestamp()
    require_cover(path, field.edges_s - start_s, time.duration_s)
    terrain.files.append(path)
    terrain.notes += field.notes
    if not time.start:
        when = f"{datetime.fromtimestamp(start_s, UTC):%Y-%m-%d %H:%M} UTC"
        terrain.notes.append(f"The run starts when {path.name} does, at {when}.")
    return field.series(0, start_s, start_s + time.duration_s), field.columns
