from dataclasses import replace

import numpy as np
import pytest

import simulator as sim

RHO_G, DEPTH_M, HOURS = 1024 * 9.81, 5.0, 12
BASIN = sim.Domain(bed_m=np.full((20, 40), -DEPTH_M), cell_size_m=(100, 150), manning=0.1)
Y, X = np.meshgrid(np.linspace(0, 1, 21), np.linspace(0, 1, 31), indexing="ij")
CELL_Y, CELL_X = (np.indices((20, 40)) + 0.5) / np.array([20, 40])[:, None, None]


def settled(scheme, stress_pa, pressure_pa):
    """The level once an atmosphere has come up slowly, which sets off next to no seiche."""
    time_s = np.linspace(0, HOURS * 3600, 49)
    ramp = np.sin(np.minimum(time_s / time_s[-8], 1) * np.pi / 2)[:, None, None] ** 2
    air = sim.Atmosphere(
        time_s=time_s,
        spacing_m=(4000 / 30, 3000 / 20),
        stress_pa=ramp[:, None] * stress_pa,
        pressure_pa=ramp * pressure_pa,
    )
    forcing = sim.Forcing(duration_s=time_s[-1], initial_level_m=0.0, atmosphere=air)
    return sim.simulate(BASIN, forcing, scheme=scheme).final_depth_m - DEPTH_M


def test_the_sea_stands_as_an_inverse_barometer(scheme):
    def pressure_pa(x, y):
        return -3000 * np.exp(-((x - 0.3) ** 2 + (y - 0.6) ** 2) / 0.15)

    exact = -pressure_pa(CELL_X, CELL_Y) / RHO_G
    level = settled(scheme, np.zeros((2, *X.shape)), pressure_pa(X, Y))
    np.testing.assert_allclose(level, exact - exact.mean(), atol=0.02 * np.ptp(exact))


def test_wind_that_grows_along_both_axes_piles_up_a_paraboloid(scheme):
    # At rest, ρ g h ∇η = τ.
    exact = (2 * 4000 * CELL_X**2 / 2 - 3000 * CELL_Y**2 / 2) / (RHO_G * DEPTH_M)
    level = settled(scheme, np.array([2 * X, -Y]), 0 * X)
    np.testing.assert_allclose(level, exact - exact.mean(), atol=0.02 * np.ptp(exact))


def test_an_atmosphere_must_cover_the_run():
    calm = {"stress_pa": np.zeros((2, 2, 2, 2)), "pressure_pa": np.zeros((2, 2, 2))}
    air = sim.Atmosphere(time_s=np.array([0, 50]), spacing_m=(1, 1), **calm)
    with pytest.raises(ValueError, match="atmosphere covers 0 to 50 s"):
        sim.Forcing(duration_s=60, atmosphere=air)


def test_an_initial_flow_piles_up_against_the_far_wall(scheme):
    flow = np.stack([np.full((20, 40), 0.5), np.zeros((20, 40))])
    forcing = sim.Forcing(duration_s=150, initial_level_m=0.0, initial_flow_m2_s=flow)
    flood = sim.simulate(replace(BASIN, manning=0.001), forcing, scheme=scheme)
    rise_m = flood.final_depth_m[:, -6:].mean() - DEPTH_M
    assert rise_m == pytest.approx(0.5 / np.sqrt(9.81 * DEPTH_M), rel=0.05)


def test_sealed_soil_takes_nothing():
    soil = replace(BASIN, infiltration=sim.Horton(0.0, 1e-4, 0.0))
    forcing = sim.Forcing(duration_s=100, initial_level_m=0.0)
    depths = [
        sim.simulate(soil, replace(forcing, infiltrates=soaks)).final_depth_m.mean()
        for soaks in (True, False)
    ]
    assert depths == pytest.approx([DEPTH_M - 0.01, DEPTH_M], abs=1e-5)
