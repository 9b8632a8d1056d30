import numpy as np
import pytest
from affine import Affine
from shapely import LineString, Point, Polygon, box

from floodmark import InputError
from floodmark.formats.exposure import ExposureSettings, read_exposure
from floodmark.formats.exposure.curves import read_curves
from floodmark.model.grid import RasterGrid
from floodmark.risk.roads import RoadModel

POINTS = [Point(500050, 3600150), Point(500150, 3600150)]
FIELDS = {"value": [1000, 2000], "curve": ["house", "shop"], "floor_level_m": [1.5, 1.5]}
WEST, EAST = box(500000, 3600000, 500100, 3600200), box(500100, 3600000, 500300, 3600200)
FLAT = np.full((2, 3), 2.0)


@pytest.mark.parametrize("name", ["b.gpkg", "b.geojson", "b.fgb", "b.parquet"])
def test_vector_files_in_another_crs(street, name):
    path = street.vector(name, POINTS, "EPSG:4326", **FIELDS)
    assert street.damage(path=path) == pytest.approx(800)


def test_a_shapefile_without_its_crs_stops_until_one_is_given(street):
    path = street.vector("b.shp", POINTS, value=[1000, 2000], curve=["house", "shop"])
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match="no coordinate reference system"):
        street.model(path=path)
    assert street.damage(path=path, crs=32617, floor_height_m=0.5) == pytest.approx(800)


def test_faults_in_a_vector_file_name_the_feature(street):
    path = street.vector("b.gpkg", POINTS, **FIELDS | {"value": [1000, None]})
    with pytest.raises(InputError, match="feature 2, field 'value'"):
        street.model(path=path)
    with pytest.raises(InputError, match="cannot be read as a vector file"):
        street.model(path=street.text("broken.gpkg", "nothing"))


def test_footprints_are_valued_by_area_and_placed_inside_themselves(street):
    horseshoe = Polygon(
        box(500010, 3600110, 500090, 3600190) - box(500020, 3600120, 500080, 3600190)
    )
    path = street.vector("b.gpkg", [horseshoe], **{"class": ["house"]})
    found = street.model(path=path, value_per_m2={"house": 10}).buildings
    assert found.value == pytest.approx([10 * (6400 - 4200)], rel=2e-3)
    assert horseshoe.contains(Point(found.x[0], found.y[0]))


NSI = {
    "fd_id": [11],
    "occtype": ["RES1-2SNB"],
    "st_damcat": ["RES"],
    "found_ht": [2.0],
    "ground_elv": [3.0],
    "val_struct": [1000.0],
    "val_cont": [500.0],
    "val_vehic": [9000.0],
    "pop2amu65": [2],
    "pop2amo65": [1],
}


def test_the_national_structure_inventory_is_in_feet(street):
    curves = "depth_ft,RES1-2SNB_structure,RES1-2SNB_content\n0,0,0\n2,0.2,0.8\n"
    model = street.model("", curves, path=street.vector("n.geojson", POINTS[:1], 4326, **NSI))
    assert model.damages(np.full((2, 3), 6 * 0.3048)) == pytest.approx([100 + 200])
    assert (model.currency, list(model.buildings.people)) == ("USD", [3])


def test_hazus_tables_give_their_published_values(street, data):
    files = sorted((data / "damage_curves" / "hazus").glob("*.csv"))
    library = read_curves(files)
    one_floor = library.find("105", "structure")
    assert np.interp(0.3048, one_floor.depth_m, one_floor.fraction) == pytest.approx(0.22)
    assert one_floor.depth_m[0] == pytest.approx(-4 * 0.3048)
    assert library.find("21", "content").fraction[5] == pytest.approx(0.25)
    assert library.find("740", "structure").depth_m[-1] == pytest.approx(16 * 0.3048)
    structure = {curve for curve in library.curves.values() if curve.name.startswith("structure")}
    assert (len(structure), sum(curve.falls for curve in structure)) == (892, 2)

    path = street.vector("n.gpkg", POINTS[:1], **NSI)
    names = [curve.name for curve in street.model(path=path, curves=files).buildings.curves]
    assert names == ["structure 107", "content 23"]


def test_jrc_curves_are_named_by_continent_and_type(street, data):
    path = data / "damage_curves" / "jrc" / "JRC_damage_functions.csv"
    ids = {"house": "europe residential", "shop": "north america residential"}
    # The file's column 0.50m holds 0.25 and 0.344.
    assert street.damage(curves=path, curve_ids=ids) == pytest.approx(250 + 688)


def test_a_coarse_value_raster_is_cut_to_the_flood_grid(street):
    coarse = RasterGrid((1, 2), Affine(200, 0, 500000, 0, -200, 3600200), street.grid.crs)
    path = street.raster("values.tif", [[4000.0, 0.0]], coarse)
    model = street.model(path=path, curve="house")
    one_wet_cell = np.array([[2.0, np.nan, np.nan], [np.nan] * 3])
    assert model.buildings.value.sum() == pytest.approx(4000)
    assert model.damages(one_wet_cell) == pytest.approx([0.4 * 1000])


def census(street, **keys):
    fields = {"id": ["w", "e", "tiny"], "value": [600, 900, 50], "people": [6, 9, 1]}
    tiny = box(500001, 3600001, 500005, 3600005)
    path = street.vector("census.gpkg", [WEST, EAST, tiny], **fields)
    land_use = street.raster("use.tif", [[0.0, 1, 2], [0, 0, 0]])
    return read_exposure(street.settings(path=path, land_use=land_use, curve="house", **keys))


