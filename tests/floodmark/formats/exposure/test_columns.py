"""Ordinary building and curve files give the clean file's damage, or one clear refusal."""

import numpy as np
import pytest
from pyproj import Transformer

from floodmark import InputError

HEAD = "# crs: EPSG:32617\n"
SAME = pytest.approx(800)


def test_the_clean_files_give_the_damage_worked_by_hand(street):
    assert street.model().building_damages(np.full((2, 3), 2.0)) == pytest.approx([200, 600, 0])


def test_buildings_outside_or_on_no_data_are_left_out_with_count_and_value(street):
    # One cell past the east edge would wrap onto the next row; one past the west, onto the last.
    beyond = "d,500301,3600150,home,0,0,70000,house\ne,499999,3600050,home,0,0,20000,house\n"
    street.bed_m[0, 1] = np.nan
    model = street.model(street.buildings + beyond, currency="EUR")
    assert list(model.buildings.ids) == ["a", "c"]
    assert model.damages(np.full((2, 3), 2.0)) == pytest.approx([200])
    assert "Left out, outside the grid: 2 buildings worth €90,000." in model.notes
    assert "Left out, where the terrain has no data: 1 building worth €2,000." in model.notes


def test_all_outside_asks_whether_x_and_y_are_swapped(street):
    with pytest.raises(InputError, match=r"buildings\.csv: every building .* seem to be swapped"):
        street.model(street.buildings.replace("id,x,y", "id,y,x"))


def test_all_on_no_data_stops(street):
    street.bed_m[:] = np.nan
    with pytest.raises(InputError, match="no data"):
        street.model()


def test_unknown_curves_are_listed(street):
    text = street.buildings.replace("2000,shop", "2000,barn").replace("4000,house", "4000,mill")
    with pytest.raises(InputError, match=r"lines 4, 5, column 'curve'.*'barn', 'mill'.*curves.csv"):
        street.model(text)


def test_a_blank_curve_is_refused_unless_there_is_no_value(street):
    assert street.damage(street.buildings.replace("4000,house", "0,")) == SAME
    with pytest.raises(InputError, match="line 5"):
        street.model(street.buildings.replace("4000,house", "4000,"))


@pytest.mark.parametrize(("used", "defined"), [("1.0", "1"), ("1", "1.0"), ("1.00", "1")])
def test_whole_numbers_match_however_they_are_written(street, used, defined):
    buildings = street.buildings.replace("house", used).replace("2000,shop", "2000,2")
    assert street.damage(buildings, street.curves.replace("house,shop", f"{defined},2")) == SAME


@pytest.mark.parametrize(
    ("curves", "keys"),
    [
        ("depth_m,house,shop\n2,0.6,0.9\n0,0,0.1\n1,0.4,0.5\n0,0,0.1\n", {}),
        ("depth_m,house,shop\n0,0,10\n1,40,50\n", {"curve_scale": "percent"}),
        ("depth_m,house (%),shop (%)\n0,0,10\n1,40,50\n", {}),
        ("Depth (cm),house,shop\n0,0,0.1\n100,0.4,0.5\n", {}),
        ("depth,house,shop\n0,0,0.1\n3.28084,0.4,0.5\n", {"curve_depth_unit": "feet"}),
        ("#UNIT=feet\nwater depth,house,shop\n0,0,0.1\n3.28084,0.4,0.5\n", {}),
        ("depth_m,house,shop\n0,0,0.1\n0.25,,0.2\n1,0.4,0.5\n", {}),
        ("depth_m,HOUSE,Shop,remark\n0,0,0.1,checked\n1,0.4,0.5,\n", {}),
        ("depth_m;house;shop\n0;0;0,1\n1;0,4;0,5\n", {}),
        ("curve,depth_m,percent\nshop,1,50\nhouse,0,0\nshop,0,10\nhouse,1,40\n", {}),
        ("curve,depth_m,fraction\nshop,1,.5\nhouse,0,0\nshop,0,.1\nhouse,1,.4\n", {}),
    ],
)
def test_the_same_curves_written_otherwise(street, curves, keys):
    assert street.damage(street.buildings, curves, **keys) == SAME


@pytest.mark.parametrize(
    ("curves", "keys", "message"),
    [
        ("depth_m,house,shop\n0,0,.1\n1,40,.5\n", {}, "line 3, column 'house'.*curve_scale"),
        ("depth_m,house,shop\n0,0,10\n1,140,50\n", {"curve_scale": "percent"}, "whole value"),
        ("depth_m,house,shop\n0,0,.1\n1,.4,.5\n", {"curve_scale": "percent"}, "like fractions"),
        ("depth_m,house,shop\n0,-0.1,.1\n1,.4,.5\n", {}, "line 2.*negative"),
        ("depth_m,house,shop\n0,0,.1\n1,.4,.5\n1,.3,.5\n", {}, "lines 3, 4.*'house' has two"),
        ("depth,house,shop\n0,0,.1\n1,.4,.5\n", {}, "unit of the curves' depth is not stated"),
        ("depth_m,house,shop\n0,0,.1\n", {"curve_depth_unit": "ft"}, "in m, but curve_depth"),
        ("level,house,shop\n0,0,.1\n", {}, "no column of depths"),
    ],
)
def test_curves_that_cannot_be_trusted_stop(street, curves, keys, message):
    with pytest.raises(InputError, match=rf"curves\.csv.*{message}"):
        street.model(street.buildings, curves, **keys)


