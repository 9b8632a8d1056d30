"""The time series of a SFINCS model. Its files count time from tref, and a run from tstart."""

from pathlib import Path

import numpy as np

from floodmark.arrays import Floats
from floodmark.errors import InputError
from floodmark.formats.model.series import checked_series, require_real
from floodmark.formats.model.sfincs.files import read_points, read_rows, read_variables
from floodmark.formats.model.sfincs.series import Rule, covering, shortfall
from floodmark.formats.model.sfincs.settings import Settings
from simulator import Series

_RAMP_POINTS = 50


class Drivers:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.start = settings.time("tstart")
        self.duration_s = (settings.time("tstop") - self.start).total_seconds()
        if self.duration_s <= 0:
            raise settings.error("tstop", "the run ends before it starts", "Correct the times")
        self._offset_s = (self.start - settings.reference_time).total_seconds()

    def since_start(self, time_s: Floats) -> Floats:
        return time_s - self._offset_s

    def series(self, key: str, columns: int, rule: Rule, lowest: float = -np.inf) -> Series:
        """The text file of a key: a time and some values on each line."""
        path = self._settings.file(key)
        rows, lines = read_rows(path, 1 + columns, self._settings.notes)
        require_real(path, rows[:, 1:], lines, lowest)
        return self._over_run(path, self.since_start(rows[:, 0]), rows[:, 1:], lines, rule)

    def _over_run(
        self, path: Path, time_s: Floats, values: Floats, lines: list[int], rule: Rule
    ) -> Series:
        if (np.diff(time_s) < 0).any():  # in order, a repeated time is a jump
            first_s = time_s.min()
            ordered = checked_series(path, time_s - first_s, values, 0, lines)
            time_s, values = ordered.time_s + first_s, ordered.values
        self._settings.notes += shortfall(path, time_s, self.duration_s, rule)
        return covering(time_s, values, self.duration_s, rule)

    def _from_netcdf(self, path: Path, variable: str, rule: Rule) -> tuple[Floats, Series]:
        data = read_variables(path, ("time", "x", "y", variable), self.start)
        time_s, values = data["time"], data[variable]
        if values.shape != (len(time_s), len(data["x"])) or not np.isfinite(values).all():
            cause = f"'{variable}' lacks a value for some time or station"
            raise InputError(path, cause, "Give it the dimensions (time, stations), without gaps")
        steps = list(range(1, len(time_s) + 1))
        require_real(path, values, steps)
        series = self._over_run(path, time_s, values, steps, rule)
        return np.column_stack([data["x"], data["y"]]), series

    def levels(self) -> tuple[Floats, Series]:
        """Boundary points and their levels."""
        settings = self._settings
        key = settings.first_of("netbndbzsbzifile", "bndfile")
        if key == "netbndbzsbzifile":
            return self._from_netcdf(settings.file(key), "zs", "hold")
        if key and "bzsfile" in settings:
            path = settings.file(key)
            points = np.array([xy for xy, _ in read_points(path)])
            if not len(points):
                raise InputError(path, "this file is empty", "Give the x and y of each point")
            return points, self.series("bzsfile", len(points), "stretch")
        settings.notes.append(
            f"Some cells have mask 2, but there is no {'bzsfile' if key else 'bndfile'}. "
            "As in SFINCS, the model's own event holds them at a level of 0 m."
        )
        return np.zeros((1, 2)), Series.constant(0.0, self.duration_s)

    def ramped(self, series: Series, still: float) -> Series:
        """A series that rises from `still` to its own values during the spin-up."""
        spinup_s = self._settings.number("tspinup", 0, least=0)
        if not spinup_s:
            return series
        ramp_s = np.setdiff1d(np.linspace(0, spinup_s, _RAMP_POINTS), series.time_s)
        place = np.searchsorted(series.time_s, ramp_s)
        time_s = np.insert(series.time_s, place, ramp_s)
        values = np.insert(series.values, place, series.at(ramp_s), axis=0)
        return Series(time_s, still + np.clip(time_s / spinup_s, 0, 1)[:, None] * (values - still))

    def discharges(self) -> tuple[Path, Floats, Series] | None:
        """The file of source points, the points, and their flows."""
        settings = self._settings
        if (key := settings.first_of("srcfile", "netsrcdisfile")) is None:
            if "disfile" in settings:
                settings.notes.append("There is no srcfile, so as in SFINCS disfile was not used.")
            return None
        path = settings.file(key)
        if key == "netsrcdisfile":
            return path, *self._from_netcdf(path, "discharge", "stretch")
        if not len(points := np.array([xy for xy, _ in read_points(path)])):
            settings.notes.append(f"{path.name} is empty, so the model has no sources.")
            return None
        return path, points, self.series("disfile", len(points), "stretch")
