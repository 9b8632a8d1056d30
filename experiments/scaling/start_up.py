"""What a study spends before it computes, and what a finished one takes to answer again.

python experiments/scaling/start_up.py FINISHED_DEMO_FOLDER
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def timed(what: str) -> Iterator[None]:
    """Print the CPU time of this process and its children, and the wall time."""
    cpu_s, wall_s = sum(os.times()[:4]), time.monotonic()
    yield
    print(f"{what}: {sum(os.times()[:4]) - cpu_s:.1f} s of CPU, {time.monotonic() - wall_s:.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("demo", type=Path)
    demo = parser.parse_args().demo
    for command in (["run", str(demo / "study.toml")], ["demo"]):
        with timed(f"floodmark {command[0]}, again"):
            arguments = [sys.executable, "-m", "floodmark", *command, "--out", str(demo)]
            subprocess.run(arguments, check=True, capture_output=True)
    with timed("importing the study"):
        import floodmark.workflow  # noqa: F401
        from floodmark.tracking.client import import_mlflow, open_experiment
    with timed("importing MLflow"):
        import_mlflow()
    with timed("making its store"), tempfile.TemporaryDirectory() as scratch:
        open_experiment("start-up", Path(scratch))


if __name__ == "__main__":
    main()
