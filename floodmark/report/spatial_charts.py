"""Plots of a region's floods: their losses, their reach and their footprints."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from floodmark.arrays import Floats
from floodmark.report.charts import money_axis, period_axis
from floodmark.report.event_plots import Plot
from floodmark.report.page import BLUE, COLOURS, GREY, INK, MUTED, ORANGE, chart
from floodmark.spatial.losses import CURVE_PERIODS_YEARS

if TYPE_CHECKING:
    from floodmark.spatial import SpatialResult
    from floodmark.spatial.losses import RegionalLoss

_MODELS = {
    "full": ("Fully dependent", ORANGE, "--"),
    "fitted": ("Fitted", BLUE, "-"),
    "independent": ("Independent", COLOURS[2], ":"),
}
_SHOWN_PERIODS_YEARS = (10, 100, 200, 1000)
_COLOUR_PERIODS_YEARS = (1, 10, 100, 1000)


def flow_text(value: float) -> str:
    return "–" if np.isnan(value) else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def loss_curves(loss: "RegionalLoss") -> Figure:
    years = CURVE_PERIODS_YEARS
    with chart(3.8) as (figure, axes):
        for name, (label, colour, style) in _MODELS.items():
            damage = loss.models[name].curve.damage_at(years)
            axes.plot(years, damage, color=colour, ls=style, label=label)
        if loss.band is not None:
            label = "95% range: short record"
            axes.fill_between(years, *loss.band[:, 1:], color=BLUE, alpha=0.15, lw=0, label=label)
        period_axis(axes, years[0], years[-1])
        money_axis(axes.yaxis, loss.currency)
        axes.set(ylim=(0, None), ylabel="Regional loss in one event")
        axes.legend(loc="upper left")
    return figure


def spread(rates: pd.DataFrame) -> Plot:
    shown = rates.where(rates > 0)
    with chart() as (figure, axes):
        for name, (label, colour, style) in _MODELS.items():
            axes.plot(shown[name], color=colour, ls=style, label=label)
        axes.scatter(shown.index, shown.observed, 12, INK, lw=0, label="Observed", zorder=3)
        axes.set(yscale="log", ylim=(1e-3, 2 * rates.max(axis=None)), ylabel="Events a year")
        axes.set_xlabel("Sites in flood, at least")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_formatter(lambda rate, _: f"{rate:g}")
        axes.legend(loc="lower center", bbox_to_anchor=(0.45, 1), ncols=2)
    caption = "The fitted line should follow the dots, which come from the best-observed years."
    return Plot(figure, "How many sites flood together", caption)


def footprints(result: "SpatialResult") -> Iterator[Plot]:
    """Maps of the widest observed floods, and of simulated events of set rarity."""
    diagnostics, catalogue = result.diagnostics, result.catalogue
    observed = _periods(result, diagnostics.observed)
    worst = np.argsort(-np.nansum(np.log1p(observed), axis=1))[:4]
    dates = result.model.observed.index[worst].strftime("%Y-%m-%d")
    positions, how = _positions(result)
    yield Plot(
        _maps(result, positions, dict(zip(dates, observed[worst], strict=True))),
        "Footprints of the greatest observed floods",
        f"Colour is the return period at each site; a cross was not observed. {how}",
    )
    if result.loss:
        size, by = result.loss.fitted.loss, "regional loss"
    else:
        size, by = diagnostics.flooded_counts(catalogue.values), "number of sites in flood"
    order = np.argsort(-size, kind="stable")
    ranks = {years: max(catalogue.years // years, 1) for years in _SHOWN_PERIODS_YEARS}
    events = {
        f"Once in {catalogue.years / rank:,.0f} years": catalogue.values[order[rank - 1]]
        for rank in ranks.values()
        if rank <= len(order)
    }
    periods = _periods(result, np.array(list(events.values())))
    yield Plot(
        _maps(result, positions, dict(zip(events, periods, strict=True))),
        "Footprints of simulated floods",
        f"One event of each rarity, ranked by {by}. Others as rare strike elsewhere.",
    )


def _periods(result: "SpatialResult", events: Floats) -> Floats:
    laws = zip(result.model.laws, events.T, strict=True)
    return np.column_stack([1 / law.rate(column) for law, column in laws])


def _positions(result: "SpatialResult") -> tuple[Floats, str]:
    if places := result.diagnostics.places:
        stretch = np.cos(np.radians(np.nanmean(places.gauges[:, 1]))) if places.degrees else 1
        return places.gauges * (stretch, 1), "North is up."
    # The leading patterns of the records put sites that rise together near each other.
    standard = result.model.standard[:: len(result.model.standard) // 2000 + 1]
    centred = np.nan_to_num(standard - np.nanmedian(standard))
    shapes = (centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-9)).T
    directions, sizes, _ = np.linalg.svd(shapes - shapes.mean(axis=0), full_matrices=False)
    how = "No positions were given, so sites with similar records are drawn near each other."
    return directions[:, :2] * sizes[:2], how


def _maps(result: "SpatialResult", positions: Floats, events: dict[str, Floats]) -> Figure:
    size = np.clip(1400 / len(positions), 3, 45)
    norm = LogNorm(_COLOUR_PERIODS_YEARS[0], _COLOUR_PERIODS_YEARS[-1])
    rivers = list(positions[result.diagnostics.network.links])
    with chart(4.2) as (figure, whole):
        whole.remove()
        panels = figure.subplots(2, 2).ravel()
        for axes, (title, periods) in zip(panels, events.items(), strict=False):
            axes.add_collection(LineCollection(rivers, colors=GREY, lw=0.8, zorder=1))
            axes.scatter(*positions[np.isnan(periods)].T, size / 2, MUTED, marker="x", lw=0.7)
            order = np.argsort(periods)
            dots = axes.scatter(
                *positions[order].T,
                size,
                periods[order],
                cmap="YlOrRd",
                norm=norm,
                edgecolors=MUTED,
                lw=size / 100,
                rasterized=len(positions) > 100,
            )
            axes.set_title(title, fontsize=10)
            axes.set_aspect("equal", "datalim")
            axes.margins(0.08)
        for axes in panels:
            axes.set_axis_off()
        bar = figure.colorbar(
            dots, ax=panels, location="bottom", shrink=0.7, aspect=30, extend="both"
        )
        bar.set_ticks(_COLOUR_PERIODS_YEARS, labels=[f"{t:,}" for t in _COLOUR_PERIODS_YEARS])
        bar.set_label("Return period (years)")
        bar.minorticks_off()
    return figure
