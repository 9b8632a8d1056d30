"""Drawing years of events from a region's model, and from its two baselines.

Tables are (sites, events) here, so that a site's values lie together in memory.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

from floodmark.formats.memory import require_memory
from floodmark.spatial.catalogue import Catalogue
from floodmark.spatial.dependence import BATCH_CELLS
from floodmark.spatial.fitted import RegionFit
from floodmark.spatial.residuals import ScoreTable

DEPENDENCES = ("fitted", "independent", "full")
_LEAST_ACCEPTANCE = 0.02


def simulate(model: RegionFit, years: int, random: np.random.Generator) -> Catalogue:
    """Each flood comes from the fit of the site that leads it; other events from a kernel."""
    _require_room(model, years)
    chance, slots = 1 - model.event_quantile, round(model.rows.per_year * years)
    shares = chance * model.lead_shares
    ordinary = None
    if not model.extremes_only or model.settings.site_choice == "observed":
        ordinary = _Ordinary(model)
        if model.settings.site_choice == "observed":
            shares = ordinary.leaders(random) * (shares > 0)
    if model.extremes_only or ordinary is None:
        counts = random.poisson(slots * shares)
        slots = counts.sum()
    else:
        rest = max(1 - shares.sum(), 0) if len(ordinary.rows) else 0
        counts = random.multinomial(slots, np.append(shares, rest) / (shares.sum() + rest))[:-1]

    table, filled = np.empty((len(model.sites), slots), np.float32), 0
    for fit, count in zip(model.fits, counts, strict=True):
        events = fit.sample_leading(count, chance, random)
        table[:, filled : filled + len(events)] = events.T
        filled += len(events)
    lost = counts.sum() - filled
    for events in ordinary.draw(slots - counts.sum(), random) if ordinary else ():
        table[:, filled : filled + len(events)] = events.T
        filled += len(events)
    table = table[:, :filled]

    ratios = (table > model.scale.level(chance)).sum(axis=1) / (years * model.flood_rates)
    shuffle = random.permutation(filled)
    for site, standard in enumerate(table):
        table[site] = _to_own_scale(model, site, standard, years)[shuffle]
    note = f"{lost:,} floods were left out: their leading site was too seldom the largest."
    return Catalogue(
        sites=model.sites,
        year=_years(filled, years, random),
        values=table.T,
        years=years,
        flood_rate_ratios=ratios,
        notes=(note,) if lost else (),
    )


def _require_room(model: RegionFit, years: int) -> None:
    needed = model.slots_per_year * years * (9 * len(model.sites) + 100)
    what = f"{years:,} years at {len(model.sites):,} sites"
    require_memory(needed, model.source, what, "Lower years")


def _years(events: int, years: int, random: np.random.Generator) -> np.ndarray:
    """Events that fall in years at random are, for each year, a Poisson count."""
    return np.sort(random.integers(1, years + 1, events))


def _to_own_scale(model: RegionFit, site: int, standard: np.ndarray, years: int) -> np.ndarray:
    """One site's events in its own unit.

    The fits of different sites do not quite agree on how often this one floods. Restoring its
    margin keeps the order of the events, and gives the k-th largest the k-th rarest size.
    """
    margin, scale = model.margins[site], model.scale
    if not model.settings.restore_margins:
        return margin.level(scale.chance(standard))
    order, levels = np.argsort(standard)[::-1], np.empty(len(standard))
    ranked = len(order)
    if model.extremes_only:
        # Lesser values are no fair sample of the site's, so they only move to join the floods.
        ranked = min(round(model.flood_rates[site] * years), ranked)
        lesser = standard[order[ranked:]]
        shift = lesser[:1] - scale.level(1 - model.event_quantile) if ranked else 0
        levels[order[ranked:]] = margin.level(scale.chance(lesser - shift))
    levels[order[:ranked]] = model.laws[site].level((np.arange(ranked) + 0.5) / years)
    return levels


class _Ordinary:
    """Events in which no site is in flood: a kernel density round the observed ones."""

    def __init__(self, model: RegionFit) -> None:
        self._scale = model.scale
        scores = -ndtri(model.scale.chance(model.standard))
        self._limit = np.float32(ndtri(model.event_quantile))
        self._table = ScoreTable(scores)
        self.rows = np.flatnonzero(~(scores > self._limit).any(axis=1))
        self._sites = sites = len(model.sites)
        self._bandwidth = (4 / ((sites + 2) * max(len(self.rows), 1))) ** (1 / (sites + 4))

    def leaders(self, random: np.random.Generator) -> np.ndarray:
        """The share of the observed rows that are floods led by each site."""
        scores = self._table.draw(np.arange(len(self._table.missing)), random)
        leading = scores.argmax(axis=1)[scores.max(axis=1) > self._limit]
        return np.bincount(leading, minlength=self._sites) / len(scores)

    def draw(self, count: int, random: np.random.Generator) -> Iterator[np.ndarray]:
        """Batches of (events, sites) on the standard scale, `count` events in all."""
        bandwidth, size = self._bandwidth, max(BATCH_CELLS // max(self._sites, 50), 500)
        while count > 0:
            scores = self._table.draw(random.choice(self.rows, size), random, bandwidth)
            quiet = scores.max(axis=1) <= self._limit
            if quiet.mean() < _LEAST_ACCEPTANCE:
                # Among very many sites, a wide kernel nearly always puts one of them in flood.
                bandwidth /= 2
                if bandwidth < 0.01:
                    scores, quiet[:] = np.minimum(scores, self._limit), True
            kept = scores[quiet][:count]
            count -= len(kept)
            yield self._scale.level(ndtr(-kept))


def baseline(
    model: RegionFit, years: int, random: np.random.Generator, *, together: bool
) -> Catalogue:
    """The same margins, with all sites equally rare in every event, or each drawn on its own."""
    _require_room(model, years)
    slots = round(model.slots_per_year * years)
    rates = (np.arange(slots) + 0.5) / years
    floods = np.rint(model.flood_rates * years).astype(int).clip(0, slots)
    seeds = random.integers(2**63, size=1 if together else len(floods))

    def ranks(site: int) -> np.ndarray:
        return np.random.default_rng(seeds[site % len(seeds)]).permutation(slots)

    kept = np.full(slots, not model.extremes_only)
    for site in range(len(floods)) if model.extremes_only else ():
        kept |= ranks(site) < floods[site]
    table = np.empty((len(floods), kept.sum()), np.float32)
    for site, law in enumerate(model.laws):
        table[site] = law.level(rates)[ranks(site)[kept]]
    year = _years(table.shape[1], years, random)
    return Catalogue(sites=model.sites, year=year, values=table.T, years=years)
