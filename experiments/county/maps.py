"""Time the maps of the demo's town at 2.6 million cells and 160,000 buildings.

    python experiments/county/maps.py OUT [OLDER_CHECKOUT]

With a checkout of an older floodmark, that one runs the same study beside it. The shortcuts are
checked against the plain sums over every event, for a sample of cells and buildings. This reaches
into the package, since the maps are no public step.
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from floodmark import workflow
from floodmark.planning import planner

FINER, MORE = 32, 100


def write_town(out: Path) -> None:
    from generate import write_inputs

    from floodmark.demo import town

    rows, columns = (FINER * count for count in town.GRID.shape)
    cell_m = town.GRID.cell_size_m[0] / FINER
    east_m, north_m = np.meshgrid(np.arange(columns) + 0.5, np.arange(rows)[::-1] + 0.5)
    tables = []
    out.mkdir(parents=True, exist_ok=True)
    for seed in range(MORE):
        town.write_exposure(out, np.random.default_rng(seed))
        tables.append(pd.read_csv(out / "buildings.csv", skiprows=1))
    table = pd.concat(tables).assign(id=lambda table: np.arange(len(table)))
    write_inputs(out, town.ground_m(east_m * cell_m, north_m * cell_m), cell_m, table)
    model = out / "model.toml"
    model.write_text(model.read_text().replace("factor = 25", f"factor = {FINER}"))
    with (out / "study.toml").open("a") as study:
        study.write('zones = "zones.geojson"\nroads = "roads.geojson"\n')
        study.write(
            "[learning]\nrecord_resamples = 0\nmax_runs = 40\n[tracking]\nenabled = false\n"
        )


def check(study: Any, result: Any, maps: Any) -> None:
    from floodmark.maps.batches import levels_of
    from floodmark.maps.depth_maps import open_stack
    from floodmark.maps.risk_maps import _Mapper
    from floodmark.risk import RiskCurve

    rows, events, damage = np.sort(result.learned.rows), result.events, result.damage
    random, count = np.random.default_rng(0), len(damage.buildings)
    with open_stack(study, len(rows)) as stack:
        mapper = _Mapper(study, result, rows, stack)
        cells = random.choice(np.flatnonzero(stack.wet & ~mapper.water), 3000, replace=False)
        assert mapper.floods
        depth_m = mapper.floods.of(stack.at(cells)).depths(slice(None))
    curves = [RiskCurve(each, events.weights, events.events_per_year) for each in depth_m]
    for years, found_m in maps.depth_m.items():
        miss_m = found_m.flat[cells] - np.array([curve.damage_at(years) for curve in curves])
        rmse_m, most_m = np.sqrt(np.mean(miss_m**2)), abs(miss_m).max()
        print(f"  {years}-year depths: RMSE {rmse_m:.4f} m, at most {most_m:.3f} m")

    some = random.choice(count, 2000, replace=False)
    sites, own = damage.assets.site[some], np.arange(len(some))
    arrays = {k: v[some] for k, v in damage.assets._asdict().items() if isinstance(v, np.ndarray)}
    floods = mapper.site_field.at(events.catalogue[list(events.drivers)].to_numpy())
    level_m = levels_of(floods.depths(sites), damage.site_bed_m[sites])
    losses = damage.with_assets(**arrays | {"site": own}).site_damages(level_m, own[:, None], 2000)
    plain = events.weights * events.events_per_year @ losses * maps.error.scaled_by
    miss = np.abs(maps.buildings["ead"].to_numpy()[some] - plain) / np.maximum(plain, 0.01)
    print(f"  buildings' EADs: at most {miss.max():.1e} from the plain sum")


def timed(out: Path, name: str) -> None:
    """Learn the study's EAD, and then make its maps alone."""

    def conclude(study: Any, learning: Any, agenda: Any, *others: Any) -> None:
        result = study.result(learning)
        asked = (agenda,) if name == "older" else (agenda.return_periods_years, agenda.roads)
        cpu_s, wall_s = time.process_time(), time.monotonic()
        maps = planner.map_risk(study, result, *asked)
        cpu_s, wall_s = time.process_time() - cpu_s, time.monotonic() - wall_s
        wet = np.mean(maps.depth_m[100] > 0)
        print(f"{name}: {result.simulator_runs} runs, {wet:.0%} of the 100-year map wet")
        print(f"  maps: {cpu_s:.1f} CPU-s, {wall_s:.1f} s", flush=True)
        if name == "this":
            check(study, result, maps)

    with patch.object(workflow, "_conclude", conclude):
        workflow.run(out / "study.toml", out / name, quiet=True)


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    if sys.argv[2:] == ["--older"]:
        timed(folder, "older")
        sys.exit()
    if not (folder / "study.toml").exists():
        write_town(folder)
    timed(folder, "this")
    for checkout in sys.argv[2:]:
        older = os.environ | {"PYTHONPATH": checkout}
        subprocess.run([sys.executable, __file__, folder, "--older"], env=older, check=True)
