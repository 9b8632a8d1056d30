"""The sea level and river flow that go with a rain forecast. Times are seconds since 1970."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.interpolate import Akima1DInterpolator

from floodmark.arrays import Floats
from floodmark.errors import InputError
from floodmark.events import EventSettings, Storm, build_event_set
from floodmark.events.forcing import StormShape
from floodmark.forecast.settings import ForecastSettings
from floodmark.formats.datums import check_datum
from floodmark.formats.gridded_rain.times import time_text
from floodmark.model import FloodModel
from floodmark.records import RecordsSettings, read_records, split_tides
from floodmark.records.record import HOURS_PER_YEAR, Record
from floodmark.records.settings import RiverSettings, SeaLevelSettings

_STEP_S = 600
_NODAL_CYCLE_H = 18.61 * HOURS_PER_YEAR
_MARGIN_H = 48
_FARTHEST_YEARS, _STALE_YEARS = 150, 5


@dataclass(frozen=True, kw_only=True, eq=False)
class Boundaries:
    """Series that are linear between `time_s`. None leaves the model's own mean in place."""

    time_s: Floats
    level_m: Floats | None = None
    tide_m: Floats | None = None
    """The predicted tide, on the terrain's datum, where the study has a gauge."""
    river_m3_s: Floats | None = None
    notes: tuple[str, ...] = ()

    def between(self, start_s: float, end_s: float) -> "Boundaries":
        inner_s = self.time_s[(self.time_s > start_s) & (self.time_s < end_s)]
        time_s: Floats = np.r_[start_s, inner_s, end_s]

        def cut(values: Floats | None) -> Floats | None:
            return None if values is None else np.interp(time_s, self.time_s, values)

        level_m, tide_m, river_m3_s = map(cut, (self.level_m, self.tide_m, self.river_m3_s))
        return Boundaries(time_s=time_s, level_m=level_m, tide_m=tide_m, river_m3_s=river_m3_s)

    def filled_from(self, earlier: "Boundaries | None") -> "Boundaries":
        """Where a file does not reach back, what an earlier issue used; else the first value."""
        filled = {}
        for name in ("level_m", "river_m3_s"):
            if (values := getattr(self, name)) is None:
                continue
            if earlier and (before := getattr(earlier, name)) is not None:
                used = np.interp(self.time_s, earlier.time_s, before, np.nan, np.nan)
                values = np.where(np.isnan(values), used, values)
            known = np.isfinite(values)
            filled[name] = np.interp(self.time_s, self.time_s[known], values[known])
        return replace(self, **filled)  # type: ignore[arg-type]


def read_levels(settings: SeaLevelSettings, model: FloodModel, source: Path, place: str) -> Record:
    """Water levels on the terrain's datum."""
    record = read_records(RecordsSettings(sea_level=settings))["sea_level"]
    assumed = check_datum(record.datum, model.datum, source, place)
    return replace(record, notes=(*record.notes, *assumed))


def _read_flows(settings: RiverSettings) -> Record:
    return read_records(RecordsSettings(river=settings))["river"]


def record_times_s(record: Record) -> Floats:
    return 3600.0 * np.arange(record.first_hour, record.end_hour, dtype=np.float64)


def values_at(record: Record, time_s: Floats) -> Floats:
    """NaN outside the record and in its gaps. A curve, since lines would cut off high water."""
    hours_s, known = record_times_s(record), np.isfinite(record.values)
    covered = np.interp(time_s, hours_s, known, 0, 0) == 1
    curve = Akima1DInterpolator(hours_s[known], record.values[known], method="makima")
    return np.where(covered, curve(time_s), np.nan)