def test_a_falling_curve_is_used_as_given_with_a_note(street):
    model = street.model(street.buildings, "depth_m,house,shop\n0,0.4,0.1\n1,0,0.5\n")
    assert model.damages(np.full((2, 3), 2.0))[0] == SAME
    assert any("falls" in note and "house" in note for note in model.buildings.notes)


def test_basement_points_are_kept_the_last_value_holds_and_the_dry_lose_nothing(street):
    curves = "depth_m,house,shop\n-4,0.1,0\n0,0.1,0\n2,0.6,0.9\n"
    assert street.damage(street.buildings, curves, level_m=1.25) == pytest.approx(100)
    assert street.damage(street.buildings, curves, level_m=40) == pytest.approx(4800)


def two(columns, first, second):
    rows = f"500050,3600150,1000,house,{first}\n500150,3600150,2000,shop,{second}\n"
    return f"{HEAD}x,y,value,curve,{columns}\n{rows}"


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        (two("ground_m,floor_level_m", "1,1.5", "1.5,1.5"), {}),
        (two("ground_m,floor_m", "1,1.5", "1.5,1.5"), {"floor_above": "datum"}),
        (two("ground_m,floor_m", "1,0.5", "1.5,0"), {"floor_above": "ground"}),
        (two("Ground (ft),Floor height (in)", "3.28084,19.68504", "4.92126,0"), {}),
        (two("ground,floor_height", "3.28084,1.64042", "4.92126,0"), {"height_unit": "ft"}),
        (two("ground_m,floor_height", "1,1.64042", "1.5,0"), {"height_unit": "ft"}),
        (two("floor_height_m", "0.5", "0.5"), {}),
        (two("ground_m (m),floor_height_m (m)", "1,0.5", "1.5,0"), {}),
        (two("ground_m,floor_height_m", "-9999,0.5", ",0.5"), {}),
        (two("ground_m", "1", "1"), {"floor_height_m": 0.5}),
        (
            two("z_m,step_m", "1,0.5", "1.5,0"),
            {"columns": {"ground": "z_m", "floor_height": "step_m"}},
        ),
        (two("floor_level_m,assessed_value", "1.5,9", "1.5,9"), {}),
    ],
)
def test_the_same_heights_written_otherwise(street, table, keys):
    assert street.damage(table, **keys) == pytest.approx(800, rel=1e-5)


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (two("ground,floor_height", "1,0.5", "1.5,0"), {}, "unit of 'floor_height' is not stated"),
        (two("ground_m,floor_m", "1,0.5", "1.5,0"), {}, "above the ground or above the datum"),
        (two("floor_height_m", "0.5", "0"), {"height_unit": "ft"}, "in m, but height_unit"),
        (two("floor_height_m", "0.5", "-9999"), {}, "line 4.*missing"),
        (two("floor_height_m", "0.5", "0"), {"floor_height_m": 1}, "set too"),
        (two("id", "7", "7"), {}, "lines 3, 4.*id 7 is used more than once"),
        (two("id", "7", "8").replace("2000", ""), {}, "line 4, column 'value'.*blank"),
        (two("id", "7", "8").replace("1000", "-1000"), {}, "line 3, column 'value'.*negative"),
        (two("id", "7", "8").replace("1000", "lots"), {}, "line 3, column 'value'.*not a number"),
        (two("id", "7", "8").replace("value", "worth"), {}, "no column of values"),
        (two("id", "7", "8").replace(HEAD, ""), {}, "no coordinate reference system"),
        (two("id", "7", "8"), {"crs": "EPSG:32618"}, "17N.*|18N"),
        (two("id", "7", "8").replace("32617", "4326"), {}, "not a latitude"),
        (two("id", "7", "8"), {"columns": {"grund": "id"}}, "Did you mean 'ground'"),
    ],
)
def test_tables_that_cannot_be_trusted_stop(street, table, keys, message):
    with pytest.raises(InputError, match=rf"buildings\.csv.*({message})"):
        street.model(table, **keys)


def test_longitude_and_latitude_are_reprojected(street):
    move = Transformer.from_crs(32617, 4326, always_xy=True).transform
    table = two("floor_level_m", "1.5", "1.5").replace(HEAD + "x,y", "Longitude,Latitude")
    for x in (500050, 500150):
        table = table.replace(f"{x},3600150", "{:.7f},{:.7f}".format(*move(x, 3600150)))
    assert street.damage(table) == SAME


def test_each_kind_of_value_has_its_own_curve(street):
    table = (
        f"{HEAD}x,y,floor_level_m,structure_value,structure_curve,content_value,content_curve\n"
        "500050,3600150,1.5,1000,house,2000,shop\n500150,3600150,1.5,500,house,,\n"
    )
    assert street.damage(table) == pytest.approx(900)
    with pytest.raises(InputError, match="line 4, column 'content_value'"):
        street.model(table.replace(",,", ",,shop"))


def test_classes_can_choose_the_curves(street):
    table = street.buildings.replace("value,curve", "value,remark")
    assert street.damage(table, curve_ids={"home": "house"}) == SAME


def test_ground_far_from_the_terrain_is_pointed_out(street):
    street.bed_m[:] = -0.3
    assert any("1.8 m above the terrain" in note for note in street.model().notes)
