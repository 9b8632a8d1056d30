"""Plots of how an event set's drivers go together."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from floodmark.events.drivers import driver_label
from floodmark.report.page import BLUE, COLOURS, INK, MUTED, ORANGE, chart
from floodmark.stats.vine import Pair, Vine

if TYPE_CHECKING:
    from floodmark.events import EventSet
    from floodmark.events.evidence import Evidence
    from floodmark.stats.joint import Stratum

_GREY = "#9fb0bd"
_MOST_DRIVERS, _MOST_DOTS = 8, 3000
_PLOTTED_YEARS = 500
_BACKING = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}


def pairs(events: "EventSet") -> Figure:
    names = events.drivers[:_MOST_DRIVERS]
    simulated, observed = events.catalogue[:_MOST_DOTS], events.observed
    if events.evidence:
        # Ordinary storms stand for themselves, and would hide those that were drawn.
        weights = events.weights * (events.catalogue["trigger"] != "none").to_numpy()
        simulated = replace(events, weights=weights / weights.sum()).likely(_MOST_DOTS)
        observed = observed[observed["trigger"] != "none"]
    side = len(names) - 1
    font, dot = min(10.5, 4 + 12 / side), 10 / side
    with chart(3.5 if side == 1 else 5.0) as (figure, whole):
        whole.remove()
        grid = figure.add_gridspec(side, side)
        for column, row in combinations(range(len(names)), 2):
            axes, across, up = figure.add_subplot(grid[row - 1, column]), names[column], names[row]
            for table, colour in ((simulated, _GREY), (observed, ORANGE)):
                axes.scatter(table[across], table[up], dot, colour, lw=0, rasterized=True)
            for axis, name, outer in (
                (axes.xaxis, across, row == side),
                (axes.yaxis, up, not column),
            ):
                label = driver_label(name).replace(" (", "\n(" if side > 2 else " (")
                axis.set_label_text(label if outer else "", fontsize=font)
                axis.set_major_locator(MaxNLocator(5 if side < 3 else 3))
            axes.tick_params(labelsize=font, labelbottom=row == side, labelleft=not column)
    return figure


def chi(evidence: "Evidence") -> Figure:
    with chart(4.0) as (figure, whole):
        whole.remove()
        panels = figure.subplots(2, sharex=True)
        for axes, name, label in zip(panels, ("chi", "chi_bar"), ("χ", "χ-bar"), strict=True):
            for (pair, found), colour in zip(evidence.dependence.items(), COLOURS, strict=False):
                quantiles = [one.quantile for one in found]
                low, high = np.transpose([getattr(one, f"{name}_interval") for one in found])
                axes.fill_between(quantiles, low, high, color=colour, alpha=0.15, lw=0)
                values = [getattr(one, name) for one in found]
                axes.plot(quantiles, values, color=colour, label=" and ".join(pair))
            axes.axhline(0, color=MUTED, lw=0.8)
            axes.set_ylabel(label)
        panels[0].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, columnspacing=1)
        panels[1].set_xlabel("Quantile of the daily values")
    return figure


def contours(events: "EventSet") -> Figure:
    across, up = events.sizes
    chance = 1 - 1 / (_PLOTTED_YEARS * events.events_per_year)
    sizes = events.catalogue[[across, up]].to_numpy()
    tops = np.quantile(sizes, chance, axis=0, weights=events.weights, method="inverted_cdf")
    edges = [np.linspace(0, 1.15 * top, 45) for top in tops]
    grid = np.meshgrid(*edges)
    periods = events.return_periods(pd.DataFrame({across: grid[0].ravel(), up: grid[1].ravel()}))
    with chart() as (figure, axes):
        axes.scatter(events.observed[across], events.observed[up], 8, _GREY, lw=0, rasterized=True)
        for years, colour in ((10, BLUE), (100, ORANGE)):
            for name, style in (("and", "solid"), ("or", "dotted")):
                values = np.log(periods[name].to_numpy().clip(max=1e6)).reshape(grid[0].shape)
                if values.min() < np.log(years) < values.max():
                    axes.contour(*grid, values, [np.log(years)], colors=colour, linestyles=style)
            axes.plot([], [], color=colour, label=f"{years} years")
        axes.set(xlabel=driver_label(across), ylabel=driver_label(up))
        axes.legend(loc="lower center", bbox_to_anchor=(0.45, 1), ncols=2)
    return figure


def vines(evidence: "Evidence") -> list[tuple["Stratum", list[Pair]]]:
    kinds = evidence.kinds
    return [(kind, kind.copula.pairs()) for kind in kinds if isinstance(kind.copula, Vine)]


def trees(pairs: Sequence[Pair], drivers: Sequence[str]) -> Figure:
    """A row of drivers for each tree, down to the last tree that holds any dependence."""
    depth = 1 + max((len(p.given) for p in pairs if p.family != "independent"), default=0)
    shown = [[pair for pair in pairs if len(pair.given) == tree] for tree in range(depth)]
    with chart(0.9 + 0.24 * sum(len(tree) + 1 for tree in shown)) as (figure, axes):
        floor, floors = 0.0, []
        for tree in shown:
            floor -= len(tree) + 1
            floors.append(floor)
            axes.scatter(range(len(drivers)), [floor] * len(drivers), 22, INK, zorder=3)
            by_span = sorted(tree, key=lambda pair: abs(pair.first - pair.second))
            for height, pair in enumerate(by_span, start=1):
                ends, top = sorted((pair.first, pair.second)), floor + height - 0.4
                free = pair.family == "independent"
                axes.plot(
                    np.repeat(ends, 2),
                    [floor, top, top, floor],
                    color=MUTED if free else BLUE if pair.tau > 0 else ORANGE,
                    ls=":" if free else "-",
                    lw=1 if free else 1 + 3 * abs(pair.tau),
                )
                if not free:
                    turned = f" {pair.rotation}°" if pair.rotation else ""
                    words = f"{pair.family}{turned} {pair.tau:+.2f}"
                    axes.text(
                        sum(ends) / 2,
                        top + 0.15,
                        words,
                        ha="center",
                        va="bottom",
                        size=7,
                        bbox=_BACKING,
                    )
        labels = [driver_label(name).split(" (")[0].replace(" ", "\n") for name in drivers]
        axes.set_xticks(range(len(drivers)), labels, fontsize=8.5)
        axes.set_yticks(floors, [f"Tree {number + 1}" for number in range(depth)])
        axes.set(xlim=(-0.4, len(drivers) - 0.6), ylim=(floor - 0.5, -0.3))
    return figure
