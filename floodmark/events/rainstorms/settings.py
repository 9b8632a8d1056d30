"""The [events.storms] table of a study file."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from floodmark.formats.settings import Section
from floodmark.records.settings import RainSettings


def _as_list(written: Any) -> Any:
    return written if isinstance(written, list | tuple) else [written]


class RainGauge(RainSettings):
    """[[events.storms.gauge]]: a rain record, with a position or else a weight."""

    x: float | None = None
    """Its easting, for Thiessen weights."""
    y: float | None = None
    """Its northing."""
    crs: str | int | None = None
    """Of `x` and `y`."""
    weight: PositiveFloat | None = None
    """Its share of the areal mean, in place of a position."""

    @model_validator(mode="after")
    def _placed_or_weighted(self) -> Self:
        if (self.x is None) != (self.y is None) or (self.x is None) == (self.weight is None):
            raise ValueError("a gauge needs a position or a weight. Give x and y, or else weight")
        return self


class StormSettings(Section):
    """docs/river-basin.md lists the keys."""

    durations_h: Annotated[
        tuple[Annotated[int, Field(ge=1, le=240)], ...], Field(min_length=1, max_length=6)
    ] = (1, 2, 3)
    """Up to six rising durations over which a storm's depth is measured."""
    threshold_mm: Annotated[tuple[PositiveFloat, ...], BeforeValidator(_as_list)] = ()
    """One for each duration, or one for the shortest alone."""
    dry_h: Annotated[int, Field(ge=1, le=720)] | None = None
    """Dry hours that part two storms; by default 6, or the longest duration."""
    gauge: tuple[RainGauge, ...] = ()

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if any(longer <= shorter for shorter, longer in pairwise(self.durations_h)):
            raise ValueError("durations_h must rise. Write them as [1, 2, 3]")
        if len(self.threshold_mm) not in (0, 1, len(self.durations_h)):
            raise ValueError(
                "threshold_mm does not fit durations_h. Give one depth for each duration, or one "
                "for the shortest alone"
            )
        if len({gauge.weight is None for gauge in self.gauge}) > 1:
            raise ValueError("some gauges have a position, and some a weight. Use one kind for all")
        return self
