import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from floodmark.events import read_event_set

EXPERIMENTS = Path(__file__).parents[3] / "experiments" / "events"
THRESHOLDS = "sampling = 'threshold'\nthreshold_m = 0.29\nrain_threshold_mm = 49\n"


@pytest.fixture(scope="session")
def known():
    return SimpleNamespace(folder=EXPERIMENTS, **runpy.run_path(EXPERIMENTS / "known_model.py"))


@pytest.fixture(scope="session")
def history(known):
    """Twelve years of level, rain and flow, and the storms in them."""
    records, storms = known.make_records(12, seed=5)
    random = np.random.default_rng(0)
    melt = np.where(random.random(len(records)) < 3e-4, random.exponential(60, len(records)), 0)
    runoff = lfilter([0.01], np.poly([0.93, 0.93]), records["rain_mm"] + melt)
    records["flow_m3_s"] = (50 + 100 * runoff).round(1)
    return SimpleNamespace(records=records, storms=storms)


@pytest.fixture(scope="session")
def study(tmp_path_factory, history):
    """Write a study file for some of the records, changed or not."""
    clean = tmp_path_factory.mktemp("records") / "records.parquet"
    history.records.to_parquet(clean)

    def write(events=THRESHOLDS, *, hazards=("sea_level", "rain"), records=None, keys=""):
        folder = tmp_path_factory.mktemp("study")
        file = records or clean if not isinstance(records, pd.DataFrame) else folder / "r.parquet"
        if isinstance(records, pd.DataFrame):
            records.to_parquet(file)
        tables = "".join(f"[records.{name}]\nfile = '{file}'\n{keys}\n" for name in hazards)
        (folder / "study.toml").write_text(f"{tables}[events]\n{events}")
        return folder / "study.toml"

    return write


@pytest.fixture(scope="session")
def coast(study):
    return read_event_set(study())
