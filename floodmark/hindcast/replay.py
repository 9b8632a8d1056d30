"""The hindcast of a study, from its stored floods and a few more."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from floodmark.arrays import Floats, Mask
from floodmark.formats.money import money_text
from floodmark.hindcast.calibration import QUANTILES, calibrate
from floodmark.hindcast.matching import Matched, Matcher
from floodmark.hindcast.observed import Observed
from floodmark.hindcast.posterior import Posterior, informed_directions
from floodmark.hindcast.replayer import Replayer, draws_of
from floodmark.hindcast.result import Hindcast, Verification
from floodmark.hindcast.verification import (
    moved_table,
    observation_table,
    predictor,
    skill_table,
    storms_with_losses,
)
from floodmark.hindcast.wording import doubts
from floodmark.maps.batches import spread
from floodmark.progress import progress
from floodmark.stats.declustering import decluster
from floodmark.study.result import Result
from floodmark.study.study import Study
from floodmark.uncertainty.ensemble import Ensemble
from floodmark.uncertainty.sampler import Sampler

_SECONDS_PER_YEAR = 365.25 * 86400
_SIZING_DRAWS = 4
_FEWEST_DRAWS, _MOST_DRAWS, _LOSSES_IN_ALL = 40, 200, 3e8
_FEWEST_STORMS, _SLOPES_IN_ALL = 200, 2_000_000
_NEGLIGIBLE_SHARE = 1e-4
_PULSES_DIFFER = 2.0


def replay(sampler: Sampler, observed: Observed) -> tuple[Hindcast | None, Sampler]:
    """The hindcast, if there is a past storm; and the sampler, after any calibration."""
    study, result = sampler.study, sampler.result
    # With maps but too few runs to emulate them, there is nothing to replay a storm with.
    if observed.storms.empty or (result.damage and not sampler.has_maps):
        return None, sampler
    replayer = Replayer(sampler, observed.storms)
    every = np.arange(len(observed.storms))
    sizes = given = replayer.as_given(every)
    if sampler.has_maps:
        # Storms that are harmless with the inputs as given need not be so with others.
        others, _ = replayer.losses(draws_of(sampler, _SIZING_DRAWS), every)
        sizes = np.mean([given, *others], axis=0)
    negligible = _negligible_damage(result, observed)
    independent = _independent(observed, sizes[0], result)
    matcher = Matcher(observed, sizes, independent, negligible)
    matched = list(_match(matcher, observed, study, result))

    emulated = given[0].copy()
    if sampler.has_maps:
        seen = [int(each.storms[0]) for each in matched if len(each.cells) > 1]
        apart = given[0] * independent
        largest = np.argsort(-apart, kind="stable")[: np.count_nonzero(apart)].tolist()
        replayer.simulate(np.array([*dict.fromkeys(seen + largest)][: observed.settings.simulate]))
    run = np.array(sorted(replayer.simulated), np.intp)
    given[:, run] = replayer.as_given(run)

    verification = None
    if matched:
        directions = _directions(replayer, matched, sizes[0], negligible)
        verification, sampler = _verify(replayer, matched, directions)
    storms = observed.storms.round(dict.fromkeys(result.events.drivers, 4))
    storms = storms.assign(independent=independent, simulated=np.isin(every, run))
    storms = pd.concat([_losses(replayer, given, sizes[0], sampler), storms], axis="columns")
    warnings = list(doubts(verification, result.currency)) if verification else []
    if observed.sources and not matched:
        warnings.append(
            "None of the observations could be used, so the answer is not calibrated. They must "
            "fall within the records; the notes say what was left out."
        )
    notes = [*(note for source in observed.sources for note in source.notes), *matcher.notes]
    if (
        gap := _pulse_check(given[0, run].sum(), emulated[run].sum(), len(run), result)
    ) is not None:
        (warnings if gap[0] else notes).append(gap[1])
    past = Hindcast(
        storms=storms[list(dict.fromkeys(["time", *storms.columns]))],
        years=float(np.diff(observed.spans).sum() / _SECONDS_PER_YEAR),
        verification=verification,
        warnings=tuple(warnings),
        notes=tuple(dict.fromkeys(notes)),
    )
    return past, sampler


def _independent(observed: Observed, damage: Floats, result: Result) -> Mask:
    """As in the catalogue, a flood within `separation_h` of a worse one is a part of that one."""
    independent, harmful = np.ones(len(damage), bool), np.flatnonzero(damage > 0)
    if len(result.events.observed) and len(harmful):
        times = observed.storms["time"].iloc[harmful]
        hours = ((times - times.iloc[0]) / pd.Timedelta(hours=1)).to_numpy()
        independent[harmful] = False
        independent[harmful[decluster(hours, damage[harmful], result.events.separation_h)]] = True
    return independent


def _negligible_damage(result: Result, observed: Observed) -> float:
    if observed.settings.negligible_damage:
        return observed.settings.negligible_damage
    if result.damage is None:
        return 0.05 * result.ead or 1.0
    value = result.damage.buildings.value
    return float(max(_NEGLIGIBLE_SHARE * value.sum(), 0.01 * np.median(value))) or 1.0


def _match(matcher: Matcher, observed: Observed, study: Study, result: Result) -> Iterator[Matched]:
    for losses in observed.losses:
        yield from matcher.losses(losses)
    for marks in observed.marks:
        yield from matcher.marks(marks)
    for gauge in observed.gauges:
        yield from matcher.gauge(gauge)
    if observed.extents and (model := result.model):
        bed_m, calm_m = model.map_bed_m.ravel().astype(np.float64), study.calm_levels_m
        land = np.isfinite(bed_m) if calm_m is None else np.isnan(calm_m).ravel()
        cell_km2 = float(np.prod(model.map_grid.cell_size_m)) / 1e6
        for extent in observed.extents:
            yield from matcher.extent(extent, bed_m, land, cell_km2)


def _directions(
    replayer: Replayer, matched: Sequence[Matched], sizes: Floats, negligible: float
) -> Floats:
    """The sums of the buildings' own errors on which the observed losses bear."""
    used = [each for each in matched if each.sums is not None and each.observations.calibrate]
    rows = storms_with_losses(used)
    if not (replayer.sampler.has_maps and len(rows := rows[sizes[rows] > 0])):
        return np.zeros((0, 0))
    most = int(np.clip(_SLOPES_IN_ALL // len(replayer.sampler.damage.buildings), 4, 40))
    rows = spread(rows, sizes[rows], most)
    precision = sum(len(each.observations) / each.observations.error**2 for each in used)
    return informed_directions(replayer.slopes(rows, negligible) * np.sqrt(precision / len(rows)))


def _verify(
    replayer: Replayer, matched: Sequence[Matched], directions: Floats
) -> tuple[Verification, Sampler]:
    sampler, study = replayer.sampler, replayer.sampler.study
    predict, seed, done = predictor(replayer, matched, directions), study.inputs.seed, 0
    with progress("Calibrating", quiet=study.quiet) as advance:

        def counted(scores: Floats) -> Floats:
            nonlocal done
            advance(done, max(1280, done + 2 * len(scores)), "")
            done += len(scores)
            return predict(scores)

        sets = [each.observations for each in matched]
        found = calibrate(counted, sets, len(sampler.parameters) + len(directions), seed=seed)
    uncalibrated = None
    if found.status == "calibrated":
        before = Ensemble(sampler).ead
        middle, low, high = np.quantile(before, QUANTILES).tolist()
        uncalibrated = middle, low, high
        sampler = Posterior(sampler, directions, found.resample(sampler.draws, seed))
    verification = Verification(
        status=found.status,
        table=observation_table(matched, found),
        skill=skill_table(replayer, matched, found),
        moved=moved_table(sampler.parameters, found),
        uncalibrated=uncalibrated,
        effective_draws=found.effective_draws,
        prior_p_value=found.prior_p_value,
        fit_p_value=found.fit_p_value,
    )
    return verification, sampler


def _losses(replayer: Replayer, given: Floats, sizes: Floats, sampler: Sampler) -> pd.DataFrame:
    """Each storm's loss as given and over some draws, fewer where each is slow to work out."""
    figures = np.array([given] * len(QUANTILES))
    if sampler.has_maps:
        order, ranks = np.argsort(sizes, kind="stable"), np.arange(len(sizes))
        affordable = _LOSSES_IN_ALL / len(sampler.damage.buildings)
        count = int(np.clip(affordable / len(sizes), _FEWEST_DRAWS, _MOST_DRAWS))
        # In a large study the small storms take their ranges from others of their size.
        half = max(int(affordable / count), _FEWEST_STORMS) // 2 + 1
        drawn = np.union1d(ranks[-half:], spread(ranks[:-half], sizes[order[:-half]], half))
        draws, _ = replayer.losses(draws_of(sampler, min(count, sampler.draws)), order[drawn])
        found = np.quantile(draws, QUANTILES, axis=0)
        figures[..., order] = np.apply_along_axis(lambda y: np.interp(ranks, drawn, y), 2, found)
    middle, low, high = figures
    columns = {
        "damage": given[0],
        "buildings": pd.array(given[1]).astype("Int64"),
        "damage_overall": middle[0],
        "damage_low": low[0],
        "damage_high": high[0],
        "buildings_overall": middle[1],
    }
    return pd.DataFrame(columns).round(2)


def _pulse_check(
    run: float, emulated: float, count: int, result: Result
) -> tuple[bool, str] | None:
    """Whether the catalogue's idealised storms misjudge the real ones, and a sentence on it."""
    if not count:
        return None
    amounts = (money_text(amount, result.currency) for amount in (run, emulated))
    sums = (
        "Simulated in full, {} past storms cost {}; emulated as the catalogue's idealised storms "
        "they cost {}."
    ).format(count, *amounts)
    if max(run, emulated) <= max(_PULSES_DIFFER * min(run, emulated), result.ead):
        return False, sums
    return True, (
        f"The catalogue's storms {'under' if run > emulated else 'over'}state real ones. {sums} "
        "Add durations to the drivers under [events], or lower the tolerance under [learning]."
    )
