"""The mean rain over an area, from several gauges weighted by Thiessen's polygons."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from floodmark.arrays import Floats
from floodmark.errors import InputError
from floodmark.events.rainstorms.settings import RainGauge
from floodmark.records.reading import read_records
from floodmark.records.record import HOURS_PER_YEAR, Record
from floodmark.records.settings import RecordsSettings

_Weigh = Callable[[NDArray[np.bool_]], Floats]
"""From which gauges have a reading to their weights."""
_MOST_POINTS = 20_000
_FARTHEST_M = 200_000.0


def thiessen_weights(gauges_xy: Floats, area_xy: Floats) -> Floats:
    """The share of an area's points that lie nearest each gauge."""
    return np.bincount(KDTree(gauges_xy).query(area_xy)[1], minlength=len(gauges_xy)) / len(area_xy)


def areal_rain(gauges: Sequence[RainGauge], source: Path) -> Record:
    """In each hour, the gauges that have a reading share the whole area."""
    records = [read_records(RecordsSettings(rain=gauge))["rain"] for gauge in gauges]
    if len(records) == 1:
        return records[0]
    weigh = _given(gauges) if gauges[0].weight else _by_position(gauges, source)
    first = min(record.first_hour for record in records)
    rain_mm = np.full((max(record.end_hour for record in records) - first, len(records)), np.nan)
    for column, record in zip(rain_mm.T, records, strict=True):
        column[record.first_hour - first : record.end_hour - first] = record.values
    known = np.isfinite(rain_mm)
    changes = np.flatnonzero((known[1:] != known[:-1]).any(axis=1)) + 1
    patterns, of_spell = np.unique(known[np.append(0, changes)], axis=0, return_inverse=True)
    weights = np.full(patterns.shape, np.nan)
    for row, present in zip(weights, patterns, strict=True):
        if present.any():
            row[:] = 0
            row[present] = weigh(present)
    hourly = weights[of_spell.ravel().repeat(np.diff([0, *changes, len(known)]))]
    usual = weigh(np.ones(len(records), bool))
    shares = ", ".join(f"{r.files[0].name} {w:.1%}" for r, w in zip(records, usual, strict=True))
    notes = [note for record in records for note in record.notes]
    if partial := (known.any(axis=1) & ~known[:, usual > 0].all(axis=1)).sum():
        notes.append(
            f"For {partial / HOURS_PER_YEAR:.2g} years some rain gauges have no reading, and the "
            "others stand in. Fewer gauges give sharper peaks than the area really has."
        )
    return replace(
        records[0],
        files=tuple(path for record in records for path in record.files),
        first_hour=first,
        values=(np.nan_to_num(rain_mm) * hourly).sum(axis=1).round(7),
        step_h=max(record.step_h for record in records),
        source=f"weighted {shares}",
        notes=tuple(notes),
    )


def _given(gauges: Sequence[RainGauge]) -> _Weigh:
    weights = np.array([gauge.weight for gauge in gauges], float)
    return lambda present: weights[present] / weights[present].sum()


def _by_position(gauges: Sequence[RainGauge], source: Path) -> _Weigh:
    from floodmark.basin.reading import rained_on
    from floodmark.formats.model.terrain import named_crs

    grid, mask = rained_on(source)
    rows, columns = np.nonzero(mask)
    area_m = np.column_stack([columns + 0.5, rows + 0.5]) * grid.cell_size_m
    if len(area_m) > _MOST_POINTS:
        area_m = np.random.default_rng(0).choice(area_m, _MOST_POINTS, replace=False)
    places_m = np.zeros((len(gauges), 2))
    for k, gauge in enumerate(gauges):
        key = f"key 'events.storms.gauge[{k + 1}]'"
        crs = named_crs(gauge.crs, source, key) if gauge.crs else None
        x, y = np.array([gauge.x, gauge.y], float)
        places_m[k] = np.multiply(grid.position_of(x, y, crs), grid.cell_size_m)
        if not np.hypot(*(area_m - places_m[k]).T).min() < _FARTHEST_M:
            cause = f"this gauge is over {_FARTHEST_M / 1000:g} km from the study's area"
            raise InputError(source, cause, f"Give x and y in {grid.crs.name}, or their crs", key)
        if (places_m[:k] == places_m[k]).all(axis=1).any():
            cause = "an earlier gauge stands at the same place"
            raise InputError(source, cause, "For one gauge's several files, list them in file", key)
    return lambda present: thiessen_weights(places_m[present], area_m)
