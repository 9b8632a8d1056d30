"""From [events.storms] and the rain records to an event set."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from floodmark.errors import InputError, listing
from floodmark.events.event_set import EventSet
from floodmark.events.forcing import StormShape
from floodmark.events.rainstorms.complete import CompleteRainstormModel
from floodmark.events.rainstorms.gauges import areal_rain
from floodmark.events.rainstorms.model import RainstormModel
from floodmark.events.rainstorms.settings import StormSettings
from floodmark.events.rainstorms.storms import Storms
from floodmark.events.settings import EventSettings
from floodmark.records.reading import read_records
from floodmark.records.record import Record
from floodmark.records.settings import RecordsSettings
from floodmark.stats.tails import MIN_PEAKS

_USED_KEYS = {"storms", "count", "sampling", "tail", "copula", "rare_events", "run_on_h"}
_USUAL_DRY_H = 6
_SHORT_RECORD_YEARS = 20
_PLACE = "table [events.storms]"


def build_storm_set(
    records: RecordsSettings, events: EventSettings, seed: int, source: Path
) -> EventSet:
    settings = events.storms
    assert settings is not None
    _refuse_unused(records, events, source)
    record = _rain(records, settings, source)
    storms = Storms(
        record, settings.durations_h, settings.dry_h or max(_USUAL_DRY_H, settings.durations_h[-1])
    )
    model = (CompleteRainstormModel if events.complete else RainstormModel)(
        storms=storms,
        thresholds_mm=_thresholds_mm(storms, settings, source),
        tail=events.tail,
        joined=events.copula == "vine",
        rare_events=events.rare_events,
        count=events.count,
    )
    catalogue, weights, events_per_year = model.catalogue(events.count, seed)
    observed = model.table(storms.depths_mm[model.counted])
    observed.insert(0, "time", pd.to_datetime(model.start_hours * 3600, unit="s", utc=True))
    return EventSet(
        drivers=model.drivers,
        catalogue=catalogue,
        weights=weights,
        events_per_year=events_per_year,
        observed=observed,
        files=record.files,
        notes=(*record.notes, *_notes(model, settings)),
        source=source,
        shape=StormShape(typical={}, run_on_h=events.run_on_h),
        model=model,
    )


def _refuse_unused(records: RecordsSettings, events: EventSettings, source: Path) -> None:
    if records.sea_level or records.river:
        cause = "storms over several durations come from rain alone, and other records are given"
        remedy = "Remove this table to join rain with the sea or a river; [basin] works either way"
        raise InputError(source, cause, remedy, _PLACE)
    if idle := sorted(events.model_fields_set - _USED_KEYS):
        cause = f"storms over several durations have no use for {listing(idle)} under [events]"
        raise InputError(source, cause, "Remove it", _PLACE)
    if events.copula not in ("vine", "independent"):
        cause = "the durations of a storm can only be joined by a vine"
        raise InputError(source, cause, 'Use "vine" or "independent"', "key 'events.copula'")


def _rain(records: RecordsSettings, settings: StormSettings, source: Path) -> Record:
    if bool(records.rain) == bool(settings.gauge):
        cause = "the rain is given twice" if records.rain else "no rain record is given"
        remedy = "Give [records.rain] for one gauge, or else [[events.storms.gauge]] for each"
        raise InputError(source, cause, remedy, _PLACE)
    record = areal_rain(settings.gauge, source) if settings.gauge else read_records(records)["rain"]
    if record.step_h > 1.01 * settings.durations_h[0]:
        raise InputError(
            source,
            f"totals over {record.step_h:g} h ({listing(path.name for path in record.files)}) "
            f"cannot show the deepest {settings.durations_h[0]} h of a storm",
            "Give a finer record, or longer durations",
            "key 'events.storms.durations_h'",
        )
    return record


def _thresholds_mm(storms: Storms, settings: StormSettings, source: Path) -> np.ndarray:
    record, given = storms.record, settings.threshold_mm
    thresholds_mm = np.array([*given, *[np.inf] * (len(settings.durations_h) - len(given))])
    if not given:
        try:
            thresholds_mm = storms.choose_thresholds()
        except ValueError:
            cause = (
                f"{record.years:.1f} observed years hold {len(storms.spans)} storms, and a tail "
                f"needs {MIN_PEAKS} different ones above its threshold"
            )
            raise InputError(record.files[0], cause, "Give a longer record") from None
    severity = (storms.depths_mm / thresholds_mm).max(axis=1)
    if len(np.unique(severity[severity > 1])) < MIN_PEAKS:
        raise InputError(
            source,
            f"the threshold of {listing(f'{mm:g}' for mm in thresholds_mm if mm < np.inf)} mm "
            f"leaves {(severity > 1).sum()} storms in {record.years:.1f} years, whose deepest "
            f"{settings.durations_h[0]} h hold {storms.depths_mm[:, 0].max(initial=0):g} mm; a "
            f"tail needs {MIN_PEAKS} different ones",
            "Lower the threshold, or leave it out to have it chosen",
            "key 'events.storms.threshold_mm'",
        )
    return thresholds_mm


def _notes(model: RainstormModel, settings: StormSettings) -> Iterator[str]:
    years = model.storms.record.years
    if not settings.threshold_mm:
        yield (
            f"The storm thresholds, {listing(f'{mm:g}' for mm in model.thresholds_mm)} mm, "
            "were chosen from the data; set threshold_mm to use others."
        )
    if years < _SHORT_RECORD_YEARS:
        yield f"{years:.1f} observed years say little about rare storms."
    if cut := int((model.growths > 1.001).any(axis=1).sum()):
        yield (
            f"{cut} observed storms have two bursts that these durations cannot describe in full. "
            "Durations that each divide the next, such as 1, 3, 6 and 12, describe every storm."
        )
    outside = "years == 10 and not record_low_mm <= depth_mm <= record_high_mm"
    for row in model.return_depths.query(outside).itertuples():
        yield (
            f"The catalogue's 10-year depth over {row.duration_h} h, {row.depth_mm:.1f} mm, is "
            f"outside the record's own {row.record_low_mm:.1f} to {row.record_high_mm:.1f} mm. "
            "Try other thresholds, one for each duration."
        )
