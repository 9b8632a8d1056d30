"""Discounting, and weighting by income."""

from collections.abc import Sequence

import numpy as np

from floodmark.arrays import Floats


def discounted_years(
    years: Sequence[int | None], start_year: int, life_years: int, rate: float
) -> Floats:
    """The present value of one unit a year in each scenario, the first of which is today.

    Between the scenarios' years a yearly amount changes linearly, and after the last it holds.
    Each year's amount falls at that year's end. A scenario with no year counts for nothing.
    """
    dated = sorted((year, index) for index, year in enumerate(years) if index and year)
    knots, indices = zip((start_year, 0), *dated, strict=True)
    elapsed = np.arange(1, life_years + 1)
    discount = (1 + rate) ** -elapsed.astype(float)
    present = np.zeros(len(years))
    for index, alone in zip(indices, np.eye(len(knots)), strict=True):
        present[index] = discount @ np.interp(start_year + elapsed, knots, alone)
    return present


def equity_weights(income: Floats, people: Floats | None, elasticity: float) -> Floats:
    """(income / mean income)^−elasticity, with the mean over people. No income gives 1."""
    known = income > 0
    heads = people[known] if people is not None and people[known].any() else None
    weights = np.ones(len(income))
    weights[known] = (income[known] / np.average(income[known], weights=heads)) ** -elasticity
    return weights
