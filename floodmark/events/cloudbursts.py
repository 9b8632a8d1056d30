"""A storm's wettest hour: measured in an hourly record, and drawn for a daily one."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from floodmark.errors import InputError
from floodmark.events.hazards import FINE_RAIN_STEP_H, RainHazard
from floodmark.events.settings import CloudburstSettings, EventSettings
from floodmark.records.reading import read_records
from floodmark.records.record import Record
from floodmark.records.settings import RecordsSettings
from floodmark.stats.bootstrap import YearCounts
from floodmark.stats.tail_average import TailFit
from floodmark.stats.tails import MIN_PEAKS

_GOLDEN = (np.sqrt(5) - 1) / 2
_DONORS, _ALIKE = 40, 200
_FEWEST_YEARS = 2
_HEAVY_PER_YEAR, _TAIL_PER_YEAR = 10, 3
_SPREAD = 1.5


def with_intensity(
    rain: RainHazard, drivers: tuple[str, ...], settings: EventSettings, source: Path
) -> tuple[RainHazard, tuple[str, ...], Record | None]:
    """The rain, the drivers with `rain_mm_h` where it matters, and any hourly gauge."""
    record, bursts, gauge = rain.record, settings.cloudbursts, None
    fine = record.step_h <= FINE_RAIN_STEP_H
    unknown = [] if fine else ["rain_duration_h", "rain_lag_h", *["rain_mm_h"] * (not bursts)]
    if finer := [name for name in drivers if name in unknown]:
        raise InputError(
            record.files[0],
            f"totals over {record.step_h:g} h cannot give {', '.join(finer)}",
            "Use the driver rain_mm, or give an hourly record",
        )
    if bursts:
        if record.step_h <= 1 or "rain_mm" not in drivers or "rain_duration_h" in drivers:
            cause = "this draws the wettest hour of a daily record's storms, given their rain_mm"
            remedy = "Remove it, or use such a record with that driver"
            raise InputError(source, cause, remedy, "table [events.cloudbursts]")
        rain, gauge = _with_drawn_peaks(rain, bursts)
    left_open = settings.complete and not (settings.drivers or settings.rain_duration_h)
    if "rain_mm_h" not in drivers and (bursts or (left_open and fine and _intensity_varies(rain))):
        drivers = (*drivers, "rain_mm_h")
    return rain, drivers, gauge


def _heavy_storms(rain: RainHazard, per_year: float = _HEAVY_PER_YEAR) -> np.ndarray:
    """The moments of the wettest storms."""
    count = max(int(per_year * rain.record.years), _DONORS)
    return np.argsort(-rain.depth_mm, kind="stable")[:count]


def _intensity_varies(rain: RainHazard) -> bool:
    """Whether heavy storms differ enough in the share that their wettest hour holds."""
    heavy = _heavy_storms(rain)
    shares = rain.peak_mm_h[heavy] / rain.depth_mm[heavy]
    return len(heavy) > 0 and np.quantile(shares, 0.9) > _SPREAD * np.quantile(shares, 0.1)


def peak_exponent(rain: RainHazard) -> float:
    """b of peak ∝ total^b among heavy storms. Deeper storms are longer, so it is below one."""
    heavy = _heavy_storms(rain, _TAIL_PER_YEAR)
    if len(np.unique(rain.depth_mm[heavy])) < 3:
        return 1.0
    slope = np.polyfit(np.log(rain.depth_mm[heavy]), np.log(rain.peak_mm_h[heavy]), 1)[0]
    return float(np.clip(slope, 0, 1))


class PeakTail:
    """The tail of the wettest hour by itself, to which a catalogue's rare peaks are held.

    A ratio drawn beside a total gives the right order of storms, but too long a tail of peaks.
    """

    def __init__(self, hours: np.ndarray, peaks_mm_h: np.ndarray, years: float) -> None:
        """From the record's independent peaks, at these `hours`."""
        falling = np.sort(peaks_mm_h)[::-1]
        rank = min(max(int(_TAIL_PER_YEAR * years), 2 * MIN_PEAKS), len(falling) - 1)
        above = peaks_mm_h > falling[rank]
        self._hours, self._fit = hours[above], TailFit(peaks_mm_h[above], falling[rank], years)

    def held(
        self,
        events: pd.DataFrame,
        rates: np.ndarray,
        years: YearCounts,
        refit: tuple[np.random.Generator, bool] | None,
    ) -> pd.DataFrame:
        """`events` with each rare peak moved to the tail's level of the same rarity.

        `refit` is a bootstrap's generator and `same_tails`, where `years` are its draw.
        """
        peaks = self._fit.peaks[years.rows(self._hours)]
        if len(np.unique(peaks)) < MIN_PEAKS:
            return events
        tail = self._fit.resampled(peaks, *refit) if refit else self._fit.tail
        peak_mm_h = events["rain_mm_h"].to_numpy().copy()
        order = np.argsort(-peak_mm_h, kind="stable")
        rare = order[peak_mm_h[order] > tail.threshold]
        chance = (rates[rare].cumsum() - rates[rare] / 2) / rates[rare].sum()
        peak_mm_h[rare] = tail.quantile(1 - chance)
        return events.assign(rain_mm_h=np.minimum(peak_mm_h, events["rain_mm"]))


