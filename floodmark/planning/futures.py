"""Risk under a higher sea, heavier rain and growth, from one surrogate."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from floodmark.arrays import Floats, Indices
from floodmark.maps.batches import spread
from floodmark.planning.agenda import FIRST_RUNS_EACH
from floodmark.planning.refinement import Refinement
from floodmark.planning.scenarios import Scenarios
from floodmark.planning.settings import PlanningSettings
from floodmark.planning.tidal_flooding import TidalFlooding, tidal_flooding
from floodmark.progress import progress
from floodmark.risk import Estimate, RiskCurve
from floodmark.study.result import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class Future(Estimate):
    """The risk in one scenario: today, or a [[future]] of the study file, whose keys it repeats."""

    name: str
    year: int | None
    sea_level_rise_m: float
    rain_factor: float
    value_factor: float
    tides: TidalFlooding | None
    """Flooding by tides alone; None with no predicted tides or no rise."""

    @property
    def scenario(self) -> dict[str, Any]:
        """The name, the year and the three changes."""
        keys = ("name", "year", "sea_level_rise_m", "rain_factor", "value_factor")
        return {key: getattr(self, key) for key in keys}

    def summary(self) -> dict[str, Any]:
        """Its entry in result.json."""
        return self.scenario | self.figures() | {"tides": self.tides and asdict(self.tides)}


def learn_futures(
    scenarios: Scenarios, result: Result, settings: PlanningSettings, start_year: int | None
) -> tuple[list[Future], Indices]:
    """Today and each future, and the rows that were simulated for them."""
    learned, rate = result.learned, result.events_per_year
    refinement = _refined(scenarios, result, settings)
    tides, futures = tidal_flooding(scenarios), []
    for index, future in enumerate(scenarios.all):
        if future.changes_storms:
            damages, interval = refinement.damages(index)
            ends = interval * rate
        else:
            damages, ends = learned.prediction[:, 0], np.array(result.ead_interval)
        curve = RiskCurve(damages * future.value_factor, result.events.weights, rate)
        futures.append(
            Future.of(
                curve,
                (ends * future.value_factor).tolist(),
                name=future.title,
                year=future.year if index else start_year,
                sea_level_rise_m=future.sea_level_rise_m,
                rain_factor=future.rain_factor,
                value_factor=future.value_factor,
                tides=tides[index],
            )
        )
    return futures, refinement.rows


def _refined(scenarios: Scenarios, result: Result, settings: PlanningSettings) -> Refinement:
    def damages(rows: Indices) -> Floats:
        pairs = zip(rows // scenarios.size, scenarios.site_levels(rows), strict=True)
        return np.array(
            [scenarios.damage[index].site_damages(m[None]).item() for index, m in pairs]
        )

    today = result.learned
    refinement = Refinement(scenarios.points, result.events.weights, damages, result.seed)
    changed = [index for index, future in enumerate(scenarios.all) if future.changes_storms]
    with progress("Futures", quiet=scenarios.study.quiet) as advance:
        refinement.add(today.rows)
        if result.method == "all":
            refinement.add(np.arange(len(scenarios.points)))
        elif changed:
            # Each future starts from other events, so that together they cover the catalogue.
            count = FIRST_RUNS_EACH * len(changed)
            first = np.resize(spread(today.rows, today.values[:, 0], count), count)
            refinement.add(np.resize(changed, count) * scenarios.size + first)
            most = len(today.rows) + settings.max_runs
            refinement.refine(changed, settings.tolerance, most, scenarios.affordable, advance)
    return refinement
