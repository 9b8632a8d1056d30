"""Checks of a region's model against the records that it was fitted to."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from floodmark.errors import listing
from floodmark.spatial.catalogue import Catalogue
from floodmark.spatial.dependence import Dependence, TooFewRowsError, fit_dependence
from floodmark.spatial.locations import Places, centroid_weights
from floodmark.spatial.network import GaugeNetwork
from floodmark.spatial.region import RegionModel
from floodmark.spatial.residuals import normal_scores
from floodmark.spatial.tail_dependence import joint_tail_fractions, spearman_matrix, tail_measures
from floodmark.stats.scales import SCALES
from floodmark.stats.tails import MIN_PEAKS, fit_tail

TAIL_QUANTILES = (0.8, 0.9, 0.95, 0.98)
_MOST_PAIRED_SITES = 100
_MOST_EVENTS = 30_000
_MOST_TESTED_COLUMNS = 100
_SHUFFLES = 199


def residual_test(fit: Dependence, random: np.random.Generator) -> float:
    """The p-value of "z is alike in the lowest, middle and highest third of x", by shuffling.

    It looks at the level and the spread of all columns together.
    """
    table = fit.residuals.table
    scores = np.nan_to_num(normal_scores(table[:, :: table.shape[1] // _MOST_TESTED_COLUMNS + 1]))
    traits = np.hstack([scores, np.abs(scores) - np.abs(scores).mean(axis=0)])
    bands = np.argsort(np.argsort(fit.x)) * 3 // len(fit.x)
    trials = np.vstack([bands, random.permuted(np.tile(bands, (_SHUFFLES, 1)), axis=1)])
    sums = np.array([(trials == band).astype(np.float32) @ traits for band in range(3)])
    unlike = (sums**2).sum(axis=(0, 2))
    return float(np.mean(unlike >= unlike[0]))


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """Each is worked out when first asked for."""

    model: RegionModel
    catalogue: Catalogue
    network: GaugeNetwork
    places: Places | None
    show: tuple[str, ...] = ()

    @property
    def shown(self) -> dict[int, str]:
        """The sites to look at closely, and why."""
        if self.show:
            return {self.model.sites.index(name): "" for name in self.show}
        misfits = []
        for law in self.model.laws:
            tail = law.margin.tail
            chances = 1 - law.rate(np.sort(law.peaks[law.peaks > tail.threshold])) / law.rate(
                tail.threshold
            )
            misfits.append(np.sum((chances - (np.arange(len(chances)) + 0.5) / len(chances)) ** 2))
        return {int(np.argmax(misfits)): "Of all sites, this one's tail fits worst."}

    @cached_property
    def observed(self) -> np.ndarray:
        return self.model.observed.to_numpy()

    @property
    def simulated(self) -> np.ndarray:
        """A fair sample of the catalogue, whose order is random."""
        return self.catalogue.values[:_MOST_EVENTS]

    @cached_property
    def sites(self) -> pd.DataFrame:
        model, random = self.model, np.random.default_rng(0)
        tails, fitted = [law.margin.tail for law in model.laws], model.return_levels([10, 100])
        distances, ks_p = np.transpose([self._ks(site) for site in range(len(tails))])
        table = {
            "site": model.sites,
            "observed_years": model.rows.years,
            "threshold": [tail.threshold for tail in tails],
            "scale": [tail.scale for tail in tails],
            "shape": [tail.shape for tail in tails],
            "flood_level": model.flood_levels,
            "fitted_10y": fitted[10].to_numpy(),
            "simulated_10y": self.catalogue.return_levels(10).to_numpy(),
            "fitted_100y": fitted[100].to_numpy(),
            "simulated_100y": self.catalogue.return_levels(100).to_numpy(),
            "lead_share": model.lead_shares,
            "flood_rate_ratio": self.catalogue.flood_rate_ratios,
            "ks_distance": distances,
            "ks_p": ks_p,
            "residual_test_p": [residual_test(fit, random) for fit in model.fits],
        }
        return pd.DataFrame(table | {"left_out_spearman": self._left_out()})

    def _ks(self, site: int) -> tuple[float, float]:
        seen, drawn = self.observed[:, site], np.sort(self.simulated[:, site])
        if not len(seen := np.sort(seen[np.isfinite(seen)]).astype(np.float32)):
            return np.nan, np.nan
        gaps = (
            np.searchsorted(drawn, seen, side) / len(drawn)
            - np.searchsorted(seen, seen, side) / len(seen)
            for side in ("left", "right")
        )
        distance = float(max(np.abs(gap).max() for gap in gaps))
        return distance, float(
            stats.kstwobign.sf(distance / np.sqrt(1 / len(seen) + 1 / len(drawn)))
        )

    def _left_out(self) -> np.ndarray:
        """Spearman's correlation of each river gauge with its neighbours' interpolation to it."""
        model, scores = self.model, np.full(len(self.model.sites), np.nan)
        if self.places is None:
            return scores
        inland = np.array([site not in model.coastal for site in model.sites])
        centroids = np.where(inland[:, None], self.places.centroids, np.nan)
        distances = self.places.distances(centroids, centroids)
        np.fill_diagonal(distances, np.nan)
        gumbel = SCALES["gumbel"].level(model.scale.chance(model.standard))
        for site in np.flatnonzero(np.isfinite(distances).any(axis=1)):
            weights = centroid_weights(distances[site])
            guess = gumbel[:, weights > 0] @ weights[weights > 0]
            scores[site] = spearman_matrix(np.column_stack([guess, gumbel[:, site]]))[0, 1]
        return scores

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """Observed and simulated dependence of each pair, among at most a hundred sites."""
        count = len(self.model.sites)
        chosen = np.sort(np.random.default_rng(0).permutation(count)[:_MOST_PAIRED_SITES])
        upper = np.triu_indices(len(chosen), 1)
        first, second = chosen[upper[0]], chosen[upper[1]]
        basins, distance = self.network.basins, np.full(len(first), np.nan)
        if self.places:
            positions = self.places.gauges[chosen]
            distance = self.places.distances(positions, positions)[upper]
        table = {
            "first": first,
            "second": second,
            "distance": distance,
            "same_basin": basins[first] == basins[second],
        }
        for name, events in (("observed", self.observed), ("simulated", self.simulated)):
            events = events[:, chosen]
            table[f"spearman_{name}"] = spearman_matrix(events)[upper]
            for quantile in TAIL_QUANTILES:
                fractions = joint_tail_fractions(events, quantile)
                table[f"tail_{quantile}_{name}"] = (fractions + fractions.T)[upper] / 2
        return pd.DataFrame(table)

    def misfit(self, measure: str) -> pd.Series:
        """Observed less simulated, for each pair that has both."""
        return (self.pairs[f"{measure}_observed"] - self.pairs[f"{measure}_simulated"]).dropna()

    def flooded_counts(self, events: np.ndarray) -> np.ndarray:
        """How many sites are in flood in each event, scaled up where some were not observed."""
        flooded, seen = np.zeros((2, len(events)))
        for column, level in zip(events.T, self.model.flood_levels, strict=True):
            flooded += column > level
            seen += np.isfinite(column)
        return np.rint(flooded * events.shape[1] / np.maximum(seen, 1)).astype(int)

    def spread(self) -> pd.DataFrame:
        """Events a year in which at least so many sites are in flood, by that number."""
        model, count = self.model, len(self.model.sites)
        numbers = np.arange(1, count + 1)

        def at_least(events: np.ndarray, years: float) -> np.ndarray:
            counts = np.bincount(self.flooded_counts(events), minlength=count + 1)
            return np.cumsum(counts[::-1])[::-1][1:] / years

        # Rows with few gauges would say little about the whole region.
        needed = np.isfinite(model.rows.values).sum(axis=1).max() * 0.8
        years = np.sum(np.isfinite(model.rows.values).sum(axis=1) >= needed) / model.rows.per_year
        full = np.isfinite(self.observed).sum(axis=1) >= needed
        slots, rate = model.slots_per_year, model.flood_rates.mean()
        table = {
            "observed": at_least(self.observed[full], years),
            "fitted": at_least(self.catalogue.values, self.catalogue.years),
            "independent": slots * stats.binom.sf(numbers - 1, count, min(rate / slots, 1)),
            "full": np.full(count, rate),
        }
        return pd.DataFrame(table, numbers)

    def tail_sweep(self, site: int) -> pd.DataFrame:
        """The tail refitted above other thresholds. Above a sound one, both columns stay level."""
        law = self.model.laws[site]
        peaks, chosen = np.sort(law.peaks)[::-1], law.margin.tail.threshold
        most = min(3 * int(np.sum(peaks > chosen)), len(peaks) - 1)
        rows = []
        for threshold in np.unique(peaks[np.geomspace(MIN_PEAKS, most, 12).astype(int)]):
            if len(np.unique(above := peaks[peaks > threshold])) >= MIN_PEAKS:
                tail = fit_tail(above, threshold, family="gpd")
                scale = tail.scale - tail.shape * (threshold - chosen)
                rows.append((threshold, tail.shape, (1 + tail.shape) / np.sqrt(len(above)), scale))
        return pd.DataFrame(rows, columns=["threshold", "shape", "shape_error", "scale"])

    def dependence_sweep(self, site: int) -> pd.DataFrame:
        """The quartiles of `a` and `b` over the other variables, refitted above other quantiles."""
        model, rows = self.model, {}
        for chance in (1 - model.dependence_quantile) * np.geomspace(3, 1 / 3, 7):
            threshold = float(model.scale.level(min(chance, 0.45)))
            try:
                fit = fit_dependence(
                    model.standard, site, threshold, model.scale, lags=model.rows.lags
                )
            except TooFewRowsError:
                break
            others = np.delete([fit.a, fit.b], fit.own, axis=1)
            rows[1 - min(chance, 0.45)] = np.quantile(others, (0.25, 0.5, 0.75), axis=1).T.ravel()
        names = [f"{name}_{part}" for name in "ab" for part in ("low", "median", "high")]
        return pd.DataFrame.from_dict(rows, orient="index", columns=names)

    def pair_measures(self, first: int, second: int) -> pd.DataFrame:
        """chi, chi-bar and eta of one pair above the 0.9 quantile, observed and simulated."""
        tables = {"observed": self.observed, "simulated": self.simulated}
        return pd.DataFrame(
            {k: tail_measures(t[:, first], t[:, second], quantile=0.9) for k, t in tables.items()}
        )

    def summary(self) -> dict[str, Any]:
        def errors(measure: str) -> dict[str, float] | None:
            misfit = self.misfit(measure).astype(float)
            if misfit.empty:
                return None
            return {"mean_absolute": misfit.abs().mean(), "mean": misfit.mean()}

        sites = self.sites
        level_error = (sites.simulated_10y / sites.fitted_10y - 1).abs().replace(np.inf, np.nan)
        return {
            "pairs": len(self.pairs),
            "spearman_error": errors("spearman"),
            "joint_tail_error": {str(q): errors(f"tail_{q}") for q in TAIL_QUANTILES},
            "largest_10y_error": level_error.max() if level_error.notna().any() else None,
            "flood_rate_ratio": [sites.flood_rate_ratio.min(), sites.flood_rate_ratio.max()],
            "ks_failures": int((sites.ks_p < 0.05).sum()),
            "residual_test_failures": int((sites.residual_test_p <= 0.05).sum()),
        }

    @property
    def notes(self) -> tuple[str, ...]:
        sites, notes = self.sites, []
        tests = {
            "residual_test_p": "The residuals change with the size of the flood at {}: try a "
            "higher dependence_quantile.",
            "ks_p": "Simulated and observed events differ in distribution at {}.",
        }
        for column, text in tests.items():
            # One site in twenty fails by chance, and neighbours fail together.
            if len(failed := sites.site[sites[column] <= 0.05]) > max(0.2 * len(sites), 1):
                notes.append(text.format(listing(failed)))
        if len(misfit := self.misfit("tail_0.9")) and abs(misfit.mean()) > 0.05:
            word = "less" if misfit.mean() > 0 else "more"
            notes.append(
                f"Simulated sites are high together {word} often than observed ones (by "
                f"{abs(misfit.mean()):.2f} in the joint tail fraction at the 0.9 quantile), so "
                f"rare regional losses may be too {'low' if word == 'less' else 'high'}."
            )
        return tuple(notes)
