import numpy as np
import pytest
import rasterio
from shapely import Point, box

from floodmark import InputError
from floodmark.formats.exposure import ExposureSettings, read_exposure
from floodmark.risk import flood_damage

POINTS = [Point(500050, 3600150), Point(500150, 3600150)]
FLAT = np.full((2, 3), 2.0)
OLD = (
    "Object ID,Ground Elevation,Ground Floor Height,Max Potential Damage: Structure,"
    "Damage Function: Structure"
)
CURRENT = "object_id,ground_elevtn,ground_flht,max_damage_structure,fn_damage_structure"


def fiat(street, header, second_id=2):
    street.text(
        "fiat/v.csv", "#UNIT=cm\n#METHOD,mean,mean\nwater depth,house,shop\n0,0,.1\n100,.4,.5"
    )
    street.text("fiat/e.csv", f"{header}\n{second_id},150,0,2000,shop\n1,100,50,1000,house\n")
    street.vector("fiat/b.gpkg", POINTS, "EPSG:4326", **{header.split(",")[0]: [1.0, 2.0]})
    text = "[vulnerability]\nfile='v.csv'\n[exposure.csv]\nfile='.\\e.csv'\n"
    return street.text("fiat/settings.toml", text + "[exposure.geom]\nfile1='b.gpkg'").parent


@pytest.mark.parametrize("header", [OLD, CURRENT])
def test_fiat_folders_join_shapes_by_id_under_either_names(street, header):
    model = street.model(path=fiat(street, header))
    assert model.building_damages(FLAT) == pytest.approx([600, 200])
    assert len(model.buildings.files) == 4


def test_a_fiat_row_without_a_shape_stops(street):
    with pytest.raises(InputError, match=r"e\.csv, line 2.*no shape with the id 9"):
        street.model(path=fiat(street, CURRENT, second_id=9))


def test_a_fiat_model_with_its_columns_in_the_shapes(street):
    folder = fiat(street, CURRENT)
    columns = {"ground_flht": [50, 50], "max_damage": [1000, 2000], "fn_damage": ["house", "shop"]}
    street.vector("fiat/all.fgb", POINTS, **columns)
    text = "[vulnerability]\nfile='v.csv'\n[[exposure.geom]]\nfile='all.fgb'"
    street.text("fiat/settings.toml", text)
    assert street.damage(path=folder) == pytest.approx(800)


CURVES = "[vulnerability]\nfile='v.csv'\n"
SHAPES = CURVES + "[exposure.geom]\nfile1='all.gpkg'\n"
TABLE = {
    "object_id": [1, 2],
    "ground_elevtn": [100, 150],
    "ground_flht": [50, 0],
    "max_damage_structure": [1000, 2000],
    "fn_damage_structure": ["house", "shop"],
}


def folder_of(street, settings=SHAPES, shapes=POINTS, **changes):
    """The street as a FIAT model in centimetres. A column that is None is left out."""
    folder = fiat(street, CURRENT)
    columns = {name: values for name, values in (TABLE | changes).items() if values is not None}
    street.vector("fiat/all.gpkg", shapes, **columns)
    street.text("fiat/settings.toml", settings)
    return folder


@pytest.mark.parametrize(
    "settings",
    [
        CURVES + "[exposure.geom]\nfile1='b.gpkg'\ncsv='e.csv'",
        "[vulnerability]\ndbase_file='v.csv'\n[exposure]\ngeom_file='b.gpkg'\ndbase_file='e.csv'",
        SHAPES + "[hazard]\nfile='absent.nc'\nelevation_reference='datum'",
    ],
)
def test_every_layout_of_the_settings(street, settings):
    assert street.damage(path=folder_of(street, settings)) == pytest.approx(800)


V1 = {"ground_elevtn": None, "ground_flht": None}
ON_LEVELS = SHAPES + "[model]\nmethod='flood.level'"


