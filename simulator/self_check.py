"""A small flood on both the CPU and the GPU, which must agree before the GPU is trusted."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simulator import schemes
from simulator.atmosphere import Atmosphere
from simulator.coarsening import coarsen
from simulator.domain import (
    Culvert,
    CurveNumber,
    DischargeBoundary,
    Domain,
    Gate,
    GreenAmpt,
    Horton,
    LevelBoundary,
    Outfall,
    OutflowBoundary,
    Pump,
    Side,
    Source,
    Subgrid,
    Trigger,
    Weir,
)
from simulator.flood import DeviceError, Flood, UnstableError
from simulator.forcing import Forcing, Series
from simulator.geometry import edge_faces, weir_along
from simulator.kernels.layout import KNOTS

_MM_H = 1 / 3.6e6
_TOLERANCE = 2e-4
"""Absolute plus relative. The two devices round differently, by about 1e-6 in these few steps."""

Solve = Callable[[Domain, Sequence[Forcing], str], list[Flood]]
"""Runs events on the named device, unchecked."""


def check_gpu(scheme: schemes.Scheme, solve: Solve) -> None:
    """Raise a DeviceError unless the GPU gives the CPU's floods."""
    domain, forcing = _model(scheme)
    # The CPU does the spin-up. The two events differ in all their lengths.
    first = replace(forcing, duration_s=50, initial_state=solve(domain, [forcing], "cpu")[0].state)
    second = replace(
        first, duration_s=30, level_m=Series(np.array([0, 9, 30]), np.full((3, 2), 0.55))
    )
    on_cpu = solve(domain, [first, second], "cpu")
    try:
        on_gpu = solve(domain, [first, second], "cuda")
    except UnstableError:
        raise DeviceError("the GPU failed its self-check: a test flood broke down") from None
    except Exception as error:  # each piece of the CUDA stack fails in its own way
        cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
        raise DeviceError(f"the GPU failed its self-check ({cause})") from error
    for cpu, gpu in zip(on_cpu, on_gpu, strict=True):
        compare(cpu, gpu, _TOLERANCE)


def compare(cpu: Flood, gpu: Flood, tolerance: float) -> None:
    """Raise a DeviceError that names the first result in which two floods differ."""
    fields = "peak_depth_m", "final_depth_m", "peak_speed_m_s", "wet_duration_s"
    pairs = {name: (getattr(cpu, name), getattr(gpu, name)) for name in fields}
    pairs["gauge_level_m"] = cpu.gauge_level_m["one"], gpu.gauge_level_m["one"]
    for name, volume_m3 in vars(cpu.volumes_m3).items():
        pairs[f"{name} volume"] = volume_m3 / 1000, getattr(gpu.volumes_m3, name) / 1000
    for name, (true, found) in pairs.items():
        if not np.allclose(found, true, tolerance, tolerance):
            raise DeviceError(
                f"the GPU failed its self-check: in a test flood, {name} differs from the CPU's "
                f"by {np.max(np.abs(found - true)):.2g}"
            )


def _model(scheme: schemes.Scheme) -> tuple[Domain, Forcing]:
    domain, forcing = _everything(2 if scheme is schemes.NETWORK else 1)
    if scheme is schemes.INERTIAL:
        return replace(domain, infiltration=CurveNumber(0.002)), forcing
    if scheme is schemes.GODUNOV:
        soil = GreenAmpt(10 * _MM_H, 0.1, 0.3)
        return replace(domain, infiltration=soil, scheme="godunov"), forcing
    domain = replace(domain, infiltration=Horton(60 * _MM_H, 5 * _MM_H, 1e-3))
    if scheme is schemes.NETWORK:
        return coarsen(domain, forcing, 2)
    return replace(domain, subgrid=_tilted_cells(domain, 0.4)), forcing


def _tilted_cells(domain: Domain, relief_m: float) -> Subgrid:
    """Tables for ground that rises evenly by twice `relief_m` within each cell and face."""
    bed_m, roots = domain.bed_m, np.linspace(0, 1, KNOTS)
    sill_m = np.full((2, *bed_m.shape), np.nan)
    sill_m[0, :, 1:] = np.maximum(bed_m[:, 1:], bed_m[:, :-1])
    sill_m[1, 1:] = np.maximum(bed_m[1:], bed_m[:-1])
    cells, faces = np.ones(bed_m.shape), np.ones(sill_m.shape)
    return Subgrid(
        cover=cells,
        full_depth_m=relief_m * cells,
        stage_m=2 * relief_m * roots * cells[..., None],
        sill_m=sill_m,
        span_m=2 * relief_m * faces,
        flow_depth_m=relief_m * roots**4 * faces[..., None],
        manning=np.full((*sill_m.shape, KNOTS), 0.03),
    )


def _everything(scale: int) -> tuple[Domain, Forcing]:
    """A domain with every kind of boundary, source and structure, and an event that uses them."""
    bed = np.kron(np.random.default_rng(2).normal(0, 0.1, (4, 6)), np.ones((scale, scale)))
    bed[-scale:] -= 4  # a deep row, so that the others take long strides
    active, size_m = np.isfinite(bed), 40 / scale

    def cell(row: int, column: int) -> int:
        return scale * (row * bed.shape[1] + column)

    def wall(column: int, crest_m: float, **more: Any) -> Weir:
        line = scale * np.array([(column, 0), (column, 3)])
        return replace(weir_along(line, crest_m, bed.shape, (size_m, size_m)), **more)

    high = Trigger(cell=cell(3, 0), above_m=0.3, travel_s=300)
    domain = Domain(
        bed_m=bed,
        cell_size_m=(size_m, size_m),
        boundaries=(
            LevelBoundary(edge_faces(active, Side.NEXT_ROW), 0, 1, 0.3),
            DischargeBoundary(edge_faces(active, Side.PREVIOUS_ROW), 1),
            OutflowBoundary(edge_faces(bed > -1, Side.PREVIOUS_COLUMN)),
            OutflowBoundary(edge_faces(bed > -1, Side.NEXT_COLUMN), 0.001),
        ),
        sources=(Source(np.array([cell(0, 3)])),),
        weirs=(wall(2, 0.25), wall(3, np.inf), wall(4, 0.4, trigger=high, triggered_crest_m=0.0)),
        links=(
            Pump(cell(0, 1), None, 0.5),
            Culvert(cell(0, 3), cell(0, 2), 1.0),
            Gate(cell(0, 4), cell(0, 5), 2.0, 0.1, trigger=high),
        ),
        drainage_m_s=5 * _MM_H,
        coriolis_per_s=1e-4,
        smoothing=0.02,
        outfall=Outfall(0.2),
        gauges={"one": cell(1, 1)},
    )
    forcing = Forcing(
        duration_s=200,
        initial_level_m=0.5,
        level_m=Series(np.array([0, 200]), np.array([[0.5, 0.5], [0.6, 0.5]])),
        discharge_m3_s=Series.constant([1, 4], 200),
        rain_m_s=Series(np.array([0, 90, 200]), _MM_H * np.array([[10, 90], [50, 20], [0, 0]])),
        rain_columns=np.indices(bed.shape)[1] // scale % 2,
        wind_stress_pa=Series.constant([0.5, -0.2], 200),
        atmosphere=Atmosphere(
            time_s=np.array([0, 20, 200]),
            spacing_m=(120, 160),
            stress_pa=np.random.default_rng(3).normal(0, 0.5, (3, 2, 2, 3)),
            pressure_pa=np.random.default_rng(4).normal(0, 50, (3, 2, 3)),
        ),
    )
    return domain, forcing
