"""Plots of maps, futures, measures and insurers' curves."""

from collections.abc import Mapping
from itertools import cycle
from textwrap import fill, shorten

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator
from pyproj import Transformer

from floodmark.formats.money import money_text
from floodmark.planning import Plan
from floodmark.report.charts import money_axis, period_axis
from floodmark.report.map_images import DEPTH_COLOURS, LAND, WATER, depth_steps
from floodmark.report.page import BLUE, COLOURS, INK, MUTED, ORANGE, chart
from floodmark.report.units import Units
from floodmark.risk import AnnualLosses
from floodmark.study.result import Result

_MARKERS = "os^Dv"
_MOST_CURVES = 5


def exceedance(losses: AnnualLosses, currency: str | None) -> Figure:
    """A year's worst flood and its summed floods, against their return period."""
    years = np.geomspace(2, 1000, 40)
    with chart() as (figure, axes):
        axes.plot(years, losses.aggregate_at(years), color=BLUE, label="All floods in the year")
        axes.plot(years, losses.occurrence_at(years), "--", color=ORANGE, label="Its worst flood")
        period_axis(axes, 2, 1000)
        money_axis(axes.yaxis, currency)
        axes.set(ylim=(0, None), ylabel="Loss in one year")
        axes.legend(loc="upper left")
    return figure


def risk_curves(curves: Mapping[str, Mapping[int, float]], currency: str | None) -> Figure:
    """The first few of some named risk curves, each given as damage by return period."""
    shown = list(curves.items())[:_MOST_CURVES]
    with chart() as (figure, axes):
        lines = [
            axes.plot(list(curve), list(curve.values()), color=colour, marker=marker, ms=4)[0]
            for (_, curve), colour, marker in zip(shown, COLOURS, _MARKERS, strict=False)
        ]
        period_axis(axes, 1.8, 560)
        money_axis(axes.yaxis, currency)
        axes.set(ylim=(0, None), ylabel="Damage in one flood")
        labels = [_label(name).replace("\n", " ") for name, _ in shown]
        figure.legend(lines, labels, loc="outside upper center", ncols=2)
    return figure


def futures(plan: Plan, currency: str | None) -> Figure | None:
    """Expected annual damage in each future, with no measure and with each."""
    if len(plan.futures) < 2:
        return None
    years = [future.year for future in plan.futures if future.year]
    dated = len(years) == len(plan.futures)
    places = np.array(years if dated else range(len(plan.futures)))
    order = np.argsort(places)
    ead = np.array([future.ead_overall for future in plan.futures])
    bounds = np.array([future.ead_overall_interval for future in plan.futures]).T
    style = "-" if dated else "none"
    with chart(3.9) as (figure, axes):
        gaps = np.abs(bounds - ead)[:, order]
        lines: list = [
            axes.errorbar(
                places[order], ead[order], gaps, color=INK, marker="o", ls=style, capsize=3
            )
        ]
        for measure, colour, marker in zip(plan.measures, cycle(COLOURS), cycle(_MARKERS[1:])):
            avoided = measure.avoided_ead_overall or measure.avoided_ead
            left = ead - np.array([saved.value for saved in avoided.values()])
            lines += axes.plot(places[order], left[order], color=colour, marker=marker, ls=style)
        if not dated:
            axes.set_xticks(places, [_label(future.name, 10) for future in plan.futures])
        else:
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        money_axis(axes.yaxis, currency)
        axes.set(ylim=(0, None), ylabel="Expected annual damage")
        if plan.measures:
            labels = ["Doing nothing", *(_label(measure.name) for measure in plan.measures)]
            figure.legend(lines, labels, loc="outside upper center", ncols=2)
    return figure


