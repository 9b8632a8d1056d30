"""With good input, the commands that no other test runs from the command line."""

import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from floodmark.basin import read_catchment

TILTED_V = runpy.run_path(Path(__file__).parents[3] / "experiments/river/tilted_v.py")
OUTLET = (500_810, 3_498_990)


def test_run(case, command):
    study = case(10, learning={"method": "all"}).with_command()
    assert "Simulator runs: 10 of 10" in command("run", study.path, "--out", study.out)
    assert study.result()["outputs"]["total"]["ead"] == pytest.approx(study.true_ead)


def test_ask_and_tell(case, command):
    study = case(10, learning={"method": "all"})
    command("ask", study.path, "--out", study.out, "--count", 10)
    asked = pd.read_csv(study.out / "asked.csv")
    asked.assign(total=study.damage(asked)).to_csv(study.folder / "told.csv", index=False)
    command("tell", study.path, study.folder / "told.csv", "--out", study.out)
    assert study.result()["outputs"]["total"]["ead"] == pytest.approx(study.true_ead)


def test_compare(case, command):
    study = case(100)
    table = study.folder / "known.csv"
    study.catalogue.assign(total=study.damage(study.catalogue)).to_csv(table, index=False)
    options = ["--outputs", "total", "--methods", "all", "--seeds", 1]
    assert "Medians over 1 seeds" in command("compare", table, *options, "--out", study.out)
    assert set(pd.read_csv(study.out / "comparison.csv")["method"]) == {"all"}


def test_catchments(tmp_path, command):
    command("catchments", TILTED_V["write_study"](tmp_path), "--out", tmp_path / "out")
    assert pd.read_csv(tmp_path / "out/inlets.csv")["area_km2"].sum() == pytest.approx(1.62)


def test_calibrate(tmp_path, command):
    study, time_s = TILTED_V["write_study"](tmp_path), 900.0 * np.arange(13)
    flows = read_catchment(study, at=OUTLET).hydrograph([0, 3600, 3600, 10_800], [20, 20, 0, 0])
    flood = {
        "time": pd.to_datetime(time_s, unit="s", utc=True),
        "rain_mm": 5.0 * ((time_s > 0) & (time_s <= 3600)),
        "flow_m3_s": np.interp(time_s, flows.index, flows.sum(axis=1)),
    }
    pd.DataFrame(flood).to_csv(tmp_path / "flood.csv", index=False)
    out = tmp_path / "out"
    printed = command("calibrate", study, tmp_path / "flood.csv", "--at", *OUTLET, "--out", out)
    assert "[basin.runoff]" in printed
    assert json.loads((out / "calibration.json").read_text())["nse"] > 0.99
