"""init --bbox, with every service stood in for by a server on loopback."""

import json
import subprocess
import sys
import threading
import tomllib

import numpy as np
import pandas as pd
import pytest

import floodmark
from floodmark import init_study
from floodmark.download.box import Box
from floodmark.errors import InputError
from floodmark.formats.model import read_model
from tests.floodmark.download.charleston import charleston
from tests.floodmark.download.loopback import NAVD88_M, invented

SMALL = Box(-79.94, 32.747, -79.934, 32.756)
NAME = 'Fort "X"\n[simulator]\n<script>alert(1)</script>'


@pytest.fixture(autouse=True)
def no_picture(monkeypatch):
    monkeypatch.setattr("floodmark.init.start.draw", lambda *_: None)


def test_in_the_united_states_nothing_is_left_to_do(serve, tmp_path, capsys):
    server = serve(invented(gauge=("8665530", NAME)))
    started = init_study(tmp_path, bbox=SMALL)
    study = tomllib.loads(started.study.read_text("utf-8"))
    assert not started.to_do
    assert "simulator" not in study
    assert study["records"]["sea_level"]["offset_m"] == -NAVD88_M
    assert study["exposure"]["curves"] == "usace"
    assert {"cyclones", "cloudbursts"} <= study["events"].keys()
    assert [future["year"] for future in study["future"]] == [2050, 2100]
    assert study["observed"]["claims"][0]["file"] == "data/claims.csv"
    assert set(np.unique(read_model(tmp_path / "model.toml").domain.manning)) > {0.02, 0.1}

    listed = (tmp_path / "data" / "SOURCES.txt").read_text("utf-8")
    downloaded = [source for source in study["report"]["source"] if "retrieved" in source]
    assert len(downloaded) == 9
    assert all(f"{s['retrieved']}\n  {s['licence']}" in listed for s in downloaded)
    assert "the longest record of 1 within 50 km, and tied to NAVD88" in capsys.readouterr().err
    assert server.repeats() == []


def test_elsewhere_it_says_what_the_data_are_worth_and_what_to_add(serve, tmp_path):
    world = serve(invented(west=4.3, south=52.1, has=set())).services.world
    started = init_study(tmp_path, bbox=world.box, quiet=True)
    study = tomllib.loads(started.study.read_text("utf-8"))
    assert study["records"]["sea_level"]["offset_m"] == study["exposure"]["value_per_m2"] == "?"
    assert study["exposure"]["curve_ids"]["commercial"] == "europe commercial"
    said = " ".join((*started.assumptions, *started.to_do, *started.notes))
    for words in ("roofs and treetops", "Nothing ties this gauge", "no values", "give --river"):
        assert words in said


def test_a_box_that_cannot_be_studied_is_refused_before_any_download(serve, tmp_path):
    server = serve()
    with pytest.raises(InputError, match="each side must be"):
        init_study(tmp_path, bbox="-81,32,-79,34")
    assert server.asked == []
    with pytest.raises(InputError, match=r"no tide gauge .* within 50 km .*--inland"):
        init_study(tmp_path, bbox="-105,39.7,-104.95,39.75")
    assert len(server.asked) == 2
    assert [path.name for path in tmp_path.iterdir()] == [".floodmark"]


def test_an_extra_that_fails_is_named_and_own_files_are_not_downloaded(serve, waits, tmp_path):
    server = serve(invented(stream=SMALL.centre))
    server.faults |= {"NfipClaims": [(503, {}, b"")] * 4}
    rain = server.services.world.rain_mm.rename("rain_mm").rename_axis("time")
    rain[-24 * 400 :].to_csv(tmp_path / "rain.csv")
    started = init_study(tmp_path / "new", bbox=SMALL, rain=tmp_path / "rain.csv", inland=True)
    assert any(note.startswith("Insurance claims could not be") for note in started.notes)
    assert server.count("ncei.noaa") == server.count("tidesandcurrents") == 0


def killed_and_resumed(server, cli, folder, box, *options):
    """Kill the command as it asks for its fourth year of tides, and run it again."""
    reached, dead = threading.Event(), threading.Event()
    server.faults["datagetter"] = [None] * 3 + [lambda: (reached.set(), dead.wait(60))]
    arguments = ["init", str(folder), f"--bbox={box}", *options]
    with subprocess.Popen([sys.executable, "-m", "floodmark", *arguments]) as process:
        assert reached.wait(600)
        process.kill()
    dead.set()
    assert [path.name for path in folder.iterdir()] == [".floodmark"]
    said = cli(*arguments)
    assert server.repeats() == []
    return said


@pytest.mark.slow
def test_charleston_goes_from_a_box_to_a_report(serve, cli, data, tmp_path):
    """A few blocks and 20 years of it, to be quick."""
    world = charleston(data, Box(-79.934, 32.768, -79.926, 32.774), first_year=1999)
    server = serve(world)
    killed_and_resumed(server, cli, tmp_path, world.box, "--minutes", "0.2")
    asked = len(server.asked)
    floodmark.run(tmp_path / "study.toml", tmp_path / "results", quiet=True)
    assert len(server.asked) == asked

    result = json.loads((tmp_path / "results" / "result.json").read_text("utf-8"))
    assert result["outputs"]["total"]["ead_overall"] > 0
    past = pd.read_csv(tmp_path / "results" / "hindcast.csv")
    assert past.nlargest(3, "damage")["time"].str.startswith("2017-09-1").any()  # Irma
    report = (tmp_path / "results" / "report.html").read_text("utf-8")
    assert "National Structure Inventory" in report
    assert "Charleston (8665530)" in report
