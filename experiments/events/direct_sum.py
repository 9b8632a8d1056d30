"""Does a catalogue's EAD equal the sum taken straight from its record?

python experiments/events/direct_sum.py [charleston] [gloucester]

Damage is a plain function of the peak level and the storm's rain. The direct sum needs no fit: the
damage of every day is declustered (the largest first, then none within a week) and added up. It
uses pandas alone, and nothing of floodmark's tides, storms or declustering.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from floodmark.events import EventSet, read_event_set
from floodmark.records import RecordsSettings, read_records

DATA = Path(
    os.environ.get("FLOODMARK_DATA", Path(__file__).resolve().parents[3] / "shared" / "data")
)
PLACES = {
    "charleston": ("charleston/sea_level/h261.nc", -1.8, "charleston/rain/USW00013782.dly"),
    "gloucester": ("gloucester_city/water_level.csv.gz", 0, "gloucester_city/rainfall.csv.gz"),
}
TIMES_A_YEAR = (15, 4, 1, 0.2)
# Each index is in metres of sea level. Damage is its excess over a limit, to the given power.
INDICES = {
    "sea": (lambda level_m, rain_mm: level_m, 1.0),
    "rain": (lambda level_m, rain_mm: rain_mm / 250, 1.0),
    "sum": (lambda level_m, rain_mm: level_m + rain_mm / 250, 1.0),
    "product": (lambda level_m, rain_mm: level_m * (1 + rain_mm / 200), 1.5),
    "either": (
        lambda level_m, rain_mm: np.maximum(level_m - 1, 0) + np.maximum(rain_mm - 25, 0) / 250,
        1.0,
    ),
}


def read_place(
    name: str, folder: Path, more: str = "", seed: int = 0, data: Path = DATA
) -> EventSet:
    sea, offset_m, rain = PLACES[name]
    (folder / "study.toml").write_text(
        f"[records.sea_level]\nfile = '{data / sea}'\noffset_m = {offset_m}\n"
        f"[records.rain]\nfile = '{data / rain}'\n[events]\n{more}"
    )
    return read_event_set(folder / "study.toml", seed=seed)


def days_of(name: str, mean_m: float, data: Path = DATA) -> pd.DataFrame:
    """Each day's highest level on today's mean, and on a storm's wettest day all of its rain."""
    sea, offset_m, rain = PLACES[name]
    tables = {
        "sea_level": {"file": data / sea, "offset_m": offset_m},
        "rain": {"file": data / rain},
    }
    level_m, rain_mm = (
        pd.Series(r.values, r.first_hour + np.arange(len(r.values)))
        for r in read_records(RecordsSettings(**tables)).values()
    )
    level_m += mean_m - level_m.rolling(8766, center=True, min_periods=2900).mean()
    wet = rain_mm >= 0.02
    spell = (wet & (wet.rolling(7, min_periods=1).sum() == 1)).cumsum()
    storms = {}
    for _, hours in rain_mm[wet].groupby(spell[wet]):
        while len(hours):
            middle = np.mean(hours.index[hours == hours.max()][:24])
            inside = np.abs(hours.index - middle) <= 36
            storms[middle], hours = hours[inside].sum(), hours[~inside]
    days = pd.DataFrame({"level_m": level_m.groupby(level_m.index // 24).max()})
    by_day = pd.Series(storms).groupby(lambda hour: int(hour // 24)).max()
    days["rain_mm"] = by_day.reindex(days.index, fill_value=0)
    counts = [series.notna().groupby(series.index // 24).sum() for series in (level_m, rain_mm)]
    return days[(counts[0] >= 20) & (counts[1].reindex(days.index) >= 20)]


def paired(days: pd.DataFrame, reach_days: int) -> pd.DataFrame:
    """Each day with the largest storm whose wettest day is within `reach_days` of it."""
    rain_mm = days["rain_mm"].reindex(range(days.index[0], days.index[-1] + 1))
    return days.assign(rain_mm=rain_mm.rolling(2 * reach_days + 1, 1, center=True).max())


def weekly_peaks(values: pd.Series) -> pd.Series:
    taken, kept = set(), []
    for day in values.sort_values(ascending=False, kind="stable").index:
        if day not in taken:
            kept.append(day)
            taken.update(range(day - 6, day + 7))
    return values[kept]


def compare(events: EventSet, days: pd.DataFrame) -> pd.DataFrame:
    """For each damage function, the catalogue's EAD over the direct sum, and that sum's error."""
    years, rows = len(days) / 365.25, []
    level_m = events.shape.peak_level_m(events.catalogue)
    for name, (index, power) in INDICES.items():
        today = weekly_peaks(index(days["level_m"], days["rain_mm"]))
        for rise_m in (0.0, 0.3) if name != "rain" else (0.0,):
            peaks = weekly_peaks(index(days["level_m"] + rise_m, days["rain_mm"]))
            drawn = index(level_m + rise_m, events.catalogue["rain_mm"].to_numpy())
            for per_year in TIMES_A_YEAR:
                limit = today.iloc[int(per_year * years)]
                direct = (peaks - limit).clip(0) ** power
                ead = events.events_per_year * events.weights @ (drawn - limit).clip(0) ** power
                by_year = direct.groupby(direct.index // 365.25).sum()
                error = 1.645 * by_year.std() * np.sqrt(len(by_year)) / direct.sum()
                rows.append((name, rise_m, per_year, ead * years / direct.sum(), error))
    return pd.DataFrame(rows, columns=["damage", "rise_m", "times_a_year", "ratio", "error_90"])


def bracket(events: EventSet, days: pd.DataFrame) -> pd.DataFrame:
    """`compare` with a day's level meeting that day's rain, and that of the days beside it.

    A catalogue agrees if it is within 10%, or the sum's own error, of the span between the two.
    """
    same, wide = (compare(events, paired(days, reach_days)) for reach_days in (0, 1))
    enough = same["ratio"] > 1 - same["error_90"].clip(0.1)
    not_too_much = wide["ratio"] < 1 + wide["error_90"].clip(0.1)
    return same.assign(ratio_three_days=wide["ratio"], agrees=enough & not_too_much)


if __name__ == "__main__":
    for place in sys.argv[1:] or PLACES:
        with tempfile.TemporaryDirectory() as scratch:
            found = read_place(place, Path(scratch))
        table = bracket(found, days_of(place, found.mean_sea_level_m))
        print(place, f"{found.events_per_year:.1f} events a year")
        print(table.round(2).to_string(index=False), flush=True)
