"""Joint draws of every source of error, and the risk in each."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import ndtr

from floodmark.arrays import Depths, Floats, Indices
from floodmark.maps.losses import Blocks, Losses, SiteDepths, Tally
from floodmark.maps.quadrature import damage_at, representative_events, size_axes
from floodmark.periods import RETURN_PERIODS_YEARS
from floodmark.progress import progress
from floodmark.risk import DamageModel, Estimate
from floodmark.risk.estimate import holding
from floodmark.runs.pools import on_all_cores
from floodmark.uncertainty.sampler import SAMPLING_SCORES, Sampler, Works, adjusted
from floodmark.uncertainty.sources import OF_BUILDINGS

_T = TypeVar("_T")
_Estimate = TypeVar("_Estimate", bound=Estimate)

BOUNDS = (0.05, 0.95)
Z_90 = 1.645
_STANDARD_YEARS = np.array(RETURN_PERIODS_YEARS, dtype=np.float64)
_SCENARIO_DRAWS, _SCATTERED_DRAWS = 128, 8
_MOST_MISS = 0.5
_FLOOR_STEP_M = 0.2
_SURVEYED = 50


class Variant(NamedTuple):
    """A scenario with or without a measure."""

    depths: SiteDepths
    """Of the representative events, with the inputs as given."""
    calm_m: Floats | None
    works: Works | None = None


class Ensemble:
    """The risk under rows of `scores`, by default the sampler's own, joined with sampling errors.

    Each draw meets one resample of the record. Its floods come from the emulator, and its figures
    are anchored to the study's, which hold for the inputs as given.
    """

    def __init__(self, sampler: Sampler, scores: Floats | None = None) -> None:
        self.sampler, self.result, settings = sampler, sampler.result, sampler.settings
        self.scores = sampler.scores() if scores is None else np.asarray(scores, np.float64)
        self.total = next(iter(self.result.outputs.values()))
        self.resamples = self.result.resamples if settings.record else ()
        record, surrogate, catalogue, emulator = sampler.sobol_scores(len(self)).T[:SAMPLING_SCORES]
        self.surrogate_scores = np.column_stack([surrogate, emulator]) * settings.surrogate
        self.catalogue_scores = catalogue * settings.catalogue
        self.history = np.zeros(len(self), np.intp)
        """Each draw's catalogue: 0 for the study's own, else 1 + its resample."""
        if self.resamples:
            ranked = np.argsort([each.figures[0, 0] for each in self.resamples], kind="stable")
            self.history = 1 + ranked[(ndtr(record) * len(ranked)).astype(np.intp)]
        self.draws: dict[str, Floats] = {}
        """For each output: (draws, 1 + periods), the EAD and then the damages."""
        if sampler.has_maps:
            self._emulate()
            return
        for column, (name, estimate) in enumerate(self.result.outputs.items()):
            figures = [_figures(estimate), *(each.figures[column] for each in self.resamples)]
            self.draws[name] = self._sampled(np.array(figures)[self.history], estimate)

    def __len__(self) -> int:
        return len(self.scores)

    @property
    def ead(self) -> Floats:
        """The first output's, in each draw."""
        return next(iter(self.draws.values()))[:, 0]

    @cached_property
    def outputs(self) -> dict[str, Estimate]:
        """The study's estimates, with their overall figures."""
        return {name: overall(e, self.draws[name]) for name, e in self.result.outputs.items()}

    def group(self, name: str, estimate: _Estimate, ead: float) -> _Estimate:
        """A zone's or class's estimate, with its overall figures and the best estimate `ead`."""
        column = self.names.index(name)
        draws = self.finished(self._by_group[:, column], self._given[column], estimate)
        return overall(estimate, draws, ead)

    def buildings(self, classic_ead: Floats) -> Floats:
        """Best estimates that sum to the headline, and their bounds: (3, buildings)."""
        draws, shares = np.empty_like(self.building_ead), np.zeros(len(classic_ead))
        for row, emulated, total in zip(draws, self.building_ead, self.ead, strict=True):
            share = anchored(emulated.astype(np.float64), self.as_given.ead, classic_ead)
            share /= share.sum() or 1
            row[:], shares = share * total, shares + share
        best = shares * (np.median(self.ead) / (shares.sum() or 1))
        low, high = np.quantile(draws, BOUNDS, axis=0, overwrite_input=True)
        return np.array([best, np.minimum(low, best), np.maximum(high, best)])

    @cached_property
    def scenario_draws(self) -> Indices:
        """Fewer draws, evenly through the order of today's EAD, for futures and measures."""
        count = min(_SCENARIO_DRAWS, len(self))
        places = (np.arange(count) + 0.5) * len(self) / count
        return np.argsort(self.ead, kind="stable")[places.astype(np.intp)]

    def scenario(
        self, points: Floats, rise_m: float, variants: Sequence[Variant], blocks: Blocks
    ) -> Iterator[tuple[Floats, list[Losses]]]:
        """For each of `scenario_draws`, the events' rates and the losses of each variant.

        Args:
            points: The representative events, with the scenario's rain.
            rise_m: Its rise of the sea.
            variants: They meet the same errors, so their differences are paired.
            blocks: From `blocks_for`.
        """
        sampler, field = self.sampler, self.sampler.field()
        given: SiteDepths = field.at(sampler.inputs(None, points, rise_m)).depths
        if len(blocks.blocks) == 1:  # then what no draw changes is small enough to keep
            (block,) = blocks
            kept = {each: each(block.sites) for each in (given, *(v.depths for v in variants))}

        def fixed_m(depths: SiteDepths, sites: Indices) -> Depths:
            return kept[depths] if len(blocks.blocks) == 1 else depths(sites)

        def drawn(draw: int) -> tuple[Floats, list[Losses]]:
            scores, rates = self.scores[draw], self.rates[self.history[draw]]
            floods = field.at(sampler.inputs(scores, points, rise_m))
            models = (
                sampler.damage_model(scores, draw, calm_m=v.calm_m, works=v.works) for v in variants
            )
            tallies = [Tally(damage, blocks, rates, repair=True) for damage in models]
            for block in blocks:
                change = floods.depths(block.sites), fixed_m(given, block.sites)
                for variant, tally in zip(variants, tallies, strict=True):
                    tally.add(block, adjusted(fixed_m(variant.depths, block.sites), *change))
            return rates, [tally.losses for tally in tallies]

        return _each(drawn, self.scenario_draws.tolist(), blocks)

    def blocks_for(self, sites: Indices, members: Indices | None = None) -> Blocks:
        """The buildings on `sites` and on those that today's floods reach."""
        field = self.sampler.field()
        wet = field.by_group(np.union1d(sites, np.flatnonzero(field.ever_wet())))
        return Blocks(self.sampler.damage, wet, len(self.nodes), members)

    def finished(
        self,
        emulated: Floats,
        given: Floats,
        estimate: Estimate,
        draws: Indices | slice = slice(None),
    ) -> Floats:
        """Emulated figures (draws, 1 + periods), anchored, and with the errors of sampling.

        Args:
            emulated: Of some `draws`.
            given: The emulator's classic figures for the inputs as given.
            estimate: What the study itself found for those.
            draws: Which they are.
        """
        figures = anchored(emulated, given, _figures(estimate))
        if given[0] > 0 and estimate.ead > 0:
            # The further a draw is from the anchor, the more of the emulator's miss may remain.
            miss = min(abs(np.log(estimate.ead / given[0])), _MOST_MISS)
            away = np.abs(np.log(np.clip(emulated[:, 0] / given[0], 1 / math.e, math.e)))
            figures *= np.exp(miss * away * self.surrogate_scores[draws, 1])[:, None]
        return self._sampled(figures, estimate, draws)

    def _sampled(
        self, figures: Floats, estimate: Estimate, draws: Indices | slice = slice(None)
    ) -> Floats:
        """With the errors of the surrogate and of the catalogue."""
        centre, band = _figures(estimate), estimate.damage_surrogate_band
        band = estimate.damage_band if band is None else band
        if band is None:
            band = np.outer(estimate.ead_interval, estimate.damage / (estimate.ead or 1))
        ends = np.column_stack([estimate.ead_interval, band])
        low, high = np.divide(ends, centre, out=np.ones_like(ends), where=centre > 0)
        z = self.surrogate_scores[draws, :1] / Z_90
        # The band of a figure that is next to nothing is no ratio to apply to a large draw.
        reach = np.minimum(figures, np.maximum(centre, figures / np.maximum(high, 1)))
        figures = np.maximum(figures + reach * z * np.where(z < 0, 1 - low, high - 1), 0)
        if (error := self.total.catalogue_error) is not None:
            years = estimate.return_periods_years
            error = np.append(
                error[0], np.interp(years, self.total.return_periods_years, error[1:])
            )
            figures *= np.exp(self.catalogue_scores[draws, None] * error)
        figures[:, 1:] = np.maximum.accumulate(figures[:, 1:], axis=1)
        return figures

    def _emulate(self) -> None:
        sampler, events, field = self.sampler, self.result.events, self.sampler.field()
        self.nodes, self.rates = representative_events(
            [
                (sampler.points, events.weights * events.events_per_year),
                *((each.points, each.rates_per_year) for each in self.resamples),
            ],
            lambda points: field.placed(sampler.inputs(None, points))[:, : points.shape[1]],
            size_axes(events),
        )
        self.names, members = sampler.damage.all_groups()
        blocks = self.blocks_for(np.zeros(0, np.intp), members)
        outputs = [self.names.index(name) for name in self.result.outputs]
        years = self.total.return_periods_years

        def figures(losses: Losses, rates: Floats) -> tuple[Floats, Floats]:
            """Of the outputs at fine periods, and of all the groups at the standard ones."""
            ead = np.bincount(members.ravel(), losses.ead.repeat(members.shape[1]))
            fine = damage_at(losses.by_event[:, outputs], rates, years)
            standard = damage_at(losses.by_event, rates, _STANDARD_YEARS)
            return np.column_stack([ead[outputs], fine]), np.column_stack([ead, standard])

        def raised(by_m: float) -> DamageModel:
            return sampler.damage_model(None, works=lambda given: given.with_errors(by_m, 0, 1))

        floods = field.at(sampler.inputs(None, self.nodes))
        self.as_given = blocks.losses(sampler.damage, floods.depths, self.rates[0], repair=False)
        given_outputs, self._given = figures(self.as_given, self.rates[0])
        lower, self.repaired, higher = (
            blocks.losses(raised(step_m), floods.depths, self.rates[0]).ead
            for step_m in (-_FLOOR_STEP_M, 0.0, _FLOOR_STEP_M)
        )
        towns = (sampler.damage_model(None, seed) for seed in range(_SCATTERED_DRAWS))
        eads = [blocks.losses(town, floods.depths, self.rates[0]).ead.sum() for town in towns]
        self.scattered_ead = float(np.mean(eads))
        """With repair and the buildings' own errors, but no other."""
        by_height, by_value = np.abs(lower - higher), lower + self.repaired + higher
        ranked = np.argsort(-by_height, kind="stable")[:_SURVEYED]
        self.surveyed = ranked[by_height[ranked] > 0]
        """The buildings whose floors matter most."""

        self.building_ead = np.empty((len(self), len(by_value)), np.float32)
        self.own_errors = np.empty((len(self), len(OF_BUILDINGS) + 2))
        """The buildings' own scores of each kind, summed by their effect; then floors and ground of
        the `surveyed` alone."""
        effects, found = np.array([by_height, by_height, by_value, by_value]), []

        def drawn(draw: int) -> tuple[Floats, Floats]:
            scores, rates = self.scores[draw], self.rates[self.history[draw]]
            floods = field.at(sampler.inputs(scores, self.nodes))
            losses = blocks.losses(sampler.damage_model(scores, draw), floods.depths, rates)
            self.building_ead[draw] = losses.ead
            own = sampler.own_scores(draw) * effects
            self.own_errors[draw] = *own.sum(axis=1), *own[:2, self.surveyed].sum(axis=1)
            return figures(losses, rates)

        with progress("Drawing the errors", quiet=sampler.study.quiet) as advance:
            for each in _each(drawn, range(len(self)), blocks):
                found.append(each)
                advance(len(found), len(self), "")
        by_output, self._by_group = map(np.array, zip(*found, strict=True))
        for column, (name, estimate) in enumerate(self.result.outputs.items()):
            self.draws[name] = self.finished(by_output[:, column], given_outputs[column], estimate)


