import json
from pathlib import Path

import numpy as np
import pytest

import surrogate


def rewrite(path, change):
    with np.load(path) as archive:
        arrays = dict(archive)
    text = change(arrays["outline"].tobytes().decode())
    np.savez(path, **arrays | {"outline": np.frombuffer(text.encode(), np.uint8)})


@pytest.fixture
def saved(tmp_path, events, damage):
    surrogate.fit(events, range(20), damage(events[:20])).save(tmp_path / "model.npz")
    return tmp_path / "model.npz"


@pytest.mark.parametrize(
    "options",
    [{"method": name} for name in surrogate.METHODS if name not in ("botorch-ipv", "forest")]
    + [{"audit": 5}, {"coarse_cost": 0.2}],
    ids=str,
)
def test_a_loaded_surrogate_predicts_the_same(tmp_path, events, damage, options):
    def simulate(points):
        wall = 5e7 * (points[:, :1] + points[:, 1:2] > 1.4)
        return np.hstack([damage(points) + wall, 0 * wall])

    coarse = simulate if "coarse_cost" in options else None
    learned = surrogate.learn(
        simulate, events[:150], max_runs=22, batch=22, coarse=coarse, **options
    )
    learned.save(tmp_path / "model")
    loaded = surrogate.load(tmp_path / "model")
    assert loaded.predict(events) == pytest.approx(learned.predict(events), rel=1e-7, abs=1e-3)
    assert loaded.predict(events)[:, 0].any()
    assert [path.name for path in tmp_path.iterdir()] == ["model"]


def test_outside_marks_points_beyond_the_runs(saved, events):
    points = np.vstack([events[:20], [[5.0, 0.8, 3.0], [0.4, -1.0, 3.0]]])
    assert surrogate.load(saved).outside(points).tolist() == [False] * 20 + [True, True]


def test_a_newer_format_is_refused(saved):
    rewrite(saved, lambda text: json.dumps(json.loads(text) | {"format": 3}))
    with pytest.raises(ValueError, match="format 3, which is newer"):
        surrogate.load(saved)


def test_only_listed_kinds_are_built(saved):
    rewrite(saved, lambda text: text.replace('"Warp"', '"Path"'))
    with pytest.raises(ValueError, match="not a saved surrogate"):
        surrogate.load(saved)


@pytest.mark.parametrize("keep", [0, 40, -40])
def test_a_file_cut_short_is_refused(saved, keep):
    saved.write_bytes(saved.read_bytes()[:keep])
    with pytest.raises(ValueError, match="damaged"):
        surrogate.load(saved)


def test_a_file_of_the_first_format_still_predicts_what_it_did():
    """It holds one fit of each kind to x + y, plus 5 where that is over 1."""
    loaded = surrogate.load(Path(__file__).with_name("format_1.npz"))
    expected = [6.29648, 6.44185, 6.3, 6.28222, 6.21552, 1.0, 5.39389, 6.51628]
    assert loaded.predict([[0.7, 0.6]])[0] == pytest.approx(expected, rel=1e-5)
