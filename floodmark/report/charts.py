"""Plots of a study's answer and of how it was reached."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from floodmark.events.drivers import driver_label
from floodmark.formats.money import money_text
from floodmark.report.page import BLUE, DOTS, GREY, MOST_DOTS, MUTED, ORANGE, chart

if TYPE_CHECKING:
    from floodmark.study.result import Estimate, Result


def money_axis(axis: Axis, currency: str | None) -> None:
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(lambda amount, _: money_text(amount, currency, short=True))


def period_axis(axes: Axes, shortest: float, longest: float) -> None:
    axes.set_xscale("log")
    axes.set_xticks([1, 2, 5, 10, 25, 50, 100, 200, 500, 1000])
    axes.xaxis.set_major_formatter(lambda years, _: f"{years:g}")
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set(xlim=(shortest, longest), xlabel="Return period (years)")


def risk_curve(estimate: "Estimate", currency: str | None) -> Figure:
    """Damage against return period, with its overall 90% band."""
    shown = (estimate.return_periods_years >= 1) & (estimate.return_periods_years <= 500)
    years = estimate.return_periods_years[shown]
    with chart() as (figure, axes):
        best = estimate.damage if estimate.damage_overall is None else estimate.damage_overall
        axes.plot(years, best[shown], color=BLUE, label="Best estimate")
        band = estimate.damage_overall_band
        if band is not None and np.ptp(band, axis=0).any():
            axes.fill_between(
                years, *band[:, shown], color=BLUE, alpha=0.15, lw=0, label="90% range"
            )
        period_axis(axes, years[0], years[-1])
        money_axis(axes.yaxis, currency)
        axes.set(ylim=(0, None), ylabel="Damage in one flood")
        axes.legend(loc="upper left")
    return figure


def convergence(result: "Result") -> Figure:
    """Expected annual damage and its 90% interval as the simulations came in."""
    steps, rate = result.learned.history, result.events_per_year
    runs = [step.runs for step in steps]
    ead = np.array([step.mean[0] * rate for step in steps])
    low, high = np.array([step.interval[:, 0] * rate for step in steps]).T
    with chart() as (figure, axes):
        axes.plot(runs, ead, color=BLUE, marker="o", markevery=[-1], label="Estimate")
        axes.fill_between(runs, low, high, color=BLUE, alpha=0.2, lw=0, label="90% range")
        if result.tolerance and result.method != "all":
            goal = [result.ead * (1 + sign * result.tolerance) for sign in (-1, 1)]
            label = f"Goal: ±{result.tolerance * 100:g}%"
            axes.hlines(goal, runs[0], runs[-1], colors=MUTED, lw=1, ls="--", label=label)
        if result.ead > 0:  # the first intervals can be wide enough to flatten all the rest
            bottom, top = axes.get_ylim()
            axes.set_ylim(max(bottom, 0), min(top, max(2.5 * result.ead, 1.1 * high[-1])))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        money_axis(axes.yaxis, result.currency)
        axes.set(xlabel="Floods simulated", ylabel="Expected annual damage")
        axes.legend(loc="lower center", bbox_to_anchor=(0.45, 1), ncols=3, columnspacing=1)
    return figure


def chosen_events(result: "Result", across: str, up: str) -> Figure:
    """The simulated events among the catalogue, on two drivers."""
    catalogue = result.events.catalogue
    every = catalogue.iloc[:: -(-len(catalogue) // MOST_DOTS)]
    chosen = catalogue.iloc[result.learned.rows[:MOST_DOTS]]
    with chart() as (figure, axes):
        axes.scatter(every[across], every[up], 6, GREY, alpha=0.5, label="Possible", **DOTS)
        size = 30 if len(chosen) <= 300 else 5
        axes.scatter(chosen[across], chosen[up], size, ORANGE, label="Simulated", **DOTS)
        axes.set(xlabel=driver_label(across), ylabel=driver_label(up))
        axes.legend(loc="lower center", bbox_to_anchor=(0.45, 1), ncols=2)
    return figure
