from dataclasses import replace

import numpy as np
import pytest

import floodmark
from floodmark import InputError
from floodmark.planning import read_agenda
from floodmark.planning.economics import discounted_years, equity_weights
from floodmark.planning.planner import _tide_notes
from floodmark.planning.scenarios import Scenarios
from floodmark.planning.settings import FutureSettings
from floodmark.planning.tidal_flooding import TidalFlooding, tidal_flooding
from floodmark.study.inputs import read_inputs
from floodmark.study.simulators import choose_simulator
from floodmark.study.study import open_study

WALL = "[[measure]]\nname = 'Wall'\ntype = 'wall'\ncost_per_m = 10\n"
LINE = "line = [[499900, 3600400], [500700, 3600400]]\n"
RAISE = "[[measure]]\nname = 'Up'\ntype = 'raise'\n"


def test_futures_agree_with_summing_every_event(planned):
    beach, found = planned
    today, risen, grown = found.plan.futures
    assert today.ead == pytest.approx(found.ead)
    assert risen.ead == pytest.approx(beach.building_eads(0.5, 1.2).sum(), rel=0.05)
    assert np.ptp(risen.ead_interval) < 0.1 * risen.ead
    assert grown.ead == pytest.approx(2 * found.ead)
    assert beach.floods == found.simulator_runs + 1 + found.plan.extra_floods


def test_measures_on_buildings_agree_with_summing_every_event(planned):
    beach, found = planned
    row = np.arange(48) // 6
    shops = (np.arange(48) % 2 == 1) & (beach.bed_m[:8].ravel() + 0.15 < 1.27)
    for future, climate in zip(found.plan.futures[:2], ((0, 1), (0.5, 1.2)), strict=True):
        before = beach.building_eads(*climate)
        avoided = (
            (before - beach.building_eads(*climate, floor_m=0.65))[row == 7],
            (before - beach.building_eads(*climate, sealed_m=0.25))[row < 2],
            before[shops],
        )
        for measure, true in zip(found.plan.measures, avoided, strict=True):
            guess = measure.avoided_ead[future.name]
            assert abs(guess.value - true.sum()) < max(0.1 * true.sum(), np.ptp(guess.interval))
            assert measure.worse_off.buildings == 0
    assert found.plan.measures[2].cost == pytest.approx(1.5 * beach.buildings["value"][shops].sum())


def test_present_values_are_the_yearly_sums(planned):
    raised, sealed, _ = planned[1].plan.measures
    today, later, _ = (avoided.value for avoided in raised.avoided_ead.values())
    benefit = sum((today + (later - today) * min(t / 20, 1)) / 1.03**t for t in range(1, 41))
    cost = 60_000 + 1000 * 23.1148  # the annuity factor for 40 years at 3%
    assert raised.payoff.net_present_value.value == pytest.approx(benefit - cost, rel=1e-5)
    assert raised.payoff.benefit_cost_ratio.value == pytest.approx(benefit / cost, rel=1e-5)
    # The lowest buildings have an income of 20,000, and the mean is 32,500.
    assert raised.equity_weighted.benefit.value == pytest.approx(benefit * 1.625, rel=0.01)
    assert sealed.payoff.benefit_cost_ratio is None


def test_discounting_and_equity_weights():
    assert discounted_years([2000, None, 2004], 2000, 6, 0.0) == pytest.approx([1.5, 0, 4.5])
    weights = equity_weights(np.array([1.0, 4.0, np.nan, 0.0]), np.array([2.0, 1, 5, 5]), 2)
    assert weights == pytest.approx([4, 0.25, 1, 1])


def test_works_on_buildings_need_no_new_floods_and_a_second_run_none_at_all(beach):
    first = beach.run("[planning]\nmaps = false", learning="max_runs = 8")
    assert first.plan.maps is None
    floods = beach.floods
    again = beach.run(f"{RAISE}to_level_m = 2\ncost = 1", learning="max_runs = 8")
    assert (beach.floods, again.plan.extra_floods) == (floods, 0)
    assert again.plan.measures[0].avoided_ead["Today"].value > 0


def test_a_spent_budget_leaves_the_futures_out_and_says_so(beach, monkeypatch):
    monkeypatch.setattr(Scenarios, "affordable", lambda *_: False)
    found = beach.run("[[future]]\nsea_level_rise_m = 1", learning="max_runs = 6")
    assert found.plan.futures == ()
    assert any("budget leaves no room" in note for note in found.notes)


def test_a_future_whose_ordinary_tide_does_much_damage_says_so(planned):
    today, risen, _ = planned[1].plan.futures
    tides = TidalFlooding(**dict.fromkeys(TidalFlooding.__annotations__, 0))

    def notes(damage):
        wet = replace(risen, tides=replace(tides, ordinary_tide_damage=damage), ead=1e7)
        return list(_tide_notes([replace(today, tides=tides), wet], "USD"))

    assert notes(5e5) == []
    assert "$3 million of damage at every ordinary high tide" in notes(3e6)[0]


