"""One study's chain of forecasts, in one folder."""

import json
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from floodmark._version import __version__
from floodmark.errors import FloodmarkError, InputError
from floodmark.forecast import outputs, state
from floodmark.forecast.assimilation import assimilate, observed_stages
from floodmark.forecast.boundaries import Boundaries
from floodmark.forecast.ensemble import run_ensemble
from floodmark.forecast.estimate import instant_estimate
from floodmark.forecast.grades import WARNING_DEPTH_M, TidalWetting
from floodmark.forecast.runoff import read_rain
from floodmark.forecast.site import read_site
from floodmark.forecast.spin_up import LONGEST_GAP_S, warm_up
from floodmark.forecast.stepping import ForcingSource
from floodmark.forecast.trigger import reason_to_run
from floodmark.forecast.verification import score_extent, score_stages
from floodmark.forecast.watching import Inbox
from floodmark.formats.folder import private_folder, publishing, require_free
from floodmark.formats.gridded_rain import GriddedRain
from floodmark.formats.gridded_rain.times import time_text
from floodmark.formats.memory import require_memory
from floodmark.formats.outputs import write_json
from floodmark.progress import duration_text, progress
from floodmark.runs.job import Job
from floodmark.runs.runner import open_runner
from simulator.forcing import State

FORMAT = 1
Summary = dict[str, Any]
_PathLike = str | PathLike[str]
_BYTES_PER_CELL, _BYTES_PER_MAP_CELL = 300, 24