def test_census_values_follow_land_use_and_keep_their_totals(street):
    spread = census(street, land_use_weights={0: 0, 1: 2, 2: 1})
    values = dict(zip(spread.ids, spread.value, strict=True))
    assert values == pytest.approx({"w-1": 300, "w-2": 300, "e-1": 600, "e-2": 300, "tiny-1": 50})
    assert spread.people.sum() == pytest.approx(16)
    assert any("w, tiny" in note and "evenly" in note for note in spread.notes)


def test_a_land_use_with_no_weight_stops(street):
    with pytest.raises(InputError, match="lacks the land use 0, 2"):
        census(street, land_use_weights={1: 1})


def test_zones_and_classes_sum_to_the_total(street):
    shapes = [WEST, box(500000, 3600100, 500200, 3600200)]
    zones = street.vector("z.geojson", shapes, "EPSG:4326", name=["west", "north"])
    model = street.model(zones=zones, outputs=["zones", "classes"])
    assert dict(zip(model.outputs, model.damages(FLAT), strict=True)) == pytest.approx(
        {
            "total": 800,
            "zone:west": 200,
            "zone:north": 600,
            "zone:outside every zone": 0,
            "class:home": 200,
            "class:shop": 600,
        }
    )
    assert sum("1 building worth" in note for note in model.buildings.notes) == 2


def test_zones_must_be_polygons_that_hold_buildings(street):
    with pytest.raises(InputError, match="must be polygons"):
        street.model(zones=street.vector("points.gpkg", POINTS))
    with pytest.raises(InputError, match="no building lies in"):
        street.model(zones=street.vector("far.gpkg", [box(0, 0, 1, 1)]))


def test_road_length_counts_only_deep_cells(street):
    road = LineString([(499000, 3600150), (500250, 3600150)])
    exposure = street.model(roads=street.vector("r.gpkg", [road], "EPSG:4326")).buildings
    roads = RoadModel(exposure.roads, street.grid, 0.3)
    depth_m = np.array([[0.5, 0.2, 0.5], [9, 9, 9]])
    assert roads.flooded_km(depth_m.ravel()[roads.cells]) == pytest.approx(0.15, abs=0.005)


def test_the_charleston_folder_sums_to_its_published_values(data):
    exposure = read_exposure(ExposureSettings(path=data / "charleston" / "buildings"))
    assert len(exposure) == 1994
    assert exposure.values.sum(axis=0) == pytest.approx([835.6e6, 516.7e6], abs=0.05e6)


FAST = "Occupancy,SpecificOccupId,Source,Description,m4,m1,p0,p1,p2,p24,DDF_ID\n"


def test_fast_tables_are_found_by_code_occupancy_or_id(street):
    rows = "RES1,R11N,FIA,low,0,0,18,22,25,80,105\nRES1,R12B,FIA,high,4,8,14,21,29,70,108\n"
    files = [
        street.text(f"{kind}_DDF_Riverine.csv", FAST + rows) for kind in ("Building", "Content")
    ]
    library = read_curves(files)
    for name in ("R12B", "108", "RES1-2SWB"):
        curve = library.find(name, "structure")
        assert curve.depth_m == pytest.approx(0.3048 * np.array([-4, -1, 0, 1, 2, 24]))
        assert curve.fraction == pytest.approx([0.04, 0.08, 0.14, 0.21, 0.29, 0.7])
    assert library.find("RES1", "content").name == "content R11N"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Ground (ft NAVD88),floor_height_cm,value", "3.28084,50,1000"),
        ("ground_m,First floor (m above ground),Value (k$)", "1,0.5,1"),
        ("ground_m,floor (m NAVD88),value_thousands", "-9999,1.5,1"),
    ],
)
def test_units_datums_and_scales_in_a_header_are_honoured(street, header, row):
    table = (
        f"# crs: EPSG:32617\nParcel ID,x,y,curve,note,{header}\n04-7,500050,3600150,house,a,{row}\n"
    )
    found = street.model(table)
    assert found.damages(FLAT)[0] == pytest.approx(200, rel=1e-4)
    assert list(found.buildings.ids) == ["04-7"]
    assert "buildings.csv: columns not used: note." in found.buildings.notes


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("ground (fathoms),floor_height_m,value", "looks like a unit"),
        ("ground (m NAVD88),floor_level (m NGVD29),value", "above both"),
        ("ground_m,floor_height_m,value (EUR/m2)", "per area"),
    ],
)
def test_a_header_that_cannot_be_honoured_stops(street, header, message):
    with pytest.raises(InputError, match=message):
        street.model(f"# crs: EPSG:32617\nx,y,curve,{header}\n500050,3600150,house,1,2,3\n")


@pytest.mark.parametrize(
    ("line", "scale"),
    [("Values are in $ thousands", 1e3), ("value: million EUR", 1e6), ("Values in km 3 to 5", 1)],
)
def test_a_scale_above_the_header_counts_and_a_flats_unit_does_not(street, line, scale):
    rows = "".join(f"500050,3600150,house,{flat},0.5,1\n" for flat in ("A", "B"))
    table = f"# crs: EPSG:32617\n# {line}\nx,y,curve,unit,floor_height_m,value\n{rows}"
    assert street.damage(table) == pytest.approx(0.4 * scale)
