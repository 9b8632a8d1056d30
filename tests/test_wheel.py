"""The wheel, built from a copy of the source and used far from the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("floodmark", "simulator", "surrogate")


def files_of(folder):
    paths = (path for package in PACKAGES for path in (folder / package).rglob("*"))
    return {p.relative_to(folder) for p in paths if p.is_file() and "__pycache__" not in p.parts}


@pytest.mark.slow
def test_the_installed_wheel_holds_every_file_and_runs(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in (*files_of(ROOT), "pyproject.toml", "README.md", "LICENSE"):
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, source / name)
    # The dependencies, setuptools among them, are this environment's, so nothing is downloaded.
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--quiet"]
    pip = [sys.executable, "-m", "pip", "install", *offline, "--target", site, source]
    subprocess.run(pip, check=True)
    shutil.rmtree(source)
    assert files_of(site) == files_of(ROOT)

    def run(*command):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    code = "import floodmark.demo as demo; demo.write_demo('town'); print(demo.__file__)"
    assert Path(run(sys.executable, "-c", code).strip()).is_relative_to(site)
    script = shutil.which("floodmark", path=site / "bin")
    assert "Simulated 6" in run(script, "simulate", "town/model.toml", "--out", "flood")
