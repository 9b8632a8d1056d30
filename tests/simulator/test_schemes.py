from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simulator as sim
from simulator import Domain, Forcing, Series, simulate

G = 9.81


def storm(bed, edge, scheme):
    """A tide, rain and a river on rough ground."""
    domain = Domain(
        bed_m=bed,
        cell_size_m=(20, 30),
        boundaries=(sim.LevelBoundary(edge(bed, 3)), sim.OutflowBoundary(edge(bed, 0))),
        sources=(sim.Source(np.array([40])),),
        infiltration=sim.CurveNumber(0.02),
        gauges={"channel": 21},
        scheme=scheme,
    )
    forcing = Forcing(
        duration_s=1200,
        initial_level_m=-0.5,
        level_m=Series([0, 1200], [-0.5, 0.3]),
        discharge_m3_s=Series.constant(2, 1200),
        rain_m_s=Series([0, 1200], [4e-5, 0]),
    )
    return domain, forcing


@pytest.mark.parametrize("height_m", [0, 1500])
def test_a_rough_partly_dry_lake_stays_at_rest(rough_bed, edge, scheme, height_m):
    bed = rough_bed + height_m
    domain = Domain(
        bed_m=bed, cell_size_m=(10, 7), manning=0, boundaries=(sim.LevelBoundary(edge(bed, 1)),)
    )
    level = Series.constant(height_m + 0.3, 600)
    forcing = Forcing(duration_s=600, initial_level_m=height_m + 0.3, level_m=level)
    flood = simulate(domain, forcing, scheme=scheme)
    still = np.nan_to_num(np.maximum(0.3 - rough_bed, 0))
    assert flood.steps > 1000
    assert np.abs(flood.final_depth_m - still).max() < 1e-5
    assert np.abs(flood.peak_depth_m - still).max() < 1e-5
    assert flood.peak_speed_m_s.max() < 1e-4


@pytest.mark.parametrize("scheme", ["inertial", "godunov"])
@given(seed=st.integers(0, 10**6), rows=st.integers(1, 20), columns=st.integers(1, 35))
def test_a_closed_basin_keeps_its_water(scheme, seed, rows, columns):
    rng = np.random.default_rng(seed)
    bed, depth = rng.normal(size=(rows, columns)), rng.normal(size=(rows, columns)).clip(0)
    forcing = Forcing(
        duration_s=60, initial_level_m=bed + depth, rain_m_s=Series([0, 60], [0, 2e-5])
    )
    flood = simulate(Domain(bed_m=bed, cell_size_m=(5, 8)), forcing, scheme=scheme)
    assert flood.final_depth_m.min() >= 0
    assert flood.final_depth_m.mean(dtype=float) == pytest.approx(depth.mean() + 6e-4, rel=1e-5)


def test_the_balance_closes_with_open_boundaries(rough_bed, edge, scheme):
    volumes = simulate(*storm(rough_bed, edge, scheme)).volumes_m3
    assert volumes.error < 1e-6
    assert volumes.rain == pytest.approx(0.024 * 600 * np.isfinite(rough_bed).sum())
    assert min(volumes.inflow, volumes.outflow, volumes.infiltrated) > 2400


def test_light_rain_on_high_ground_and_deep_water_is_not_rounded_away(rough_bed, scheme):
    floods = []
    for height_m in (0, 1500):
        rain = Series.constant(0.2 / 3.6e6, 900)
        forcing = Forcing(duration_s=900, initial_level_m=height_m + 0.5, rain_m_s=rain)
        domain = Domain(bed_m=(rough_bed + height_m).astype("f4"), cell_size_m=(10, 10))
        floods.append(simulate(domain, forcing, scheme=scheme))
        volumes = floods[-1].volumes_m3
        assert volumes.final - volumes.initial == pytest.approx(volumes.rain, rel=1e-3)
    assert np.abs(floods[0].final_depth_m - floods[1].final_depth_m).max() < 1e-3


@pytest.mark.parametrize("side", range(4))
def test_thin_rain_on_a_steep_plane_reaches_the_kinematic_depth(edge, scheme, side):
    x = 10 * np.arange(60) + 5.0
    bed = np.rot90(np.tile(0.05 * x, (3, 1)), -side)
    domain = Domain(
        bed_m=bed, cell_size_m=(10, 10), boundaries=(sim.OutflowBoundary(edge(bed, side)),)
    )
    flood = simulate(
        domain, Forcing(duration_s=4000, rain_m_s=Series.constant(1e-5, 4000)), scheme=scheme
    )
    exact = (0.03 * 1e-5 * (600 - x) / 0.05**0.5) ** 0.6
    np.testing.assert_allclose(np.rot90(flood.final_depth_m, side)[1, 3:30], exact[3:30], rtol=0.03)


