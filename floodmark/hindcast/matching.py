"""Sets each observation beside the storms that caused it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd

from floodmark.arrays import Floats, Indices, Mask
from floodmark.hindcast.likelihood import Observations
from floodmark.hindcast.losses import DAY, ReportedLosses
from floodmark.hindcast.observed import Observed
from floodmark.hindcast.water import Extent, Marks, Stages

_NO_STORM = -1
_WHOLE = 0.9
"""Records that cover less of a period cannot show that its losses were too small."""
_MOST_QUIET_PERIODS = 10
_NEGLIGIBLE_BUILDINGS = 3.0
_STORMS_PER_PERIOD, _STORMS_PER_GAUGE = 40, 20
_LARGEST_STORMS = 8
_MOST_MARKS, _EXTENT_CELLS = 200, 4000
_PEAK_WITHIN_H = 12


@dataclass(frozen=True, kw_only=True, eq=False)
class Matched:
    """Observations of one kind from one source, and how the model predicts them."""

    source: str
    kind: str
    """"damage", "buildings", "level_m" or "area_km2"."""
    labels: pd.DataFrame
    """`start`, `end` (exclusive) and `what`."""
    observations: Observations
    storms: Indices
    """The rows of the past storms that are needed."""
    sums: Floats | None = None
    """For losses: (observations, storms), how many times each storm's loss counts in each."""
    cells: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    """For water: where it was observed. There is one storm or one cell, or both."""
    flooded: Mask | None = None
    """For an extent: which of `cells` were seen to flood."""
    flooded_above_m: Floats | None = None
    cell_km2: float = 0.0
    """For an extent: the area for which each of `cells` stands."""


