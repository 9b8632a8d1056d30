import numpy as np
import pytest

import floodmark
from floodmark import InputError
from floodmark.formats.rasters import write_raster
from floodmark.study.inputs import read_inputs


def warnings_of(beach, bed_m=None, edge="south", **keys):
    if bed_m is not None:
        write_raster(beach.folder / "terrain.tif", bed_m, beach.grid, unit="m")
    model = beach.folder / "model.toml"
    model.write_text(model.read_text().replace("south", edge))
    found = read_inputs(beach.study(**keys), 0, quiet=True).warnings
    return " ".join(one for one in found if "drain" not in one)


def test_inputs_that_agree_get_no_warning(beach):
    assert not warnings_of(beach)


def test_a_boundary_on_the_high_edge_is_named_with_the_low_one(beach):
    found = warnings_of(beach, edge="north")
    assert "never enters" in found
    assert "2.90 m" in found
    assert "lowest edge is the south" in found


def test_depths_for_heights(beach):
    assert "heights and not depths" in warnings_of(beach, -(beach.bed_m - 0.6))


@pytest.mark.parametrize("tables", ["", "[subgrid]\nfactor = 2\n"])
@pytest.mark.parametrize(
    ("sea_m", "message"), [(1.8, "ordinary high tide, 2.3"), (-1.7, "below the ground of every")]
)
def test_levels_on_another_datum(beach, sea_m, message, tables):
    with (beach.folder / "model.toml").open("a") as model:
        model.write(tables)
    bed_m = np.where(beach.bed_m < 0, -5, beach.bed_m)
    assert message in warnings_of(beach, bed_m, sea_m=sea_m)


def test_buildings_on_another_datum_stop(beach):
    beach.buildings.assign(ground_m_NGVD29=1).to_csv(beach.folder / "buildings.csv", index=False)
    write_raster(beach.folder / "terrain.tif", beach.bed_m, beach.grid, unit="m NAVD88")
    with pytest.raises(InputError, match=r"NGVD29.*NAVD88"):
        warnings_of(beach)


def test_check_lists_the_warnings_of_every_input(beach):
    beach.buildings.assign(ground_m=9).to_csv(beach.folder / "buildings.csv", index=False)
    warnings_of(beach, np.pad(1 + beach.bed_m[1:-1, 1:-1] / 10, 1))
    found = " ".join(floodmark.check(beach.study('[simulator]\ncommand = ["x"]'))["Warnings"])
    assert "a rim of 32 cells of exactly 0 m" in found
    assert "above the terrain" in found
