"""The river demo, breaches on: `auto` with at most 100 runs against simulating every event.

    python experiments/river/auto_against_all.py OUT [EVENTS]

The study simulates every event. Seeds of `auto` are then replayed on its damages and on its
breach's margins, as a study would see them.
"""

import subprocess
import sys
from pathlib import Path

import floodmark
from floodmark.demo import write_demo

QUICK = """record_resamples = 0
[tracking]
enabled = false
[planning]
maps = false
[uncertainty]
enabled = false
"""


def main(out: Path, events: int = 600) -> None:
    text = write_demo(out, case="river").read_text().replace("count = 10000", f"count = {events}")
    (out / "all.toml").write_text(text.replace('"auto"', '"all"') + QUICK)
    truth = floodmark.run(out / "all.toml", out, report=False)
    table = truth.runs.sort_values("event")[[*truth.events.drivers, "breach_1_margin_m", "total"]]
    table.assign(weight=truth.events.weights).to_csv(out / "river.csv", index=False)
    replays = Path(__file__).parents[1] / "surrogate" / "tables.py"
    subprocess.run([sys.executable, replays, "auto", "60", "3", out / "river.csv"], check=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
