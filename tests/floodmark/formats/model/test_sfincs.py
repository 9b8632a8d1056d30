import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import simulator as sim
from floodmark import InputError
from floodmark.formats.model import read_model
from floodmark.formats.rasters import read_raster

BED = np.add.outer(np.linspace(-2, 2, 6), np.linspace(0, 0.7, 8)).astype("f4")
MASK = np.ones((6, 8), "u1")
MASK[0], MASK[-1], MASK[2:4, -1] = 2, 3, 0
KEYS = {
    "mmax": 8, "nmax": 6, "dx": 100, "dy": 50, "x0": 500000, "y0": 3600000, "epsg": 32617,
    "tref": "20200101 000000", "tstart": "20200101 010000", "tstop": "20200101 020000",
    "advection": 0, "depfile": "s.dep", "mskfile": "s.msk", "indexfile": "s.ind",
    "bndfile": "s.bnd", "bzsfile": "s.bzs",
}  # fmt: skip


def in_order(values):
    """SFINCS lists active cells column by column from the south-west."""
    return np.swapaxes(np.broadcast_to(values, MASK.shape), 0, 1)[MASK.T > 0]


@pytest.fixture
def model(tmp_path):
    index = np.flatnonzero(MASK.T) + 1
    np.array([len(index), *index], "<u4").tofile(tmp_path / "s.ind")
    in_order(BED).tofile(tmp_path / "s.dep")
    in_order(MASK).tofile(tmp_path / "s.msk")
    (tmp_path / "s.bnd").write_text("500050 3600025\n500750 3600025\n")
    (tmp_path / "s.bzs").write_text("0 0 0\n3600 1 1\n7200 1 2\n")

    def read(files=(), **keys):
        for key, content in dict(files).items():
            keys[key] = f"{key}.dat"
            if isinstance(content, str):
                (tmp_path / keys[key]).write_text(content)
            elif isinstance(content, xr.Dataset):
                content.to_netcdf(tmp_path / keys[key])
            else:
                in_order(np.float32(content)).tofile(tmp_path / keys[key])
        lines = [f"{key:20} = {value}" for key, value in (KEYS | keys).items() if value is not None]
        (tmp_path / "sfincs.inp").write_text("\r\n".join(lines))
        return read_model(tmp_path)

    return read


def test_binary_and_text_maps_read_alike(model, tmp_path):
    expected = np.where(MASK > 0, BED, np.nan)
    np.testing.assert_array_equal(model().domain.bed_m, expected)
    (tmp_path / "Maps").mkdir()
    np.savetxt(tmp_path / "Maps" / "A.DEP", BED)
    np.savetxt(tmp_path / "a.msk", MASK, "%d")
    text = model(inputformat="asc", depfile=r".\Maps\a.dep", mskfile="a.msk", indexfile=None)
    np.testing.assert_array_equal(text.domain.bed_m, expected)


def test_levels_count_from_tref_blend_along_the_edge_and_spin_up(model):
    found = model(tspinup=1800, zsini=0.2)
    np.testing.assert_allclose(
        found.forcing.level_m.at([0, 900, 3600]), [[0.2, 0.2], [0.6, 0.725], [1, 2]], atol=1e-3
    )
    sea = found.domain.boundaries[1]
    np.testing.assert_allclose(
        np.where(sea.column, 1 - sea.second_weight, sea.second_weight), np.arange(8) / 7
    )


def test_a_rotated_grid_turns_its_points_and_its_wind(model):
    found = model(
        {"obsfile": '499875 3600250 "the pier"\n0 0\n', "wndfile": "0 28 180\n9000 28 180\n"},
        rotation=90,
    )
    assert found.domain.gauges == {"the pier": 2 * 8 + 2}
    assert "station_002" in found.notes[-1]
    np.testing.assert_allclose(
        found.forcing.wind_stress_pa.at(0.0), [1.25 * 0.0025 * 784, 0], atol=1e-9
    )


