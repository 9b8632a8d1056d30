"""From a finished study to its plan, with a note of all that was assumed or fell short."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from floodmark.arrays import Depths, Indices
from floodmark.formats.money import money_text
from floodmark.maps.attribution import dependence_share
from floodmark.maps.risk_maps import RiskMaps, map_risk
from floodmark.planning.agenda import Agenda
from floodmark.planning.appraisal import NEGLIGIBLE_SHARE, Appraiser
from floodmark.planning.futures import Future, learn_futures
from floodmark.planning.overall import ScenarioDraws
from floodmark.planning.paired_runs import Pairs
from floodmark.planning.plan import Plan
from floodmark.planning.scenarios import Scenarios
from floodmark.risk import AnnualLosses, RiskCurve
from floodmark.study.result import Result
from floodmark.study.study import Study
from floodmark.uncertainty.ensemble import Ensemble
from floodmark.uncertainty.sampler import FEWEST_RUNS

_ROUGH_DEPTH_M = 0.1
_ROUGH_SCALE = 0.1
_MUCH_TIDE = 0.1
_MUCH_BENEFIT = 0.25


def make_plan(
    study: Study, result: Result, agenda: Agenda, ensemble: Ensemble | None = None
) -> Plan:
    """Maps and insurers' tables from the study's runs; futures and measures from some more.

    Args:
        study: Still open, so that it can run floods.
        result: Its answer for today.
        agenda: What is asked for.
        ensemble: The draws behind the overall figures, which are None without it.
    """
    events = result.events
    plan = Plan(
        agenda=agenda,
        annual_losses=AnnualLosses(
            result.learned.prediction[:, 0], events.weights, events.events_per_year
        ),
        dependence_share=dependence_share(result),
        damage=result.damage,
    )
    if result.damage is None:
        return plan
    if len(result.learned.rows) < min(FEWEST_RUNS, len(events.catalogue)):
        return replace(plan, notes=("There are too few runs for maps, futures or measures.",))
    if agenda.mapped:
        maps = map_risk(study, result, agenda.return_periods_years, agenda.roads)
        maps = maps if ensemble is None else _with_overall(maps, ensemble)
        plan = replace(plan, maps=maps, notes=tuple(_map_notes(maps, result)))
    if agenda.futures or agenda.measures:
        plan = _with_scenarios(plan, study, result, ensemble)
    return plan


def _with_overall(maps: RiskMaps, ensemble: Ensemble) -> RiskMaps:
    best, low, high = ensemble.buildings(maps.buildings["ead"].to_numpy())
    table = maps.buildings.assign(ead_overall=best, ead_overall_low=low, ead_overall_high=high)
    groups = {}
    for kind, risks in (("zone", maps.zones), ("class", maps.classes)):
        sums = table.groupby(kind)["ead_overall"].sum() if risks else {}
        groups[kind] = {
            name: ensemble.group(f"{kind}:{name}", risk, float(sums[name]))
            for name, risk in risks.items()
        }
    return replace(maps, buildings=table, zones=groups["zone"], classes=groups["class"])


def _with_scenarios(plan: Plan, study: Study, result: Result, ensemble: Ensemble | None) -> Plan:
    agenda = plan.agenda
    scenarios = Scenarios(study, agenda.futures)
    if agenda.first_floods and not scenarios.affordable(agenda.first_floods):
        note = "The budget leaves no room for the futures and measures, so they were left out."
        return replace(plan, notes=(*plan.notes, note))
    futures, rows = learn_futures(scenarios, result, agenda.settings, agenda.start_year)
    appraiser = Appraiser(scenarios, futures, agenda, rows)
    appraisals, tables, draws = appraiser.appraise(agenda.measures, ensemble)
    plan = replace(
        plan,
        futures=tuple(draws.futures if draws else futures),
        measures=tuple(appraisals),
        measure_buildings=pd.concat(tables or [pd.DataFrame()]),
        scenario_buildings=_by_scenario(draws, agenda) if draws else pd.DataFrame(),
        scenario_depth_m=dict(_depth_maps(scenarios, rows, appraiser.paired, agenda)),
        extra_floods=scenarios.floods_beyond(len(result.learned.rows)),
    )
    return replace(
        plan,
        warnings=tuple(_too_good(plan, tables)),
        notes=(
            *plan.notes,
            *appraiser.notes,
            *_shortfalls(plan),
            *_assumptions(plan),
            *_tide_notes(plan.futures, result.currency),
        ),
    )


def _depth_maps(
    scenarios: Scenarios, rows: Indices, paired: Sequence[Pairs], agenda: Agenda
) -> Iterator[tuple[str, dict[int, Depths]]]:
    if not agenda.mapped:
        return
    years = agenda.return_periods_years
    if changed := [index for index, future in enumerate(scenarios.all) if future.changes_storms]:
        names = (scenarios.all[index].title for index in changed)
        yield from zip(names, scenarios.depth_maps(rows, changed, years, None), strict=True)
    for pairs in paired:
        if (model := pairs.measure.model) is not None:
            yield pairs.measure.name, scenarios.depth_maps(pairs.rows, [0], years, model)[0]


def _by_scenario(draws: ScenarioDraws, agenda: Agenda) -> pd.DataFrame:
    eads = dict(zip((future.name for future in draws.futures), draws.building_ead, strict=True))
    for place, measure in enumerate(agenda.measures):
        eads[measure.name] = np.maximum(draws.building_ead[0] - draws.saved(place)[0], 0)
    return pd.DataFrame(eads)


def _too_good(plan: Plan, tables: Sequence[pd.DataFrame]) -> Iterator[str]:
    """Nobody would go on repairing a building for more than it is worth."""
    assert plan.damage is not None
    buildings, growth = plan.damage.buildings, max(future.value_factor for future in plan.futures)
    for measure, table in zip(plan.measures, tables, strict=True):
        gain = table.get("present_benefit_overall", table["present_benefit"]).to_numpy()
        over = gain > growth * buildings.value
        if over.any() and (share := gain[over].sum() / gain[gain > 0].sum()) > _MUCH_BENEFIT:
            yield (
                f"The benefit of '{measure.name}' passes the value that it protects. {share:.0%} "
                f"of it goes to {buildings.tally(over)}, spared "
                f"{money_text(gain[over].sum(), buildings.currency)} of repairs that nobody would "
                "go on paying for. Check those floors and ground levels, and compare a buyout."
            )


def _map_notes(maps: RiskMaps, result: Result) -> Iterator[str]:
    curve = RiskCurve(
        result.learned.prediction[:, 0], result.events.weights, result.events_per_year
    )
    if max(maps.depth_m) > max(curve.longest_period_years, 500):
        yield from curve.notes(max(maps.depth_m))
    error = maps.error
    if error and (error.depth_rmse_m > _ROUGH_DEPTH_M or abs(error.scaled_by - 1) > _ROUGH_SCALE):
        yield (
            "The maps are rough: a flood left out of the fit is missed by "
            f"{error.depth_rmse_m:.2f} m, and the buildings' EADs were scaled by "
            f"{error.scaled_by:.2f} to sum to the total. "
            "A smaller tolerance in [learning] gives them more runs."
        )


def _shortfalls(plan: Plan) -> Iterator[str]:
    tolerance = plan.agenda.settings.tolerance
    remedy = "Raise max_runs in [planning], or the budget."
    for future in plan.futures[1:]:
        changed = future.sea_level_rise_m or future.rain_factor != 1
        if changed and np.ptp(future.ead_interval) > 2 * tolerance * future.ead:
            yield f"'{future.name}' is known less well than ±{tolerance:.0%}. {remedy}"
    for measure, found in zip(plan.agenda.measures, plan.measures, strict=True):
        pairs = zip(found.avoided_ead.values(), plan.futures, strict=True)
        if measure.model and any(
            np.ptp(avoided.interval)
            > 2 * tolerance * max(abs(avoided.value), NEGLIGIBLE_SHARE * future.ead)
            for avoided, future in pairs
        ):
            yield f"What '{found.name}' avoids is known less well than ±{tolerance:.0%}. {remedy}"


def _tide_notes(futures: Sequence[Future], currency: str | None) -> Iterator[str]:
    today = futures[0].tides
    for future in futures[1:]:
        if not (today and future.tides):
            continue
        damage = future.tides.ordinary_tide_damage
        if damage - today.ordinary_tide_damage * future.value_factor > _MUCH_TIDE * future.ead:
            yield (
                f"In '{future.name}' the curves give {money_text(damage, currency)} of damage at "
                "every ordinary high tide. The overall EAD counts that once in each repair time, "
                "as if the place were never given up. The classic `ead` leaves it out."
            )


def _assumptions(plan: Plan) -> Iterator[str]:
    settings = plan.agenda.settings
    if any(future.sea_level_rise_m for future in plan.futures):
        yield (
            "Futures keep today's storms, tides, land and defences, and the rise is counted from "
            "the record's latest mean sea level."
        )
    if not plan.measures:
        return
    dated = any(future.year for future in plan.futures[1:])
    yield (
        f"Measures are paid for at once and work for {settings.life_years} years, discounted at "
        f"{settings.discount_rate * 100:g}% a year. "
        + (
            f"From {plan.agenda.start_year}, benefits change linearly between the futures' years "
            "and hold after the last. "
            if dated
            else "No future has a year, so today's benefits are taken to hold throughout. "
        )
        + "Only damage avoided is a benefit."
    )
    if settings.equity_elasticity:
        yield (
            "Equity weights are a building's income over the mean income, to the power "
            f"−{settings.equity_elasticity:g}. A building with no income has the weight 1."
        )
