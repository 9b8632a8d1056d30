import numpy as np
import pytest

import floodmark
from floodmark.errors import InputError
from floodmark.model.adjustments import with_drainage, with_roughness

SEA = '[[boundary]]\ntype = "level"\nedge = "south"\nlevel_m = {}\n'
RAIN = "[rain]\nmm_per_hour = 50\n"
STORM = "rain_mm,rate_per_year\n200,0.1\n"


def polder():
    """From the north: a canal, a town at 2 m, a dike and the sea."""
    return np.repeat([0.0, 2, 4, -2], [4, 11, 1, 4])[:, None] * np.ones(20)


def run(site, tables=""):
    return floodmark.run(site.study(STORM, tables), site.folder / "out", report=False, quiet=True)


def test_a_study_keeps_the_initial_level_where_the_sea_does_not_reach(site):
    site.raster("start.tif", np.select([polder() == 0, polder() < 0], [2.0, 0.0], np.nan))
    eads = []
    for edge in (SEA.format(0.0), ""):
        site.model(polder(), edge, 'manning = 0.03\ninitial_level = "start.tif"')
        eads.append(run(site).ead)
    # 200 mm, and half of what falls on the dike, against a curve of 40% a metre.
    assert eads == pytest.approx([0.1 * 1e6 * 0.4 * 0.2 * 15.5 / 15] * 2, rel=0.01)


def test_rain_on_a_town_without_drains_gets_a_warning_until_it_has_some(site):
    site.model(np.maximum(polder(), np.where(np.arange(20) < 4, 2, -9)[:, None]), SEA.format(0.0))
    bare, drained = run(site), run(site, "[model.drainage]\nmm_per_hour = 10\n")
    assert "no drainage" in " ".join(bare.warnings)
    assert "no drainage" not in " ".join(drained.warnings)
    assert drained.ead < 0.7 * bare.ead


@pytest.mark.parametrize(("sea_m", "share"), [(-1, 1), (0, 1), (1.5, 0.5), (2.5, 0)])
def test_drains_lose_their_capacity_as_the_sea_rises(site, sea_m, share):
    bed_m = np.where(polder() == 0, 2, polder())
    locked = "[drainage]\nmm_per_hour = 20\ntide_locked = true\n"
    from_file = site.model(bed_m, SEA.format(sea_m) + RAIN + locked)
    added = with_drainage(site.model(bed_m, SEA.format(sea_m) + RAIN), 20)
    for model in (from_file, added):
        left_mm = 1000 * model.flood(model.forcing).final_depth_m[:15].mean()
        assert left_mm == pytest.approx(50 * 15.5 / 15 - 20 * share, abs=0.8)


def test_locked_drains_need_a_sea(site):
    with pytest.raises(InputError, match="no level boundary"):
        site.model(polder(), "[drainage]\nmm_per_hour = 20\ntide_locked = true\n")
    with pytest.raises(InputError, match="no level boundary"):
        with_drainage(site.model(polder()), 20, tide_locked=True)


def test_roughness_deepens_a_sheet_of_rain_by_mannings_law(site):
    bed_m = np.tile(-0.1 * np.arange(20.0), (3, 1))
    model = site.model(bed_m, RAIN + '[[boundary]]\ntype = "outflow"\nedge = "east"\n')
    depths_m = [
        with_roughness(model, factor).flood(model.forcing).final_depth_m[1, 10] for factor in (1, 2)
    ]
    assert depths_m[1] / depths_m[0] == pytest.approx(2**0.6, rel=0.02)
