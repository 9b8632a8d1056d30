"""Steps and slips of a tide gauge's zero: change points in the daily mean of the residual.

An edge is where the means of the days before and after differ by far more than they do elsewhere
in the record, over any of several spans. The sea's own swings are gradual, so the hourly
residual must also jump there, unless a gap hides it. Two edges that cancel are a slip. Steps that
last are then sought in what is left, by `lasting_steps`.
"""

from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d

from floodmark.arrays import Floats
from floodmark.records.quality.lasting_steps import StepFinder
from floodmark.records.quality.shift_evidence import DailyMeans, HourlyJumps, Shift

_SURE, _LIKELY = 7.0, 3.0
"""Standard deviations: of an edge alone, and of one with a clear hourly jump."""
_LASTING, _SUDDEN = 11.0, 18.0
"""The log likelihood ratios of a lasting step, and of a slip between two jumps."""
_MOST_STEPS = 20
_CLEAR_JUMP = 6.0
_SMALLEST_M = 0.015


def find_shifts(residual_m: Floats, jump_h: int) -> list[Shift]:
    """The slips and steps in hourly levels without their tide. A jump takes `jump_h` hours."""
    days = DailyMeans(residual_m)
    if len(days.spans) < 2:
        return []
    jumps = HourlyJumps(residual_m, jump_h)
    sudden = _sudden_slips(days, jumps)
    edges: dict[int, float] = {}
    for hour, span in _candidates(days, jumps):
        size_m, scores = days.difference(hour, span, list(edges))
        clear = jumps.score[hour] > _CLEAR_JUMP and 0.6 < jumps.size_m[hour] / (size_m or 1) < 1.7
        if (
            scores > (_LIKELY if clear else _SURE)
            and abs(size_m) > _SMALLEST_M
            and hour not in edges
        ):
            edges[hour] = size_m
    slips = [jumps.refine(slip) for slip in _pair(edges, days) if jumps.bear_out(slip)]
    for slip in slips:
        days.remove(slip)
    return sudden + slips + _joined(_lasting(days, jumps, edges))


def _sudden_slips(days: DailyMeans, jumps: HourlyJumps) -> list[Shift]:
    """Pairs of like and opposite jumps, with the days between them offset by as much."""
    tops = (jumps.score > 4) & (jumps.score == maximum_filter1d(jumps.score, 5))
    hours = np.flatnonzero(tops & (np.abs(jumps.size_m) > 0.1))
    hours = np.sort(hours[np.argsort(-jumps.score[hours])[:300]])
    start, end = (hours[k] for k in np.triu_indices(len(hours), 1))
    size_m = (jumps.size_m[start] - jumps.size_m[end]) / 2
    opens, closes = jumps.likelihood(start, size_m), jumps.likelihood(end, -size_m)
    ratio = opens + closes
    possible = (end - start >= 48) & (end - start < 200 * 24) & (np.minimum(opens, closes) > 5)
    slips: list[Shift] = []
    for k in sorted(np.flatnonzero(possible), key=lambda k: -ratio[k]):
        if any(start[k] <= (one.end or 0) and one.start <= end[k] for one in slips):
            continue
        sides_m, error_m = days.offsets(start[k], end[k])
        offset_m = float(sides_m.mean())
        daily = (offset_m**2 - (offset_m - size_m[k]) ** 2) / (2 * error_m**2)
        # One end of a step and some chance jump would stand out on one side only.
        stands_out = (sides_m / size_m[k]).min() > 0.45 and offset_m / size_m[k] < 1.6
        if stands_out and ratio[k] + min(daily, 8) > _SUDDEN:
            slips.append(jumps.refine(Shift(int(start[k]), int(end[k]), offset_m, error_m)))
            days.remove(slips[-1])
    return slips


