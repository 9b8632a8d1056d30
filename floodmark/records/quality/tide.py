"""A quick harmonic analysis, to take the tide out of a record before it is judged.

Each year is fitted alone on one shared basis, with no nodal corrections, so that a century takes
a few matrix products. `floodmark.records.tides` makes the prediction that events rest on.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from floodmark.arrays import Floats, Mask
from floodmark.records.record import HOURS_PER_YEAR

_YEAR_H = int(HOURS_PER_YEAR)
# The annual satellites of these are left out: they would take up a clock on summer time.
_MAIN: tuple[str, ...] = ("M2", "S2", "N2", "K2", "NU2", "MU2", "2N2", "L2", "K1", "O1", "P1", "Q1")
_MAIN += ("M4", "MS4", "MN4", "M6", "2MS6", "2MN6", "MK3", "MO3")
_RIDGE = 5.0

Waves = NDArray[np.complex128]


@dataclass(frozen=True)
class QuickTide:
    """Fits the tide of hourly levels."""

    cycles_per_h: Floats
    main: Mask
    basis: Waves
    """(hours of a year, constituents)"""

    @classmethod
    @cache
    def for_step(cls, step_h: float) -> "QuickTide":
        from utide import ut_constants

        table = ut_constants.const
        usable = (table.df >= 1 / _YEAR_H) & (table.freq > 0.02) & (table.freq < 0.5 / step_h)
        basis = np.exp(2j * np.pi * np.outer(np.arange(_YEAR_H), table.freq[usable]))
        return cls(table.freq[usable], np.isin(table.name[usable], _MAIN), basis)

    def residual_m(self, level_m: Floats) -> Floats:
        """The level less each year's own tide."""
        tide_m = _amplitudes(self.basis, level_m).conj().view(float) @ self.basis.view(float).T
        return level_m - tide_m.ravel()[: len(level_m)]

    def usual_waves(self, level_m: Floats) -> tuple[Waves, Waves, float]:
        """The median year's tide, its leading species, and that species' radians per hour.

        The real part is the level, and multiplying by exp(-i angle) delays it.
        """
        basis, cycles_per_h = np.ascontiguousarray(self.basis[:, self.main]), self.cycles_per_h
        yearly = _amplitudes(basis, level_m)
        turns = np.outer(_YEAR_H * np.arange(len(yearly)), cycles_per_h[self.main])
        turns = np.exp(2j * np.pi * turns)
        seen = np.isfinite(_by_year(level_m)).sum(axis=1)
        sound = (yearly / turns)[seen >= seen.max() / 2]
        usual = np.median(sound.real, axis=0) + 1j * np.median(sound.imag, axis=0)
        per_day, power = np.rint(24 * cycles_per_h[self.main]), np.abs(usual) ** 2
        leading = per_day == (
            2 if 4 * power[per_day == 2].sum() >= power[per_day == 1].sum() else 1
        )
        whole, species = (
            ((usual * kept * turns) @ basis.T).ravel()[: len(level_m)] for kept in (1, leading)
        )
        speed = np.average(cycles_per_h[self.main], weights=leading * power + 1e-30)
        return whole, species, float(2 * np.pi * speed)


def _by_year(level_m: Floats) -> Floats:
    padded = np.pad(level_m, (0, -len(level_m) % _YEAR_H), constant_values=np.nan)
    return padded.reshape(-1, _YEAR_H)


def _amplitudes(basis: Waves, level_m: Floats) -> Waves:
    """(years, constituents), by least squares on the hours that were observed."""
    years, design = _by_year(level_m), basis.view(float)
    seen = np.isfinite(years)
    means_m = np.nansum(years, axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True).clip(1)
    moments = np.nan_to_num(years - means_m) @ design
    whole = design.T @ design + _RIDGE * np.eye(design.shape[1])
    for moment, observed in zip(moments, seen, strict=True):
        gaps = design[~observed]
        moment[:] = np.linalg.solve(whole - gaps.T @ gaps, moment)
    return moments.view(complex).conj()
