"""A study from gauge records, as the first release stored it. Never regenerate its folder."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import floodmark

FOLDER = Path(__file__).parent / "format_1_records"


def test_the_study_resumes_with_no_new_flood_and_the_same_result(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "study")
    result = floodmark.run(folder / "study.toml", folder / "out", report=False, quiet=True)
    assert result.new_runs == 0
    for name in ("observed.csv", "catalogue.csv", "runs.csv"):
        stored = pd.read_csv(FOLDER / "out" / name)
        pd.testing.assert_frame_equal(pd.read_csv(folder / "out" / name)[stored.columns], stored)
    total = json.loads((FOLDER / "out/result.json").read_text())["outputs"]["total"]
    assert result.ead == pytest.approx(total["ead"], rel=1e-9)
