"""How far do a finished study's figures move with the seed, and with the thresholds?

python experiments/events/steadiness.py STUDY.toml OUT_DIR

The study's own surrogate prices every catalogue, so only the catalogue changes.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import surrogate
from floodmark.events import EventSet, read_event_set
from floodmark.risk import RiskCurve

SEEDS, YEARS = 20, (100, 500)


def figures(
    learned: surrogate.Learned, events: EventSet, sample: tuple[pd.DataFrame, np.ndarray, float]
) -> dict[str, float]:
    catalogue, weights, rate = sample
    curve = RiskCurve(
        learned.predict(catalogue[list(events.drivers)].to_numpy())[:, 0], weights, rate
    )
    losses = zip(YEARS, curve.damage_at(YEARS), strict=True)
    return {"EAD": curve.ead} | {f"{years} years": loss for years, loss in losses}


def with_key(study: Path, key: str) -> EventSet:
    """The study's events with one more key under [events]. Paths stay relative to the study."""
    changed = study.with_name(f".{study.stem}-changed.toml")
    changed.write_text(study.read_text().replace("[events]", f"[events]\n{key}"))
    try:
        return read_event_set(changed)
    finally:
        changed.unlink()


if __name__ == "__main__":
    study, out = map(Path, sys.argv[1:3])
    learned, events = surrogate.load(out / "surrogate.npz"), read_event_set(study)
    seeds = pd.DataFrame(figures(learned, events, events.model.redraw(n)) for n in range(SEEDS))
    print(f"Furthest from the mean of {SEEDS} seeds:")
    print((seeds / seeds.mean() - 1).abs().max().map("{:.1%}".format).to_string(), flush=True)
    rain_mm = events.summary()["margins"]["rain_mm"]["threshold"]
    rows = {"as it is": seeds.iloc[0].to_dict()}
    for key in (f"rain_threshold_mm = {2 * rain_mm:g}", "threshold_m = 0.2", "threshold_m = 0.4"):
        other = with_key(study, key)
        rows[key] = figures(learned, other, (other.catalogue, other.weights, other.events_per_year))
    print(pd.DataFrame(rows).T.map("{:,.0f}".format))
