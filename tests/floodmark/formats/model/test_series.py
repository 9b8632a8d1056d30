import numpy as np
import pytest
import rasterio

from floodmark import InputError
from floodmark.formats.model import read_model


def test_forcing_shorter_than_the_run_is_refused_with_both_spans(tmp_path):
    place = {"crs": "EPSG:32617", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 35e5)}
    with rasterio.open(
        tmp_path / "dem.tif", "w", "GTiff", 4, 4, 1, dtype="float32", **place
    ) as dem:
        dem.write(np.ones((1, 4, 4), "float32"))
    (tmp_path / "rain.csv").write_text("time_s,mm_per_hour\n0,5\n1800,5\n")
    (tmp_path / "model.toml").write_text(
        '[terrain]\nelevation = "dem.tif"\nmanning = 0.03\n[time]\nduration_s = 3600\n'
        '[rain]\nmm_per_hour = "rain.csv"\n'
    )
    with pytest.raises(InputError, match=r"0 to 1800 s.*0 to 3600 s"):
        read_model(tmp_path / "model.toml")
