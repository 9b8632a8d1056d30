import os
import subprocess
import sys
from pathlib import Path

import pytest

import floodmark


@pytest.mark.parametrize("own", ["simulator.py", "surrogate/__init__.py", "simulator/notes.txt"])
def test_a_users_module_of_the_same_name_is_pointed_out(tmp_path, own):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("")
    (tmp_path / "go.py").write_text("import floodmark")
    root = {"PYTHONPATH": str(Path(floodmark.__file__).parents[1])}
    said = subprocess.run(
        [sys.executable, tmp_path / "go.py"],
        env=os.environ | root,
        capture_output=True,
        text=True,
        check=True,
    ).stderr
    name = own.split("/")[0]
    assert (f"Rename yours, for example to my_{name}." in said) if own.endswith("py") else not said
