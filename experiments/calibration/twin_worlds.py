"""Twin worlds: does the 90% interval hold a hidden true EAD, before and after calibration?

    python experiments/calibration/twin_worlds.py [WORLDS [WORLDS_FOR_EACH_FAULT]]

One small shore town is studied once, with its nominal inputs and the default errors. Each world
draws hidden inputs from those errors, and reports the damage of its 20 worst storms with noise. The
truth is worked out here, with none of floodmark's code. A faulty world also has one fault that lies
outside the stated ranges, and should get a warning of conflict.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from affine import Affine
from pyproj import CRS

from floodmark.events import Storm
from floodmark.formats.rasters import write_raster
from floodmark.hindcast import Hindcast
from floodmark.hindcast.observed import read_observed
from floodmark.hindcast.replay import replay
from floodmark.model.grid import RasterGrid
from floodmark.study.error_sources import BuildingError, UncertaintySettings
from floodmark.study.inputs import read_inputs
from floodmark.study.simulators import choose_simulator
from floodmark.study.study import open_study
from floodmark.uncertainty.ensemble import Ensemble
from floodmark.uncertainty.sampler import Sampler

BUILDINGS, PER_YEAR, YEARS, SEEN, TIDE_M, NOISE = 200, 2.0, 40, 20, 0.5, 0.5
BED_M = np.linspace(1.0, 3.0, 60).reshape(6, 10, order="F")
CURVE = ([0.0, 0.5, 1.0, 3.0], [0.0, 0.25, 0.4, 0.7])
FAULTS = {
    "floors 0.8 m higher": {"floor_m": 0.8},
    "sea 0.6 m higher": {"sea_m": 0.6},
    "values six times as high": {"factor": 6.0},
    "values a sixth": {"factor": 1 / 6},
    "a wall that the model lacks": {"wall_m": 2.1},
    "losses under the wrong dates": {"shuffled": True},
}
STUDY = f"""
[events]
catalogue = "events.csv"
events_per_year = {PER_YEAR}
mean_sea_level_m = 0.0
[model]
path = "model.toml"
[exposure]
path = "buildings.csv"
crs = "EPSG:32618"
curves = "curves.csv"
repair_days = 0
[uncertainty]
draws = 128
[observed]
storms = "storms.csv"
losses = "losses.csv"
"""

_town = np.random.default_rng(0)
CELL = _town.integers(BED_M.size, size=BUILDINGS)
FLOOR_M, VALUE = _town.uniform(0.3, 0.9, BUILDINGS), _town.lognormal(12.3, 0.4, BUILDINGS)
SURGE_M = 0.5 - 0.3 * np.log((np.arange(1000) + 0.5) / 1000)


def write_town(folder: Path) -> Path:
    grid = RasterGrid(BED_M.shape, Affine(50, 0, 500_000, 0, -50, 4_400_000), CRS(32618))
    write_raster(folder / "terrain.tif", BED_M, grid, unit="m")
    x, y = grid.centres(CELL)
    buildings = {"x": x, "y": y, "floor_height_m": FLOOR_M, "value": VALUE, "curve": "house"}
    tables = {
        "buildings": buildings,
        "curves": {"depth_m": CURVE[0], "house": CURVE[1]},
        "events": {"surge_m": SURGE_M, "tide_m": TIDE_M},
    }
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    model = '[terrain]\nelevation = "terrain.tif"\nmanning = 0.03\n[time]\nduration_s = 60\n'
    (folder / "model.toml").write_text(model)
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def bathtub(event: object, storm: Storm) -> np.ndarray:
    level_m = storm.level_m.max()
    return np.where(level_m > BED_M, level_m, np.where(BED_M.min() == BED_M, BED_M, np.nan))


def write_world(
    folder: Path,
    seed: int,
    *,
    floor_m: float = 0.0,
    sea_m: float = 0.0,
    factor: float = 1.0,
    wall_m: float = 0.0,
    shuffled: bool = False,
) -> float:
    """Write one world's storms and losses, and return its true EAD."""
    rng, stated = np.random.default_rng([seed, 1]), UncertaintySettings()

    def error(size: BuildingError, mean_one: bool = False) -> np.ndarray:
        own = rng.normal(-mean_one * size.building_sd**2 / 2, size.building_sd, BUILDINGS)
        return rng.normal(0, size.shared_sd) + own

    ground_m = BED_M.flat[CELL] + error(stated.ground_m)
    floors_m = ground_m + np.maximum(FLOOR_M + floor_m + error(stated.floor_height_m), 0)
    value = factor * VALUE * np.exp(error(stated.values, True) + error(stated.curves, True))
    sea_m += TIDE_M + rng.normal(0, stated.datum_m.shared_sd)

    def damage(surge_m: np.ndarray) -> np.ndarray:
        level_m = (surge_m + sea_m)[:, None]
        wet = (level_m > BED_M.flat[CELL]) & (level_m > wall_m)
        return (wet * np.interp(level_m - floors_m, *CURVE)) @ value

    surge_m = rng.choice(SURGE_M, int(PER_YEAR * YEARS))
    time = pd.date_range("1985-01-01", periods=len(surge_m), freq="182D")
    storms = pd.DataFrame({"time": time, "surge_m": surge_m, "tide_m": TIDE_M})
    storms.to_csv(folder / "storms.csv", index=False)
    worst = np.argsort(-surge_m)[:SEEN]
    seen = damage(surge_m[worst]) * rng.lognormal(0, NOISE, SEEN)
    seen = rng.permutation(seen) if shuffled else seen
    pd.DataFrame({"time": time[worst], "damage": seen}).to_csv(folder / "losses.csv", index=False)
    return PER_YEAR * damage(SURGE_M).mean()


def main(worlds: int = 100, worlds_for_each_fault: int = 10) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        inputs = read_inputs(write_town(folder), 0, quiet=True)
        simulator = choose_simulator(inputs, bathtub, "bathtub")
        with open_study(inputs, simulator, folder / "out", quiet=True) as study:
            result = study.result(study.learn(study.problem))
            sampler = Sampler(study, result)
            before = np.quantile(Ensemble(sampler, sampler.scores(1024)).ead, (0.05, 0.95))

            def hindcast() -> tuple[Hindcast, Sampler]:
                return replay(sampler, read_observed(inputs))

            for number, (name, fault) in enumerate(FAULTS.items(), 1):
                seen = []
                for seed in range(worlds_for_each_fault):
                    write_world(folder, 1000 * number + seed, **fault)
                    seen.append(hindcast()[0])
                warned = sum(bool(past.warnings) for past in seen)
                refused = sum(past.verification.status == "conflict" for past in seen)
                print(f"{name}: of {len(seen)}, {warned} warned and {refused} refused to calibrate")
            rows = []
            for seed in range(worlds):
                truth, (past, calibrated) = write_world(folder, seed), hindcast()
                after = np.quantile(Ensemble(calibrated).ead, (0.05, 0.95))
                rows.append(
                    {
                        "held before": before[0] <= truth <= before[1],
                        "held after": after[0] <= truth <= after[1],
                        "warned": bool(past.warnings),
                        "refused": past.verification.status != "calibrated",
                        "width": np.log(after[1] / after[0]) / np.log(before[1] / before[0]),
                    }
                )
                print(seed, *rows[-1].values(), file=sys.stderr)
            found = pd.DataFrame(rows)
            print(f"Of {worlds} worlds:", found.drop(columns="width").sum().to_dict())
            print("Log width after over before:", found["width"].describe().round(2).to_dict())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
