"""Floods that the first release stored: kept if they stand, run again with a note if not."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

import floodmark
import simulator as sim
from floodmark.formats.rasters import write_raster
from floodmark.runs.revision import fault

ALL = 'method = "all"'
QUICK = "[planning]\nmaps = false\n[uncertainty]\nenabled = false\n"


def stored_maps(out):
    with closing(sqlite3.connect(out / "runs.sqlite")) as sql:
        return {row[0]: row for row in sql.execute("SELECT * FROM levels")}


def test_a_flood_that_lost_its_initial_level_is_run_again_and_kept(beach):
    bed_m = beach.bed_m.copy()
    bed_m[:2] = 1.0  # a lake behind the beach
    write_raster(beach.folder / "terrain.tif", bed_m, beach.grid, unit="m")
    write_raster(beach.folder / "lake.tif", np.where(bed_m == 1, 2, np.nan), beach.grid, unit="m")
    model = beach.folder / "model.toml"
    model.write_text(model.read_text().replace("[time]", 'initial_level = "lake.tif"\n[time]'))
    (beach.folder / "events.csv").write_text("surge_m,tide_m,rate_per_year\n0.5,0.5,0.1\n")
    study, out = beach.study(QUICK, learning=ALL), beach.folder / "out"
    text = study.read_text()

    study.write_text(text.replace("[model]", "[model]\nphysics = 2"))
    floodmark.run(study, out, report=False, quiet=True)
    before = stored_maps(out)
    study.write_text(text)
    again, resumed = (floodmark.run(study, out, report=False, quiet=True) for _ in range(2))
    assert again.new_runs == len(before) > resumed.new_runs == 0
    for result in (again, resumed):
        assert "run again, since it left out the model's initial level" in " ".join(result.notes)
    assert stored_maps(out).items() > before.items()


@pytest.mark.parametrize(("slope", "stands"), [(0.0005, True), (0.004, False)])
def test_a_river_is_wrong_only_if_it_was_fast(slope, stands):
    bed_m = np.tile(-slope * 10 * np.arange(50.0), (3, 1))
    domain = sim.Domain(bed_m=bed_m, cell_size_m=(10, 10), manning=0.025)
    assert (fault(domain, "inertial", sim.Forcing(duration_s=1), bed_m + 0.9) is None) == stands
    assert fault(domain, "godunov", sim.Forcing(duration_s=1), bed_m + 0.9) is None


@pytest.mark.parametrize(("peak_m", "stands"), [(1.02, True), (1.9, False)])
def test_a_sea_is_wrong_only_if_it_rang(peak_m, stands):
    domain = sim.Domain(bed_m=np.full((3, 9), -5.0), cell_size_m=(100, 100))
    forcing = sim.Forcing(duration_s=9, initial_level_m=0.0, level_m=sim.Series([0, 9], [0, 1]))
    assert (fault(domain, "inertial", forcing, np.full((3, 9), peak_m)) is None) == stands
