"""init with the user's own files."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from affine import Affine
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import CRS

import floodmark
from floodmark import init_study
from floodmark.errors import InputError
from floodmark.formats.model import read_model
from floodmark.formats.rasters import write_raster
from floodmark.init.draft import Draft
from floodmark.init.edges import find_edges
from floodmark.init.ground import Ground
from floodmark.init.records import Sea
from floodmark.model.grid import RasterGrid

GRID = RasterGrid((40, 40), Affine(50, 0, 500_000, 0, -50, 3_602_000), CRS("EPSG:32617"))
BEACH_M = np.linspace(6, -2, 40)[:, None] + np.zeros(40)
"""The sea is to the south."""
HOURS = pd.date_range("2020-01-01", periods=24 * 60, freq="h", tz="UTC")
TIDE_M = 0.5 * np.sin(2 * np.pi * np.arange(len(HOURS)) / 12.42)


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Run init on a beach, and give its result with the two files' tables."""
    monkeypatch.setattr("floodmark.init.start.draw", lambda *_: None)

    def run(buildings=None, level="level_m", mean_m=0.0, bed_m=BEACH_M, datum=None, **options):
        tags = {"datum": datum} if datum else {}
        write_raster(tmp_path / "dem.tif", bed_m, GRID, unit="m", tags=tags)
        gauge = pd.DataFrame({"time": HOURS, level: (TIDE_M + mean_m).round(3)})
        gauge.to_csv(tmp_path / "gauge.csv", index=False)
        files = {"terrain": tmp_path / "dem.tif", "sea_level": tmp_path / "gauge.csv"}
        if buildings:
            (tmp_path / "houses.csv").write_text(buildings)
            files["buildings"] = tmp_path / "houses.csv"
        return init_study(tmp_path / "new", **files, **options), *tables(tmp_path / "new")

    return run


def tables(folder):
    return [tomllib.loads((folder / f"{n}.toml").read_text("utf-8")) for n in ("study", "model")]


def edges_of(bed_m, sea=Sea(), built=(), **flows):  # noqa: B008
    ground, flows = Ground(bed_m, GRID, 50, None, None), {"inflow": False, "outflow": False} | flows
    return find_edges(ground, sea, np.array(built, np.int64), **flows)


@pytest.mark.parametrize(("turns", "edge"), list(enumerate(("south", "east", "north", "west"))))
def test_the_seas_edge_is_found_on_any_side(turns, edge):
    bed_m = np.rot90(BEACH_M, turns)
    found = edges_of(bed_m)
    assert [one.edge for one in found.of("level") if one.between is None] == [edge]
    assert all(bed_m.flat[one.cells].max() < 0.5 for one in found.stretches)


def test_a_polder_is_not_the_sea():
    bed_m = BEACH_M.copy()
    bed_m[:20], bed_m[20] = -1.0, 4.0
    found = edges_of(bed_m, built=range(100, 700, 10))
    assert not found.sea[:21].any()
    assert found.sea[-1].all()


def test_a_river_enters_by_its_valley_and_leaves_by_the_lowest_edge():
    bed_m = np.linspace(20, 18, 40)[:, None] + 0.3 * np.abs(np.arange(40) - 12)
    found = edges_of(bed_m, sea=None, inflow=True, outflow=True)
    (inlet,) = found.of("discharge")
    assert inlet.edge == "north"
    assert inlet.between[0] < 500_000 + 12.5 * 50 < inlet.between[1]
    assert "north" not in [one.edge for one in found.of("outflow")]


def test_the_model_reads_the_boundaries_that_were_found(start):
    started, *_ = start()
    domain = read_model(started.study.with_name("model.toml")).domain
    opened = np.unique(np.concatenate([edge.faces.cells for edge in domain.boundaries]))
    border = np.pad(np.zeros((38, 38), bool), 1, constant_values=True)
    assert opened.tolist() == np.flatnonzero(border & (BEACH_M < 0.476)).tolist()