def test_tides_that_flood_with_no_storm_are_counted(beach):
    highs_m = np.linspace(0.3, 0.8, 5001)
    inputs = read_inputs(beach.study(), 0, quiet=True)
    inputs = replace(
        inputs, events=replace(inputs.events, high_tides_m=highs_m, tides_per_year=700)
    )
    simulator = choose_simulator(inputs, beach.simulate, "bath")
    with open_study(inputs, simulator, beach.folder / "out", quiet=True) as study:
        today, risen = tidal_flooding(Scenarios(study, (FutureSettings(sea_level_rise_m=0.42),)))
    tides = 700 * (highs_m[:, None] + 0.42 > beach.bed_m[2:8].ravel() + 0.1).mean(axis=0)
    assert (today.new_flooding_tides_per_year, today.buildings_wet_yearly) == (0, 0)
    assert risen.new_flooding_tides_per_year == pytest.approx(tides.max(), abs=1)
    assert risen.buildings_wet_monthly == (tides >= 12).sum() == 7


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ("[[future]]\nsea_level_rise = 1", "Did you mean 'sea_level_rise_m'"),
        ("[[future]]\nsea_level_rise_m = 50", "less than or equal to 10"),
        ("[future]\nyear = 2050", r"Open each with \[\[future\]\]"),
        ("[[future]]\nyear = 2050", "Set start_year"),
        ("[planning]\nstart_year = 2060\n[[future]]\nyear = 2050", "not after the start year"),
        ("[planning]\ndiscount_rate = 3", "less than 0.5"),
        ("[[future]]\nrain_factor = 2\n" * 2, "two futures are called"),
        (WALL + LINE, "needs crest_m"),
        (WALL + LINE + "crest_m = -1", "below the ground all along"),
        (WALL + "line = [[-81, 32], [-80, 32]]\ncrest_m = 2", "outside the flood model.*`crs`"),
        (WALL + "line = 'nowhere.gpkg'\ncrest_m = 2", "does not exist"),
        (RAISE + "by_m = 1", "no cost"),
        (RAISE + "cost = 1", "by_m or to_level_m"),
        (RAISE + "cost = 1\nby_m = 1\ncrest_m = 2", "crest_m means nothing"),
        (RAISE + "cost = 1\nby_m = 1\nclasses = ['hom']", "Did you mean 'home'"),
        (RAISE + "cost = 1\nto_level_m = 0", "no building meets"),
        ("[[measure]]\nname = 'All'\ntype = 'package'\nof = ['Up']", "no single measure 'Up'"),
    ],
)
def test_faults_are_found_before_any_flood(beach, tables, message):
    with pytest.raises(InputError, match=rf"study\.toml.*{message}"):
        beach.run(tables)
    assert beach.floods == 0


def test_outfalls_lead_from_the_land_to_the_sea_whichever_way_the_wall_is_drawn(beach):
    for line in (LINE, "line = [[500700, 3600400], [499900, 3600400]]\n"):
        study = beach.study(f"{WALL}{line}crest_m = 2\noutfall_m2 = 1\noutfall_every_m = 400")
        (wall,) = read_agenda(read_inputs(study, 0, quiet=True)).measures
        grid, pipes = wall.model.grid, wall.model.domain.links
        assert wall.cost == pytest.approx(8000)
        assert [grid.centres([p.inlet, p.outlet])[1].tolist() for p in pipes] == [
            [3600450, 3600350]
        ] * 2


@pytest.mark.slow
def test_a_wall_keeps_the_sea_out_but_traps_the_rain_unless_it_is_drained(beach):
    wall = f"{WALL}{LINE}crest_m = 4\n"
    drained = wall.replace("'Wall'", "'Drained'") + "outfall_m2 = 10\noutfall_every_m = 100\n"
    pump = "[[measure]]\nname = 'Pump'\ntype = 'pump'\nintake = [500050, 3600450]\nflow_m3_s = 60\n"
    package = "cost = 5\n[[measure]]\nname = 'Both'\ntype = 'package'\nof = ['Wall', 'Pump']\n"
    study = beach.study(f"[planning]\nmax_runs = 24\n{wall}{drained}{pump}{package}")
    found = floodmark.run(study, beach.folder / "out", report=False, quiet=True)
    bare, piped, _, both = found.plan.measures
    assert bare.avoided_ead["Today"].value < 0 < piped.avoided_ead["Today"].value
    assert list(bare.worse_off.by_zone) == [beach.zones[0]]
    assert bare.worse_off.people == 2 * bare.worse_off.buildings > 0
    # One pump in a corner undoes the wall's harm overall, but not at the far end.
    assert 0 < both.avoided_ead["Today"].value < found.ead
    assert both.worse_off.buildings < bare.worse_off.buildings
    assert both.cost == 8005
