"""Which driver the damage comes from, and how much is due to their coming together."""

import numpy as np

from floodmark.arrays import Floats, Indices
from floodmark.events import EventSet
from floodmark.events.drivers import DRIVERS
from floodmark.maps.field import DepthField
from floodmark.maps.losses import Blocks
from floodmark.maps.quadrature import representative_events, size_axes
from floodmark.risk import DamageModel
from floodmark.study.result import Result

_LOW_QUANTILE = 0.1
_EVENTS = 400


def driver_drops(
    field: DepthField, damage: DamageModel, events: EventSet
) -> tuple[Floats, dict[str, Floats]]:
    """Each building's EAD, and how far it drops if one hazard (surge, rain, river) is always low.

    Low is the catalogue's lowest tenth, so that the surrogate is not asked about unseen storms.
    """
    points = events.catalogue[list(events.drivers)].to_numpy(np.float64)
    sized = (DRIVERS.get(name) for name in events.drivers)
    hazards = np.array([known.hazard if known and known.is_size else "" for known in sized])
    low = np.quantile(points, _LOW_QUANTILE, axis=0, weights=events.weights, method="inverted_cdf")
    catalogue = points, events.weights * events.events_per_year
    points, (rates,) = representative_events([catalogue], field.placed, size_axes(events), _EVENTS)
    blocks = Blocks(damage, field.by_group(np.flatnonzero(field.ever_wet())), len(points))

    def building_ead(points: Floats) -> Floats:
        return blocks.losses(damage, field.at(points).depths, rates, repair=False).ead

    ead, drops = building_ead(points), {}
    for hazard in filter(None, dict.fromkeys(hazards.tolist())):
        calmed = np.where(hazards == hazard, np.minimum(points, low), points)
        drops[hazard] = np.maximum(ead - building_ead(calmed), 0)
    return ead, drops


def main_driver(drops: dict[str, Floats], members: Indices, count: int) -> list[str]:
    """For each of `count` groups of buildings, the hazard with the largest drop; "" for none."""
    members = members.reshape(len(members), -1)
    sums = [
        np.bincount(members.ravel(), drop.repeat(members.shape[1]), count)
        for drop in drops.values()
    ]
    return np.array(["", *drops])[np.argmax([np.zeros(count), *sums], axis=0)].tolist()


def dependence_share(result: Result) -> float | None:
    """The share of the EAD that would go if the hazards were independent. It may be negative."""
    events = result.events
    if not result.ead or (independent := events.independent()) is None:
        return None
    catalogue, weights, rate = independent
    damages = result.learned.predict(catalogue[list(events.drivers)].to_numpy())[:, 0]
    return float(1 - rate * weights @ np.maximum(damages, 0) / result.ead)