class BoundarySource:
    """In order of preference: a forecast file, the study's records, the model's own event."""

    def __init__(
        self,
        study: Path,
        model: FloodModel,
        records: RecordsSettings,
        events: EventSettings,
        settings: ForecastSettings,
    ) -> None:
        self._study, self._model, self._settings = study, model, settings
        self._gauge: Record | None = None
        self.files = [
            path
            for one in (records.sea_level, records.river, records.rain)
            if one
            for path in one.file
        ]
        self.shape = StormShape(typical={}, spin_up_h=events.spin_up_h, run_on_h=events.run_on_h)
        """What the study takes for ordinary: mean sea level, tide and base flow."""
        if events.catalogue:
            self.shape = build_event_set(records, events, source=study).shape
        if records.sea_level:
            self._learn_tide(records.sea_level, events.mean_sea_level_m)
        if records.river:
            base_m3_s = float(np.nanmedian(_read_flows(records.river).values))
            self.shape = replace(
                self.shape, typical={"river_duration_h": 0}, base_flow_m3_s=base_m3_s
            )
        self._has_base_flow = "river_duration_h" in self.shape.typical
        self._check_boundaries()

    def _learn_tide(self, settings: SeaLevelSettings, mean_m: float | None) -> None:
        whole = read_levels(settings, self._model, self._study, "table [records.sea_level]")
        # Whole years of the fit are dropped, so that those kept are the study's own.
        skipped = max(int((len(whole.values) - _NODAL_CYCLE_H) / HOURS_PER_YEAR) - 1, 0)
        skipped_h = skipped * int(HOURS_PER_YEAR)
        self._gauge = replace(
            whole, first_hour=whole.first_hour + skipped_h, values=whole.values[skipped_h:]
        )
        tides = split_tides(self._gauge)
        recent = tides.hour > tides.hour[-1] - _NODAL_CYCLE_H
        self.shape = replace(
            self.shape,
            mean_sea_level_m=tides.latest_mean_m if mean_m is None else mean_m,
            ordinary_tide_m=float(np.median(tides.high_m[recent & tides.higher_high])),
            low_tide_m=tides.low_m,
            tide_period_h=tides.period_h,
        )

    def _check_boundaries(self) -> None:
        domain, settings = self._model.domain, self._settings
        for key, columns, what in (
            ("sea_level", domain.level_columns, "level boundary"),
            ("surge_m", domain.level_columns, "level boundary"),
            ("river", domain.discharge_columns, "source or discharge boundary"),
        ):
            if getattr(settings, key) and not columns:
                cause, place = f"the model has no {what}", f"key 'forecast.{key}'"
                raise InputError(self._study, cause, "Add one, or remove this key", place)

    @property
    def resting_level_m(self) -> float | None:
        """Mean sea level; without one, the mean of the model's own event. None with no sea."""
        own = self._model.forcing
        if self.shape.mean_sea_level_m is not None or own.level_m is None:
            return self.shape.mean_sea_level_m
        return float(own.level_m.mean(own.duration_s).mean())

    def calm(self) -> Storm | None:
        """The ordinary high tide of the study's tide rule; a still sea if no tide is known."""
        storm = self.shape.calm()
        if storm is None and self._model.domain.level_columns:
            return Storm(time_s=np.array([0.0, 1.0]))
        return storm

    def during(self, lead_in_s: float, start_s: float, end_s: float) -> Boundaries:
        """The waters from `lead_in_s` on. Before `start_s` they may be NaN."""
        first, last = math.floor(lead_in_s / _STEP_S), math.ceil(end_s / _STEP_S)
        time_s = np.union1d(_STEP_S * np.arange(first, last, dtype=np.float64), [start_s, end_s])
        settings, notes = self._settings, list[str]()
        tide_m = self._tide_m(time_s, notes)
        level_m = river_m3_s = None
        if settings.sea_level:
            place = "table [forecast.sea_level]"
            record = read_levels(settings.sea_level, self._model, self._study, place)
            level_m = _covering(record, time_s, start_s, notes)
        elif self._model.domain.level_columns or tide_m is not None:
            level_m = self._level_without_forecast(time_s, tide_m, notes)
        if settings.river:
            river_m3_s = _covering(_read_flows(settings.river), time_s, start_s, notes)
        elif self._model.domain.discharge_columns:
            if self._has_base_flow:
                river_m3_s = np.full(len(time_s), self.shape.base_flow_m3_s)
            held = "its base flow" if self._has_base_flow else "the mean of the model's own event"
            notes.append(
                f"River inflow is held at {held}, so a flood from upstream is not forecast. "
                "Give its flow under [forecast.river]."
            )
        return Boundaries(
            time_s=time_s, level_m=level_m, tide_m=tide_m, river_m3_s=river_m3_s, notes=tuple(notes)
        )

    def _level_without_forecast(
        self, time_s: Floats, tide_m: Floats | None, notes: list[str]
    ) -> Floats | None:
        surge_m, resting_m = self._settings.surge_m, self.resting_level_m or 0.0
        surge = f"a steady surge of {surge_m:g} m" if surge_m else "no surge"
        if tide_m is not None:
            notes.append(
                f"The sea follows the predicted tide, with {surge}. For a storm at sea, give a "
                "forecast of its level under [forecast.sea_level]."
            )
            return tide_m + surge_m
        own = self.shape.mean_sea_level_m is None
        notes.append(
            f"The sea is held at {resting_m:.2f} m, "
            f"{'the mean of the event in the model' if own else 'its mean level'}, with {surge} "
            "and no tide. Give [records.sea_level] for a tide, or [forecast.sea_level]."
        )
        return None if own and not surge_m else np.full(len(time_s), resting_m + surge_m)

    def _tide_m(self, time_s: Floats, notes: list[str]) -> Floats | None:
        """The study's harmonic fit predicts the tide in gaps, so the future is made a gap."""
        if (gauge := self._gauge) is None:
            return None
        before = max(gauge.first_hour - int(time_s[0] / 3600) + _MARGIN_H, 0)
        after = max(int(time_s[-1] / 3600) - gauge.end_hour + _MARGIN_H, 0)
        if (years := max(before, after) / HOURS_PER_YEAR) > _FARTHEST_YEARS:
            cause = f"this record ({gauge.span}) cannot give the tide of {time_text(time_s[-1])}"
            raise InputError(gauge.files[0], cause, "Check the dates of the rain forecast")
        if years > _STALE_YEARS:
            notes.append(
                f"The tide gauge's record lies {years:.0f} years from this forecast. If mean sea "
                "level has moved, set mean_sea_level_m under [events]."
            )
        padded = replace(
            gauge,
            first_hour=gauge.first_hour - before,
            values=np.pad(gauge.values, (before, after), constant_values=np.nan),
        )
        predicted = replace(padded, values=split_tides(padded).tide_m)
        return values_at(predicted, time_s) + (self.shape.mean_sea_level_m or 0.0)


def _covering(record: Record, time_s: Floats, start_s: float, notes: list[str]) -> Floats:
    values = values_at(record, time_s)
    if (lacking := np.isnan(values) & (time_s >= start_s)).any():
        first, last = map(time_text, record_times_s(record)[[0, -1]])
        raise InputError(
            record.files[0],
            f"this runs from {first} to {last} and has no value for "
            f"{time_text(time_s[lacking][0])}, but the rain runs from {time_text(start_s)} to "
            f"{time_text(time_s[-1])}",
            "Give a series that covers the forecast",
        )
    notes += record.notes
    return values
