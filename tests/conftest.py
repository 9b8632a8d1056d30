import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from floodmark.cli import main

ROOT = Path(__file__).parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real records and models, which is not part of the repository."""
    folder = Path(os.environ.get("FLOODMARK_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real data is absent: set FLOODMARK_DATA (see docs/data.md)")
    return folder.resolve()


@pytest.fixture(scope="session")
def cli():
    """Run the command line in a process of its own, and require an exit status."""

    def run(*arguments, status=0, **options):
        command = [sys.executable, "-m", "floodmark", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture
def command(monkeypatch, capsys):
    """Run a command in this process, which saves its start-up, and return what it printed."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["floodmark", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert not stop.value.code, printed.err
        return printed.out

    handler = signal.getsignal(signal.SIGTERM)
    yield run
    signal.signal(signal.SIGTERM, handler)
