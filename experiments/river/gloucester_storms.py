"""200,000 storms from Gloucester City's hourly rain, checked against that record.

The record's own intervals assume no distribution: if a depth is passed once in 10 years, the number
of storms above it is Poisson, which brackets that depth between two observed ones.

    python experiments/river/gloucester_storms.py [DATA]
"""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.stats import poisson

from floodmark.events import EventSet, read_event_set

STUDY = """
records.rain = {file = '%s', unit = "mm"}
events = {count = 200000, sampling = "threshold", storms = {durations_h = [1, 2, 3]}}
"""
DEPTHS = ["rain_1h_mm", "rain_2h_mm", "rain_3h_mm"]
YEARS = 10


def draw(data: Path, folder: Path) -> EventSet:
    (folder / "study.toml").write_text(STUDY % (data / "gloucester_city" / "rainfall.csv.gz"))
    return read_event_set(folder / "study.toml")


def impossible(events: EventSet) -> int:
    one, two, three = events.catalogue[DEPTHS].to_numpy().T
    slack = np.min([one, two - one, 2 * one - two, three - two, one + two - three], axis=0)
    return int(np.sum(~(slack >= -1e-9)))


def worst_hyetograph_miss_mm(events: EventSet, count: int) -> float:
    misses = []
    for event in events.catalogue.head(count).to_dict("records"):
        hourly = np.asarray(events.storm(event).rain_mm_h)[::2]
        deepest = [np.convolve(hourly, np.ones(hours)).max() for hours in (1, 2, 3)]
        misses.append(np.abs(np.subtract(deepest, [event[name] for name in DEPTHS])).max())
    return max(misses)


def depths(data: Path, events: EventSet) -> pd.DataFrame:
    """The record is read afresh, and parted into storms, with pandas alone."""
    rain = pd.read_csv(data / "gloucester_city" / "rainfall.csv.gz")["rain_mm"]
    wet = rain[rain > 0].index.to_series()
    storm = (wet.diff() > 6).cumsum().reindex(rain.index).ffill()
    expected = rain.count() / 8766 / YEARS
    fewest, most = poisson.interval(0.9, expected)
    rows = {}
    for hours, name in enumerate(DEPTHS, 1):
        peaks = np.sort(rain.fillna(0).rolling(hours).sum().groupby(storm).max())[::-1]
        rows[name] = {
            "simulated": events.catalogue[name].quantile(1 - 1 / (YEARS * events.events_per_year)),
            "record": peaks[round(expected) - 1],
            "low": peaks[int(most)],
            "high": peaks[int(fewest) - 1],
        }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    folder = Path(
        sys.argv[1] if sys.argv[1:] else os.environ.get("FLOODMARK_DATA", "../shared/data")
    )
    with TemporaryDirectory() as scratch:
        drawn = draw(folder.resolve(), Path(scratch))
    print(*drawn.describe(), *drawn.notes, sep="\n")
    print(f"Impossible storms: {impossible(drawn)} of {len(drawn.catalogue):,}")
    print(f"Worst miss of 2,000 hyetographs: {worst_hyetograph_miss_mm(drawn, 2000):.1e} mm")
    print(f"{YEARS}-year depths, with the record's 90% interval:\n{depths(folder, drawn).round(1)}")
