"""Every Python example of the manual runs, in the folder that `floodmark demo` writes."""

import re
import shutil
import sys
from pathlib import Path
from textwrap import dedent
from types import ModuleType

import pytest

import floodmark
from floodmark.demo import write_demo

ROOT = Path(__file__).parents[2]
EXAMPLE = re.compile(r"^ *```(?:python|py)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))
    if EXAMPLE.search(page.read_text("utf-8"))
]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The demo with a small catalogue and few runs, and its floods stored in `results`."""
    study = write_demo(tmp_path_factory.mktemp("demo"))
    text = study.read_text("utf-8")
    for old, new in (
        ("count = 10000", "count = 500"),
        ("max_runs = 150", "max_runs = 12\nrecord_resamples = 8"),
    ):
        assert old in text
        text = text.replace(old, new)
    study.write_text(text, "utf-8")
    floodmark.run(study, study.parent / "results", quiet=True, report=False)
    return study.parent


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_examples_of_a_page_run_in_order(page, demo, tmp_path, monkeypatch):
    import mlflow

    folder = shutil.copytree(demo, tmp_path / "demo", ignore=shutil.ignore_patterns("ml*"))
    monkeypatch.chdir(folder)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    script = ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", script)
    text = page.read_text("utf-8")
    try:
        for found in EXAMPLE.finditer(text):
            # Blank lines in front make a traceback point at the page's own line.
            code = "\n" * text.count("\n", 0, found.start(1)) + dedent(found[1])
            exec(compile(code, page, "exec"), vars(script))
    finally:
        mlflow.set_tracking_uri(None)
