"""Insurers' tables, for events that arrive independently at steady rates (a Poisson process)."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from floodmark.arrays import Floats
from floodmark.periods import INSURANCE_PERIODS_YEARS
from floodmark.risk.curve import RiskCurve, event_rates

_STEPS = 2**18


class AnnualLosses:
    """The distribution of a year's largest loss (occurrence) and of its summed losses (aggregate).

    Here a return period of T years means a chance of 1/T in a year. `damages`, `weights` and
    `events_per_year` are as for `RiskCurve`.
    """

    def __init__(
        self, damages: ArrayLike, weights: ArrayLike | None, events_per_year: float
    ) -> None:
        self._curve = RiskCurve(damages, weights, events_per_year)
        self._damages = np.maximum(np.asarray(damages, dtype=np.float64), 0.0)
        self._rates = event_rates(weights, len(self._damages), events_per_year)

    @property
    def standard_deviation(self) -> float:
        """Of a year's summed losses."""
        return float(np.sqrt(self._rates @ self._damages**2))

    def event_loss_table(self) -> pd.DataFrame:
        """Each event's row in the catalogue, its yearly rate and its loss."""
        columns = {"rate_per_year": self._rates, "loss": self._damages}
        return pd.DataFrame({"event": np.arange(len(self._rates)), **columns})

    def occurrence_at(self, return_periods_years: ArrayLike) -> Floats:
        """The loss that a year's largest event reaches once in `return_periods_years`."""
        return self._curve.damage_at(-1 / np.log1p(-_chances(return_periods_years)))

    def aggregate_at(self, return_periods_years: ArrayLike) -> Floats:
        """Value at risk: what a year's sum passes at most once in `return_periods_years`."""
        losses, chance = self._aggregate
        step = np.searchsorted(np.cumsum(chance), 1 - _chances(return_periods_years))
        # A sum is at least its largest term, though the steps may round it a hair below.
        found = losses[np.minimum(step, len(losses) - 1)]
        return np.maximum(found, self.occurrence_at(return_periods_years))

    def tail_value_at(self, return_periods_years: ArrayLike) -> Floats:
        """Tail value at risk: the mean summed loss of the worst year in `return_periods_years`."""
        losses, chance = self._aggregate
        at_risk = self.aggregate_at(return_periods_years)
        excess = [chance @ np.maximum(losses - limit, 0) for limit in at_risk.ravel()]
        return at_risk + np.reshape(excess, at_risk.shape) / _chances(return_periods_years)

    def exceedance_table(
        self, return_periods_years: Sequence[float] = INSURANCE_PERIODS_YEARS
    ) -> pd.DataFrame:
        """Occurrence loss, value at risk and tail value at risk at `return_periods_years`."""
        periods = np.asarray(return_periods_years)
        columns = {
            "return_period_years": periods,
            "annual_chance": 1 / periods,
            "occurrence_loss": self.occurrence_at(periods),
            "value_at_risk": self.aggregate_at(periods),
            "tail_value_at_risk": self.tail_value_at(periods),
        }
        return pd.DataFrame(columns)

    @cached_property
    def _aggregate(self) -> tuple[Floats, Floats]:
        """Evenly spaced sums and the chance of each, by Fourier transform: no years are drawn."""
        # Far enough out that the chance which wraps round to the small sums is negligible.
        top = self._curve.ead + 12 * self.standard_deviation + 4 * self._damages.max()
        if top == 0:
            return np.zeros(1), np.ones(1)
        position = self._damages / top * _STEPS
        below = position.astype(np.intp)
        # Sharing each event between its two neighbouring steps keeps the mean exact.
        upper = self._rates * (position - below)
        rates = np.bincount(below, self._rates - upper, _STEPS)
        rates += np.bincount(below + 1, upper, _STEPS)
        chance = np.fft.irfft(np.exp(np.fft.rfft(rates) - rates.sum()), _STEPS)
        return np.arange(_STEPS) * (top / _STEPS), np.maximum(chance, 0)


def _chances(return_periods_years: ArrayLike) -> Floats:
    periods = np.asarray(return_periods_years, dtype=np.float64)
    if not (periods > 1).all():
        raise ValueError("a return period that stands for a yearly chance must be above one year")
    return 1 / periods
