import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

EXPERIMENT = Path(__file__).parents[3] / "experiments" / "records" / "planted_faults.py"


@pytest.fixture(scope="session")
def planting():
    return SimpleNamespace(**runpy.run_path(EXPERIMENT))
