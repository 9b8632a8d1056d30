import numpy as np
import pytest

FLAT = np.full((2, 3), 2.0)


def test_a_film_on_a_high_cell_does_not_drown_its_low_building(street):
    street.bed_m[0, 0] = 1.95
    model = street.model(min_depth_m=0.1)
    assert model.building_damages(FLAT) == pytest.approx([0, 600, 0])
    assert model.building_damages(FLAT + 0.1)[0] == pytest.approx(240)
    assert street.damage(min_depth_m=0) == pytest.approx(800)
    assert any("Thin-film" in note and "1 building worth 1,000" in note for note in model.notes)


@pytest.mark.parametrize(
    ("rule", "storm", "calm"), [("excess", 40, 0), ("exclude", 0, 0), ("keep", 200, 160)]
)
def test_the_tide_rule(street, rule, storm, calm):
    tide_m = np.array([[1.9, np.nan, np.nan], [np.nan] * 3])
    plain = street.model(tide_rule=rule)
    model = plain.allowing_for_tide(tide_m)
    assert model.building_damages(FLAT) == pytest.approx([storm, 600, 0])
    assert model.damages(tide_m) == pytest.approx([calm])
    assert "reaches 1 building worth 1,000, where the curves give 160" in model.notes[-1]
    assert plain.damages(FLAT) == pytest.approx([800])


def test_levels_on_another_grid_are_refused(street):
    with pytest.raises(ValueError, match="shape"):
        street.model().damages(np.zeros((3, 2)))
