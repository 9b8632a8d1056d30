"""How high the water gets: sea, rain and river by return period, and levels at the gauges."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from floodmark.arrays import Depths, Floats
from floodmark.events import EventSet
from floodmark.events.drivers import DRIVERS
from floodmark.model import FloodModel
from floodmark.periods import RETURN_PERIODS_YEARS
from floodmark.report.units import Units
from floodmark.risk import RiskCurve
from floodmark.study.result import Resample

_LABELS = {
    "rain_mm": "Rain in one storm",
    "rain_mm_h": "Rain in its wettest hour",
    "river_m3_s": "River flow",
}


@dataclass(frozen=True, eq=False)
class Hazard:
    """One quantity at each of `RETURN_PERIODS_YEARS`, NaN where the catalogue cannot say."""

    label: str
    unit: str
    size: Floats
    band: Floats | None
    """(2, periods): the 90% range from the record's length."""

    def text(self, years: int, units: Units) -> str:
        size = self.size[RETURN_PERIODS_YEARS.index(years)]
        return "" if np.isnan(size) else units.text(size, self.unit)

    def range_text(self, years: int, units: Units) -> str:
        at = RETURN_PERIODS_YEARS.index(years)
        if self.band is None or np.isnan(self.band[:, at]).any():
            return ""
        low, high = self.band[:, at]
        return f"{units.number(low, self.unit)} to {units.text(high, self.unit)}"


def hazards(events: EventSet, resamples: Sequence[Resample]) -> list[Hazard]:
    """Each is ranked on its own over the catalogue, so the sea level includes the tide."""
    best = _ranked(events, events.catalogue, events.weights * events.events_per_year)
    others = [
        _ranked(events, pd.DataFrame(one.points, columns=list(events.drivers)), one.rates_per_year)
        for one in resamples
    ]
    found = []
    for key, size in best.items():
        band = None
        if others:
            low, high = np.quantile([other[key] for other in others], [0.05, 0.95], axis=0)
            band = np.array([np.minimum(low, size), np.maximum(high, size)])
        found.append(Hazard(*key, size, band))
    return found


def _ranked(
    events: EventSet, catalogue: pd.DataFrame, rates_per_year: Floats
) -> dict[tuple[str, str], Floats]:
    years, per_year, ranked = np.array(RETURN_PERIODS_YEARS), float(rates_per_year.sum()), {}
    for key, sizes in _sizes(events, catalogue):
        # A risk curve ranks sizes above zero, and a level may lie below its datum.
        curve = RiskCurve(sizes - sizes.min(), rates_per_year / per_year, per_year)
        known = (years * per_year >= 1) & (years <= curve.longest_period_years)
        ranked[key] = np.where(known, curve.damage_at(years) + sizes.min(), np.nan)
    return ranked


def _sizes(events: EventSet, catalogue: pd.DataFrame) -> Iterator[tuple[tuple[str, str], Floats]]:
    if (level_m := events.shape.peak_level_m(catalogue)) is not None:
        yield ("Sea level", "m"), level_m
    for driver, label in _LABELS.items():
        if driver in catalogue:
            yield (label, DRIVERS[driver].unit), catalogue[driver].to_numpy(np.float64)


def gauge_levels(model: FloodModel, depth_m: dict[int, Depths]) -> dict[str, list[float]]:
    """At each of the model's gauges, the level at each mapped return period; NaN where dry."""
    levels = {}
    for name, cell in model.domain.gauges.items():
        under = np.flatnonzero(model.terrain.cells == cell) if model.terrain else np.array([cell])
        bed_m = model.map_bed_m.ravel()[under]
        if np.isfinite(bed_m).any():
            lowest = np.nanargmin(bed_m)
            depths = np.array([deep_m.ravel()[under[lowest]] for deep_m in depth_m.values()])
            levels[name] = np.where(depths > 0, bed_m[lowest] + depths, np.nan).tolist()
    return levels