def _each(work: Callable[[int], _T], draws: Iterable[int], blocks: Blocks) -> Iterator[_T]:
    """Threads pay only where most of a draw is compiled work."""
    if len(blocks.blocks) < 2:
        return map(work, draws)
    return on_all_cores(lambda _, draw: work(draw), None, draws)


def overall(estimate: _Estimate, draws: Floats, ead: float | None = None) -> _Estimate:
    """An estimate with the medians and bounds of `draws`, or with the best estimate `ead`."""
    middle, bounds = np.median(draws, axis=0), np.quantile(draws, BOUNDS, axis=0)
    ead = float(middle[0]) if ead is None else ead
    return replace(
        estimate,
        ead_overall=ead,
        ead_overall_interval=holding(ead, *bounds[:, 0]),
        damage_overall=middle[1:],
        damage_overall_band=bounds[:, 1:],
    )


def anchored(draws: Floats, emulated: Floats, known: Floats) -> Floats:
    """Emulated draws, corrected by what the emulator misses with the inputs as given.

    A smaller draw is scaled. A larger one is shifted, since the ratio of two small figures says
    nothing of a large one.
    """
    reach = np.divide(draws, emulated, out=np.ones_like(draws), where=draws < emulated)
    return np.maximum(draws + (known - emulated) * reach, 0)


def _figures(estimate: Estimate) -> Floats:
    return np.append(estimate.ead, estimate.damage)
