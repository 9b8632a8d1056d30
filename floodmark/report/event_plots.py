"""Diagnostics of an event set: the plots by which a reviewer can check each choice."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import beta

from floodmark.events.drivers import DRIVERS, driver_label
from floodmark.formats.outputs import write_text
from floodmark.records.record import HOURS_PER_YEAR, Record, runs
from floodmark.report import event_plots_joint as joint
from floodmark.report import quality_plots
from floodmark.report.charts import period_axis
from floodmark.report.page import BLUE, COLOURS, INK, ORANGE, chart, render

if TYPE_CHECKING:
    from floodmark.events import EventSet
    from floodmark.events.evidence import Evidence
    from floodmark.events.extremes import Extremes


class Plot(NamedTuple):
    figure: Figure
    title: str
    caption: str


def event_plots(events: "EventSet") -> list[Plot]:
    """Every diagnostic, in reading order. A user's own catalogue has only its pairs."""
    marked = (_marked(record) for record in _records(events) if record.findings)
    return [*marked, *_checks(events)]


def _records(events: "EventSet") -> list[Record]:
    evidence = events.weather_only.evidence
    return evidence.records if evidence else []


def _marked(record: Record) -> Plot:
    kinds = Counter(f"{finding.kind}, {finding.action}" for finding in record.findings)
    found = "; ".join(f"{words} ({count})" for words, count in kinds.items())
    title = f"{record.label.capitalize()}: quality control"
    return Plot(quality_plots.overview(record), title, f"Triangles mark what was found: {found}.")


def _quality(record: Record) -> list[Plot]:
    """The whole record with its marks, then some of the findings at close range."""
    if not record.findings:
        return []
    return [_marked(record)] + [
        Plot(
            figure,
            f"{number}. {finding.kind.capitalize()}, {finding.action}",
            f"{finding.dates} UTC: {finding.meaning} ({finding.detail}).",
        )
        for number, finding, figure in quality_plots.close_ups(record)
    ]


def _checks(events: "EventSet") -> list[Plot]:
    events, plots = events.weather_only, []
    if evidence := events.evidence:
        plots.append(
            Plot(
                _coverage(evidence),
                "Coverage and gaps",
                f"Bars show when each gauge was observing. The event rate counts only the "
                f"{evidence.history.years:.1f} years that all of them saw; ticks mark the events.",
            )
        )
        for extremes in evidence.history.extremes:
            plots += _margin_plots(extremes)
    return [*plots, *_joint_plots(events)]


def write_event_report(events: "EventSet", path: Path | str) -> None:
    """Write the diagnostics as one HTML file that needs no network."""
    page = render(
        "events.html",
        currency=None,
        title=events.source.stem,
        events=events,
        quality=[(record, _quality(record)) for record in _records(events)],
        plots=_checks(events),
    )
    write_text(Path(path), page)


def _margin_plots(extremes: "Extremes") -> Iterator[Plot]:
    label = DRIVERS[extremes.hazard.driver].label.capitalize()
    if len(extremes.sweep) > 1:
        yield Plot(
            _stability(extremes),
            f"{label}: threshold stability",
            f"The dashed line is the threshold, {extremes.text(extremes.threshold)}. Above a sound "
            "one the mean excess is a straight line, and the shape and the 100-year level of a "
            "generalised Pareto fit stay level within their 90% bands.",
        )
    yield Plot(
        _quantiles(extremes),
        f"{label}: Q-Q plot",
        "Each observed peak against what the fitted tail expects at its rank. Nine in ten should "
        "lie in the band.",
    )
    yield Plot(_return_levels(extremes), f"{label}: return levels", extremes.describe())


def _joint_plots(events: "EventSet") -> Iterator[Plot]:
    if events.evidence is None:
        if len(events.drivers) > 1:
            yield Plot(joint.pairs(events), "The catalogue", "Each dot is one of your events.")
        return
    if len(events.drivers) > 1:
        yield Plot(
            joint.pairs(events),
            "Observed and simulated events",
            "Above the thresholds, the catalogue (grey) should have the shape of the observed "
            "events (orange), and reach somewhat beyond them.",
        )
    if events.evidence.dependence:
        yield Plot(
            joint.chi(events.evidence),
            "Are the hazards extreme on the same days?",
            "χ is the chance that one is above the quantile when the other is. Both measures are "
            "zero for independent hazards. Bands hold 90%.",
        )
    if len(events.sizes) == 2:
        yield Plot(
            joint.contours(events),
            "Joint return periods",
            "On a solid line, both values are passed in one event that often (AND); on a dotted "
            "line, either is (OR). Neither is the return period of the damage.",
        )
    for kind, pairs in joint.vines(events.evidence):
        yield Plot(
            joint.trees(pairs, events.drivers),
            f"The vine of events led by {kind.name}",
            f"Fitted to {kind.events} events. Each link joins two drivers, with its copula and "
            "Kendall's τ; from the second tree on, given the drivers that link them in the trees "
            "above. Dotted pairs are independent.",
        )


