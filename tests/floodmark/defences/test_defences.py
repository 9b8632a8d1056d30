from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import floodmark
import simulator
from floodmark.baseline import run_surface
from floodmark.baseline.response_surface import ScenarioGrid, area_and_volume, average_annual_loss
from floodmark.defences.failures import Fragility, with_trigger_levels
from floodmark.defences.margins import BreachWatch
from floodmark.errors import InputError
from floodmark.formats.exposure.curves import read_curves
from floodmark.formats.exposure.mlit import FILES
from floodmark.runs.job import Job
from floodmark.runs.keys import digest, lasting_part
from floodmark.study.inputs import read_inputs
from floodmark.study.simulators import choose_simulator

LINE = "line = [[500000, 300], [500600, 300]]\n"
WATCH = "watch = [500250, 150]\n"
WALL = f"[[defences.wall]]\n{LINE}crest_m = 3\n"
BREACH = WALL + "[[defences.breach]]\nname = 'sea dike'\nat = [500250, 310]\nwidth_m = 60\n"
FRAGILE = f"{BREACH}{WATCH}fragility = [[1, 0], [3, 0.5]]\n"
BARRIER = f"[[defences.barrier]]\nname = 'gate'\n{LINE}{WATCH}crest_m = 3\nclose_above_m = 0.8\n"
AREA = "area = [[500000, 300], [500600, 300], [500600, 800], [500000, 800]]\n"
PUMPS = f"[[defences.pump_district]]\n{AREA}"
LAND = np.s_[:5]


@pytest.fixture
def read(polder):
    return lambda defences: read_inputs(polder(defences), 0, quiet=True)


def surge(model, peak_m, rain_mm_h=0):
    levels_m = [0, peak_m, peak_m]
    flood = model.flood(model.storm_forcing([0, 7200, 21_600], levels_m, [rain_mm_h] * 3, None))
    assert flood.volume_error < 1e-5
    return flood


def steady_flow_m2_s(bed_m, levels_m, manning, weirs=()):
    """Along a strip of 10 m cells between two held levels; positive towards the last column."""
    ends = [simulator.Faces(np.array([c]), np.array([s])) for c, s in ((0, 0), (len(bed_m) - 1, 2))]
    domain = simulator.Domain(
        bed_m=np.array([bed_m], float),
        cell_size_m=(10, 10),
        manning=manning,
        weirs=weirs,
        boundaries=tuple(simulator.LevelBoundary(faces, k) for k, faces in enumerate(ends)),
    )
    forcing = simulator.Forcing(duration_s=4000, level_m=simulator.Series.constant(levels_m, 4000))
    start = replace(forcing, initial_level_m=np.linspace(*levels_m, len(bed_m))[None])
    settled = simulator.simulate(domain, start).state
    return (
        simulator.simulate(domain, replace(forcing, initial_state=settled)).volumes_m3.inflow / 4e4
    )


@pytest.mark.parametrize("way", [1, -1])
def test_published_flows_over_a_dike_and_over_land(way):
    coefficient = 0.35 * np.sqrt(2 * 9.81) / 1.7049
    weir = simulator.Weir(simulator.Faces(np.array([2]), np.array([0])), 3.0, coefficient)
    over = steady_flow_m2_s([0] * 4, [3.5, 2][::way], 0.03, (weir,))
    assert over == pytest.approx(0.5481, rel=0.005)
    # The held levels stand one cell beyond the strip, on the bed of its ends.
    bed_m = -0.02 * np.arange(100)
    land = steady_flow_m2_s(bed_m[::way], [0.52, bed_m[-1] + 0.48][::way], 0.06)
    assert land == pytest.approx(0.2348, rel=0.01)


def test_a_breach_opens_at_its_level_and_not_before(read):
    model = read(f"{BREACH}{WATCH}above_m = 1.5").model
    assert surge(model, 1.4).peak_depth_m[LAND].max() == 0
    assert surge(model, 1.6).final_depth_m[LAND] == pytest.approx(1.1, abs=0.02)
    breach = model.domain.weirs[-1]
    assert 100 * breach.length_ratio.sum() == pytest.approx(60)


def test_a_breach_from_the_start_keeps_its_sill_and_still_water(read):
    model = read(f"{BREACH}from_start = true\nsill_m = 1").model
    assert surge(model, 0.9).peak_depth_m[LAND].max() == 0
    still = model.flood(model.storm_forcing([0, 3600], [1.5, 1.5], None, None))
    assert still.final_depth_m[LAND] == pytest.approx(1.0, abs=1e-5)
    assert still.peak_speed_m_s.max() < 1e-4


