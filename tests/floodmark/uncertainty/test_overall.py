"""The overall figures of whole studies, against sums by hand on the beach."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import floodmark
from floodmark import InputError, workflow
from floodmark.formats.rasters import write_raster
from floodmark.study.result import GridError

SOURCES = ("floor_height_m", "ground_m", "values", "curves", "datum_m", "surrogate")
FEW = {"learning": "max_runs = 10"}  # for tests in which the study's own error cancels
RAISE = "[[measure]]\nname = 'Up'\ntype = 'raise'\nlowest = 6\nby_m = 0.5\n"


def only(**sources):
    keys = dict.fromkeys(SOURCES, "false") | sources
    return "[uncertainty]\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())


def by_hand(beach, rise_m=0.0, floor_m=0.15, ground_m=0.0):
    """Each building's expected worst loss in a year, which is its EAD if repair takes a year."""
    tide_m = beach.depth_m(beach.events["tide_m"].median() + rise_m, 0)
    depth_m = np.concatenate([beach.all_depths_m(rise_m), tide_m])[:, :8].reshape(-1, 48)
    share = np.clip((depth_m - ground_m - floor_m) / 2, 0, 1) * (depth_m > 0.1)
    order = np.argsort(-share, axis=0)
    reached = np.cumsum(np.append(beach.rates, 700)[order], axis=0)
    chance = np.diff(-np.expm1(-reached), axis=0, prepend=0)
    return (chance * np.take_along_axis(share, order, 0)).sum(0) * beach.buildings[
        "value"
    ].to_numpy()


def test_with_no_errors_and_instant_repair_every_overall_figure_is_the_classic_one(beach):
    future = "[planning]\nmax_runs = 8\n[[future]]\nsea_level_rise_m = 0.5\n"
    found = beach.run(f"{only(draws=64)}{future}{RAISE}cost = 1", exposure="repair_days = 0", **FEW)
    maps = found.plan.maps
    for risk in (found.outputs["total"], *found.plan.futures, *maps.zones.values()):
        assert (risk.ead_overall, *risk.ead_overall_interval) == pytest.approx([risk.ead] * 3, 1e-4)
        assert risk.return_period_overall == pytest.approx(risk.return_period_damage, 1e-4)
    assert list(maps.buildings["ead_overall"]) == pytest.approx(list(maps.buildings["ead"]), 1e-4)
    (up,) = found.plan.measures
    assert up.payoff_overall.benefit.value == pytest.approx(up.payoff.benefit.value, 1e-4)


@pytest.mark.slow
def test_repair_counts_the_tide_of_a_higher_sea_once_and_raising_a_building_spares_it_that(beach):
    rises_m = (0.0, 0.75, 1.5)
    futures = "".join(f"[[future]]\nsea_level_rise_m = {rise_m}\n" for rise_m in rises_m[1:])
    found = beach.run(f"{only(draws=64)}[planning]\nmaps = false\n{futures}{RAISE}cost = 1")
    (up,) = found.plan.measures
    for future, rise_m in zip(found.plan.futures, rises_m, strict=True):
        before, after = by_hand(beach, rise_m), by_hand(beach, rise_m, floor_m=0.65)
        assert future.ead_overall == pytest.approx(before.sum(), rel=0.05)
        avoided = up.avoided_ead_overall[future.name].value
        assert avoided == pytest.approx((before - after)[-6:].sum(), rel=0.1)
        each = found.plan.scenario_buildings[future.name]
        assert np.abs(each - before).sum() < 0.1 * before.sum()
    assert up.worse_off.buildings == 0


def test_intervals_and_the_chance_of_paying_agree_with_brute_force(beach):
    rng, eads, saved = np.random.default_rng(0), [], []
    for _ in range(1000):
        floor_m = np.maximum(0.15 + rng.normal(0, 0.15) + rng.normal(0, 0.2, 48), 0)
        ground_m, rise_m = rng.normal(0, 0.05) + rng.normal(0, 0.15, 48), rng.normal(0, 0.05)
        logs = rng.normal(0, np.hypot(0.15, 0.25)) + rng.normal(-(0.25**2) / 2, 0.25, 48)
        before, after = (by_hand(beach, rise_m, floor_m + m, ground_m) for m in (0, 0.5))
        eads.append(before * np.exp(logs))
        saved.append(((before - after) * np.exp(logs))[-6:].sum())
    eads, benefits = np.array(eads), 25.73 * np.array(saved)  # 50 years at 3%
    found = beach.run(f"{RAISE}cost = {np.quantile(benefits, 0.3)}")

    def agrees(value, interval, draws, rel=0.12):
        return [value, *interval] == pytest.approx(np.quantile(draws, [0.5, 0.05, 0.95]), rel=rel)

    assert agrees(found.ead_overall, found.ead_overall_interval, eads.sum(axis=1))
    hollow, (up,) = found.plan.maps.zones[beach.zones[1]], found.plan.measures
    assert agrees(hollow.ead_overall, hollow.ead_overall_interval, eads[:, :12].sum(axis=1), 0.2)
    assert agrees(*vars(up.payoff_overall.benefit).values(), benefits, 0.2)
    assert up.chance_of_paying == pytest.approx(0.7, abs=0.08)
    table = pd.read_csv(beach.folder / "out/building_risk.csv")
    assert table["ead_overall"].sum() == pytest.approx(found.ead_overall)
    high = np.quantile(eads, 0.95, axis=0)
    assert np.abs(table["ead_overall_high"] - high).sum() < 0.1 * high.sum()


