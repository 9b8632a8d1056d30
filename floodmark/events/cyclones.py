"""Which storms of a record were tropical cyclones: a population with tails of its own."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from floodmark.errors import InputError
from floodmark.events.settings import CycloneSettings
from floodmark.formats.tables import read_table
from floodmark.formats.tracks import read_tracks
from floodmark.records.record import HOURS_PER_YEAR
from floodmark.stats.bootstrap import year_of
from floodmark.stats.declustering import distance_to_nearest

_LONGEST_LEG_H = 24
_FEWEST = 5


@dataclass(frozen=True, kw_only=True, eq=False)
class Cyclones:
    """The hours at which a cyclone was near, and the years for which that is known."""

    hours: np.ndarray = field(repr=False)
    first_year: int
    last_year: int
    files: tuple[Path, ...]

    def covers(self, hours: np.ndarray) -> np.ndarray:
        years = year_of(hours)
        return (self.first_year <= years) & (years <= self.last_year)

    def chances(self, hours: np.ndarray, sizes: np.ndarray, window_h: float) -> np.ndarray | None:
        """The chance that each storm was a cyclone's; None if too few are known to have been.

        In the years covered it is 0 or 1. In the others it is a logistic regression's, on the
        season and the `sizes` (storms, hazards), so that the whole record still counts.
        """
        known = self.covers(hours)
        near = distance_to_nearest(hours, self.hours) <= window_h
        if min((near & known).sum(), (~near & known).sum()) < _FEWEST:
            return None
        if known.all():
            return near.astype(float)
        from sklearn.linear_model import LogisticRegression

        angle = 2 * np.pi * hours / HOURS_PER_YEAR
        features = np.column_stack([np.cos(angle), np.sin(angle), sizes])
        features = (features - features.mean(axis=0)) / np.maximum(features.std(axis=0), 1e-12)
        fitted = LogisticRegression().fit(features[known], near[known])
        return np.where(known, near, expit(fitted.decision_function(features)))


def assign(chances: np.ndarray, severity: np.ndarray, offset: float = 0.5) -> np.ndarray:
    """Label storms by systematic sampling down their `severity`, so each size gets its share."""
    labels = chances > 0.5
    open_rows = np.flatnonzero((chances > 0) & (chances < 1))
    order = open_rows[np.argsort(-severity[open_rows], kind="stable")]
    labels[order] = np.diff(np.floor(np.cumsum(chances[order]) + offset), prepend=0) > 0
    return labels


def read_cyclones(settings: CycloneSettings, latitude: float | None, source: Path) -> Cyclones:
    """`latitude` is the gauge's, for where the settings give none."""
    files = tuple(path for path in (settings.tracks, settings.dates) if isinstance(path, Path))
    if settings.tracks:
        north = latitude if settings.latitude is None else settings.latitude
        if north is None or settings.longitude is None:
            cause = "nothing says where the place is, so no track can be near it"
            raise InputError(source, cause, "Add longitude and latitude", "table [events.cyclones]")
        fixes = read_tracks(settings.tracks)
        every = _hours(fixes["time"])
        hours = _passages(fixes, every, settings.longitude, north, settings.within_km)
        if not len(hours):
            raise InputError(
                source,
                f"no storm of {settings.tracks.name} comes within {settings.within_km:g} km of "
                f"longitude {settings.longitude:g}, latitude {north:g}",
                "Check the position (west is negative) and the file's ocean basin",
                "table [events.cyclones]",
            )
    else:
        if isinstance(dates := settings.dates, Path):
            table = read_table(dates)
            days = table.times(table.find("date", "time") or table.columns[0]).tz_localize(None)
        else:
            days = pd.to_datetime(list(dates))
        every = hours = _hours(days.normalize()) + 12
    first, last = settings.years or year_of(np.array([every.min(), every.max()])).tolist()
    return Cyclones(hours=hours, first_year=first, last_year=last, files=files)


def _hours(times: pd.Series | pd.DatetimeIndex) -> np.ndarray:
    return times.to_numpy().astype("datetime64[m]").astype(np.int64) / 60


def _passages(
    fixes: pd.DataFrame, hours: np.ndarray, longitude: float, latitude: float, within_km: float
) -> np.ndarray:
    """The times at which a storm's centre was within reach, also between two fixes."""
    from pyproj import Geod

    storm = pd.factorize(fixes["storm"])[0]
    order = np.lexsort((hours, storm))
    points = np.column_stack([hours, fixes["longitude"], fixes["latitude"]])[order]
    legs = np.diff(points, axis=0, append=points[-1:])
    legs[:, 1] = (legs[:, 1] + 180) % 360 - 180
    # Names come round again, so a long pause also ends a storm.
    legs[(np.diff(storm[order], append=-1) != 0) | (legs[:, 0] > _LONGEST_LEG_H)] = 0
    close = np.abs(points[:, 2] - latitude) < within_km / 110 + np.abs(legs[:, 2])
    steps = np.linspace(0, 1, 6, endpoint=False)[:, None, None]
    time, east, north = (points[close] + steps * legs[close]).reshape(-1, 3).T
    here = np.full_like(east, longitude), np.full_like(east, latitude)
    return np.sort(time[Geod(ellps="WGS84").inv(*here, east, north)[2] <= 1000 * within_km])
