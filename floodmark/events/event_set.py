"""A catalogue of plausible storms, with where it came from and how each becomes forcing."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from floodmark.errors import InputError, listing
from floodmark.events.drivers import DRIVERS, size_drivers
from floodmark.events.evidence import Evidence
from floodmark.events.forcing import Storm, StormShape
from floodmark.events.model import EventModel, Sample
from floodmark.events.record_interval import record_bounds
from floodmark.formats.datums import check_datum
from floodmark.formats.outputs import write_csv, write_json
from floodmark.formats.series import SEA_LEVEL
from floodmark.stats.bootstrap import year_of
from floodmark.stats.joint_periods import DEFINITIONS, JointFrequency

FORMAT = 1
FILES = ("observed.csv", "catalogue.csv", "events.json")


@dataclass(frozen=True, kw_only=True, eq=False)
class EventSet:
    """Events, their weights and their rate: EAD is rate × Σ weight × damage."""

    drivers: tuple[str, ...]
    """The columns that describe an event, the dominant one first."""
    catalogue: pd.DataFrame = field(repr=False)
    """The drivers and, if drawn from records, `trigger`: the hazards above their thresholds."""
    weights: np.ndarray = field(repr=False)
    """Each event's share of the rate. They sum to one."""
    events_per_year: float
    observed: pd.DataFrame = field(repr=False)
    """`time`, the drivers and `trigger`."""
    datum: str | None = None
    """The gauge's datum, if it is known and no offset has moved the levels to the terrain's."""
    files: tuple[Path, ...] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    source: Path = field(repr=False)
    shape: StormShape = field(repr=False)
    high_tides_m: np.ndarray | None = field(default=None, repr=False)
    """Every predicted high tide of the last 19 years, on today's mean sea level."""
    tides_per_year: float | None = field(default=None, repr=False)
    evidence: Evidence | None = field(default=None, repr=False)
    """The diagnostics of a compound model."""
    model: EventModel = field(default_factory=EventModel, repr=False)
    """What the catalogue was drawn from."""

    @property
    def mean_sea_level_m(self) -> float | None:
        """The level on which every storm sits, and from which `tide_m` is measured."""
        return self.shape.mean_sea_level_m

    @property
    def present_year(self) -> int | None:
        """The last year of the sea-level record, to which today's mean sea level belongs."""
        records = self.evidence.records if self.evidence else []
        ends = [record.end_hour - 1 for record in records if record.label == SEA_LEVEL.label]
        return int(year_of(np.array(ends))[0]) if ends else None

    @property
    def sizes(self) -> list[str]:
        """The drivers that say how severe a hazard is."""
        return size_drivers(self.drivers)

    @property
    def weather_only(self) -> "EventSet":
        """These events without the drivers that say which defences fail."""
        return self.model.weather or self

    def storm(self, event: Mapping[str, float]) -> Storm:
        """The forcing of one `event`: a row of the catalogue, or any values of the drivers."""
        own = self.weather_only
        if own.observed.empty and (unknown := [d for d in own.drivers if d not in DRIVERS]):
            raise InputError(
                self.files[0],
                f"floodmark cannot turn {listing(unknown)} into forcing",
                f"Set 'drivers' under [events] to some of {', '.join(DRIVERS)}",
            )
        return self.model.storm(self.shape, {name: float(event[name]) for name in self.drivers})

    @property
    def separation_h(self) -> float:
        """The least time between two independent peaks."""
        return self.weather_only.model.separation_h

    def observed_storms(self) -> pd.DataFrame:
        """`time` and the drivers of each observed storm, on its own day's mean sea level.

        Two of one week may both flood: decluster their damages by `separation_h` before summing.
        """
        weather = self.weather_only
        storms = weather.model.as_it_was(self.shape, self.observed[["time", *weather.drivers]])
        return storms.assign(**self.model.intact)

    def observed_spans(self) -> np.ndarray:
        """(spans, 2): the starts and ends of the time observed, in seconds since 1970."""
        hours = self.weather_only.model.observed_hours
        starts, ends = np.diff(hours, prepend=-np.inf) > 1, np.diff(hours, append=np.inf) > 1
        return 3600.0 * np.column_stack([hours[starts], hours[ends] + 1])

    def recorded_storm(self, time: pd.Timestamp | str) -> Storm:
        """The forcing of the observed storm nearest to `time` (UTC), as its gauges recorded it."""
        if (storms := self.observed_storms()).empty:
            raise ValueError("a catalogue of your own has no recorded storms")
        row = storms.iloc[(storms["time"] - pd.to_datetime(time, utc=True)).abs().argmin()]
        event = {name: float(row[name]) for name in self.drivers}
        return self.model.recorded_storm(self.shape, row["time"].timestamp() / 3600, event)

    def calm(self) -> Storm | None:
        """An ordinary day's higher tide, with no surge or rain. None for a study with no sea."""
        return self.shape.calm()

    def resamples(
        self, count: int = 100, *, seed: int = 0, same_tails: bool = False
    ) -> Iterator[Sample]:
        """The (catalogue, weights, events per year) of a bootstrap of the record's whole years.

        Args:
            count: How many times the rate, tails, margins and copulas are refitted. A user's own
                catalogue has no record, and yields nothing.
            seed: Draws the years and the catalogues.
            same_tails: Refit each tail as it was fitted. Else an automatic one is a free GPD.
        """
        random = np.random.default_rng(seed)
        yield from filter(
            None, (self.model.resample(random, seed, same_tails) for _ in range(count))
        )

    def ead(self, damage: Callable[[pd.DataFrame], ArrayLike]) -> float:
        """The EAD of a plain function, `damage`, that gives the loss of each row of a catalogue."""
        return _ead(damage, (self.catalogue, self.weights, self.events_per_year))

    def ead_record_interval(
        self, damage: Callable[[pd.DataFrame], ArrayLike], *, resamples: int = 100, seed: int = 0
    ) -> tuple[float, float] | None:
        """The 90% interval that the record's length leaves on `ead`, as a study reports it.

        Args:
            damage: As for `ead`.
            resamples: How many times the record's years are drawn.
            seed: Draws them.

        Returns:
            The bounds; None for a user's own catalogue, which has no record.
        """
        central = np.array(self.ead(damage))
        bounds = record_bounds(
            self.resamples, lambda sample: np.array(_ead(damage, sample)), central, resamples, seed
        )
        return None if bounds is None else (float(bounds[0]), float(bounds[1]))

    def independent(self, *, seed: int = 0) -> Sample | None:
        """The (catalogue, weights, events per year) if the hazards shared only their seasons.

        It is drawn with `seed` from the same tails. None with a single hazard, or no records.
        """
        return self.model.independent(seed)

    def return_levels(self, driver: str, years: Sequence[float]) -> pd.DataFrame:
        """The `level` of `driver` at return periods of `years`, and its 90% `low` and `high`."""
        for extremes in self.evidence.history.extremes if self.evidence else ():
            if extremes.hazard.driver == driver:
                return extremes.return_levels(np.asarray(years))
        raise ValueError(f"no tail was fitted to '{driver}'")

    def return_periods(self, events: pd.DataFrame) -> pd.DataFrame:
        """The "or", "kendall" and "and" joint return periods, in years, of each row of `events`.

        They count events only, so they hold where a size is above its threshold.
        """
        _, columns, frequency = self.weather_only._frequency
        periods = {name: frequency.return_periods(events[columns], name) for name in DEFINITIONS}
        return pd.DataFrame(periods, index=events.index)

    def design_events(
        self, years: float, *, definition: str = "and", count: int = 5
    ) -> pd.DataFrame:
        """A row of drivers for each design event, spread along a contour by likelihood.

        Args:
            years: The joint return period that they share.
            definition: "or", "kendall" or "and".
            count: How many events.
        """
        weather = self.weather_only
        sample, columns, frequency = weather._frequency
        points, rows = frequency.contour(years, definition, count)
        alike = sample.reindex(rows)[list(weather.drivers)].reset_index(drop=True)
        events = weather.model.design_events(pd.DataFrame(points, columns=columns), alike)
        return events.assign(**self.model.held)

    def design_table(self) -> pd.DataFrame | None:
        """design_events.csv: events of each definition. None with one hazard, or no records."""
        weather = self.weather_only
        tables = {
            (years, name): weather.design_events(
                years, definition=name, count=weather.model.design_count
            )
            for years in weather.model.design_years
            for name in DEFINITIONS
            if years * self.events_per_year > 1
        }
        keys = ["return_period_years", "definition"]
        return pd.concat(tables, names=keys).reset_index(keys) if tables else None

    @cached_property
    def _frequency(self) -> tuple[pd.DataFrame, list[str], JointFrequency]:
        return self.model.frequency(self)

    def check_datum(self, terrain_datum: str | None) -> tuple[str, ...]:
        """Refuse levels that are not on `terrain_datum`. Returns notes on what was assumed."""
        return check_datum(self.datum, terrain_datum, self.source, "table [records.sea_level]")

    def describe(self) -> list[str]:
        """What was read and found, in sentences."""
        return [
            *(self.weather_only.model.describe() or [f"Events: {self.files[0].name}."]),
            f"Catalogue: {len(self.catalogue):,} events, {self.events_per_year:.2f} a year, "
            f"described by {', '.join(self.drivers)}.",
        ]

    def summary(self) -> dict[str, Any]:
        """The content of events.json."""
        found = self.weather_only.model.summary()
        surge = found.get("margins", {}).get("surge_m", {})
        return {
            "format": FORMAT,
            "events_per_year": self.events_per_year,
            "threshold_m": surge.get("threshold"),
            "surge_return_level_m": surge.get("return_level", {}),
            "surge_return_level_interval_m": surge.get("return_level_interval", {}),
            "events": len(self.catalogue),
            "drivers": self.drivers,
            "fixed": {k: v for k, v in self.shape.typical.items() if k not in self.drivers},
            "mean_sea_level_m": self.mean_sea_level_m,
            "datum": self.datum,
            **found,
            "kendall_tau": self.weather_only._taus(),
            "notes": self.notes,
        }

    def _taus(self) -> list[dict[str, Any]]:
        """Kendall's τ of each pair of drivers, among the observed events and in the catalogue."""
        if len(self.observed) == 0:
            return []
        with warnings.catch_warnings(action="ignore"):  # A constant driver has no τ.
            taus = {
                name: events[list(self.drivers)].corr("kendall").fillna(0)
                for name, events in (("observed", self.observed), ("catalogue", self.likely()))
            }
        return [
            {"drivers": pair, **{name: table.at[pair] for name, table in taus.items()}}
            for pair in combinations(self.drivers, 2)
        ]

    def likely(self, count: int = 10_000) -> pd.DataFrame:
        """Up to `count` equally likely events of the catalogue. Heavy ones may repeat."""
        count = min(count, len(self.catalogue))
        rows = np.searchsorted(np.cumsum(self.weights), (np.arange(count) + 0.5) / count)
        return self.catalogue.iloc[rows]

    def table(self) -> pd.DataFrame:
        """The content of catalogue.csv, which can be given back as a user's own catalogue."""
        table = self.catalogue.assign(rate_per_year=self.weights * self.events_per_year)
        table.insert(0, "event", np.arange(len(table)))
        return table

    def write(self, out: str | PathLike[str]) -> None:
        """Write observed.csv, catalogue.csv and events.json into the folder `out`."""
        observed, catalogue, summary = (Path(out) / name for name in FILES)
        times = self.observed["time"].dt.strftime("%Y-%m-%dT%H:%MZ")
        write_csv(observed, self.observed.assign(time=times))
        write_csv(catalogue, self.table())
        write_json(summary, self.summary())


def _ead(damage: Callable[[pd.DataFrame], ArrayLike], sample: Sample) -> float:
    catalogue, weights, events_per_year = sample
    return float(events_per_year * (weights @ np.asarray(damage(catalogue), dtype=float)))
