"""A table of events whose damages are all known."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from floodmark.arrays import Floats
from floodmark.errors import InputError, listing
from floodmark.formats.tables import Table, read_table

_LEAST_EVENTS = 10
_LABEL = re.compile(r"(event[ _]?)?(id|index|row|number|no)|event|run|column 1|unnamed.*", re.I)
_DAMAGE = re.compile(r"(^|[^a-z])(total|damages?|loss(es)?|ead|cost|usd|eur)($|[^a-z])", re.I)
_UNIT = re.compile(r"_(m|cm|mm|ft|in|h|s|days?|deg)$", re.I)
_LIKE_MONEY = 1e4


@dataclass(frozen=True, eq=False, kw_only=True)
class DamageTable:
    drivers: tuple[str, ...]
    outputs: tuple[str, ...]
    points: Floats
    damages: Floats
    weights: Floats
    notes: tuple[str, ...]


def read_damage_table(
    path: Path, outputs: Sequence[str], drivers: Sequence[str] | None, weights: str | None
) -> DamageTable:
    table = read_table(path, header=True)
    if len(table) < _LEAST_EVENTS:
        raise InputError(path, f"there are only {len(table)} events", "Give a whole catalogue")
    found = tuple(dict.fromkeys(table.require(name) for name in outputs))
    weight = table.require(weights) if weights else table.find("weight", "weights")
    notes = [f"Events are weighted by the column '{weight}'."] if weight and not weights else []
    if drivers:
        used = tuple(dict.fromkeys(table.require(name) for name in drivers))
        if both := [name for name in used if name in found]:
            cause = f"{listing(both)} is named as both a driver and an output"
            raise InputError(path, cause, "Take it out of --drivers")
    else:
        others = [name for name in table.columns if name not in (*found, weight)]
        used = _drivers_among(table, others, found)
        unused = [name for name in others if name not in used]
        left = f" Left out as labels or damages: {listing(unused)}." if unused else ""
        notes.append(f"Drivers: {listing(used, 30)}.{left} Choose others with --drivers.")
    return DamageTable(
        drivers=used,
        outputs=found,
        points=np.column_stack([table.numbers(name) for name in used]),
        damages=np.column_stack([_not_negative(table, name, "damage") for name in found]),
        weights=_not_negative(table, weight, "weight") if weight else np.ones(len(table)),
        notes=(*table.notes, *notes),
    )


def _not_negative(table: Table, column: str, what: str) -> Floats:
    values = table.numbers(column)
    if (bad := np.flatnonzero(values < 0)).size:
        cause = f"the {what} is {values[bad[0]]:g}"
        raise table.error(int(bad[0]), column, cause, "Give zero or more for every event")
    if not values.any():
        cause = f"every {what} in '{column}' is zero, so no error can be measured"
        raise InputError(table.path, cause, "Name another column")
    return values


def _drivers_among(table: Table, names: list[str], outputs: Sequence[str]) -> tuple[str, ...]:
    """All but labels and other damages: a damage taken for a driver would give the answer away."""
    names = [name for name in names if not _LABEL.fullmatch(name) and not _is_text(table, name)]
    numbers = {name: table.numbers(name) for name in (*outputs, *names)}
    damages = {*outputs, *filter(_DAMAGE.search, names)}
    if any(map(_UNIT.search, names)):
        large = [name for name in names if np.abs(numbers[name]).max() > _LIKE_MONEY]
        damages.update(name for name in large if not _UNIT.search(name))
    for total in numbers:
        if damages & (group := _sum_and_parts(numbers, total)):
            damages |= group
    if not (drivers := tuple(name for name in names if name not in damages)):
        raise InputError(table.path, "no column looks like a driver", "Name them with --drivers")
    return drivers


def _is_text(table: Table, name: str) -> bool:
    """Most cells are words. A column of numbers with a slip in it is still read, and refused."""
    cells = table.text(name)[:200]
    return 2 * sum(bool(re.fullmatch(r"[-+\d.,eE ]+", cell)) for cell in cells) < len(cells)


def _sum_and_parts(numbers: dict[str, Floats], total: str) -> set[str]:
    """`total` and the columns that add up to it, if some do."""
    names = [name for name in numbers if name != total]
    if not names:
        return set()
    columns = np.column_stack([numbers[name] for name in names])
    parts = np.abs(np.linalg.lstsq(columns, numbers[total])[0] - 1) < 0.01
    gap = np.abs(columns[:, parts].sum(axis=1) - numbers[total]).max()
    if parts.sum() < 2 or gap > 1e-3 * np.abs(numbers[total]).max():
        return set()
    return {total, *(name for name, part in zip(names, parts, strict=True) if part)}
