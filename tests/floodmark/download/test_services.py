"""Each service's reader, on made-up replies whose truth is known and on real ones."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer

from floodmark.download import buildings, claims, rain, rivers, scenarios, terrain, tides
from floodmark.download.box import Box, parse_box
from floodmark.download.gauge import last_whole_year
from floodmark.download.services import ServiceError
from floodmark.download.trial import CHARLESTON, POTOMAC, try_services
from floodmark.errors import InputError
from floodmark.records import RecordsSettings, read_records
from tests.floodmark.download.loopback import NAVD88_M, invented

LAST = last_whole_year()


def read(hazard, gauge, folder):
    table = {"file": [folder / name for name in gauge.files], "quality_control": False}
    return read_records(RecordsSettings.model_validate({hazard: table | gauge.keys}))[hazard]


def hourly(record):
    hours = (record.first_hour + np.arange(len(record.values))).astype("datetime64[h]")
    return pd.Series(record.values, hours)


@pytest.fixture
def real(data):
    return lambda name: (data / "service_replies" / name).read_bytes()


@pytest.mark.parametrize(
    ("written", "words"),
    [
        ("-80,32,-79", "not four numbers"),
        ("a,b,c,d", "not four numbers"),
        ("-79.9,32.7,-80,32.8", "west below east"),
        ("nan,32.7,-79,32.8", "west below east"),
        ("-81,32,-79,34", "186.5 by 222.4 km"),
        ("-80,32,-79.9999,32.1", "from 0.2 to 30 km"),
    ],
)
def test_a_box_that_cannot_be_studied(written, words):
    with pytest.raises(InputError, match=words):
        parse_box(written)


@pytest.mark.parametrize("has", [{"coops"}, set()], ids=["NOAA", "UHSLC"])
def test_every_hour_of_the_tide_comes_through(serve, client, tmp_path, has):
    world = serve(invented(has=has)).services.world
    station = tides.choose_station(client, world.box)
    gauge = tides.fetch_tides(client, replace(station, years=(LAST - 1, LAST)), tmp_path)
    level_m = hourly(read("sea_level", gauge, tmp_path))[str(LAST - 1) :]
    assert level_m.to_numpy() == pytest.approx(
        world.level_m[str(LAST - 1) :].to_numpy(), abs=1e-3, nan_ok=True
    )
    assert gauge.datums_m.get("NAVD88") == (NAVD88_M if has else None)


def test_an_error_with_status_200_is_no_gap(serve, client, tmp_path):
    server = serve()
    station = tides.choose_station(client, server.services.world.box)
    server.faults["datagetter"] = [(200, {}, b'{"error": {"message": "Database is busy"}}')]
    with pytest.raises(ServiceError, match="Database is busy"):
        tides.fetch_tides(client, station, tmp_path)


def test_real_replies_of_noaa(serve, client, real, tmp_path):
    server = serve()
    seattle = json.loads(real("coops/station_9447130.json"))["stations"][0]
    server.fixed = {
        "stations.json": real("coops/stations.json"),
        "details.json": seattle["details"],
        "datums.json": seattle["datums"],
        "datagetter": real("coops/water_level_9447130.json"),
    }
    assert tides.noaa_stations(client, CHARLESTON)[0].id == "8665530"
    station = tides.choose_station(client, Box(-122.35, 47.59, -122.33, 47.61))
    assert (station.id, station.years[0]) == ("9447130", 1899)
    assert station.datums_m["NAVD88"] == pytest.approx(3.134, abs=0.003)  # The reply is in feet.
    gauge = tides.fetch_tides(client, replace(station, years=(2015, 2015)), tmp_path)
    levels_m = [float(row["v"]) for row in json.loads(server.fixed["datagetter"])["data"]]
    assert pd.read_csv(tmp_path / gauge.files[0])["level_m"].tolist() == levels_m

    server.fixed["datagetter"] = real("coops/no_data.json")
    with pytest.raises(ServiceError, match="no verified hourly heights"):
        tides.fetch_tides(client, replace(station, years=(2017, 2017)), tmp_path)


def test_rain_keeps_its_volume(serve, client, tmp_path):
    world = serve().services.world
    daily = rain.fetch_ghcn(client, world.box, (LAST - 5, LAST), tmp_path)
    assert daily.name == "USW00013782"  # and not the nearer one, with a single year
    total_mm = np.nansum(read("rain", daily, tmp_path).values)
    assert total_mm == pytest.approx(world.rain_mm.sum(), rel=1e-3)

    era5 = rain.fetch_era5(client, world.box, (LAST, LAST), tmp_path)
    found = hourly(read("rain", era5, tmp_path))
    assert found.sum() == pytest.approx(world.rain_mm[str(LAST)].sum())
    assert found.max() == world.rain_mm[str(LAST)].max()


def test_open_meteos_terms_come_first_and_its_real_replies_are_not_misread(
    serve, client, real, tmp_path, capsys
):
    server = serve()
    for status, name in ((400, "bad_latitude"), (200, "archive_hourly")):
        server.faults["archive"] = [(status, {}, real(f"open_meteo/{name}.json"))]
        with pytest.raises(ServiceError, match="Latitude must be" if status == 400 else "expects"):
            rain.fetch_era5(client, CHARLESTON, (LAST, LAST), tmp_path)
        assert "non-commercial" in capsys.readouterr().err


def test_a_river_is_read_over_its_pages_or_only_named(serve, client, tmp_path):
    server = serve(invented(stream=(-79.93, 32.76)))
    gauge = rivers.fetch_river(client, server.services.world.box, (2001, 2010), tmp_path)
    record = read("river", gauge, tmp_path)
    assert server.count("daily") == 3
    assert record.years == pytest.approx(10, abs=0.01)
    assert np.nanmin(record.values) == pytest.approx(100 * 0.3048**3)
    beside = Box(-79.9, 32.7, -79.88, 32.72)
    assert "nearby is MILL CREEK" in rivers.fetch_river(client, beside, (2001, 2010), tmp_path)


def test_real_replies_of_the_usgs(serve, client, real, tmp_path):
    server = serve(invented(stream=POTOMAC.centre))
    server.fixed = {
        "monitoring-locations/items": real("usgs/monitoring_locations_bbox.json"),
        "time-series-metadata/items": real("usgs/time_series_metadata_01646500.json"),
    }
    gauge = rivers.fetch_river(client, POTOMAC, (2001, 2010), tmp_path)
    assert "POTOMAC RIVER NEAR WASH" in gauge.name
    assert "29,940 km²" in gauge.source.note
    server.fixed["daily/items"] = real("usgs/continuous_empty.json")
    assert "none came" in rivers.fetch_river(client, POTOMAC, (2002, 2012), tmp_path)


@pytest.mark.parametrize(
    ("has", "datum"), [({"cudem"}, "NAVD88"), ({"3dep"}, "NAVD88"), (set(), "EGM2008")]
)
def test_terrain_lies_in_its_place_and_the_sea_has_a_bed(serve, client, has, datum):
    world = serve(invented(has=has)).services.world
    box = Box(-79.94, 32.745, -79.932, 32.756)  # across the corner of two tiles
    ground = terrain.fetch_terrain(client, box)
    cover, _ = terrain.fetch_land_cover(client, ground.grid)
    height_m, assumed = terrain.with_sea_bed(ground, cover)
    move = Transformer.from_crs(ground.grid.crs, 4326, always_xy=True)
    true_m = world.height_m(*move.transform(*ground.grid.centres()))
    assert ground.datum == datum
    assert np.quantile(np.abs(height_m - true_m)[true_m > 0.5], 0.95) < 0.03
    assert (height_m[true_m < -1] < -0.9).all()
    assert bool(assumed) == ("cudem" not in has)


def test_a_tile_that_is_no_raster_is_dropped(serve, client):
    server = serve()
    server.fixed["_DEM.tif"] = b"<html>Sorry</html>"
    grid = terrain.grid_over(CHARLESTON, 30)
    with pytest.raises(ServiceError, match="not what floodmark expects"):
        terrain.fetch_copernicus(client, grid)
    server.fixed.clear()
    assert np.isfinite(terrain.fetch_copernicus(client, grid)).all()


def test_each_building_comes_once(serve, client, tmp_path):
    server = serve()
    world = server.services.world
    table, _ = buildings.fetch_nsi(client, world.box)
    assert server.count("nsiapi") == 2
    assert sorted(table["fd_id"]) == sorted(world.buildings["fd_id"])
    note = buildings.fetch_overture(client, world.box, tmp_path / "b.gpkg").note
    assert note.startswith(f"{len(table)} footprints")
    assert server.count("far.parquet") == server.count("shops.parquet") == 0


def test_a_real_reply_of_the_structure_inventory(serve, client, real):
    serve().fixed["structures"] = content = real("nsi/structures_22071012700_cut.json")
    table, _ = buildings.fetch_nsi(client, Box(-90.2, 29.9, -90.0, 30.0))
    values = [row["properties"]["val_struct"] for row in json.loads(content)["features"]]
    assert table["val_struct"].tolist() == values


def test_claims_are_paged_and_kept_by_tract(serve, client, monkeypatch):
    server = serve()
    monkeypatch.setattr(claims, "PAGE_ROWS", 10)
    short = json.dumps({"metadata": {"count": 25}, "NfipClaims": []}).encode()
    server.faults["$skip=10"] = [(200, {}, short)]
    with pytest.raises(ServiceError, match="ends after 10 of 25"):
        claims.fetch_claims(client, {"450190002001006"})
    assert len(claims.fetch_claims(client, {"450190002001006"})[0]) == 20
    assert claims.fetch_claims(client, {"450190777001006"}) is None


def test_sea_level_rise_counts_from_the_records_end(serve, client):
    serve()
    rises, _ = scenarios.fetch_scenarios(client, "8665530", 2024)
    assert rises == {"Low": {2050: 0.13, 2100: 0.38}, "Intermediate": {2050: 0.26, 2100: 0.76}}


@pytest.mark.slow
def test_the_trial_tries_every_service_and_goes_on_after_a_failure(serve, waits):
    world = invented(stream=POTOMAC.centre, years=11)
    server = serve(world)
    server.faults["nsiapi"] = [(403, {}, b"Forbidden")]
    tried = {name: (worked, words) for name, worked, words in try_services()}
    assert [name for name, (worked, _) in tried.items() if not worked] == ["NSI buildings"], tried
    assert "HTTP 403" in tried["NSI buildings"][1]
    assert len({url.split("/")[1] for url, *_ in server.asked}) == 14
