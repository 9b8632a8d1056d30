"""Every building in every event of the catalogue, shared among the study's workers."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from floodmark.arrays import Depths, Floats
from floodmark.maps.losses import Block, Blocks, Losses, SiteDepths, Tally
from floodmark.progress import progress
from floodmark.risk import DamageModel
from floodmark.study.study import Study

_BLOCKS_IN_A_TASK = 50


class Swept(NamedTuple):
    losses: Losses
    """The classic ones."""
    reached_per_year: Floats
    """(2, buildings): how often water reaches each one's ground, and its floor."""
    people: Floats
    """(events,) in the buildings that water reaches."""


class _Question(NamedTuple):
    damage: DamageModel
    blocks: Blocks
    depths: SiteDepths
    rates: Floats


def sweep(study: Study, blocks: Blocks, depths: SiteDepths, rates: Floats) -> Swept:
    assert study.damage is not None
    question = _Question(study.damage, blocks, depths, rates)
    starts = range(0, len(blocks.blocks), _BLOCKS_IN_A_TASK)
    tasks = [slice(first, first + _BLOCKS_IN_A_TASK) for first in starts]
    whole = _sweep(question, slice(0))
    with progress("Mapping buildings", quiet=study.quiet) as advance:
        for done, part in enumerate(study.runner.pool.map(_sweep, question, tasks), 1):
            for total, own in zip(_arrays(whole), _arrays(part), strict=True):
                total += own
            advance(done, len(starts), "")
    return whole


def _arrays(swept: Swept) -> tuple[Floats, ...]:
    return *swept.losses, swept.reached_per_year, swept.people


def _sweep(question: _Question, task: slice) -> Swept:
    damage, blocks, depths, rates = question
    tally, count = Tally(damage, blocks, rates, repair=False), len(damage.buildings)
    swept = Swept(tally.losses, np.zeros((2, count)), np.zeros(len(rates)))
    above_m = np.array([damage.assets.wet_above_m, damage.floor_wet_above_m()])
    people = np.zeros(count) if damage.buildings.people is None else damage.buildings.people
    for block in blocks.blocks[task]:
        depth_m = np.ascontiguousarray(depths(block.sites))
        tally.add(block, depth_m)
        # Single precision is twice as quick, and enough within a block.
        wet, single = np.zeros(len(rates), np.float32), rates.astype(np.float32)
        _count(depth_m, block, above_m, people, single, swept.reached_per_year, wet)
        swept.people[:] += wet
    return swept


@njit(cache=True, nogil=True, fastmath={"reassoc"})
def _count(
    depth_m: Depths, block: Block, above_m: Any, people: Floats, rates: Any, reached: Any, wet: Any
) -> None:
    """How often each building's two levels `above_m` are passed, and who is `wet` in each event."""
    zero = np.float32(0)
    for index in range(block.rows.size):
        building, site = block.rows[index], np.uint64(block.site[index])
        low_m = np.float32(max(above_m[0, building] - block.bed_m[site], 0))
        high_m = np.float32(max(above_m[1, building] - block.bed_m[site], 0))
        low, high, own = zero, zero, np.float32(people[building])
        for event in range(rates.size):
            rate, deep_m = rates[event], depth_m[site, event]
            low += rate if deep_m > low_m else zero
            high += rate if deep_m > high_m else zero
            wet[event] += own if deep_m > low_m else zero
        reached[0, building], reached[1, building] = low, high
