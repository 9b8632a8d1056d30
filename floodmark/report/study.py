"""The report of a study."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from floodmark.events.drivers import DRIVERS
from floodmark.formats.outputs import write_text
from floodmark.planning import Plan
from floodmark.report import charts, plan_charts, sentences
from floodmark.report.event_plots import event_plots
from floodmark.report.page import render
from floodmark.report.study_map import study_map
from floodmark.study.result import Result


def write_report(result: Result, path: Path | str) -> None:
    """Write the report of a study's `result` to `path`: one HTML file that needs no network."""
    write_text(Path(path), report_html(result))


def report_html(result: Result) -> str:
    headline = next(iter(result.outputs.values()))
    plan: Plan | None = getattr(result, "plan", None)
    web, caption = study_map(result, plan)
    plots = {"risk_curve": charts.risk_curve(headline, result.currency)}
    return render(
        "study.html",
        currency=result.currency,
        title=result.name,
        result=result,
        headline=headline,
        figures=headline.summary(),
        sureness=sentences.sureness(result),
        warning=sentences.warning(result),
        map=web,
        map_caption=caption,
        plan=plan,
        plots=plots | (_plan_plots(plan, result.currency) if plan else {}),
        diagnostics=_diagnostics(result),
        event_plots=event_plots(result.events) if result.events.evidence else [],
        **(_plan_words(plan, result.currency) if plan else {}),
    )


def _plan_words(plan: Plan, currency: str | None) -> dict[str, Any]:
    return {
        "drivers": sentences.drivers(plan),
        "outlook": sentences.outlook(plan, currency),
        "verdict": sentences.verdict(plan, currency),
        "map_accuracy": sentences.map_accuracy(plan),
    }


def _plan_plots(plan: Plan, currency: str | None) -> dict[str, Any]:
    plots = {
        "exceedance": plan_charts.exceedance(plan.annual_losses, currency),
        "futures": plan_charts.futures(plan, currency),
        "measures": plan_charts.measures(plan, currency),
    }
    if len(plan.futures) > 1:
        curves = {future.name: future.return_period_damage for future in plan.futures}
        plots["future_curves"] = plan_charts.risk_curves(curves, currency)
    groups = {"zone": plan.maps.zones, "class": plan.maps.classes} if plan.maps else {}
    for word, risks in groups.items():
        ranked = sorted(risks.items(), key=lambda item: -item[1].ead)
        if curves := {name: risk.return_period_damage for name, risk in ranked}:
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
