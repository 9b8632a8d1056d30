"""Reading what floods cost: loss tables, fragility curves, and the results of local studies."""

import json
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from floodmark.errors import InputError, listing
from floodmark.formats.money import money_text
from floodmark.formats.tables import Table, read_table
from floodmark.formats.text import read_text
from floodmark.spatial.settings import LossSettings
from floodmark.spatial.vulnerability import DefenceSystem, Lookup, LossTable, Zone

_STUDY_FORMAT = 1


@dataclass(frozen=True, kw_only=True)
class Portfolio:
    """All that can be lost in the region."""

    zones: tuple[Zone, ...]
    currency: str | None
    files: tuple[Path, ...]
    notes: tuple[str, ...]


def read_portfolio(
    settings: LossSettings, sites: Collection[str], ungauged: Collection[str], study: Path
) -> Portfolio:
    """`sites` are all places with a load; the `ungauged` among them have a return period only."""
    zones: list[Zone] = []
    notes: list[str] = []
    files = [path for path in (settings.tables, settings.fragility, settings.breaches) if path]
    if settings.tables:
        curves = _Curves(settings.tables, sites, ungauged)
        for (site, name, _), table in curves.read(("loss", "damage"), None, notes):
            zones.append(curves.zone(site, name, LossTable(table)))
    if settings.fragility and settings.breaches:
        fragility = _Curves(settings.fragility, sites, ungauged)
        zones += _defences(fragility, _Curves(settings.breaches, sites, ungauged), notes)
    currency = settings.currency
    for site, entry in settings.studies.items():
        if site not in sites:
            remedy, place = f"Use one of: {listing(sites)}", f"key 'spatial.loss.studies.{site}'"
            raise InputError(study, f"'{site}' is not a site", remedy, place)
        files.append(path := entry / "result.json" if entry.is_dir() else entry)
        table, own_currency = _study_table(path, notes)
        if (currency := currency or own_currency) != (own_currency or currency):
            cause = f"this study's damages are in {own_currency}, and other losses in {currency}"
            raise InputError(path, cause, "Give all losses in one currency")
        zones.append(Zone(name=site, site=site, by_period=True, response=LossTable(table)))
    counts = Counter((zone.site, zone.name) for zone in zones)
    if twice := [name for (_, name), count in counts.items() if count > 1]:
        cause = f"the loss of {listing(twice)} is given twice, and would be counted twice"
        remedy = "Remove one, or tell them apart with a zone column"
        raise InputError(study, cause, remedy, "key 'spatial.loss'")
    return Portfolio(zones=tuple(zones), currency=currency, files=tuple(files), notes=tuple(notes))


class _Curves:
    """A long table: site, an optional zone, a load or a return period, and a value."""

    def __init__(self, path: Path, sites: Collection[str], ungauged: Collection[str]) -> None:
        self.table = table = read_table(path, header=True)
        site, zone = table.require("site", "gauge"), table.find("zone")
        self._sites = table.text(site)
        self._zones = self._sites
        if zone:
            self._zones = np.where(table.text(zone) == "", self._sites, table.text(zone))
        self._axis = table.require("return_period_years", "return_period", "load")
        self.by_period = self._axis != table.find("load")
        self._nodes = table.numbers(self._axis)
        for row, name in enumerate(self._sites):
            if name not in sites:
                raise table.error(row, site, f"'{name}' is not a site", f"Use: {listing(sites)}")
            if name in ungauged and not self.by_period:
                cause = f"'{name}' has no gauge, so its floods have a return period but no flow"
                raise table.error(row, site, cause, "Give return_period_years in place of load")
        if self.by_period:
            _require(table, self._axis, self._nodes > 0, "a return period must be above zero")
            self._nodes = np.log(self._nodes)

    def zone(self, site: str, name: str, response: LossTable | DefenceSystem) -> Zone:
        return Zone(name=name, site=site, by_period=self.by_period, response=response)

    def read(
        self, names: tuple[str, ...], part: str | None, notes: list[str], most: float = np.inf
    ) -> Iterator[tuple[tuple[str, str, str], Lookup]]:
        """The curve of each site, zone and entry of the column `part`."""
        table, column = self.table, self.table.require(*names)
        values, falling = table.numbers(column), []
        _require(table, column, values >= 0, "this cannot be negative")
        _require(table, column, values <= most, "this must be a fraction from 0 to 1, not per cent")
        parts = table.text(table.require(part)) if part else np.full(len(table), "")
        found: dict[tuple[str, str, str], dict[float, int]] = {}
        for row, key in enumerate(zip(self._sites, self._zones, parts, strict=True)):
            first = found.setdefault(key, {}).setdefault(self._nodes[row], row)
            if values[first] != values[row]:
                cause = f"line {table.lines[first]} gives another value at this {self._axis}"
                raise table.error(row, column, cause, "Remove one; for a jump, use two close loads")
        for key, row_at in found.items():
            rows = [row_at[node] for node in sorted(row_at)]
            falling += [key[1]] if (np.diff(values[rows]) < 0).any() else []
            yield key, Lookup(self._nodes[rows], values[rows])
        notes += table.notes
        if falling:
            where = listing(dict.fromkeys(falling))
            notes.append(f"{table.path.name}: {column} falls as the load rises at {where}.")


