"""Can a daily rain record give the 10-year peak hour?

python experiments/events/cloudbursts.py

Gloucester City's hourly record is cut in two. One half is summed to days, and takes its storms'
wettest hours from the other. The truth is the wettest hour that the first half's own hourly
readings pass once in 10 years, with no fit.
"""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from floodmark.events import EventSet, read_event_set
from floodmark.records import RecordsSettings, read_records
from floodmark.risk import RiskCurve

SHARED = Path(__file__).resolve().parents[3] / "shared" / "data"
HALVES = (("1950-01-01", "1985-12-31"), ("1986-01-01", "2021-12-31"))
YEARS = 10


def simulated_peak_mm_h(events: EventSet) -> float:
    """From the forcing that the solver is given: the wettest 60 minutes of each heavy storm."""
    catalogue = events.catalogue
    order = np.argsort(
        -catalogue["rain_mm_h" if "rain_mm_h" in catalogue else "rain_mm"].to_numpy()
    )
    heavy = order[events.weights[order].cumsum() * events.events_per_year < 0.5]
    peaks = np.zeros(len(catalogue))
    for row, event in zip(heavy, catalogue.loc[heavy].to_dict("records"), strict=True):
        storm = events.storm(event)
        steps_mm = (storm.rain_mm_h[1:] + storm.rain_mm_h[:-1]) / 2 * np.diff(storm.time_s) / 3600
        fallen_mm = np.append(0, steps_mm.cumsum())
        peaks[row] = (np.interp(storm.time_s + 3600, storm.time_s, fallen_mm) - fallen_mm).max()
    return float(RiskCurve(peaks, events.weights, events.events_per_year).damage_at([YEARS])[0])


def compare(data: Path, folder: Path, tested: int) -> dict[str, float]:
    """The 10-year peak hour in mm of one half, as recorded and as each kind of study has it."""
    file = data / "gloucester_city" / "rainfall.csv.gz"
    (start, end), (other_start, other_end) = HALVES[tested], HALVES[1 - tested]
    hourly = read_records(RecordsSettings(rain={"file": file, "start": start, "end": end}))["rain"]
    hours = pd.to_datetime(hourly.first_hour + np.arange(len(hourly.values)), unit="h")
    by_day = pd.Series(hourly.values, hours, name="rain_mm").resample("D")
    by_day.sum(min_count=24).rename_axis("date").to_csv(folder / "daily.csv")
    studies = {
        "daily": "records.rain.file = 'daily.csv'",
        "daily, with cloudbursts": "records.rain.file = 'daily.csv'\n[events.cloudbursts]\n"
        f"gauge = {{file = '{file}', start = {other_start}, end = {other_end}}}",
        "hourly": f"records.rain = {{file = '{file}', start = {start}, end = {end}}}",
    }
    falling = by_day.max().dropna().sort_values(ascending=False).to_numpy()
    found = {"recorded": float(np.interp(hourly.years / YEARS, np.arange(50) + 0.5, falling[:50]))}
    for name, text in studies.items():
        (folder / "study.toml").write_text(f"events.count = 3000\n{text}")
        found[name] = simulated_peak_mm_h(read_event_set(folder / "study.toml"))
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        shared = Path(os.environ.get("FLOODMARK_DATA", SHARED))
        rows = {
            "-".join(day[:4] for day in half): compare(shared, Path(scratch), n)
            for n, half in enumerate(HALVES)
        }
    print(pd.DataFrame(rows).round(1))
