"""The time and size of the report as buildings multiply.

The demo's town is flooded as a bath, with a future and a measure. Its buildings and their results
are then repeated at scattered positions, so that only the report is timed.

    python experiments/scaling/report_size.py
"""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import floodmark
from floodmark.demo import write_demo
from floodmark.formats.model import read_model
from floodmark.report import Findings, write_report
from floodmark.risk import DamageModel

STUDY = """\
events = { catalogue = "storms.csv", events_per_year = 3, mean_sea_level_m = 0 }
model = { path = "model.toml" }
exposure = { path = "buildings.csv", zones = "zones.geojson", roads = "roads.geojson" }
learning = { max_runs = 16 }
tracking = { enabled = false }
planning = { start_year = 2025 }
future = [{ year = 2100, sea_level_rise_m = 0.5 }]
measure = [{ name = "Raise", type = "raise", lowest = 100, by_m = 1, cost = 1e7 }]
"""


def town(folder: Path) -> Findings:
    write_demo(folder)
    bed_m = read_model(folder / "model.toml").map_bed_m
    surge_m = np.random.default_rng(0).exponential(0.25, 300)
    pd.DataFrame({"surge_m": surge_m, "tide_m": 0.6}).to_csv(folder / "storms.csv", index=False)
    (folder / "bath.toml").write_text(STUDY)
    return floodmark.run(
        folder / "bath.toml",
        folder / "out",
        simulator=lambda _, storm: np.where(bed_m < (top := storm.level_m.max()), top, np.nan),
        simulator_id="bath",
        report=False,
        quiet=True,
    )


def multiplied(found: Findings, count: int) -> Findings:
    damage, plan = found.damage, found.plan
    assert damage is not None
    assert plan.maps is not None
    rows = np.arange(count) % len(damage.buildings)
    placed, ids = damage.buildings.take(rows), np.arange(count).astype(str).astype(object)
    west, south, east, north = damage.grid.bounds
    x, y = np.random.default_rng(0).normal((placed.x, placed.y), 40)
    x, y = x.clip(west + 1, east - 1), y.clip(south + 1, north - 1)
    placed = replace(placed, ids=ids, x=x, y=y)
    table = plan.maps.buildings.iloc[rows].reset_index(drop=True).assign(id=ids, x=x, y=y)
    plan = replace(
        plan,
        maps=replace(plan.maps, buildings=table),
        scenario_buildings=plan.scenario_buildings.iloc[rows].reset_index(drop=True),
    )
    return replace(found, plan=plan, damage=DamageModel(placed, damage.grid, None, damage.settings))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found, page = town(Path(scratch)), Path(scratch) / "report.html"
        write_report(found, page)  # Imports and fonts are not timed.
        for count in (1_600, 1_000_000):
            result = multiplied(found, count)
            started_s = time.process_time()
            write_report(result, page)
            seconds, megabytes = time.process_time() - started_s, page.stat().st_size / 1e6
            print(f"{count:>9,} buildings: {seconds:.1f} CPU s, {megabytes:.1f} MB")