def _require(table: Table, column: str, sound: np.ndarray, cause: str) -> None:
    if not sound.all():
        raise table.error(int(sound.argmin()), column, cause, "Correct it")


def _defences(fragility: _Curves, breaches: _Curves, notes: list[str]) -> Iterator[Zone]:
    path, other = breaches.table.path, fragility.table.path.name
    if fragility.by_period != breaches.by_period:
        cause = f"this and {other} go one by load and one by return period"
        raise InputError(path, cause, "Use the same column in both")
    curves: dict[tuple[str, str], dict[str, Lookup]] = {}
    chances = fragility.read(("failure_probability", "probability"), "defence", notes, most=1)
    for (site, zone, defence), curve in chances:
        curves.setdefault((site, zone), {})[defence] = curve
    losses: dict[tuple[str, str], dict[frozenset[int], Lookup]] = {key: {} for key in curves}
    for (site, zone, failed), table in breaches.read(("loss", "damage"), "failed", notes):
        defences = list(curves.get((site, zone), ()))
        words = {"": [], "none": [], "all": defences}
        names = words.get(failed.lower(), [name.strip() for name in failed.split("+")])
        if not defences or not set(names) <= set(defences):
            cause = f"{other} has no curve for the defence '{failed}' of '{zone}'"
            raise InputError(path, cause, "Add it there, or correct the name")
        state = frozenset(map(defences.index, names))
        if losses[site, zone].setdefault(state, table) is not table:
            cause = f"the failure of '{failed}' at '{zone}' is listed under two names"
            raise InputError(path, cause, "Keep one of them")
    for (site, zone), own in curves.items():
        if lacking := [n for i, n in enumerate(own) if frozenset([i]) not in losses[site, zone]]:
            cause = f"no loss is given for the failure of {listing(lacking)} alone at '{zone}'"
            raise InputError(path, cause, "Add rows with that name in the column 'failed'")
        yield breaches.zone(site, zone, DefenceSystem(list(own.values()), losses[site, zone]))


def _study_table(path: Path, notes: list[str]) -> tuple[Lookup, str | None]:
    """The risk curve of a floodmark study, by the logarithm of the return period."""
    try:
        result = json.loads(read_text(path))
        if result["format"] != _STUDY_FORMAT:
            cause = (
                f"this has format {result['format']!r}, and this floodmark reads {_STUDY_FORMAT}"
            )
            raise InputError(path, cause, "Upgrade floodmark")
        output = result["outputs"].get("total") or next(iter(result["outputs"].values()))
        points = sorted((float(t), float(d)) for t, d in output["return_period_damage"].items())
        periods, damages = np.transpose(points)
        ead, rate = float(output["ead"]), float(result["events_per_year"])
        if not (np.isfinite([*periods, *damages, ead, rate]).all() and min(*periods, rate) > 0):
            raise ValueError
    except (ValueError, KeyError, TypeError, AttributeError, StopIteration):
        cause = (
            "this is not the result.json of a study: it has no readable damages by return period"
        )
        raise InputError(path, cause, "Give the file that 'floodmark run' wrote") from None

    def table(onset: float) -> Lookup:
        return Lookup(np.append(onset, np.log(periods)), np.append(0, damages.clip(0)))

    def excess(onset: float) -> float:
        curve = table(onset)
        slopes = np.diff(curve.values) / np.diff(curve.nodes)
        return float(slopes @ -np.diff(np.exp(-curve.nodes))) - ead

    # The file leaves out the most frequent floods: start them where the study's EAD is kept.
    latest = np.log(periods[0]) - 1e-6
    earliest = min(-np.log(rate), latest)
    if excess(earliest) * excess(latest) < 0:
        onset = brentq(excess, earliest, latest)
    else:
        onset = min(earliest, latest, key=lambda onset: abs(excess(onset)))
    currency, label = result.get("currency"), f"{path.parent.name}/{path.name}"
    if abs(excess(onset)) > 0.02 * ead:
        notes.append(
            f"{label}: its damages by return period give an EAD of "
            f"{money_text(ead + excess(onset), currency)}, which is used, where the study found "
            f"{money_text(ead, currency)}."
        )
    notes.append("A local study's T-year damage is taken to come with its site's T-year load.")
    return table(onset), currency
