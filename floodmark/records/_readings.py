"""From gauge files to one sorted series of readings, with no markers and no repeats."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta

import numpy as np

from floodmark.arrays import Floats, Indices, Mask
from floodmark.errors import InputError, listing
from floodmark.formats.gauges import read_series
from floodmark.formats.series import SEA_LEVEL, GaugeSeries, Quantity
from floodmark.formats.time_zones import time_zone
from floodmark.records.quality.findings import QualityFinding, found
from floodmark.records.record import HOURS_PER_YEAR, hour_text
from floodmark.records.settings import GaugeSettings, Period

MAX_SPAN_YEARS = 2000
_MARKERS = (9999, -9999, 99999, -99999, 999999, -999999, -32767, -32768, 9999.9, -9999.9)
# Each of these can be a real reading in some unit, so it is a marker only far from all others.
_LIKELY_MARKERS = (99, 99.9, 99.99, 99.999, 999, 999.9, 999.99, 999.999, 9999.99, 9.999, 32767)


@dataclass(frozen=True, kw_only=True, eq=False)
class Readings:
    """Values in the files' unit at rising times, NaN where missing."""

    parts: list[GaugeSeries]
    time_s: Floats
    values: Floats
    origin: Indices
    """Each reading's position among those of all the parts, end to end."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    findings: tuple[QualityFinding, ...] = ()

    def take(self, kept: Mask | Indices) -> "Readings":
        return replace(
            self, time_s=self.time_s[kept], values=self.values[kept], origin=self.origin[kept]
        )

    def with_findings(self, findings: Iterable[QualityFinding]) -> "Readings":
        return replace(self, findings=(*self.findings, *findings))

    def place(self, index: int) -> tuple[GaugeSeries, int]:
        """The file and the line of a reading."""
        row = self.origin[index]
        for part in self.parts:
            if row < len(part.lines):
                break
            row -= len(part.lines)
        return part, int(part.lines[row])

    def error(self, index: int, cause: str, remedy: str) -> InputError:
        part, line = self.place(index)
        return InputError(part.path, cause, remedy, f"line {line}")


def gather(settings: GaugeSettings, quantity: Quantity) -> Readings:
    parts = [read_series(path, quantity, settings) for path in settings.file]
    return clean(parts, settings, quantity)


def clean(parts: list[GaugeSeries], settings: GaugeSettings, quantity: Quantity) -> Readings:
    """Join the parts of one gauge's record, and keep the period that the settings ask for."""
    name = parts[0].path.name
    time_s = np.concatenate([part.time_s for part in parts])
    values = np.concatenate([part.values for part in parts])
    values[_markers(values, settings.missing_values, signed=quantity is SEA_LEVEL)] = np.nan
    notes = _merged((part, note) for part in parts for note in part.notes)
    readings = Readings(
        parts=parts, time_s=time_s, values=values, origin=np.arange(len(values)), notes=()
    )
    # Among equal times the missing come last, so that a reading wins over a blank.
    readings = _within_period(readings.take(np.lexsort((np.isnan(values), time_s))), settings)
    repeated = _repeats(readings)
    readings = readings.take(~repeated)
    if repeated.any():
        notes.append(f"{name}: {repeated.sum():,} repeated rows agree and were counted once.")
    if missing := int(np.isnan(readings.values).sum()):
        notes.append(f"{name}: {missing:,} values are blank or marked as missing, and left out.")
    _check_extent(readings, quantity)
    warnings = _merged((part, words) for part in parts for words in part.warnings)
    return replace(
        readings, notes=tuple(notes), warnings=tuple(warnings), findings=_flagged(readings)
    )


def _merged(notes: Iterable[tuple[GaugeSeries, str]]) -> list[str]:
    """What is said alike of many files, as of a download for each year, is said once."""
    names: dict[str, list[str]] = {}
    for part, note in notes:
        names.setdefault(note.replace(part.path.name, "\0"), []).append(part.path.name)
    return [note.replace("\0", listing(files, 1)) for note, files in names.items()]


