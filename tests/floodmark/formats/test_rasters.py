import numpy as np
import pytest
import rasterio
from affine import Affine
from pyproj import CRS, Transformer

from floodmark import InputError
from floodmark.formats.rasters import read_raster, write_raster
from floodmark.model.grid import RasterGrid

UTM = CRS("EPSG:32617")
SOUTH_UP = RasterGrid((2, 3), Affine(10, 0, 500_000, 0, 20, 3_600_000), UTM)


def save(path, values, crs=UTM):
    profile = {"height": 2, "width": 3, "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=SOUTH_UP.transform, **profile) as f:
        f.write(np.asarray(values, "float32"), 1)
    return path


def test_points_outside_are_never_wrapped_or_snapped():
    x = 500_000 + np.array([5, 25, -1, 31, 5, np.nan, np.inf])
    y = 3_600_000 + np.array([5, 35, 25, 5, -1, 5, 5])
    assert SOUTH_UP.cell_of(x, y).tolist() == [0, 5, -1, -1, -1, -1, -1]


def test_centres_of_a_rotated_grid_lie_in_their_cells_in_any_crs():
    grid = RasterGrid((4, 5), Affine(8, -12, 500_000, 6, 16, 3_600_000), UTM)
    lon, lat = Transformer.from_crs(UTM, 4326, always_xy=True).transform(*grid.centres())
    assert grid.cell_of(lon, lat, "EPSG:4326").ravel().tolist() == list(range(20))
    assert grid.cell_size_m == (10, 20)


def test_a_south_up_map_is_written_north_up_in_the_same_place(tmp_path):
    values = np.array([[1, 2, np.nan], [4, 5, 6]])
    write_raster(tmp_path / "a.tif", values, SOUTH_UP, unit="m", tags={"datum": "NAVD88"})
    raster = read_raster(tmp_path / "a.tif")
    assert raster.grid.transform.e < 0
    np.testing.assert_array_equal(
        raster.values.flat[raster.grid.cell_of(*SOUTH_UP.centres())], values
    )
    assert (raster.tags["unit"], raster.tags["datum"], raster.notes) == ("m", "NAVD88", ())


def test_untagged_fill_values_are_no_data(tmp_path):
    raster = read_raster(save(tmp_path / "a.tif", [[-9999, -3.4e38, np.inf], [-5, 0, 7]]))
    np.testing.assert_array_equal(raster.values, [[-5, 0, 7], [np.nan] * 3])
    assert "3 cells" in raster.notes[0]


def test_a_crs_is_never_assumed(tmp_path):
    path = save(tmp_path / "a.tif", np.ones((2, 3)), crs=None)
    with pytest.raises(InputError, match="no coordinate reference system"):
        read_raster(path)
    assert read_raster(path, crs=UTM).grid.crs == UTM


def test_a_file_that_is_no_raster_is_refused(tmp_path):
    (tmp_path / "a.tif").write_text("hello")
    with pytest.raises(InputError, match="cannot be read as a raster"):
        read_raster(tmp_path / "a.tif")