def test_a_channel_settles_at_normal_depth(edge, scheme):
    bed = np.tile(-0.001 * 20 * np.arange(100.0), (4, 1))
    ends = sim.DischargeBoundary(edge(bed, 0)), sim.OutflowBoundary(edge(bed, 2), slope=0.001)
    domain = Domain(bed_m=bed, cell_size_m=(20, 5), boundaries=ends)
    flood = simulate(
        domain,
        Forcing(
            duration_s=15000, initial_level_m=bed + 0.6, discharge_m3_s=Series.constant(20, 15000)
        ),
        scheme=scheme,
    )
    normal_m = (0.03 * 1 / 0.001**0.5) ** 0.6
    np.testing.assert_allclose(flood.final_depth_m[:, 2:-2], normal_m, rtol=0.015)
    assert flood.volumes_m3.inflow == pytest.approx(20 * 15000, rel=1e-5)
    assert flood.notes == ()


def test_friction_is_the_same_on_a_diagonal(edge, scheme):
    """A sheet on a plane that slopes along both axes speeds up to Manning's velocity."""
    bed = -0.01 * np.add(*np.indices((120, 120))) / 2**0.5 * 100
    seen = []
    forcing = Forcing(duration_s=300, initial_level_m=bed + 0.2)
    simulate(
        Domain(bed_m=bed, cell_size_m=(100, 100)), forcing, scheme=scheme, on_snapshot=seen.append
    )
    speed = np.hypot(*seen[-1].velocity_m_s[:, 60, 60])
    assert speed == pytest.approx(0.2 ** (2 / 3) * 0.1 / 0.03, rel=0.005)


def test_a_seiche_has_merians_period(scheme):
    x = (np.arange(100) + 0.5) / 100
    domain = Domain(
        bed_m=np.full((1, 100), -4.0), cell_size_m=(10, 10), manning=0, gauges={"end": 0}
    )
    period_s = 2000 / np.sqrt(4 * G)
    flood = simulate(
        domain,
        Forcing(duration_s=2 * period_s, initial_level_m=0.01 * np.cos(np.pi * x)),
        scheme=scheme,
    )
    exact = 0.01 * np.cos(2 * np.pi * flood.gauge_time_s / period_s)
    np.testing.assert_allclose(flood.gauge_level_m["end"], exact, atol=4e-4)


def dam_break(count, tail_m, scheme="godunov"):
    x = (np.arange(count) + 0.5) * 100 / count - 50
    domain = Domain(bed_m=np.zeros((1, count)), cell_size_m=(100 / count, 10), manning=0)
    forcing = Forcing(duration_s=5, initial_level_m=np.where(x < 0, 1, tail_m))
    return x, simulate(domain, forcing, scheme=scheme)


def test_a_dry_dam_break_converges_to_ritters_solution():
    errors = []
    for count in (100, 400):
        x, flood = dam_break(count, 0)
        exact = np.clip((2 - x / 5 / G**0.5) / 3, 0, 1) ** 2
        errors.append(np.abs(flood.final_depth_m[0] - exact).mean())
    assert errors[1] < errors[0] / 2.5 < 0.003
    reached = (x > 2) & (x < 15)  # Ritter's depth passes 5 cm at a steady speed
    arrival_s = x / (G**0.5 * (2 - 3 * 0.05**0.5))
    np.testing.assert_allclose(flood.arrival_s[0, reached], arrival_s[reached], atol=0.25)
    np.testing.assert_allclose(flood.wet_duration_s[0, reached], 5 - arrival_s[reached], atol=0.25)
    assert np.isinf(flood.arrival_s[0, -1])


def test_a_wet_dam_break_has_stokers_middle_state():
    x, flood = dam_break(1000, 0.1)
    middle = (x > 5) & (x < 13)
    np.testing.assert_allclose(flood.final_depth_m[0, middle], 0.3962, rtol=0.005)
    np.testing.assert_allclose(flood.peak_speed_m_s[0, middle], 2.3214, rtol=0.02)


def test_the_inertial_scheme_says_when_flow_is_too_fast_for_it():
    assert "godunov" in dam_break(200, 0, "inertial")[1].notes[0]


def test_threads_and_concurrent_runs_change_nothing(rough_bed, edge, scheme):
    domain, forcing = storm(np.tile(rough_bed, (6, 2)), edge, scheme)
    forcing = replace(forcing, duration_s=200)
    with ThreadPoolExecutor(3) as pool:
        one, *others = pool.map(lambda n: simulate(domain, forcing, threads=n), (1, 2, 2))
    for other in others:
        np.testing.assert_array_equal(one.state.arrays["water"], other.state.arrays["water"])
        assert one.volumes_m3 == other.volumes_m3


def test_long_strides_give_the_flood_of_even_steps(rough_bed, edge, monkeypatch):
    from simulator import solver

    domain, forcing = storm(rough_bed, edge, "inertial")
    quick, pack = simulate(domain, forcing), solver.pack_domain

    def in_step(*arguments):
        shared = pack(*arguments)
        shared["setup"]["longest_stride"] = 1
        return shared

    monkeypatch.setattr(solver, "pack_domain", in_step)
    difference = np.abs(simulate(domain, forcing).peak_depth_m - quick.peak_depth_m)
    assert 0 < np.percentile(difference, 99) < 0.01


