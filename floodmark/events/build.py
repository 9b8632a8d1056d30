"""From the [records] and [events] tables to an event set."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from floodmark.errors import InputError
from floodmark.events.cloudbursts import with_intensity
from floodmark.events.complete import CompleteModel, fit_complete
from floodmark.events.compound import CompoundModel
from floodmark.events.cyclones import read_cyclones
from floodmark.events.drivers import (
    DRIVERS,
    RECORD_OF,
    THRESHOLD_KEYS,
    default_drivers,
    size_drivers,
)
from floodmark.events.event_set import EventSet
from floodmark.events.evidence import MIN_EVENTS_FOR_COPULA
from floodmark.events.forcing import DEFAULT_DURATIONS_H, StormShape
from floodmark.events.hazards import FINE_RAIN_STEP_H, Hazard, RainHazard, RiverHazard, SurgeHazard
from floodmark.events.history import History, find_history
from floodmark.events.own_catalogue import read_own_catalogue
from floodmark.events.rainstorms.build import build_storm_set
from floodmark.events.settings import EventSettings
from floodmark.events.slow_level import find_slow_level
from floodmark.events.threshold_sampling import ThresholdModel
from floodmark.formats.settings import Section
from floodmark.formats.study_file import read_study_part
from floodmark.records.reading import read_records
from floodmark.records.record import HOURS_PER_YEAR, Record
from floodmark.records.settings import RecordsSettings
from floodmark.records.tides import split_tides

_NODAL_CYCLE_H = 18.61 * HOURS_PER_YEAR
_SHORT_RECORD_YEARS = 20
_GENTLE_RAIN = " That misses the cloudbursts which overwhelm drains: see [events.cloudbursts]."


class _EventTables(Section):
    records: RecordsSettings = RecordsSettings()
    events: EventSettings = EventSettings()


def read_event_set(study: str | PathLike[str], *, seed: int = 0) -> EventSet:
    """The event set of a study file, which needs only [records] and [events].

    Args:
        study: The study file.
        seed: Draws the catalogue.
    """
    tables = read_study_part(Path(study), _EventTables)
    return build_event_set(tables.records, tables.events, seed=seed, source=Path(study))


def build_event_set(
    records_settings: RecordsSettings,
    event_settings: EventSettings,
    *,
    seed: int = 0,
    source: Path = Path("study.toml"),
) -> EventSet:
    """Read the records, find their storms and draw a catalogue.

    Args:
        records_settings: The [records] tables.
        event_settings: The [events] table.
        seed: Draws the catalogue.
        source: The file that errors name.
    """
    if event_settings.storms:
        return build_storm_set(records_settings, event_settings, seed, source)
    given = [name for name, key in RECORD_OF.items() if getattr(records_settings, key)]
    if bool(given) == bool(event_settings.catalogue):
        raise InputError(
            source,
            f"this gives {'both records and' if given else 'neither records nor'} a catalogue",
            "Give [records.sea_level], [records.rain] or [records.river], or else a catalogue "
            "under [events]",
        )
    if event_settings.catalogue:
        return read_own_catalogue(event_settings.catalogue, event_settings, source)
    drivers = _drivers(given, event_settings, source)
    records = read_records(records_settings)
    hazards, drivers, more_records = _hazards(records, drivers, event_settings, source)
    model, more_files = _fit(hazards, drivers, event_settings, source)
    history = model.history
    catalogue, weights, events_per_year = model.catalogue(seed)
    read = [*records.values(), *more_records]
    shape, high_tides_m = _storm_shape(history, drivers, event_settings)
    notes = (
        *(note for record in read for note in record.notes),
        *_history_notes(model),
        *model.evidence.notes,
        *_shape_notes(hazards, shape, drivers, event_settings),
    )
    return EventSet(
        drivers=drivers,
        catalogue=catalogue,
        weights=weights,
        events_per_year=events_per_year,
        observed=_observed(model),
        datum=records["sea_level"].datum if "surge" in given else None,
        files=(*(path for record in read for path in record.files), *more_files),
        notes=notes,
        source=source,
        shape=shape,
        high_tides_m=high_tides_m,
        tides_per_year=HOURS_PER_YEAR / shape.tide_period_h if "surge" in given else None,
        evidence=model.evidence,
        model=model,
    )


def _drivers(given: list[str], settings: EventSettings, source: Path) -> tuple[str, ...]:
    """The drivers, with the size of the leading hazard first, once settings and records agree."""
    drivers = settings.drivers or default_drivers(given)
    if settings.drivers is None and settings.rain_threshold_mm_h and not settings.rain_threshold_mm:
        drivers = tuple("rain_mm_h" if name == "rain_mm" else name for name in drivers)
    needs = [("drivers", DRIVERS[name].hazard) for name in drivers]
    needs += [
        (key, DRIVERS[d].hazard) for d, key in THRESHOLD_KEYS.items() if getattr(settings, key)
    ]
    needs += [("trigger", settings.trigger)] * (settings.trigger != "any")
    needs += [("mean_sea_level_m", "surge")] * (settings.mean_sea_level_m is not None)
    needs += [("rain_duration_h", "rain")] * (settings.rain_duration_h is not None)
    needs += [("slow_level", "surge")] * bool(settings.slow_level)
    needs += [("cloudbursts", "rain")] * bool(settings.cloudbursts)
    for key, hazard in needs:
        if hazard not in given:
            cause = f"this needs [records.{RECORD_OF[hazard]}], which is not given"
            raise InputError(source, cause, "Add the record, or change this", f"key 'events.{key}'")
    sizes = {DRIVERS[name].hazard: name for name in size_drivers(drivers)}
    for hazard in given:
        if hazard not in sizes:
            cause = f"[records.{RECORD_OF[hazard]}] is given, but no driver says how large it is"
            remedy = f"Add {default_drivers([hazard])[0]}, or remove the record"
            raise InputError(source, cause, remedy, "key 'events.drivers'")
    for name, key in THRESHOLD_KEYS.items():
        if getattr(settings, key) and name not in sizes.values():
            cause = f"this is a threshold of {name}, which is not among the drivers"
            remedy = f"Use {THRESHOLD_KEYS[sizes['rain']]}"
            raise InputError(source, cause, remedy, f"key 'events.{key}'")
    if "rain_lag_h" in drivers and len(given) == 1:
        cause = "rain_lag_h needs a sea-level or river record for the rain to lag behind"
        raise InputError(source, cause, "Remove it", "key 'events.drivers'")
    leading = sizes[given[0] if settings.trigger == "any" else settings.trigger]
    return (leading, *(name for name in drivers if name != leading))


def _hazards(
    records: Mapping[str, Record], drivers: tuple[str, ...], settings: EventSettings, source: Path
) -> tuple[list[Hazard], tuple[str, ...], list[Record]]:
    """The hazards, the drivers with any that the records call for, and any further record read."""
    hazards: list[Hazard] = []
    hourly = None
    if sea := records.get("sea_level"):
        tides = split_tides(sea)
        wanted = settings.slow_level if settings.complete and "tide_m" in drivers else False
        if settings.slow_level and not wanted:
            cause = "the slow level is drawn as part of tide_m, which is not among the drivers"
            raise InputError(source, cause, "Add it", "key 'events.slow_level'")
        slow = find_slow_level(tides, sea.first_hour, wanted)
        hazards.append(SurgeHazard.of(sea, tides, settings, slow))
    if record := records.get("rain"):
        rain = RainHazard.of(record, "rain_mm" if "rain_mm" in drivers else "rain_mm_h")
        rain, drivers, hourly = with_intensity(rain, drivers, settings, source)
        hazards.append(rain)
    if river := records.get("river"):
        hazards.append(RiverHazard.of(river))
    hazards.sort(key=lambda hazard: hazard.name != settings.trigger)
    return hazards, drivers, [hourly] if hourly else []


def _fit(
    hazards: list[Hazard], drivers: tuple[str, ...], settings: EventSettings, source: Path
) -> tuple[CompoundModel, tuple[Path, ...]]:
    """The model, and the files that it read besides the records."""
    if not settings.complete:
        return ThresholdModel(find_history(hazards, settings, source), drivers, settings), ()
    latitude = hazards[0].record.latitude
    cyclones = read_cyclones(settings.cyclones, latitude, source) if settings.cyclones else None
    model = fit_complete(hazards, drivers, settings, cyclones, source)
    return model, cyclones.files if cyclones else ()


def _observed(model: CompoundModel) -> pd.DataFrame:
    events = model.history.events
    observed = model.history.finished(events[model.drivers])
    observed.insert(0, "time", pd.to_datetime(events["hour"] * 3600, unit="s", utc=True))
    if isinstance(model, CompleteModel):
        observed = observed.fillna(events[model.drivers].median()).assign(
            **model.observed_columns()
        )
    return observed


def _storm_shape(
    history: History, drivers: tuple[str, ...], settings: EventSettings
) -> tuple[StormShape, np.ndarray | None]:
    """The shape of storms, and the high tides of the last nodal cycle on today's mean level."""
    typical: dict[str, float] = {}
    shape = StormShape(typical=typical, spin_up_h=settings.spin_up_h, run_on_h=settings.run_on_h)
    events, high_tides_m = history.events, None
    for extremes in history.extremes:
        hazard = extremes.hazard
        # A variable that is not a driver takes its median among the storms where it matters.
        strong = pd.DataFrame(map(hazard.measure, extremes.above)).median()
        name = f"{hazard.name}_duration_h"
        typical[name] = float(np.nan_to_num(strong[name], nan=DEFAULT_DURATIONS_H[name]))
        if isinstance(hazard, SurgeHazard):
            tides, mean_m = hazard.tides, settings.mean_sea_level_m
            if mean_m is None:
                mean_m = hazard.slow.present_m if hazard.slow else tides.latest_mean_m
            recent = tides.hour > tides.hour[-1] - _NODAL_CYCLE_H
            high_tides_m = mean_m + tides.high_m[recent]
            typical["tide_m"] = float(events["tide_m"].median())
            shape = replace(
                shape,
                mean_sea_level_m=mean_m,
                ordinary_tide_m=float(np.median(tides.high_m[recent & tides.higher_high])),
                low_tide_m=tides.low_m,
                tide_range_m=float(tides.high_m.mean() - tides.low_m) if hazard.slow else None,
                tide_period_h=tides.period_h,
            )
        elif isinstance(hazard, RiverHazard):
            shape = replace(shape, base_flow_m3_s=hazard.base)
        else:
            fine = hazard.record.step_h <= FINE_RAIN_STEP_H
            observed_h = typical[name] if fine else DEFAULT_DURATIONS_H[name]
            typical[name] = settings.rain_duration_h or observed_h
            lags_h = events["rain_lag_h"][events[hazard.driver] > extremes.threshold]
            typical["rain_lag_h"] = float(np.nan_to_num(lags_h.median())) if fine else 0.0
    return shape, high_tides_m


