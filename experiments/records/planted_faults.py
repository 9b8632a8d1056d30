"""Plant faults of gauges in clean records, and count those that quality control names or mends.

python experiments/records/planted_faults.py [SITES] [FIRST_SEED]

Each site has an invented tide gauge, rain gauge and river, drawn from a wide range of climates.
Every kind of fault is planted in each, at a random date and size. The EAD is that of a town
which starts to flood once in five years: peaks over a threshold, a generalised Pareto tail, and
damage that grows with the excess. No flood is simulated.
"""

import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d
from scipy.signal import find_peaks, lfilter
from scipy.stats import genpareto

from floodmark import InputError
from floodmark.records import Record, RecordsSettings, read_records, split_tides

START = pd.Timestamp("1995-01-01", tz="UTC")
COLUMNS = {"sea_level": "level_m", "rain": "rain_mm", "river": "flow_m3_s"}
PEAKS_PER_YEAR = 3
Random = np.random.Generator
Planted = tuple[str, np.ndarray, slice]


def between(random: Random, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def red_noise(random: Random, count: int, memory: float) -> np.ndarray:
    keep = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], random.standard_normal(count))


def sea_level(random: Random, years: int) -> tuple[np.ndarray, int]:
    """Hourly levels: tides, a trend, seasons, slow swings, weather, gales and hurricanes."""
    hours = np.arange(years * 8766)
    m2, k1 = between(random, 0.15, 2), between(random, 0.05, 0.4)
    tides = {12.4206012: m2, 12: 0.25 * m2, 12.6583475: 0.2 * m2, 23.9344697: k1}
    tides |= {25.8193417: 0.7 * k1, 6.2103006: 0.03 * m2, 8766: random.uniform(0, 0.12)}
    level_m = sum(a * np.cos(2 * np.pi * (hours / t + random.random())) for t, a in tides.items())
    level_m += random.uniform(-0.002, 0.008) * hours / 8766 + random.normal(0, 0.008, len(hours))
    level_m += between(random, 0.01, 0.04) * red_noise(random, len(hours), 4000)
    level_m += between(random, 0.04, 0.15) * red_noise(random, len(hours), 60)
    near, gale_m = np.arange(-96, 97), between(random, 0.1, 0.3)
    for count, size_m, widths_h in ((10 * years, gale_m, (5, 18)), (years // 6, 0.8, (2, 5))):
        for at in random.integers(96, len(hours) - 97, count):
            shape = np.exp(-0.5 * (near / random.uniform(*widths_h)) ** 2)
            level_m[at + near] += random.exponential(size_m) * shape
    for at in random.integers(0, len(hours), years // 2):
        level_m[at : at + int(between(random, 2, 2000))] = np.nan
    return level_m.round(3), 1


def daily_rain_mm(random: Random, years: int) -> np.ndarray:
    days = np.arange(int(years * 365.25))
    season = 1 + random.uniform(0, 1) * np.cos(2 * np.pi * days / 365.25)
    spells = np.exp(
        0.5 * red_noise(random, len(days), 10) + 0.2 * red_noise(random, len(days), 300)
    )
    wet = random.random(len(days)) < between(random, 0.08, 0.4) * season * spells
    tail = genpareto(random.uniform(0.05, 0.25), scale=between(random, 4, 11))
    return wet * tail.rvs(len(days), random_state=random)


def rain(random: Random, years: int) -> tuple[np.ndarray, int]:
    """Daily or hourly depths, from a near-desert to a monsoon."""
    depth_mm = daily_rain_mm(random, years)
    if random.random() < 0.5:
        return depth_mm.round(1), 24
    centre_h, width_h = random.uniform((0, 0.7), (24, 4), (len(depth_mm), 2)).T[..., None]
    shares = np.exp(-0.5 * ((np.arange(24) - centre_h) / width_h) ** 2)
    shares *= random.gamma(2, 1, shares.shape)
    return (depth_mm[:, None] * shares / shares.sum(axis=1, keepdims=True)).ravel().round(1), 1


def river(random: Random, years: int) -> tuple[np.ndarray, int]:
    """Daily flows of a quick or a slow river, to three significant figures."""
    runoff, keep = daily_rain_mm(random, years) ** 1.2, random.uniform(0.3, 0.85)
    flow = lfilter([(1 - keep) ** 2], np.poly([keep, keep]), runoff)
    flow = between(random, 1, 200) * (flow + lfilter([0.005], [1, -0.99], runoff) + 0.1)
    digit = 10 ** (np.floor(np.log10(flow)) - 2)
    return np.rint(flow / digit) * digit, 24


def faults(random: Random, hazard: str, clean: np.ndarray, step_h: int) -> Iterator[Planted]:
    """The kind of each fault, the record with it, and the readings by which it must be dated."""
    day, top = 24 // step_h, np.nanmax(clean)

    def planted(kind: str, low_days: float, high_days: float, change: Callable) -> Planted:
        count = max(min(round(day * between(random, low_days, high_days)), len(clean) // 3), 1)
        start = int(random.integers(30 * day, len(clean) - count - 30 * day))
        values, rows = clean.copy(), slice(start, start + count)
        values[rows] = change(rows) + 0 * clean[rows]
        return kind, values, rows

    def signed(low: float, high: float) -> float:
        return random.choice([-1, 1]) * between(random, low, high)

    if hazard == "sea_level":
        at = int(random.integers(60 * day, len(clean) - 60 * day))
        yield "datum step", clean + signed(0.05, 1) * (np.arange(len(clean)) >= at), slice(at, at)
        yield planted("datum slip", 2, 700, lambda rows: clean[rows] + signed(0.1, 1.5))
        stuck_m = random.uniform(np.nanmedian(clean), top)
        yield planted("flat run", 0.5, 60, lambda _: stuck_m)
        yield planted("spikes", 1 / 24, 0.5, lambda rows: clean[rows] + between(random, 0.5, 8))
        late_h = random.choice([-6, -5, -3, -2, -1, 1, 2, 3, 5, 6])
        yield planted("clock shift", 14, 1500, lambda rows: np.roll(clean, late_h)[rows])
        yield planted("change of unit", 14, 1500, lambda rows: clean[rows] / 0.3048)
        return
    yield planted("dead gauge", 180, 2500, lambda _: 0.0)
    high = random.uniform(0.1, 1) * top
    yield planted("flat run", 5 if hazard == "rain" else 8, 60, lambda _: high)
    yield planted("spikes", 1 / day, 3 / day, lambda _: between(random, 2, 20) * top)
    factor = random.choice([10, 25.4, 0.1] if hazard == "rain" else [35.3, 1000, 1 / 35.3])
    yield planted("change of unit", 180, 2500, lambda rows: clean[rows] * factor)
    if hazard == "rain":
        whole = slice(0, len(clean))
        yield "wrong unit", clean * random.choice([10, 25.4, 1 / 25.4]), whole
        group = np.arange(len(clean)) // (day * random.choice([1, 30, 365][day == 1 :]))
        totals = pd.Series(clean).groupby(group).cumsum().to_numpy()
        yield "running totals", totals, whole
        yield planted("running totals", 180, 2500, lambda rows: totals[rows])


def read(folder: Path, hazard: str, values: np.ndarray, step_h: int) -> Record:
    time = pd.date_range(START, periods=len(values), freq=f"{step_h}h")
    pd.DataFrame({"time": time, COLUMNS[hazard]: values}).to_parquet(folder / "gauge.parquet")
    return read_records(RecordsSettings(**{hazard: {"file": folder / "gauge.parquet"}}))[hazard]


def floods(record: Record) -> np.ndarray:
    """Equally likely sizes of the three storms of a year: levels, mm in a day, or flows."""
    values, tide_m, apart = record.values, np.zeros(1), 72
    if record.label == "sea level":
        tides = split_tides(record)
        values, apart = tides.surge_m, 6
        tide_m = tides.latest_mean_m + np.quantile(tides.high_m, np.arange(0.025, 1, 0.05))
    elif record.label == "rain":
        values = np.convolve(np.nan_to_num(values), np.ones(24), "same")
    values = np.nan_to_num(values, nan=-9)
    tops = find_peaks(np.where(values == maximum_filter1d(values, apart), values, -9))[0]
    peaks = np.sort(values[tops])[-round(PEAKS_PER_YEAR * record.years) - 1 :]
    excess = peaks[1:] - peaks[0]
    # Probability-weighted moments (Hosking and Wallis 1987).
    mean, weighted = excess.mean(), np.mean(excess * np.linspace(1, 0, len(excess)))
    shape = np.clip(2 - mean / (mean - 2 * weighted + 1e-12), -0.3, 0.5)
    chances = (np.arange(3000) + 0.5) / 3000
    sizes = peaks[0] + genpareto.ppf(chances, shape, scale=mean * (1 - shape) + 1e-12)
    return (sizes[:, None] + tide_m).ravel()


def trials(folder: Path, seed: int, years: int, hazard: str, plant: bool = True) -> Iterator[dict]:
    """A row for a clean record, then one for each fault in it."""
    random = np.random.default_rng([seed, list(COLUMNS).index(hazard)])
    clean, step_h = {"sea_level": sea_level, "rain": rain, "river": river}[hazard](random, years)
    record = read(folder, hazard, clean, step_h)
    row = {"seed": seed, "hazard": hazard}
    yield row | {"kind": "clean", "named": bool(record.findings), "matters": False}
    if not plant:
        return

    def unchecked(values: np.ndarray) -> Record:
        hourly = np.repeat(values, step_h) / (step_h if hazard == "rain" else 1)
        return replace(record, values=hourly)

    sizes = floods(unchecked(clean))
    first_wet = np.quantile(sizes, 1 - 1 / (5 * PEAKS_PER_YEAR))

    def moves_ead(changed: Record) -> bool:
        ead, true = (np.mean((x - first_wet).clip(0)) for x in (floods(changed), sizes))
        return abs(ead / true - 1) > 0.1

    for kind, values, rows in faults(random, hazard, clean, step_h):
        matters, named = moves_ead(unchecked(values)), True
        if matters:
            first, last = (START + pd.Timedelta(hours=step_h * k) for k in (rows.start, rows.stop))
            slack = pd.Timedelta(days=30)
            try:
                checked = read(folder, hazard, values, step_h)
            except InputError:
                pass
            else:
                new = (one for one in checked.findings if one not in record.findings)
                named = any(f.start <= last + slack and f.end >= first - slack for f in new)
                named = named or not moves_ead(checked)
        yield row | {"kind": kind, "named": named, "matters": matters}


def score(rows: pd.DataFrame) -> tuple[float, float]:
    """The share of faults that matter and are named or mended, and of clean records named."""
    return rows["named"][rows["matters"]].mean(), rows["named"][rows["kind"] == "clean"].mean()


if __name__ == "__main__":
    sites, first = (*map(int, sys.argv[1:]), *(100, 0)[len(sys.argv) - 1 :])
    with tempfile.TemporaryDirectory() as scratch:
        rows = pd.DataFrame(
            row
            for seed in range(first, first + sites)
            for hazard in COLUMNS
            for row in trials(Path(scratch), seed, 15 + seed % 4 * 5, hazard)
        )
    counted = rows[rows["matters"] | (rows["kind"] == "clean")]
    print(counted.groupby(["hazard", "kind"])["named"].agg(named="sum", of="size"))
    print("Missed, or named in vain:", counted[counted["named"] != counted["matters"]], sep="\n")
    print("Named or mended: {:.1%}. Clean records with a finding: {:.1%}.".format(*score(rows)))