class Matcher:
    """`sizes` (2, storms) are rough damages and counts, which say what storms matter.

    Only the `independent` storms count in a sum over a period.
    """

    def __init__(
        self, observed: Observed, sizes: Floats, independent: Mask, negligible_damage: float
    ) -> None:
        self._independent = independent
        self._observed, self._settings, self._sizes = observed, observed.settings, sizes
        self._times = pd.DatetimeIndex(observed.storms["time"])
        self._negligible = {"damage": negligible_damage, "buildings": _NEGLIGIBLE_BUILDINGS}
        self._rng = np.random.default_rng(0)
        self.notes: list[str] = []

    def storm_of(self, start: pd.Timestamp, end: pd.Timestamp) -> int | None:
        """The worst storm near a time, or else the nearest. None where there is no record."""
        near = self._between(start - self._window, end + self._window + pd.Timedelta(seconds=1))
        if not len(near):
            return _NO_STORM if self._observed.coverage(start, end) >= _WHOLE else None
        # Only a storm that is far the worse takes the place of a nearer one.
        near = near[self._sizes[0, near] >= 0.5 * self._sizes[0, near].max()]
        return int(near[np.abs(self._times[near] - (start + (end - start) / 2)).argmin()])

    def losses(self, source: ReportedLosses) -> Iterator[Matched]:
        rows = self._at_present_prices(source)
        kinds = list(rows["kind"].unique()) or ["damage"]
        if "buildings" in kinds and np.isnan(self._sizes[1]).any():
            kinds.remove("buildings")
            self.notes.append(
                f"{source.name}: counts were not used, as the study has no buildings."
            )
        for kind in kinds:
            own = rows[rows["kind"] == kind]
            found = [*self._floods(source, own[own["dated"]]), *self._periods(source, own, kind)]
            if found:
                yield self._loss_set(source, kind, pd.DataFrame(found), len(kinds))

    def marks(self, source: Marks) -> Iterator[Matched]:
        rows = source.rows
        storms = [self.storm_of(*when) for when in zip(rows["start"], rows["end"], strict=True)]
        rows = rows.assign(storm=[_NO_STORM if storm is None else storm for storm in storms])
        for storm, own in rows.groupby("storm"):
            if storm == _NO_STORM:
                self._left_out(source.name, len(own), "no storm of the records is near in time")
                continue
            if len(own) > _MOST_MARKS:
                self._left_out(source.name, len(own) - _MOST_MARKS, "a sample is enough")
                own = own.iloc[np.linspace(0, len(own) - 1, _MOST_MARKS).astype(int)]
            labels = own[["start", "end"]].assign(what="mark, " + own["where"])
            storms_and_cells = np.array([storm]), own["cell"].to_numpy()
            yield self._level_set(source, labels, own["level_m"].to_numpy(), *storms_and_cells)

    def gauge(self, source: Stages) -> Iterator[Matched]:
        """The gauge's peak in each of the worst storms that it saw whole."""
        hours = np.array([round(time.timestamp() / 3600) for time in self._times])
        around = hours[:, None] + np.arange(-_PEAK_WITHIN_H, _PEAK_WITHIN_H + 1)
        padded = np.pad(source.record.values, 1, constant_values=np.nan)
        peaks_m = padded.take(around - source.record.first_hour + 1, mode="clip").max(axis=1)
        seen = np.flatnonzero(np.isfinite(peaks_m))
        if not len(seen):
            self.notes.append(f"{source.name} was not used: it recorded none of the storms whole.")
            return
        storms = np.sort(seen[np.argsort(-self._sizes[0, seen], kind="stable")][:_STORMS_PER_GAUGE])
        times = self._times[storms]
        labels = pd.DataFrame({"start": times, "end": times, "what": "peak level"})
        yield self._level_set(source, labels, peaks_m[storms], storms, np.array([source.cell]))

    def extent(
        self, source: Extent, bed_m: Floats, land: Mask, cell_km2: float
    ) -> Iterator[Matched]:
        """The flooded area of the `land` cells, since a wet sea would make any model look good."""
        storm = self.storm_of(source.start, source.end)
        cells = np.flatnonzero(land & np.isfinite(source.flooded))
        if storm is None or storm == _NO_STORM or not len(cells):
            why = "no storm of the records is near in time" if len(cells) else "it covers no land"
            self.notes.append(f"{source.name} was not used: {why}.")
            return
        sample = np.sort(self._rng.choice(cells, min(len(cells), _EXTENT_CELLS), replace=False))
        cell_km2 *= len(cells) / len(sample)
        area_km2 = np.array([source.flooded[sample].sum() * cell_km2])
        yield Matched(
            source=source.name,
            kind="area_km2",
            labels=pd.DataFrame([{"start": source.start, "end": source.end, "what": "flood"}]),
            observations=Observations(
                low=area_km2,
                high=area_km2,
                error=self._settings.extent_error,
                negligible=5 * cell_km2,
                calibrate=source.settings.calibrate and self._settings.calibrate,
            ),
            storms=np.array([storm]),
            cells=sample,
            flooded=source.flooded[sample] > 0,
            flooded_above_m=bed_m[sample] + source.settings.depth_m,
            cell_km2=cell_km2,
        )

    @property
    def _window(self) -> pd.Timedelta:
        return pd.Timedelta(hours=self._settings.window_h)

    def _between(self, start: pd.Timestamp, end: pd.Timestamp) -> Indices:
        return np.flatnonzero((self._times >= start) & (self._times < end))

    def _left_out(self, name: str, count: int, why: str) -> None:
        self.notes.append(f"{name}: {count:,} of its rows went unused, as {why}.")

    def _at_present_prices(self, source: ReportedLosses) -> pd.DataFrame:
        rows, settings = source.rows, source.settings
        if not settings.inflation or rows.empty:
            return rows
        year = settings.price_year or self._times[-1].year
        self.notes.append(
            f"{source.name}: sums were brought to the prices of {year} at {settings.inflation:.1%} "
            "a year."
        )
        years = year - (rows["start"] + (rows["end"] - rows["start"]) / 2).dt.year
        factor = np.where(rows["kind"] == "damage", (1 + settings.inflation) ** years, 1.0)
        return rows.assign(low=rows["low"] * factor, high=rows["high"] * factor)

    def _floods(self, source: ReportedLosses, rows: pd.DataFrame) -> Iterator[dict[str, object]]:
        """Losses by date. Those of one storm are added, as its claims come over several days."""
        groups: dict[object, list[int]] = {}
        for row, when in enumerate(zip(rows["start"], rows["end"], strict=True)):
            storm = self.storm_of(*when)
            groups.setdefault(when[0].normalize() if storm == _NO_STORM else storm, []).append(row)
        if unknown := groups.pop(None, None):
            self._left_out(source.name, len(unknown), "the records do not cover their dates")
        for key, members in groups.items():
            own, met = rows.iloc[members], isinstance(key, int)
            day = own["start"].iloc[own["low"].argmax()]
            yield {
                "start": day,
                "end": day.normalize() + DAY,
                "what": "flood" if met else "loss with no storm in the records",
                "low": own["low"].sum(),
                "high": own["high"].sum(),
                "storms": np.array([key] if met else [], np.intp),
            }

    def _periods(
        self, source: ReportedLosses, rows: pd.DataFrame, kind: str
    ) -> Iterator[dict[str, object]]:
        """Sums over stated periods; then, where the source is complete, over all other storms."""
        listed = ~self._independent
        for row in source.rows.to_dict("records"):
            if not row["dated"]:
                listed[self._between(row["start"], row["end"])] = True
            elif (storm := self.storm_of(row["start"], row["end"])) not in (None, _NO_STORM):
                listed[storm] = True
        for row in rows[~rows["dated"]].to_dict("records"):
            coverage, low = self._observed.coverage(row["start"], row["end"]), row["low"]
            if coverage < _WHOLE:
                low, usable = 0.0, coverage > 0 and row["high"] < np.inf
                self.notes.append(
                    f"{source.name}: the records cover {coverage:.0%} of the period from "
                    f"{row['start']:%Y-%m-%d}, so its {kind} "
                    f"{'is an upper bound only' if usable else 'went unused'}."
                )
                if not usable:
                    continue
            storms = self._between(row["start"], row["end"])
            yield {**row, "what": "period", "low": low, "storms": storms[self._independent[storms]]}
        if source.complete and getattr(source.settings, "bound", None) != "lower":
            start, end = source.complete
            count = int(np.clip(round((end - start) / DAY / 365.25), 1, _MOST_QUIET_PERIODS))
            edges = pd.date_range(start, end, periods=count + 1).round("D")
            for first, last in pairwise(edges):
                if (quiet := ~listed[storms := self._between(first, last)]).any():
                    when = {"start": first, "end": last, "what": "storms with no reported loss"}
                    yield {**when, "low": 0.0, "high": 0.0, "storms": storms[quiet]}

    def _loss_set(
        self, source: ReportedLosses, kind: str, found: pd.DataFrame, kinds: int
    ) -> Matched:
        found = found.sort_values("start", kind="stable")
        insured, area = source.settings.insured_share, source.settings.area_share
        share = [insured[0] / area[1], insured[1] / area[0] if area[0] else np.inf]
        low, high = found["low"].to_numpy(float), found["high"].to_numpy(float)
        if not area[0]:
            low, share[1] = np.zeros(len(low)), share[0]
        elif not insured[0]:
            high, share[0] = np.full(len(high), np.inf), share[1]
        sums = np.zeros((len(found), len(self._times)))
        for row, storms in zip(sums, found["storms"], strict=True):
            row[storms] = self._thinned(self._sizes[int(kind == "buildings"), storms])
        needed = np.flatnonzero(sums.any(axis=0))
        years = ((found["end"] - found["start"]) / DAY / 365.25).clip(lower=1).to_numpy()
        return Matched(
            source=source.name,
            kind=kind,
            labels=found[["start", "end", "what"]],
            observations=Observations(
                low=low,
                high=high,
                # A storm's damage and its count err together, so the two weigh as one.
                error=self._settings.loss_error * kinds**0.5,
                negligible=self._negligible[kind] * years * float(np.sqrt(np.prod(share))),
                share=(share[0], share[1]),
                calibrate=source.settings.calibrate and self._settings.calibrate,
            ),
            storms=needed,
            sums=sums[:, needed],
        )

    def _thinned(self, sizes: Floats) -> Floats:
        """Weights that sum many storms without bias from a few: a systematic sample by size."""
        if len(sizes) <= _STORMS_PER_PERIOD:
            return np.ones(len(sizes))
        order = np.argsort(-sizes, kind="stable")
        shares = sizes[order] + (0.1 * sizes.mean() or 1.0)
        chances = np.minimum(_STORMS_PER_PERIOD * shares / shares.sum(), 1.0)
        chances[:_LARGEST_STORMS] = 1.0  # With higher floors they may be all that is left.
        taken = np.diff(np.floor(np.r_[0.0, np.cumsum(chances)] + self._rng.random())) > 0
        return ((taken | (chances == 1)) / chances)[np.argsort(order)]

    def _level_set(
        self,
        source: Marks | Stages,
        labels: pd.DataFrame,
        level_m: Floats,
        storms: Indices,
        cells: Indices,
    ) -> Matched:
        observations = Observations(
            low=level_m,
            high=level_m,
            error=self._settings.level_error_m,
            shared_error=self._settings.storm_level_error_m,
            calibrate=source.calibrate and self._settings.calibrate,
        )
        return Matched(
            source=source.name,
            kind="level_m",
            labels=labels,
            observations=observations,
            storms=storms,
            cells=cells,
        )
