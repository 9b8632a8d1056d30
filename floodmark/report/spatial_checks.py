"""Plots by which a reviewer can check a region's margins, its dependence and its events."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import beta

from floodmark.report.event_plots import Plot
from floodmark.report.page import BLUE, DOTS, GREY, MOST_DOTS, MUTED, ORANGE, chart
from floodmark.spatial.diagnostics import TAIL_QUANTILES

if TYPE_CHECKING:
    from floodmark.spatial.diagnostics import Diagnostics


def plots(checks: "Diagnostics") -> Iterator[Plot]:
    """Checks of all sites together, then of the sites that `show` names, or the worst."""
    yield _spearman(checks)
    yield _joint_tails(checks)
    yield _scatter(checks)
    if checks.sites.left_out_spearman.notna().any():
        yield _left_out(checks)
    for site, why in checks.shown.items():
        name = checks.model.sites[site]
        yield Plot(
            _tail_fit(checks, site),
            f"{name}: fit of the tail",
            f"{why} The peaks above its threshold should lie in the 95% bands.",
        )
        yield Plot(
            _tail_sweep(checks, site),
            f"{name}: threshold of the tail",
            "Above a sound threshold (dashed), the shape and the adjusted scale stay level.",
        )
        yield Plot(
            _dependence_sweep(checks, site),
            f"{name}: threshold of the dependence",
            "The median and quartiles over the other sites should settle above the threshold "
            "(dashed). The test that residuals do not change with the flood's size gives p = "
            f"{checks.sites.residual_test_p[site]:.2f}.",
        )


def _spearman(checks: "Diagnostics") -> Plot:
    pairs = checks.pairs
    split = pairs.same_basin.any() and not pairs.same_basin.all()
    with chart() as (figure, axes):
        if pairs.distance.notna().any() and checks.places:
            axes.remove()
            panels = np.atleast_1d(figure.subplots(1, 1 + split, sharey=True))
            subsets = {"All pairs": pairs, "Same basin": pairs[pairs.same_basin]}
            for axes, (title, some) in zip(panels, subsets.items(), strict=False):
                for name, colour in (("observed", ORANGE), ("simulated", BLUE)):
                    values, label = some[f"spearman_{name}"], name.capitalize()
                    axes.scatter(some.distance, values, 7, colour, alpha=0.6, label=label, **DOTS)
                axes.set_xlabel("Distance (km)" if checks.places.degrees else "Distance")
                axes.set_title(title if split else "", fontsize=10)
            panels[0].set_ylabel("Spearman correlation")
            panels[0].legend(markerscale=2)
        else:
            colours = np.where(pairs.same_basin & split, ORANGE, BLUE)
            axes.scatter(pairs.spearman_observed, pairs.spearman_simulated, 9, colours, **DOTS)
            axes.axline((pairs.spearman_simulated.mean(),) * 2, slope=1, color=MUTED, lw=1)
            axes.set(xlabel="Observed", ylabel="Simulated")
            axes.set_title("Pairs in one basin are orange" if split else "", fontsize=10)
    error = checks.misfit("spearman").abs().mean()
    caption = f"Observed and simulated differ by {error:.3f} on average, over {len(pairs):,} pairs."
    return Plot(figure, "Correlation of pairs of sites", caption)


def _joint_tails(checks: "Diagnostics") -> Plot:
    with chart() as (figure, axes):
        axes.axhline(0, color=MUTED, lw=1)
        axes.boxplot(
            [checks.misfit(f"tail_{quantile}") for quantile in TAIL_QUANTILES],
            tick_labels=list(map(str, TAIL_QUANTILES)),
            whis=(5, 95),
            showfliers=False,
            medianprops={"color": BLUE, "lw": 2},
        )
        axes.set(xlabel="Quantile", ylabel="Observed less simulated")
    caption = (
        "The share of one site's high events in which another is high too. Boxes hold half of the "
        "pairs and whiskers 90%. They should straddle zero, and widen as observed events run out."
    )
    return Plot(figure, "Joint tail fractions", caption)


def _scatter(checks: "Diagnostics") -> Plot:
    pairs, names = checks.pairs.sort_values("spearman_simulated"), checks.model.sites
    chosen = pairs.iloc[sorted({0, len(pairs) - 1}, reverse=True)]
    caption = "The most and the least alike of the pairs: simulated in grey, observed in orange."
    with chart(3.0) as (figure, whole):
        whole.remove()
        panels = np.atleast_1d(figure.subplots(1, len(chosen)))
        for axes, one, other in zip(panels, chosen["first"], chosen["second"], strict=True):
            axes.scatter(*checks.simulated[:MOST_DOTS, [one, other]].T, 3, GREY, **DOTS)
            axes.scatter(*checks.observed[:, [one, other]].T, 5, ORANGE, **DOTS)
            axes.set(xlabel=names[one], ylabel=names[other])
            with suppress(ValueError):  # Too few events are observed at both.
                found = checks.pair_measures(one, other).loc[["chi", "chi_bar", "eta"]]
                seen, drawn = (", ".join(f"{x:.2f}" for x in found[kind]) for kind in found)
                caption += (
                    f" For {names[one]} and {names[other]}, χ, χ-bar and η at the 0.9 quantile are "
                    f"{seen.replace('nan', 'undefined')} observed and "
                    f"{drawn.replace('nan', 'undefined')} simulated."
                )
    return Plot(figure, "Observed and simulated events", caption)


def _left_out(checks: "Diagnostics") -> Plot:
    scores = checks.sites.left_out_spearman.dropna()
    with chart(3.0) as (figure, axes):
        axes.hist(scores, bins=20, range=(min(scores.min(), 0.5), 1), color=BLUE, rwidth=0.9)
        axes.set(xlabel="Spearman correlation with its neighbours' estimate", ylabel="Gauges")
        axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    caption = (
        "Each gauge in turn is estimated from its nearest four by the centroid rule. The median, "
        f"{scores.median():.2f}, is what to expect of a place without a gauge."
    )
    return Plot(figure, "Leaving one gauge out", caption)


def _tail_fit(checks: "Diagnostics", site: int) -> Figure:
    law = checks.model.laws[site]
    tail = law.margin.tail
    peaks = np.sort(law.peaks[law.peaks > tail.threshold])
    rank = np.arange(1, len(peaks) + 1)
    chances = beta.ppf([[0.025], [0.5], [0.975]], rank, rank[::-1])
    views = {"Q-Q": (tail.quantile(chances), peaks), "P-P": (chances, tail.cdf(peaks))}
    with chart(3.0) as (figure, whole):
        whole.remove()
        for axes, title in zip(figure.subplots(1, 2), views, strict=True):
            (low, expected, high), observed = views[title]
            axes.fill_between(expected, low, high, color=BLUE, alpha=0.15, lw=0)
            axes.plot(expected, expected, color=BLUE, lw=1.2)
            axes.scatter(expected, observed, 9, ORANGE, zorder=3, **DOTS)
            axes.set(xlabel=f"Expected ({title})", ylabel="Observed")
    return figure


def _tail_sweep(checks: "Diagnostics", site: int) -> Figure:
    sweep = checks.tail_sweep(site).astype(float)
    with chart(3.0) as (figure, whole):
        whole.remove()
        upper, lower = figure.subplots(2, sharex=True)
        ends = (sweep["shape"] + sign * 1.96 * sweep.shape_error for sign in (-1, 1))
        upper.fill_between(sweep.threshold, *ends, color=BLUE, alpha=0.15, lw=0)
        for axes, name in ((upper, "shape"), (lower, "scale")):
            axes.plot(sweep.threshold, sweep[name], color=BLUE)
            axes.axvline(checks.model.laws[site].margin.tail.threshold, color=ORANGE, ls="--", lw=1)
            axes.set_ylabel(name.capitalize())
        lower.set_xlabel("Threshold")
    return figure


def _dependence_sweep(checks: "Diagnostics", site: int) -> Figure:
    sweep = checks.dependence_sweep(site).astype(float)
    with chart(3.0) as (figure, whole):
        whole.remove()
        for axes, name in zip(figure.subplots(2, sharex=True), "ab", strict=True):
            ends = sweep[f"{name}_low"], sweep[f"{name}_high"]
            axes.fill_between(sweep.index, *ends, color=BLUE, alpha=0.15, lw=0)
            axes.plot(sweep[f"{name}_median"], color=BLUE)
            axes.axvline(checks.model.dependence_quantile, color=ORANGE, ls="--", lw=1)
            axes.set_ylabel(name)
        axes.set_xlabel("Quantile of the conditioning site")
    return figure
