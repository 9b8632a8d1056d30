"""Fits the runoff model's roughness and losses to one observed flood."""

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from floodmark.arrays import Floats
from floodmark.basin.catchment import Catchment
from floodmark.basin.settings import RunoffSettings
from floodmark.errors import InputError
from floodmark.formats.tables import Table, read_table
from simulator import Series

FORMAT = 1
# The lowest, usual and highest value of each. The initial loss is counted above the final one.
_RANGES = {
    "roughness_factor": (0.05, 1.0, 20.0),
    "channel_manning": (0.01, 0.04, 0.3),
    "initial_loss_mm_h": (0.01, 10.0, 300.0),
    "final_loss_mm_h": (0.01, 2.0, 100.0),
    "loss_decay_per_h": (0.1, 2.0, 10.0),
}
_RIDGE = 0.003
"""A penalty that keeps what one flood cannot fix near its usual value. It costs about 1e-4 NSE."""
_FEWEST_FLOWS = 8
_LONGEST_S = 14 * 86400.0
_POOR_NSE = 0.7


@dataclass(frozen=True, kw_only=True, eq=False)
class RunoffCalibration:
    """The fitted `runoff` parameters, their skill, and `notes` for the reader."""

    runoff: RunoffSettings
    nse_before: float
    """Nash-Sutcliffe efficiency with the study's own parameters."""
    nse: float
    """Nash-Sutcliffe efficiency on the flood that was fitted."""
    hydrograph: pd.DataFrame
    """The observed flood, with the flows before and after the fit."""
    notes: tuple[str, ...]

    def toml(self) -> str:
        """The table to put in the study file."""
        lines = (f"{key} = {value:g}" for key, value in self.runoff.model_dump().items())
        return "\n".join(["[basin.runoff]", *lines, ""])

    def summary(self) -> dict[str, Any]:
        """The content of calibration.json."""
        scores = {"nse_before": self.nse_before, "nse": self.nse}
        return {"format": FORMAT, "runoff": self.runoff.model_dump(), **scores, "notes": self.notes}


def calibrate(catchment: Catchment, flood: str | PathLike[str]) -> RunoffCalibration:
    """Fit a catchment's roughness and Horton losses to one flood, by least squares.

    Args:
        catchment: What drains to the gauge: `read_catchment(study, at=...)`.
        flood: A table of `time`, `rain_mm` (the depth since the row before) and `flow_m3_s`. The
            first flow is taken as the base flow.
    """
    table = read_table(Path(flood), header=True)
    observed = _read_flood(table)
    time_s = (observed["time"] - observed["time"][0]).dt.total_seconds().to_numpy()
    rates_m_s = observed["rain_mm"].to_numpy()[1:] / 1000 / np.diff(time_s)
    rain = Series(time_s.repeat(2)[1:-1], rates_m_s.repeat(2))
    known = observed["observed_m3_s"].notna().to_numpy()
    flow_m3_s = observed["observed_m3_s"].to_numpy()[known]
    spread = float(np.linalg.norm(flow_m3_s - flow_m3_s.mean()))
    rain_m3 = observed["rain_mm"][1:].sum() * 1000 * catchment.area_km2
    share = np.trapezoid(flow_m3_s - flow_m3_s[0], time_s[known]) / rain_m3
    if share > 1.1 or flow_m3_s[0] > 10 * catchment.area_km2:
        cause = f"this is more water than the rain puts on the gauge's {catchment.area_km2:.4g} km²"
        raise InputError(table.path, cause, "Check the units, and the gauge's position")

    def simulated(runoff: RunoffSettings) -> Floats:
        upstream = catchment.upstream(runoff)
        quick = upstream.runoff(rain, time_s[-1]).discharge_m3_s
        return quick.at(time_s).sum(axis=1) + upstream.base_flow_m3_s.sum()

    def misfit(runoff: RunoffSettings) -> Floats:
        return (simulated(runoff)[known] - flow_m3_s) / spread

    base = flow_m3_s[0] / catchment.area_km2
    low, usual, high = np.log(list(_RANGES.values())).T
    # Where the soil takes all the rain nothing has a gradient, so one start has little loss.
    fits = [
        least_squares(
            lambda logs: np.append(misfit(_settings(logs, base)), _RIDGE * (logs - usual)),
            start,
            jac="2-point",
            bounds=(low, high),
            ftol=1e-3,
            max_nfev=30,
        )
        for start in (usual, usual - np.array([0, 0, 2.5, 2.5, 0]))
    ]
    best = min(fits, key=lambda fit: fit.cost).x
    runoff = RunoffSettings(**{k: float(f"{v:.3g}") for k, v in _settings(best, base)})
    before, nse = (1 - float(np.sum(misfit(r) ** 2)) for r in (catchment.settings.runoff, runoff))
    return RunoffCalibration(
        runoff=runoff,
        nse_before=before,
        nse=nse,
        hydrograph=observed.assign(
            before_m3_s=simulated(catchment.settings.runoff).round(4),
            fitted_m3_s=simulated(runoff).round(4),
        ),
        notes=(*table.notes, *_notes(best, nse)),
    )


def _settings(logs: Floats, base_flow_m3_s_km2: float) -> RunoffSettings:
    values = dict(zip(_RANGES, np.exp(logs), strict=True))
    values["initial_loss_mm_h"] += values["final_loss_mm_h"]
    return RunoffSettings(**values, base_flow_m3_s_km2=base_flow_m3_s_km2)


def _read_flood(table: Table) -> pd.DataFrame:
    time, rain = table.require("time", "datetime", "date"), table.require("rain_mm")
    flow = table.require("flow_m3_s", "discharge_m3_s")
    columns = {
        "time": table.times(time),
        "rain_mm": table.numbers(rain),
        "observed_m3_s": table.numbers(flow, allow_missing=True),
    }
    flood = pd.DataFrame(columns).drop_duplicates().sort_values("time", kind="stable")
    for name, column in (("rain_mm", rain), ("observed_m3_s", flow)):
        if (wrong := flood[name] < 0).any():
            cause = f"{flood[name][wrong].iloc[0]:g} is not possible"
            raise table.error(int(wrong.idxmax()), column, cause, "Correct it; a flow may be blank")
    if (twice := flood["time"].duplicated()).any():
        cause = "this time comes twice, with different values"
        raise table.error(int(twice.idxmax()), time, cause, "Keep one")
    flows = flood["observed_m3_s"].dropna()
    if len(flows) < _FEWEST_FLOWS or flows.nunique() == 1 or not flood["rain_mm"].iloc[1:].any():
        cause = f"this shows no flood: it needs rain, and {_FEWEST_FLOWS} or more flows that vary"
        raise InputError(table.path, cause, "Give the hours before, during and after one storm")
    if (span := flood["time"].max() - flood["time"].min()).total_seconds() > _LONGEST_S:
        cause = f"this covers {span.days} days, and the model's soil never dries out again"
        raise InputError(table.path, cause, "Cut it to one flood, of at most 14 days")
    return flood.reset_index(drop=True)


def _notes(logs: Floats, nse: float) -> Iterator[str]:
    if nse < _POOR_NSE:
        yield f"The fit is poor (NSE {nse:.2f}). Check the clocks and the rain."
    for (name, (low, _, high)), value in zip(_RANGES.items(), np.exp(logs), strict=True):
        if value > 0.98 * high or (value < 1.02 * low and "loss_mm" not in name):
            yield f"{name} ended at the limit of its range, and may hide another fault."
    yield "One flood seldom fixes each value on its own. Check them on a second flood."
