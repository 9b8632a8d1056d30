import json

import numpy as np
import pandas as pd
import pytest
from affine import Affine
from pyproj import CRS

from floodmark import InputError
from floodmark.formats.exposure import ExposureSettings
from floodmark.model.grid import RasterGrid
from floodmark.risk import flood_damage

FLAT = np.full((2, 3), 2.0)


def test_the_command_needs_only_a_table_and_a_flat_map_in_degrees(street, cli):
    degrees = RasterGrid((4, 4), Affine(1, 0, -83, 0, -1, 34), CRS("EPSG:4326"))
    level, out = street.raster("flat.tif", 2.0, degrees), street.folder / "out"
    done = cli("damage", street.settings().path, level, "--out", out)
    summary = json.loads((out / "summary.json").read_text())
    assert summary["total"] == pytest.approx(800)
    assert summary["by_class"] == pytest.approx({"home": 200, "shop": 600})
    assert list(pd.read_csv(out / "damage.csv")["damage"]) == pytest.approx([200, 600, 0])
    assert "thin-film rule was NOT applied" in done.stderr

    street.text("curves.csv", "depth_m,house\n0,0\n1,1\n")
    refused = cli("damage", street.folder / "buildings.csv", level, "--out", out, status=2)
    assert "'shop' is not defined" in refused.stderr


def test_the_bed_comes_from_the_terrain_or_the_tagged_depth_map(street):
    street.bed_m[0, 0] = 1.95
    plain = street.raster("plain.tif", 2.0)
    fine = street.grid.scaled(0.5)
    terrain = street.raster(
        "dem.tif", np.kron(street.bed_m, np.ones((2, 2))) / 0.3048, fine, "ft+NAP"
    )
    tagged = street.raster("level.tif", 2.0, depth_map="depth.tif")
    depths = street.raster("depth.tif", 2.0 - street.bed_m, quantity="depth")
    settings = street.settings()
    for found in (flood_damage(settings, plain, terrain=terrain), flood_damage(settings, tagged)):
        assert found.total == pytest.approx(600)
        assert found.summary["thin_film"]["damage_removed"] == pytest.approx(200)
    assert flood_damage(settings, depths, terrain=terrain).total == pytest.approx(600)

    street.raster("depth.tif", [[0.05, 0, 0], [0, 0, 0]])
    assert flood_damage(settings, tagged).summary["thin_film"] == {"applied": False}


def test_with_no_ground_and_no_terrain_the_command_says_what_to_give(street):
    settings = street.settings(street.buildings.replace("ground_m", "remark"))
    with pytest.raises(InputError, match="--terrain"):
        flood_damage(settings, street.raster("flat.tif", 2.0))


def test_charleston(street, data):
    folder = data / "charleston"
    settings = ExposureSettings(path=folder / "buildings")
    degrees = RasterGrid((1, 1), Affine(1, 0, -80.5, 0, -1, 33), CRS("EPSG:4326"))
    flat = flood_damage(settings, street.raster("flat.tif", 2.0, degrees))
    assert flat.total == pytest.approx(67.35e6, rel=1e-3)
    assert flat.summary["buildings"] == 1994

    peak = folder / "reference" / "peak_level.tif"
    assert flood_damage(settings, peak).total == pytest.approx(69e6, abs=0.5e6)
    ruled = flood_damage(settings, peak, terrain=folder / "elevation.tif")
    assert ruled.total == pytest.approx(47e6, abs=0.5e6)
    old = ExposureSettings(path=folder / "buildings", min_depth_m=0.1)
    filmed = flood_damage(old, peak, terrain=folder / "elevation.tif")
    assert filmed.total == pytest.approx(46.8e6, abs=0.05e6)
