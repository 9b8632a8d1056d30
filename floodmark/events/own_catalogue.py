"""A catalogue that the user brings, in place of records."""

from pathlib import Path

import numpy as np
import pandas as pd

from floodmark.errors import InputError, listing
from floodmark.events.drivers import DRIVERS
from floodmark.events.event_set import EventSet
from floodmark.events.forcing import DEFAULT_DURATIONS_H, PULSE_AREA, StormShape
from floodmark.events.settings import MAX_EVENTS, EventSettings
from floodmark.formats.tables import Table, read_table

_RATE_NAMES = ("rate_per_year", "rate", "annual_rate", "frequency", "annual_frequency")
_WEIGHT_NAMES = ("weight", "probability")


def read_own_catalogue(path: Path, settings: EventSettings, source: Path) -> EventSet:
    table = read_table(path, header=True)
    if len(table) > MAX_EVENTS:
        cause = f"this has {len(table):,} events, and the limit is {MAX_EVENTS:,}"
        raise InputError(path, cause, "Merge events that are alike, adding their rates")
    drivers = settings.drivers or tuple(name for name in DRIVERS if table.find(name))
    if not drivers:
        raise InputError(
            path,
            f"none of the columns ({listing(table.columns)}) is a known driver",
            f"Name them {listing(DRIVERS, 9)}, or list your own in 'drivers' under [events]",
        )
    columns = {name: table.require(name) for name in drivers}
    catalogue = pd.DataFrame(
        {
            name: _numbers(table, column, signed=name not in DRIVERS or DRIVERS[name].signed)
            for name, column in columns.items()
        }
    )
    rates, rate_column = _rates(table, settings)
    notes = list(table.notes)
    used = {*columns.values(), rate_column, table.find("event"), table.find("trigger")}
    if unused := [column for column in table.columns if column not in used]:
        notes.append(
            f"{path.name}: these columns are not drivers, and are unused: {listing(unused)}."
        )
    ours = {"event", "trigger", "rate_per_year"} <= set(table.columns)
    if {"rain_mm", "rain_mm_h"} <= set(drivers) and not (ours and "rain_duration_h" not in drivers):
        catalogue = _with_rain_duration(path, catalogue)
    if trigger := table.find("trigger"):
        catalogue["trigger"] = table.text(trigger)
    drivers = tuple(name for name in catalogue if name != "trigger")
    shape = _shape(catalogue, settings, source)
    if fixed := [f"{k} = {v:g}" for k, v in shape.typical.items() if k not in drivers]:
        notes.append(f"{path.name} leaves these open, so every event has {', '.join(fixed)}.")
    return EventSet(
        drivers=drivers,
        catalogue=catalogue,
        weights=rates / rates.sum(),
        events_per_year=float(rates.sum()),
        observed=catalogue.iloc[:0].assign(time=pd.DatetimeIndex([], tz="UTC")),
        files=(path,),
        notes=tuple(notes),
        source=source,
        shape=shape,
    )


def _numbers(table: Table, column: str, *, signed: bool) -> np.ndarray:
    values = table.numbers(column)
    if (wrong := (values <= -999) | ((values < 0) & (not signed))).any():
        row = int(wrong.argmax())
        raise table.error(row, column, f"{values[row]:g} is not possible", "Correct the event")
    return values


def _rates(table: Table, settings: EventSettings) -> tuple[np.ndarray, str | None]:
    """How often each event comes, per year, and the column that says so."""
    rate, total = table.find(*_RATE_NAMES), settings.events_per_year
    column = rate or table.find(*_WEIGHT_NAMES)
    if rate is None and total is None:
        raise InputError(
            table.path,
            "nothing says how often these events happen",
            "Add a column rate_per_year (each event's own rate, not that of exceeding it), or "
            "set events_per_year under [events]",
        )
    rates = _numbers(table, column, signed=False) if column else np.ones(len(table))
    if rates.sum() == 0:
        raise InputError(table.path, f"every '{column}' is zero", "Give the events their rates")
    if rate and total and not np.isclose(rates.sum(), total, rtol=1e-3):
        cause = f"the rates add up to {rates.sum():g} a year, but events_per_year is {total:g}"
        raise InputError(table.path, cause, "Remove events_per_year, or correct the rates")
    return (rates * total / rates.sum() if total else rates), column


def _with_rain_duration(path: Path, catalogue: pd.DataFrame) -> pd.DataFrame:
    """Depth and peak together fix the duration, which then stands in for the peak."""
    if "rain_duration_h" in catalogue:
        cause = "rain_mm, rain_mm_h and rain_duration_h cannot all be kept: two fix the third"
        raise InputError(path, cause, "Name two of them in 'drivers' under [events]")
    peak_mm_h = catalogue.pop("rain_mm_h")
    if ((peak_mm_h == 0) & (catalogue["rain_mm"] > 0)).any():
        raise InputError(path, "an event has rain_mm but no rain_mm_h", "Correct the event")
    duration_h = (catalogue["rain_mm"] / (PULSE_AREA * peak_mm_h)).fillna(0)
    return catalogue.assign(rain_duration_h=duration_h)


def _shape(catalogue: pd.DataFrame, settings: EventSettings, source: Path) -> StormShape:
    hazards = {DRIVERS[name].hazard for name in catalogue if name in DRIVERS}
    typical = {k: v for k, v in DEFAULT_DURATIONS_H.items() if DRIVERS[k].hazard in hazards}
    if "rain" in hazards:
        typical["rain_lag_h"] = 0.0
        typical["rain_duration_h"] = settings.rain_duration_h or typical["rain_duration_h"]
    mean_m = settings.mean_sea_level_m
    if "surge" in hazards and mean_m is None:
        raise InputError(
            source,
            "the catalogue's surge and tide are measured from mean sea level, which is not given",
            "Set it, in metres above the terrain's datum",
            "key 'events.mean_sea_level_m'",
        )
    if mean_m is not None:
        typical |= {"surge_m": 0.0, "tide_m": 0.0}
        typical["surge_duration_h"] = DEFAULT_DURATIONS_H["surge_duration_h"]
    tide_m = float(catalogue["tide_m"].median()) if "tide_m" in catalogue else 0.0
    return StormShape(
        typical=typical,
        mean_sea_level_m=mean_m,
        ordinary_tide_m=tide_m,
        low_tide_m=-tide_m,
        spin_up_h=settings.spin_up_h,
        run_on_h=settings.run_on_h,
    )
