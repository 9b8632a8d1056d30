"""Each of a reviewer's checks, on a shore with that one fault."""

import numpy as np
import pytest


def warned(shore, floor_m):
    x, y = shore.grid.centres(np.arange(60))
    shore.write("buildings", x=x, y=y, floor_height_m=floor_m, value=2e5, curve="house")
    return shore.run().warnings


def test_a_sound_study_has_no_warning(shore):
    assert warned(shore, shore.floor_m) == ()


def test_floors_of_one_height_are_a_default(shore):
    (warning,) = warned(shore, np.r_[np.full(50, 0.5), shore.floor_m[50:]])
    assert warning.startswith("52 of the 60 floors are 0.50 m above the ground")


def test_a_building_that_loses_much_of_its_value_each_year_is_named(shore):
    floor_m = shore.floor_m + 0.5
    floor_m[10] = 0.0
    share = 2 * (0.3 * (shore.catalogue_m - shore.bed_m.flat[10]).clip(0, 2)).mean()
    (warning,) = warned(shore, floor_m)
    assert "comes from 1 building" in warning
    loses = int(warning.partition("building 11 loses ")[2].partition("%")[0])
    assert loses == pytest.approx(100 * share, rel=0.1)  # from an emulator of 16 runs


def test_a_building_in_the_sea_is_named(shore):
    shore.calm_m = 1.2
    try:
        found = warned(shore, np.r_[-0.1, shore.floor_m[1:]])
    finally:
        del shore.calm_m
    (warning,) = (text for text in found if text.startswith("Water stands at"))
    assert "positions and floors: 1" in warning


def test_an_ead_that_rests_on_rare_floods_is_above_the_ten_year_loss(shore):
    (warning,) = warned(shore, shore.floor_m + 0.8)
    assert "is above the 10-year loss" in warning
    assert "floods rarer than that" in warning
