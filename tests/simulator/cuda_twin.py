"""Compares CUDA with the CPU. test_cuda.py runs it in a process with numba's simulator on."""

import sys
from dataclasses import replace

import numpy as np

import simulator as sim
from simulator import Series, Side
from tests.simulator.tables import on_tables

MM_H = 1 / 3.6e6


def everything(scale):
    """A domain with every kind of boundary, source and structure, and an event that uses them."""
    bed = np.kron(np.random.default_rng(2).normal(0, 0.1, (4, 6)), np.ones((scale, scale)))
    bed[-scale:] -= 4  # a deep row, so that the others take long strides
    active, size_m = np.isfinite(bed), 40 / scale

    def cell(row, column):
        return scale * (row * bed.shape[1] + column)

    def wall(column, crest_m, **more):
        line = scale * np.array([(column, 0), (column, 3)])
        return replace(sim.weir_along(line, crest_m, bed.shape, (size_m, size_m)), **more)

    high = sim.Trigger(cell=cell(3, 0), above_m=0.3, travel_s=300)
    domain = sim.Domain(
        bed_m=bed,
        cell_size_m=(size_m, size_m),
        boundaries=(
            sim.LevelBoundary(sim.edge_faces(active, Side.NEXT_ROW), 0, 1, 0.3),
            sim.DischargeBoundary(sim.edge_faces(active, Side.PREVIOUS_ROW), 1),
            sim.OutflowBoundary(sim.edge_faces(bed > -1, Side.PREVIOUS_COLUMN)),
            sim.OutflowBoundary(sim.edge_faces(bed > -1, Side.NEXT_COLUMN), 0.001),
        ),
        sources=(sim.Source(np.array([cell(0, 3)])),),
        weirs=(wall(2, 0.25), wall(3, np.inf), wall(4, 0.4, trigger=high, triggered_crest_m=0.0)),
        links=(
            sim.Pump(cell(0, 1), None, 0.5),
            sim.Culvert(cell(0, 3), cell(0, 2), 1.0),
            sim.Gate(cell(0, 4), cell(0, 5), 2.0, 0.1, trigger=high),
        ),
        drainage_m_s=5 * MM_H,
        coriolis_per_s=1e-4,
        smoothing=0.02,
        gauges={"one": cell(1, 1)},
    )
    forcing = sim.Forcing(
        duration_s=200,
        initial_level_m=0.5,
        level_m=Series([0, 200], [[0.5, 0.5], [0.6, 0.5]]),
        discharge_m3_s=Series.constant([1, 4], 200),
        rain_m_s=Series([0, 90, 200], MM_H * np.array([[10, 90], [50, 20], [0, 0]])),
        rain_columns=np.indices(bed.shape)[1] // scale % 2,
        wind_stress_pa=Series.constant([0.5, -0.2], 200),
        atmosphere=sim.Atmosphere(
            time_s=np.array([0, 20, 200]),
            spacing_m=(120, 160),
            stress_pa=np.random.default_rng(3).normal(0, 0.5, (3, 2, 2, 3)),
            pressure_pa=np.random.default_rng(4).normal(0, 50, (3, 2, 3)),
        ),
    )
    return domain, forcing


def main(name):
    domain, forcing = everything(2 if name in ("subgrid", "network") else 1)
    soils = {
        "inertial": sim.CurveNumber(0.002),
        "godunov": sim.GreenAmpt(10 * MM_H, 0.1, 0.3),
        "subgrid": sim.Horton(60 * MM_H, 5 * MM_H, 1e-3),
        "network": sim.Horton(60 * MM_H, 5 * MM_H, 1e-3),
    }
    scheme = "godunov" if name == "godunov" else "inertial"
    domain = replace(domain, infiltration=soils[name], scheme=scheme)
    if coarser := {"subgrid": on_tables, "network": sim.coarsen}.get(name):
        domain, forcing = coarser(domain, forcing, 2)
    # The simulator is slow, so the CPU does the spin-up. The events differ in all their lengths.
    first = replace(forcing, duration_s=50, initial_state=sim.simulate(domain, forcing).state)
    events = [
        first,
        replace(first, duration_s=30, level_m=Series([0, 9, 30], np.full((3, 2), 0.55))),
    ]
    options = {"recording": sim.Recording(gauge_interval_s=10)}
    on_cpu = sim.simulate_many(domain, events, **options)
    on_gpu = sim.simulate_many(domain, events, device="cuda", **options)
    for cpu, gpu in zip(on_cpu, on_gpu, strict=True):
        assert cpu.steps == gpu.steps >= 8
        assert np.abs(cpu.final_depth_m - cpu.peak_depth_m).max() > 1e-3
        for field in ("peak_depth_m", "final_depth_m", "peak_speed_m_s", "wet_duration_s"):
            np.testing.assert_allclose(getattr(gpu, field), getattr(cpu, field), 1e-5, 1e-5)
        np.testing.assert_allclose(gpu.gauge_level_m["one"], cpu.gauge_level_m["one"], atol=1e-5)
        for term, volume_m3 in vars(cpu.volumes_m3).items():
            assert volume_m3 > 0, term
            np.testing.assert_allclose(getattr(gpu.volumes_m3, term), volume_m3, rtol=1e-4)


if __name__ == "__main__":
    main(sys.argv[1])