def test_soils_are_read_in_sfincs_units(model):
    def soil(files=(), **keys):
        return [
            np.nanmax(value) for value in vars(model(files, **keys).domain.infiltration).values()
        ]

    assert soil({"scsfile": 2}) == pytest.approx([0.0508, 0.2])
    assert soil(qinf=3.6) == pytest.approx([0, 1e-6, 0])
    assert soil({"qinffile": 3.6}) == pytest.approx([0, 1e-6, 0])
    assert soil({"psifile": 100, "sigmafile": 0.25, "ksfile": 36}) == pytest.approx(
        [1e-5, 0.1, 0.25]
    )
    assert soil({"f0file": 72, "fcfile": 36, "kdfile": 3.6}) == pytest.approx([2e-5, 1e-5, 1e-3])


def test_structures_are_read(model):
    ends = "500250 3600175 500250 3600075"
    kinds = ("1 5 0 0 0 0", "3 2 0 0 0 0", "4 9 -1 0.02 -2 0.5 60", "5 9 -1 0.02 4000 5000 60")
    drains = "".join(f"{ends} {kind}\n" for kind in kinds) + "0 0 1 1 1 5 0 0 0 0\n"
    weir = "dike\n2 4\n500000 3600150 1.0 0.5\n500800 3600150 2.0 0.5\n"
    found = model(
        {
            "drnfile": drains,
            "weirfile": weir,
            "thdfile": "dam\n2 2\n500400 3600000\n500400 3600300\n",
        }
    )
    pump, valve, by_level, by_time = found.domain.links
    assert (pump, valve) == (sim.Pump(26, 10, 5), sim.Culvert(26, 10, 2, one_way=True))
    assert (by_level.trigger.above_m, by_time.trigger.start_s, by_time.trigger.end_s) == (
        0.5,
        400,
        1400,
    )
    assert "line 5" in found.notes[-1]
    dam, dike = found.domain.weirs
    assert (dam.crest_m, dam.faces.cells.tolist()) == (np.inf, list(range(4, 48, 8)))
    np.testing.assert_allclose(dike.crest_m, 1 + (np.arange(8) + 0.5) / 8, atol=1e-6)
    assert found.flood(found.forcing).volume_error < 1e-6


def test_gridded_rain_and_netcdf_series(model):
    header = (
        "n_cols = 2\nn_rows = 2\nx_llcorner = 500000\ny_llcorner = 3600000\ndx = 400\ndy = 150\n"
    )
    text = header + "".join(
        f"TIME = {hour} hours since 2020-01-01 00:00:00 +00:00 # note\n{rates}\n"
        for hour, rates in ((1, "36 0\n0 0"), (2, "0 0\n0 0"))
    )
    time = pd.date_range("2020-01-01 01:00", periods=2, freq="h")
    rates = np.zeros((2, 2, 2))
    rates[0, 1, 0] = 36
    field = xr.Dataset(
        {"Precipitation": (("time", "y", "x"), rates)},
        {"time": time, "x": [500200, 500600], "y": [3600075, 3600225]},
    )
    for files in ({"amprfile": text}, {"netamprfile": field}):
        forcing = model(files).forcing
        rain = forcing.rain_m_s.at(3000.0)[forcing.rain_columns]
        assert (rain[4, 1], rain[4, 6], rain[1, 1]) == pytest.approx((1e-5, 0, 0))
    points = {"x": ("stations", [500250]), "y": ("stations", [3600175]), "time": time}
    series = (("time", "stations"), [[1.0], [3.0]])
    files = {
        "netbndbzsbzifile": xr.Dataset({"zs": series}, points),
        "netsrcdisfile": xr.Dataset({"discharge": series}, points),
    }
    forcing = model(files, bndfile=None, bzsfile=None).forcing
    assert forcing.level_m.at(1800.0) == forcing.discharge_m3_s.at(1800.0) == [2]