def _coverage(evidence: "Evidence") -> Figure:
    records, history = evidence.records, evidence.history
    with chart(1.5 + 0.4 * len(records)) as (figure, axes):
        for row, (record, colour) in enumerate(zip(records, COLOURS, strict=False)):
            seen = np.isfinite(record.values)
            days = np.add.reduceat(seen, np.arange(0, len(seen), 24)) >= 12
            spans = 1970 + (record.first_hour + 24 * runs(days)) / HOURS_PER_YEAR
            bars = [(start, end - start) for start, end in spans]
            axes.broken_barh(bars, (row - 0.3, 0.6), color=colour, lw=0, rasterized=True)
        years = 1970 + history.events["hour"] / HOURS_PER_YEAR
        axes.vlines(years, len(records) - 0.3, len(records) + 0.3, INK, lw=0.3, rasterized=True)
        labels = [f"{r.label.capitalize()}\n{np.isfinite(r.values).mean():.1%}" for r in records]
        axes.set_yticks(range(len(records) + 1), [*labels, "Events"])
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
    return figure


def _stability(extremes: "Extremes") -> Figure:
    sweep, unit = extremes.sweep, DRIVERS[extremes.hazard.driver].unit
    labels = {
        "mean_excess": f"Mean excess\n({unit})",
        "shape": "Shape",
        "level_100y": f"100-year level\n({unit})",
    }
    with chart(4.4) as (figure, whole):
        whole.remove()
        panels = figure.subplots(3, sharex=True)
        for axes, (name, label) in zip(panels, labels.items(), strict=True):
            low, high = np.transpose(sweep[f"{name}_interval"].tolist())
            axes.fill_between(sweep["threshold"], low, high, color=BLUE, alpha=0.15, lw=0)
            axes.plot(sweep["threshold"], sweep[name], color=BLUE)
            axes.axvline(extremes.threshold, color=ORANGE, ls="--", lw=1.2)
            axes.set_ylabel(label)
        panels[-1].set_xlabel(f"Threshold ({unit})")
        figure.align_ylabels()
    return figure


def _quantiles(extremes: "Extremes") -> Figure:

    observed, unit = np.sort(extremes.values), DRIVERS[extremes.hazard.driver].unit
    rank = np.arange(1, len(observed) + 1)
    # The chance below the k-th of n values follows a beta distribution.
    low, expected, high = extremes.tail.quantile(
        beta.ppf([[0.05], [0.5], [0.95]], rank, rank[::-1])
    )
    with chart() as (figure, axes):
        axes.fill_between(expected, low, high, color=BLUE, alpha=0.15, lw=0)
        axes.plot(expected, expected, color=BLUE, lw=1.2)
        axes.scatter(expected, observed, 12, ORANGE, lw=0, zorder=3, rasterized=True)
        axes.set(xlabel=f"Fitted ({unit})", ylabel=f"Observed ({unit})")
    return figure


def _return_levels(extremes: "Extremes") -> Figure:
    shortest = max(1.0, 1.01 / extremes.per_year)
    levels = extremes.return_levels(np.geomspace(shortest, 500, 12))
    observed = np.sort(extremes.values)[::-1]
    # Gringorten's plotting positions.
    periods = (len(observed) + 0.12) / (np.arange(len(observed)) + 0.56) / extremes.per_year
    shown = periods >= shortest
    with chart() as (figure, axes):
        axes.plot(levels.index, levels["level"], color=BLUE, label="Fitted")
        axes.fill_between(
            levels.index,
            levels["low"],
            levels["high"],
            color=BLUE,
            alpha=0.15,
            lw=0,
            label="90% interval",
        )
        axes.scatter(periods[shown], observed[shown], 12, ORANGE, lw=0, zorder=3, label="Observed")
        period_axis(axes, shortest, 500)
        axes.set_ylabel(driver_label(extremes.hazard.driver))
        axes.legend(loc="upper left")
    return figure
