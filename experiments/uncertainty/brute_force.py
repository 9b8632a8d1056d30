"""Check the demo's overall interval and error budget against brute force.

    python experiments/uncertainty/brute_force.py OUT [WORLDS] [EVENTS]

Each world has its own roughness, soil, datum and history of storms, and the solver floods it with
events drawn from that history. No emulator takes part: the study's surrogate only says where to
sample, and the weights undo that. Every world then meets new buildings many times over.
Run again, it resumes.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

import floodmark
from floodmark.demo import write_demo
from floodmark.model.adjustments import with_roughness
from floodmark.report import Findings

OF_WORLDS = ("record", "datum_m", "roughness", "infiltration")
OF_BUILDINGS = ("floor_height_m", "values", "curves", "ground_m")
TOWNS = 16


def scores(dimensions: int, count: int, seed: int) -> np.ndarray:
    return ndtri(qmc.Sobol(dimensions, seed=seed).random(count).clip(1e-6, 1 - 1e-6))


def flooded(found: Findings, z: np.ndarray, count: int, seed: int) -> dict[str, np.ndarray]:
    """One world: the rates of `count` events, and site levels of them and of the ordinary tide."""
    assert found.model and found.damage and found.settings
    stated, events = found.settings.uncertainty, found.events
    datum_m, rough, soil = (
        getattr(stated, name).shared_sd * score
        for name, score in zip(OF_WORLDS[1:], z[1:], strict=True)
    )
    model = with_roughness(found.model, np.exp(rough))
    losses = model.domain.infiltration
    losses = replace(losses, retention_m=losses.retention_m * np.exp(soil))  # type: ignore
    model = replace(model, domain=replace(model.domain, infiltration=losses))

    histories = sorted(found.resamples, key=lambda history: history.figures[0, 0])
    points, rates, _ = histories[int(ndtr(z[0]) * len(histories))]
    size = found.learned.predict(points.astype(float))[:, 0].clip(0)
    order = np.argsort(size + 1e-3 * points[:, 0], kind="stable")
    # Small floods get their share too, since lower floors would make them matter.
    parts = [rates * size, rates * np.sqrt(size), rates]
    chance = sum(w * part / part.sum() for w, part in zip((0.6, 0.33, 0.07), parts, strict=True))
    steps = (np.arange(count) + np.random.default_rng(seed).random(count)) / count
    rows = order[np.searchsorted(np.cumsum(chance[order]), steps)]
    storms = [events.storm(dict(zip(events.drivers, points[row].tolist()))) for row in rows]  # noqa: B905
    levels_m = []
    for storm in (*storms, events.calm()):
        assert storm and storm.level_m is not None
        forcing = model.storm_forcing(storm.time_s, storm.level_m + datum_m, storm.rain_mm_h, None)
        levels_m.append(found.damage.site_levels(model.peak_map(model.flood(forcing))))
    return {"rates": rates[rows] / chance[rows] / count, "levels_m": np.array(levels_m)}


def ead(found: Findings, world: dict[str, np.ndarray], z: np.ndarray, seed: int) -> float:
    """With new buildings: the expected worst loss of each in one repair time, by sorting."""
    assert found.damage and found.settings
    count, random = len(found.damage.buildings), np.random.default_rng(seed)
    errors = [getattr(found.settings.uncertainty, name) for name in OF_BUILDINGS]
    floor_m, values, curves, ground_m = (
        error.shared_sd * score + error.building_sd * random.standard_normal(count)
        for error, score in zip(errors, z, strict=True)
    )
    factor = np.exp(values + curves - (errors[1].building_sd ** 2 + errors[2].building_sd ** 2) / 2)
    town = found.damage.with_errors(floor_m, ground_m, factor)
    town = town.with_assets(allowance=np.zeros(count))
    loss = town.site_damages(world["levels_m"], np.arange(count)[:, None], count)
    years, order = town.settings.repair_days / 365.25, np.argsort(-loss, axis=0)
    reached = np.cumsum(np.append(world["rates"], 705)[order], axis=0)
    chance = np.diff(-np.expm1(-years * reached), axis=0, prepend=0)
    return float((chance * np.take_along_axis(loss, order, axis=0)).sum() / years)


def main(out: Path, worlds: int = 64, events: int = 24) -> None:
    found = floodmark.run(write_demo(out), out, report=False)
    outer, inner, rows = scores(4, worlds, 1), scores(4, worlds * TOWNS, 2), []
    for number, z in enumerate(outer):
        path = out / f"world_{number}_{events}.npz"
        if not path.exists():
            np.savez(path, **flooded(found, z, events, number))  # type: ignore[arg-type]
        world = dict(np.load(path))
        for town in range(number * TOWNS, (number + 1) * TOWNS):
            rows.append([*z, *inner[town], ead(found, world, inner[town], town)])
    *columns, eads = np.array(rows).T

    # First-order Sobol indices, from an additive model with a cubic in each source.
    terms = [np.vander(column, 4)[:, :3] for column in columns]
    fit = np.linalg.lstsq(np.hstack([*terms, np.ones((len(eads), 1))]), np.log(eads))[0]
    parts = [np.var(term @ fit[3 * i : 3 * i + 3]) for i, term in enumerate(terms)]
    truth = dict(zip(OF_WORLDS + OF_BUILDINGS, parts / np.log(eads).var(), strict=True))
    shares = pd.DataFrame({"study": found.outputs["total"].error_budget, "brute force": truth})
    assert found.ead_overall_interval
    low, high = found.ead_overall_interval
    figures = pd.DataFrame(
        {
            "study": [low, found.ead_overall, high],
            "brute force": np.quantile(eads, [0.05, 0.5, 0.95]),
        },
        index=["5%", "median", "95%"],
    )
    figures["ratio"] = figures["study"] / figures["brute force"]
    print(f"{worlds * (events + 1):,} floods, {len(eads):,} draws")
    print(figures.round(3), shares.fillna(0).round(3), sep="\n\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