def test_both_subgrid_layouts_of_flat_cells_give_the_plain_flood(model, tmp_path):
    plain = model(huthresh=0, manning=0.03)
    expected = plain.peak_map(plain.flood(plain.forcing))
    bed, steps = in_order(BED), np.linspace(0, 0.5, 5)
    onward = np.pad(np.where(MASK > 0, BED, np.nan), ((0, 1), (0, 1)), constant_values=np.nan)
    sills = np.maximum(bed, [in_order(onward[:-1, 1:]), in_order(onward[1:, :-1])])
    ones = np.ones(len(bed))
    rows = [bed, bed + 0.5, 2500 * ones, *(bed + steps[1:, None])]
    for sill in np.nan_to_num(sills):
        rows += [sill, sill + 0.5, ones, *(ones * steps[1:, None]), *[0.03 * ones] * 4]
    (tmp_path / "old.sbg").write_bytes(
        np.array([len(bed), 1, 4], "<i4").tobytes() + np.array(rows, "<f4").tobytes()
    )
    sill = sills.T[~np.isnan(sills.T)]
    faces = {"zmin": sill, "zmax": sill + 0.5, "navg": 0.03 + 0 * sill, "ffit": 0 * sill}
    tables = xr.Dataset(
        {f"uv_{name}": ("npuv", values) for name, values in faces.items()}
        | {"z_volmax": ("np", 2500 * ones), "z_level": (("np", "levels"), bed[:, None] + steps)}
        | {"uv_havg": (("npuv", "levels"), np.tile(steps, (len(sill), 1)))}
        | {"uv_nrep": (("npuv", "levels"), np.full((len(sill), 5), 0.03))}
    )
    for found in (
        model(sbgfile="old.sbg", depfile=None, manning=0.03),
        model({"sbgfile": tables}, manning=0.03),
    ):
        assert found.domain.subgrid
        np.testing.assert_allclose(found.peak_map(found.flood(found.forcing)), expected, atol=0.01)


@pytest.mark.parametrize(
    ("files", "keys", "message"),
    [
        ({"bzifile": ""}, {}, "key 'bzifile': floodmark lacks this"),
        ({}, {"snapwave": 1}, "key 'snapwave': floodmark lacks this"),
        ({}, {"crsgeo": 1}, "key 'crsgeo'"),
        ({}, {"maning": 0.1}, "Did you mean 'manning'"),
        ({}, {"epsg": None}, "names no coordinate reference system"),
        ({}, {"epsg": 2263}, "not in metres"),
        ({}, {"dx": "wide"}, "line 3, key 'dx': 'wide' is not a number"),
        ({}, {"nmax": 5}, "another grid"),
        ({}, {"depfile": r"D:\model\s.dep"}, "Windows drive"),
        ({}, {"depfile": "s.msk"}, "bytes"),
        ({}, {"tref": "20191231 000000"}, "covers -90000 to -82800 s .* 0 to 3600 s"),
        ({"bzsfile": "0 1\n9000 1\n"}, {}, "line 1: it has 2 numbers, where 3"),
        ({"depfile": -9999}, {}, "cell m = 1, n = 1"),
        ({"precipfile": "0 -999\n9000 1\n"}, {}, "line 1: -999"),
        ({"srcfile": "1 2\n", "disfile": "0 1\n9000 1\n"}, {}, "not on an active cell"),
        ({"weirfile": "w\n3 4\n1 2 3 4\n"}, {}, "lacks points"),
        ({"sbgfile": "nonsense"}, {}, "cut short"),
    ],
)
def test_what_cannot_be_followed_is_refused(model, files, keys, message):
    with pytest.raises(InputError, match=message):
        model(files, **keys)


@pytest.mark.parametrize("key", ["advection", "viscosity", "waveage", "slopelim", "zzz"])
def test_what_is_not_followed_is_named(model, key):
    assert model().notes == ()
    assert key in model(**{key: 1}).notes[0]


@pytest.mark.slow
def test_charleston_agrees_with_sfincs(data, cli, tmp_path):
    folder = data / "charleston"
    cli("simulate", folder / "model", "--out", tmp_path)
    ours, theirs = (pd.read_csv(one / "gauges.csv") for one in (tmp_path, folder / "reference"))
    np.testing.assert_allclose(ours.max().iloc[1:], theirs.max().iloc[1:], atol=0.03)
    bed = read_raster(folder / "elevation.tif").values
    ours, theirs = (
        read_raster(one / "peak_level.tif").values for one in (tmp_path, folder / "reference")
    )
    assert np.mean(np.abs(np.fmax(ours, bed) - theirs)[theirs - bed > 0.3] < 0.1) > 0.95
    assert json.loads((tmp_path / "summary.json").read_text())["volume_error"] < 1e-4
