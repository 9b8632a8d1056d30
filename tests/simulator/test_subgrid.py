from functools import partial

import numpy as np
import pytest

import simulator as sim
from simulator import Domain, Forcing, Series, coarsen, simulate
from simulator.subgrid import volume_at
from tests.simulator.tables import build_subgrid, on_tables


def test_tables_hold_the_volumes_of_the_fine_ground(rough_bed):
    bed, tables = build_subgrid(rough_bed, 0.03, 4)
    for level_m in (-1, 0, 1, 30):
        stage_m = np.maximum(level_m - bed, 0).reshape(-1, 1)
        held = 16 * volume_at(tables, slice(None), stage_m).sum()
        assert held == pytest.approx(np.nansum(np.maximum(level_m - rough_bed, 0)), rel=0.01)


@pytest.mark.parametrize("coarser", [coarsen, on_tables])
def test_a_lake_stays_at_rest_and_rain_falls_on_active_ground_only(rough_bed, coarser):
    fine = Domain(bed_m=rough_bed, cell_size_m=(5, 5), infiltration=sim.CurveNumber(0.01))
    domain, forcing = coarser(fine, Forcing(duration_s=600, initial_level_m=0.2), 4)
    still = simulate(domain, forcing)
    np.testing.assert_allclose(still.peak_depth_m, np.maximum(0.2 - domain.bed_m, 0), atol=1e-5)
    wet = simulate(domain, Forcing(duration_s=600, rain_m_s=Series.constant(1e-4, 600)))
    assert wet.volumes_m3.rain == pytest.approx(0.06 * 25 * np.isfinite(rough_bed).sum())
    assert wet.volume_error < 1e-6


def test_a_channel_narrower_than_a_cell_keeps_its_flow(edge):
    bed = np.tile(-0.001 * 5 * np.arange(160.0), (12, 1))
    bed[5] -= 2
    ends = sim.DischargeBoundary(edge(bed, 0)), sim.OutflowBoundary(edge(bed, 2), slope=0.001)
    fine = Domain(bed_m=bed, cell_size_m=(5, 5), boundaries=ends, gauges={"mid": 5 * 160 + 82})
    event = Forcing(duration_s=6000, discharge_m3_s=Series.constant(5, 6000))
    exact_m = bed[5, 82] + (0.03 / 0.001**0.5) ** 0.6
    errors = [
        abs(simulate(*coarser(fine, event, 4)).gauge_level_m["mid"][-1] - exact_m)
        for coarser in (coarsen, on_tables, partial(coarsen, subgrid=False))
    ]
    assert max(errors[:2]) < 0.03 < 0.5 < errors[2]


@pytest.mark.parametrize("factor", [2, 3, 4])
@pytest.mark.parametrize("subgrid", [True, False])
def test_a_coarsened_wall_holds_until_it_is_overtopped(edge, factor, subgrid):
    bed = np.zeros((21, 26))
    wall = sim.weir_along([(8, -1), (17, 9), (11, 22)], 1.0, bed.shape, (10, 10))
    fine = Domain(
        bed_m=bed,
        cell_size_m=(10, 10),
        boundaries=(sim.LevelBoundary(edge(bed, 0)),),
        weirs=(wall,),
        gauges={"behind": 25},
    )
    event = Forcing(duration_s=9000, level_m=Series([0, 4000, 6000, 9000], [0, 0.9, 1.5, 1.5]))
    flood = simulate(*coarsen(fine, event, factor, subgrid=subgrid))
    assert flood.gauge_level_m["behind"][flood.gauge_time_s < 4000].max() == 0
    assert flood.gauge_level_m["behind"][-1] == pytest.approx(1.5, abs=0.05)
