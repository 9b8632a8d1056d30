"""The warnings and the advice of the first page, cut to what one printed sheet holds."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from floodmark.planning import Plan
from floodmark.report import sentences
from floodmark.report.page import percent_text
from floodmark.report.units import Units
from floodmark.study.result import Result

# The sheet's room for each list, in lines of this many letters. A wide letter counts twice.
_LETTERS = 88
_WARNING_LINES, _STEP_LINES = 19, 11
_SENTENCE_END = re.compile(r"(?<=[.!?])\s+(?=[A-Z0-9“\"'\[])")


class Caution(NamedTuple):
    """A warning."""

    finding: str
    remedy: str = ""


@dataclass(frozen=True)
class FirstPage:
    """`shown` is all of `cautions` where they fit. Otherwise a section of their own follows."""

    cautions: list[Caution]
    shown: list[Caution]
    steps: list[str]

    @property
    def abridged(self) -> bool:
        return self.shown != self.cautions


def first_page(result: Result, plan: Plan | None, units: Units) -> FirstPage:
    lines = [units.prose(line) for line in _warnings(result)]
    shown = cautions = [Caution(*_SENTENCE_END.split(line, maxsplit=1)) for line in lines]
    if sum(map(_height, lines)) > _WARNING_LINES:
        shown = [*map(Caution, _fitting([one.finding for one in cautions], _WARNING_LINES - 1))]
    steps = [units.prose(step) for step in _next_steps(result, plan, bool(lines))]
    return FirstPage(cautions, shown, _fitting(steps, _STEP_LINES))


def _warnings(result: Result) -> list[str]:
    """All that makes the answer doubtful."""
    lines = list(result.warnings)
    reached = np.ptp(result.ead_interval) / (2 * result.ead) if result.ead > 0 else 0.0
    if result.tolerance and reached > result.tolerance and result.stop_reason != "tolerance":
        lines.append(
            f"The simulations stopped at ±{percent_text(reached)}, short of their goal of "
            f"±{percent_text(result.tolerance)}. The study ended because {result.why_stopped}. "
            "Run it again with a larger budget."
        )
    if result.failures:
        lines.append(
            f"{len(result.failures)} of the simulations failed, and their damages are estimates. "
            "The appendix says why each failed."
        )
    return lines


def _next_steps(result: Result, plan: Plan | None, warned: bool) -> list[str]:
    """What to do, most pressing first."""
    steps = ["Settle the warnings before you rely on the figure."] * warned
    advice = list(result.uncertainty.advice) if result.uncertainty else []
    verdict = sentences.verdict(plan, result.currency) if plan else ""
    steps += [*advice[:1], verdict, sentences.credibility(result), *advice[1:2]]
    if result.ead > 0 and plan and plan.maps and not plan.measures:
        steps.append("Try measures on the costliest buildings and zones, to see which would pay.")
    return [step for step in steps if step]


def _height(line: str) -> float:
    return math.ceil(sentences.width(line) / _LETTERS) + 0.2


def _fitting(lines: list[str], room: float) -> list[str]:
    kept = []
    for line in lines:
        line = sentences.shortened(line, 4 * _LETTERS)
        room -= _height(line)
        if room < 0:
            break
        kept.append(line)
    return kept
