"""The error budget: each source's share of the uncertainty, and what to measure next."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from floodmark.arrays import Floats
from floodmark.formats.money import money_text
from floodmark.risk.repair import DAYS_PER_YEAR
from floodmark.study.result import ErrorBudget, ErrorSource, Result
from floodmark.uncertainty.ensemble import BOUNDS, Ensemble
from floodmark.uncertainty.sampler import Sampler
from floodmark.uncertainty.shares import if_known, shapley_shares
from floodmark.uncertainty.sources import OF_BUILDINGS, SOURCES, SWITCHED_OFF, assumption

_WORTH_SAYING = 0.03
"""The least share by which the interval must narrow, or the EAD move."""
_MUCH, _ROUGH = 0.15, 0.25
_OWN_CATALOGUE = "the events came with no record"
_MEASURED = {
    "record": "whole years of the record, resampled",
    "catalogue": "the sampling error of its events",
    "surrogate": "the Gaussian processes' own error",
}


def with_error_budget(ensemble: Ensemble) -> Result:
    """The study's result, with the overall figures of `ensemble` and the share of each source."""
    result, sampler = ensemble.result, ensemble.sampler
    outputs = {}
    for column, (name, estimate) in enumerate(ensemble.outputs.items()):
        shares = shapley_shares(ensemble.draws[name][:, 0], _errors(ensemble, column))
        outputs[name] = replace(estimate, error_budget=shares)
    errors, first = _errors(ensemble, 0), next(iter(outputs.values()))
    sources = tuple(
        ErrorSource(
            name=name,
            label=SOURCES[name].label,
            assumed=_assumed(sampler, name),
            share=share,
            interval_if_known=_narrowed(ensemble.ead, if_known(ensemble.ead, errors[name])),
        )
        for name, share in (first.error_budget or {}).items()
    )
    surveyed = _surveyed(ensemble, errors)
    budget = ErrorBudget(
        sources=sources,
        left_out=_left_out(ensemble),
        advice=tuple(_advice(ensemble, sources, surveyed)),
        survey_ids=tuple(sampler.damage.buildings.ids[ensemble.surveyed]) if surveyed else (),
        draws=len(ensemble),
        floods=sampler.floods,
        repair_days=sampler.damage.settings.repair_days if sampler.has_maps else None,
    )
    notes = (*result.notes, *sampler.notes, *_notes(ensemble, budget))
    return replace(result, outputs=outputs, uncertainty=budget, notes=notes)


def left_out_in_words(left_out: Mapping[str, str]) -> list[str]:
    """The sources that share a reason, each with that reason."""
    reasons: dict[str, list[str]] = {}
    for name, why in left_out.items():
        reasons.setdefault(why, []).append(SOURCES[name].label)
    return [f"{', '.join(labels)} ({why})" for why, labels in reasons.items()]


def _assumed(sampler: Sampler, name: str) -> str:
    if name != "grid":
        return _MEASURED.get(name) or assumption(sampler.settings, name)
    (grid,) = (parameter for parameter in sampler.parameters if parameter.name == name)
    return (
        f"a factor of {grid.value(0):.2f}, measured on a finer grid, with a standard deviation "
        f"of {grid.spread:.0%}"
    )


def _errors(ensemble: Ensemble, output: int) -> dict[str, Floats]:
    """For each source that is varied, what describes its error in each draw (draws, any)."""
    sampler, settings = ensemble.sampler, ensemble.sampler.settings
    columns: dict[str, list[Floats]] = {name: [] for name in SOURCES}
    for parameter, scores in zip(sampler.parameters, ensemble.scores.T, strict=True):
        columns[parameter.name].append(scores)
    for kind, name in enumerate(OF_BUILDINGS):
        columns[name] += [ensemble.own_errors[:, kind]] if sampler.building_sd[name] else []
    if ensemble.resamples:
        eads = np.array([each.figures[output, 0] for each in ensemble.resamples])[:, None]
        if sampler.has_maps:
            # Repair and low floors give weight to how often it floods, besides how badly.
            column = ensemble.names.index(list(ensemble.result.outputs)[output])
            damage = ensemble.as_given.by_event[:, column, None]
            eads = ensemble.rates[1:] @ damage ** np.array([1, 0.5])
        columns["record"] += [
            *np.log(eads + 0.01 * eads.mean(axis=0) + 1e-9)[ensemble.history - 1].T
        ]
    if settings.catalogue and ensemble.total.catalogue_error is not None:
        columns["catalogue"].append(ensemble.catalogue_scores)
    if settings.surrogate:
        columns["surrogate"] += [*ensemble.surrogate_scores.T]
    return {name: np.column_stack(found) for name, found in columns.items() if found}


