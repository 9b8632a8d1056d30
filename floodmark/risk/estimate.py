"""The one summary of risk, for a study, a future, a zone or a region."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from floodmark.arrays import Floats
from floodmark.periods import RETURN_PERIODS_YEARS
from floodmark.risk.curve import RiskCurve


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
    """(2, periods): from the surrogate's error."""
    damage_record_band: Floats | None = field(default=None, repr=False)
    """(2, periods): from the length of the record."""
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

    def figures(self) -> dict[str, Any]:
        """The keys that every estimate has in result.json."""
        keys = ("ead", "ead_interval", "return_period_damage")
        return {key: getattr(self, key) for key in keys}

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
