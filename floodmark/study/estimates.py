"""From what was learnt to EADs and risk curves, each with its two kinds of uncertainty."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from floodmark.arrays import Floats
from floodmark.events import EventSet
from floodmark.events.model import Sample
from floodmark.events.record_interval import record_bounds
from floodmark.periods import RETURN_PERIODS_YEARS
from floodmark.progress import progress
from floodmark.risk import RiskCurve
from floodmark.risk.estimate import Estimate, holding
from floodmark.study.catalogue_notes import missing_damage
from floodmark.study.result import Resample
from surrogate import Learned

_PERIODS_YEARS = np.union1d(np.geomspace(1, 1000, 61).round(2), RETURN_PERIODS_YEARS)
_BOUNDS = (0.05, 0.95)
_NOTEWORTHY_SHARE = 0.05
_MOST_KEPT = 200
_DRAWS, _DRAWS_AT_ONCE = 200, 25
_REDRAWS, _NEIGHBOURS = 5, 9
_Z_90 = 1.645


def estimate_outputs(
    learned: Learned,
    outputs: Sequence[str],
    events: EventSet,
    *,
    resamples: int,
    seed: int,
    quiet: bool,
) -> tuple[dict[str, Estimate], tuple[str, ...], tuple[Resample, ...]]:
    """An estimate for each output, notes, and resamples for the overall interval."""
    rate = events.events_per_year
    central = _figures(learned.prediction, events.weights, rate)
    low, high = np.maximum(learned.interval(0.9), 0) * rate
    band = _around(central, [_figures(d, events.weights, rate) for d in _draws(learned, seed)])
    errors = _catalogue_errors(learned, events, central, seed)
    widened = band if errors is None else _widened(central, band, _Z_90 * errors)
    record, notes, kept = _record_bounds(learned, events, central, resamples, seed, quiet)
    estimates = {
        name: Estimate(
            ead=float(central[output, 0]),
            ead_interval=holding(central[output, 0], low[output], high[output]),
            ead_record_interval=(
                None if record is None else holding(central[output, 0], *record[:, output, 0])
            ),
            return_periods_years=_PERIODS_YEARS,
            damage=central[output, 1:],
            damage_band=widened[:, output, 1:],
            damage_surrogate_band=band[:, output, 1:],
            catalogue_error=None if errors is None else errors[output],
            damage_record_band=None if record is None else record[:, output, 1:],
        )
        for output, name in enumerate(outputs)
    }
    curve = RiskCurve(learned.prediction[:, 0], events.weights, rate)
    notes = (*missing_damage(events, learned), *curve.notes(RETURN_PERIODS_YEARS), *notes)
    return estimates, notes, kept


def _figures(damages: Floats, weights: Floats, rate: float) -> Floats:
    """(outputs, 1 + periods): the EAD, then the damage of each return period."""
    curves = (RiskCurve(column, weights, rate) for column in damages.T)
    return np.array([[curve.ead, *curve.damage_at(_PERIODS_YEARS)] for curve in curves])


def _around(central: Floats, samples: Sequence[Floats]) -> Floats:
    low, high = np.quantile(samples, _BOUNDS, axis=0)
    return np.array([np.minimum(low, central), np.maximum(high, central)])


def _catalogue_errors(
    learned: Learned, events: EventSet, central: Floats, seed: int
) -> Floats | None:
    """The relative standard error of each figure, from the catalogues of other seeds.

    A catalogue is far more even than a random sample, so no formula gives it.
    """
    samples, size = [], len(events.catalogue)
    for other in range(seed + 1, seed + 1 + _REDRAWS):
        if (sample := events.model.redraw(other)) is None:
            return None
        catalogue, weights, rate = sample
        points = catalogue[list(events.drivers)].to_numpy(np.float64)
        samples.append(_figures(learned.predict(points), weights, rate))
    scale = np.maximum(np.mean(samples, axis=0), central)
    variance = np.var(samples, axis=0, ddof=1) / np.where(scale > 0, scale, 1) ** 2
    # Neighbouring return periods share their error, and so steady one another's estimate.
    variance[:, 1:] = uniform_filter1d(variance[:, 1:], _NEIGHBOURS, axis=1, mode="nearest")
    return np.sqrt(variance.clip(0) * min(len(catalogue) / size, 1))


def _widened(central: Floats, band: Floats, shares: Floats) -> Floats:
    low, high = np.hypot(band - central, shares * central)
    return np.array([np.maximum(central - low, 0), central + high])


def _draws(learned: Learned, seed: int) -> Iterator[Floats]:
    for part in np.random.SeedSequence(seed).generate_state(_DRAWS // _DRAWS_AT_ONCE):
        yield from learned.draws(_DRAWS_AT_ONCE, int(part))


def _record_bounds(
    learned: Learned, events: EventSet, central: Floats, resamples: int, seed: int, quiet: bool
) -> tuple[Floats | None, tuple[str, ...], tuple[Resample, ...]]:
    """Push other histories that the record might have had through the surrogate."""
    unseen, kept = [], []
    with progress("Resampling the record", quiet=quiet) as advance:

        def figures(sample: Sample) -> Floats:
            catalogue, weights, rate = sample
            points = catalogue[list(events.drivers)].to_numpy()
            damages = learned.predict(points)
            parts = weights * damages[:, 0]
            unseen.append(parts[learned.outside(points)].sum() / parts.sum() if parts.any() else 0)
            found = _figures(damages, weights, rate)
            if len(unseen) % -(-resamples // _MOST_KEPT) == 0:
                kept.append(Resample(points.astype(np.float32), weights * rate, found))
            advance(len(unseen), resamples + resamples // 2, "")
            return found

        bounds = record_bounds(events.resamples, figures, central, resamples, seed)
    if bounds is None:
        return None, (), ()
    # The upper bound comes from the worst histories, so those are the ones to judge by.
    share = np.quantile(unseen[:resamples], _BOUNDS[1])
    note = (
        "The interval from the record's length takes the surrogate beyond the events it has seen: "
        f"in one resampled history out of twenty, such events give {share:.0%} or more of the EAD. "
        "Its upper bound is therefore an extrapolation."
    )
    return bounds, (note,) if share > _NOTEWORTHY_SHARE else (), tuple(kept)
