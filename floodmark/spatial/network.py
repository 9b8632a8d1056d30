"""Which gauge flows into which."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from floodmark.errors import InputError, listing
from floodmark.formats.tables import read_table


def groups(count: int, links: np.ndarray) -> np.ndarray:
    """A label for each of `count` things, equal for those that the (links, 2) pairs connect."""
    graph = coo_array((np.ones(len(links)), tuple(links.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


@dataclass(frozen=True)
class GaugeNetwork:
    """For each site, the sites next downstream."""

    below: tuple[tuple[int, ...], ...]

    @property
    def links(self) -> np.ndarray:
        pairs = [(site, lower) for site, lowers in enumerate(self.below) for lower in lowers]
        return np.array(pairs, dtype=np.intp).reshape(-1, 2)

    @property
    def basins(self) -> np.ndarray:
        return groups(len(self.below), self.links)

    def reaches(self, upper: int, lower: int) -> bool:
        return any(site == lower or self.reaches(site, lower) for site in self.below[upper])


def link_sites(
    sites: Sequence[str], edges: Iterable[tuple[str, str]], source: str | Path
) -> GaugeNetwork:
    """Link `sites` by (upstream, downstream) pairs. Water passes through any other name."""
    below: dict[str, set[str]] = {}
    for upper, lower in edges:
        below.setdefault(upper, set()).add(lower)
    try:
        from_the_sea = list(TopologicalSorter(below).static_order())
    except CycleError as error:
        cause = f"the river flows in a circle through {listing(error.args[1][:0:-1])}"
        raise InputError(source, cause, "Remove or reverse one of those links") from None
    index = {name: place for place, name in enumerate(sites)}
    next_sites: dict[str, set[int]] = {}
    for name in from_the_sea:
        found = ({index[n]} if n in index else next_sites[n] for n in below.get(name, ()))
        next_sites[name] = set().union(*found)
    return GaugeNetwork(tuple(tuple(sorted(next_sites.get(name, ()))) for name in sites))


def read_network(path: Path, sites: Sequence[str], left_out: Collection[str]) -> GaugeNetwork:
    table = read_table(path, header=True)
    upper = table.require("upstream", "from", "source")
    lower = table.require("downstream", "to", "target")
    known = {*sites, *left_out}
    for column in (upper, lower):
        for row, name in enumerate(table.text(column)):
            if name not in known and (name or column == upper):  # An outlet has no downstream.
                remedy = f"Use one of {listing(sites)}, or list it under exclude to pass over it"
                raise table.error(row, column, f"'{name}' is not a site of the records", remedy)
    return link_sites(sites, zip(table.text(upper), table.text(lower), strict=True), path)