def test_shared_errors_decide_the_interval_and_the_buildings_own_nearly_cancel(beach):
    shared = beach.run(
        only(
            values="{ shared_sd = 0.3, building_sd = 0 }",
            curves="{ shared_sd = 0.4, building_sd = 0 }",
        ),
        **FEW,
    )
    ends = np.log(np.array(shared.ead_overall_interval) / shared.ead_overall)
    assert ends == pytest.approx([-1.645 * 0.5, 1.645 * 0.5], rel=0.1)
    curves, values = shared.uncertainty.sources
    assert (curves.name, curves.share) == ("curves", pytest.approx(0.64, abs=0.03))
    assert np.ptp(np.log(values.interval_if_known)) == pytest.approx(3.29 * 0.4, rel=0.05)
    assert shared.uncertainty.advice[0].startswith("Curves fitted to local claims would narrow")
    own = beach.run(only(values="{ shared_sd = 0, building_sd = 0.5 }"), **FEW)
    assert np.ptp(np.log(own.ead_overall_interval)) < 0.4 * np.ptp(ends)


@pytest.mark.parametrize(("ratio", "taken"), [(0.8, 0.8), (0.0, 0.1)])
def test_a_finer_grid_moves_the_headline_and_widens_its_interval(beach, monkeypatch, ratio, taken):
    figures = {"ratio": {"total": ratio}, "standard_error": {"total": 0.2 * taken}}
    error = GridError(**figures, corrected_ead={}, rows=(1,), factor=2)
    monkeypatch.setattr(workflow, "with_grid_error", lambda _, one: replace(one, grid_error=error))
    tables = f"{only(draws=64)}[planning]\nmaps = false"
    found = beach.run(tables, exposure="repair_days = 0", **FEW)
    assert found.ead_overall == pytest.approx(taken * found.ead, rel=0.02)
    assert np.ptp(np.log(found.ead_overall_interval)) == pytest.approx(3.29 * np.log(1.2), 0.1)
    assert found.outputs["total"].error_budget == {"grid": pytest.approx(1)}
    assert any("No factor can mend" in note for note in found.notes) == (ratio != taken)


def test_the_result_has_the_contracts_fields_and_names_what_is_left_out(planned):
    beach, found = planned
    written = json.loads((beach.folder / "out/result.json").read_text())
    total, left_out = written["outputs"]["total"], written["uncertainty"]["left_out"]
    low, high = total["ead_overall_interval"]
    assert low < total["ead_overall"] < high
    assert total["error_budget"].keys() == set(SOURCES)
    assert sum(total["error_budget"].values()) == pytest.approx(1)
    assert "outside simulator" in left_out["roughness"]
    assert isinstance(written["warnings"], list)
    assert any(note.startswith("Left out of the overall interval: rough") for note in found.notes)
    today, _, grown = written["planning"]["futures"]
    assert (today["ead_overall"], grown["ead_overall"] / 2) == pytest.approx(
        [found.ead_overall] * 2
    )


def test_a_house_that_floods_every_week_loses_less_than_its_value_and_its_measure_is_doubted(beach):
    beach.events.assign(rate_per_year=50 * beach.rates).to_csv(beach.folder / "events.csv")
    found = beach.run(f"{only(draws=64)}{RAISE}cost = 1", **FEW)
    table = found.plan.maps.buildings
    assert (table["ead"] > table["value"]).any()
    assert (table["ead_overall"] < table["value"]).all()
    assert any("'Up' passes the value that it protects" in warning for warning in found.warnings)


@pytest.mark.slow
def test_hydraulic_errors_take_only_the_runs_that_are_allowed_and_are_stored(beach):
    # The solver's rain runs off the slope and gathers in a pit, where the drains decide the damage.
    bed_m = beach.bed_m + 3
    bed_m[4] = 1.5
    write_raster(beach.folder / "terrain.tif", bed_m, beach.grid, unit="m")

    def run(tables):
        learning = FEW["learning"]
        study = beach.study(f"[planning]\nmaps = false\n{tables}", learning=learning)
        return floodmark.run(study, beach.folder / "out", report=False, quiet=True)

    plain = run(only(draws=64))
    assert "max_runs in [uncertainty]" in plain.uncertainty.left_out["roughness"]
    tables = only(draws=64, roughness="false", drains_mm_h="[0, 20]", max_runs=10)
    drained = run(tables)
    assert (drained.new_runs, drained.uncertainty.floods, drained.simulator_runs) == (10, 10, 10)
    assert drained.ead == plain.ead
    assert drained.outputs["total"].error_budget == {"drains": pytest.approx(1)}
    low, high = drained.ead_overall_interval
    assert low < 0.6 * plain.ead_overall < high < 1.05 * plain.ead_overall
    assert run(tables).new_runs == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("floor_height = { shared_sd = 0.3 }", "Did you mean 'floor_height_m'"),
        ("floor_height_m = { shared = 0.3 }", "Did you mean 'shared_sd'"),
        ("floor_height_m = 0.3", "Write { shared_sd = 0.15, building_sd = 0.2 } or false"),
        ("values = { shared_sd = 20 }", "less than or equal to 2"),
        ("roughness = { building_sd = 0.1 }", "unknown"),
        ("drains_mm_h = [10, 0]", "least capacity first"),
    ],
)
def test_faults_are_found_before_any_flood(beach, line, message):
    with pytest.raises(InputError, match=rf"study\.toml.*uncertainty.*{message}"):
        beach.run(f"[uncertainty]\n{line}")
    assert beach.floods == 0
