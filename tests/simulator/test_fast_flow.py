from dataclasses import replace

import numpy as np
import pytest

import simulator as sim

G = 9.81


def channel(edge, froude, depth_m=1.0, cell_m=10.0, manning=0.025, side=0):
    """A river at normal depth, with a ripple on its water and a wobble in its inflow."""
    flow_m2_s = froude * np.sqrt(G * depth_m**3)
    slope = (manning * flow_m2_s / depth_m ** (5 / 3)) ** 2
    bed = np.rot90(np.tile(-slope * cell_m * np.arange(300.0), (3, 1)), -side)
    ends = (
        sim.DischargeBoundary(edge(bed, side)),
        sim.OutflowBoundary(edge(bed, (side + 2) % 4), slope=slope),
    )
    domain = sim.Domain(bed_m=bed, cell_size_m=(cell_m, cell_m), manning=manning, boundaries=ends)
    duration_s = 1200 * cell_m * depth_m / flow_m2_s
    wobble = 1 + 0.005 * np.random.default_rng(0).uniform(-1, 1, 200)
    inflow = sim.Series(np.linspace(0, duration_s, 200), 3 * cell_m * flow_m2_s * wobble)
    forcing = sim.Forcing(
        duration_s=duration_s, initial_level_m=bed + depth_m, discharge_m3_s=inflow
    )
    settled = sim.simulate(domain, forcing).state
    return domain, replace(forcing, initial_state=settled)


@pytest.mark.parametrize("froude", [0.2, 0.4, 0.55, 0.6, 0.65, 0.74, 0.85, 0.95])
@pytest.mark.parametrize(
    ("depth_m", "cell_m", "manning", "side"),
    [(1, 10, 0.025, 0), (0.15, 2, 0.013, 3), (3, 5, 0.03, 2), (0.4, 50, 0.04, 1)],
)
def test_uniform_flow_stays_at_normal_depth(edge, froude, depth_m, cell_m, manning, side):
    flood = sim.simulate(*channel(edge, froude, depth_m, cell_m, manning, side))
    for found_m in (flood.peak_depth_m, flood.final_depth_m):
        np.testing.assert_allclose(found_m, depth_m, rtol=0.03)


def test_without_advection_the_same_river_grows_waves(edge):
    domain, forcing = channel(edge, 0.85)
    assert sim.simulate(replace(domain, advection=False), forcing).peak_depth_m.max() > 1.3


@pytest.mark.parametrize("degrees", [0, 30, 45])
def test_a_smooth_steep_street_reaches_mannings_speed(edge, degrees):
    y, x = 2.0 * np.indices((60, 90))
    turn, slope, manning = np.radians(degrees), 0.05, 0.013
    along, across = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
    bed = -slope * along + 0.3 * np.maximum(np.abs(across - 10) - 6, 0)
    domain = sim.Domain(
        bed_m=bed,
        cell_size_m=(2, 2),
        manning=manning,
        boundaries=tuple(sim.OutflowBoundary(edge(bed, side)) for side in (2, 3)),
        sources=(sim.Source(np.flatnonzero(np.hypot(along - 16, across - 10) < 5)),),
    )
    forcing = sim.Forcing(duration_s=300, discharge_m3_s=sim.Series([0, 60, 300], [0, 8, 8]))
    flood = sim.simulate(domain, forcing)
    normal_m = (manning * 8 / 12 / slope**0.5) ** 0.6
    street = (along > 60) & (along < 130) & (np.abs(across - 10) < 4)
    assert flood.peak_speed_m_s.max() < 1.5 * 8 / 12 / normal_m
    # A slanting street is a staircase of cells, which holds the water back.
    assert 0.9 < np.median(flood.peak_depth_m[street]) / normal_m < (1.5 if degrees else 1.1)
    assert "supercritical" in flood.notes[0]