def test_a_breach_can_cut_the_models_own_weir(read, polder):
    model_file = polder().with_name("model.toml")
    model_file.write_text(f"{model_file.read_text()}[[weir]]\n{LINE}crest_m = 3")
    inputs = read(BREACH.removeprefix(WALL).replace("60", "900") + "from_start = true")
    assert surge(inputs.model, 1.0).final_depth_m[LAND] == pytest.approx(0.5, abs=0.02)
    assert any("only 600 m long" in note for note in inputs.notes)


def test_a_barrier_closes_unless_it_fails(read):
    inputs = read(BARRIER + "failure_chance = 0.01")
    events = inputs.events
    assert events.weights @ events.catalogue["gate_fails"] == pytest.approx(0.01, rel=0.02)
    assert events.catalogue["gate_fails"].mean() == pytest.approx(0.25, abs=0.01)
    states = (events.storm({"surge_m": 0, "gate_fails": fails}) for fails in (0, 1))
    closed, failed = (surge(with_trigger_levels(inputs.model, storm), 2) for storm in states)
    assert 0.1 < closed.peak_depth_m[LAND].mean() < 0.35
    assert failed.final_depth_m[LAND] == pytest.approx(1.5, abs=0.02)


@pytest.mark.parametrize("outlet", ["", "outlet = [500250, 150]"])
def test_a_pump_district_takes_its_capacity(read, outlet):
    flood = surge(read(f"{WALL}{PUMPS}capacity_m3_s = 1\n{outlet}").model, 0, rain_mm_h=30)
    left_m3 = flood.final_depth_m[LAND].sum() * 1e4
    assert left_m3 == pytest.approx(0.18 * 3e5 - 21_600, rel=0.005)


def test_failures_follow_the_curve_for_every_storm(read):
    events = read(FRAGILE).events
    assert events.drivers == ("surge_m", "sea_dike_breach_m")
    assert events.events_per_year == pytest.approx(0.61)
    for surge_m, rate in ((1.2, 0.5), (2.0, 0.1), (2.6, 0.01)):
        own = (events.catalogue["surge_m"] == surge_m).to_numpy()
        levels_m = [
            events.storm(e).trigger_levels_m[0][1] for e in events.catalogue[own].to_dict("records")
        ]
        assert events.weights[own].sum() * 0.61 == pytest.approx(rate)
        assert np.mean(np.less(levels_m, 2)) == pytest.approx(0.25, abs=0.01)
        assert np.mean(np.isinf(levels_m)) == pytest.approx(0.5, abs=0.01)


def test_a_curve_may_start_above_zero_or_lie_level():
    curve = Fragility("", 0, np.array([1.0, 2, 3, 4]), np.array([0.2, 0.5, 0.5, 1]))
    levels_m = curve.draw((np.arange(1000) + 0.5) / 1000)[0]
    assert [np.mean(levels_m <= m) for m in (0.99, 1, 2.5, 3.5)] == pytest.approx(
        [0, 0.2, 0.5, 0.75]
    )


def test_keys_hold_the_drawn_level_and_are_as_before_without_it(read):
    def key(inputs, **event):
        return choose_simulator(inputs).key(Job("", {}, inputs.events.storm(event)))

    fragile, plain = read(FRAGILE), read("")
    keys = [key(fragile, surge_m=2, sea_dike_breach_m=level) for level in (1.5, 1.6, 3.1, 3.2)]
    assert len(set(keys)) == 3  # beyond the curve the wall holds, so those are one flood
    model, forcing = (
        plain.model,
        choose_simulator(plain).forcing(plain.events.storm({"surge_m": 2})),
    )
    assert choose_simulator(plain).upstream is None
    assert lasting_part(key(plain, surge_m=2)) == digest(choose_simulator(plain).identity, forcing)
    assert model.domain.weirs == ()


def test_the_ead_includes_failures(polder, monkeypatch):
    """Behind a breach the land fills to the sea's level, so the answer can be worked by hand."""
    monkeypatch.setattr("floodmark.defences.failures._FEWEST_DRAWS", 24)
    study = polder(FRAGILE.replace("[[1, 0], [3, 0.5]]", "[[1.5, 0.25], [3, 0.25]]"))
    study.write_text(study.read_text().replace('"auto"', '"all"').replace("on_h = 0", "on_h = 2"))
    result = floodmark.run(study, study.with_name("out"), quiet=True, report=False)
    above_floor_m, rates = np.array([2.0, 2.6]) - 0.5 - 0.45, np.array([0.1, 0.01])
    ratios = np.interp(above_floor_m, [0.75, 1.5, 2.5], [0.119, 0.266, 0.58])
    assert result.ead == pytest.approx(1000 * 0.25 * rates @ ratios, rel=0.03)


