"""Subgrid basins, against exact answers and against the fine grid."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter, label
from scipy.optimize import brentq

import simulator as sim
from simulator import Domain, Forcing, Series, coarsen, simulate
from simulator.network.meshing import fine_domain


def run(domain, forcing, factor, **options):
    return simulate(*coarsen(domain, forcing, factor, **options))


def rising_sea(domain, start_m, top_m, duration_s):
    return Forcing(
        duration_s=duration_s,
        initial_level_m=sim.sea_at_rest(domain, start_m),
        level_m=Series(duration_s * np.array([0, 0.4, 1]), [start_m, top_m, top_m]),
    )


@pytest.fixture(scope="module")
def levee(edge):
    """A slanting levee 3 m high and 16 m wide, and the land behind it."""
    y, x = 2 * np.indices((48, 101)) + 1
    across = (x - 60 - 0.3 * y) / np.hypot(1, 0.3)
    bed = np.maximum(np.where(across < 0, -2, 0), np.minimum(4 - abs(across) / 2, 3))
    sea = sim.LevelBoundary(edge(bed, 0))
    gauges = {"toe": int(np.argmax(across[20] > 9)) + 20 * 101}
    return Domain(bed_m=bed, cell_size_m=(2, 2), boundaries=(sea,), gauges=gauges), across > 2


@pytest.mark.parametrize("factor", [3, 8, 16])
def test_a_levee_in_the_terrain_holds_to_its_crest(levee, factor):
    domain, behind = levee
    flood = run(domain, rising_sea(domain, 0, 2.97, 3600), factor)
    assert flood.fine_peak_depth_m[behind].max() == 0
    assert flood.fine_final_depth_m[:, 0] == pytest.approx(4.97, abs=0.01)
    assert flood.gauge_level_m["toe"].max() == 0


def test_an_overtopped_levee_passes_about_what_it_does_on_the_fine_grid(levee):
    domain, behind = levee
    event = rising_sea(domain, 2.9, 3.15, 1200)
    true_m = simulate(domain, event).final_depth_m[behind].mean()
    assert 0.3 < true_m < 2
    assert run(domain, event, 8).fine_final_depth_m[behind].mean() == pytest.approx(true_m, rel=0.2)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(2, 12), st.floats(-0.3, 0.3))
def test_the_sea_never_reaches_ground_that_it_could_not_on_the_fine_grid(edge, seed, factor, sea_m):
    bed = 3 * gaussian_filter(np.random.default_rng(seed).normal(size=(29, 37)), 1.5)
    bed[:, 0], bed[11:14, 9:12] = -2, np.nan
    domain = Domain(bed_m=bed, cell_size_m=(3, 2), boundaries=(sim.LevelBoundary(edge(bed, 0)),))
    flood = run(domain, rising_sea(domain, -1.5, sea_m, 1500), factor)
    highest_m = np.nanmax(np.where(flood.fine_peak_depth_m > 0, bed + flood.fine_peak_depth_m, -9))
    joined = label(bed < highest_m + 1e-4)[0]
    assert (joined[flood.fine_peak_depth_m > 0] == joined[0, 0]).all()
    assert highest_m < sea_m + 0.1
    assert flood.volume_error < 1e-5


def test_rain_stays_in_the_hollow_where_it_falls():
    """Four pyramids upside down in each large cell, on steps. None fills to its rim."""
    row, column = np.indices((32, 32))
    pit = 0.1 * np.maximum(abs(row % 8 - 3.5), abs(column % 8 - 3.5))
    bed = pit + np.where(pit > 0.3, 1, 0.01 * (column // 8) + 0.04 * (row // 8))
    rain = Series([0, 600, 600, 1800], [0.04 / 600, 0.04 / 600, 0, 0])
    domain, event = Domain(bed_m=bed, cell_size_m=(2, 2)), Forcing(duration_s=1800, rain_m_s=rain)
    inner = np.s_[8:16, 8:16]
    level_m = brentq(lambda level: np.maximum(level - bed[inner], 0).mean() - 0.04, 0, 1)
    depth_m = run(domain, event, 16).fine_final_depth_m
    assert depth_m[inner].max() + bed[inner].min() == pytest.approx(level_m, abs=0.03)
    assert (depth_m.reshape(4, 8, 4, 8).max(axis=(1, 3)) > 0.1).all()
    assert depth_m.mean() == pytest.approx(0.04, rel=0.03)


def river(bed, edge, outlet, flow_m3_s, duration_s=6000):
    ends = sim.DischargeBoundary(edge(bed, 0)), outlet
    level = Series.constant(1.506, duration_s) if isinstance(outlet, sim.LevelBoundary) else None
    flow = Series.constant(flow_m3_s, duration_s)
    event = Forcing(duration_s=duration_s, discharge_m3_s=flow, level_m=level)
    return Domain(bed_m=bed, cell_size_m=(2, 2), boundaries=ends), event


@pytest.mark.parametrize("columns", [249, 252, 256])
@pytest.mark.parametrize("kind", ["slope", "level"])
def test_a_river_has_its_normal_depth_whatever_the_size_of_the_grid(edge, columns, kind):
    bed = np.tile(0.002 * np.arange(columns)[::-1] + 0.001, (21, 1))
    faces = edge(bed, 2)
    outlet = sim.OutflowBoundary(faces, 0.001) if kind == "slope" else sim.LevelBoundary(faces)
    domain, event = river(bed, edge, outlet, 87.5)
    normal_m = (87.5 / 42 * 0.03 / 0.001**0.5) ** 0.6
    assert run(domain, event, 8).fine_final_depth_m == pytest.approx(normal_m, rel=0.02)


@pytest.mark.parametrize(
    ("degrees", "factor"), [(0, 16), (15, 8), (30, 8), (30, 16), (45, 8), (45, 16)]
)
def test_an_oblique_channel_has_its_normal_depth(edge, degrees, factor):
    angle = np.radians(degrees)
    y, x = 2 * np.indices((int(60 + 400 * np.tan(angle)), 400)) + 1.0
    y -= 55
    along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    bed = 5 - 0.001 * along + np.clip((abs(across) - 6) / 2, 0, 4)
    # The slope across the boundary that gives the channel's own flow through it.
    outlet = sim.OutflowBoundary(edge(bed, 2), 0.001 * np.cos(angle) ** 2)
    depth_m = run(*river(bed, edge, outlet, 30), factor).fine_final_depth_m
    normal_m = brentq(
        lambda h: (12 * h ** (5 / 3) + 1.5 * h ** (8 / 3)) * 0.001**0.5 / 0.03 - 30, 1, 2
    )
    assert depth_m[(abs(across) < 5) & (abs(x - 350) < 150)].mean() == pytest.approx(
        normal_m, rel=0.04
    )


@pytest.mark.parametrize(("degrees", "error"), [(0, 0.15), (40, 0.2)])
def test_a_sheet_on_a_steep_slope_is_mapped_at_its_depth(edge, degrees, error):
    """The flow is supercritical, and each large cell falls by more than the water is deep."""
    y, x = 2 * np.indices((96, 96)) + 1.0
    angle = np.radians(degrees)
    bed = -0.02 * (x * np.cos(angle) + y * np.sin(angle))
    sides = (0, 1) if degrees else (0,)
    edges = [sim.OutflowBoundary(edge(bed, side + 2)) for side in sides]
    cells = [edge(bed, side).cells for side in sides]
    flows = 0.3 * 192 * np.array([np.cos(angle), np.sin(angle)])[: len(sides)]
    sources = tuple(sim.Source(one, k) for k, one in enumerate(cells))
    domain = Domain(bed_m=bed, cell_size_m=(2, 2), boundaries=tuple(edges), sources=sources)
    flow = Series([0, 300, 900], np.outer([0, 1, 1], flows))
    depth_m = run(domain, Forcing(duration_s=900, discharge_m3_s=flow), 8).fine_peak_depth_m
    assert depth_m[32:72, 32:72].mean() == pytest.approx((0.3 * 0.03 / 0.02**0.5) ** 0.6, rel=error)


@pytest.fixture
def walled(edge):
    bed = np.zeros((24, 61))
    wall = sim.weir_along([(21, -1), (21, 25)], 1.0, bed.shape, (10, 10))
    sea = sim.LevelBoundary(edge(bed, 0))
    return Domain(bed_m=bed, cell_size_m=(10, 10), boundaries=(sea,), weirs=(wall,))


def test_a_drawn_wall_stays_on_its_fine_faces_and_flows_as_a_weir(walled):
    held = run(walled, rising_sea(walled, 0.5, 0.95, 3000), 8).fine_peak_depth_m
    assert held[:, :21].min() > 0.9 and held[:, 21:].max() == 0
    start_m, sea = np.where(held, 1.1, np.nan), Series.constant(1.1, 600)
    event = Forcing(duration_s=600, initial_level_m=start_m, level_m=sea)
    events = event, replace(event, duration_s=1200, level_m=Series.constant(1.1, 1200))
    first, second = (run(replace(walled, absorbing=False), one, 8) for one in events)
    passed_m3 = 100 * (second.fine_final_depth_m - first.fine_final_depth_m)[:, 21:].sum()
    assert passed_m3 == pytest.approx(0.6 * 1.705 * 0.1**1.5 * 240 * 600, rel=0.05)


def test_a_breach_opens_at_its_trigger_level_even_if_that_is_changed_later(walled):
    trigger = sim.Trigger(cell=20, above_m=0.7, travel_s=60, permanent=True)
    gap = replace(sim.weir_along([(21, 9), (21, 12)], 1.0, (24, 61), (10, 10)), trigger=trigger)
    fine = replace(walled, weirs=(*walled.weirs, gap))
    event = rising_sea(fine, 0.5, 0.9, 1500)
    domain, forcing = coarsen(fine, event, 8)
    true_m = simulate(fine, event).final_depth_m[:, 21:].mean()
    assert true_m > 0.2
    assert simulate(domain, forcing).fine_final_depth_m[:, 21:].mean() == pytest.approx(
        true_m, rel=0.15
    )
    wall, gap = (domain := pickle.loads(pickle.dumps(domain))).weirs
    stronger = replace(domain, weirs=(wall, replace(gap, trigger=replace(gap.trigger, above_m=2))))
    depth_m = simulate(stronger, forcing).fine_peak_depth_m
    assert depth_m[:, 20].min() > 0.8 and depth_m[:, 21:].max() == 0


def test_a_culvert_passes_under_a_levee_within_one_large_cell(levee):
    domain, behind = levee
    pipe = sim.Culvert(5 * 101 + 26, 5 * 101 + 37, 1.0)
    event = replace(rising_sea(domain, 2, 2, 600), initial_level_m=sim.sea_at_rest(domain, 2))
    flood = run(replace(domain, links=(pipe,)), event, 40)
    assert 4 * flood.fine_final_depth_m[behind].sum() == pytest.approx(600 * 2**0.5, rel=0.05)


def test_what_is_added_on_the_coarse_grid_takes_effect(walled):
    domain, forcing = coarsen(replace(walled, weirs=()), rising_sea(walled, 0, 0.9, 3000), 8)
    wall = sim.weir_along([(4, -1), (4, 4)], 1.0, domain.bed_m.shape, (80, 80))
    changed = replace(domain, weirs=(wall,), sources=(sim.Source(np.array([6])),), gauges={"g": 6})
    flood = simulate(changed, replace(forcing, discharge_m3_s=Series.constant(4, 3000)))
    assert flood.fine_final_depth_m[:, 32:].sum() * 100 == pytest.approx(12000, rel=0.01)
    assert flood.gauge_level_m["g"][-1] == pytest.approx(flood.final_depth_m.flat[6], abs=1e-3)


def test_a_run_goes_on_from_its_state_and_gives_snapshots(levee):
    domain, forcing = coarsen(levee[0], rising_sea(levee[0], 2.5, 3.2, 1200), 8)
    seen, recording = [], sim.Recording(snapshot_interval_s=400)
    whole = simulate(domain, forcing, recording=recording, on_snapshot=seen.append)
    np.testing.assert_allclose(seen[-1].depth_m, whole.final_depth_m, atol=0.01)
    assert seen[2].velocity_m_s[0].max() > 0.05
    first = simulate(domain, replace(forcing, duration_s=600))
    rest = Forcing(duration_s=600, initial_state=first.state, level_m=Series.constant(3.2, 600))
    resumed = simulate(domain, rest)
    np.testing.assert_allclose(resumed.fine_final_depth_m, whole.fine_final_depth_m, atol=0.03)


def test_wind_sets_up_a_lake():
    domain = Domain(bed_m=np.full((16, 200), -2.0), cell_size_m=(10, 10), manning=0.1)
    wind = Series([0, 9000, 15000], [[0, 0], [1, 0], [1, 0]])
    flood = run(domain, Forcing(duration_s=15000, initial_level_m=0.0, wind_stress_pa=wind), 8)
    rise_m = flood.final_depth_m[0, -1] - flood.final_depth_m[0, 0]
    assert rise_m == pytest.approx(1920 / (1024 * 9.81 * 2), rel=0.05)


def test_flow_and_volume_pass_the_joins_of_a_refined_mesh(edge):
    bed = np.tile(0.002 * np.arange(256)[::-1] + 0.001, (64, 1))
    domain, event = river(bed, edge, sim.OutflowBoundary(edge(bed, 2), 0.001), 128, 4000)
    budget_s = 0.15 * sim.estimated_seconds(coarsen(domain, event, 4)[0], 4000)
    widths = sim.choose_widths(domain, 4000, budget_s, sites=[20 * 256 + 130])
    assert widths[20, 130] == widths.min() == 4 and widths[60, 200] == 16
    assert (np.abs(np.diff(np.log2(widths), axis=0)) <= 1).all()
    assert (np.abs(np.diff(np.log2(widths), axis=1)) <= 1).all()
    mesh, forcing = coarsen(domain, event, 4, widths=widths)
    assert sim.estimated_seconds(mesh, 4000) <= budget_s
    flood = simulate(mesh, forcing)
    assert flood.fine_final_depth_m == pytest.approx((0.03 / 0.001**0.5) ** 0.6, rel=0.04)
    assert flood.volume_error < 1e-6


def test_a_budget_buys_small_blocks_on_channels_and_banks_and_none_if_it_is_ample():
    bed = np.zeros((200, 200))
    bed[:, 50:53], bed[:, 140:146] = -1, 2
    domain = Domain(bed_m=bed, cell_size_m=(2, 2))
    fine_s = sim.estimated_seconds(domain, 3600)
    assert sim.choose_widths(domain, 3600, fine_s) is None
    meshes = [sim.choose_widths(domain, 3600, share * fine_s) for share in (0.5, 0.1, 0.01)]
    assert meshes[0].min() < meshes[1].min() < meshes[2].min()
    assert meshes[1][100, 51] == meshes[1][100, 143] < meshes[1][100, 97]


def test_changes_on_the_coarse_grid_keep_the_fine_detail(walled):
    manning = np.random.default_rng(0).uniform(0.02, 0.1, walled.bed_m.shape)
    pipes = sim.Culvert(19, 22, 1.0), sim.Culvert(80, 83, 2.0)
    fine = replace(walled, manning=manning, links=pipes)
    domain = coarsen(fine, Forcing(duration_s=1), 8)[0]
    (wall,) = domain.weirs
    changed = replace(
        domain,
        manning=2 * domain.manning,
        weirs=(replace(wall, crest_m=wall.crest_m + 0.2),),
        links=tuple(replace(pipe, one_way=True) for pipe in domain.links),
    )
    lifted = fine_domain(changed)
    np.testing.assert_allclose(lifted.manning, 2 * manning)
    assert lifted.weirs[0].faces is fine.weirs[0].faces
    assert lifted.weirs[0].crest_m == pytest.approx(1.2)
    assert lifted.links == tuple(replace(pipe, one_way=True) for pipe in pipes)


def test_a_lake_tilts_under_a_slope_of_air_pressure():
    domain = Domain(bed_m=np.full((200, 16), -2.0), cell_size_m=(10, 10), manning=0.1)
    air = sim.Atmosphere(
        time_s=np.array([0, 9000, 15000]),
        spacing_m=(160, 1000),
        stress_pa=np.zeros((3, 2, 3, 2)),
        pressure_pa=np.einsum("t,r,c->trc", [0, 1, 1], [0, 250, 1000], [1, 1]),
    )
    depth_m = run(
        domain, Forcing(duration_s=15000, initial_level_m=0.0, atmosphere=air), 8
    ).final_depth_m
    assert depth_m[0, 0] - depth_m[12, 0] == pytest.approx(250 / (1024 * 9.81), rel=0.1)
    assert depth_m[0, 0] - depth_m[-1, 0] == pytest.approx(960 / (1024 * 9.81), rel=0.05)


def test_blocks_that_do_not_tile_the_grid_are_refused(walled):
    widths = np.where(np.indices(walled.bed_m.shape)[1] < 2, 2, 4)
    with pytest.raises(ValueError, match="multiple"):
        run(walled, rising_sea(walled, 0, 1, 10), 2, widths=widths)
