"""The losses of one draw, worked out for a block of buildings at a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from floodmark.arrays import Depths, Floats, Indices, Mask
from floodmark.maps.batches import levels_of
from floodmark.risk import DamageModel
from floodmark.risk.repair import DAYS_PER_YEAR, ead_with_repair

SiteDepths = Callable[[Indices], Depths]
"""From some sites to their depths (sites, events)."""

_BUILDINGS_AT_ONCE = 2000


class Losses(NamedTuple):
    ead: Floats
    """(buildings,) with repair, and with the ordinary tide's damage once in each repair time."""
    by_event: Floats
    """(events, sums) above the ordinary tide's, for buildings that are whole."""


class Blocks:
    """The buildings on sites that can get wet, and the sums (buildings, any) that each adds to."""

    def __init__(self, damage: DamageModel, bed_m: Floats, wet: Mask, members: Indices) -> None:
        self._bed_m, self._sums = bed_m, int(members.max()) + 1
        self.repair_years = damage.settings.repair_days / DAYS_PER_YEAR
        site = damage.assets.site
        exposed = np.flatnonzero(wet[site])
        exposed = exposed[np.argsort(site[exposed], kind="stable")]
        self._blocks = []
        for first in range(0, len(exposed), _BUILDINGS_AT_ONCE):
            rows = exposed[first : first + _BUILDINGS_AT_ONCE]
            columns = np.column_stack([members[rows], self._sums + np.arange(len(rows))])
            self._blocks.append((rows, *np.unique(site[rows], return_inverse=True), columns))

    def losses(
        self, damage: DamageModel, depths: SiteDepths, rates: Floats, *, repair: bool = True
    ) -> Losses:
        """Without `repair`, the classic EAD, which leaves the ordinary tide out."""
        years = self.repair_years if repair else 0.0
        tidal = np.nan_to_num(damage.assets.allowance, posinf=0.0)
        ead = tidal / years if years else np.zeros(len(tidal))
        by_event = np.zeros((len(rates), self._sums))
        for rows, sites, site, columns in self._blocks:
            level_m = levels_of(depths(sites), self._bed_m[sites])
            sums = damage.part(rows, site).site_damages(level_m, columns, self._sums + len(rows))
            by_event += sums[:, : self._sums]
            ead[rows] += ead_with_repair(sums[:, self._sums :], rates, years)
        return Losses(ead, by_event)


def anchored(draws: Floats, emulated: Floats, known: Floats) -> Floats:
    """Emulated draws, corrected by what the emulator misses with the inputs as given.

    A smaller draw is scaled. A larger one is shifted, since the ratio of two small figures says
    nothing of a large one.
    """
    reach = np.divide(draws, emulated, out=np.ones_like(draws), where=draws < emulated)
    return np.maximum(draws + (known - emulated) * reach, 0)
