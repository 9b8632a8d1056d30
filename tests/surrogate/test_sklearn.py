import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import surrogate
from surrogate.sklearn import PartitionedGPRegressor, TreedGPRegressor, WarpedGPRegressor

SHORT_CHAIN = TreedGPRegressor(rounds=40, burn_in=20, kept=4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("estimator", [WarpedGPRegressor(), PartitionedGPRegressor(), SHORT_CHAIN])
def test_scikit_learns_own_checks_pass(estimator):
    check_estimator(estimator)


@pytest.mark.parametrize("estimator", [WarpedGPRegressor(), SHORT_CHAIN])
def test_a_pipeline_cross_validates_and_knows_its_error(events, damage, estimator):
    points, values = events[:60], damage(events)[:, 0]
    pipeline = make_pipeline(StandardScaler(), estimator)
    assert cross_val_score(pipeline, points, values[:60], cv=3).min() > 0.8
    mean, sd = pipeline.fit(points, values[:60]).predict(events, return_std=True)
    assert mean == pytest.approx(pipeline.predict(events), abs=1e-6 * values.std())
    assert np.mean(np.abs(mean - values) <= 3 * sd + 1) > 0.85
    assert np.median(sd) < 0.3 * values.std()


def test_a_search_chooses_to_split_at_a_jump(events, damage):
    points = events[:90]
    values = damage(points)[:, 0] + 3e7 * (points[:, 0] + points[:, 1] > 1.35)
    grid, scoring = {"max_depth": [0, 1]}, "neg_mean_absolute_error"
    search = GridSearchCV(PartitionedGPRegressor(), grid, cv=3, scoring=scoring)
    assert search.fit(points, values).best_params_ == {"max_depth": 1}


def test_any_regressor_is_a_model(events):
    def quadratic(points):
        return points[:, 0] * points[:, 2] + points[:, 1] ** 2

    method = surrogate.Method(model=make_pipeline(PolynomialFeatures(), Ridge(1e-9)))
    learned = surrogate.learn(quadratic, events, method=method, max_runs=20, batch=10)
    assert learned.prediction[:, 0] == pytest.approx(quadratic(events), rel=1e-3)


def test_a_forest_repeats_with_its_seed(events, damage):
    first, second = (
        surrogate.fit(events, range(60), damage(events[:60]), method="forest") for _ in range(2)
    )
    assert (first.interval() == second.interval()).all()
    assert first.interval()[0] < damage(events).mean() < first.interval()[1]