def _with_drawn_peaks(
    rain: RainHazard, settings: CloudburstSettings
) -> tuple[RainHazard, Record | None]:
    """Give each storm a wettest hour, from stated ratios or from like storms at an hourly gauge.

    The draws run down the totals in a low-discrepancy sequence, so every size gets a fair spread.
    """
    ranks = np.argsort(-rain.depth_mm, kind="stable").argsort()
    uniform = (0.5 + _GOLDEN * ranks) % 1
    if settings.gauge is None:
        ratios = np.sort(settings.peak_hour_ratios)
        shares = np.interp(uniform, (np.arange(len(ratios)) + 0.5) / len(ratios), ratios)
        return replace(rain, peak_mm_h=shares * rain.depth_mm), None
    gauge = read_records(RecordsSettings(rain=settings.gauge))["rain"]
    donors = _as_if_read_every(gauge, rain.record.step_h)
    order = donors.depth_mm.argsort(kind="stable")
    depth_mm, peak_mm_h = donors.depth_mm[order], donors.peak_mm_h[order]
    # The donors of a storm are its nearest in total, whose peaks are scaled to its own.
    exponent = peak_exponent(donors)
    windows = np.lib.stride_tricks.sliding_window_view(peak_mm_h / depth_mm**exponent, _DONORS)
    first = (depth_mm.searchsorted(rain.depth_mm) - _DONORS // 2).clip(0, len(windows) - 1)
    chosen = np.sort(windows[first])[np.arange(len(first)), (uniform * _DONORS).astype(int)]
    drawn = np.minimum(chosen * rain.depth_mm**exponent, rain.depth_mm)
    return replace(rain, peak_mm_h=drawn), gauge


def _as_if_read_every(gauge: Record, step_h: float) -> RainHazard:
    """The storms that a coarser gauge would have shown, each with its true wettest hour."""
    step = max(round(step_h), 1)
    hourly_mm = gauge.values[: len(gauge.values) // step * step]
    coarse_mm = hourly_mm.reshape(-1, step).mean(axis=1).repeat(step)
    storms = RainHazard.of(replace(gauge, values=coarse_mm), "rain_mm")
    if gauge.step_h > 1 or gauge.years < _FEWEST_YEARS or len(storms.hour) < _DONORS:
        raise InputError(
            gauge.files[0],
            f"{gauge.years:.1f} years of totals over {gauge.step_h:g} h, with {len(storms.hour)} "
            "storms, cannot show how storms differ in their wettest hour",
            f"Give {_FEWEST_YEARS} years or more of hourly rain, or else peak_hour_ratios",
        )
    known_mm = np.where(np.isnan(coarse_mm), 0, hourly_mm)
    peaks = [known_mm[first:end].max() for first, end in storms.spans]
    return replace(storms, peak_mm_h=np.array(peaks))


def peaks_given_totals(
    catalogue: pd.DataFrame, weights: np.ndarray, totals_mm: ArrayLike, chance: float = 0.5
) -> np.ndarray:
    """The `chance` quantile of the wettest hour, among a catalogue's storms of like total."""
    wet = catalogue["rain_mm"].to_numpy() > 0
    depth_mm, peak_mm_h = catalogue.loc[wet, ["rain_mm", "rain_mm_h"]].to_numpy().T
    peaks = []
    for total_mm in np.atleast_1d(totals_mm):
        near = np.argsort(np.abs(depth_mm - total_mm), kind="stable")[:_ALIKE]
        shares, chances = peak_mm_h[near] / depth_mm[near], weights[wet][near]
        peaks.append(total_mm * np.quantile(shares, chance, weights=chances, method="inverted_cdf"))
    return np.array(peaks)
