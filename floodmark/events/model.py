"""What an event set asks of the model that it was drawn from."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from floodmark.events.drivers import DRIVERS
from floodmark.events.forcing import Storm, StormShape
from floodmark.stats.joint_periods import JointFrequency

if TYPE_CHECKING:
    from floodmark.events.event_set import EventSet

Sample = tuple[pd.DataFrame, np.ndarray, float]
"""Events, their weights, which sum to one, and how many come in a year."""
RESAMPLE_EVENTS, CONTOUR_EVENTS, REDRAWN_EVENTS = 2048, 6000, 10_000


class EventModel:
    """The source of an event set. This base is a user's own catalogue, which has no record.

    Other models are fitted to records, or wrap a model to add drivers.
    """

    weather: "EventSet | None" = None
    """The events that this model adds drivers to."""
    held: Mapping[str, float] = {}
    """The value of each added driver in a design event."""
    intact: Mapping[str, float] = {}
    """And in a hindcast, where nothing is known to have failed."""
    design_years: tuple[int, ...] = ()
    design_count = 5
    separation_h = 168.0
    observed_hours = np.empty(0, int)
    """The hours since 1970 in which every storm was seen."""

    def storm(self, shape: StormShape, event: Mapping[str, float]) -> Storm:
        """The forcing of an `event`, which holds each driver, in storms of this `shape`."""
        for name, value in event.items():
            if not np.isfinite(value) or (value < 0 and not DRIVERS[name].signed):
                raise ValueError(f"an event cannot have {name} = {value}")
        return shape.storm(event)

    def resample(self, random: np.random.Generator, seed: int, same_tails: bool) -> Sample | None:
        """Events drawn with `seed` from a refit to years drawn by `random`; see `same_tails` in
        `EventSet.resamples`."""
        return None

    def redraw(self, seed: int) -> Sample | None:
        """The catalogue that another `seed` gives, of at most the usual size."""
        return None

    def uncounted(self) -> tuple[Sample, str] | None:
        """Observed storms that no event stands for, and why, with the remedy."""
        return None

    def as_it_was(self, shape: StormShape, observed: pd.DataFrame) -> pd.DataFrame:
        """The `observed` storms on their own day's mean sea level, in place of `shape`'s."""
        return observed

    def recorded_storm(self, shape: StormShape, hour: float, event: Mapping[str, float]) -> Storm:
        """The forcing of the observed `event` at `hour`, from the records."""
        raise NotImplementedError

    def independent(self, seed: int) -> Sample | None:
        """Events drawn with `seed` as if the hazards shared only their seasons."""
        return None

    def frequency(self, events: "EventSet") -> tuple[pd.DataFrame, list[str], JointFrequency]:
        """A sample like `events`, the columns that measure severity, and their frequency."""
        rates = events.weights * events.events_per_year
        return joint_frequency(events.catalogue, events.sizes, rates)

    def design_events(self, severities: pd.DataFrame, alike: pd.DataFrame) -> pd.DataFrame:
        """Events of these `severities`, with their other drivers from the events `alike`."""
        return alike.assign(**severities)

    def describe(self) -> list[str]:
        """What the records showed, in sentences."""
        return []

    def summary(self) -> dict[str, Any]:
        """What the records showed, for events.json."""
        return {}


def joint_frequency(
    sample: pd.DataFrame, columns: list[str], rates_per_year: np.ndarray
) -> tuple[pd.DataFrame, list[str], JointFrequency]:
    return sample, columns, JointFrequency(sample[columns].to_numpy(), rates_per_year)
