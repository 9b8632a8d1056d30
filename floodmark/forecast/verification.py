"""Sets the forecast in a folder beside the stages and the flood that were then observed."""

from pathlib import Path
from typing import Any

import numpy as np

from floodmark.errors import InputError
from floodmark.forecast.assimilation import read_stage
from floodmark.forecast.boundaries import record_times_s
from floodmark.forecast.site import Site
from floodmark.formats.extents import read_extent
from floodmark.formats.rasters import read_raster
from floodmark.formats.tables import read_table
from floodmark.model.grid import RasterGrid
from floodmark.stats.scores import extent_scores, series_scores


def score_stages(site: Site, out: Path) -> dict[str, Any]:
    """Scores in metres at each observed hour after the start, where the state was corrected."""
    table = read_table(out / "gauges.csv", header=True)
    time_s = np.array([moment.timestamp() for moment in table.times("time")])
    scores = {}
    for name in site.settings.stages:
        record = read_stage(site, name)
        hours_s = record_times_s(record)
        during = (hours_s > time_s[0]) & (hours_s <= time_s[-1])
        forecast_m = np.interp(hours_s[during], time_s, table.numbers(table.require(name)))
        scores[name] = series_scores(forecast_m, record.values[during])
    return scores


def score_extent(
    out: Path, extent: Path, depth_m: float, water: np.ndarray, grid: RasterGrid
) -> Any:
    """Scores of the median map over the land: a wet sea would make any forecast look good."""
    forecast_m = read_raster(out / "peak_depth.tif").on(grid)
    observed = np.where(water | np.isnan(forecast_m), np.nan, read_extent(extent, grid))
    if np.isnan(observed).all():
        cause = "this covers none of the model's land"
        raise InputError(extent, cause, "Check its place and its coordinate reference system")
    return {"depth_m": depth_m, **extent_scores(forecast_m > depth_m, observed)}
