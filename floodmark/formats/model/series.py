"""Time series that drive a model, whichever file they came from."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from floodmark.arrays import Floats
from floodmark.errors import InputError
from simulator import Series

_AIR_DENSITY_KG_M3 = 1.25
_DRAG = ((0.0, 28.0, 50.0), (0.001, 0.0025, 0.0025))
_WIND_SAMPLES = 8
_FILL_VALUES = (-999.0, -9999.0, -99999.0, -999999.0, -32767.0, -32768.0)


def checked_series(
    path: Path,
    time_s: Floats,
    values: Floats,
    duration_s: float,
    lines: ArrayLike,
) -> Series:
    """A series in order that covers the run. Repeated rows must agree."""
    order = np.argsort(time_s, kind="stable")
    time_s, lines = time_s[order], np.asarray(lines)[order]
    values = values.reshape(len(order), -1)[order]
    repeat = np.diff(time_s) == 0
    if (clash := repeat & (np.diff(values, axis=0) != 0).any(axis=1)).any():
        first, second = lines[clash.argmax() :][:2]
        cause, place = "one time has two values", f"lines {first} and {second}"
        raise InputError(path, cause, "Keep one, or move it by a second for a jump", place)
    require_cover(path, time_s, duration_s)
    keep = np.append(True, ~repeat)
    return Series(time_s[keep], values[keep])


def require_cover(path: Path, time_s: Floats, duration_s: float) -> None:
    if time_s[0] > 0 or time_s[-1] < duration_s:
        cause = (
            f"it covers {time_s[0]:.10g} to {time_s[-1]:.10g} s from the start of the run, "
            f"which lasts from 0 to {duration_s:.10g} s"
        )
        raise InputError(path, cause, "Lengthen the series, or shorten the run")


def require_real(
    path: Path,
    values: Floats,
    lines: ArrayLike,
    lowest: float = -np.inf,
    markers: Sequence[float] = (),
) -> None:
    """Refuse codes for a missing value, and values below `lowest`."""
    table = values.reshape(len(values), -1)
    wrong = np.isin(table, [*_FILL_VALUES, *markers]) | (np.abs(table) > 1e20) | (table < lowest)
    if wrong.any():
        place = f"line {np.asarray(lines)[wrong.any(axis=1).argmax()]}"
        cause = f"{table[wrong][0]:g} cannot be a real value here"
        raise InputError(path, cause, "Fill the gap in, or remove the row", place)


def side_by_side(parts: Sequence[Series]) -> Series | None:
    """One series with the columns of all."""
    if not parts:
        return None
    time_s = np.unique(np.concatenate([part.time_s for part in parts]))
    return Series(time_s, np.hstack([part.at(time_s) for part in parts]))


def wind_stress(
    speed_and_bearing: Series,
    axes: Floats,
    drag: tuple[Sequence[float], Sequence[float]] = _DRAG,
    air_density_kg_m3: float = _AIR_DENSITY_KG_M3,
) -> Series:
    """Stress along a grid's axes, from speed at 10 m and the bearing that the wind comes from."""
    times = speed_and_bearing.time_s
    # Stress is far from linear in speed and bearing, so it needs more points than they do.
    fine = np.interp(np.arange(0, len(times) - 0.999, 1 / _WIND_SAMPLES), range(len(times)), times)
    speed_m_s = np.interp(fine, times, speed_and_bearing.values[:, 0])
    bearing = np.interp(fine, times, np.unwrap(np.radians(speed_and_bearing.values[:, 1])))
    stress_pa = air_density_kg_m3 * np.interp(speed_m_s, *drag) * speed_m_s**2
    east_north = -stress_pa[:, None] * np.column_stack([np.sin(bearing), np.cos(bearing)])
    return Series(fine, east_north @ axes.T)


def coriolis_per_s(latitude: float, axes: Floats) -> float:
    return float(2 * 7.2921e-5 * np.sin(np.radians(latitude)) * np.sign(np.linalg.det(axes)))
