"""The periods that a study file excludes, corrects or trusts."""

from dataclasses import replace

import numpy as np

from floodmark.arrays import Floats, Mask
from floodmark.errors import InputError
from floodmark.records._readings import Readings, span_s
from floodmark.records.quality.findings import Action, found
from floodmark.records.settings import GaugeSettings


def apply_periods(readings: Readings, settings: GaugeSettings, metres: float = 1.0) -> Readings:
    """Readings with the user's corrections. `metres` is the length of a level's unit."""
    time_s, values, findings = readings.time_s.copy(), readings.values.copy(), []
    for number, period in enumerate(settings.periods, 1):
        start_s, end_s = span_s(period, settings.timezone)
        inside = (readings.time_s >= start_s) & (readings.time_s <= end_s)
        if not inside.any():
            raise InputError(
                settings.file[0],
                f"period {number}, from {period.start or 'the start'} to "
                f"{period.end or 'the end'}, holds no reading",
                "Correct its start and end, or remove it",
            )
        values[inside] = values[inside] * period.scale + period.shift_m / metres
        values[inside & period.exclude] = np.nan
        time_s[inside] += 3600 * period.shift_h
        said = period.model_dump(exclude_defaults=True, exclude={"start", "end"})
        detail = ", ".join(f"{key} = {str(value).lower()}" for key, value in said.items())
        action: Action = "left out" if period.exclude else "corrected"
        action = "kept" if list(said) == ["keep"] else action
        first_h, last_h = readings.time_s[inside][[0, -1]] / 3600
        findings.append(found("period", first_h, last_h, action, detail))
    if not findings:
        return readings
    if np.isfinite(values).sum() < 3:
        raise InputError(settings.file[0], "the periods exclude every reading", "Shorten them")
    readings = replace(
        readings, time_s=time_s, values=values, findings=(*readings.findings, *findings)
    )
    # Where moved times overlap others, the reading that comes first in the record stays.
    return readings.take(np.unique(time_s, return_index=True)[1])


def trusted(time_h: Floats, settings: GaugeSettings) -> Mask:
    """Which of these times quality control must leave alone."""
    kept = np.zeros(len(time_h), bool)
    for period in settings.periods:
        start_s, end_s = span_s(period, settings.timezone)
        kept |= period.keep & (3600 * time_h >= start_s) & (3600 * time_h <= end_s)
    return kept
