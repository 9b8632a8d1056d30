import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from floodmark.errors import InputError
from floodmark.model.dams import likely_dams

RIVER = """\
[[boundary]]
type = "discharge"
edge = "north"
between = [500080, 500120]
discharge_m3_s = 20
[[boundary]]
type = "outflow"
edge = "south"
"""


def river(deck):
    land_m = np.full((20, 20), 2.0)
    land_m[:, 8:12] = 0
    if deck:  # a road and its bridge, as lidar sees them
        land_m[10] = 2.5
    return land_m


def test_a_bridge_deck_is_named_as_a_likely_dam(site):
    assert "dam" not in " ".join(site.model(river(False), RIVER).notes)
    model = site.model(river(True), RIVER)
    assert "y = 3500095 (2.5 m high)" in " ".join(model.notes)
    assert model.flood(model.forcing).peak_depth_m[:10, :8].max() > 0.5


@pytest.mark.parametrize(
    "cut",
    [
        "line = [[500100, 3500115], [500100, 3500075]]\nwidth_m = 40",
        "line = [[500080, 3500095], [500120, 3500095]]\nwidth_m = 10\ndeck = true",
        'line = "culverts.geojson"\nwidth_m = "span"\nlevel_m = "invert"',
    ],
)
def test_a_cut_opens_the_bridge(site, cut):
    line = [[500100, 3500105], [500100, 3500085]]
    site.shapes("culverts.geojson", "LineString", [line], span=[39.0], invert=[0.0])
    model = site.model(river(True), f"{RIVER}[[cut]]\n{cut}\n")
    assert "dam" not in " ".join(model.notes)
    np.testing.assert_array_equal(model.domain.bed_m[10], [2.5] * 8 + [0] * 4 + [2.5] * 8)
    assert not model.flood(model.forcing).peak_depth_m[:, :8].any()


def test_a_thin_slanting_cut_passes_water(site):
    bed_m = np.zeros((20, 20))
    bed_m[8:12] = 3
    tables = f"{RIVER}[[cut]]\nline = [[500052, 3500135], [500133, 3500065]]\n"
    assert site.flood(bed_m, tables, seconds=900).peak_depth_m[12:].max() > 0.05


@pytest.mark.parametrize(
    ("line", "message"),
    [("[[500010, 3500190], [500010, 3500150]]", "lowers no ground"), ("[[0, 0], [9, 9]]", "ends")],
)
def test_a_cut_that_does_nothing_is_refused(site, line, message):
    with pytest.raises(InputError, match=message):
        site.model(river(True), f"[[cut]]\nline = {line}\n")


@pytest.mark.parametrize("degrees", [0, 20, 45, 75])
def test_a_dam_is_found_at_any_angle_and_a_levee_is_none(degrees):
    y, x = 5.0 * (np.indices((100, 100)) - 50)
    turn = np.radians(degrees)
    along, across = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
    bed_m = gaussian_filter(np.random.default_rng(0).normal(size=x.shape), 2) - 0.002 * along
    bed_m += 2 * (np.abs(across - 40) < 8) - 2.5 * (np.abs(across) < 12)
    assert not len(likely_dams(bed_m, 5)[0])
    cells, heights_m = likely_dams(np.where(np.abs(along) < 8, np.maximum(bed_m, 0.5), bed_m), 5)
    assert np.hypot(x.flat[cells], y.flat[cells]).max() < 20
    assert heights_m == pytest.approx([3], abs=0.5)
