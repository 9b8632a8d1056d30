"""The extremes of one hazard: its independent peaks, its threshold and its tail."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from floodmark.errors import InputError
from floodmark.events.drivers import DRIVERS, THRESHOLD_KEYS
from floodmark.events.hazards import Hazard
from floodmark.events.settings import EventSettings
from floodmark.periods import RETURN_PERIODS_YEARS
from floodmark.stats.tail_average import TailFit
from floodmark.stats.tails import MAX_SHAPE, MIN_PEAKS, Tail, fit_tail, return_level_interval
from floodmark.stats.thresholds import ThresholdChoice, choose_threshold, gpd_fit_p, threshold_sweep

_TAIL_NAMES = {"gpd": "generalised Pareto", "weibull": "Weibull"}


@dataclass(frozen=True, kw_only=True, eq=False)
class Extremes:
    """What the time that all records share says about one hazard on its own."""

    hazard: Hazard
    peaks: np.ndarray = field(repr=False)
    """The hazard's moments that are independent peaks, whatever their size."""
    years: float
    choice: ThresholdChoice
    automatic: bool
    tail: Tail
    fits: tuple[TailFit, ...] = ()
    """In a complete catalogue, the parts of `tail`: one for each population."""

    @property
    def threshold(self) -> float:
        return self.tail.threshold

    @cached_property
    def above(self) -> np.ndarray:
        """The peaks above the threshold, in order of time."""
        return self.peaks[self.hazard.size[self.peaks] > self.threshold]

    def is_extreme(self, moment: int | None) -> bool:
        return moment is not None and self.hazard.size[moment] > self.threshold

    @property
    def values(self) -> np.ndarray:
        return self.hazard.size[self.above]

    @property
    def per_year(self) -> float:
        return len(self.above) / self.years

    @cached_property
    def sweep(self) -> pd.DataFrame:
        return threshold_sweep(self.hazard.size[self.peaks], self.years)

    def return_levels(self, periods_years: np.ndarray) -> pd.DataFrame:
        """`level`, and its 90% interval from `low` to `high`, for periods the tail reaches."""
        periods = periods_years[periods_years * self.per_year >= 1]
        level = self.tail.return_level(periods, self.per_year)
        low, high = return_level_interval(self.values, self.threshold, self.years, periods)
        # An average leans on higher thresholds too, and its interval must allow what they do.
        for fit in self.fits if self.tail.family == "averaged" else ():
            upper = np.median(fit.thresholds)
            high = np.maximum(high, return_level_interval(fit.peaks, upper, self.years, periods)[1])
        bounds = {"low": np.minimum(low, level), "high": np.maximum(high, level)}
        return pd.DataFrame({"level": level, **bounds}, index=periods)

    @cached_property
    def _standard_levels(self) -> pd.DataFrame:
        return self.return_levels(np.array(RETURN_PERIODS_YEARS))

    def text(self, value: float) -> str:
        digits = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        return f"{digits} {DRIVERS[self.hazard.driver].unit}"

    def describe(self) -> str:
        how = "chosen from the data" if self.automatic else "as set"
        family = _TAIL_NAMES.get(self.tail.family, self.tail.family)
        level, low, high = map(self.text, self._standard_levels.loc[100])
        return (
            f"{DRIVERS[self.hazard.driver].label.capitalize()}: {len(self.above)} peaks above "
            f"{self.text(self.threshold)} ({how}), {self.per_year:.2f} a year, the largest "
            f"{self.text(self.values.max())}; {family} tail; "
            f"100-year level {level} (90%: {low} to {high})."
        )

    def summary(self) -> dict[str, Any]:
        levels = self._standard_levels
        families = ("exponential", "gpd", "weibull", "gamma")
        fits = (fit_tail(self.values, self.threshold, family=name) for name in families)
        return {
            "threshold": self.threshold,
            "threshold_chosen": "automatically" if self.automatic else "by the user",
            "gpd_fit_p": self.choice.fit_p,
            "peaks": len(self.above),
            "peaks_per_year": self.per_year,
            "largest": self.values.max(),
            "tail": {
                "family": self.tail.family,
                "scale": self.tail.scale,
                "shape": self.tail.shape,
            },
            "bic": {fit.family: fit.bic(self.values) for fit in fits},
            "return_level": {str(years): row.level for years, row in levels.iterrows()},
            "return_level_interval": {str(t): [row.low, row.high] for t, row in levels.iterrows()},
            "threshold_sweep": self.sweep.to_dict("records"),
        }

    @property
    def notes(self) -> list[str]:
        label, notes = DRIVERS[self.hazard.driver].label, []
        if self.automatic:
            notes.append(
                f"The {label} threshold, {self.text(self.threshold)}, was chosen from the data; "
                f"set {THRESHOLD_KEYS[self.hazard.driver]} to use another."
            )
        if not self.choice.fits and self.tail.family != "averaged":
            notes.append(
                f"A generalised Pareto tail fits the {label} peaks poorly (p = "
                f"{self.choice.fit_p:.3f}): look at the threshold and Q-Q plots."
            )
        if self.tail.family == "gpd" and abs(self.tail.shape) == MAX_SHAPE:
            notes.append(f"The shape of the {label} tail is held at its limit, {self.tail.shape}.")
        top = self.values.max()
        chance = 1 - float(self.tail.cdf(top)) ** len(self.above)
        if chance < 0.05:
            notes.append(
                f"The largest {label}, {self.text(top)}, has only a {chance:.1%} chance under the "
                "fitted tail. If storms of another kind, such as hurricanes, cause the worst "
                "floods, rare damage is understated: see [events.cyclones]."
            )
        return notes


def find_extremes(
    hazard: Hazard, peaks: np.ndarray, years: float, settings: EventSettings, source: Path
) -> Extremes:
    key, driver = THRESHOLD_KEYS[hazard.driver], DRIVERS[hazard.driver]
    sizes, given = hazard.size[peaks], getattr(settings, key)
    if given is None:
        try:
            choice = choose_threshold(sizes, years)
        except ValueError:
            raise InputError(
                hazard.record.files[0],
                f"{years:.1f} usable years hold {len(sizes)} independent peaks of {driver.label}, "
                f"and a tail needs {MIN_PEAKS} different ones above its threshold",
                "Give a longer record, or check the column",
            ) from None
    elif (count := int((sizes > given).sum())) < MIN_PEAKS or np.ptp(sizes[sizes > given]) == 0:
        raise InputError(
            source,
            f"the threshold of {given:g} {driver.unit} leaves {count} peaks in {years:.1f} years "
            f"of {hazard.record.files[0].name}, whose maximum {driver.label} is "
            f"{max(sizes, default=0):.4g} {driver.unit}; a tail needs {MIN_PEAKS} different ones",
            "Lower the threshold, or leave it out to have it chosen",
            f"key 'events.{key}'",
        )
    else:
        choice = ThresholdChoice(given, gpd_fit_p(sizes, given))
    return Extremes(
        hazard=hazard,
        peaks=peaks,
        years=years,
        choice=choice,
        automatic=given is None,
        tail=fit_tail(sizes, choice.threshold, family=settings.tail),
    )
