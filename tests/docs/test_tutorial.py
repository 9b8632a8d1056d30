import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import floodmark

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"
# The tutorial's two commands, as this Python has them, whether or not it is on PATH.
PREAMBLE = 'python() { "$PYTHON" "$@"; }\nfloodmark() { python -m floodmark "$@"; }\n'
BY_HAND = """\
[records.sea_level]
file = "sea_level.csv"
unit = "m"
offset_m = 0.0
latitude = 31.6
[model]
path = "by_hand.toml"
[exposure]
path = "buildings.csv"
[tracking]
enabled = false
"""
MODEL = """\
terrain = { elevation = "terrain.tif", manning = 0.04, initial_level = 0.0 }
time = { duration_s = 3600 }
boundary = [{ type = "level", edge = "south", level_m = 0 }]
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt" or not shutil.which("sh"), reason="needs a POSIX shell")
def test_the_tutorials_commands_lead_to_a_report_and_to_the_answer_of_a_study_by_hand(tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", TUTORIAL.read_text("utf-8"), re.DOTALL)
    done = subprocess.run(
        ["sh", "-ec", PREAMBLE + "".join(blocks)],
        cwd=tmp_path,
        env=os.environ | {"PYTHON": sys.executable},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    results = tmp_path / "town" / "results"
    plan = json.loads((results / "result.json").read_text())["planning"]
    today, risen = plan["futures"]
    assert 0 < plan["measures"][0]["avoided_ead"]["Today"]["value"] < today["ead"] < risen["ead"]
    assert risen["tides"]["new_flooding_tides_per_year"] > 0
    assert "Which measure pays" in (results / "report.html").read_text("utf-8")
    assert (tmp_path / "town" / "overview.png").stat().st_size > 20_000

    (tmp_path / "sample" / "hand.toml").write_text(BY_HAND)
    (tmp_path / "sample" / "by_hand.toml").write_text(MODEL)
    by_hand = floodmark.run(tmp_path / "sample" / "hand.toml", tmp_path / "hand", report=False)
    assert today["ead"] == pytest.approx(by_hand.ead, rel=0.15)