def test_an_outside_model_cannot_silently_lose_the_defences(polder):
    study = polder(FRAGILE)
    with pytest.raises(InputError, match=r"\[defences\].*own solver"):
        floodmark.ask(study, study.with_name("out"))


@pytest.mark.parametrize(
    ("defences", "message"),
    [
        (FRAGILE.replace("310", "790"), r"breach\[1\].*no wall"),
        (FRAGILE.replace("150]", "650]").replace("[1, 0]", "[0.4, 0]"), "first rain"),
        (FRAGILE.replace("0.5]", "50]"), "0.3 for 30%"),
        (FRAGILE.replace("[1, 0]", "[1, 0.9]"), "must not fall"),
        (FRAGILE.replace(WATCH, ""), "Add watch"),
        (FRAGILE + "above_m = 2", "one cause"),
        (FRAGILE + "sill_m = 4", "nothing would open"),
        (FRAGILE + FRAGILE, "two defences are named"),
        (FRAGILE + FRAGILE.replace("sea dike", "twin"), "overlaps"),
        (WALL.replace("= 3", "= 0.2"), "nowhere above the ground"),
        (WALL.replace("300", "9000"), "parts no two"),
        (PUMPS + "capacity_m3_s = 1\noutlet = [500250, 650]", "straight back"),
        (PUMPS.replace("[500", "[400") + "capacity_m3_s = 1", "no active cell"),
    ],
)
def test_unusable_defences_are_refused(read, defences, message):
    with pytest.raises(InputError, match=message):
        read(defences)


def test_the_mlit_ratios(read):
    steps, middles = (read_curves([FILES[name]]).curves for name in ("mlit-steps", "mlit"))
    depths_m = [-0.2, 0.0, 0.49, 0.5, 1.99, 2.0, 5]
    found = np.interp(depths_m, steps["contents"].depth_m, steps["contents"].fraction)
    assert found == pytest.approx([0.021, 0.145, 0.145, 0.326, 0.508, 0.928, 0.991])
    assert middles["house_c"].fraction[1:] == pytest.approx(
        [0.05, 0.144, 0.205, 0.382, 0.681, 0.888]
    )
    assert len(steps) == len(middles) == 8
    damage = read("").damage
    losses = [damage.damages(np.full((8, 6), 0.5 + depth_m))[0] for depth_m in (0.05, 0.2, 1.2)]
    assert losses == pytest.approx([0, 32, 119])


def test_the_parts_of_the_published_route():
    assert average_annual_loss([0.1, 0.01, 0.002], [0, 100, 200]) == pytest.approx(6.1)
    assert area_and_volume(np.array([0.29, 0.3, 1.2, np.nan]), 100) == pytest.approx((200, 150))
    grid = ScenarioGrid({"a": np.array([0.0, 1, 3]), "b": np.array([10.0, 20])})
    values = grid.table().eval("a * b").to_numpy()
    assert grid.weights(pd.DataFrame({"b": [12.0], "a": [2.5]})) @ values == pytest.approx(30)
    assert (grid.falls(values, "a"), grid.falls(values.max() - values, "a")) == (0, 4)


@pytest.mark.slow
def test_with_one_driver_the_two_routes_agree(polder):
    study, rates = polder(), np.full(4000, 1 / 4000)
    surge_m = 0.6 - 0.3 * np.log(np.cumsum(rates) - rates / 2)
    table = pd.DataFrame({"surge_m": surge_m, "rate_per_year": rates})
    table.to_csv(study.with_name("storms.csv"), index=False)
    found = run_surface(study, study.with_name("out"), quiet=True)
    worst = found.worst_cases.set_index("years").loc[10:]
    assert len(found.scenarios) == 7
    assert worst["contour_area_km2"].to_numpy() == pytest.approx(0.3)
    assert worst.at[100, "contour_volume_m3"] == pytest.approx(
        3e5 * (0.1 + 0.3 * np.log(100)), 0.02
    )
    assert worst["contour_damage"].to_numpy() == pytest.approx(worst["catalogue_damage"], rel=0.1)
    assert study.with_name("out").joinpath("worst_depth_100y.tif").is_file()


def test_a_flood_says_how_near_it_came_to_opening_a_breach(read):
    inputs = read(FRAGILE + BARRIER.replace("300]", "200]"))
    model, watch = inputs.model, BreachWatch(inputs.model)
    peak_m = model.peak_map(surge(model, 0.7))
    for level_m, margin_m in ((1.5, -0.8), (0.2, 0.5), (9.0, -np.inf)):
        event = {"surge_m": 0.7, "sea_dike_breach_m": level_m, "gate_fails": 0}
        storm = inputs.events.storm(event)
        assert watch.margins_m(storm, peak_m) == pytest.approx([margin_m], abs=0.03)
