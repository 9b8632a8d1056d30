"""The built-in tables, against figures and copies that others typed."""

import numpy as np
import pytest

from floodmark.formats.built_in import CURVES
from floodmark.formats.exposure.curves import read_curves

FEET = 0.3048


def at(library, name, kind, depth_m):
    curve = library.find(name, kind)
    return np.interp(depth_m, curve.depth_m, curve.fraction)


@pytest.mark.parametrize("name", ["usace", "jrc"])
def test_no_curve_falls(name):
    assert not [key for key, curve in read_curves([CURVES[name]]).curves.items() if curve.falls]


def test_a_one_storey_house_loses_what_the_corps_memorandum_says():
    usace, depth_m = read_curves([CURVES["usace"]]), FEET * np.array([-1, 0, 1, 4, 16])
    structure, contents = (at(usace, "RES1-1SNB", k, depth_m) for k in ("structure", "content"))
    assert 100 * structure == pytest.approx([2.5, 13.4, 23.3, 47.1, 80.7])
    # The memorandum's are shares of the structure's value, which is twice that of the contents.
    assert 50 * contents == pytest.approx([2.4, 8.1, 13.3, 25.7, 40.0])


def test_every_occupancy_in_charleston_has_its_two_curves(data):
    import pandas as pd

    table = pd.read_csv(data / "charleston/buildings/exposure/exposure.csv")
    usace = read_curves([CURVES["usace"]])
    for name in table["Secondary Object Type"].unique():
        assert usace.find(name, "structure") is not usace.find(name, "content") is not None


def test_the_jrc_curves_are_those_of_deltares_copy(data):
    ours = read_curves([CURVES["jrc"]])
    theirs = read_curves([data / "damage_curves/jrc/JRC_damage_functions.csv"])
    # That copy moves North America's to start at zero, and has commercial curves for industry.
    for name, curve in ours.curves.items():
        if "industrial" not in name and "north" not in name:
            expected = at(theirs, name, "total", curve.depth_m[1:])
            assert curve.fraction[1:] == pytest.approx(expected, abs=0.005), name


@pytest.mark.parametrize(
    ("name", "fractions"),
    [
        ("north america residential", (0.202, 0.583, 0.854)),
        ("north america commercial", (0.018, 0.374, 0.687)),
        ("north america industrial", (0.026, 0.511, 0.86)),
        ("africa industrial", (0, 0.247, 0.685)),
        ("asia industrial", (0, 0.482, 0.857)),
        ("europe industrial", (0, 0.27, 0.7)),
        ("south america industrial", (0, 0.889, 1)),
    ],
)
def test_the_other_jrc_curves_are_as_climada_has_them(name, fractions):
    jrc = read_curves([CURVES["jrc"]])
    assert at(jrc, name, "total", [0, 1, 3]) == pytest.approx(fractions, abs=0.0051)
