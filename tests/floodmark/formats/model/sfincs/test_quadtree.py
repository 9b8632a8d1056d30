import numpy as np
import pandas as pd
import pytest
import xarray as xr

import simulator
from floodmark import InputError
from floodmark.formats.model import read_model
from floodmark.model.adjustments import with_roughness

# Three cells of 100 m in a row, of which the middle one is cut into four.
TREE = {
    "level": [1, 1, 2, 2, 2, 2], "m": [1, 3, 3, 3, 4, 4], "n": [1, 1, 1, 2, 1, 2],
    "mask": [2, 1, 1, 1, 1, 1], "z": [-2.0, -1, -2, -2, -1.5, -1.5],
    "mu": [1, 0, 0, 0, -1, -1], "mu1": [3, 0, 5, 6, 2, 2], "mu2": [4, 0, 0, 0, 0, 0],
    "nu": [0] * 6, "nu1": [0, 0, 4, 0, 6, 0], "nu2": [0] * 6,
}  # fmt: skip
LAYOUT = {"x0": 5e5, "y0": 36e5, "dx": 100, "dy": 100, "rotation": 0, "nmax": 1, "mmax": 3}
KEYS = """\
epsg = 32617
tref = 20200101 000000
tstart = 20200101 000000
tstop = 20200101 020000
bndfile = s.bnd
bzsfile = s.bzs
qtrfile = s.nc
zsini = -1.8
"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "s.bnd").write_text("500050 3600050\n")

    def read(keys="", top_m=0.4, layout=LAYOUT, **changes):
        (tmp_path / "s.bzs").write_text(f"0 -1.8\n3600 {top_m}\n7200 {top_m}\n")
        tree = {name: ("cell", values) for name, values in (TREE | changes).items()}
        xr.Dataset(tree, attrs=layout).to_netcdf(tmp_path / "s.nc")
        (tmp_path / "sfincs.inp").write_text(KEYS + keys)
        return read_model(tmp_path)

    return read


def write_tables(path, faces=8):
    """Cells rise by a metre, and a bank 0.5 m high stands before the last."""
    rise, areas_m2 = np.linspace(0, 1, 5), np.array([1e4, 1e4, 2500, 2500, 2500, 2500])
    sills_m = np.array([-2, -2, -1.5, -2, -1.5, 0.5, -1.5, 0.5])[:faces]
    tables = {
        "z_level": (("z", "k"), np.add.outer(TREE["z"], np.sqrt(rise))),
        "z_volmax": ("z", areas_m2 / 2),
        "uv_zmin": ("uv", sills_m),
        "uv_zmax": ("uv", sills_m + 1),
        "uv_havg": (("uv", "k"), np.tile(rise**2 / 2, (faces, 1))),
        "uv_nrep": (("uv", "k"), np.full((faces, 5), 0.03)),
        "uv_navg": ("uv", np.full(faces, 0.03)),
        "uv_ffit": ("uv", np.zeros(faces)),
    }
    xr.Dataset(tables).to_netcdf(path)


def test_flat_cells_of_two_sizes_fill_to_the_sea(model, tmp_path):
    found = model()
    np.testing.assert_array_equal(found.domain.bed_m, [[-2, -2, -2, -1.5, -1, -1]] * 2)
    flood = found.flood(found.forcing)
    np.testing.assert_allclose(flood.final_depth_m + found.domain.bed_m, 0.4, atol=0.01)
    assert flood.volumes_m3.final == pytest.approx(1.4e4 + 5000 * (2.4 + 1.9), rel=0.005)
    np.float32([-3, 1, 2, 3, 4, 5]).tofile(tmp_path / "s.dep")
    bed_m = model("depfile = s.dep").domain.bed_m
    np.testing.assert_array_equal(bed_m, [[-3, -3, 2, 4, 1, 1], [-3, -3, 3, 5, 1, 1]])


def test_the_tables_give_the_sills_and_the_storage(model, tmp_path):
    write_tables(tmp_path / "t.nc")
    held = model("sbgfile = t.nc")
    flood = held.flood(held.forcing)
    assert flood.peak_depth_m[0, 3] > 1.89
    assert flood.peak_depth_m[:, 4:].max() == 0
    assert flood.volumes_m3.final == pytest.approx(5000 * (1.9 + 1.4), rel=0.01)
    assert np.isnan(simulator.sea_at_rest(held.domain, 0.4)[:, 4:]).all()
    over = model("sbgfile = t.nc", top_m=0.7)
    passed_m = [
        one.flood(one.forcing).final_depth_m[0, 5] for one in (over, with_roughness(over, 9))
    ]
    assert 0 < passed_m[1] < 0.9 * passed_m[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"m": [1, 2, 3, 3, 4, 4]}, "overlap"),
        ({"m": [1, 4, 3, 3, 4, 4]}, "outside"),
        ({"z": [np.nan] * 6}, "no height"),
        ({"level": [0] * 6}, "levels"),
        ({"layout": LAYOUT | {"dx": "wide"}}, "'dx'"),
        ({"keys": "sbgfile = short.nc"}, "another quadtree"),
        ({"keys": "sbgfile = t.nc", "mu1": [3, 0, 6, 5, 2, 2]}, "neighbours"),
        ({"keys": "rstfile = s.bnd"}, "restart"),
    ],
)
def test_a_faulty_quadtree_is_refused(model, tmp_path, changes, message):
    write_tables(tmp_path / "short.nc", 7)
    write_tables(tmp_path / "t.nc")
    with pytest.raises(InputError, match=message):
        model(**changes)


@pytest.mark.slow
def test_hydromt_quadtree_agrees_with_sfincs(data):
    folder = data / "sfincs_models" / "hydromt_quadtree"
    model, theirs = (
        read_model(folder),
        pd.read_csv(folder / "reference" / "peak_level.csv").dropna(subset="bed_m"),
    )
    cells = model.map_grid.cell_of(theirs["x"], theirs["y"])
    levels_m = model.peak_map(model.flood(model.forcing)).flat[cells], theirs["peak_level_m"]
    depths_m = np.array([np.fmax(one - theirs["bed_m"].to_numpy(), 0) for one in levels_m])
    deep = depths_m[:, depths_m.max(axis=0) > 0.3]
    assert deep.shape[1] > 1300
    assert np.mean(np.ptp(deep, axis=0) < 0.1) >= 0.95
