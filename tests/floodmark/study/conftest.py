import json
import os
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import floodmark
from floodmark.demo import write_demo

ROOT = Path(__file__).parents[3]
EVENTS_PER_YEAR = 3.0

# An outside model with a known answer. `fault` is code that may spoil a run before it answers.
MODEL = """
import json, os, sys, time
event = json.load(open("event.json"))
number = int(event["name"].split()[-1])
def note(word):
    with open({diary!r}, "a") as diary:
        diary.write(f"{{word}} {{number}} {{os.getpid()}}\\n")
note("start")
damage = 1e6 * max(event["surge_m"] + 0.004 * event["rain_mm"] - 0.4, 0) ** 1.5
{fault}
print(damage)
"""


class Case:
    """A study in a folder, on a catalogue of its own so that no record has to be fitted."""

    def __init__(self, folder, events, tables):
        self.folder, self.out, self.path = folder, folder / "out", folder / "study.toml"
        rng = np.random.default_rng(5)
        self.catalogue = pd.DataFrame(
            {
                "surge_m": (0.25 + rng.exponential(0.2, events)).round(4),
                "rain_mm": rng.exponential(25, events).round(2),
                "tide_m": rng.uniform(0.6, 0.9, events).round(3),
            }
        )
        self.catalogue.to_csv(folder / "events.csv", index=False)
        self.tables = {
            "events": {
                "catalogue": "events.csv",
                "events_per_year": EVENTS_PER_YEAR,
                "mean_sea_level_m": 0.0,
                "rain_duration_h": 6,
                "spin_up_h": 6,
                "run_on_h": 2,
            },
            "tracking": {"enabled": False},
        }
        self.set(**tables)

    def set(self, **tables):
        for name, keys in tables.items():
            self.tables[name] = self.tables.get(name, {}) | keys
        self.path.write_text(
            "".join(
                f"[{name}]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in keys.items())
                for name, keys in self.tables.items()
            )
        )
        return self

    def with_command(self, fault="", **settings):
        script = MODEL.format(diary=str(self.folder / "diary.txt"), fault=fault)
        (self.folder / "model.py").write_text(script)
        return self.set(simulator={"command": [sys.executable, "-S", "model.py"], **settings})

    @staticmethod
    def damage(event, storm=None):
        return 1e6 * np.maximum(event["surge_m"] + 0.004 * event["rain_mm"] - 0.4, 0) ** 1.5

    @property
    def true_ead(self):
        return EVENTS_PER_YEAR * self.damage(self.catalogue).mean()

    def run(self, out="out", **options):
        return floodmark.run(self.path, self.folder / out, report=False, quiet=True, **options)

    def run_known(self, **options):
        return self.run(simulator=self.damage, simulator_id="known", **options)

    def diary(self):
        """(word, event, process) for each thing that the outside model noted."""
        path = self.folder / "diary.txt"
        lines = path.read_text().splitlines() if path.exists() else []
        return [(word, int(event), int(pid)) for word, event, pid in map(str.split, lines)]

    def stored(self, table="runs"):
        with suppress(sqlite3.OperationalError):
            uri = f"{(self.out / 'runs.sqlite').as_uri()}?mode=rw"
            with closing(sqlite3.connect(uri, uri=True)) as store:
                assert store.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
                return store.execute(f"SELECT rowid, * FROM {table}").fetchall()
        return []

    def result(self):
        return json.loads((self.out / "result.json").read_text())


@pytest.fixture
def case(tmp_path):
    """A study with no flood model."""
    return lambda count=400, **tables: Case(tmp_path, count, tables)


@pytest.fixture(scope="session")
def demo_inputs(tmp_path_factory):
    return write_demo(tmp_path_factory.mktemp("demo")).parent


@pytest.fixture
def town(tmp_path, demo_inputs):
    """A study of the demo town."""

    def make(count=200, **tables):
        for name in (
            "terrain.tif",
            "model.toml",
            "example_tide.csv",
            "buildings.csv",
            "curves.csv",
        ):
            shutil.copy(demo_inputs / name, tmp_path)
        inputs = {
            "model": {"path": "model.toml"},
            "exposure": {"path": "buildings.csv"},
            "planning": {"maps": False},
        }
        return Case(tmp_path, count, inputs).set(**tables)

    return make


@pytest.fixture
def spawn(tmp_path):
    """Start `python -m ...` in the background. Whatever is left is killed after the test."""
    started = []

    def start(module, *arguments, cwd=tmp_path, **options):
        log = tmp_path / f"process-{len(started)}.log"
        environment = os.environ | {"PYTHONPATH": str(ROOT), "MLFLOW_DISABLE_TELEMETRY": "true"}
        # A shell's background job ignores Ctrl-C, and would hand that down.
        options.setdefault("preexec_fn", lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
        with log.open("w") as output:
            process = subprocess.Popen(
                [sys.executable, "-m", module, *map(str, arguments)],
                stdout=output,
                stderr=output,
                cwd=cwd,
                env=environment,
                start_new_session=True,
                **options,
            )
        process.output = log.read_text
        started.append(process)
        return process

    yield start
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, 9)
        process.wait()


@pytest.fixture(scope="session")
def until():
    """Wait for a condition. The limit only keeps a broken test from hanging."""

    def wait(condition, *processes):
        deadline = time.monotonic() + 300
        while not (found := condition()):
            for process in processes:
                assert process.poll() is None or condition(), process.output()
            assert time.monotonic() < deadline
            time.sleep(0.02)
        return found

    return wait


@pytest.fixture
def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]
