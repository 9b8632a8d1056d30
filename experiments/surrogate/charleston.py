"""Tables of Charleston's storms, run through the cells round its buildings and their sea walls.

    python experiments/surrogate/charleston.py OUT [threshold|complete] [walls|breach ...]

Writes OUT/charleston_SAMPLING_CASE.csv, of 3,000 events. In `breach` the southern sea wall washes
away once the water in front of it passes 1.6 m. It needs the data of docs/data.md.
"""

import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import simulator
from floodmark.events import EventSet, read_event_set
from floodmark.formats.exposure import ExposureSettings, read_exposure
from floodmark.formats.model import read_model
from floodmark.model import FloodModel
from floodmark.risk import DamageModel

DATA = Path(os.environ.get("FLOODMARK_DATA", "../shared/data")).resolve() / "charleston"
WINDOW = np.s_[180:192, 220:237]
STUDY = """
[records.sea_level]
file = '{data}/sea_level/h261.nc'
offset_m = -1.8
latitude = 32.78
[records.rain]
file = '{data}/rain/USW00013782.dly'
[events]
count = 3000
sampling = '{sampling}'
"""


def cropped(model: FloodModel, breach: bool) -> FloodModel:
    """The window, with the sea on its wet edges. Channels are made shallow, for longer steps."""
    whole, shape = model.domain, model.grid.shape
    bed_m = np.maximum(whole.bed_m[WINDOW], -2.5)
    place = np.full(shape, -1)
    place[WINDOW] = np.arange(bed_m.size).reshape(bed_m.shape)
    weirs = []
    for weir in whole.weirs:
        cells = place.flat[weir.faces.cells]
        if (kept := (cells >= 0) & (place.flat[weir.faces.across(shape)] >= 0)).any():
            each = {
                name: value[kept]
                for name, value in vars(weir).items()
                if isinstance(value, np.ndarray)
            }
            faces = simulator.Faces(cells[kept], weir.faces.sides[kept])
            weirs.append(replace(weir, faces=faces, **each))
    if breach:
        trigger = simulator.Trigger(cell=3 * 17 + 8, above_m=1.6, travel_s=600, permanent=True)
        weirs.append(replace(weirs[0], trigger=trigger))
    edges = [simulator.edge_faces(np.ones(bed_m.shape, bool), side) for side in simulator.Side]
    cells, sides = (
        np.concatenate([getattr(e, part) for e in edges]) for part in ("cells", "sides")
    )
    wet = bed_m.flat[cells] < -1
    domain = simulator.Domain(
        bed_m=bed_m,
        cell_size_m=whole.cell_size_m,
        manning=whole.manning[WINDOW],
        boundaries=(simulator.LevelBoundary(simulator.Faces(cells[wet], sides[wet])),),
        weirs=tuple(weirs),
        infiltration=replace(
            whole.infiltration, retention_m=whole.infiltration.retention_m[WINDOW]
        ),
        smoothing=whole.smoothing,
        dry_depth_m=whole.dry_depth_m,
    )
    forcing = simulator.Forcing(duration_s=1, level_m=simulator.Series.constant([0.0], 1))
    return replace(model, domain=domain, forcing=forcing)


def peak_levels(model: FloodModel, events: EventSet, breach: bool) -> Iterator[np.ndarray]:
    """Maps on the whole grid: of the ordinary tide, and then of each event."""
    crop, level_m = cropped(model, breach), np.full(model.grid.shape, np.nan)
    for storm in (events.calm(), *map(events.storm, events.catalogue.to_dict("records"))):
        forcing = crop.storm_forcing(storm.time_s, storm.level_m, storm.rain_mm_h, None)
        depth_m = simulator.simulate(crop.domain, forcing).peak_depth_m
        level_m[WINDOW] = np.where(depth_m > 0.01, crop.domain.bed_m + depth_m, np.nan)
        yield level_m


def main(out: Path, sampling: str = "threshold", *cases: str) -> None:
    out.mkdir(parents=True, exist_ok=True)
    (out / "events.toml").write_text(STUDY.format(data=DATA.as_posix(), sampling=sampling))
    events, model = read_event_set(out / "events.toml"), read_model(DATA / "model")
    settings = ExposureSettings(path=DATA / "buildings")
    bare = DamageModel(read_exposure(settings), model.map_grid, model.map_bed_m, settings)
    for case in cases or ("walls", "breach"):
        levels = peak_levels(model, events, case == "breach")
        damage = bare.allowing_for_tide(next(levels))
        site_m = np.array([damage.site_levels(level_m) for level_m in levels])
        table = pd.DataFrame(events.catalogue[list(events.drivers)])
        table = table.assign(weight=events.weights, total=damage.site_damages(site_m)[:, 0].round())
        table.to_csv(out / f"charleston_{sampling}_{case}.csv", index=False)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
