"""A grid of scenarios and the worst case on each contour, set beside the catalogue's answer."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import surrogate
from floodmark.baseline.response_surface import ScenarioGrid, area_and_volume, average_annual_loss
from floodmark.errors import InputError, listing
from floodmark.events import EventSet
from floodmark.events.cloudbursts import peaks_given_totals
from floodmark.formats.folder import publishing, require_free
from floodmark.formats.memory import require_memory
from floodmark.formats.money import money_text
from floodmark.formats.outputs import write_csv, write_json
from floodmark.formats.rasters import write_raster
from floodmark.periods import SCENARIO_PERIODS_YEARS
from floodmark.progress import progress
from floodmark.risk import RiskCurve
from floodmark.study.inputs import read_inputs
from floodmark.study.simulators import choose_simulator
from floodmark.study.study import Study, open_study

FORMAT = 1
_MAPPED_YEARS = 100
_FILES = ("scenarios.csv", "worst_cases.csv", "worst_depth_100y.tif", "surface.json")
_RESPONSES = ("area_km2", "volume_m3", "damage")
_CONTOUR_EVENTS = 10
_MOST_LEARNT_RUNS = 200


@dataclass(frozen=True, kw_only=True, eq=False)
class Baseline:
    """The EAD from contours of one `definition`, beside the EAD and runs of the catalogue."""

    definition: str
    scenarios: pd.DataFrame = field(repr=False)
    """The drivers of each run on the grid, its flooded area and volume, and its damage."""
    worst_cases: pd.DataFrame = field(repr=False)
    """By return period: the worst of each response on the contour, and the catalogue's value."""
    contour_ead: float
    catalogue_ead: float
    catalogue_runs: int
    currency: str | None
    notes: tuple[str, ...] = field(repr=False)

    def describe(self) -> list[str]:
        """A line for each return period, and one for the EAD."""

        def money(amount: float) -> str:
            return money_text(amount, self.currency)

        return [
            *(
                f"{row.years}-year: worst on the contour {money(row.contour_damage)} and "
                f"{row.contour_area_km2:.3g} km²; from the catalogue {money(row.catalogue_damage)} "
                f"and {row.catalogue_area_km2:.3g} km²"
                for row in self.worst_cases.itertuples()
            ),
            f"Expected annual damage: {money(self.contour_ead)} from '{self.definition}' contours "
            f"({len(self.scenarios)} runs), {money(self.catalogue_ead)} from the catalogue "
            f"({self.catalogue_runs} runs).",
        ]

    def summary(self) -> dict[str, Any]:
        """The content of surface.json."""
        return {
            "format": FORMAT,
            "definition": self.definition,
            "currency": self.currency,
            "contour": {"ead": self.contour_ead, "simulator_runs": len(self.scenarios)},
            "catalogue": {"ead": self.catalogue_ead, "simulator_runs": self.catalogue_runs},
            "worst_cases": self.worst_cases.to_dict("records"),
            "notes": self.notes,
        }


def run_surface(
    study: str | PathLike[str],
    out: str | PathLike[str],
    *,
    definition: str = "and",
    seed: int = 0,
    quiet: bool = False,
) -> Baseline:
    """Estimate the risk from a response surface on design contours, and from the catalogue.

    Args:
        study: The study file.
        out: The result folder, whose run store is shared with `floodmark.run`.
        definition: The joint return period of the contours: "and", "or" or "kendall".
        seed: For the catalogue and the choice of runs.
        quiet: Show no progress.
    """
    inputs, folder = read_inputs(Path(study), seed, quiet=quiet), Path(out)
    require_free(folder, _FILES, inputs.all_files)
    simulator, model = choose_simulator(inputs), inputs.model
    if model is None or inputs.damage is None:
        cause = "a response surface needs maps of floods, and this study gives only damages"
        raise InputError(inputs.path, cause, "Add [model] and [exposure]")
    contours = _contours(inputs.events, definition)
    grid = _grid(inputs.events, pd.concat(contours.values()))
    scenarios = grid.table().assign(**_held(inputs.events, grid))
    if _has_bursts(inputs.events):
        scenarios["rain_mm_h"] = peaks_given_totals(
            inputs.events.catalogue, inputs.events.weights, scenarios["rain_mm"]
        )
    cells = model.map_bed_m.size
    needed = 4 * cells * (len(scenarios) + 2 * _CONTOUR_EVENTS)
    require_memory(needed, inputs.path, f"{len(scenarios)} maps", "Use a coarser model")
    with open_study(inputs, simulator, folder, quiet=quiet) as opened:
        responses, depths_m = _run_grid(opened, scenarios)
        curves, runs, learnt_notes = _catalogue_curves(opened)
    worst = pd.DataFrame(
        [
            {
                "years": years,
                **_named("contour", (grid.weights(events) @ responses).max(axis=0)),
                **_named("catalogue", [curve.damage_at([years])[0] for curve in curves]),
            }
            for years, events in contours.items()
        ]
    )
    found = Baseline(
        definition=definition,
        scenarios=scenarios.assign(**dict(zip(_RESPONSES, responses.T, strict=True))),
        worst_cases=worst,
        contour_ead=average_annual_loss(-np.expm1(-1 / worst["years"]), worst["contour_damage"]),
        catalogue_ead=curves[-1].ead,
        catalogue_runs=runs,
        currency=inputs.damage.currency,
        notes=(*_notes(inputs.events, grid, responses, worst), *learnt_notes),
    )
    with publishing(folder, "surface", inputs.all_files) as staging:
        write_csv(staging / _FILES[0], found.scenarios)
        write_csv(staging / _FILES[1], worst)
        if _MAPPED_YEARS in contours:
            blends = grid.weights(contours[_MAPPED_YEARS]).astype(np.float32)
            worst_m = (blends @ depths_m).max(axis=0) + 0 * model.map_bed_m.ravel()
            tags = {"quantity": "depth"}
            write_raster(staging / _FILES[2], worst_m, model.map_grid, unit="m", tags=tags)
        write_json(staging / _FILES[3], found.summary())
    return found


