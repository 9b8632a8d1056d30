"""Yearly losses of many buildings in many events, a block of sites at a time.

Each building first picks out the events that are deep enough to damage it, and its curves are read
for those alone.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numba import njit

from floodmark.arrays import Depths, Floats, Indices
from floodmark.maps.batches import batches
from floodmark.risk import DamageModel
from floodmark.risk.repair import DAYS_PER_YEAR, ead_with_repair
from simulator.damage import Assets, CurveTable, checked, wet_loss

SiteDepths = Callable[[Indices], Depths]
"""From some sites to their depths (sites, events)."""

_ROUNDING_M = 1e-4


class Losses(NamedTuple):
    ead: Floats
    """(buildings,)."""
    by_event: Floats
    """(events, sums) above the ordinary tide's, for buildings that are whole."""


class Block(NamedTuple):
    sites: Indices
    bed_m: Floats
    rows: Indices
    """The buildings on those sites."""
    site: Indices
    """Each one's place in `sites`."""


class Blocks:
    """The buildings on some sites, and the sums that they add to.

    Args:
        damage: Gives the buildings' sites.
        sites: Those that can get wet, in the order in which they are quickest to predict.
        events: How many there will be, which sets the size of a block.
        members: (buildings, any): the sums of each. Unless given, one total.
    """

    def __init__(
        self, damage: DamageModel, sites: Indices, events: int, members: Indices | None = None
    ) -> None:
        assert damage.site_bed_m is not None
        self.members = np.zeros((len(damage.buildings), 1), np.intp) if members is None else members
        self.sums = int(self.members.max()) + 1
        place = np.full(len(damage.cells), -1)
        place[sites] = np.arange(len(sites))
        place = place[damage.assets.site]
        rows = np.argsort(place, kind="stable")
        place = place[rows]
        self.blocks = []
        for part in batches(len(sites), events):
            own = slice(*np.searchsorted(place, [part.start, part.stop]))
            bed_m = damage.site_bed_m[sites[part]]
            self.blocks.append(Block(sites[part], bed_m, rows[own], place[own] - part.start))

    def __iter__(self) -> Iterator[Block]:
        return iter(self.blocks)

    def losses(
        self, damage: DamageModel, depths: SiteDepths, rates: Floats, *, repair: bool = True
    ) -> Losses:
        """Those of a `Tally` of every block."""
        tally = Tally(damage, self, rates, repair=repair)
        for block in self:
            tally.add(block, depths(block.sites))
        return tally.losses


class Tally:
    """Losses so far. With `repair`, the ordinary tide's damage counts once in each repair time.

    Without, they are the classic ones, which leave the ordinary tide out. `damaged` counts, in each
    event, the buildings that lose more than their `damaged_above`, if that is given.
    """

    def __init__(
        self,
        damage: DamageModel,
        blocks: Blocks,
        rates: Floats,
        *,
        repair: bool,
        damaged_above: Floats | None = None,
    ) -> None:
        years = damage.settings.repair_days / DAYS_PER_YEAR if repair else 0.0
        tidal = np.where(np.isinf(damage.assets.allowance), 0.0, damage.assets.allowance)
        ead = tidal / years if years else np.zeros(len(tidal))
        by_event = np.zeros((blocks.sums, len(rates)))
        self.losses = Losses(ead, by_event.T)
        assets = checked(damage.assets, damage.curves, len(damage.cells))
        rates = np.ascontiguousarray(rates, np.float64)
        self.damaged = np.zeros(len(rates))
        counting = np.zeros(0) if damaged_above is None else damaged_above, self.damaged
        sums = ead, by_event, *counting
        self._arguments = assets, damage.curves, blocks.members, rates, years, *sums

    def add(self, block: Block, depth_m: Depths) -> None:
        if depth_m.shape != (len(block.sites), len(self.losses.by_event)):
            raise ValueError("there must be a depth for each site and event")
        _add(np.ascontiguousarray(depth_m, np.float32), block, *self._arguments)


@njit(cache=True, nogil=True, error_model="numpy")
def _add(
    depth_m: Depths,
    block: Block,
    assets: Assets,
    curves: CurveTable,
    members: Indices,
    rates: Floats,
    repair_years: float,
    ead: Floats,
    by_event: Floats,
    damaged_above: Floats,
    damaged: Floats,
) -> None:
    events, loss, rate = np.empty(rates.size, np.uint32), np.empty(rates.size), np.empty(rates.size)
    for index in range(block.rows.size):
        building, site = np.uint64(block.rows[index]), np.uint64(block.site[index])
        bed_m, start_m = block.bed_m[site], np.inf
        for kind in range(assets.curve.shape[1]):
            start_m = min(start_m, curves.spans[assets.curve[building, kind], 0])
        onset_m = max(assets.wet_above_m[building], assets.floor_m[building] + start_m) - bed_m
        least_m, deep = np.float32(max(onset_m - _ROUNDING_M, 0)), np.uint64(0)
        for event in range(rates.size):  # with no branch, which would be hard to predict
            events[deep] = event
            deep += np.uint64(depth_m[site, event] > least_m)
        for hit in range(deep):
            level_m = bed_m + depth_m[site, events[hit]]
            wet = level_m > assets.wet_above_m[building]
            loss[hit] = max(wet_loss(level_m, building, assets, curves), 0.0) if wet else 0.0
            rate[hit] = rates[events[hit]]
        for column in range(members.shape[1]):
            group = np.uint64(members[building, column])
            for hit in range(deep):
                by_event[group, events[hit]] += loss[hit]
        for hit in range(deep if damaged_above.size else np.uint64(0)):
            damaged[events[hit]] += loss[hit] > damaged_above[building]
        if deep:
            ead[building] += ead_with_repair(loss[:deep], rate[:deep], repair_years)
