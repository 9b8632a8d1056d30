"""Reading a record: its unit and datum settled, its values checked, its clock made hourly."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from floodmark.arrays import Floats
from floodmark.errors import InputError, listing
from floodmark.formats.datums import same_datum
from floodmark.formats.series import RAIN, RIVER, SEA_LEVEL, Quantity
from floodmark.formats.units import cubic_metres_per_second_per, metres_per, rain_scale
from floodmark.records._hourly import sample_hourly, spread_hourly, usual_step_h
from floodmark.records._periods import apply_periods, trusted
from floodmark.records._rain_steps import per_step
from floodmark.records._readings import Readings, gather
from floodmark.records.quality.amounts import AmountCheck
from floodmark.records.quality.findings import sentences
from floodmark.records.quality.sea_level import IMPOSSIBLE_SPIKE_M, SeaLevelCheck
from floodmark.records.record import HOURS_PER_YEAR, Record, hour_text, runs
from floodmark.records.settings import (
    GaugeSettings,
    RainSettings,
    RecordsSettings,
    RiverSettings,
    SeaLevelSettings,
)

# Each lies beyond anything that has been measured.
_MAX_LEVEL_SWING_M = 15.0
_MAX_RAIN_MM = (450.0, 2000.0, 20_000.0)  # In an hour, a day and an average year.
_MAX_FLOW_M3_S = 500_000.0
_PACKING_MM = 0.02
"""A reanalysis is stored as scaled integers, which can leave a dry hour just below zero."""
_CHECK_UNIT = "Check the unit or, if this marks a gap, list it in missing_values"


def read_records(settings: RecordsSettings) -> dict[str, Record]:
    """Read gauge files into hourly records, in SI units and UTC.

    Args:
        settings: The files, and what they leave unsaid.

    Returns:
        The records that are given, under the keys "sea_level", "rain" and "river".

    Raises:
        InputError: A file cannot be read, or holds what cannot be right.
    """
    records = {}
    if settings.sea_level:
        paired = bool(settings.rain or settings.river)
        records["sea_level"] = _read_sea_level(settings.sea_level, paired)
    if settings.rain:
        records["rain"] = _read_rain(settings.rain)
    if settings.river:
        records["river"] = _read_river(settings.river)
    return records


def _read_sea_level(settings: SeaLevelSettings, paired: bool) -> Record:
    readings = gather(settings, SEA_LEVEL)
    unit = _unit(readings, settings, SEA_LEVEL)
    readings = apply_periods(readings, settings, metres_per(unit))
    readings = readings.take(np.isfinite(readings.values))
    _require_declared(readings, settings, paired)
    level_m = readings.values * metres_per(unit)
    swing_m = np.abs(level_m - np.median(level_m))
    if swing_m.max() > _MAX_LEVEL_SWING_M:
        at = int(swing_m.argmax())
        cause = f"{readings.values[at]:g} {unit} is {swing_m[at]:,.0f} m from the usual sea level"
        raise readings.error(at, cause, _CHECK_UNIT)
    time_h = _middles_h(readings)
    step_h = _step_h(readings, SEA_LEVEL, longest_h=3)
    first_hour, as_read_m = sample_hourly(
        time_h, level_m, bridge_h=max(step_h, 1) + 1.2, curved=True
    )
    level_m = as_read_m
    if settings.quality_control:
        hours = first_hour + np.arange(len(level_m), dtype=float)
        check = SeaLevelCheck(first_hour, level_m, step_h, trusted(hours, settings), time_h)
        _refuse_impossible_spikes(readings, check)
        level_m, readings = check.level_m, readings.with_findings(check.findings)
    first = readings.parts[0]
    datum, offset_m = _datum(readings, settings), settings.offset_m
    read_as = unit + (f" above {datum}" if datum else "")
    return _record(
        readings,
        SEA_LEVEL,
        (first_hour, level_m + (offset_m or 0.0)),
        as_read_m + (offset_m or 0.0),
        step_h,
        read_as + ("" if offset_m is None else f", offset {offset_m:+g} m"),
        datum=datum if offset_m is None else None,
        latitude=first.latitude if settings.latitude is None else settings.latitude,
    )


def _refuse_impossible_spikes(readings: Readings, check: SeaLevelCheck) -> None:
    """A fault this gross casts doubt on the file, so the user must see it."""
    gross = [
        (finding, top_m)
        for finding, top_m in check.spikes
        if top_m > IMPOSSIBLE_SPIKE_M and finding.end - finding.start < timedelta(hours=6)
    ]
    if gross:
        first, top_m = gross[0]
        others = listing(finding.dates for finding, _ in gross[1:])
        raise InputError(
            readings.parts[0].path,
            f"the level at {first.dates} UTC is {top_m:.1f} m above the readings on both sides"
            + (f", and there are such spikes at {others}" if others else ""),
            "No surge does that: blank it, or add periods = "
            f"[{{ start = {first.start:%Y-%m-%dT%H:%M:%SZ}, end = {first.end:%Y-%m-%dT%H:%M:%SZ}, "
            "exclude = true }]",
        )


def _require_declared(readings: Readings, settings: SeaLevelSettings, paired: bool) -> None:
    undeclared = {key for part in readings.parts for key in part.undeclared}
    needed = []
    if "datum" in undeclared and settings.datum is None and settings.offset_m is None:
        needed.append('datum (such as "MLLW") or offset_m')
    # On its own, a sea-level record gives the same events in any fixed zone.
    if "timezone" in undeclared and settings.timezone is None and paired:
        needed.append('timezone ("UTC" if it was downloaded in GMT)')
    if needed:
        raise InputError(
            settings.file[0],
            "a NOAA CO-OPS file does not say which datum and time zone were asked for",
            f"Under [records.sea_level], set {' and '.join(needed)}",
        )


def _read_rain(settings: RainSettings) -> Record:
    readings = apply_periods(gather(settings, RAIN), settings)
    step_h = _step_h(readings, RAIN, longest_h=24)
    unit = _unit(readings, settings, RAIN, step_h)
    scale, is_rate = rain_scale(unit)
    values = readings.values * scale
    if (negative := values < -_PACKING_MM).any():
        at = int(negative.argmax())
        cause = f"rain cannot be negative, and this is {readings.values[at]:g}"
        raise readings.error(at, cause, "Correct it, or list it in missing_values")
    readings, values = per_step(readings, values.clip(0), settings, step_h, is_rate)
    first = readings.parts[0]
    opens = (first.stamp or settings.stamp or ("start" if first.whole_days else "end")) == "start"
    time_h = readings.time_s / 3600
    first_hour, as_read_mm = spread_hourly(time_h, values, is_rate=is_rate, stamp_opens=opens)
    _check_rain(readings, unit, first_hour, as_read_mm, step_h)
    depth_mm = as_read_mm
    if settings.quality_control:
        depths_mm = values * (step_h if is_rate else 1)
        check = AmountCheck(time_h, depths_mm, step_h, trusted(time_h, settings)).rain()
        if check.findings:
            readings = readings.with_findings(check.findings)
            values = np.where(np.isnan(check.values), np.nan, values)
            depth_mm = spread_hourly(time_h, values, is_rate=is_rate, stamp_opens=opens)[1]
    yearly = f"{np.nanmean(depth_mm) * HOURS_PER_YEAR:,.0f} mm a year"
    if unit.endswith("/h") and step_h > 1:
        note = (
            f"{readings.parts[0].path.name}: each value is taken as {unit} that lasts "
            f"{step_h:g} h, which makes {yearly}. If they are totals, correct the unit."
        )
        readings = replace(readings, notes=(*readings.notes, note))
    read_as = f"{unit if is_rate else f'{unit} in each step'}, {yearly}"
    return _record(readings, RAIN, (first_hour, depth_mm), as_read_mm, step_h, read_as)


def _check_rain(
    readings: Readings, unit: str, first_hour: int, depth_mm: Floats, step_h: float
) -> None:
    path = readings.parts[0].path
    observed = depth_mm[np.isfinite(depth_mm)]
    if len(observed) < 0.8 * len(depth_mm) and not (readings.values == 0).any():
        cause = "this lists wet times only, so a dry spell cannot be told from a gap"
        raise InputError(path, cause, "Add the dry time steps, with a rain of 0")
    hour_mm, day_mm, year_mm = _MAX_RAIN_MM
    if (mean_mm := observed.mean() * HOURS_PER_YEAR) > year_mm and len(observed) > 2000:
        raise InputError(
            path,
            f"read as {unit}, with a value every {step_h:g} h, this is {mean_mm:,.0f} mm of rain "
            "a year, more than falls anywhere",
            'Check the unit: "mm" is the depth in each time step, and "mm/h" is a rate',
        )
    if np.nanmax(depth_mm) > min(hour_mm, day_mm / step_h):
        at = int(np.nanargmax(readings.values))
        day = hour_text(first_hour + np.nanargmax(depth_mm))
        cause = f"{readings.values[at]:g} {unit} on {day} is more rain than was ever measured"
        raise readings.error(at, cause, _CHECK_UNIT)


def _read_river(settings: RiverSettings) -> Record:
    readings = apply_periods(gather(settings, RIVER), settings)
    readings = readings.take(np.isfinite(readings.values))
    unit = _unit(readings, settings, RIVER)
    flow_m3_s = readings.values * cubic_metres_per_second_per(unit)
    if np.abs(flow_m3_s).max() > _MAX_FLOW_M3_S:
        at = int(np.abs(flow_m3_s).argmax())
        cause = f"{readings.values[at]:g} {unit} is more than any river carries"
        raise readings.error(at, cause, _CHECK_UNIT)
    step_h = _step_h(readings, RIVER, longest_h=24)
    time_h = _middles_h(readings)
    bridge_h = max(1.5 * step_h, 3.2)
    first_hour, as_read = sample_hourly(time_h, flow_m3_s, bridge_h=bridge_h, curved=False)
    hourly = as_read
    if settings.quality_control:
        stamps_h = readings.time_s / 3600
        check = AmountCheck(stamps_h, flow_m3_s, step_h, trusted(stamps_h, settings)).river()
        if check.findings:
            readings = readings.with_findings(check.findings)
            hourly = sample_hourly(time_h, check.values, bridge_h=bridge_h, curved=False)[1]
    return _record(readings, RIVER, (first_hour, hourly), as_read, step_h, unit)


def _middles_h(readings: Readings) -> Floats:
    """A mean over a day, or between time bounds, stands at the middle of its period."""
    first = readings.parts[0]
    back_h = (first.covers_h or 0) / 2 if first.stamp else 0
    return readings.time_s / 3600 + (12 if first.whole_days else -back_h)


def _datum(readings: Readings, settings: SeaLevelSettings) -> str | None:
    stated = [part for part in readings.parts if part.datum]
    datum = stated[0].datum if stated else None
    for part in stated:
        if not same_datum(part.datum or "", datum or ""):
            cause = f"this is above {part.datum}, but {stated[0].path.name} is above {datum}"
            raise InputError(part.path, cause, "Download them all on one datum")
    # A gauge's own zero may be any datum, and an offset overrides whichever it is.
    named = datum and not same_datum(datum, "station zero") and settings.offset_m is None
    if named and settings.datum and not same_datum(settings.datum, datum or ""):
        cause = f"this file's levels are above {datum}, but the study file says {settings.datum}"
        raise InputError(stated[0].path, cause, "Correct the one that is wrong, or set offset_m")
    return settings.datum or datum


def _unit(
    readings: Readings, settings: GaugeSettings, quantity: Quantity, step_h: float = 1.0
) -> str:
    def meaning(unit: str) -> float:
        if quantity is not RAIN:
            return float(quantity.convert(unit))  # type: ignore[arg-type]
        scale, is_rate = rain_scale(unit)
        return scale * (step_h if is_rate else 1)

    unit = settings.unit or readings.parts[0].unit or ""
    for part in readings.parts:
        if part.unit is None and settings.unit is None:
            cause = f"the unit of the {quantity.label} ({part.source}) is not stated"
            raise InputError(part.path, cause, 'Add unit = "..." beside the file in the study file')
        if part.unit and not np.isclose(meaning(part.unit), meaning(unit), rtol=1e-4):
            other = "the study file" if settings.unit else readings.parts[0].path.name
            cause = (
                f"this file gives its unit as {part.unit} ({part.source}), but {other} says {unit}"
            )
            raise InputError(part.path, cause, "Correct the one that is wrong")
    return unit


def _step_h(readings: Readings, quantity: Quantity, longest_h: float) -> float:
    step_h = usual_step_h(readings.time_s / 3600)
    if step_h > longest_h:
        raise InputError(
            readings.parts[0].path,
            f"readings come every {step_h:g} h, too seldom to show the {quantity.label} in a storm",
            f"Give a record with a reading at least every {longest_h:g} h, or set start and end "
            "to the part that has them",
        )
    return step_h


def _record(
    readings: Readings,
    quantity: Quantity,
    hourly: tuple[int, Floats],
    unchecked: Floats,
    step_h: float,
    read_as: str,
    datum: str | None = None,
    latitude: float | None = None,
) -> Record:
    first_hour, values = hourly
    first, notes = readings.parts[0], readings.notes
    observed = np.flatnonzero(np.isfinite(values))
    if len(observed) < 2:
        cause = f"this record is empty: it covers less than two hours of {hour_text(first_hour)}"
        raise InputError(first.path, cause, "Give a record of several years")
    kept = slice(int(observed[0]), observed[-1] + 1)
    changed = not np.array_equal(unchecked, values, equal_nan=True)
    first_hour, values = first_hour + kept.start, values[kept]
    findings = sorted(readings.findings, key=lambda finding: finding.start)
    serious = sentences(first.path.name, (one for one in findings if one.serious))
    warnings = (*readings.warnings, *serious)
    notes += (*warnings, *sentences(first.path.name, (one for one in findings if not one.serious)))
    gaps = runs(np.isnan(values))
    if len(gaps) and (longest := gaps[np.diff(gaps).argmax()]) @ (-1, 1) >= 30 * 24:
        start, end = (hour_text(first_hour + hour) for hour in longest)
        notes += (
            f"{first.path.name}: coverage is {len(observed) / len(values):.1%}, and the longest "
            f"gap runs from {start} to {end}. Rates count observed time only.",
        )
    return Record(
        label=quantity.label,
        files=tuple(part.path for part in readings.parts),
        first_hour=first_hour,
        # Rounding keeps equal readings equal, whichever unit they came in.
        values=values.round(7),
        step_h=step_h,
        source=f"{first.source}, {read_as}",
        datum=datum,
        latitude=latitude,
        notes=notes,
        findings=tuple(findings),
        warnings=warnings,
        unchecked=unchecked[kept].round(7) if changed else None,
    )