def _left_out(ensemble: Ensemble) -> dict[str, str]:
    settings, left_out = ensemble.sampler.settings, dict(ensemble.sampler.left_out)
    if not ensemble.resamples:
        has_record = len(ensemble.result.events.observed) > 0
        left_out["record"] = "it was not resampled" if has_record else _OWN_CATALOGUE
    if ensemble.total.catalogue_error is None:
        left_out["catalogue"] = "its events are taken as they are"
    for name in ("record", "catalogue", "surrogate"):
        left_out |= {} if getattr(settings, name) else {name: SWITCHED_OFF}
    return left_out


def _narrowed(ead: Floats, remaining: Floats) -> tuple[float, float]:
    """The bounds of the `remaining` draws, about the best estimate. Knowing more would move it."""
    middle = np.median(remaining)
    bounds = np.quantile(remaining, BOUNDS) * (np.median(ead) / middle if middle else 1)
    # Removing a small source only stirs the draws, which must not pass for a wider interval.
    low, high = np.clip(bounds, *np.quantile(ead, BOUNDS))
    return float(low), float(high)


def _surveyed(ensemble: Ensemble, errors: dict[str, Floats]) -> tuple[float, float] | None:
    """The interval if the floors that matter most were known. It tells nothing of the others."""
    if "floor_height_m" not in errors or not len(ensemble.surveyed):
        return None
    heights = [errors[name] for name in ("floor_height_m", "ground_m") if name in errors]
    total = ensemble.building_ead.sum(axis=1, dtype=np.float64)
    theirs = ensemble.building_ead[:, ensemble.surveyed].sum(axis=1) / np.where(total, total, 1)
    theirs = theirs * ensemble.ead
    known = if_known(theirs, np.hstack([*heights, ensemble.own_errors[:, len(OF_BUILDINGS) :]]))
    return _narrowed(ensemble.ead, ensemble.ead - theirs + known)


def _advice(
    ensemble: Ensemble, sources: tuple[ErrorSource, ...], surveyed: tuple[float, float] | None
) -> Iterator[str]:
    def span(bounds: tuple[float, float]) -> str:
        return "–".join(money_text(end, ensemble.result.currency, short=True) for end in bounds)

    now = _narrowed(ensemble.ead, ensemble.ead)
    leading = [source for source in sources if source.name != "record"][:2]
    # Nobody can go out and measure a longer record, so it comes last.
    leading += [source for source in sources[:2] if source.name == "record"]
    options = [(SOURCES[source.name].remedy, source.interval_if_known) for source in leading]
    if surveyed and (count := len(ensemble.surveyed)) < len(ensemble.repaired):
        which = f"floors of the {count} buildings" if count > 1 else "floor of the one building"
        options.insert(1, (f"Surveying just the {which} where it matters most", surveyed))
    for remedy, bounds in options:
        if np.ptp(bounds) < (1 - _WORTH_SAYING) * np.ptp(now):
            yield f"{remedy} would narrow the range from {span(now)} to about {span(bounds)}."


def _notes(ensemble: Ensemble, budget: ErrorBudget) -> Iterator[str]:
    if parts := left_out_in_words(budget.left_out):
        yield f"Left out of the overall interval: {'; '.join(parts)}."
    if not ensemble.sampler.has_maps:
        yield "Repair time is left out, since no building's own damage is known."
        return

    def money(amount: float) -> str:
        return money_text(amount, ensemble.result.currency)

    classic, emulated = ensemble.total.ead, ensemble.as_given.ead.sum()
    if abs(classic - emulated) > _ROUGH * max(classic, emulated):
        yield (
            f"The overall figures are rough: their emulator of depths gives an EAD of "
            f"{money(emulated)} where the study gives {money(classic)}, and was corrected by that. "
            "A smaller tolerance in [learning] gives it more runs."
        )
    if ensemble.scattered_ead > (1 + _MUCH) * ensemble.repaired.sum() > 0:
        yield (
            "The errors of single buildings raise the overall EAD by "
            f"{ensemble.scattered_ead / ensemble.repaired.sum() - 1:.0%}, since a floor that is "
            "lower than listed adds more than one that is higher takes off. If the floors and the "
            "ground were surveyed, lower their building_sd in [uncertainty]."
        )
    if not budget.repair_days:
        return
    allowance = ensemble.sampler.damage.assets.allowance
    tidal = allowance[np.isfinite(allowance)].sum() * DAYS_PER_YEAR / budget.repair_days
    storms = ensemble.repaired.sum() - tidal
    if storms < (1 - _WORTH_SAYING) * emulated:
        yield (
            f"Some buildings flood again within the repair time of {budget.repair_days:g} days, "
            f"and cannot lose the same value twice. That takes {1 - storms / emulated:.0%} off the "
            "EAD. Set repair_days in [exposure] to change it."
        )
    if tidal > _WORTH_SAYING * storms:
        yield (
            f"The overall EAD holds {money(tidal)} for the damage of the ordinary tide, counted "
            "once in each repair time. If those buildings stand on piles or are misplaced, correct "
            'them, or set tide_rule = "exclude" in [exposure].'
        )
