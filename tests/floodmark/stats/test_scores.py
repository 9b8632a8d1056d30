import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

from floodmark.forecast import extent_scores, series_scores


def test_the_worked_example():
    scores = series_scores([1, 2, 3, 5, 9], [1, 2, 3, 4, np.nan])
    assert scores == pytest.approx({"count": 4, "nse": 0.8, "rmse": 0.5, "bias": 0.25})


@given(st.lists(st.tuples(st.booleans(), st.booleans()), max_size=40))
def test_extent_scores_match_scikit_learn(pairs):
    simulated, observed = np.array([(True, True), *pairs]).T
    scores = extent_scores(simulated, observed)
    assert scores["hit_rate"] == pytest.approx(metrics.recall_score(observed, simulated))
    precision = metrics.precision_score(observed, simulated)
    assert scores["false_alarm_ratio"] == pytest.approx(1 - precision)
    jaccard = metrics.jaccard_score(observed, simulated)
    assert scores["critical_success_index"] == pytest.approx(jaccard)
    assert scores["bias"] == pytest.approx(simulated.sum() / observed.sum())


def test_what_is_undefined_is_none():
    assert series_scores([1, 2], [0.1, 0.1])["nse"] is None
    assert series_scores([], [])["rmse"] is None
    assert extent_scores([0, 0], [0, 0])["critical_success_index"] is None
    with pytest.raises(ValueError, match="threshold"):
        extent_scores([0.4], [1])
