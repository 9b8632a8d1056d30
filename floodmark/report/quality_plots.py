"""What quality control found in each record, marked on the record itself."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from floodmark.arrays import Floats, Indices
from floodmark.records import QualityFinding, Record
from floodmark.report.page import BLUE, COLOURS, GREY, ORANGE, chart

ACTION_COLOURS = {"left out": ORANGE, "corrected": COLOURS[2], "kept": COLOURS[3]}
_LABELS = {"sea level": "Level (m)", "rain": "Rain (mm an hour)", "river flow": "Flow (m³/s)"}
_MOST_CLOSE_UPS, _MOST_POINTS = 6, 700


def overview(record: Record) -> Figure:
    """The whole record, with a numbered mark on every finding."""
    with chart(3.2) as (figure, axes):
        _draw(axes, record, record.first_hour, record.end_hour)
        labelled_h, room_h = -np.inf, len(record.values) / 28
        for number, finding in enumerate(record.findings, 1):
            middle_h = _mark(axes, finding)
            if middle_h - labelled_h > room_h:
                place = (_time(middle_h), 1)
                style: dict[str, Any] = {"ha": "center", "size": 8.5}
                style["color"] = ACTION_COLOURS[finding.action]
                axes.annotate(
                    str(number), place, (0, 7), ("data", "axes fraction"), "offset points", **style
                )
                labelled_h = middle_h
        _legend(figure, record, record.findings)
    return figure


def close_ups(record: Record) -> list[tuple[int, QualityFinding, Figure]]:
    """The findings that most need a look, one of each kind first, with their numbers."""
    brief = [
        (number, finding)
        for number, finding in enumerate(record.findings, 1)
        if np.ptp(_hours(finding)) < len(record.values) / 8
    ]
    kinds = [finding.kind for _, finding in brief]
    order = sorted(
        range(len(brief)), key=lambda k: (kinds[:k].count(kinds[k]) > 0, not brief[k][1].serious)
    )
    chosen = (brief[k] for k in sorted(order[:_MOST_CLOSE_UPS]))
    return [(number, finding, _close_up(record, finding)) for number, finding in chosen]


def _close_up(record: Record, finding: QualityFinding) -> Figure:
    start_h, end_h = _hours(finding)
    margin_h = max((end_h - start_h) / 2, 30 * record.step_h, 30)
    if finding.kind == "datum step":
        margin_h = 60 * 24
    elif finding.kind == "clock shift":  # It shows only where single tides do.
        end_h, margin_h = start_h + 36, 30
    if moved := finding.kind in ("datum step", "datum slip"):
        as_read = None if record.unchecked is None else _without_tide(record.unchecked)
        record = replace(record, values=_without_tide(record.values), unchecked=as_read)
    with chart(2.6) as (figure, axes):
        _draw(axes, record, int(start_h - margin_h), int(end_h + margin_h))
        _mark(axes, finding)
        _legend(figure, record, [finding])
        if moved:
            axes.set_ylabel("25-hour mean level (m)")
    return figure


def _without_tide(level_m: Floats) -> Floats:
    return np.convolve(level_m, np.full(25, 1 / 25), "same")


def _draw(axes: Axes, record: Record, start_h: int, end_h: int) -> None:
    start_h, end_h = max(start_h, record.first_hour), min(end_h, record.end_hour)
    rows = slice(start_h - record.first_hour, end_h - record.first_hour)
    size = -(-(end_h - start_h) // _MOST_POINTS)
    starts = np.arange(0, end_h - start_h, size)
    time = _time(start_h + starts + (record.label == "rain"))  # Its stamp closes its hour.
    for values, colour in ((record.unchecked, GREY), (record.values, BLUE)):
        if values is None:
            continue
        if size == 1:
            axes.plot(time, values[rows], color=colour, lw=1.3)
        else:
            low, high = (ends.reduceat(values[rows], starts) for ends in (np.fmin, np.fmax))
            axes.fill_between(time, low, high, color=colour, lw=0.9, step="post")
    locator = AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    axes.set(xlim=(_time(start_h), _time(end_h)), ylabel=_LABELS[record.label])


def _mark(axes: Axes, finding: QualityFinding) -> float:
    """Shade a finding's period, and point at its middle. Returns that hour."""
    (start_h, end_h), colour = _hours(finding), ACTION_COLOURS[finding.action]
    ends = axes.convert_xunits(_time(np.array([start_h - 0.5, end_h + 0.5])))
    axes.axvspan(*ends, color=colour, alpha=0.22, lw=0.8, zorder=1)
    if (middle := ends.mean()) < axes.get_xlim()[1]:
        axes.plot(middle, 1, "v", color=colour, clip_on=False, transform=axes.get_xaxis_transform())
    return (start_h + end_h) / 2


def _legend(figure: Figure, record: Record, findings: Sequence[QualityFinding]) -> None:
    lines = {"As read": GREY, "As used": BLUE} if record.unchecked is not None else {}
    actions = dict.fromkeys(finding.action for finding in findings)
    handles = [
        *(Line2D([], [], color=colour, label=label) for label, colour in lines.items()),
        *(Patch(color=ACTION_COLOURS[one], alpha=0.4, label=one.capitalize()) for one in actions),
    ]
    figure.legend(
        handles=handles, loc="outside lower center", ncols=5, handlelength=1, columnspacing=1.2
    )


def _hours(finding: QualityFinding) -> tuple[float, float]:
    return finding.start.timestamp() / 3600, finding.end.timestamp() / 3600


def _time(hours: Floats | Indices | float) -> np.ndarray:
    return np.rint(np.multiply(hours, 60)).astype("datetime64[m]")