@pytest.mark.parametrize(
    ("keys", "offset_m", "assumed"),
    [
        ({"level": "level (m NAVD88)", "datum": "NAVD88"}, 0, False),
        ({}, 0, True),
        ({"mean_m": 1.7, "offset_m": -1.8}, -1.8, False),
    ],
)
def test_the_offset_is_given_or_read_or_marked(start, keys, offset_m, assumed):
    started, study, _ = start(**keys)
    assert study["records"]["sea_level"]["offset_m"] == offset_m
    assert any("share a datum" in line for line in started.assumptions) == assumed


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"mean_m": 1.7}, "average 1.70 m above a zero that it does not name"),
        (
            {"level": "level (m MLLW)", "datum": "NAVD88"},
            "MLLW, and the terrain's above NAVD",
        ),
        ({"level": "level"}, "unit"),
        ({"bed_m": BEACH_M + 9}, "the sea's edge was not found"),
    ],
)
def test_what_no_file_settles_is_never_guessed(start, tmp_path, keys, words):
    with pytest.raises(InputError, match=f"{words}.*marked TO DO"):
        start(**keys)
    written = "".join(path.read_text("utf-8") for path in (tmp_path / "new").glob("*.toml"))
    assert '= "?"' in written


@pytest.mark.parametrize(
    ("buildings", "expected"),
    [
        (
            "x,y,occupancy,curve,value,floor_height_m\n500100,3601000,a,RES1-1SNB,1e5,0.3\n",
            {"curves": "usace", "crs": "EPSG:32617"},
        ),
        (
            "POINT_X,POINT_Y,use,rebuild_cost\n500100,3601000,Shop,1e5\n500200,3601000,flat,2e5\n",
            {
                "curves": "jrc",
                "curve_ids": {
                    "Shop": "north america commercial",
                    "flat": "north america residential",
                },
            },
        ),
        ("x,y,value\n500100,3601000,1e5\n", {"curve": "north america residential"}),
    ],
)
def test_columns_and_curves_are_found_and_marked(start, buildings, expected):
    started, study, _ = start(buildings)
    assert expected.items() <= study["exposure"].items()
    assert not started.to_do
    assert study["report"]["source"][0]["what"] == "Depth-damage curves"
    assert started.study.read_text("utf-8").count("# ASSUMED") >= len(expected) + 1


def test_a_floors_unit_is_asked_for_and_swapped_axes_are_caught(start, tmp_path):
    with pytest.raises(InputError, match="unit of"):
        start("x,y,value,floor_height\n500100,3601000,1e5,2\n")
    assert tables(tmp_path / "new")[0]["exposure"]["height_unit"] == "?"
    with pytest.raises(InputError, match="no building lies on the terrain"):
        start("x,y,value\n3601000,500100,1e5\n")


def test_less_time_buys_larger_cells(start):
    ample, study, _ = start(minutes=15)
    assert "the terrain's own cells" in ample.found[1]
    assert (study["model"]["seconds_per_flood"], study["model"]["grid_check_runs"]) == (6, 3)
    hurried, study, _ = start(minutes=0.02)
    assert re.search(r"cells of about [1-9]\d\d", hurried.found[1])
    assert study["model"]["grid_check_runs"] == 0


def test_a_users_files_are_kept(start, tmp_path):
    started, *_ = start()
    started.study.write_text("# my edits")
    start()
    assert (tmp_path / "new" / "study.edited-1.toml").read_text() == "# my edits"
    (tmp_path / "study.toml").write_text("# mine")
    with pytest.raises(InputError, match="did not write this file"):
        init_study(tmp_path)


def test_the_template_says_what_to_fill_in_and_does_not_run_without_it(cli, tmp_path):
    said = cli("init", tmp_path / "new").stdout
    assert "To do\n- Name a tide gauge's record" in said
    assert tables(tmp_path / "new")[0]["name"] == "new"
    with pytest.raises(InputError, match=r"sea_level"):
        floodmark.check(tmp_path / "new" / "study.toml")


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.text("a \"'\\#=[\n\r\0\x7f\u2028東"))
def test_any_text_stays_text_in_a_study_file(text):
    draft = Draft(floodmark.__path__[0])
    draft.assume(text, name=text, ids={text: [text]})
    draft.key("other", 1, text)
    assert tomllib.loads(draft.text) == {"name": text, "ids": {text: [text]}, "other": 1}
