"""From the damages of a catalogue of events to damage per year and per return period."""

import numpy as np
from numpy.typing import ArrayLike

from floodmark.arrays import Floats, Indices


class RiskCurve:
    """How often each damage is reached, for events that arrive at a steady rate.

    The T-year damage is the largest that is reached or passed at least once in T years on average.
    It is always the damage of an event: nothing is fitted, so it cannot be negative or fall with T.

    Args:
        damages: (events,) in any unit.
        weights: (events,) relative chances; None makes the events equally likely.
        events_per_year: The rate of all the events together.
    """

    def __init__(
        self, damages: ArrayLike, weights: ArrayLike | None, events_per_year: float
    ) -> None:
        values = np.asarray(damages, dtype=np.float64)
        if values.ndim != 1 or not values.size or not np.isfinite(values).all():
            raise ValueError("damages must be one finite number for each event")
        rates = event_rates(weights, len(values), events_per_year)
        order = np.argsort(-values, kind="stable")
        order = order[rates[order] > 0]
        self.events_per_year = float(events_per_year)
        self.damages: Floats = np.maximum(values[order], 0.0)
        """From the largest down. A prediction below zero counts as zero."""
        self.rates_per_year: Floats = rates[order]
        self._reached_per_year = np.cumsum(self.rates_per_year)

    @property
    def ead(self) -> float:
        """Expected annual damage: the area under the curve."""
        return float(self.damages @ self.rates_per_year)

    @property
    def longest_period_years(self) -> float:
        """Return period of the worst event. Beyond it the curve holds that event's damage."""
        return float(1 / self.rates_per_year[0])

    def damage_at(self, return_periods_years: ArrayLike) -> Floats:
        """Damage at `return_periods_years`; zero if shorter than the time between events."""
        rank = rank_at(self._reached_per_year, return_periods_years)
        return np.append(self.damages, 0.0)[rank]

    def frequency_of(self, damage: ArrayLike) -> Floats:
        """Events a year whose damage is above `damage`."""
        above = np.searchsorted(-self.damages, -np.asarray(damage, dtype=np.float64), side="left")
        return np.append(0.0, self._reached_per_year)[above]

    def notes(self, return_periods_years: ArrayLike) -> tuple[str, ...]:
        """A warning for `return_periods_years` that the catalogue is too small to resolve."""
        periods = np.atleast_1d(return_periods_years)
        beyond = periods[periods > self.longest_period_years * (1 + 1e-9)]
        if not beyond.size:
            return ()
        return (
            f"The catalogue's worst event recurs every {self.longest_period_years:,.0f} years. "
            f"Figures for {beyond.min():,.0f} years and longer are extrapolated by holding its "
            "damage, and are probably too low: draw more events.",
        )


def event_rates(weights: ArrayLike | None, count: int, events_per_year: float) -> Floats:
    """Times a year that each event occurs."""
    shares = np.ones(count) if weights is None else np.asarray(weights, dtype=np.float64)
    if shares.shape != (count,) or not (shares >= 0).all() or not 0 < shares.sum() < np.inf:
        raise ValueError("weights must be one number of zero or more for each event, not all zero")
    if not 0 < events_per_year < np.inf:
        raise ValueError("events_per_year must be above zero")
    return shares * (events_per_year / shares.sum())


def rank_at(reached_per_year: Floats, return_periods_years: ArrayLike) -> Indices:
    """Place, from the worst event down, at which the summed rates reach once in each period."""
    periods = np.asarray(return_periods_years, dtype=np.float64)
    if not (periods > 0).all():
        raise ValueError("return periods must be above zero")
    # The slack keeps a rate that is exactly 1 / period from being lost to rounding in the sum.
    return np.searchsorted(reached_per_year, (1 - 1e-9) / periods)
