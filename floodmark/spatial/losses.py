"""The region's loss in each event, under the fitted dependence and both baselines."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from floodmark.arrays import Floats, Indices
from floodmark.errors import InputError, listing
from floodmark.periods import INSURANCE_PERIODS_YEARS
from floodmark.progress import progress
from floodmark.risk import AnnualLosses, Estimate, RiskCurve
from floodmark.spatial.catalogue import Catalogue
from floodmark.spatial.loads import Ladder, LoadPoints
from floodmark.spatial.loss_files import Portfolio
from floodmark.spatial.region import fit_rows
from floodmark.spatial.settings import LossSettings
from floodmark.spatial.vulnerability import Zone, binned_ead

CURVE_PERIODS_YEARS = np.union1d(np.geomspace(1, 1000, 61).round(3), INSURANCE_PERIODS_YEARS)
_BAND = (0.025, 0.975)
_RESAMPLES_PER_JOB = 5


@dataclass(frozen=True, eq=False)
class EventLosses:
    """The summed loss of every event of one catalogue."""

    loss: Floats = field(repr=False)
    year: Indices = field(repr=False)
    years: int

    @property
    def ead(self) -> float:
        return float(self.loss.sum() / self.years)

    @property
    def ead_error(self) -> float:
        """The standard error that comes of simulating only so many years."""
        return float(np.linalg.norm(self.loss) / self.years)

    @property
    def curve(self) -> RiskCurve:
        return RiskCurve(*self._arguments)

    @property
    def annual(self) -> AnnualLosses:
        return AnnualLosses(*self._arguments)

    @property
    def _arguments(self) -> tuple[Floats, None, float]:
        loss = self.loss if len(self.loss) else np.zeros(1)
        return loss, None, len(loss) / self.years

    def event_table(self) -> pd.DataFrame:
        """The events that cost anything; `event` is the row of the catalogue, from 0."""
        table = self.annual.event_loss_table()[: len(self.year)]
        table.insert(1, "year", self.year)
        return table[table.loss > 0]

    def year_table(self) -> pd.DataFrame:
        """Each simulated year's summed and largest loss."""
        largest = np.zeros(self.years)
        np.maximum.at(largest, self.year - 1, self.loss)
        total = np.bincount(self.year - 1, self.loss, self.years)
        return pd.DataFrame(
            {"year": np.arange(1, self.years + 1), "total": total, "largest": largest}
        )

    @property
    def estimate(self) -> Estimate:
        """The EAD and the losses by return period."""
        interval = self.ead - 1.645 * self.ead_error, self.ead + 1.645 * self.ead_error
        return replace(Estimate.of(self.curve, interval, INSURANCE_PERIODS_YEARS), ead=self.ead)

    def summary(self) -> dict[str, Any]:
        """Its entry in result.json."""
        return self.estimate.figures() | {
            "events_per_year": len(self.loss) / self.years,
            "annual_standard_deviation": self.annual.standard_deviation,
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class Pricing:
    """Turns loads into losses. Its ladders fix which load each return period of a table means."""

    zones: tuple[Zone, ...]
    ladders: Mapping[str, Ladder]
    sampled: bool

    @classmethod
    def of(
        cls,
        zones: tuple[Zone, ...],
        points: LoadPoints,
        loads: Mapping[str, Floats],
        years: int,
        sampled: bool,
    ) -> "Pricing":
        ladders = {s: points.ladder(s, loads[s], years) for s in {zone.site for zone in zones}}
        return cls(zones=zones, ladders=ladders, sampled=sampled)

    def price(
        self, catalogue: Catalogue, loads: Mapping[str, Floats], random: np.random.Generator
    ) -> tuple[EventLosses, pd.DataFrame]:
        """The events' losses, and for each zone its `ead` and its `events_above_table`."""
        total, rows = np.zeros(len(catalogue)), []
        for zone in self.zones:
            ladder, response = self.ladders[zone.site], zone.response
            onset = response.onset
            if zone.by_period:
                onset = np.interp(onset, ladder.log_periods, ladder.loads, left=-np.inf)
            events = np.flatnonzero(loads[zone.site] >= onset)
            at = loads[zone.site][events]
            at = ladder.log_period(at) if zone.by_period else at
            loss = response.draw(at, random) if self.sampled else response.mean(at)
            total[events] += loss
            rows.append(
                (zone.name, zone.site, loss.sum() / catalogue.years, (at > response.top).sum())
            )
        zones = pd.DataFrame(rows, columns=["zone", "site", "ead", "events_above_table"])
        return EventLosses(total, catalogue.year, catalogue.years), zones

    def margin_ead(self, zone: Zone) -> float:
        """A zone's EAD from its own site's margin, with no events."""
        ladder = self.ladders[zone.site]
        losses = zone.response.mean(ladder.log_periods if zone.by_period else ladder.loads)
        return binned_ead(losses, np.exp(-ladder.log_periods))


@dataclass(frozen=True, kw_only=True, eq=False)
class RegionalLoss:
    """A region's losses under each model of dependence, and each zone's EAD."""

    models: Mapping[str, EventLosses] = field(repr=False)
    """Under "fitted", "independent" and "full" dependence."""
    zones: pd.DataFrame = field(repr=False)
    currency: str | None
    caveat: str | None
    band: Floats | None = field(repr=False)
    """(2, 1 + periods): the 95% range of the EAD, then of the loss at CURVE_PERIODS_YEARS."""
    resamples: int
    notes: tuple[str, ...]

    @property
    def fitted(self) -> EventLosses:
        return self.models["fitted"]

    def summary(self) -> dict[str, Any]:
        total = self.fitted.summary()
        total["ead_from_margins"] = self.zones.ead_from_margin.sum()
        total |= {"ead_record_interval": None, "return_period_record_interval": None}
        if self.band is not None:
            ends = self.band[:, 1 + np.searchsorted(CURVE_PERIODS_YEARS, INSURANCE_PERIODS_YEARS)].T
            total["ead_record_interval"] = self.band[:, 0]
            total["return_period_record_interval"] = dict(
                zip(INSURANCE_PERIODS_YEARS, ends, strict=True)
            )
        return {
            "currency": self.currency,
            "caveat": self.caveat,
            "record_interval_level": 0.95,
            "resamples": self.resamples,
            "outputs": {"total": total},
            "baselines": {k: one.summary() for k, one in self.models.items() if k != "fitted"},
        }


def regional_loss(
    portfolio: Portfolio,
    points: LoadPoints,
    catalogue: Catalogue,
    loads: Mapping[str, Floats],
    settings: LossSettings,
    *,
    seed: int,
    workers: int,
    quiet: bool,
) -> RegionalLoss:
    random, years = np.random.default_rng([seed, 2]), catalogue.years
    sampled = settings.failures == "sampled"
    pricing = Pricing.of(portfolio.zones, points, loads, years, sampled)
    fitted, zones = pricing.price(catalogue, loads, random)
    zones.insert(3, "ead_from_margin", [pricing.margin_ead(zone) for zone in portfolio.zones])

    def under(dependence: str) -> EventLosses:
        other = points.model.simulate(years, seed=seed, dependence=dependence)
        own = points.loads(other, random)
        return Pricing.of(portfolio.zones, points, own, years, sampled).price(other, own, random)[0]

    models = {"fitted": fitted, "independent": under("independent"), "full": under("full")}
    curves = _bootstrap(pricing, points, settings, seed, workers, quiet)
    notes = [*portfolio.notes, *fitted.curve.notes(INSURANCE_PERIODS_YEARS)]
    notes += _loss_notes(zones, fitted, points.model.extremes_only)
    if curves and settings.resample_years < CURVE_PERIODS_YEARS[-1]:
        notes.append(
            f"The band is too low beyond {settings.resample_years} years: raise resample_years."
        )
    enough = len(curves) > settings.resamples / 2
    if failed := settings.resamples - len(curves):
        notes.append(
            f"{failed} of {settings.resamples} resamples of the years left some record too short "
            f"to fit, so {'the band is somewhat too narrow' if enough else 'there is no band'}."
        )
    return RegionalLoss(
        models=models,
        zones=zones,
        currency=portfolio.currency,
        caveat=settings.caveat,
        band=np.quantile(curves, _BAND, axis=0) if enough else None,
        resamples=len(curves),
        notes=tuple(dict.fromkeys(notes)),
    )


def _loss_notes(zones: pd.DataFrame, fitted: EventLosses, extremes_only: bool) -> list[str]:
    notes, expected = [], zones.ead_from_margin.sum()
    if held := int(zones.events_above_table.sum()):
        notes.append(
            f"{held:,} times in {fitted.years:,} years a load passed the end of its table, and the "
            f"last loss was used, most often at {zones.zone[zones.events_above_table.idxmax()]}."
        )
    if len(idle := zones.zone[zones.ead == 0]):
        notes.append(f"No event does any damage at {listing(idle)}: check the unit of the loads.")
    if expected > 0 and abs(fitted.ead - expected) > max(0.03 * expected, 3 * fitted.ead_error):
        why = (
            "Events in which no site is in flood are not simulated: if those do damage, lower "
            "event_quantile."
        )
        notes.append(
            f"The events give {fitted.ead / expected:.0%} of the EAD that the sites' own margins "
            f"give. {why if extremes_only else 'Simulate more years, with restore_margins on.'}"
        )
    return notes


def _bootstrap(
    pricing: Pricing,
    points: LoadPoints,
    settings: LossSettings,
    seed: int,
    workers: int,
    quiet: bool,
) -> list[Floats]:
    """The EAD and the loss curve of each resample. They do not depend on the number of workers."""
    # The fits are the bulk of a model, and workers make their own.
    points = replace(points, model=replace(points.model, fits=[]))
    numbers = range(settings.resamples)
    jobs = (
        delayed(_resamples)(pricing, points, settings, seed, numbers[i : i + _RESAMPLES_PER_JOB])
        for i in numbers[::_RESAMPLES_PER_JOB]
    )
    curves: list[Floats | None] = []
    with progress("Resampling the years", quiet=quiet or not numbers) as advance:
        for some in Parallel(workers if numbers else 1, return_as="generator")(jobs):
            curves += some
            advance(len(curves), len(numbers), "")
    return [curve for curve in curves if curve is not None]


def _resamples(
    pricing: Pricing, points: LoadPoints, settings: LossSettings, seed: int, numbers: range
) -> list[Floats | None]:
    base, curves = points.model, list[Floats | None]()
    for number in numbers:
        random, repeats = np.random.default_rng([seed, 3, number]), []
        try:
            rows = base.rows.resampled(random)
            model = fit_rows(rows, base.settings, base.source, coastal=base.coastal)
        except InputError:
            curves.append(None)
            continue
        for _ in range(settings.resample_repeats):
            catalogue = model.simulate(settings.resample_years, seed=int(random.integers(2**63)))
            losses, _ = pricing.price(catalogue, points.loads(catalogue, random), random)
            repeats.append([losses.ead, *losses.curve.damage_at(CURVE_PERIODS_YEARS)])
        curves.append(np.median(repeats, axis=0))
    return curves
