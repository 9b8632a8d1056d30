"""The shortcuts for large maps, against the plain sums that they replace."""

import pickle

import geopandas
import numpy as np
import pytest
import rasterio
import shapely

import floodmark
from floodmark.formats.rasters import read_raster, write_raster
from floodmark.maps import batches, ranking, stack, sweep
from floodmark.maps.batches import levels_of
from floodmark.maps.field import DepthField
from floodmark.maps.losses import Blocks, Tally
from floodmark.model.grid import RasterGrid
from surrogate import field_weights


def shore_m(points, cells):
    """(events, cells): a rough slope that the sea fills, with rain in its pits."""
    rng = np.random.default_rng(0)
    bed_m, pit = rng.uniform(0, 2.5, cells), rng.random(cells) ** 4
    sea_m = points[:, :1] * rng.uniform(0.9, 1.1, cells)
    return np.maximum(sea_m - bed_m, pit * points[:, 1:]).astype(np.float32)


@pytest.fixture(scope="module")
def shore():
    rng = np.random.default_rng(1)
    points = rng.exponential(0.3, (2000, 2)) + np.array([0.5, 0])
    runs = rng.uniform([0.5, 0], [3, 2.5], (30, 2))
    return DepthField(runs, shore_m(runs, 20_000)).at(points), np.full(2000, 2 / 2000)


def test_prototypes_give_the_depths_of_ranking_every_cell_and_rank_few(shore, monkeypatch):
    (floods, rates), years, ranked = shore, (0.2, 2, 100, 10), []
    exact = ranking.depths_at(floods.depths(slice(None, None, 10)), rates, years)
    plain = ranking.depths_at
    monkeypatch.setattr(ranking, "depths_at", lambda m, *a: ranked.append(len(m)) or plain(m, *a))
    found = np.empty((4, 20_000))
    for cells, known_m, weights in floods.groups():
        found[:, cells] = ranking.emulated_depths_at(known_m, weights, rates, years)
    assert sum(ranked) < 0.2 * 20_000
    assert np.sqrt(np.mean((found[:, ::10] - exact) ** 2)) < 0.004
    assert np.abs(found[:, ::10] - exact).max() < 0.04
    assert not found[0].any()


def test_torch_gives_the_same_depths_and_its_copy_stays_behind(shore, monkeypatch):
    floods, _ = shore
    plain_m = floods.depths(slice(200))
    monkeypatch.setattr(field_weights, "device", lambda: "cpu")
    monkeypatch.setattr(field_weights, "_LEAST_FOR_A_DEVICE", 0)
    monkeypatch.setattr(np, "matmul", None)
    assert np.abs(floods.depths(slice(200)) - plain_m).max() <= field_weights.DRY_M + 1e-4
    assert np.abs(floods.depths(slice(200)) - plain_m).mean() < 1e-5
    assert b"torch" not in pickle.dumps(floods)
    assert field_weights.agrees("cpu")


def test_a_stack_gives_back_its_floods_by_tile_and_by_cell(tmp_path, monkeypatch):
    monkeypatch.setattr(stack, "_WIDEST_TILE", 4)
    monkeypatch.setattr(stack, "_IN_MEMORY_BYTES", 100)
    bed_m = np.linspace(0, 3, 9 * 7).reshape(7, 9).T
    bed_m[1, 1] = np.nan
    held, levels_m = stack.DepthStack(bed_m, 3, tmp_path), np.array([0.2, 1.5, 0.9])
    for level_m in levels_m:
        held.add(np.where(level_m > bed_m, level_m, np.nan))
    depth_m, found_m = np.fmax(levels_m[:, None] - bed_m.ravel(), 0), np.zeros((3, 63))
    tiles = list(held.tiles())
    for cells, own_m in tiles:
        found_m[:, cells] = own_m
    assert len(tiles) == 3
    assert found_m == pytest.approx(depth_m, abs=1e-6)
    assert held.at(np.arange(63)[::-2]) == pytest.approx(depth_m[:, ::-2], abs=1e-6)
    held.close()