def _history_notes(model: CompoundModel) -> Iterator[str]:
    history = model.history
    if any(history.years < 0.9 * e.hazard.record.years for e in history.extremes):
        yield (
            f"Events come from the {history.years:.1f} years that all records observed, "
            f"{history.span}."
        )
    if history.years < _SHORT_RECORD_YEARS:
        yield f"{history.years:.1f} observed years say little about rare storms."
    months = history.hours.astype("datetime64[h]").astype("datetime64[M]").astype(int) % 12
    by_month = np.bincount(months, minlength=12)
    if by_month.min() < 0.5 * by_month.max():
        yield (
            "Some months were observed less than half as often as others. If storms are "
            "seasonal, the event rate is biased towards the observed season."
        )
    if len(history.triggers) < len(history.extremes):
        yield f"Only {history.triggers[0].hazard.name} triggers events: other floods are left out."
    for extremes in history.extremes:
        yield from extremes.notes
    if isinstance(model, CompleteModel):
        yield from model.populations.notes
    for kind in model.kinds:
        if kind.events < MIN_EVENTS_FOR_COPULA and len(model.drivers) > 1:
            yield (
                f"Only {kind.events} events are led by {kind.name}, too few to fit a copula; their "
                "drivers are drawn independently."
            )


def _shape_notes(
    hazards: list[Hazard], shape: StormShape, drivers: tuple[str, ...], settings: EventSettings
) -> Iterator[str]:
    for hazard in hazards:
        step_h = hazard.record.step_h
        if isinstance(hazard, SurgeHazard):
            yield from hazard.tides.notes
            yield from [hazard.slow.note] if hazard.slow else ()
            how = "the record's own" if hazard.slow else "the record's latest"
            how = how if settings.mean_sea_level_m is None else "as set"
            yield f"Every event sits on a mean sea level of {shape.mean_sea_level_m:.3f} m ({how})."
        elif hazard.name == "rain" and {"rain_mm", "rain_mm_h"} <= set(drivers):
            if bursts := settings.cloudbursts:
                origin = bursts.gauge.file[0].name if bursts.gauge else "peak_hour_ratios"
                yield f"Each storm's wettest hour is drawn, given its total, from {origin}."
        elif hazard.name == "rain" and "rain_duration_h" not in drivers:
            totals = "daily totals" if step_h == 24 else f"totals over {step_h:g} h"
            yield (
                (f"The rain record holds {totals}, not intensities. " if step_h > 1 else "")
                + f"Each storm's rain falls in one bell-shaped burst of "
                f"{shape.typical['rain_duration_h']:.0f} h that keeps its "
                + ("volume" if "rain_mm" in drivers else "peak")
                + "; set rain_duration_h to change that."
                + _GENTLE_RAIN * (step_h > FINE_RAIN_STEP_H and settings.complete)
            )
        elif hazard.name == "river" and step_h >= 24:
            yield "The river record is daily, which understates the peaks of a quick river."
