"""Bayesian calibration of uncertain inputs, with leave-one-out skill and a test for conflict.

Inputs are standard normal scores. Weighting a fixed set of prior draws would leave a few of them
with all the weight, so new draws are made where the weight lies, by adaptive multiple importance
sampling with a tempered likelihood.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import chdtrc, logsumexp, ndtri, softmax

from floodmark.arrays import Floats
from floodmark.hindcast.likelihood import Observations

Status = Literal["calibrated", "conflict", "unresolved", "compared"]
QUANTILES = (0.5, 0.05, 0.95)

_BATCH, _MOST_BATCHES = 320, 16
_WANTED_DRAWS, _ENOUGH_DRAWS, _FEWEST_DRAWS = 220, 100, 40
"""Effective ones. A hundred place a 90% bound within a fifth of a standard deviation."""
_DRAWS_TO_ADAPT = 50
_WIDENING = 1.4
_INFORMED_VARIANCE = 0.7
_CONFLICT_CHANCE = 0.01
_HOPELESS_SCORE = 7.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Calibration:
    """What observations say of a model's inputs. Arrays list the sets' observations end to end."""

    status: Status
    """"calibrated"; "conflict" if no inputs in their ranges fit; "unresolved" if the sampler found
    too few that do; "compared" if there is no input to move or no observation to move it."""
    scores: Floats
    """(draws, inputs): every draw that was tried."""
    weights: Floats
    """(draws,) their posterior probabilities."""
    before: Floats
    """(3, observations): the median, 5% and 95% of the predictions, over the prior."""
    after: Floats
    """The same over the posterior."""
    left_out: Floats
    """The same over the posterior from all the other observations."""
    p_values: Floats
    """(observations,) the chance of so large a miss, when each is predicted from the others."""
    prior_p_value: float
    """The chance that observations would move the inputs so far, if their ranges were right."""
    fit_p_value: float
    """The chance of such misses in all, if the stated errors were right."""

    @property
    def effective_draws(self) -> float:
        """The effective sample size of `weights`."""
        return float(1 / np.sum(self.weights**2))

    def resample(self, count: int, seed: int = 0) -> Floats:
        """(`count`, inputs): equally likely draws from the posterior, in an order set by `seed`."""
        rng = np.random.default_rng(seed)
        places = (np.arange(count) + rng.random()) / count
        rows = np.searchsorted(np.cumsum(self.weights), places).clip(max=len(self.weights) - 1)
        return self.scores[rng.permutation(rows)]


def calibrate(
    predict: Callable[[Floats], Floats],
    observations: Sequence[Observations],
    inputs: int,
    *,
    seed: int = 0,
) -> Calibration:
    """Find the inputs whose predictions match the observations.

    Args:
        predict: From scores (draws, inputs) to predictions (draws, observations). It may add
            random errors of its own.
        observations: Sets whose errors are independent of each other's.
        inputs: How many there are. Each has a standard normal prior.
        seed: The same seed gives the same draws.
    """
    rng, ends = np.random.default_rng(seed), np.cumsum([len(each) for each in observations])
    movable = inputs > 0 and any(each.calibrate for each in observations)
    proposals = [_Normal(np.zeros(inputs), np.eye(inputs), np.ones(inputs))]
    scores, predicted = np.empty((0, inputs)), np.empty((0, ends[-1]))
    fits = np.empty((len(observations), 0))
    while True:
        drawn = proposals[-1].draw(rng)
        new = predict(drawn)
        pairs = zip(observations, np.split(new, ends[:-1], axis=1), strict=True)
        fits = np.hstack([fits, [each.log_likelihood(own) * each.calibrate for each, own in pairs]])
        scores, predicted = np.vstack([scores, drawn]), np.vstack([predicted, new])
        # The balance heuristic: every draw counts as one from the mixture of all the proposals.
        densities = [proposal.log_density(scores) for proposal in proposals]
        log_prior, fit = densities[0] - logsumexp(densities, axis=0), fits.sum(axis=0)
        weights = softmax(log_prior + fit)
        wanted = _WANTED_DRAWS if len(proposals) < _MOST_BATCHES / 4 else _ENOUGH_DRAWS
        enough = not movable or _effective(weights) >= wanted
        hopeless = np.linalg.norm(weights @ scores) > _HOPELESS_SCORE
        if enough or hopeless or len(proposals) == _MOST_BATCHES:
            break
        proposals.append(_Normal.fitted(scores, _tempered(log_prior, fit)).widened())

    parts = zip(observations, np.split(predicted, ends[:-1], axis=1), fits, strict=True)
    left_out, p_values = zip(
        *(_left_out(each, own, log_prior + fit - own_fit) for each, own, own_fit in parts),
        strict=True,
    )
    used = [chances for each, chances in zip(observations, p_values, strict=True) if each.calibrate]
    prior_p = _prior_p_value(_Normal.fitted(scores, weights)) if movable else 1.0
    fit_p = min(map(_fit_p_value, [np.concatenate(used), *used])) if used else 1.0
    fit_p = min(fit_p * max(len(used), 1), 1.0)  # Bonferroni, as each set was also tested alone
    status: Status = "calibrated" if movable else "compared"
    if min(prior_p, fit_p) < _CONFLICT_CHANCE:
        status = "conflict"
    elif movable and _effective(weights) < _FEWEST_DRAWS:
        status = "unresolved"
    return Calibration(
        status=status,
        scores=scores,
        weights=weights,
        before=weighted_quantiles(predicted, softmax(log_prior)),
        after=weighted_quantiles(predicted, weights),
        left_out=np.hstack(left_out),
        p_values=np.concatenate(p_values),
        prior_p_value=prior_p,
        fit_p_value=fit_p,
    )


def weighted_quantiles(values: Floats, weights: Floats) -> Floats:
    """The median, 5% and 95% of each column of `values` (draws, columns)."""
    return np.quantile(values, QUANTILES, axis=0, weights=weights, method="inverted_cdf")


@dataclass(frozen=True, eq=False)
class _Normal:
    mean: Floats
    axes: Floats
    variances: Floats

    @classmethod
    def fitted(cls, scores: Floats, weights: Floats) -> "_Normal":
        centred = scores - (mean := weights @ scores)
        variances, axes = np.linalg.eigh(centred.T @ (weights[:, None] * centred))
        return cls(mean, axes, np.maximum(variances, 1e-8))

    def widened(self) -> "_Normal":
        """Along axes that the observations hardly narrow, a fitted variance is mostly noise."""
        return _Normal(self.mean, self.axes, np.minimum(_WIDENING * self.variances, 1.2))

    def draw(self, rng: np.random.Generator) -> Floats:
        steps = rng.standard_normal((_BATCH, len(self.mean))) * np.sqrt(self.variances)
        return self.mean + steps @ self.axes.T

    def log_density(self, scores: Floats) -> Floats:
        squares = ((scores - self.mean) @ self.axes) ** 2 / self.variances
        return -0.5 * (squares.sum(axis=1) + np.log(self.variances).sum())


def _effective(weights: Floats) -> float:
    return float(1 / np.sum(weights**2))


def _tempered(log_prior: Floats, fit: Floats) -> Floats:
    """Weights from the highest power of the likelihood that leaves draws enough to learn from."""
    for power in 0.8 ** np.arange(60):
        if _effective(weights := softmax(log_prior + power * fit)) >= _DRAWS_TO_ADAPT:
            break
    return weights


def _left_out(
    observations: Observations, predicted: Floats, log_weights: Floats
) -> tuple[Floats, Floats]:
    weights, p_values = observations.left_out(predicted, log_weights)
    return weighted_quantiles(predicted, weights), p_values


def _prior_p_value(posterior: _Normal) -> float:
    """Where a unit prior variance shrinks to v, the posterior mean has the variance 1 - v."""
    moves = (posterior.mean @ posterior.axes) ** 2 / np.maximum(1 - posterior.variances, 0.5)
    informed = np.count_nonzero(posterior.variances < _INFORMED_VARIANCE)
    return float(chdtrc(max(informed, 1), moves.sum()))


def _fit_p_value(p_values: Floats) -> float:
    """A χ² test of the left-out misses. Bounds that are met would only dilute it."""
    scores = ndtri(p_values[p_values < 1] / 2)
    return float(chdtrc(len(scores), scores @ scores)) if len(scores) else 1.0
