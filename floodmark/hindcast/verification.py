"""Compares the hindcast with the observations, and calibrates the error budget's draws on them."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count

import numpy as np
import pandas as pd

from floodmark.arrays import Floats, Indices
from floodmark.hindcast.calibration import Calibration, weighted_quantiles
from floodmark.hindcast.losses import DAY
from floodmark.hindcast.matching import Matched
from floodmark.hindcast.posterior import Posterior
from floodmark.hindcast.replayer import Period, Replayer, draws_of
from floodmark.risk.repair import DAYS_PER_YEAR
from floodmark.stats.scores import extent_scores
from floodmark.uncertainty.sampler import Sampler
from floodmark.uncertainty.sources import Parameter

_STAGES = ("before", "after", "left_out")
_ENDS = ("", "_low", "_high")


def storms_with_losses(matched: Sequence[Matched]) -> Indices:
    needed = [each.storms for each in matched if each.sums is not None]
    return np.unique(np.concatenate([np.zeros(0, np.intp), *needed]))


def predictor(
    replayer: Replayer, matched: Sequence[Matched], directions: Floats
) -> Callable[[Floats], Floats]:
    """From draws of a `Posterior` with these `directions` to every observation."""
    rows, sampler, calls = storms_with_losses(matched), replayer.sampler, count()
    periods = dict(_periods(matched, rows)) if _repairs(sampler) else {}

    def predict(scores: Floats) -> Floats:
        drawn = Posterior(sampler, directions, scores)
        draws = draws_of(drawn, len(scores), next(calls) * len(scores))
        losses, sums = replayer.losses(draws, rows, list(periods.values()))
        parts = []
        for each in matched:
            if each.sums is not None:
                own = losses[:, int(each.kind == "buildings"), np.searchsorted(rows, each.storms)]
                parts.append(own @ each.sums.T)
            else:
                parts.append(np.array([_water(replayer, each, draw.scores) for draw in draws]))
        predicted = np.hstack(parts)
        predicted[:, list(periods)] = sums
        return predicted

    return predict


def _repairs(sampler: Sampler) -> bool:
    return sampler.has_maps and sampler.damage.settings.repair_days > 0


def _periods(matched: Sequence[Matched], rows: Indices) -> Iterator[tuple[int, Period]]:
    """Each sum of damage over several storms, and its place among all the observations."""
    first = 0
    for each in matched:
        if each.kind == "damage" and each.sums is not None:
            spans = (each.labels["end"] - each.labels["start"]) / DAY / DAYS_PER_YEAR
            for place, (weights, years) in enumerate(zip(each.sums, spans, strict=True), first):
                if len(own := np.flatnonzero(weights)) > 1:
                    places = np.searchsorted(rows, each.storms[own])
                    yield place, Period(places, weights[own] / years, years)
        first += len(each.observations)


def _water(replayer: Replayer, each: Matched, scores: Floats | None) -> Floats:
    if each.flooded is None:
        return replayer.levels(scores, each.storms, each.cells).ravel()
    return np.array([_flooded(replayer, each, scores).sum() * each.cell_km2])


def observation_table(matched: Sequence[Matched], found: Calibration) -> pd.DataFrame:
    table = pd.concat(
        each.labels.assign(
            source=each.source,
            kind=each.kind,
            held_out=not each.observations.calibrate,
            observed_low=each.observations.allowed[0],
            observed_high=each.observations.allowed[1],
        )
        for each in matched
    )
    for stage in _STAGES:
        for end, values in zip(_ENDS, getattr(found, stage), strict=True):
            table[stage + end] = values.round(4)
    table = table.assign(p_value=found.p_values).reset_index(drop=True)
    return table[list(dict.fromkeys(["source", "kind", "what", *table.columns]))]


def skill_table(replayer: Replayer, matched: Sequence[Matched], found: Calibration) -> pd.DataFrame:
    misses, ends = [], np.cumsum([len(each.observations) for each in matched])
    for each, end in zip(matched, ends, strict=True):
        rows = slice(end - len(each.observations), end)
        squares = {s: each.observations.misses(getattr(found, s)[0, rows]) ** 2 for s in _STAGES}
        misses.append(
            pd.DataFrame(squares).assign(
                source=each.source, kind=each.kind, **dict(_overlaps(replayer, each, found))
            )
        )
    groups = pd.concat(misses).groupby(["source", "kind"], sort=False)
    skill = groups.mean().assign(observations=groups.size()).reset_index()
    for stage in _STAGES:
        typical = np.sqrt(skill[stage])
        skill[stage] = np.where(skill["kind"] == "level_m", typical, np.exp(typical))
    return skill.round(3)


def moved_table(parameters: Sequence[Parameter], found: Calibration) -> pd.DataFrame:
    after = weighted_quantiles(found.scores, found.weights).T if parameters else np.zeros((0, 3))
    prior = (0.0, -1.645, 1.645)
    rows = [
        [each.name, each.unit, *(float(each.value(z)) for z in (*prior, *scores)), scores[0]]
        for each, scores in zip(parameters, after[: len(parameters)], strict=True)
    ]
    figures = [stage + end for stage in _STAGES[:2] for end in _ENDS]
    table = pd.DataFrame(rows, columns=["input", "unit", *figures, "shift"]).round(3)
    return table.sort_values("shift", key=lambda shift: -shift.abs(), kind="stable")


def _flooded(replayer: Replayer, extent: Matched, scores: Floats | None) -> np.ndarray:
    return replayer.levels(scores, extent.storms, extent.cells)[0] > extent.flooded_above_m


def _overlaps(
    replayer: Replayer, extent: Matched, found: Calibration
) -> Iterator[tuple[str, float]]:
    """An area can be right in the wrong place, which the critical success index shows."""
    if extent.flooded is not None:
        middle = (found.weights @ found.scores)[: len(replayer.sampler.parameters)]
        for stage, scores in (("before", None), ("after", middle)):
            overlap = extent_scores(_flooded(replayer, extent, scores), extent.flooded)
            index = overlap["critical_success_index"]
            yield f"csi_{stage}", 1.0 if index is None else index
