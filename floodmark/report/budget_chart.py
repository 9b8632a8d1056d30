"""The plot of the error budget."""

import numpy as np
from matplotlib.figure import Figure

from floodmark.report.page import BLUE, chart, percent_text
from floodmark.study.result import Result

_LEAST_SHARE = 0.005


def error_budget(result: Result) -> Figure | None:
    """Each source's share of the uncertainty of the EAD. None where nothing is uncertain."""
    sources = result.uncertainty.sources if result.uncertainty else ()
    shown = [source for source in sources if source.share >= _LEAST_SHARE]
    if not shown:
        return None
    labels, shares = [s.label.capitalize() for s in shown], [s.share for s in shown]
    if rest := sources[len(shown) :]:
        labels.append(f"{len(rest)} more" if len(rest) > 1 else rest[0].label.capitalize())
        shares.append(sum(source.share for source in rest))
    with chart(0.9 + 0.3 * len(shares)) as (figure, axes):
        bars = axes.barh(np.arange(len(shares)), shares, 0.65, color=BLUE, tick_label=labels)
        axes.bar_label(bars, [percent_text(share) for share in shares], padding=4)
        axes.invert_yaxis()
        axes.yaxis.grid(False)
        axes.xaxis.set_major_formatter(lambda share, _: f"{share:.0%}")
        axes.set(xlim=(0, 1.15 * max(shares)), xlabel="Share of the uncertainty")
    return figure
