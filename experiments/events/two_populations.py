"""Does the record's interval hold the true EAD where hurricanes and other storms differ?

python experiments/events/two_populations.py [WORLDS]

Each world has its own rates, tails and dependence, 50 years of hourly sea level and daily rain,
and a list of hurricane dates, of which only the last 40 years are used. Damage is a plain function
of the peak level and the storm's rain, so the true EAD comes from a long run of the generator.
"""

import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from floodmark.events import read_event_set

FIRST_YEAR, YEARS, UNLISTED_YEARS = 1970, 50, 10
FIRST_WORLD = 101  # Worlds 1 to 32 were seen before the interval's rule was settled.
_SLOT_H = 12 * 24  # Storms fall in slots this far apart, so that each stands alone.
_WAVES = ((0.7, 12.4206012), (0.12, 12.0), (0.1, 23.9344697))


@dataclass(frozen=True)
class Population:
    per_year: float
    surge_scale_m: float
    surge_shape: float
    rain_scale_mm: float
    tau: float

    def draw(self, count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        rho = np.sin(np.pi * self.tau / 2)
        ranks = stats.norm.cdf(random.multivariate_normal([0, 0], [[1, rho], [rho, 1]], count))
        surge_m = stats.genpareto.ppf(ranks[:, 0], self.surge_shape, 0.05, self.surge_scale_m)
        return surge_m, stats.expon.ppf(ranks[:, 1], 1, self.rain_scale_mm)


def populations(random: np.random.Generator) -> tuple[Population, Population]:
    """Hurricanes, which are rare, heavy-tailed and wet, and other storms."""
    lows = (0.4, 0.2, 0.0, 35, 0.3), (7, 0.08, -0.15, 12, 0.0)
    highs = (1.2, 0.35, 0.2, 70, 0.6), (11, 0.14, 0.05, 22, 0.25)
    hurricanes, others = (Population(*row) for row in random.uniform(lows, highs))
    return hurricanes, others


def damage(level_m: np.ndarray, rain_mm: np.ndarray) -> np.ndarray:
    """Nothing at any ordinary tide, and all of 1 in a deep flood, as with a depth-damage curve."""
    depth_m = np.maximum(level_m + rain_mm / 400 - 1.15, 0)
    return 1 - np.exp(-((depth_m / 1.5) ** 1.5))


def tide_m(hours: np.ndarray) -> np.ndarray:
    return np.sum([height * np.cos(2 * np.pi * hours / period) for height, period in _WAVES], 0)


def _higher_high_water(starts: np.ndarray) -> np.ndarray:
    """The hour of the highest tide in the day that begins at each of `starts`."""
    return starts + tide_m(starts[:, None] + np.arange(24)).argmax(axis=1)


def true_ead(kinds: tuple[Population, ...], draws: int = 100_000) -> float:
    random = np.random.default_rng(0)
    high_m = np.resize(tide_m(_higher_high_water(24 * np.arange(5000))), draws)
    drawn = [kind.draw(draws, random) for kind in kinds]
    return sum(
        kind.per_year * damage(high_m + surge_m, rain_mm).mean()
        for kind, (surge_m, rain_mm) in zip(kinds, drawn, strict=True)
    )


def write_world(folder: Path, seed: int, years: int = YEARS) -> tuple[Population, Population]:
    """Write the records and study.toml, and return the populations that they came from."""
    random = np.random.default_rng(seed)
    kinds, hours = populations(random), np.arange(years * 8766 // 24 * 24)
    level_m = tide_m(hours) + random.normal(0, 0.01, len(hours))
    rain_mm = np.where(
        random.random(len(hours) // 24) < 0.1, random.exponential(3, len(hours) // 24), 0
    )
    free, near = np.arange(1, len(hours) // _SLOT_H) * _SLOT_H, np.arange(-48, 49)
    peaks = []
    for kind, season in zip(kinds, ((0.45, 0.9), (0, 1)), strict=True):
        open_slots = free[(season[0] <= free / 8766 % 1) & (free / 8766 % 1 < season[1])]
        starts = random.choice(open_slots, random.poisson(kind.per_year * years), replace=False)
        free = np.setdiff1d(free, starts)
        peaks.append(at := _higher_high_water(starts))
        surge_m, rain_mm[at // 24] = kind.draw(len(at), random)
        level_m[at[:, None] + near] += surge_m[:, None] * np.exp(-((near / 9) ** 2) / 2)
    time = pd.Timestamp(FIRST_YEAR, 1, 1, tz="UTC") + pd.to_timedelta(hours, unit="h")
    pd.DataFrame({"time": time, "level_m": level_m.round(3)}).to_parquet(folder / "sea.parquet")
    rain = pd.DataFrame({"date": time[::24].date, "rain_mm": rain_mm.round(1)})
    rain.to_csv(folder / "rain.csv", index=False)
    first = FIRST_YEAR + UNLISTED_YEARS
    pd.DataFrame({"date": time[np.sort(peaks[0])].date}).to_csv(folder / "dates.csv", index=False)
    (folder / "study.toml").write_text(
        "[records]\nsea_level = {file = 'sea.parquet', quality_control = false}\n"
        "rain.file = 'rain.csv'\n"
        "[events]\ncount = 4000\n[events.cyclones]\ndates = 'dates.csv'\n"
        f"years = [{first}, {FIRST_YEAR + years}]\n"
    )
    return kinds


def trial(folder: Path, seed: int) -> dict[str, float]:
    """The estimate and its bounds, each over the true EAD."""
    truth = true_ead(write_world(folder, seed))
    events = read_event_set(folder / "study.toml")

    def loss(catalogue: pd.DataFrame) -> np.ndarray:
        return damage(events.shape.peak_level_m(catalogue), catalogue["rain_mm"].to_numpy())

    low, high = events.ead_record_interval(loss, resamples=50)
    return {"low": low / truth, "ead": events.ead(loss) / truth, "high": high / truth}


if __name__ == "__main__":
    rows, count = [], int(sys.argv[1]) if len(sys.argv) > 1 else 100
    with tempfile.TemporaryDirectory() as scratch:
        for world in range(FIRST_WORLD, FIRST_WORLD + count):
            rows.append(trial(Path(scratch), world))
            print(world, *(f"{name} {ratio:.2f}" for name, ratio in rows[-1].items()), flush=True)
    table = pd.DataFrame(rows)
    print(f"Held in {table.eval('low <= 1 <= high').sum()} of {len(table)} worlds.")
    print("Over the true EAD, in the median:", table.median().round(2).to_dict())