@pytest.mark.parametrize("rule", [{}, {"min_depth_m": 0.1}, {"tide_rule": "exclude"}])
def test_blocks_give_the_sums_over_every_building_and_event(street, monkeypatch, rule):
    monkeypatch.setattr(batches, "_NUMBERS_AT_ONCE", 600)
    street.bed_m = np.full((2, 3), 1.6)
    damage = street.model(**rule).allowing_for_tide(np.full((2, 3), 1.72))
    rng = np.random.default_rng(0)
    depth_m, rates = (rng.normal(size=(3, 300)).clip(0) ** 2).astype(np.float32), rng.random(300)
    names, members = damage.all_groups()
    blocks = Blocks(damage, np.array([2, 0, 1]), 300, members)
    ead, by_event = blocks.losses(damage, depth_m.__getitem__, rates, repair=False)
    level_m = levels_of(depth_m, damage.site_bed_m)
    assert len(blocks.blocks) == 2
    assert ead == pytest.approx(rates @ damage.site_damages(level_m, np.arange(3)[:, None], 3))
    assert by_event == pytest.approx(damage.site_damages(level_m, members, len(names)))
    tally = Tally(damage, blocks, rates, repair=False, damaged_above=np.full(3, 50.0))
    for block in blocks:
        tally.add(block, depth_m[block.sites])
    each = damage.site_damages(level_m, np.arange(3)[:, None], 3)
    assert (tally.damaged == (each > 50).sum(axis=1)).all()
    on_floor = level_m[:, damage.assets.site] > damage.floor_wet_above_m()
    assert (on_floor == (damage.water_above_floor_m(level_m) > 0)).all()


def test_many_tiles_and_tasks_give_exact_maps_and_footprints_their_walls(beach, monkeypatch):
    table = beach.buildings.iloc[42::2]
    boxes = shapely.buffer(shapely.points(table["x"], table["y"]), 45, cap_style="square")
    frame = geopandas.GeoDataFrame(table.drop(columns=["x", "y"]), geometry=boxes, crs=32617)
    frame.to_file(beach.folder / "b.gpkg")
    beach.events = beach.events.nlargest(60, "surge_m")[::5]
    beach.events.assign(rate_per_year=0.04).to_csv(beach.folder / "events.csv", index=False)
    monkeypatch.setattr(stack, "_WIDEST_TILE", 5)
    monkeypatch.setattr(batches, "_NUMBERS_AT_ONCE", 12)
    monkeypatch.setattr(sweep, "_BLOCKS_IN_A_TASK", 2)
    study = beach.study("[uncertainty]\ndraws = 64", learning="method = 'all'")
    study.write_text(study.read_text().replace('buildings.csv"', 'b.gpkg"\ncurves = "curves.csv"'))

    def sloping(event, storm):  # so that the walls see other water than the centre
        return beach.simulate(event, storm) + np.arange(12)[:, None] / 50

    options = {"simulator": sloping, "simulator_id": "slope", "report": False, "quiet": True}
    found = floodmark.run(study, beach.folder / "out", **options)
    assert any("along its walls" in note for note in found.notes)
    flooded_m = beach.all_depths_m()
    flooded_m += (flooded_m > 0) * np.arange(12)[:, None] / 50
    levels_m = np.where(flooded_m > 0, flooded_m + beach.bed_m, np.nan)
    each = 0.04 * sum(map(found.damage.building_damages, levels_m))
    assert found.plan.maps.buildings["ead"].to_numpy() == pytest.approx(each, rel=1e-4)
    assert found.plan.maps.depth_m[10] == pytest.approx(np.sort(flooded_m, 0)[-3], abs=0.002)
    assert not any("overall figures are rough" in note for note in found.notes)


def test_rasters_are_cloud_optimised(street):
    grid = RasterGrid((700, 600), street.grid.transform, street.grid.crs)
    depth_m = np.tile(np.r_[np.nan, np.arange(599.0)], (700, 1))
    write_raster(street.folder / "map.tif", depth_m, grid, unit="m", tags={"quantity": "depth"})
    with rasterio.open(street.folder / "map.tif") as source:
        assert source.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert source.overviews(1) == [2]
    raster = read_raster(street.folder / "map.tif")
    assert np.array_equal(raster.values, depth_m, equal_nan=True)
    assert (raster.tags["quantity"], raster.tags["unit"]) == ("depth", "m")
    assert [path.name for path in street.folder.iterdir()] == ["map.tif"]
