"""Sea level split into mean sea level, tide and skew surge.

The tide is fitted year by year, since harbours change and clocks go wrong. utide supplies the
constituents, their astronomical phases and their nodal corrections. Its own solver is not used:
it rebuilds them at every hour, where one basis, turned to each year's phase, serves all years.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from floodmark.errors import InputError
from floodmark.records.record import HOURS_PER_YEAR, Record, hour_text

_PIECE_H = int(HOURS_PER_YEAR)
_UTIDE_DAY_OF_1970 = 719163
_LONG_PERIOD = ("SA", "SSA", "MM", "MSF", "MF")
_RECENT_YEARS = 10
_SHIFT_M = 0.3


@dataclass(frozen=True, kw_only=True, eq=False)
class Tides:
    """One entry per tidal cycle, trough to trough. Heights are relative to that year's mean."""

    hour: np.ndarray = field(repr=False)
    """When the predicted tide is highest."""
    high_m: np.ndarray = field(repr=False)
    surge_m: np.ndarray = field(repr=False)
    """Skew surge: the highest level less the highest tide. NaN if high water was not observed."""
    higher_high: np.ndarray = field(repr=False)
    """Whether this high tide tops the one before."""
    tide_m: np.ndarray = field(repr=False)
    """The predicted tide at each hour of the record."""
    mean_level_m: np.ndarray = field(repr=False)
    """The one-year mean at each hour of the record, on its datum."""
    latest_mean_m: float
    """The end of a line through the last ten years' mean level."""
    low_m: float
    period_h: float
    notes: tuple[str, ...] = ()


def split_tides(record: Record) -> Tides:
    """Predict the tide of a sea-level record, and measure the skew surge of every cycle.

    Args:
        record: A sea-level record of a year or more, from `read_records`.
    """
    if record.years < 0.9:
        raise InputError(
            record.files[0],
            f"the record ({record.span}) has {365.25 * record.years:.0f} observed days, too few "
            "to tell tide from surge",
            "Give at least a year, and twenty or more for a useful risk estimate",
        )
    daily_tide_m = _short_period_tide(record)
    seasonal_m, mean_m, latest_m = _slow_parts(record.values - daily_tide_m)
    tide_m = daily_tide_m + seasonal_m
    level_m = record.values - mean_m
    highs = find_peaks(daily_tide_m, distance=8)[0]
    if len(highs) < len(tide_m) / 100:
        cause = "the level never rises and falls, so this is not a tide gauge's record"
        raise InputError(record.files[0], cause, "Check the column")
    troughs = _lowest_between(tide_m, highs)
    highs = highs[1:-1]
    surge_m = (np.fmax.reduceat(level_m, troughs) - np.maximum.reduceat(tide_m, troughs))[:-1]
    surge_m[np.isnan(level_m[highs[:, None] + np.arange(-1, 2)]).any(axis=1)] = np.nan
    high_m = _crest(daily_tide_m, highs) + seasonal_m[highs]
    return Tides(
        hour=record.first_hour + highs,
        high_m=high_m,
        surge_m=surge_m,
        higher_high=np.diff(high_m, prepend=np.inf) > 0,
        tide_m=tide_m,
        mean_level_m=mean_m,
        latest_mean_m=latest_m,
        low_m=float(tide_m[troughs].mean()),
        period_h=24.84 if np.median(np.diff(highs)) > 18 else 12.42,
        notes=_shift_notes(record, mean_m),
    )


def _short_period_tide(record: Record) -> np.ndarray:
    from utide import ut_constants
    from utide.harmonics import ut_E

    table = ut_constants.const
    fastest = 0.5 / max(record.step_h, 1)
    chosen = np.flatnonzero(
        (table.df >= 1 / _PIECE_H) & (table.freq > 0.02) & (table.freq < fastest)
    )
    basis = np.exp(2j * np.pi * np.outer(np.arange(_PIECE_H) - _PIECE_H / 2, table.freq[chosen]))
    starts = np.arange(0, len(record.values), _PIECE_H)
    days = (record.first_hour + starts + _PIECE_H / 2) / 24 + _UTIDE_DAY_OF_1970
    # Latitude only tunes the nodal corrections, and utide divides by its sine.
    latitude = 45.0 if record.latitude is None else record.latitude or 5.0
    turns = ut_E(days, days[0], table.freq[chosen], chosen, latitude, [False] * 4, None)

    size = 2 * len(chosen)
    products, moments = np.zeros((len(starts), size, size)), np.zeros((len(starts), size))
    for piece, start in enumerate(starts):
        level_m = record.values[start : start + _PIECE_H]
        if len(seen := np.flatnonzero(np.isfinite(level_m))):
            design = np.ascontiguousarray(basis[seen] * turns[piece]).view(float)
            products[piece] = design.T @ design
            moments[piece] = design.T @ (level_m[seen] - level_m[seen].mean())

    # Nearby years have a small say, which settles whatever a year with gaps leaves open.
    say = 0.05 / np.maximum(np.abs(starts[:, None] - starts) / _PIECE_H, 1) ** 2
    np.fill_diagonal(say, 1.0)
    products = np.tensordot(say, products, axes=1)
    products += 1e-6 * products[:, :1, :1] * np.eye(size)
    fitted = np.linalg.solve(products, (say @ moments)[..., None])[..., 0]
    amplitudes = (fitted[:, 0::2] - 1j * fitted[:, 1::2]) * turns
    return (amplitudes @ basis.T).real.ravel()[: len(record.values)]


