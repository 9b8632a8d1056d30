"""A study's plots by name. Each gives None where the study has nothing to draw."""

from collections.abc import Callable

from matplotlib.figure import Figure

from floodmark.planning import Plan
from floodmark.report import charts, plan_charts
from floodmark.report.budget_chart import error_budget
from floodmark.report.hindcast import hindcast_section
from floodmark.study.result import Result


def _of_the_past(result: Result, name: str) -> Figure | None:
    return (hindcast_section(result) or {}).get(name)


PLOTS: dict[str, Callable[[Result, Plan], Figure | None]] = {
    "risk_curve": lambda result, _: charts.risk_curve(
        next(iter(result.outputs.values())), result.currency
    ),
    "error_budget": lambda result, _: error_budget(result),
    "hindcast": lambda result, _: _of_the_past(result, "time_line"),
    "verification": lambda result, _: _of_the_past(result, "comparison"),
    "convergence": lambda result, _: charts.convergence(result),
    "events": lambda result, _: charts.chosen_events(result, *(result.events.drivers * 2)[:2]),
    "map": plan_charts.risk_map,
    "exceedance": lambda result, plan: plan_charts.exceedance(plan.annual_losses, result.currency),
    "futures": lambda result, plan: plan_charts.futures(plan, result.currency),
    "measures": lambda result, plan: plan_charts.measures(plan, result.currency),
}
