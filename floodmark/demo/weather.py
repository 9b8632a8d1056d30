"""Invented gauge records, with the features of real ones: tides, a trend, storms and a gap."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.signal import lfilter
from scipy.special import ndtr

from floodmark.arrays import Floats

_HOURS_PER_YEAR = 8766
# Period in hours and amplitude in metres of M2, S2, N2, K1 and O1.
_TIDES = ((12.4206012, 0.6), (12.0, 0.1), (12.6583475, 0.12), (23.9344721, 0.1), (25.8193387, 0.07))
_STORMS_PER_YEAR = 14
_SURGE_RAIN_CORRELATION = 0.45


def hourly_records(years: int, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Sea level in metres and rain in millimetres, hour by hour up to the end of 2024."""
    time = pd.date_range(f"{2025 - years}-01-01", "2024-12-31 23:00", freq="h")
    hours = np.arange(len(time), dtype=float)
    surge_m, rain_mm = _storms(len(time), rng)
    tide_m = sum(
        amplitude * np.cos(2 * np.pi * (hours / period + rng.random()))
        for period, amplitude in _TIDES
    )
    trend_m = 0.003 * (hours - hours[-1]) / _HOURS_PER_YEAR
    noise_m = lfilter([0.011], [1, -0.97], rng.standard_normal(len(time)))
    level_m = tide_m + trend_m + surge_m + noise_m
    outage = len(time) // 3
    level_m[outage : outage + 2000] = np.nan
    stamps = np.char.add(np.datetime_as_string(time.to_numpy(), unit="m"), "Z")
    return (
        pd.DataFrame({"time": stamps, "level_m": level_m.round(3)}),
        pd.DataFrame({"time": stamps, "rain_mm": rain_mm.round(1)}),
    )


def _storms(hours: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Pulses of surge and of rain, whose sizes are exponential and tend to be large together."""
    count = rng.poisson(_STORMS_PER_YEAR * hours / _HOURS_PER_YEAR)
    correlation = [[1, _SURGE_RAIN_CORRELATION], [_SURGE_RAIN_CORRELATION, 1]]
    sizes = -np.log(ndtr(rng.multivariate_normal([0, 0], correlation, count, method="cholesky")))
    surge_m, rain_mm = np.zeros(hours), np.zeros(hours)
    around = np.arange(-72, 73)
    for peak, (surge, rain) in zip(rng.integers(72, hours - 73, count), sizes, strict=True):
        surge_m[peak + around] += 0.17 * surge * _bell(around, rng.uniform(6, 12))
        shower = _bell(around - rng.normal(-2, 3), rng.uniform(1.5, 4))
        rain_mm[peak + around] += 24 * rain * shower / shower.sum()
    drizzle_mm = rng.exponential(1.2, hours) * (rng.random(hours) < 0.04)
    return surge_m, rain_mm + drizzle_mm


def _bell(hours: NDArray[np.number], width_h: float) -> Floats:
    return np.exp(-0.5 * (hours / width_h) ** 2)
