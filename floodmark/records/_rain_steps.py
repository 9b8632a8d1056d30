"""The rain of each time step, whatever period a file's values cover."""

from dataclasses import replace

import numpy as np

from floodmark.arrays import Floats
from floodmark.errors import InputError
from floodmark.records._periods import trusted
from floodmark.records._readings import Readings
from floodmark.records.quality.findings import found
from floodmark.records.quality.running_totals import differences, mostly_rises, running_rows
from floodmark.records.record import HOURS_PER_YEAR
from floodmark.records.settings import RainSettings

_VERY_WET_YEAR_MM = 4000
_OWN_STEP = 'If each value is the whole rain of its own step, set accumulation = "step"'


def per_step(
    readings: Readings, values: Floats, settings: RainSettings, step_h: float, is_rate: bool
) -> tuple[Readings, Floats]:
    """Take the differences of running totals, and refuse values that cover some other period."""
    time_h = readings.time_s / 3600
    if settings.accumulation == "running":
        return readings, differences(time_h, values, step_h)
    if settings.accumulation == "step" or is_rate:
        return readings, values
    stretches = running_rows(time_h, values, step_h).tolist() if settings.quality_control else []
    if stretches == [[0, len(values)]] or (readings.parts[0].running and mostly_rises(values)):
        finding = found("running totals", time_h[0], time_h[-1], "corrected", "now differences")
        return readings.with_findings([finding]), differences(time_h, values, step_h)
    for start, end in stretches:
        if trusted(time_h[start:end], settings).mean() <= 0.5:
            values[start:end] = np.nan
            first_h, last_h = time_h[[start, end - 1]]
            finding = found("running totals", first_h, last_h, "left out", "for a time")
            readings = readings.with_findings([finding])
    return _check_period(readings, values, step_h), values


def _check_period(readings: Readings, depth_mm: Floats, step_h: float) -> Readings:
    first = readings.parts[0]
    if not first.covers_h or 0.6 < first.covers_h / step_h < 1.6:
        return readings
    said = f"each value ({first.source}) covers {first.covers_h:.3g} h"
    said += f", and they come every {step_h:.3g} h"
    if first.covers_h > step_h:
        remedy = f"Give the rain of each step. {_OWN_STEP}"
        raise InputError(first.path, f"{said}, so they overlap", remedy)
    year_mm = np.nanmean(depth_mm) * HOURS_PER_YEAR / first.covers_h
    if year_mm < _VERY_WET_YEAR_MM:
        cause = f"{said}, so the rain in between is not in the file"
        raise InputError(first.path, cause, f"Download every time step. {_OWN_STEP}")
    warning = (
        f"{first.path.name}: {said}. That would be {year_mm:,.0f} mm a year, so they were taken "
        "to have been summed since. If they were not, download every time step."
    )
    return replace(readings, warnings=(*readings.warnings, warning))
