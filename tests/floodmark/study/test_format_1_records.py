"""A study from gauge records, as the first release stored it. Never regenerate its folder."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import floodmark

FOLDER = Path(__file__).parent / "format_1_records"
NO_FURTHER_FLOODS = "uncertainty.enabled = false\nobserved.simulate = 0\n"


def test_the_study_resumes_with_no_new_flood_and_the_same_result(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "study")
    study = folder / "study.toml"
    text = study.read_text().replace("[events]", "[events]\nsampling = 'threshold'")
    study.write_text(NO_FURTHER_FLOODS + text)
    result = floodmark.run(study, folder / "out", report=False, quiet=True)
    assert result.new_runs == 0
    for name in ("observed.csv", "catalogue.csv", "runs.csv"):
        stored = pd.read_csv(FOLDER / "out" / name)
        pd.testing.assert_frame_equal(pd.read_csv(folder / "out" / name)[stored.columns], stored)
    total = json.loads((FOLDER / "out/result.json").read_text())["outputs"]["total"]
    assert result.ead == pytest.approx(total["ead"], rel=1e-9)


def test_as_it_is_the_study_says_why_its_catalogue_changed_and_keeps_its_floods(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "study")

    def keys():
        with closing(sqlite3.connect(folder / "out/runs.sqlite")) as store:
            return set(store.execute("SELECT key FROM levels"))

    stored = keys()
    result = floodmark.run(folder / "study.toml", folder / "out", report=False, quiet=True)
    assert 'set sampling = "threshold"' in result.notes[0]
    assert stored < keys()
