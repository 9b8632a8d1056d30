"""Charleston's real data, for the loopback server to hand out in each service's format.

The terrain is the county model's 200 m grid, interpolated. The land cover and the claims are
made up, and there is no hourly rain.
"""

import geopandas
import numpy as np
import pandas as pd
import rasterio
import xarray as xr
from pyproj import Transformer
from scipy.ndimage import map_coordinates

from tests.floodmark.download.loopback import World


def charleston(data, box, first_year=1921):
    folder = data / "charleston"
    with xr.open_dataset(folder / "sea_level/h261.nc") as record:
        hours = pd.DatetimeIndex(record["time"].to_numpy()).round("h")
        level_m = pd.Series(record["sea_level"][0].to_numpy() / 1000, hours)[str(first_year) :]
    with rasterio.open(folder / "elevation.tif") as raster:
        bed_m, to_cells = np.nan_to_num(raster.read(1), nan=-3), ~raster.transform
        move = Transformer.from_crs(4269, raster.crs, always_xy=True)

    def height_m(longitude, latitude):
        column, row = to_cells @ move.transform(longitude, latitude)
        return map_coordinates(bed_m, [row - 0.5, column - 0.5], order=1)

    names = {
        "Object ID": "fd_id",
        "Secondary Object Type": "occtype",
        "Primary Object Type": "st_damcat",
        "Max Potential Damage: Structure": "val_struct",
        "Max Potential Damage: Content": "val_cont",
        "Ground Floor Height": "found_ht",
        "Ground Elevation": "ground_elv",
        "Aggregation Label: Census Block": "cbfips",
    }
    table = pd.read_csv(folder / "buildings/exposure/exposure.csv").rename(columns=names)
    points = geopandas.read_file(folder / "buildings/exposure/buildings.gpkg").set_index(
        "Object ID"
    )
    at = points.geometry[table["fd_id"]]
    table = table[list(names.values())].astype({"cbfips": str})
    return World(
        box,
        height_m,
        table.assign(x=at.x.to_numpy(), y=at.y.to_numpy()),
        level_m,
        rain_mm=pd.Series(0.0, pd.to_datetime(["2018-07-31"])),
        gauge=("8665530", "Charleston"),
        dly=(folder / "rain/USW00013782.dly").read_bytes(),
        tracks=_hurdat2(pd.read_csv(data / "tracks/dplyr_storms.csv")),
        paid=5e7,  # so high that they bound nothing
        has={"coops", "cudem", "3dep", "nsi", "ghcn"},
    )


def _hurdat2(fixes):
    lines = []
    for number, ((year, name), storm) in enumerate(fixes.groupby(["year", "name"])):
        lines.append(f"AL{number % 99 + 1:02}{year},{name:>19},{len(storm):7},")
        for fix in storm.itertuples():
            status = {"hurricane": "HU", "tropical storm": "TS", "tropical depression": "TD"}
            lines.append(
                f"{fix.year}{fix.month:02}{fix.day:02}, {fix.hour:02}00,  , "
                f"{status.get(fix.status, 'EX')}, {fix.lat:4.1f}N, "
                f"{abs(fix.long):5.1f}{'WE'[fix.long > 0]}, {fix.wind:3}, {fix.pressure:4}"
                + ", -999"
                * 13
            )
    return "\n".join(lines).encode()
