"""What SFINCS makes of a series that does not cover its run."""

from pathlib import Path
from typing import Literal

import numpy as np

from floodmark.arrays import Floats
from floodmark.formats.model.series import require_cover
from simulator import Series

Rule = Literal["stretch", "hold", "extend"]
_SLACK_S = 1.0
_DONE = {
    "stretch": "its {} time was moved to that end of the run",
    "hold": "its {} values hold for the rest",
    "extend": "its {} slope goes on, down to no rain at most",
}


def shortfall(path: Path, time_s: Floats, duration_s: float, rule: Rule) -> list[str]:
    """A note if the times fall short of the run. They are refused if they miss it altogether."""
    late, early = time_s[0] > _SLACK_S, time_s[-1] < duration_s - _SLACK_S
    missed = len(time_s) > 1 and (time_s[0] >= duration_s or time_s[-1] <= 0)
    if missed or (late and rule == "extend"):  # where SFINCS reads before the start of its table
        require_cover(path, time_s, duration_s)
    if not (late or early):
        return []
    ends = " and ".join(end for end, short in (("first", late), ("last", early)) if short)
    return [
        f"{path.name} covers {time_s[0]:.10g} to {time_s[-1]:.10g} s of a run from 0 to "
        f"{duration_s:.10g} s. As in SFINCS, {_DONE[rule].format(ends)}."
    ]


def covering(time_s: Floats, values: Floats, duration_s: float, rule: Rule) -> Series:
    """The series, made to reach both ends of the run by the rule."""
    time_s = time_s.copy()
    if rule == "stretch" and time_s[0] > _SLACK_S:  # SFINCS moves one end only
        time_s[0] = 0
    elif rule == "stretch":
        time_s[-1] = max(time_s[-1], duration_s)
    elif rule == "extend" and len(time_s) > 1 and time_s[-2] < time_s[-1] < duration_s:
        rate, slope = values[-1, 0], (values[-1, 0] - values[-2, 0]) / (time_s[-1] - time_s[-2])
        span_s = min(duration_s - time_s[-1], rate / -slope if slope < 0 else np.inf)
        time_s = np.append(time_s, time_s[-1] + span_s)
        values = np.vstack([values, max(rate + slope * span_s, 0)])
    if time_s[0] > 0:
        time_s, values = np.append(0, time_s), np.vstack([values[0], values])
    if time_s[-1] < duration_s:
        time_s, values = np.append(time_s, duration_s), np.vstack([values, values[-1]])
    return Series(time_s, values)
