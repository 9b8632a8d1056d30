import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from floodmark.events.forcing import PULSE_AREA, PULSE_HALF_WIDTH, StormShape, pulse

SHAPE = StormShape(typical={}, mean_sea_level_m=0.2, low_tide_m=-0.8, base_flow_m3_s=100)


@given(
    st.fixed_dictionaries(
        {
            "surge_m": st.floats(-0.3, 4),
            "tide_m": st.floats(0.4, 1.4),
            "rain_mm": st.floats(0, 600),
            "rain_duration_h": st.floats(0, 100),
            "surge_duration_h": st.floats(20, 300),
            "rain_lag_h": st.floats(-36, 36),
            "river_m3_s": st.floats(0, 5000),
            "river_duration_h": st.floats(5, 500),
        }
    )
)
def test_a_storm_has_its_peaks_and_all_its_rain_and_no_jumps(event):
    storm = SHAPE.storm(event)
    assert storm.time_s[0] == 0
    assert set(np.diff(storm.time_s)) == {600}
    assert storm.level_m.max() == pytest.approx(0.2 + event["tide_m"] + event["surge_m"])
    assert storm.level_m[0] <= 0.2
    assert np.abs(np.diff(storm.level_m)).max() < 0.05 * np.ptp(storm.level_m) + 0.05
    assert storm.river_m3_s.max() == pytest.approx(event["river_m3_s"])
    assert np.trapezoid(storm.rain_mm_h, storm.time_s) / 3600 == pytest.approx(event["rain_mm"])
    assert storm.rain_mm_h.min() >= 0
    assert storm.rain_mm_h[[0, -1]] == pytest.approx(0, abs=1e-6)


def test_the_constants_describe_the_pulse():
    time_h = np.linspace(-10, 10, 200_001)
    assert np.trapezoid(pulse(time_h, 10), time_h) == pytest.approx(10 * PULSE_AREA)
    assert np.ptp(time_h[pulse(time_h, 10) > 0.5]) == pytest.approx(10 * PULSE_HALF_WIDTH, 1e-3)


def test_rain_lags_high_water_and_a_usual_storm_lasts_a_day():
    event = {"surge_m": 1, "tide_m": 1, "surge_duration_h": 60, "rain_duration_h": 24}
    storm = SHAPE.storm(event | {"rain_mm_h": 20, "rain_lag_h": -5})
    assert storm.time_s[storm.rain_mm_h.argmax()] - storm.time_s[storm.level_m.argmax()] == -18_000
    assert storm.rain_mm_h.max() == pytest.approx(20, rel=1e-3)
    assert storm.time_s[-1] == 24 * 3600
