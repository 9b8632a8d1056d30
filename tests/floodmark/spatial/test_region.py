import numpy as np
import pandas as pd
import pytest
from scipy import stats

from floodmark import InputError
from floodmark.spatial import fit_region
from floodmark.spatial.dependence import fit_dependence
from floodmark.spatial.diagnostics import residual_test
from floodmark.spatial.tail_dependence import joint_tail_fractions, spearman_matrix
from floodmark.stats.scales import SCALES


def hundred_a_year(values):
    days = (np.arange(len(values)) * 3.6525).round().astype("timedelta64[D]")
    return pd.DataFrame(values, pd.DatetimeIndex(np.datetime64("1800-01-01") + days))


def test_event_rates_of_two_sites():
    values = np.random.default_rng(0).gumbel(size=(20_000, 2))
    options = {"events": "given", "event_quantile": 0.99, "simulation": "extremes"}
    free = fit_region(hundred_a_year(values), **options)
    assert free.floods_per_year == pytest.approx(1.99, abs=0.02)
    assert fit_region(
        hundred_a_year(values[:, [0, 0]]), **options
    ).floods_per_year == pytest.approx(1, abs=0.001)
    for dependence, rate in (("independent", 1.99), ("full", 1)):
        catalogue = free.simulate(3000, dependence=dependence)
        assert catalogue.events_per_year == pytest.approx(rate, abs=0.006)
    counts = np.bincount(free.simulate(20_000).year)[1:]
    assert (counts.mean(), counts.var()) == pytest.approx((1.99, 1.99), abs=0.07)


@pytest.mark.parametrize("options", [{}, {"site_choice": "observed"}, {"margins": "gumbel"}])
def test_a_known_distribution_is_found_through_gaps(options):
    shape = 0.6 + 0.4 * np.eye(5)
    truth = stats.multivariate_t(shape=shape, df=4).rvs(60_000, random_state=0)
    truth = stats.gumbel_r.ppf(stats.t.cdf(truth, 4))
    seen = truth[:6000].copy()
    seen[:3000, 0] = seen[4500:, 1] = np.nan
    model = fit_region(
        hundred_a_year(seen), event_quantile=0.95, dependence_quantile=0.9, **options
    )
    catalogue = model.simulate(400)
    assert np.abs(spearman_matrix(catalogue.values) - spearman_matrix(truth)).mean() < 0.03
    errors = joint_tail_fractions(catalogue.values, 0.98) - joint_tail_fractions(truth, 0.98)
    assert np.abs(errors).mean() < 0.05
    np.testing.assert_allclose(catalogue.return_levels(10), stats.gumbel_r.isf(0.001), rtol=0.12)


@pytest.mark.parametrize("events", ["windows", "daily", "blocks"])
def test_every_kind_of_event_gives_the_annual_floods_of_the_record(flows, events):
    catalogue = fit_region(flows, events=events).simulate(1000)
    simulated = catalogue.frame().groupby("year").max().mean()
    np.testing.assert_allclose(simulated, flows.groupby(flows.index.year).max().mean(), rtol=0.1)


def test_gaps_do_not_lower_the_rate_of_events(flows):
    holed = flows[(flows.index.year < 1990) | (flows.index.year > 1999)]
    assert fit_region(holed).rows.per_year == pytest.approx(
        fit_region(flows).rows.per_year, rel=0.03
    )


def test_resampled_years_are_whole_and_lags_do_not_cross_them(flows):
    rows = fit_region(flows, events="daily", lags=2).rows.resampled(np.random.default_rng(0))
    seen = np.isfinite(rows.values).all(axis=1)
    starts = rows.dates[np.flatnonzero(np.diff(seen, prepend=False) & seen)]
    assert len(starts) == 31 and (~seen).sum() == 62
    assert {str(day)[5:] for day in starts if day != np.datetime64("1980-01-01")} == {"08-01"}
    np.testing.assert_array_equal(rows.values[seen], flows.loc[rows.dates[seen]])


def test_the_residual_test_sees_a_threshold_that_is_too_low():
    random = np.random.default_rng(0)
    x = 1 + random.exponential(size=900)
    noise = random.normal(size=len(x))
    sound, bent = (
        residual_test(fit_dependence(np.column_stack([x, y]), 0, 1, SCALES["laplace"]), random)
        for y in (0.5 * x + noise, 0.5 * x + noise + np.sin(3 * x))
    )
    assert bent <= 0.01 < 0.05 < sound


def test_records_that_never_overlap_stop_with_both_spans(flows):
    apart = flows.copy()
    apart.loc["1995":, "A"] = apart.loc[:"1996", "B"] = np.nan
    with pytest.raises(InputError, match=r"'B' \(199[67].*'A' \(1980"):
        fit_region(apart)


def test_a_setting_that_would_be_ignored_is_refused(flows):
    with pytest.raises(InputError, match='events = "daily"'):
        fit_region(flows, lags=2)
