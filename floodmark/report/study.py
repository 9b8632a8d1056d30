"""The report of a study."""

import datetime
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from floodmark.errors import listing
from floodmark.events.drivers import DRIVERS
from floodmark.formats.outputs import write_text
from floodmark.periods import RETURN_PERIODS_YEARS
from floodmark.planning import Plan
from floodmark.report import charts, plan_charts, sentences, water_levels
from floodmark.report.budget_chart import error_budget
from floodmark.report.event_plots import event_plots
from floodmark.report.first_page import first_page
from floodmark.report.hindcast import hindcast_section
from floodmark.report.page import render
from floodmark.report.study_map import building_levels, study_map
from floodmark.report.units import Units
from floodmark.risk import Estimate
from floodmark.study.report_settings import ReportSettings
from floodmark.study.result import Result
from floodmark.uncertainty.budget import left_out_in_words

_COSTLIEST = 15


def write_report(result: Result, path: Path | str) -> None:
    """Write the report of a study's `result` to `path`: one HTML file that needs no network."""
    write_text(Path(path), report_html(result))


def report_html(result: Result) -> str:
    result = replace(result, outputs={name: _overall(one) for name, one in result.outputs.items()})
    headline = next(iter(result.outputs.values()))
    plan: Plan | None = getattr(result, "plan", None)
    about = result.settings.report if result.settings else ReportSettings()
    units = Units(about.units == "feet")
    web, caption = study_map(result, plan, about)
    plots = {
        "risk_curve": charts.risk_curve(headline, result.currency),
        "error_budget": error_budget(result),
    }
    return render(
        "study.html",
        currency=result.currency,
        title=result.name,
        tile_origin=web and (web.content["basemap"] or {}).get("origin"),
        result=result,
        about=about,
        date=about.date or datetime.date.today(),
        units=units,
        short=sentences.shortened,
        headline=headline,
        sureness=sentences.sureness(result),
        runs_and_record=sentences.runs_and_record(result),
        left_out=left_out_in_words(result.uncertainty.left_out if result.uncertainty else {}),
        first=first_page(result, plan, units),
        datum=(result.model and result.model.datum) or "the terrain's datum",
        periods=RETURN_PERIODS_YEARS,
        hazards=water_levels.hazards(result.events, result.resamples),
        past=hindcast_section(result),
        map=web,
        map_caption=caption,
        plan=plan,
        plots=plots | (_plan_plots(plan, result.currency) if plan else {}),
        diagnostics=_diagnostics(result),
        event_plots=event_plots(result.events) if result.events.evidence else [],
        settings=list(_settings(result)),
        **(_plan_words(result, plan, units) if plan else {}),
    )


def _overall(risk: Estimate) -> Estimate:
    """A result with no error budget is shown with its classic figures."""
    if risk.ead_overall is not None:
        return risk
    return replace(
        risk,
        ead_overall=risk.ead,
        ead_overall_interval=risk.ead_interval,
        damage_overall=risk.damage,
        damage_overall_band=np.stack([risk.damage] * 2)
        if risk.damage_band is None
        else risk.damage_band,
    )


def _plan_words(result: Result, plan: Plan, units: Units) -> dict[str, Any]:
    maps, model = plan.maps, result.model
    return {
        "drivers": sentences.drivers(plan),
        "outlook": sentences.outlook(plan, result.currency),
        "verdict": sentences.verdict(plan, result.currency),
        "map_accuracy": sentences.map_accuracy(plan, units),
        "costliest": _costliest(result, plan),
        "gauges": water_levels.gauge_levels(model, maps.depth_m) if maps and model else {},
    }


def _costliest(result: Result, plan: Plan) -> list[dict[Any, Any]]:
    if plan.maps is None:
        return []
    ead = plan.maps.buildings["ead_overall"].to_numpy()
    rows = np.argsort(-ead, kind="stable")[: min(_COSTLIEST, np.count_nonzero(ead > 0))]
    levels = building_levels(result, {100: plan.maps.depth_m[100]}, rows)
    table = plan.maps.buildings.iloc[rows].assign(**levels)
    table["over_floor_m"] = table["level_100y_m"] - table["floor_level_m"]
    return table.to_dict("records")


def _settings(result: Result) -> Iterator[tuple[str, Any]]:
    """What shaped the result. Commands, servers and folders may be private, and are left out."""
    yield "seed", result.seed
    if result.settings:
        tables = result.settings.model_dump(
            include={"events", "learning", "model"}, exclude_none=True
        )
        for key, value in pd.json_normalize(tables).iloc[0].items():
            values = value if isinstance(value, tuple) else (value,)
            yield str(key), listing(v.name if isinstance(v, Path) else str(v) for v in values)


def _plan_plots(plan: Plan, currency: str | None) -> dict[str, Any]:
    plots = {
        "exceedance": plan_charts.exceedance(plan.annual_losses, currency),
        "futures": plan_charts.futures(plan, currency),
        "measures": plan_charts.measures(plan, currency),
    }
    if len(plan.futures) > 1:
        curves = {future.name: future.return_period_overall for future in plan.futures}
        plots["future_curves"] = plan_charts.risk_curves(curves, currency)
    groups = {"zone": plan.maps.zones, "class": plan.maps.classes} if plan.maps else {}
    for word, risks in groups.items():
        ranked = sorted(risks.items(), key=lambda item: -(item[1].ead_overall or 0))
        if curves := {name: risk.return_period_overall for name, risk in ranked}:
            plots[word] = plan_charts.risk_curves(curves, currency)
    return plots


def _diagnostics(result: Result) -> dict[str, Figure]:
    plots = {}
    if len(result.learned.history) > 1:
        plots["The estimate as simulations came in"] = charts.convergence(result)
    first, *others = result.events.drivers
    for other in others or [first]:
        words = (DRIVERS[name].label if name in DRIVERS else name for name in (first, other))
        title = f"Storms simulated, by {' and '.join(words)}"
        plots[title] = charts.chosen_events(result, first, other)
    return plots
