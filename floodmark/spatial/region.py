"""Fitting the model of a whole region."""

from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from floodmark.errors import InputError, listing
from floodmark.formats.memory import require_memory
from floodmark.formats.settings import check_settings
from floodmark.progress import progress
from floodmark.spatial import simulation
from floodmark.spatial.catalogue import Catalogue
from floodmark.spatial.conditional import FRAME, frame_values
from floodmark.spatial.dependence import (
    LEAST_SHARED_ROWS,
    TooFewRowsError,
    fit_dependence,
)
from floodmark.spatial.fitted import RegionFit
from floodmark.spatial.network import link_sites
from floodmark.spatial.peak_frequency import fit_margins
from floodmark.spatial.rows import Observations, make_rows
from floodmark.spatial.settings import MethodSettings
from floodmark.stats.scales import SCALES, Scale
from floodmark.stats.tails import MAX_SHAPE

_WANTED_ROWS = 20
_LOWEST_QUANTILE = 0.6
_ADVISED_YEARS = 20


class RegionModel(RegionFit):
    """Floods at many sites at once. Made by `fit_region`."""

    def simulate(self, years: int, *, seed: int = 0, dependence: str = "fitted") -> Catalogue:
        """Draw a catalogue of events.

        Args:
            years: How many years to draw.
            seed: Of the draws.
            dependence: "fitted", or one of the two baselines, "independent" and "full".
        """
        if dependence not in simulation.DEPENDENCES or years < 1:
            raise ValueError(
                f"give years of 1 or more, and one of {listing(simulation.DEPENDENCES)}"
            )
        random = np.random.default_rng(seed)
        if dependence == "fitted":
            return simulation.simulate(self, years, random)
        return simulation.baseline(self, years, random, together=dependence == "full")

    @property
    def notes(self) -> tuple[str, ...]:
        sites = np.array(self.sites)
        shapes = np.array([law.margin.tail.shape for law in self.laws])
        threshold = self.scale.level(1 - self.dependence_quantile)
        found = {
            f"These sites have under {_ADVISED_YEARS} observed years, so their rare floods are "
            "very uncertain": self.rows.years < _ADVISED_YEARS - 0.5,
            f"These sites have under {_WANTED_ROWS} rows above the dependence threshold, so theirs "
            "was lowered": np.array([fit.x.min() <= threshold for fit in self.fits]),
            f"The shape of these sites' tails is held at its limit of ±{MAX_SHAPE}": (
                np.abs(shapes) > MAX_SHAPE - 0.01
            ),
        }
        notes = [
            f"{text}: {listing(sites[which])}." for text, which in found.items() if which.any()
        ]
        return (*self.rows.notes, *notes)


def fit_rows(
    rows: Observations,
    settings: MethodSettings,
    source: str | Path,
    *,
    coastal: Collection[str] = (),
    quiet: bool = True,
) -> RegionModel:
    scale, count = SCALES[settings.margins], len(rows.sites)
    if count < 2:
        raise InputError(source, f"there is only {count} site", "Give the records of two or more")
    dependence_quantile, event_quantile = _quantiles(rows, settings)
    cells = count**2 * (2 * rows.lags + 1) * len(rows.dates) * (1 - dependence_quantile)
    remedy = "Use fewer sites or lags, or a higher dependence_quantile"
    require_memory(cells * (15 if np.isnan(rows.values).any() else 5), source, "the fits", remedy)
    margins, laws = fit_margins(rows, settings, coastal, source)
    columns = zip(margins, rows.values.T, strict=True)
    standard = np.column_stack([scale.level(margin.chance(column)) for margin, column in columns])

    fits, shares, random = [], [], np.random.default_rng(0)
    with progress("Fitting", quiet=quiet) as advance:
        for site in range(count):
            threshold = _threshold(standard[:, site], dependence_quantile, scale)
            try:
                fit = fit_dependence(
                    standard,
                    site,
                    threshold,
                    scale,
                    lags=rows.lags,
                    constrained=settings.constraints,
                    bandwidth=settings.residual_smoothing,
                )
            except TooFewRowsError as error:
                raise _no_overlap(rows, error, source) from None
            fits.append(fit)
            shares.append(fit.lead_share(1 - event_quantile, random))
            advance(site + 1, count, "")
    return RegionModel(
        settings=settings,
        source=source,
        rows=rows,
        coastal=coastal,
        margins=margins,
        laws=laws,
        standard=standard,
        fits=fits,
        dependence_quantile=dependence_quantile,
        event_quantile=event_quantile,
        lead_shares=np.array(shares),
    )


def _quantiles(rows: Observations, settings: MethodSettings) -> tuple[float, float]:
    """The usual thresholds, or for shorter rows those that are passed about as often."""
    if rows.lags:
        usual = 0.99, 0.99
    else:
        usual = (
            max(0.9, min(1 - 2 / rows.per_year, 0.99)),
            max(0.95, min(1 - 1 / rows.per_year, 0.99)),
        )
    dependence = settings.dependence_quantile or min(usual[0], settings.event_quantile or 1)
    return round(dependence, 6), round(settings.event_quantile or max(usual[1], dependence), 6)


def _threshold(column: np.ndarray, quantile: float, scale: Scale) -> float:
    """The level of the quantile, or of a lower one if the record has too few rows above it."""
    wanted = np.sort(column[np.isfinite(column)])[-_WANTED_ROWS:][0] - 1e-9
    return float(np.clip(wanted, scale.level(1 - _LOWEST_QUANTILE), scale.level(1 - quantile)))


def _no_overlap(rows: Observations, error: TooFewRowsError, source: str | Path) -> InputError:
    given, other = (f"'{rows.sites[i]}' ({rows.span(i)})" for i in (error.given, error.other))
    return InputError(
        source,
        f"the records overlap too little: {other} was observed in {error.rows} of the high flows "
        f"of {given}, and a fit needs {LEAST_SHARED_ROWS}",
        "List one of the two under exclude, or lower dependence_quantile",
    )


def fit_region(
    records: pd.DataFrame, *, network: Iterable[Sequence[str]] = (), **options: Any
) -> RegionModel:
    """Fit a table with a column for each site and an index of dates. NaN is missing.

    Args:
        records: (days, sites).
        network: (upstream, downstream) pairs of columns.
        **options: The keys of [spatial] that choose the method, such as `events="daily", lags=3`.
    """
    settings = check_settings(options, MethodSettings, Path("fit_region"))
    if not isinstance(records.index, pd.DatetimeIndex) or records.index.hasnans:
        raise InputError(FRAME, "its index does not hold dates", "Set the time column as the index")
    sites = list(map(str, records.columns))
    days = records.index.tz_localize(None).normalize()
    daily = pd.DataFrame(frame_values(records), days, sites).groupby(level=0).max()
    pairs = network.to_numpy() if isinstance(network, pd.DataFrame) else network
    edges = [(str(upper), str(lower)) for upper, lower in pairs]
    if unknown := sorted({name for edge in edges for name in edge} - set(sites)):
        cause = f"these are not columns of the records: {listing(unknown)}"
        raise InputError("the network", cause, "Correct them, or remove their links")
    rows = make_rows(daily, link_sites(sites, edges, "the network"), settings, FRAME)
    return fit_rows(rows, settings, FRAME)
