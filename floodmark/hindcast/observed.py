"""All that [observed] names, read and checked before any flood is run."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from floodmark.errors import InputError
from floodmark.formats.settings import Section
from floodmark.formats.study_file import read_study_part
from floodmark.formats.tables import read_table
from floodmark.hindcast.claims import read_claims
from floodmark.hindcast.losses import DAY, ReportedLosses, read_losses
from floodmark.hindcast.settings import ObservedSettings
from floodmark.hindcast.water import (
    Extent,
    Marks,
    Stages,
    read_flood_extent,
    read_marks,
    read_stages,
)
from floodmark.study.inputs import Inputs


class _Tables(Section):
    observed: ObservedSettings = ObservedSettings()


@dataclass(frozen=True, kw_only=True, eq=False)
class Observed:
    """A study's past storms, and what they were seen to do."""

    settings: ObservedSettings
    storms: pd.DataFrame
    """`time` and the drivers, in order of time. Empty for a study with no history."""
    spans: np.ndarray
    """(spans, 2): the times, in seconds since 1970, between which every storm is known."""
    losses: tuple[ReportedLosses, ...]
    marks: tuple[Marks, ...]
    gauges: tuple[Stages, ...]
    extents: tuple[Extent, ...]

    @property
    def sources(self) -> tuple[ReportedLosses | Marks | Stages | Extent, ...]:
        """Every source of observations."""
        return (*self.losses, *self.marks, *self.gauges, *self.extents)

    @property
    def files(self) -> tuple[Path, ...]:
        """Those that were read."""
        given = self.settings
        single: tuple[Any, ...] = (*given.losses, *given.claims, *given.marks, *given.extents)
        paths = [given.storms, *(each.file for each in single)]
        return (*filter(None, paths), *(path for gauge in given.gauges for path in gauge.file))

    def coverage(self, start: pd.Timestamp, end: pd.Timestamp) -> float:
        """The share of the time from `start` to `end` whose storms are known."""
        first, last = start.timestamp(), max(end.timestamp(), start.timestamp() + 1)
        return float(np.diff(self.spans.clip(first, last)).sum() / (last - first))

    def describe(self) -> list[str]:
        """What was understood, in sentences."""
        return list(self._sentences()) if len(self.storms) else []

    def _sentences(self) -> Iterator[str]:
        first, last = self.storms["time"].iloc[[0, -1]]
        yield f"{len(self.storms):,} storms from {first:%Y-%m-%d} to {last:%Y-%m-%d} are replayed."
        for each in self.losses:
            kinds = each.rows["kind"].value_counts()
            found = " and ".join(f"{count:,} of {kind}" for kind, count in kinds.items())
            whole = "; a storm with no loss counts in its complete period" if each.complete else ""
            yield f"{each.name}: figures, {found or 'none'}{whole}."
        yield from (f"{each.name}: {len(each.rows):,} high-water marks." for each in self.marks)
        yield from (f"{each.name}: water levels, {each.record.span}." for each in self.gauges)
        yield from (f"{each.name}: the flood of {each.start:%Y-%m-%d}." for each in self.extents)


def read_observed(inputs: Inputs) -> Observed:
    """Read the [observed] table of the study whose `inputs` these are."""
    path, model = inputs.path, inputs.model
    settings = read_study_part(path, _Tables).observed
    currency = inputs.damage.currency if inputs.damage else None
    if settings.claims and currency not in (None, "USD", "$"):
        cause = f"OpenFEMA's claims are in dollars, and the buildings' values in {currency}"
        raise InputError(
            path, cause, "Convert them, and give them as losses", "key 'observed.claims'"
        )
    if (settings.marks or settings.gauges or settings.extents) and not (model and inputs.damage):
        cause = "observed water needs maps of floods, and this study gives only damages"
        raise InputError(path, cause, "Give losses, or add [model] and [exposure]", "[observed]")
    storms, spans = _storms(inputs, settings)
    losses = (read_losses(each, number) for number, each in enumerate(settings.losses, 1))
    observed = Observed(
        settings=settings,
        storms=storms,
        spans=spans,
        losses=(*losses, *map(read_claims, settings.claims)),
        marks=tuple(read_marks(each, model) for each in settings.marks if model),
        gauges=tuple(read_stages(each, model, path) for each in settings.gauges if model),
        extents=tuple(read_flood_extent(each, model) for each in settings.extents if model),
    )
    if observed.sources and storms.empty:
        cause = "a catalogue of your own has no past storms to set beside these observations"
        remedy = "Give them as storms = 'storms.csv', with time and the drivers; or use [records]"
        raise InputError(path, cause, remedy, "table [observed]")
    return observed


def _storms(inputs: Inputs, settings: ObservedSettings) -> tuple[pd.DataFrame, np.ndarray]:
    events = inputs.events
    storms, spans = events.observed_storms(), events.observed_spans()
    if settings.storms and len(storms):
        cause = "the past storms of this study come from its records"
        raise InputError(inputs.path, cause, "Remove this key", "key 'observed.storms'")
    if settings.storms:
        table = read_table(settings.storms, header=True)
        time = table.require("time", "date")
        drivers = {name: table.numbers(table.require(name)) for name in events.weather_only.drivers}
        storms = pd.DataFrame({"time": table.times(time), **drivers}).drop_duplicates()
        if (twice := storms["time"].duplicated()).any():
            cause = "this time comes twice, with different drivers"
            raise table.error(int(twice.idxmax()), time, cause, "Keep one")
        ends = storms["time"].min() - DAY, storms["time"].max() + DAY
        spans = np.array([[end.timestamp() for end in ends]])
    # No record says how near each defence was to failing, so all are taken to have held.
    storms = storms.assign(**events.model.intact)
    return storms.sort_values("time")[["time", *events.drivers]].reset_index(drop=True), spans