@pytest.mark.parametrize(
    ("changes", "damage", "note"),
    [
        ({"max_damage_content": [5, 6]}, 800, "No curve is named for 11"),
        ({"fn_damage_structure": ["house", "nan"]}, 200, "No curve is named for 2,000"),
        ({"Income": [-0.3, 1.2]}, 800, "holds scores"),
        ({"groundfloorheight": [None, 7.0]}, 800, "not used: groundfloorheight"),
        ({"ground_flht": None, "Finished Floor Height": [50, 0]}, 800, ""),
        ({"ground_elevtn": [0, 0]}, 200 + 1000, "The ground level is the terrain's"),
        ({"ground_flht": [50, 200]}, 200 + 200, "shop starts above zero"),
        ({**V1, "elevation": [50, 50]}, 800, ""),
        ({**V1, "elevation": [150, 150], "reference": [100, 150], "settings": ON_LEVELS}, 800, ""),
        ({"settings": CURVES + "step_size=10\n" + SHAPES[len(CURVES) :]}, 800, "rounds depths"),
    ],
)
def test_fiat_rules_are_followed_or_named(street, changes, damage, note):
    folder = folder_of(street, **changes)
    found = street.model(path=folder)
    assert found.damages(FLAT)[0] == pytest.approx(damage)
    assert note in " ".join(found.buildings.notes)


@pytest.mark.parametrize(("reference", "damage"), [("DEM", 1200), ("dem", 1200), ("Datum", 1400)])
def test_a_ground_of_zeros_is_real_only_under_levels(street, reference, damage):
    street.bed_m[:] = 1.0 if reference.lower() == "dem" else 0.5
    settings = f"{SHAPES}[hazard]\nelevation_reference='{reference}'"
    folder = folder_of(street, settings, ground_elevtn=[0, 0])
    assert street.damage(path=folder) == pytest.approx(damage)


def test_a_footprint_is_a_point_unless_its_method_is_area(street):
    shapes = [box(500010, 3600110, 500090, 3600190), box(500110, 3600110, 500190, 3600190)]
    folder = folder_of(street, shapes=shapes, extract_method=["centroid", "Area"])
    notes = " ".join(read_exposure(ExposureSettings(path=folder)).notes)
    assert "For 1 building worth 2,000, Delft-FIAT would average" in notes


def test_a_models_own_hazard_is_read_by_its_settings(street):
    folder = folder_of(street, SHAPES + "[hazard]\nfile='h.tif'\nelevation_reference='DEM'")
    hazard = street.raster("fiat/h.tif", 100.0, unit="")
    found = flood_damage(ExposureSettings(path=folder), hazard)
    assert found.total == pytest.approx(0.2 * 1000 + 0.5 * 2000)
    assert "holds depths" in " ".join(found.notes)


def test_a_grid_model_has_a_curve_for_each_band(street):
    folder = folder_of(street, CURVES + "[exposure.grid]\nfile='g.tif'")
    layout = {"height": 2, "width": 3, "count": 2, "dtype": "float32"}
    place = {"crs": "EPSG:32617", "transform": street.grid.transform}
    with rasterio.open(folder / "g.tif", "w", "GTiff", **layout, **place) as file:
        file.write(np.array([np.full((2, 3), 10), np.eye(2, 3) * 100], "float32"))
        file.update_tags(1, fn_damage="house")
        file.update_tags(2, fn_damage="shop")
    assert street.damage(path=folder) == pytest.approx(0.4 * 60 + 0.5 * 200)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "count", "value", "floor_ft"),
    [
        ("csv_under_geom", 1994, 835_593_342 + 516_709_840, 1.212),
        ("content_without_curve", 3081, 1_598_603_649, 1),
        ("social_vulnerability", 1994, 835_593_342 + 516_709_840, 1.212),
        ("finished_floor_height", 1994, 835_593_342 + 516_709_840, 1.212),
    ],
)
def test_folders_that_others_wrote_open_unchanged(data, name, count, value, floor_ft):
    found = read_exposure(ExposureSettings(path=data / "fiat_models" / name))
    assert (len(found), found.value.sum()) == (count, pytest.approx(value))
    assert found.floor_m.mean() == pytest.approx(0.3048 * floor_ft, rel=1e-3)
