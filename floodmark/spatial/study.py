"""A spatial study, from its file to its results."""

from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from floodmark._version import __version__
from floodmark.errors import InputError, listing
from floodmark.formats.outputs import write_csv, write_json
from floodmark.formats.study_file import read_study_part
from floodmark.spatial.catalogue import Catalogue
from floodmark.spatial.diagnostics import Diagnostics
from floodmark.spatial.event_files import write_events
from floodmark.spatial.loads import LoadPoints
from floodmark.spatial.locations import Places, point_weights, read_places
from floodmark.spatial.loss_files import Portfolio, read_portfolio
from floodmark.spatial.losses import RegionalLoss, regional_loss
from floodmark.spatial.network import GaugeNetwork, link_sites, read_network
from floodmark.spatial.records import Records, read_gauges
from floodmark.spatial.region import RegionModel, fit_rows
from floodmark.spatial.rows import make_rows
from floodmark.spatial.settings import SpatialStudy

FORMAT = 1
_LEAST_EVENTS = 20
_ROWS = {
    "windows": "events (flood waves gathered in windows of {0.window_days} days)",
    "daily": "days, with lags of ±{0.lags} days",
    "blocks": "blocks of {0.block_days} days",
    "given": "events, as given",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class SpatialResult:
    """What `run_study` found. `loss` is None for a study without [spatial.loss]."""

    name: str
    seed: int
    unit: str | None
    model: RegionModel = field(repr=False)
    catalogue: Catalogue = field(repr=False)
    points: dict[str, np.ndarray] = field(repr=False)
    """For each event: sea levels in metres, and the return periods of places without a gauge."""
    loss: RegionalLoss | None = field(repr=False)
    diagnostics: Diagnostics = field(repr=False)
    files: tuple[Path, ...] = field(repr=False)
    input_notes: tuple[str, ...] = field(repr=False)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        parts = (self.model, self.catalogue, self.diagnostics, self.loss)
        return (*self.input_notes, *(n for part in parts if part is not None for n in part.notes))

    def describe(self) -> list[str]:
        """What was read and found, in sentences."""
        model, rows, count = self.model, self.model.rows, len(self.model.sites)
        shortest, longest = (f"{years:.0f}" for years in (rows.years.min(), rows.years.max()))
        return [
            f"Records: {count:,} sites, {rows.dates.min()} to {rows.dates.max()}, with "
            f"{shortest if shortest == longest else f'{shortest} to {longest}'} observed years each"
            f"{f'; flows in {self.unit}' if self.unit else ''}.",
            f"Rows: {len(rows.dates):,} {_ROWS[rows.kind].format(model.settings)}"
            + (
                f"; {self._auxiliary_share:.0%} of values are not peaks."
                if self._auxiliary_share
                else "."
            ),
            f"Model: {count * (len(model.fits[0].a) - 1):,} conditional fits on "
            f"{model.settings.margins.capitalize()} margins, above the "
            f"{model.dependence_quantile:.4g} quantile. A site is in flood above its "
            f"{model.event_quantile:.4g} quantile, {model.flood_rates.mean():.2f} times a year; "
            f"some site is, {model.floods_per_year:.2f} times a year.",
            f"Simulated: {len(self.catalogue):,} events in {self.catalogue.years:,} years"
            + (", each with a site in flood." if model.extremes_only else ", large and small."),
        ]

    @property
    def _auxiliary_share(self) -> float | None:
        rows = self.model.rows
        if rows.auxiliary is None:
            return None
        return float(rows.auxiliary.sum() / np.isfinite(rows.values).sum())

    def summary(self) -> dict[str, Any]:
        """The content of result.json."""
        model = self.model
        return {
            "format": FORMAT,
            "floodmark_version": __version__,
            "name": self.name,
            "seed": self.seed,
            "sites": model.sites,
            "unit": self.unit,
            "years": self.catalogue.years,
            "events": len(self.catalogue),
            "events_per_year": self.catalogue.events_per_year,
            "floods_per_year": model.floods_per_year,
            "observed_events": len(model.observed),
            "auxiliary_share": self._auxiliary_share,
            "simulator_runs": 0,
            "method": {
                "events": model.rows.kind,
                "lags": model.rows.lags,
                "margins": model.settings.margins,
                "dependence_quantile": model.dependence_quantile,
                "event_quantile": model.event_quantile,
                "simulation": "extremes" if model.extremes_only else "all",
            },
            **(self.loss.summary() if self.loss else {"outputs": {}}),
            "diagnostics": self.diagnostics.summary(),
            "notes": self.notes,
        }

    def write(self, out: str | PathLike[str]) -> None:
        """Write the tables and result.json into the folder `out`."""
        out, model, catalogue = Path(out), self.model, self.catalogue
        write_csv(out / "observed.csv", model.observed.reset_index())
        columns = dict(zip(model.sites, catalogue.values.T, strict=True))
        write_events(out / "catalogue.csv", catalogue.year, columns)
        write_csv(out / "site_fits.csv", self.diagnostics.sites)
        if model.rows.auxiliary is not None:
            dates = pd.DatetimeIndex(model.rows.dates, name="date")
            flags = pd.DataFrame(model.rows.auxiliary.astype(np.int8), dates, model.sites)
            write_csv(out / "auxiliary.csv", flags.reset_index())
        if self.points:
            write_events(out / "point_events.csv", catalogue.year, self.points)
        if self.loss:
            write_csv(out / "event_losses.csv", self.loss.fitted.event_table())
            write_csv(out / "year_losses.csv", self.loss.fitted.year_table())
            write_csv(out / "exceedance.csv", self.loss.fitted.annual.exceedance_table())
            write_csv(out / "zone_risk.csv", self.loss.zones)
        write_json(out / "result.json", self.summary())


class _Inputs(NamedTuple):
    study: SpatialStudy
    records: Records
    network: GaugeNetwork
    places: Places | None
    weights: dict[str, np.ndarray]
    on_coast: list[str]
    portfolio: Portfolio | None


def _read_inputs(path: Path) -> _Inputs:
    study = read_study_part(path, SpatialStudy)
    settings = study.spatial
    records = read_gauges(settings, path)
    sites = list(records.table.columns)
    if unknown := [name for name in settings.show if name not in sites]:
        cause, remedy = f"{listing(unknown)} is not a site", f"Use one of: {listing(sites)}"
        raise InputError(path, cause, remedy, "key 'spatial.show'")
    network = link_sites(sites, (), path)
    if settings.network:
        network = read_network(settings.network, sites, settings.exclude)
    places = read_places(settings.sites, sites) if settings.sites else None
    weights = point_weights(settings, sites, places, network, path)
    on_coast = [point.name for point in settings.point if point.rule == "coast"]
    portfolio = None
    if settings.loss:
        ungauged = weights.keys() - on_coast
        portfolio = read_portfolio(settings.loss, [*sites, *weights], ungauged, path)
    return _Inputs(study, records, network, places, weights, on_coast, portfolio)


def check_spatial(path: Path) -> list[str]:
    """What was understood of every input of [spatial]. Nothing is fitted."""
    found = _read_inputs(path)
    table, settings = found.records.table, found.study.spatial
    zones = found.portfolio.zones if found.portfolio else ()
    return [
        f"{len(table.columns):,} sites, {table.index[0]:%Y-%m-%d} to {table.index[-1]:%Y-%m-%d}: "
        f"{listing(table.columns)}.",
        f"'floodmark spatial' would simulate {settings.years:,} years, "
        + (f"with losses in {len(zones):,} zones." if zones else "without losses."),
        *found.records.notes,
        *(found.portfolio.notes if found.portfolio else ()),
    ]


def run_study(
    path: str | PathLike[str], *, seed: int = 0, workers: int = 1, quiet: bool = True
) -> SpatialResult:
    """Run the [spatial] table of a study file.

    Args:
        path: The study file.
        seed: Of the simulated years and the bootstrap.
        workers: Processes that share the bootstrap.
        quiet: Show no progress.
    """
    path = Path(path)
    study, records, network, places, weights, on_coast, portfolio = _read_inputs(path)
    settings = study.spatial
    rows = make_rows(records.table, network, settings, records.source)
    coastal = tuple(records.tides_m.columns)
    model = fit_rows(rows, settings, records.source, coastal=coastal, quiet=quiet)
    catalogue = model.simulate(settings.years, seed=seed)
    if min(len(catalogue), len(model.observed)) < _LEAST_EVENTS:
        cause = (
            f"there are {len(model.observed)} observed and {len(catalogue)} simulated events, and "
            f"a check of the model needs {_LEAST_EVENTS} of each"
        )
        raise InputError(path, cause, "Lower event_quantile, or raise years", "key 'spatial'")
    points = LoadPoints(model=model, tides_m=records.tides_m, weights=weights, on_coast=on_coast)
    loads = points.loads(catalogue, np.random.default_rng([seed, 1]))
    loss = None
    if portfolio and settings.loss:
        loss = regional_loss(
            portfolio,
            points,
            catalogue,
            loads,
            settings.loss,
            seed=seed,
            workers=workers,
            quiet=quiet,
        )
    others = [settings.network, settings.sites, *(portfolio.files if portfolio else ())]
    return SpatialResult(
        name=study.name or path.resolve().parent.name,
        seed=seed,
        unit=records.unit,
        model=model,
        catalogue=catalogue,
        points=points.table(loads, catalogue.years),
        loss=loss,
        diagnostics=Diagnostics(model, catalogue, network, places, settings.show),
        files=(path, *records.files, *filter(None, others)),
        input_notes=(*records.notes, *(places.notes if places else ())),
    )
