import time

import pytest

from floodmark.formats.folder import publishing
from floodmark.formats.receipt import read_receipt, write_receipt


@pytest.fixture
def finished(tmp_path):
    for name in ("study.toml", "dem.asc", "dem.prj", "out/runs.sqlite"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("1")
    with publishing(tmp_path / "out", "run") as staging:
        (staging / "result.json").write_text("1")
    inputs = [tmp_path / "study.toml", tmp_path / "dem.asc"]
    write_receipt(tmp_path / "out", [0], inputs, time.time() + 1, "answer")
    return tmp_path


def test_it_stands_while_nothing_that_matters_changes(finished):
    (finished / "dem.asc").write_text("1")
    (finished / "study.log").write_text("words")
    assert read_receipt(finished / "out", [0]) == "answer"
    assert read_receipt(finished / "out", [1]) is None


@pytest.mark.parametrize("gone", [False, True])
@pytest.mark.parametrize(
    "name", ["study.toml", "dem.asc", "dem.prj", "out/result.json", "out/.floodmark/receipt.json"]
)
def test_any_change_voids_it(finished, name, gone):
    (finished / name).unlink() if gone else (finished / name).write_text("2")
    assert read_receipt(finished / "out", [0]) is None


@pytest.mark.parametrize("name", ["dem.asc.aux.xml", "model.toml", "subgrid/dep_subgrid.tif"])
def test_so_does_a_new_file_that_a_reader_might_heed(finished, name):
    (finished / name).parent.mkdir(exist_ok=True)
    (finished / name).write_text("2")
    assert read_receipt(finished / "out", [0]) is None


def test_an_input_that_was_edited_during_the_run_gets_none(finished):
    write_receipt(finished / "out", [1], [finished / "dem.asc"], time.time() - 60, "answer")
    assert read_receipt(finished / "out", [1]) is None
