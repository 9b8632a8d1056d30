"""Subgrid cells beside the fine grid, on three real terrains: damage, flooded area and CPU time.

python experiments/simulator/subgrid_cases.py [FACTOR ...]
"""

import sys
import time
from collections.abc import Iterator
from dataclasses import replace

import cases
import numpy as np
import rasterio

import simulator as sim

HOUR_S = 3600.0
BUILDINGS, FLOOR_M = 3000, 0.1
CURVE = ([0, 0.5, 1, 2, 4], [0, 0.25, 0.4, 0.6, 0.85])
"""Depth above the floor in m, and the share of a building's value that is lost."""

Case = tuple[str, sim.Domain, sim.Forcing]


def _terrain(name: str) -> np.ndarray:
    with rasterio.open(cases.DATA / "terrains" / f"{name}.tif") as file:
        return file.read(1, masked=True).astype(float).filled(np.nan)


def _with_levee(bed_m: np.ndarray, away_m: np.ndarray, crest_m: float) -> np.ndarray:
    """A levee with a 4 m crest and sides of 1 in 2, where `away_m` is zero."""
    return np.maximum(bed_m, crest_m - np.maximum(np.abs(away_m) - 2, 0) / 2)


def _shore(bed_m: np.ndarray, side: sim.Side, sea: np.ndarray) -> sim.LevelBoundary:
    faces = sim.edge_faces(np.isfinite(bed_m), side)
    kept = sea.flat[faces.cells]
    return sim.LevelBoundary(sim.Faces(faces.cells[kept], faces.sides[kept]))


def _events(
    name: str, domain: sim.Domain, levels_m: tuple[float, float, float], duration_s: float
) -> Iterator[Case]:
    """80 mm of rain in the first half, and a sea that rises from calm to a peak and falls back."""
    calm_m, held_m, over_m = levels_m
    time_s = np.linspace(0, duration_s, 49)
    rain = sim.Series(duration_s * np.array([0, 0.25, 0.5, 1]), [0, 0.32 / duration_s, 0, 0])
    for event, peak_m, rain_m_s in (
        ("rain", calm_m, rain),
        ("surge, levee holds", held_m, None),
        ("surge, overtopped", over_m, None),
        ("both, levee holds", held_m, rain),
        ("both, overtopped", over_m, rain),
    ):
        level_m = calm_m + (peak_m - calm_m) * np.sin(np.pi * time_s / duration_s) ** 2
        forcing = sim.Forcing(
            duration_s=duration_s,
            initial_level_m=sim.sea_at_rest(domain, calm_m),
            level_m=sim.Series(time_s, level_m),
            rain_m_s=rain_m_s,
        )
        yield f"{name}: {event}", domain, forcing


def lakeside() -> Iterator[Case]:
    """Its own bank, whose crest is lowest at 22.45 m, holds the lake."""
    bed_m = _terrain("lakeside_2m")
    lake = _shore(bed_m, sim.Side.PREVIOUS_COLUMN, bed_m < 21.8)
    domain = sim.Domain(bed_m=bed_m, cell_size_m=(2, 2), boundaries=(lake,))
    return _events("Lakeside", domain, (21.7, 22.35, 23.1), 3 * HOUR_S)


def polder() -> Iterator[Case]:
    """A levee is drawn across the north end. The file's open water is given a bed at -1 m."""
    bed_m = _terrain("polder_2m")
    bed_m[bed_m == 10] = -1
    row, column = np.indices(bed_m.shape)
    away_m = 2 * (row - 130 - 0.35 * column) / np.hypot(1, 0.35)
    bed_m = _with_levee(bed_m, away_m, 1.3)
    sea = _shore(bed_m, sim.Side.NEXT_COLUMN, away_m < -20)
    domain = sim.Domain(bed_m=bed_m, cell_size_m=(2, 2), boundaries=(sea,))
    return _events("Polder", domain, (0.0, 1.2, 1.5), 3 * HOUR_S)


def merewether() -> Iterator[Case]:
    """Its flash flood, and then a sea in the low corner, behind a levee."""
    domain, forcing = cases.merewether()
    domain = replace(domain, scheme="inertial")
    yield "Merewether: flash flood", domain, forcing
    row, column = np.indices(domain.bed_m.shape)
    away_m = (row + 0.8 * column - 590) / np.hypot(1, 0.8)
    bed_m = _with_levee(domain.bed_m, away_m, 19.6)
    sea = _shore(bed_m, sim.Side.NEXT_ROW, away_m > 10)
    domain = replace(domain, bed_m=bed_m, boundaries=(sea,), sources=())
    yield from _events("Merewether", domain, (17.2, 19.5, 19.8), HOUR_S)


def all_cases() -> Iterator[Case]:
    for terrain in (lakeside, polder, merewether):
        yield from terrain()


def scores(
    domain: sim.Domain, forcing: sim.Forcing, true_m: np.ndarray, ours_m: np.ndarray
) -> tuple[float, float]:
    """The ratio of damage to scattered buildings, and the critical success index over 0.1 m.

    Both leave out the ground that is under water at the start.
    """
    start_m = np.nan if forcing.initial_level_m is None else forcing.initial_level_m
    land = np.isfinite(domain.bed_m) & ~(start_m > domain.bed_m)
    sites = np.random.default_rng(0).choice(np.flatnonzero(land), BUILDINGS, replace=False)
    true, ours = (np.interp(one.flat[sites] - FLOOR_M, *CURVE).sum() for one in (true_m, ours_m))
    wet = true_m[land] > 0.1, ours_m[land] > 0.1
    return ours / true, (wet[0] & wet[1]).sum() / (wet[0] | wet[1]).sum()


def timed(domain: sim.Domain, forcing: sim.Forcing, factor: int) -> tuple[np.ndarray, float]:
    """Peak depths on the fine grid, and the CPU time with that of building the network."""
    warm_up = replace(forcing, duration_s=1)  # compiles; its other factor leaves nothing to reuse
    sim.simulate(*on_cells(domain, warm_up, 1 if factor == 1 else 30))
    started = time.process_time()
    flood = sim.simulate(*on_cells(domain, forcing, factor))
    depth_m = flood.peak_depth_m if flood.fine_peak_depth_m is None else flood.fine_peak_depth_m
    return depth_m, time.process_time() - started


def on_cells(
    domain: sim.Domain, forcing: sim.Forcing, factor: int
) -> tuple[sim.Domain, sim.Forcing]:
    return (domain, forcing) if factor == 1 else sim.coarsen(domain, forcing, factor)


if __name__ == "__main__":
    for name, domain, forcing in all_cases():
        true_m, fine_s = timed(domain, forcing, 1)
        row = [name, f"{fine_s:.1f} s"]
        for factor in [int(word) for word in sys.argv[1:]] or (4, 8, 16):
            ours_m, seconds = timed(domain, forcing, factor)
            ratio, index = scores(domain, forcing, true_m, ours_m)
            row.append(f"{ratio - 1:+.1%}, {index:.2f}, {fine_s / seconds:.0f}×")
        print("|", " | ".join(row), "|", flush=True)
