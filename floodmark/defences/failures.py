"""Defences that may fail, as further drivers of the catalogue.

A fragility curve is the distribution of the level at which a wall gives way. Each event draws that
level beforehand, so a flood stays a pure function of its drivers, and the jump in damage lies along
a smooth edge (where the water reaches the level) that the surrogate can find.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from floodmark.arrays import Floats
from floodmark.events import EventSet, Storm
from floodmark.events.forcing import StormShape
from floodmark.events.model import EventModel, Sample
from floodmark.model import FloodModel
from floodmark.stats.vine import sobol

_FEWEST_DRAWS = 1000
_LEAST_FAILED_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Fragility:
    """A breach whose level is drawn from a curve."""

    driver: str
    weir: int
    """Its place among the domain's weirs."""
    level_m: Floats
    chance: Floats

    @property
    def published_state(self) -> float:
        """Scenario studies take breaches as certain: this one opens as early as it can."""
        return float(self.level_m[0])

    @property
    def intact_state(self) -> float:
        """The strongest wall that the curve allows."""
        return float(self.draw(np.ones(1))[0][0])

    def draw(self, uniform: Floats) -> tuple[Floats, Floats]:
        """The driver, and the weight of each draw. Beyond the curve's end, the wall holds."""
        beyond = np.maximum(uniform - self.chance[-1], 0) * np.ptp(self.level_m)
        return np.interp(uniform, self.chance, self.level_m) + beyond, np.ones(len(uniform))

    def trigger_m(self, value: float) -> float:
        return round(value, 4) if value <= self.level_m[-1] + 1e-9 else math.inf


@dataclass(frozen=True, eq=False)
class Unreliable:
    """A barrier that may stay open: its driver is 1 if it does, else 0."""

    driver: str
    weir: int
    close_above_m: float
    chance: float
    published_state = intact_state = 0.0

    def draw(self, uniform: Floats) -> tuple[Floats, Floats]:
        # A rare failure may carry most of the risk, so it gets more events, each weighing less.
        fails = uniform < max(self.chance, _LEAST_FAILED_SHARE)
        share = np.where(fails, fails.mean(), 1 - fails.mean())
        return fails.astype(float), np.where(fails, self.chance, 1 - self.chance) / share

    def trigger_m(self, value: float) -> float:
        return math.inf if value > 0.5 else self.close_above_m


Failure = Fragility | Unreliable


class DefendedModel(EventModel):
    """The events of `weather`, each with a state of the defences that is independent of it."""

    def __init__(self, weather: EventSet, failures: tuple[Failure, ...]) -> None:
        self.weather, self._model, self._failures = weather, weather.model, failures
        self.held = {failure.driver: failure.published_state for failure in failures}
        self.intact = {failure.driver: failure.intact_state for failure in failures}

    def storm(self, shape: StormShape, event: Mapping[str, float]) -> Storm:
        return self._armed(self._model.storm(shape, self._weather_of(event)), event)

    def recorded_storm(self, shape: StormShape, hour: float, event: Mapping[str, float]) -> Storm:
        return self._armed(self._model.recorded_storm(shape, hour, self._weather_of(event)), event)

    def _weather_of(self, event: Mapping[str, float]) -> dict[str, float]:
        return {name: value for name, value in event.items() if name not in self.held}

    def _armed(self, storm: Storm, event: Mapping[str, float]) -> Storm:
        levels = tuple((one.weir, one.trigger_m(event[one.driver])) for one in self._failures)
        return replace(storm, trigger_levels_m=levels)

    def redraw(self, seed: int) -> Sample | None:
        return self._defended(self._model.redraw(seed), seed)

    def uncounted(self) -> tuple[Sample, str] | None:
        found = self._model.uncounted()
        return found and ((*_paired(*found[0][:2], self._failures, 0), found[0][2]), found[1])

    def resample(self, random: np.random.Generator, seed: int, same_tails: bool) -> Sample | None:
        return self._defended(self._model.resample(random, seed, same_tails), seed)

    def independent(self, seed: int) -> Sample | None:
        return self._defended(self._model.independent(seed), seed)

    def _defended(self, found: Sample | None, seed: int) -> Sample | None:
        return found and (*_paired(found[0], found[1], self._failures, seed), found[2])


def with_failures(events: EventSet, failures: tuple[Failure, ...], seed: int) -> EventSet:
    if not failures:
        return events
    # A short table of a user's own storms needs each to meet many states of the defences.
    copies = 1 if len(events.observed) else math.ceil(_FEWEST_DRAWS / len(events.catalogue))
    rows = np.arange(len(events.catalogue)).repeat(copies)
    catalogue = events.catalogue.iloc[rows].reset_index(drop=True)
    catalogue, weights = _paired(catalogue, events.weights[rows], failures, seed)
    model = DefendedModel(events, failures)
    drivers = (*events.drivers, *model.held)
    return replace(events, drivers=drivers, catalogue=catalogue, weights=weights, model=model)


def _paired(
    catalogue: pd.DataFrame, weights: np.ndarray, failures: tuple[Failure, ...], seed: int
) -> tuple[pd.DataFrame, np.ndarray]:
    """A Sobol sequence runs down from the largest storm, so that even the few largest meet a fair
    spread of states."""
    order = np.argsort(-catalogue.iloc[:, 0].to_numpy(), kind="stable")
    # Another seed than the storms', whose own Sobol points must not repeat here.
    uniform = sobol(len(catalogue), len(failures), seed + 7919)[order.argsort()]
    for failure, column in zip(failures, uniform.T, strict=True):
        values, factors = failure.draw(column)
        catalogue, weights = catalogue.assign(**{failure.driver: values}), weights * factors
    return catalogue, weights / weights.sum()


def with_trigger_levels(model: FloodModel, storm: Storm) -> FloodModel:
    """The model with its defences in the state that the storm drew."""
    weirs = list(model.domain.weirs)
    for place, level_m in storm.trigger_levels_m:
        trigger = weirs[place].trigger
        assert trigger is not None
        weirs[place] = replace(weirs[place], trigger=replace(trigger, above_m=level_m))
    return replace(model, domain=replace(model.domain, weirs=tuple(weirs)))