def _named(route: str, values: Any) -> dict[str, float]:
    return {f"{route}_{name}": float(v) for name, v in zip(_RESPONSES, values, strict=True)}


def _contours(events: EventSet, definition: str) -> dict[int, pd.DataFrame]:
    contours = {}
    for years in SCENARIO_PERIODS_YEARS if events.sizes else ():
        with suppress(ValueError):  # The events are too rare for this period, or too few.
            contours[years] = events.design_events(
                years, definition=definition, count=_CONTOUR_EVENTS
            )
    if len(contours) < 2:
        cause = "these events are too few to draw the contours of two return periods"
        raise InputError(events.source, cause, "Give records, or a larger catalogue")
    return contours


def _grid(events: EventSet, on_contours: pd.DataFrame) -> ScenarioGrid:
    """As published: 7 levels of one or two hazards, or 3 of three.

    It spans the contours, so the surface is never extrapolated.
    """
    counts = dict.fromkeys(events.sizes, 7 if len(events.sizes) < 3 else 3)
    growths = [name for name in events.weather_only.drivers if name.startswith("growth_")]
    counts |= dict.fromkeys(growths[:2], 3)
    spans = {name: (on_contours[name].min(), on_contours[name].max()) for name in counts}
    return ScenarioGrid(
        {name: np.linspace(*span, counts[name]) for name, span in spans.items() if np.ptp(span)}
    )


def _held(events: EventSet, grid: ScenarioGrid) -> Mapping[str, float]:
    """The drivers that are no axis: at their medians, with breaches open and barriers sound."""
    varied = {*grid.levels, *["rain_mm_h"] * _has_bursts(events)}
    held = events.likely()[[name for name in events.drivers if name not in varied]].median()
    return {**held, **events.model.held}


def _has_bursts(events: EventSet) -> bool:
    """Whether the wettest hour is a driver beside the total, which it must then follow."""
    return {"rain_mm", "rain_mm_h"} <= set(events.drivers)


def _measure(study: Study, level_m: np.ndarray) -> tuple[list[float], np.ndarray]:
    """The three responses, and the depths. What an ordinary tide covers is not flooded."""
    model, calm_m = study.inputs.model, study.calm_levels_m
    assert model is not None and study.damage is not None
    depth_m = np.nan_to_num(level_m - model.map_bed_m).clip(0).astype(np.float32)
    land_m = depth_m if calm_m is None else depth_m[np.isnan(calm_m)]
    area_m2, volume_m3 = area_and_volume(land_m, float(np.prod(model.map_grid.cell_size_m)))
    return [area_m2 / 1e6, volume_m3, study.damage.damages(level_m)[0]], depth_m.ravel()


def _run_grid(study: Study, scenarios: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    storms = (study.inputs.events.storm(event) for event in scenarios.to_dict("records"))
    measured = []
    with progress("Simulating the grid", quiet=study.quiet) as advance:
        for level_m in study.floods(storms):
            measured.append(_measure(study, level_m))
            advance(len(measured), len(scenarios), "")
    responses, depths_m = zip(*measured, strict=True)
    return np.array(responses), np.array(depths_m)


def _catalogue_curves(study: Study) -> tuple[list[RiskCurve], int, tuple[str, ...]]:
    """A risk curve of each response. Area and volume are learnt from the study's own runs."""
    problem, events = study.problem, study.inputs.events
    learning = study.learn(problem)
    rows = learning.learned.rows
    rows = rows if len(rows) == len(events.catalogue) else rows[:_MOST_LEARNT_RUNS]
    values = np.array([_measure(study, level_m)[0][:2] for level_m in study.peak_levels(rows)])
    if len(rows) == len(events.catalogue):
        extents = values[rows.argsort()]
    else:
        points = problem.candidates.to_numpy(np.float64)
        extents = surrogate.fit(points, rows, values, weights=events.weights).prediction
    columns = (*extents.T, learning.learned.prediction[:, 0])
    curves = [RiskCurve(column, events.weights, events.events_per_year) for column in columns]
    return curves, len(learning.runs), (*learning.notes, *curves[-1].notes(SCENARIO_PERIODS_YEARS))


def _notes(
    events: EventSet, grid: ScenarioGrid, responses: np.ndarray, worst: pd.DataFrame
) -> Iterator[str]:
    yield (
        "A contour's return period is not that of the flood or its damage, and the contour route "
        f"leaves out floods commoner than once in {worst['years'].min()} years. Decide on the "
        "catalogue's answer."
    )
    if held := _held(events, grid):
        yield f"Every scenario has {listing(f'{k} = {v:.5g}' for k, v in held.items())}."
    for driver in (name for name in events.sizes if name in grid.levels):
        for name, values in zip(_RESPONSES, responses.T, strict=True):
            if count := grid.falls(values, driver):
                yield (
                    f"The method assumes that {name} rises with {driver}, but it falls in {count} "
                    "steps of the grid."
                )
