"""The one summary of risk, for a study, a future, a zone or a region."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from floodmark.arrays import Floats
from floodmark.periods import RETURN_PERIODS_YEARS
from floodmark.risk.curve import RiskCurve

_KEYS = (
    *("ead_overall", "ead_overall_interval", "error_budget"),
    *("return_period_overall", "return_period_overall_interval"),
    *("ead", "ead_interval", "return_period_damage"),
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    """Expected annual damage (EAD) and damage by return period. Intervals and bands hold 90%."""

    ead: float
    """With the inputs as given, and every flood meeting a repaired building."""
    ead_interval: tuple[float, float]
    """From the surrogate's error; for a region, from the number of years simulated."""
    ead_record_interval: tuple[float, float] | None = None
    """From the length of the record; None where the events came with no record."""
    return_periods_years: Floats = field(repr=False)
    """Ascending. For a study's outputs they are fine enough to plot."""
    damage: Floats = field(repr=False)
    """At each of `return_periods_years`."""
    damage_band: Floats | None = field(default=None, repr=False)
    """(2, periods): from the surrogate's error and the catalogue's sampling error."""
    damage_surrogate_band: Floats | None = field(default=None, repr=False)
    """(2, periods): from the surrogate's error alone."""
    damage_record_band: Floats | None = field(default=None, repr=False)
    """(2, periods): from the length of the record."""
    ead_overall: float | None = None
    """The best estimate: with repair, every source of error and any calibration."""
    ead_overall_interval: tuple[float, float] | None = None
    """Over every source of error."""
    damage_overall: Floats | None = field(default=None, repr=False)
    """The best estimate at each of `return_periods_years`, of one flood of whole buildings."""
    damage_overall_band: Floats | None = field(default=None, repr=False)
    """(2, periods): over every source of error."""
    error_budget: Mapping[str, float] | None = field(default=None, repr=False)
    """Each source's share of the variance of the logarithm of `ead_overall`, largest first."""
    catalogue_error: Floats | None = field(default=None, repr=False)
    """(1 + periods,): the catalogue's relative standard error in the EAD, then in each damage."""
    reported_years: Sequence[int] = field(default=RETURN_PERIODS_YEARS, repr=False)
    """Those of `return_periods_years` that go into result.json."""

    @classmethod
    def of(
        cls,
        curve: RiskCurve,
        interval: Sequence[float],
        years: Sequence[int] = RETURN_PERIODS_YEARS,
        **others: Any,
    ) -> Self:
        """Summarise a risk curve.

        Args:
            curve: Gives the EAD and the damages.
            interval: Bounds of the EAD. They are widened to hold it, and cut at zero.
            years: The return periods to report.
            **others: Further fields.
        """
        return cls(
            ead=curve.ead,
            ead_interval=holding(curve.ead, max(interval[0], 0.0), interval[1]),
            return_periods_years=np.array(years, dtype=np.float64),
            damage=curve.damage_at(years),
            reported_years=years,
            **others,
        )

    @property
    def return_period_damage(self) -> dict[int, float]:
        """Damage by return period in years."""
        return self._by_period(self.damage)

    @property
    def return_period_overall(self) -> dict[int, float]:
        """`damage_overall` by return period in years."""
        return {} if self.damage_overall is None else self._by_period(self.damage_overall)

    @property
    def return_period_overall_interval(self) -> dict[int, tuple[float, float]]:
        """`damage_overall_band` by return period in years."""
        return {} if self.damage_overall_band is None else self._by_period(self.damage_overall_band)

    def figures(self) -> dict[str, Any]:
        """The keys of result.json that every kind of estimate has."""
        keys = _KEYS if self.ead_overall is not None else _KEYS[-3:]
        figures = {key: getattr(self, key) for key in keys}
        return {key: figure for key, figure in figures.items() if figure is not None}

    def summary(self) -> dict[str, Any]:
        """`figures` and the other intervals, which are None where they were not worked out."""
        bands = {"interval": self.damage_band, "record_interval": self.damage_record_band}
        return (
            self.figures()
            | {"ead_record_interval": self.ead_record_interval}
            | {
                f"return_period_{name}": None if band is None else self._by_period(band)
                for name, band in bands.items()
            }
        )

    def _by_period(self, curve: Floats) -> dict[int, Any]:
        periods = self.return_periods_years.tolist()
        return {years: curve[..., periods.index(years)].tolist() for years in self.reported_years}


def holding(value: float, low: float, high: float) -> tuple[float, float]:
    """The interval from `low` to `high`, widened to hold `value`."""
    return float(min(low, value)), float(max(high, value))
