"""The tables of time and value that a model.toml names, read as their headers describe them."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from floodmark.arrays import Floats
from floodmark.errors import InputError
from floodmark.formats.datums import check_datum
from floodmark.formats.model.series import checked_series, require_real
from floodmark.formats.model.terrain import TerrainReader
from floodmark.formats.units import (
    canonical_unit,
    cubic_metres_per_second_per,
    label_parts,
    metres_per,
    rain_scale,
    unit_in,
)
from simulator import Series

if TYPE_CHECKING:
    from floodmark.formats.tables import Table


def _per(factors: dict[str, float]) -> Callable[[str], float]:
    def convert(unit: str) -> float:
        if (name := canonical_unit(unit)) not in factors:
            raise ValueError(f"'{unit}' is not known. Use one of: {', '.join(factors)}")
        return factors[name]

    return convert


_seconds_per = _per({"s": 1, "min": 60, "h": 3600, "d": 86400})
_SPEEDS = {"m/s": 1, "km/h": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704, "ft/s": 0.3048}
_SPEEDS |= dict.fromkeys(("knots", "knot", "kts", "kt", "kn"), 0.514444)
_ANGLES = {"degrees": 1, "deg": 1, "radians": 180 / np.pi, "rad": 180 / np.pi}
QUANTITIES: dict[str, tuple[Callable[[str], float], float]] = {
    "level_m": (metres_per, -np.inf),
    "discharge_m3_s": (cubic_metres_per_second_per, -np.inf),
    "mm_per_hour": (lambda unit: rain_scale(unit)[0], 0.0),
    "speed_m_s": (_per(_SPEEDS), 0.0),
    "from_degrees": (_per(_ANGLES), -360.0),
}
"""For each key that takes a series: its units, and its lowest value."""


def read_series_table(
    path: Path, quantity: str, duration_s: float, terrain: TerrainReader
) -> Series:
    """A table of two columns, or a wider one that names the time and the quantity."""
    from floodmark.formats.headers import bare_name, columns_named
    from floodmark.formats.tables import read_table

    table = read_table(path)

    def named(key: str) -> str | None:
        alike = columns_named(table, (bare_name(key),))
        return table.find(key) or (alike[0] if len(alike) == 1 else None)

    if len(table.columns) == 2:
        time = named("time_s") or table.columns[0]
        column = next(name for name in table.columns if name != time)
    else:
        time, column = (named(key) or table.require(key) for key in ("time_s", quantity))
    return columns_as_series(table, time, [column], quantity, duration_s, terrain)


def columns_as_series(
    table: "Table",
    time: str,
    columns: Sequence[str],
    quantity: str,
    duration_s: float,
    terrain: TerrainReader,
) -> Series:
    """Columns in the unit of `quantity`. The file and its notes are added to the terrain's."""
    from floodmark.formats.flags import flag_columns, read_flags
    from floodmark.formats.headers import unused_note

    flags = flag_columns(table, columns[0])
    for name in flags:
        bad, doubts = read_flags(table, name)
        terrain.notes += (words.partition(" List")[0] for words in doubts)
        if bad.any():
            cause = f"the flag '{table.text(name)[bad][0]}' marks this reading as bad"
            raise table.error(int(bad.argmax()), name, cause, "Correct it, or remove the row")
    time_s = _seconds(table, time)
    values = [_values(table, name, quantity, time_s, terrain) for name in columns]
    # One table may serve several keys, as with the wind's speed and direction.
    used = {time, *columns, *flags, *(table.find(name) or "" for name in QUANTITIES)}
    terrain.files.append(table.path)
    terrain.notes += (*table.notes, *unused_note(table, used))
    return checked_series(table.path, time_s, np.column_stack(values), duration_s, table.lines)


def _seconds(table: "Table", column: str) -> Floats:
    unit = unit_in(column, _seconds_per)
    words = " ".join([*label_parts(column)[1], column.rpartition("_")[2]]).lower().split()
    if unit is None and {"ms", "weeks", "week", "months", "month", "years", "yr"} & {*words}:
        cause = "this unit of time is not understood"
        raise InputError(table.path, cause, "Count in s, min, h or d", f"column '{column}'")
    return table.numbers(column) * _seconds_per(unit or "s")


def _values(
    table: "Table", column: str, quantity: str, time_s: Floats, terrain: TerrainReader
) -> Floats:
    from floodmark.formats.headers import stated

    convert, lowest = QUANTITIES[quantity]
    said, written = stated(table, column, convert), table.numbers(column)
    require_real(table.path, written, table.lines, lowest, said.missing)
    place = f"column '{column}'"
    is_depth = quantity == "mm_per_hour" and said.unit and not rain_scale(said.unit)[1]
    if is_depth and not np.allclose(np.diff(np.unique(time_s)), 3600):
        cause = f"the header states a depth of rain ({said.unit}), and a model takes a rate"
        remedy = "Divide each by the length of its step, and state a unit such as mm/h or mm/day"
        raise InputError(table.path, cause, remedy, place)
    try:
        terrain.notes += check_datum(said.datum, terrain.datum, table.path)
    except InputError as error:
        remedy = "Convert the levels to the terrain's datum, and correct the header"
        raise InputError(table.path, error.cause, remedy, place) from None
    return written * (convert(said.unit) if said.unit else 1)