def measures(plan: Plan, currency: str | None) -> Figure | None:
    """Each measure's benefit, with its 90% interval, beside its cost."""
    if not plan.measures:
        return None
    places = np.arange(len(plan.measures))
    found = [(measure.payoff_overall or measure.payoff).benefit for measure in plan.measures]
    benefit, bounds = np.array([b.value for b in found]), np.array([b.interval for b in found]).T
    costs = [measure.present_cost for measure in plan.measures]
    with chart(1.5 + 0.65 * len(places)) as (figure, axes):
        gaps = np.abs(bounds - benefit)
        axes.barh(places - 0.18, benefit, 0.34, color=BLUE, xerr=gaps, label="Damage avoided")
        axes.barh(places + 0.18, costs, 0.34, fc="#f6d9c2", ec=ORANGE, hatch="////", label="Cost")
        axes.set_yticks(places, [_label(measure.name, 15) for measure in plan.measures])
        axes.invert_yaxis()
        axes.yaxis.grid(False)
        money_axis(axes.xaxis, currency)
        axes.set_xlabel(f"Present value over {plan.agenda.settings.life_years} years")
        figure.legend(loc="outside upper center", ncols=2)
    return figure


def risk_map(result: Result, plan: Plan) -> Figure | None:
    """The 100-year depths round the buildings, and each building's expected annual damage."""
    if plan.maps is None or plan.damage is None:
        return None
    grid, table = plan.damage.grid, plan.maps.buildings.sort_values("ead_overall")
    move = Transformer.from_crs(plan.damage.buildings.crs, grid.crs, always_xy=True).transform
    x, y = move(table["x"].to_numpy(), table["y"].to_numpy())
    ead = table["ead_overall"].to_numpy()
    with chart(4.6) as (figure, axes):
        _draw_depths(
            figure,
            axes,
            plan,
            Units(bool(result.settings and result.settings.report.units == "feet")),
        )
        if ead.max() > 0:
            scale = LogNorm(ead.max() / 1000, ead.max(), clip=True)
            dots = axes.scatter(x, y, 7, ead + 1e-300, cmap="YlOrRd", norm=scale, ec=MUTED, lw=0.2)
            bar = figure.colorbar(
                dots, location="bottom", label="Expected annual damage", aspect=40
            )
            bar.ax.xaxis.set_major_formatter(
                lambda v, _: money_text(v, result.currency, short=True)
            )
            bar.ax.xaxis.set_minor_locator(NullLocator())
        for line in (line for measure in plan.agenda.measures for line in measure.lines):
            axes.plot(*line.xy, color="#c2187a")
        margin = 0.12 * max(np.ptp(x), np.ptp(y)) + abs(grid.transform.determinant) ** 0.5
        axes.set(
            xlim=(x.min() - margin, x.max() + margin), ylim=(y.min() - margin, y.max() + margin)
        )
        axes.set_aspect("equal")
        axes.set_axis_off()
    return figure


def _draw_depths(figure: Figure, axes: Axes, plan: Plan, units: Units) -> None:
    assert plan.maps is not None
    assert plan.damage is not None
    grid, depth_m = plan.damage.grid, np.where(plan.maps.water, np.nan, plan.maps.depth_m[100])
    rows, columns = np.indices((grid.shape[0] + 1, grid.shape[1] + 1))
    a, b, c, d, e, f = grid.transform[:6]
    x, y = a * columns + b * rows + c, d * columns + e * rows + f
    water = np.where(plan.maps.water, 1, np.nan)
    axes.pcolormesh(x, y, water, cmap=ListedColormap([WATER]), rasterized=True)
    steps = BoundaryNorm([0, *depth_steps(units)], len(DEPTH_COLOURS) + 1, extend="max")
    colours = ListedColormap([LAND, *DEPTH_COLOURS])
    mesh = axes.pcolormesh(x, y, depth_m / units.size(), cmap=colours, norm=steps, rasterized=True)
    figure.colorbar(mesh, location="top", label=f"100-year flood depth ({units.name()})", aspect=40)


def _label(name: str, width: int = 26) -> str:
    """Users' names can be of any length."""
    return fill(shorten(name, 3 * width, placeholder="…") if " " in name else name[:width], width)
