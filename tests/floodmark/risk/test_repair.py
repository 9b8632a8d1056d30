import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from floodmark.risk import repair

LOSS = np.array([[10.0, 0, 0], [35, 5, 0], [100, 80, 0]])


def ead_with_repair(loss, rates, years):
    return np.array([repair.ead_with_repair(each.copy(), rates, float(years)) for each in loss.T])


def lived_through(loss, rates, repair_years, years=20_000):
    """A building's life, flood by flood. Each slice of its value mends evenly after a flood."""
    rng = np.random.default_rng(0)
    count = rng.poisson(rates.sum() * years)
    times, floods = (
        np.sort(rng.uniform(0, years, count)),
        rng.choice(loss, count, p=rates / rates.sum()),
    )
    paid = 0.0
    for top, thickness in zip(loss, np.diff(loss, prepend=0), strict=True):
        paid += thickness * np.minimum(np.diff(times[floods >= top]) / repair_years, 1).sum()
    return paid / years


@pytest.mark.parametrize("repair_years", [0.1, 1, 3])
def test_the_formula_gives_what_a_simulated_life_costs(repair_years):
    rates = np.array([3, 0.8, 0.3])
    expected = [lived_through(loss, rates, repair_years) for loss in LOSS.T]
    assert ead_with_repair(LOSS, rates, repair_years) == pytest.approx(expected, rel=0.03)


def test_rare_floods_and_instant_repair_give_the_classic_ead():
    rates = np.array([3, 0.8, 0.3])
    assert ead_with_repair(LOSS, rates * 1e-4, 1.0) == pytest.approx(rates @ LOSS * 1e-4, rel=1e-3)
    assert ead_with_repair(LOSS, rates, 0.0) == pytest.approx(rates @ LOSS)


def test_floods_every_day_cost_their_loss_once_in_each_repair_time():
    assert ead_with_repair(LOSS[1:2], np.array([365.0]), 0.5) == pytest.approx(2 * LOSS[1])


@given(st.integers(0, 2**32 - 1), st.floats(0.01, 5))
def test_the_histogram_agrees_with_sorting_and_passes_neither_bound(seed, years):
    rng = np.random.default_rng(seed)
    loss, rates = np.maximum(rng.normal(size=(60, 4)), 0) ** 2, 10 ** rng.uniform(-4, 0.5, 60)
    order = np.argsort(-loss, axis=0)
    chance = np.diff(-np.expm1(-years * np.cumsum(rates[order], axis=0)), axis=0, prepend=0)
    exact = (chance * np.take_along_axis(loss, order, axis=0)).sum(axis=0) / years
    found = ead_with_repair(loss, rates, years)
    assert found == pytest.approx(exact, rel=0.01)
    assert (found <= np.minimum(rates @ loss, loss.max(axis=0) / years) * (1 + 1e-9)).all()
