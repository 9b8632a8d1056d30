"""The few operations that each device provides in its own way, here in their one-cell form."""

import math
from typing import Any

from numpy import float32, int32

CUBE_ROOT_MAGIC = float(0x54A21D2A)
Real = Any
"""A float32, or on the CPU a block of them."""
Planes = Any
"""A float32 array of (planes, cells)."""


def load(planes: Planes, plane: int, i: int) -> Real:
    return planes[plane, i]


def store(planes: Planes, plane: int, i: int, value: Real) -> None:
    planes[plane, i] = value


def store_where(planes: Planes, plane: int, i: int, condition: Any, value: Real) -> None:
    store(planes, plane, i, where(condition, value, load(planes, plane, i)))


def look_up(planes: Planes, plane: Real, i: int) -> Real:
    """Like `load`, but each cell reads from a plane of its own."""
    return planes[int(plane), i]


def pick(values: Planes, row: int, column: Real) -> Real:
    """For each cell, the entry of a row that it names."""
    return values[row, int(column)]


def raise_to(values: Any, index: int, value: Real) -> None:
    """Make an entry at least as large as a value that is not negative. A NaN is infinite."""
    values[index] = max(values[index], value if value >= 0.0 else math.inf)


def where(condition: Any, yes: Real, no: Real) -> Real:
    return yes if condition else no


def anywhere(condition: Any) -> bool:
    return condition


def largest(value: Real) -> Real:
    """Of the values in a block, none of which is negative."""
    return value


def maximum(first: Real, second: Real) -> Real:
    return first if first > second else second


def minimum(first: Real, second: Real) -> Real:
    return first if first < second else second


def sqrt(value: Real) -> Real:
    return float32(math.sqrt(value))


def floor(value: Real) -> Real:
    """For a value that is not negative."""
    return float32(int32(value))


def rough_inverse_cube_root(value: Real) -> Real:
    """value^(-1/3), to within 4%."""
    # The bits of a float, read as an integer, are close to a scaled logarithm.
    logarithm = float32(float32(value).view(int32))
    return int32(CUBE_ROOT_MAGIC - logarithm * (1.0 / 3.0)).view(float32)
