"""Generate gauge records from a known model, and see whether floodmark finds that model again.

python experiments/events/known_model.py
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from floodmark.events import EventSet, read_event_set

SURGES_PER_YEAR, RAIN_STORMS_PER_YEAR = 3.0, 2.0
SURGE_M = stats.genpareto(0.1, loc=0.3, scale=0.12)
RAIN_WITH_SURGE_MM = stats.expon(scale=20)
RAIN_ALONE_MM = stats.expon(loc=50, scale=20)
TAU = 0.5
RISE_M_PER_YEAR = 0.004
_SLOT_H = 12 * 24  # Storms fall in slots this far apart, so that each stands alone.


def make_records(years: int, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Hourly `level_m` and `rain_mm` by `time`, and the storms that were put into them."""
    random = np.random.default_rng(seed)
    hours = np.arange(years * 8766)
    waves = ((0.7, 12.4206012), (0.12, 12.0), (0.1, 23.9344697))
    tide_m = sum(height * np.cos(2 * np.pi * hours / period) for height, period in waves)
    level_m = tide_m + RISE_M_PER_YEAR * hours / 8766 + random.normal(0, 0.005, len(hours))
    rain_mm = np.where(random.random(len(hours)) < 0.002, random.exponential(3, len(hours)), 0)

    counts = random.poisson([SURGES_PER_YEAR * years, RAIN_STORMS_PER_YEAR * years])
    slots = random.choice(np.arange(1, len(hours) // _SLOT_H), counts.sum(), replace=False)
    rho = np.sin(np.pi * TAU / 2)
    ranks = stats.norm.cdf(random.multivariate_normal([0, 0], [[1, rho], [rho, 1]], counts[0]))
    alone_mm = RAIN_ALONE_MM.rvs(counts[1], random_state=random)
    storms = pd.DataFrame(
        {
            "hour": [start + tide_m[start : start + 13].argmax() for start in slots * _SLOT_H],
            "surge_m": np.append(SURGE_M.ppf(ranks[:, 0]), np.zeros(counts[1])),
            "rain_mm": np.append(RAIN_WITH_SURGE_MM.ppf(ranks[:, 1]), alone_mm),
        }
    ).sort_values("hour", ignore_index=True)
    near = np.arange(-48, 49)
    for hour, surge_m, depth_mm in storms.itertuples(index=False):
        level_m[hour + near] += surge_m * np.exp(-((near / 12) ** 2) / 2)
        rain_mm[hour + np.arange(-2, 3)] += depth_mm * np.array([0.1, 0.2, 0.4, 0.2, 0.1])
    time = pd.Timestamp("1990-01-01") + pd.to_timedelta(hours, unit="h")
    records = pd.DataFrame({"time": time, "level_m": level_m.round(3), "rain_mm": rain_mm.round(1)})
    return records, storms


def _fit(folder: Path, years: int, seed: int, more: str = "") -> EventSet:
    make_records(years, seed)[0].to_parquet(folder / "records.parquet")
    (folder / "study.toml").write_text(f'[records.sea_level]\nfile = "records.parquet"\n{more}')
    return read_event_set(folder / "study.toml")


def recover(folder: Path, years: int = 200) -> dict[str, tuple[float, float]]:
    """The true and the fitted value of each parameter, from one long record."""
    more = '[records.rain]\nfile = "records.parquet"\n'
    more += (
        '[events]\nthreshold_m = 0.3\nrain_threshold_mm = 50\ntail = "gpd"\nsampling = "threshold"'
    )
    events = _fit(folder, years, 0, more)
    margins = events.summary()["margins"]
    surges = events.catalogue[events.catalogue["trigger"].str.contains("surge")]
    return {
        "events a year": (SURGES_PER_YEAR + RAIN_STORMS_PER_YEAR, events.events_per_year),
        "surge scale": (SURGE_M.kwds["scale"], margins["surge_m"]["tail"]["scale"]),
        "surge shape": (SURGE_M.args[0], margins["surge_m"]["tail"]["shape"]),
        "rain scale": (RAIN_ALONE_MM.std(), margins["rain_mm"]["tail"]["scale"]),
        "rain shape": (0.0, margins["rain_mm"]["tail"]["shape"]),
        "tau": (TAU, surges["surge_m"].corr(surges["rain_mm"], method="kendall")),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name, (true, fitted) in recover(Path(scratch)).items():
            print(f"{name}: true {true:.3f}, fitted {fitted:.3f}", flush=True)