def _flagged(readings: Readings) -> tuple[QualityFinding, ...]:
    """A finding for each cluster of readings that their own file condemns."""
    marks = [
        np.zeros(len(p.lines), bool) if p.flagged is None else p.flagged for p in readings.parts
    ]
    time_h = readings.time_s[np.concatenate(marks)[readings.origin]] / 3600
    clusters = np.split(time_h, np.flatnonzero(np.diff(time_h) > 10 * 24) + 1)
    return tuple(
        found("flagged", one[0], one[-1], "left out", f"{len(one):,} reading{'s' * (len(one) > 1)}")
        for one in clusters
        if len(one)
    )


def _markers(values: Floats, declared: tuple[float, ...], signed: bool) -> Mask:
    single = values.clip(-1e30, 1e30).astype(np.float32)  # Markers are often stored so.
    marked = np.isin(single, np.array([*_MARKERS, *declared], np.float32)) | (
        np.abs(values) >= 1e20
    )
    likely = np.isin(np.abs(single), np.array(_LIKELY_MARKERS, np.float32))
    rest = values[~marked & ~likely & np.isfinite(values)]
    if likely.any() and len(rest):
        low, high = rest.min(), rest.max()
        floor = 0 if low == 0 or (low > 0 and not signed) else low - (high - low) / 2
        above = likely & (values > high + (high - low) / 2)
        # A lone 99 mm may be the storm of the record.
        lone = above.sum() == 1 and values[above][0] < high + 3 * (high - low)
        marked |= (likely & (values < floor)) | (above & (not lone))
    return marked


def span_s(period: GaugeSettings | Period, zone_name: str | None) -> tuple[float, float]:
    """The first and last second of a period. A date includes its whole day."""
    zone = time_zone(zone_name) if zone_name else UTC

    def seconds(moment: date, past_midnight: timedelta) -> float:
        if not isinstance(moment, datetime):
            moment = datetime.combine(moment, time()) + past_midnight
        return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()

    start = seconds(period.start, timedelta()) if period.start else -np.inf
    return start, seconds(period.end, timedelta(seconds=86399.9)) if period.end else np.inf


def _within_period(readings: Readings, settings: GaugeSettings) -> Readings:
    start, end = span_s(settings, settings.timezone)
    kept = (readings.time_s >= start) & (readings.time_s <= end)
    if len(kept) and not kept.any():
        raise InputError(
            settings.file[0],
            f"the record runs from {_span(readings)}, and none of it lies between "
            f"{settings.start or 'its start'} and {settings.end or 'its end'}",
            "Correct start and end",
        )
    return readings.take(kept)


def _repeats(readings: Readings) -> Mask:
    repeated = np.diff(readings.time_s, prepend=-np.inf) == 0
    clash = repeated & (np.abs(np.diff(readings.values, prepend=np.nan)) > 1e-9)
    if clash.any():
        second = int(clash.argmax())
        other, line = readings.place(second - 1)
        where = f"line {line}" + (f" of {other.path.name}" if len(readings.parts) > 1 else "")
        moment = np.datetime64(int(readings.time_s[second]), "s")
        raise readings.error(
            second,
            f"{moment} UTC has the value {readings.values[second]:g} here and "
            f"{readings.values[second - 1]:g} on {where}",
            "Remove one of the two or, if the stamps follow daylight saving, set timezone",
        )
    return repeated


def _check_extent(readings: Readings, quantity: Quantity) -> None:
    path = readings.parts[0].path
    if np.isfinite(readings.values).sum() < 3:
        stamps = f" (its stamps run from {_span(readings)})" if len(readings.time_s) else ""
        cause = f"this record is empty: it has no run of {quantity.label} readings{stamps}"
        raise InputError(path, cause, "Check the file and the column")
    if np.ptp(readings.time_s) > MAX_SPAN_YEARS * HOURS_PER_YEAR * 3600:
        cause = f"the record runs from {_span(readings)}, past the limit of {MAX_SPAN_YEARS} years"
        raise InputError(path, cause, "Correct a mistyped year, or set start and end")


def _span(readings: Readings) -> str:
    return " to ".join(hour_text(second // 3600) for second in readings.time_s[[0, -1]])
