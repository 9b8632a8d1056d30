import json
from dataclasses import replace

import pandas as pd
import pytest
from scipy import stats

from floodmark import InputError
from floodmark.compare import CASES, compare, write_benchmark
from floodmark.compare.benchmark.coast import Coast
from floodmark.compare.benchmark.storms import storms
from floodmark.compare.damage_table import read_damage_table
from floodmark.compare.methods import chosen_methods, identity


def test_a_table_is_simulated_and_compared_on_with_another_librarys_model(tmp_path):
    (path,) = write_benchmark(tmp_path, ["smooth_12"], events=30, quiet=True).values()
    table = pd.read_csv(path)
    assert (table["total"] == table[["coastal", "inland", "polder"]].sum(axis=1)).all()
    assert json.loads(path.with_suffix(".json").read_text())["role"] == "tune"
    assert read_damage_table(path, ["total"], None, None).drivers == CASES["smooth_12"].drivers
    methods = ["sklearn.linear_model:Ridge"]
    found = compare(path, outputs=["total"], methods=methods, seeds=1, out=tmp_path / "out")
    assert found.summary().loc[("total", methods[0]), "runs"] == 24


def test_the_weights_restore_the_storms_distribution():
    drawn = storms(CASES["wall_12"], 6000)
    assert drawn["weight"].max() > 1000 * drawn["weight"].min()
    for level_m in (0.1, 0.6):
        chance = drawn["weight"] @ (drawn["surge_m"] > level_m)
        assert chance == pytest.approx(stats.gumbel_r(0.03, 0.11).sf(level_m), rel=0.1)


def test_a_wall_shields_the_polder_until_it_breaches():
    case = CASES["breach_3"]
    storm = storms(case, 1).iloc[0].to_dict() | {"rain_mm_h": 0, "surge_m": 0.5}

    def polder(wall, sea_m):
        coast = Coast(replace(case, wall=wall))
        return coast.damages(coast.depths_m(storm | {"tide_m": sea_m - 0.5}))[2]

    assert polder("breaches", 1.4) == polder("holds", 1.4) == 0 < polder("none", 1.4)
    assert polder("breaches", 1.5) > 1e6 + 10 * polder("holds", 1.5)


@pytest.mark.parametrize(
    ("options", "message"), [({"cases": ["wal_3"]}, "wall_3"), ({"events": 0}, "from 10")]
)
def test_bad_options_are_named(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        write_benchmark(tmp_path, **options)


def test_a_method_comes_from_a_file_and_is_known_by_its_settings(tmp_path):
    source = "from sklearn.svm import SVR\nA, B, C = SVR(), SVR(), SVR(C=3)\nD = 5\n"
    (tmp_path / "mine.py").write_text(source)
    methods = chosen_methods([f"{tmp_path / 'mine.py'}:{name}" for name in "ABC"])
    first, same, other = map(identity, methods.values())
    assert first == same != other
    for address in (
        f"{tmp_path / 'mine.py'}:D",
        "numpy:nothing",
        "no_such_module:X",
        "numpy:ndarray",
    ):
        with pytest.raises(InputError, match="py:METHOD"):
            chosen_methods([address])
