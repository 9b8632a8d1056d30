"""Models that once gave a wrong map without a word."""

import numpy as np
import pytest

from floodmark.formats.model import read_model

RIVER = """\
[[boundary]]
type = "discharge"
edge = "west"
discharge_m3_s = {flow}
[[boundary]]
type = "outflow"
edge = "east"
slope = {slope}
"""
SEA = '[[boundary]]\ntype = "level"\nedge = "west"\nlevel_m = {}\n'


@pytest.mark.parametrize("slope", [0.0035, 0.004, 0.005])
def test_a_fast_river_grows_no_roll_waves(site, slope):
    bumps_m = np.random.default_rng(0).normal(0, 0.02, (5, 500))
    site.text("q.csv", "time_s,discharge_m3_s\n0,0\n1800,100\n3600,100\n7200,20\n")
    tables = RIVER.format(flow='"q.csv"', slope=slope)
    bed_m = slope * (4995 - 10 * np.arange(500)) + bumps_m
    peak_m = site.flood(bed_m, tables, "manning = 0.025", 7200).peak_depth_m
    normal_m = (0.025 * 2 / slope**0.5) ** 0.6
    assert peak_m[:, -100:].mean() == pytest.approx(normal_m, rel=0.02)
    assert (peak_m + bumps_m).max() < 1.1 * normal_m


def test_a_sudden_inflow_makes_no_spike_of_speed(site):
    bed_m = np.tile(0.001 * (2995 - 10 * np.arange(300)), (5, 1))
    flood = site.flood(bed_m, RIVER.format(flow=100, slope=0.001), seconds=14400)
    assert 1.36 < flood.peak_speed_m_s.max() < 3.5  # the Godunov scheme reaches 3.1 m/s
    assert np.median(flood.peak_depth_m) == pytest.approx(1.469, abs=0.01)


def test_a_tide_that_starts_high_does_not_ring(site):
    time_s = np.arange(0, 90_001, 300)
    rows = (f"{t},{np.cos(2 * np.pi * t / 44712):g}\n" for t in time_s)
    site.text("tide.csv", "time_s,level_m\n" + "".join(rows))
    terrain = "manning = 0.02\ninitial_level = 0"
    flood = site.flood(np.full((8, 100), -10.0), SEA.format('"tide.csv"'), terrain, 90_000, 200)
    # A standing wave in a bay 20 km long: 1 / cos(k L).
    exact_m = 1 / np.cos(2 * np.pi / 44712 * 20_000 / np.sqrt(98.1))
    assert flood.peak_depth_m.max() - 10 == pytest.approx(exact_m, abs=0.02)
    assert "starts 1.00 m above the initial level" in flood.notes[0]


def test_a_sea_that_starts_above_the_town_does_not_slosh(site):
    y, x = np.indices((20, 40))
    bed_m = -4 + 0.2 * x + 0.3 * np.sin(y / 3)
    flood = site.flood(bed_m, SEA.format(1.8), "manning = 0.04\ninitial_level = 0", 10_800, 50)
    wet = flood.peak_depth_m > 0
    np.testing.assert_allclose((bed_m + flood.peak_depth_m)[wet], 1.8, atol=0.05)
    assert wet[bed_m < 1.7].all()


def test_the_start_up_wave_of_a_sfincs_model_is_pointed_out_and_leaves(site):
    keys = {"mmax": 30, "nmax": 5, "dx": 50, "dy": 50, "x0": 500000, "y0": 4000000, "epsg": 32617}
    keys |= {"tref": "20200101 000000", "tstart": "20200101 000000", "tstop": "20200101 020000"}
    keys |= {"inputformat": "asc", "tspinup": 60, "zsini": 0, "huthresh": 0.01, "manning": 0.02}
    keys |= {f"{kind}file": f"a.{kind}" for kind in ("dep", "msk", "bnd", "bzs")}
    site.text("sfincs.inp", "".join(f"{key} = {value}\n" for key, value in keys.items()))
    np.savetxt(site.folder / "a.dep", np.tile(np.linspace(-6, 1.5, 30), (5, 1)), "%.2f")
    np.savetxt(site.folder / "a.msk", np.tile([2] + [1] * 29, (5, 1)), "%d")
    site.text("a.bnd", "500025 4000125\n")
    site.text("a.bzs", "0 0.43\n7200 0.43\n")
    model = read_model(site.folder)
    flood = model.flood(model.forcing)
    assert np.nanmax(model.peak_map(flood)) == pytest.approx(0.89, abs=0.1)  # as in SFINCS
    assert "start-up wave" in flood.notes[0]
    final_m = (model.domain.bed_m + flood.final_depth_m)[:, :20]
    np.testing.assert_allclose(final_m, 0.43, atol=0.02)
