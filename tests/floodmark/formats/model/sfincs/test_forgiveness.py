"""What SFINCS forgives, ignores or prefers. The slow test asks a real one."""

import numpy as np
import pytest
import xarray as xr

from floodmark import InputError

POINT, AWAY = "502100 3601500\n", "510000 3601500\n"
AREA_M2, END_S = 12e6, 43200
STEADY = f"0 100\n{END_S} 100\n"
FILLED_M = 100 * END_S / AREA_M2
SEA = xr.Dataset(
    {"zs": (("time", "stations"), [[0.0], [0.4]])},
    {
        "time": ("time", [0, 360], {"units": "minutes since 2020-01-01 00:00:00"}),
        "x": ("stations", [5e5]),
        "y": ("stations", [3.6e6]),
    },
)
# The keys, the mean final level, and the note.
CLOSED = {
    "last time moved": ({"srcfile": POINT, "disfile": "0 0\n100 200\n"}, FILLED_M, "last time"),
    "first time moved": (
        {"srcfile": POINT, "disfile": f"30000 0\n{END_S} 200\n"}, FILLED_M, "first time",
    ),
    "spare column": (
        {"srcfile": POINT, "disfile": STEADY.replace("\n", " 7\n")}, FILLED_M, "first 2 count",
    ),
    "source outside": (
        {"srcfile": AWAY + POINT, "disfile": f"0 7 100\n{END_S} 7 100\n"}, FILLED_M, "point 1",
    ),
    "flows without points": ({"disfile": STEADY}, 0, "no srcfile"),
    "soil without rain": (
        {"srcfile": POINT, "disfile": STEADY, "qinf": 10, "qinf_zmin": -9}, FILLED_M, "no rain",
    ),
    "qinf before curve numbers": (
        {"precipfile": f"0 15\n{END_S} 15\n", "qinf": 10, "qinf_zmin": -9, "scsfile": ""},
        0.06,
        "qinf is used in place of scsfile",
    ),
    "rain goes on": ({"precipfile": "0 0\n21600 10\n"}, 0.12, "slope goes on"),
    "first of two": ({"zsini": 0.3, "lines": "zsini = 0.9\n"}, 0.3, "the first counts"),
    "a remark after a number": ({"zsini": "0.3 m NAP", "hmaxfile": ""}, 0.3, "hmaxfile"),
    "waves that are off": ({"snapwave_bndfile": "", "volfile": ""}, 0, "volfile"),
}  # fmt: skip
OPEN = {
    "no points": ({"zsini": 0.3}, 0, "no bndfile"),
    "no levels": ({"zsini": 0.3, "bndfile": POINT}, 0, "no bzsfile"),
    "short levels": ({"bndfile": POINT, "bzsfile": "0 0\n600 0.4\n"}, 0.4, "0 to 600 s"),
    "NetCDF first": (
        {"bndfile": POINT, "bzsfile": STEADY, "netbndbzsbzifile": SEA}, 0.4, "in place of bndfile",
    ),
}  # fmt: skip


@pytest.fixture(params=[*CLOSED, *OPEN])
def case(request, basin):
    basin.mask[:, 0] = 2 if request.param in OPEN else 1
    return (CLOSED | OPEN)[request.param]


def test_it_runs_as_in_sfincs_with_a_note(basin, case):
    keys, level_m, note = case
    assert note in " ".join(basin.read(**keys).notes)
    assert basin.final_level_m(**keys)[:, 1:].mean() == pytest.approx(level_m, abs=0.015)


@pytest.mark.slow
def test_sfincs_does_the_same(basin, case):
    keys, level_m, _ = case
    assert basin.by_sfincs(**keys)[:, 1:].mean() == pytest.approx(level_m, abs=0.015)


def test_drag_falls_in_a_hurricane_unless_cdnrb_says_otherwise(basin):
    def drag(**keys):
        wind = basin.read(wndfile="0 50 270\n100 50 270\n", **keys).forcing.wind_stress_pa
        return wind.at(40000.0)[0] / (1.25 * 50**2)

    own = {"cdwnd": "0 20 99", "cdval": "0.001 0.003 0.9"}
    assert [drag(), drag(**own), drag(**own, cdnrb=2)] == pytest.approx([0.0015, 0.0015, 0.003])


def test_a_key_that_sfincs_would_miss_is_read_and_named(basin):
    model = basin.read(lines="ZSINI = 0.3\n")
    assert model.forcing.initial_level_m == 0.3
    assert "SFINCS would not" in model.notes[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"srcfile": POINT, "disfile": "0 1,5\n50000 1,5\n"}, "decimal commas"),
        ({"precipfile": "600 1\n50000 1\n"}, "covers 600 to 50000 s"),
        ({"wierfile": ""}, "Did you mean 'weirfile'"),
        ({"rstfile": b"\0" * 40}, "another grid"),
        ({"netsrcdisfile": SEA.assign(discharge=SEA.zs.assign_attrs(units="cfs"))}, "in 'cfs'"),
    ],
)
def test_what_would_mislead_stops(basin, keys, message):
    with pytest.raises(InputError, match=message):
        basin.read(**keys)


def test_a_restart_file_gives_levels_and_flows(basin):
    def record(values):
        return np.int32(values.nbytes).tobytes().join([b"", values.tobytes(), b""])

    level_m = np.arange(300, dtype="f4").reshape(15, 20) / 1000
    flows = np.arange(15 * 19 + 14 * 20 + 1, dtype="f4")
    parts = np.int32([1]), level_m.T.ravel(), flows, np.zeros(1, "f4")
    forcing = basin.read(rstfile=b"".join(map(record, parts)), zsini=-3).forcing
    np.testing.assert_array_equal(forcing.initial_level_m, level_m)
    assert forcing.initial_flow_m2_s[:, :2, :2].tolist() == [[[0, 0], [0, 2]], [[0, 0], [1, 30]]]


@pytest.mark.slow
def test_a_run_goes_on_from_where_sfincs_left_it(basin):
    basin.hours = 1
    keys = {"manning": 0.01, "wndfile": "0 0 240\n3000 0 240\n3200 40 240\n4000 40 240\n"}
    theirs = basin.by_sfincs(**keys, trstout=3400)
    (restart,) = basin.folder.glob("*.rst")
    start = restart.name.split(".", 1)[1].removesuffix(".rst").replace(".", " ")
    ours = basin.final_level_m(**keys, rstfile=restart.read_bytes(), tstart=start)
    np.testing.assert_allclose(ours, theirs, atol=0.05 * np.ptp(theirs))