def test_snapshots_leave_the_run_alone_and_land_on_their_times(rough_bed, edge, scheme):
    domain, forcing = storm(rough_bed, edge, scheme)
    seen, recording = [], sim.Recording(snapshot_interval_s=500, gauge_interval_s=7, wet_depth_m=1)
    watched = simulate(domain, forcing, recording=recording, on_snapshot=seen.append)
    np.testing.assert_array_equal(watched.peak_depth_m, simulate(domain, forcing).peak_depth_m)
    assert [one.time_s for one in seen] == [0, 500, 1000, 1200]
    shorter = simulate(domain, replace(forcing, duration_s=500))
    np.testing.assert_allclose(seen[1].depth_m, shorter.final_depth_m, atol=1e-3)


def test_two_chained_runs_equal_one(rough_bed, edge, scheme):
    domain, forcing = storm(rough_bed, edge, scheme)
    first = simulate(domain, replace(forcing, duration_s=500))
    later = {
        name: Series(series.time_s - 500, series.values)
        for name, series in vars(forcing).items()
        if isinstance(series, Series)
    }
    second = simulate(domain, Forcing(duration_s=700, initial_state=first.state, **later))
    whole = simulate(domain, forcing)
    # Not exactly: the first run shortens its last steps to end on time.
    difference = np.abs(second.final_depth_m - whole.final_depth_m)
    assert difference.max() < 5e-3
    assert difference.mean() < 2e-4
    soaked = first.volumes_m3.infiltrated + second.volumes_m3.infiltrated
    assert soaked == pytest.approx(whole.volumes_m3.infiltrated, rel=1e-5)
    assert second.volume_error < 1e-6


def test_an_unstable_run_names_its_time_and_place(scheme):
    domain = Domain(
        bed_m=np.zeros((20, 40)),
        cell_size_m=(10, 10),
        sources=(sim.Source(np.array([505])),),
        scheme=scheme,
    )
    burst = Series([0, 50, 50, 100], [0, 0, 1e13, 1e13])
    with pytest.raises(sim.UnstableError) as caught:
        simulate(domain, Forcing(duration_s=100, discharge_m3_s=burst))
    assert caught.value.time_s == pytest.approx(50, abs=1)
    assert np.abs(np.subtract(divmod(caught.value.cell, 40), divmod(505, 40))).max() <= 4


@pytest.mark.parametrize(
    ("domain", "forcing", "message"),
    [
        ({"gauges": {"far": 99}}, {}, "outside the computed cells"),
        ({"manning": np.nan}, {}, "manning"),
        ({"scheme": "magic"}, {}, "scheme"),
        ({}, {"rain_m_s": Series([0, 5], [0, 0])}, "covers 0 to 5 s"),
        ({}, {"level_m": Series([0, 10], [0, 0])}, "columns"),
        (
            {},
            {"rain_m_s": Series([0, 10], [0, 0]), "rain_columns": np.ones((3, 3), int)},
            "columns",
        ),
    ],
)
def test_arrays_that_do_not_fit_are_refused(domain, forcing, message):
    with pytest.raises(ValueError, match=message):
        simulate(
            Domain(bed_m=np.zeros((3, 3)), cell_size_m=(1, 1), **domain),
            Forcing(duration_s=10, **forcing),
        )


def test_a_nan_stops_the_run_at_once(scheme):
    domain = Domain(bed_m=np.zeros((5, 40)), cell_size_m=(10, 10), scheme=scheme)
    state = simulate(domain, Forcing(duration_s=100, initial_level_m=1.0)).state
    depth_m = state.arrays["water"][0]
    depth_m[depth_m.argmax() + 7] = np.nan
    with pytest.raises(sim.UnstableError) as caught:
        simulate(domain, Forcing(duration_s=1e5, initial_state=state))
    assert caught.value.time_s < 60


@pytest.mark.parametrize("threads", [1, 2])
def test_links_inside_the_sweep_give_the_flood_of_links_between_sweeps(
    rough_bed, edge, scheme, threads, monkeypatch
):
    domain, forcing = storm(np.tile(np.nan_to_num(rough_bed), (8, 2)), edge, scheme)
    rng, links = np.random.default_rng(0), []
    for row in range(0, 228, 14):  # chains that share cells, in the wet channel
        one, two, three = 90 * (row + rng.permutation(12)[:3]) + 20
        links += [sim.Pump(one, two, 9), sim.Culvert(two, three, 5), sim.Gate(one + 1, two, 3, -20)]
    domain, forcing = replace(domain, links=tuple(links)), replace(forcing, duration_s=100)
    swept = simulate(domain, forcing, threads=threads)
    monkeypatch.setattr("simulator.cpu.tasks._LONGEST_REACH_ROWS", -1)
    np.testing.assert_array_equal(swept.final_depth_m, simulate(domain, forcing).final_depth_m)
    assert (swept.final_depth_m != simulate(replace(domain, links=()), forcing).final_depth_m).any()
