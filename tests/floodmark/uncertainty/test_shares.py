import numpy as np
import pytest

from floodmark.maps.quadrature import damage_at, representative_events
from floodmark.uncertainty.shares import if_known, shapley_shares

Z = np.random.default_rng(0).standard_normal((20_000, 3))


def shares_of(logs, z):
    return shapley_shares(np.exp(0.3 * logs), dict(zip("abc", z.T[..., None], strict=True)))


def test_independent_sources_get_their_sobol_indices():
    # The square of a normal score has a variance of 2.
    shares = shares_of(Z[:, 0] + 0.5 * Z[:, 1] ** 2, Z)
    assert shares == pytest.approx({"a": 2 / 3, "b": 1 / 3, "c": 0}, abs=0.02)
    assert list(shares) == ["a", "b", "c"]


def test_dependent_sources_get_their_shapley_effects():
    # Owen and Prieur (2017): a source that acts only through its correlation ρ gets ρ² / 2.
    z = Z @ np.array([[1, 0.8, 0], [0, 0.6, 0], [0, 0, 1]])
    assert shares_of(z[:, 0], z) == pytest.approx({"a": 0.68, "b": 0.32, "c": 0}, abs=0.02)


def test_knowing_a_source_leaves_the_others():
    remaining = if_known(np.exp(0.4 * Z[:, 0] + 0.2 * Z[:, 1]), Z[:, :1])
    assert np.log(remaining).std() == pytest.approx(0.2, rel=0.03)


@pytest.mark.parametrize("ead", [0.0, 5.0])
def test_a_certain_answer_has_no_shares(ead):
    assert shapley_shares(np.full(len(Z), ead), {"a": Z}) == {"a": 0}


def test_few_events_stand_for_catalogues_with_other_tails_and_very_unequal_weights():
    rng = np.random.default_rng(1)

    def catalogue(scale):
        size = rng.uniform(0, 14 * scale, 8000)
        rates = np.exp(-size / scale)
        return np.column_stack([size, rng.normal(size=8000)]), 50 * rates / rates.sum()

    def damage(points):
        return np.maximum(points[:, 0] + 0.05 * points[:, 1] - 1, 0) ** 1.5

    catalogues = [catalogue(scale) for scale in (0.2, 0.17, 0.3)]
    nodes, rates = representative_events(catalogues, lambda points: points * [1, 0.05], [0])
    assert len(nodes) <= 200
    assert rates @ damage(nodes) == pytest.approx([r @ damage(p) for p, r in catalogues], rel=0.02)
    # The level that comes once in 100 years is the scale times log(50 × 100).
    found = damage_at(nodes[:, :1], rates[2], np.array([0.01, 100]))
    assert found[0] == pytest.approx([0, 0.3 * np.log(5000)], rel=0.02)