def _lasting(days: DailyMeans, jumps: HourlyJumps, edges: dict[int, float]) -> list[Shift]:
    """Steps, for as long as the slow means and the hourly jump together make one likely."""
    finder, steps = StepFinder(days.day, days.mean_m), list[Shift]()
    while len(steps) < _MOST_STEPS:
        step = finder.likeliest()
        hours, daily = days.step_likelihood(step)
        likelihood = daily + jumps.likelihood(hours, step.size_m)
        total = (step.size_m / step.error_m) ** 2 / 2 + likelihood.max()
        if total < _LASTING:
            break
        steps.append(Shift(int(hours[likelihood.argmax()]), None, step.size_m, step.error_m))
        finder.accept(int(days.index(steps[-1].start)))
        days.remove(steps[-1])
    sized = zip(steps, finder.sizes(), strict=True)
    steps = [jumps.refine(Shift(step.start, None, *size)) for step, size in sized]
    # Near the ends of the record there are no slow means, so the jump must be beyond doubt.
    for hour in edges:
        at = int(days.index(hour))
        size_m, score = days.difference(hour, finder.blind_days, [])
        near_end = min(at, len(days.day) - at) < finder.blind_days
        if near_end and score > _SURE and jumps.score[hour] > 2 * _CLEAR_JUMP:
            steps.append(jumps.refine(Shift(hour, None, size_m, abs(size_m) / score)))
    return sorted(steps, key=lambda step: step.start)


def _joined(steps: list[Shift]) -> list[Shift]:
    """Two steps that cancel are a long slip."""
    shifts: list[Shift] = []
    for step in steps:
        last = shifts[-1] if shifts else None
        error_m = np.hypot(step.error_m, last.error_m) if last else 0.0
        if last and not last.end and abs(last.size_m + step.size_m) < 2 * error_m:
            shifts[-1] = Shift(last.start, step.start, (last.size_m - step.size_m) / 2, error_m / 2)
        else:
            shifts.append(step)
    return shifts


def _candidates(days: DailyMeans, jumps: HourlyJumps) -> list[tuple[int, int]]:
    """Hours at which the zero may move, each with the span that shows it; the surest first."""
    clear = np.flatnonzero(
        (jumps.score > _CLEAR_JUMP) & (jumps.score == maximum_filter1d(jumps.score, 5))
    )
    found = []
    for span in days.spans:
        scores, sizes_m = days.scores(span), days.differences(span)
        at = days.index(clear).clip(max=len(scores) - 1)
        for hour, score in zip(clear, np.abs(scores[at]), strict=True):
            found += [(score + jumps.score[hour], int(hour), span)] * bool(score > _LIKELY)
        tops = np.abs(scores) == maximum_filter1d(np.abs(scores), span + 1)
        for top in np.flatnonzero(tops & (np.abs(scores) > _SURE)).tolist():
            near = np.arange(max(top - span // 3 - 1, 0), min(top + span // 3 + 1, len(scores)))
            hours = np.arange(24 * days.day[near[0]], 24 * days.day[near[-1]] + 12)
            size_m = sizes_m[top]
            # Log likelihoods of a step at each hour: from the daily means, and from its jump.
            daily = np.interp(hours, 24 * days.day[near], scores[near] ** 2) / 2
            hourly = size_m * (jumps.size_m[hours] - size_m / 2) / jumps.scatter_m[hours] ** 2
            misfit_m = np.abs(jumps.size_m[hours] - size_m)
            possible = (hourly > 0) & (misfit_m < 0.3 * abs(size_m) + jumps.scatter_m[hours])
            possible |= jumps.hidden[hours]
            if possible.any():
                likelihood = daily + np.where(jumps.hidden[hours], 0, hourly)
                hour = hours[np.where(possible, likelihood, -np.inf).argmax()]
                found.append((abs(scores[top]) + jumps.score[hour], int(hour), span))
    return [(hour, span) for _, hour, span in sorted(found, reverse=True)]


def _pair(edges: dict[int, float], days: DailyMeans) -> list[Shift]:
    """Take the edges that cancel out of `edges`, the closest first."""
    slips, every = [], sorted(edges)
    for start, end in sorted(pairwise(every), key=lambda two: two[1] - two[0]):
        if start in edges and end in edges:
            span = min(max(3 * (end - start) // 24, 20), days.spans[-1])
            (up_m, up), (down_m, down) = (days.difference(h, span, every) for h in (start, end))
            if min(up, down) > _LIKELY and 0.6 < -up_m / down_m < 1.7:
                size_m = (up_m - down_m) / 2
                slips.append(Shift(start, end, size_m, abs(size_m) / max(up, down)))
                del edges[start], edges[end]
    return slips