class Forecaster:
    """Reads a study once, then turns one rain forecast after another into maps and warnings.

    Args:
        study: The study file.
        out: The folder for the results and the warm state.
        workers: Ensemble members to run at once; by default as many as there are cores.
        on_estimate: Given the surrogate's estimate before any flood is run.
        quiet: Show no progress.
    """

    def __init__(
        self,
        study: _PathLike,
        out: _PathLike,
        *,
        workers: int | None = None,
        on_estimate: Callable[[Summary], None] | None = None,
        quiet: bool = False,
    ) -> None:
        if workers is not None and workers < 1:
            raise ValueError("workers must be 1 or more")
        self._site, self._out = read_site(Path(study)), Path(out)
        self._workers = 1 if self._site.solver.device == "cuda" else workers or _cores()
        self._on_estimate, self._quiet = on_estimate, quiet

    def issue(self, rain: _PathLike, *, cold: bool = False) -> Summary:
        """Forecast from the NetCDF file `rain`, and return the content of summary.json.

        If this raises, the folder keeps its last results. `cold` ignores the warm state.
        """
        return self._issue(self._read(Path(rain)), cold)

    def watch(
        self, folder: _PathLike, *, every_s: float | None = 30.0
    ) -> Iterator[Summary | FloodmarkError]:
        """Forecast from each new file in `folder`, in order of issue, looking `every_s` seconds.

        Yields each summary, or the error that a file met. With None it looks once, and ends.
        """
        inbox = Inbox(Path(folder), self._private / "seen.json", self._site.feeds)
        return inbox.serve(self._read, self._issue, every_s, self._site.settings.max_age_h)

    def score(
        self, extent: _PathLike | None = None, *, depth_m: float = WARNING_DEPTH_M
    ) -> Summary:
        """Verify the last issue against observed stages, and return the content of scores.json.

        Args:
            extent: Also score against this observed flood: polygons, or a raster of 1 and 0.
            depth_m: The depth from which a forecast cell counts as flooded.
        """
        site, out = self._site, self._out
        if not (extent or site.settings.stages):
            remedy = "Give --extent, or add observed levels under [forecast.stages]"
            raise InputError(site.path, "there is nothing to score against", remedy)
        if not ((out / "peak_depth.tif").is_file() and (out / state.FILE_NAME).is_file()):
            cause = "this folder holds no forecast for which the solver ran"
            raise InputError(out, cause, "Give the --out folder of 'floodmark forecast'")
        with self._alone():
            issued = json.loads((out / "summary.json").read_bytes()).get("issued")
            scores = {"format": FORMAT, "issued": issued, "stages": score_stages(site, out)}
            if extent:
                water, grid = self._tidal.water, site.model.map_grid
                scores["extent"] = score_extent(out, Path(extent), depth_m, water, grid)
            with publishing(out, "score", site.files) as staging:
                write_json(staging / "scores.json", scores)
        return scores

    @property
    def _private(self) -> Path:
        folder = private_folder(self._out) / "forecast"
        folder.mkdir(exist_ok=True)
        return folder

    @cached_property
    def _tidal(self) -> TidalWetting:
        """The ordinary tide is run once, and then found in a run store."""
        site, calm_m = self._site, None
        if storm := site.waters.calm():
            with open_runner(self._private, workers=1) as runner:
                job = Job.rounded("the ordinary tide", {}, storm)
                ((_, calm),) = runner.run_all(site.solver, [job])
            calm_m = calm.levels_m
        return TidalWetting.of(site.damage, calm_m)

    @contextmanager
    def _alone(self) -> Iterator[None]:
        lock = FileLock(self._private / "issue.lock", blocking=False)
        try:
            lock.acquire()
        except Timeout:
            remedy = "Wait for it to finish, or choose another --out folder"
            raise InputError(self._out, "another forecast is running here", remedy) from None
        try:
            yield
        finally:
            lock.release()

    def _read(self, path: Path) -> GriddedRain:
        model = self._site.model
        rain = read_rain(self._site, path, self._site.settings.rain)
        each = (
            _BYTES_PER_CELL * model.domain.bed_m.size + _BYTES_PER_MAP_CELL * model.map_bed_m.size
        )
        what = f"running its {rain.members} members side by side"
        require_memory(rain.members * each, path, what, "Keep fewer members")
        return rain

    def _issue(self, rain: GriddedRain, cold: bool = False) -> Summary:
        inputs = [*self._site.files, rain.path]
        require_free(self._out, (*outputs.FILES, state.FILE_NAME), inputs)
        with self._alone():
            last = None if cold else state.load_state(self._out / state.FILE_NAME)
            _require_timely(rain, last, self._site.settings.max_age_h)
            with publishing(self._out, "forecast", inputs) as staging:
                summary = self._forecast(rain, last, staging)
                write_json(staging / "summary.json", summary)
        return summary

    def _forecast(self, rain: GriddedRain, last: state.WarmState | None, staging: Path) -> Summary:
        site, began = self._site, time.monotonic()
        about = {"name": site.name, "issued": time_text(rain.issued_s)}
        about |= {"start": time_text(rain.start_s), "end": time_text(rain.end_s)}
        head = {"format": FORMAT, "floodmark_version": __version__, **about}
        head |= {"members": rain.members, "currency": site.damage.currency}
        waters = self._waters(rain, last)
        ahead = waters.between(rain.start_s, rain.end_s)
        estimate, estimate_notes = instant_estimate(site, rain, ahead, self._out)
        if estimate and self._on_estimate:
            self._on_estimate(head | {"estimate": estimate})

        start = warm_up(site, rain, waters, last, self._workers)
        weather = ForcingSource(site, ahead, rain, start.past)
        starts, stage_notes = self._corrected(start.states, weather)
        notes = [*site.notes, *self._tidal.damage.notes, *rain.notes, *waters.notes]
        notes += [*estimate_notes, *start.notes, *stage_notes]
        ends: tuple[State, ...] = ()
        forcings = map(weather.forcing, starts)
        if reason := reason_to_run(site, self._tidal, rain, ahead, start.past, forcings):
            with progress("Forecasting", quiet=self._quiet) as advance:
                ran = run_ensemble(site, self._tidal, rain, weather, starts, self._workers, advance)
            found = outputs.write_ensemble(staging, site, self._tidal, rain, ran, about)
            ends = tuple(flood.state for flood in ran.floods)
            notes += next(filter(None, (flood.notes for flood in ran.floods)), ())
        else:
            found = outputs.write_no_flood(staging, about)
        state.WarmState(
            solver=site.solver.identity,
            rain=rain,
            waters=ahead,
            starts=starts,
            ends=ends,
            cold=start.cold,
            dry_since_s=start.dry_since_s,
            past=start.past,
        ).save(staging / state.FILE_NAME)
        if rain.end_s < time.time():
            notes.append(f"This is a hindcast: its period ended at {about['end']}.")
        totals_mm = rain.fallen_mm(site.cells, [rain.end_s])
        return head | {
            "rain": {
                "file": rain.path.name,
                "read_as": rain.source,
                "mm": outputs.spread(totals_mm),
            },
            "warm_start": not start.cold,
            "triggered": reason is not None,
            "trigger": reason,
            "estimate": estimate,
            **found,
            "seconds": round(time.monotonic() - began, 1),
            "notes": list(dict.fromkeys(notes)),
        }

    def _waters(self, rain: GriddedRain, last: state.WarmState | None) -> Boundaries:
        lead_in_s = rain.start_s - self._site.spin_up_s
        if last and rain.start_s - last.rain.end_s <= LONGEST_GAP_S:
            lead_in_s = min(lead_in_s, last.rain.start_s)
        waters = self._site.waters.during(lead_in_s, rain.start_s, rain.end_s)
        return waters.filled_from(last.waters if last else None)

    def _corrected(
        self, states: tuple[State, ...], weather: ForcingSource
    ) -> tuple[tuple[State, ...], list[str]]:
        observed_m, notes = observed_stages(self._site, weather.start_s)
        if not observed_m:
            return states, notes
        forcings = map(weather.forcing, states)
        changed, said = zip(*(assimilate(self._site, f, observed_m) for f in forcings), strict=True)
        return changed, [*notes, *said[0]]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _require_timely(
    rain: GriddedRain, last: state.WarmState | None, max_age_h: float | None
) -> None:
    issued = f"this is late: it was issued at {time_text(rain.issued_s)}"
    if last and (rain.issued_s < last.rain.issued_s or rain.start_s < last.rain.start_s):
        raise InputError(
            rain.path,
            f"{issued} and starts at {time_text(rain.start_s)}, but the forecast in force was "
            f"issued at {time_text(last.rain.issued_s)} and starts at "
            f"{time_text(last.rain.start_s)}",
            "That one stays. To go back in time, choose another --out folder or give --cold",
        )
    if max_age_h and rain.issued_s - time.time() > 3600 * max_age_h:
        # It would make every true issue after it look late.
        cause = f"this is dated {time_text(rain.issued_s)}, more than max_age_h in the future"
        raise InputError(rain.path, cause, "Check its times, and this machine's clock")
    if max_age_h and (age_s := time.time() - rain.issued_s) > 3600 * max_age_h:
        cause = f"{issued}, {duration_text(age_s)} ago, and max_age_h is {max_age_h:g}"
        raise InputError(rain.path, cause, "Fetch the newest issue")
