from dataclasses import replace

import numpy as np
import pytest

from floodmark.periods import RETURN_PERIODS_YEARS
from floodmark.report.study_map import building_levels
from floodmark.report.water_levels import gauge_levels, hazards


def once_in(years, sizes, rates):
    return max(size for size in sizes if rates[sizes >= size].sum() >= 1 / years)


def test_the_sea_level_is_that_of_the_storms_own_forcing_even_below_the_datum(planned):
    beach, found = planned
    events = replace(found.events, shape=replace(found.events.shape, mean_sea_level_m=-3.0))
    peaks_m = np.array([events.storm(row).level_m.max() for _, row in events.catalogue.iterrows()])
    sea, rain = hazards(events, found.resamples)
    for at, years in enumerate(RETURN_PERIODS_YEARS[:6]):
        assert sea.size[at] == pytest.approx(once_in(years, peaks_m, beach.rates), abs=1e-6)
        assert rain.size[at] == pytest.approx(once_in(years, beach.events.rain_mm, beach.rates))
    # The highest sea of this catalogue comes once in 380 years, and there is no record to resample.
    assert np.isnan(sea.size[-1])
    assert sea.band is None


def test_a_bath_has_the_seas_level_at_each_wet_gauge_and_building(planned):
    beach, found = planned
    sea_m = once_in(10, beach.events.surge_m + beach.events.tide_m, beach.rates)
    model = replace(
        found.model, domain=replace(found.model.domain, gauges={"quay": 60, "hill": 17})
    )
    levels = gauge_levels(model, {10: found.plan.maps.depth_m[10]})
    assert levels["quay"] == pytest.approx([sea_m], abs=0.03)
    assert np.isnan(levels["hill"]).all()
    at_m = building_levels(found, found.plan.maps.depth_m)["level_10y_m"]
    assert at_m[42] == pytest.approx(sea_m, abs=0.03)
    assert np.isnan(at_m[17])