def _slow_parts(residual_m: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The seasonal and fortnightly tide, the one-year mean, and the latest mean sea level."""
    from utide import cycles_per_hour

    days = np.pad(residual_m, (0, -len(residual_m) % 24), constant_values=np.nan).reshape(-1, 24)
    counts = np.isfinite(days).sum(axis=1)
    daily_m = np.nansum(days, axis=1) / np.maximum(counts, 1)
    noon_h = 24.0 * np.arange(len(days)) + 11.5
    angles = 2 * np.pi * np.outer(noon_h, [cycles_per_hour[name] for name in _LONG_PERIOD])
    design, root = np.column_stack([np.cos(angles), np.sin(angles)]), np.sqrt(counts)
    seasonal_m = np.zeros(len(days))
    for _ in range(
        3
    ):  # Beside a gap, a one-year mean holds some of the seasons until they are out.
        anomaly_m = daily_m - _year_mean(daily_m - seasonal_m, counts)
        seasonal_m = design @ np.linalg.lstsq(design * root[:, None], anomaly_m * root)[0]
    steady_m = daily_m - seasonal_m
    recent = np.flatnonzero(counts)[-round(365.25 * _RECENT_YEARS) :]
    degree = int(len(recent) > 3 * 365)  # Over fewer years, a slope is mostly weather.
    line = np.polyfit(recent - recent[-1], steady_m[recent], degree, w=root[recent])
    hours = np.arange(len(residual_m))
    mean_m = np.interp(hours, noon_h, _year_mean(steady_m, counts))
    return np.interp(hours, noon_h, seasonal_m), mean_m, float(line[-1])


def _year_mean(daily: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The centred mean over 365 days, bridged where fewer than 120 of them were observed."""
    weight = uniform_filter1d(counts / 24, 365, mode="constant")
    total = uniform_filter1d(daily * counts / 24, 365, mode="constant")
    sound = np.flatnonzero(weight >= min(120 / 365, weight.max() / 2))
    return np.interp(np.arange(len(daily)), sound, total[sound] / weight[sound])


def _lowest_between(tide_m: np.ndarray, highs: np.ndarray) -> np.ndarray:
    lowest_m = np.minimum.reduceat(tide_m, highs)[:-1]
    inside = tide_m[highs[0] : highs[-1]]
    hits = highs[0] + np.flatnonzero(inside == np.repeat(lowest_m, np.diff(highs)))
    return hits[np.searchsorted(hits, highs[:-1])]


def _crest(tide_m: np.ndarray, highs: np.ndarray) -> np.ndarray:
    """The top of the parabola through three hours: high water seldom falls on the hour."""
    before, top, after = tide_m[highs - 1], tide_m[highs], tide_m[highs + 1]
    return top + (after - before) ** 2 / (8 * np.maximum(2 * top - before - after, 1e-12))


def _shift_notes(record: Record, mean_m: np.ndarray) -> tuple[str, ...]:
    """Quality control mends steps. A zero that creeps is left to the user."""
    change_m = np.abs(mean_m[_PIECE_H:] - mean_m[:-_PIECE_H])
    if change_m.max(initial=0) < _SHIFT_M:
        return ()
    when = hour_text(record.first_hour + change_m.argmax() + _PIECE_H // 2, "M")
    return (
        f"{record.files[0].name}: the yearly mean moves by {change_m.max():.2f} m around {when}. "
        "If the gauge's datum changed then, surges near that date are wrong: correct the record.",
    )
