"""Maps of depth by return period, from the floods of some events and an emulator of the rest."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import NamedTuple

import numpy as np

from floodmark.arrays import Depths, Floats, Indices
from floodmark.formats.folder import private_folder
from floodmark.maps.ranking import depths_at, emulated_depths_at
from floodmark.maps.stack import DepthStack, Tile
from floodmark.progress import progress
from floodmark.study.study import Study
from surrogate.field import Fields

_SAMPLED_CELLS = 50_000


class _Question(NamedTuple):
    floods: Fields | None
    rates: Floats
    periods_years: Sequence[int]


@contextmanager
def open_stack(study: Study, count: int) -> Iterator[DepthStack]:
    """For `count` floods on the study's map."""
    assert study.inputs.model is not None
    scratch = private_folder(study.runner.store.path.parent)
    with closing(DepthStack(study.inputs.model.map_bed_m, count, scratch)) as stack:
        yield stack


def sampled_cells(stack: DepthStack) -> Indices:
    """Enough of the wet cells to fit an emulator on, and to judge it by."""
    wet = np.flatnonzero(stack.wet)
    if len(wet) > _SAMPLED_CELLS:
        return np.sort(np.random.default_rng(0).choice(wet, _SAMPLED_CELLS, replace=False))
    return wet if len(wet) else np.zeros(1, np.intp)


def depth_maps(
    study: Study, stack: DepthStack, floods: Fields | None, periods_years: Sequence[int]
) -> dict[int, Depths]:
    """0 where dry and NaN off the model. With no emulated `floods`, the stack has every event."""
    events, wet, done = study.inputs.events, int(np.count_nonzero(stack.wet)), 0
    maps = {
        years: np.where(np.isnan(stack.bed_m), np.nan, np.float32(0)) for years in periods_years
    }
    question = _Question(floods, events.weights * events.events_per_year, periods_years)
    with progress("Mapping depths", quiet=study.quiet) as advance:
        for cells, found_m in study.runner.pool.map(_map_tile, question, stack.tiles()):
            for depth_m, own_m in zip(maps.values(), found_m, strict=True):
                np.put(depth_m, cells, own_m)
            advance(done := done + len(cells), wet, "")
    return maps


def _map_tile(question: _Question, tile: Tile) -> tuple[Indices, Depths]:
    floods, rates, years = question
    if floods is None:
        return tile.cells, depths_at(tile.depth_m.T, rates, years)
    found_m = np.empty((len(years), len(tile.cells)), np.float32)
    for cells, known_m, weights in floods.of(tile.depth_m).groups():
        found_m[:, cells] = emulated_depths_at(known_m, weights, rates, years)
    return tile.cells, found_m
