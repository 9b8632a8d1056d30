"""Depth-damage curves: a column for each, a row for each point, or the Hazus and JRC tables."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from floodmark.arrays import Floats
from floodmark.errors import InputError, listing
from floodmark.formats.exposure import hazus
from floodmark.formats.exposure.inventory import Curve
from floodmark.formats.exposure.labels import find_height, stated_height
from floodmark.formats.exposure.rows import (
    leading_line,
    place,
    refuse,
    same_id,
    settle_unit,
    unit_named,
)
from floodmark.formats.tables import Table, name_key, read_table
from floodmark.formats.units import unit_in

_DEPTH = ("depth", "water_depth", "flood_depth", "inundation_depth")
_CURVE = ("curve", "curve_id", "id", "name", "function")
_PERCENT = ("percent", "damage_percent", "damage_pct", "pct", "percentage")
_FRACTION = ("fraction", "damage_fraction", "damage_factor", "factor", "ratio", "damage_ratio")


@dataclass(frozen=True, eq=False)
class CurveLibrary:
    """The curves of one or more files, by id."""

    files: tuple[Path, ...]
    curves: dict[str, Curve]
    unit: str | None
    """Of depth, where the first file states it."""
    notes: tuple[str, ...]

    def find(self, name: str, kind: str) -> Curve | None:
        """The curve that `name` means for one kind of value."""
        name = same_id(name)
        keys = [name, f"{name}_{kind}", f"{kind} {name}", f"{kind.removesuffix('s')} {name}"]
        keys += [f"structure {name}"] if kind in ("total", "building") else []
        exact = next((self.curves[key] for key in keys if key in self.curves), None)
        if exact is not None:
            return exact
        folded = {key.casefold() for key in keys}
        alike = {curve for key, curve in self.curves.items() if key.casefold() in folded}
        return alike.pop() if len(alike) == 1 else None


def read_curves(
    paths: Sequence[Path], *, depth_unit: str | None = None, scale: str | None = None
) -> CurveLibrary:
    """Read curve files. `scale` is "fraction" or "percent", for a file that does not say."""
    curves: dict[str, Curve] = {}
    notes: list[str] = []
    units = []
    for path in paths:
        table = read_table(path, header=True)
        units.append(unit_named(leading_line(table, "unit"), path))
        found = dict(_curves_in(table, units[-1], depth_unit, scale))
        if not found:
            raise InputError(path, "it holds no curve", "Add a column of fractions beside depth_m")
        both = sorted(found.keys() & curves.keys())  # FAST repeats its curves in several files
        if twice := [name for name in both if not _alike(found[name], curves[name])]:
            cause = f"an earlier file also defines the curve {listing(twice)}"
            raise InputError(path, cause, "Rename it in one of the files")
        if scale == "percent" and max(curve.fraction.max() for curve in found.values()) <= 0.01:
            cause = "curve_scale is 'percent', but no value is above 1"
            raise InputError(path, cause, "These look like fractions: remove curve_scale")
        if depth := find_height(table, _DEPTH):
            units[-1] = unit_in(depth) or units[-1]
        curves |= found
        notes += table.notes
    return CurveLibrary(tuple(paths), curves, units[0], tuple(notes))


def _alike(one: Curve, other: Curve) -> bool:
    return np.array_equal([one.depth_m, one.fraction], [other.depth_m, other.fraction])


def _curves_in(
    table: Table, stated_unit: str | None, depth_unit: str | None, scale: str | None
) -> Iterator[tuple[str, Curve]]:
    def metres(in_file: str | None) -> float:
        return settle_unit(table.path, "the curves' depth", in_file, depth_unit, "curve_depth_unit")

    if hazus.is_hazus(table):
        return _hazus(table, metres("ft"), _full_loss(table, "percent", scale))
    if table.find("continent") and table.find("type"):
        return _jrc(table, metres("m"), _full_loss(table, "fraction", scale))
    depth = find_height(table, _DEPTH)
    if depth is None:
        remedy = "Name it depth_m or depth_ft, with a column of damaged fractions for each curve"
        raise InputError(table.path, "it has no column of depths", remedy)
    said = stated_height(table, depth, any_datum=True)
    depth_m = table.numbers(depth) * metres(said.unit or stated_unit)
    name, damage = table.find(*_CURVE), table.find(*_PERCENT, *_FRACTION, "damage", "value")
    if name and damage:
        return _long(table, name, damage, depth_m, scale)
    return _wide(table, depth, depth_m, scale)


def _full_loss(table: Table, in_file: str | None, scale: str | None) -> float:
    if in_file and scale and in_file != scale:
        cause = f"the file gives damage as a {in_file}, but curve_scale is '{scale}'"
        raise InputError(table.path, cause, "Remove curve_scale")
    return 100.0 if (in_file or scale) == "percent" else 1.0


def _fractions(table: Table, column: str, full_loss: float) -> Floats:
    """A column as fractions of value, NaN where a curve has no point."""
    fraction = table.numbers(column, allow_missing=True) / full_loss
    refuse(table, fraction < 0, column, "this damage is negative", "Give zero or more")
    remedy = 'If these are per cent, set curve_scale = "percent"' if full_loss == 1 else "Lower it"
    refuse(table, fraction > 1 + 1e-9, column, "this damage is more than the whole value", remedy)
    return fraction


def _wide(
    table: Table, depth: str, depth_m: Floats, scale: str | None
) -> Iterator[tuple[str, Curve]]:
    for column in filter(table.is_numeric, (one for one in table.columns if one != depth)):
        name, marked = re.subn(r"(?i)\s*[(\[](%|per ?cent|pct)[)\]]$", "", column)
        fraction = _fractions(
            table, column, _full_loss(table, "percent" if marked else None, scale)
        )
        if np.isfinite(fraction).any():
            yield same_id(name), _from_rows(table, same_id(name), depth_m, fraction)


def _long(
    table: Table, name: str, damage: str, depth_m: Floats, scale: str | None
) -> Iterator[tuple[str, Curve]]:
    percent = "%" in damage or name_key(damage) in map(name_key, _PERCENT)
    in_file = "percent" if percent else "fraction" if "fraction" in damage.lower() else None
    fraction = _fractions(table, damage, _full_loss(table, in_file, scale))
    ids = np.array([same_id(text) for text in table.text(name)], dtype=object)
    refuse(table, np.isnan(fraction), damage, "this point has no damage", "Give it or remove it")
    refuse(table, ids == "", name, "this point names no curve", "Give the id on every line")
    for key in dict.fromkeys(ids):
        yield key, _from_rows(table, key, depth_m, np.where(ids == key, fraction, np.nan))


def _from_rows(table: Table, name: str, depth_m: Floats, fraction: Floats) -> Curve:
    given = np.isfinite(fraction)
    points = np.unique(np.column_stack([depth_m, fraction])[given], axis=0)
    repeated = points[1:, 0][np.diff(points[:, 0]) == 0]
    if repeated.size:
        where = place(table, given & (depth_m == repeated[0]))
        cause = f"the curve '{name}' has two damages at one depth"
        raise InputError(table.path, cause, "Keep one; for a step, put them 1 mm apart", where)
    return Curve(name, points[:, 0].copy(), points[:, 1].copy())


def _by_row(
    table: Table, names: Sequence[str], depths_m: dict[str, float], full_loss: float
) -> dict[str, Curve]:
    """A table with a row for each curve and a column for each depth."""
    columns = sorted(depths_m, key=depths_m.__getitem__)
    if not columns:
        raise InputError(table.path, "it has no columns of depths", "Keep the published header")
    depth_m = np.array([depths_m[column] for column in columns])
    fractions = np.column_stack([_fractions(table, column, full_loss) for column in columns])
    twice = np.array([names.count(name) > 1 for name in names])
    refuse(table, twice, table.columns[0], "this curve is defined twice", "Keep one")
    return {
        name: Curve(name, depth_m[given], row[given])
        for name, row, given in zip(names, fractions, np.isfinite(fractions), strict=True)
        if given.any()
    }


def _jrc(table: Table, metres: float, full_loss: float) -> Iterator[tuple[str, Curve]]:
    depths_m = {
        column: float(match[1].replace(",", ".")) * metres
        for column in table.columns
        if (match := re.fullmatch(r"(\d+[.,]?\d*) ?m", column))
    }
    places, kinds = (table.text(table.require(name)) for name in ("continent", "type"))
    names = [f"{continent} {kind}" for continent, kind in zip(places, kinds, strict=True)]
    yield from _by_row(table, names, depths_m, full_loss).items()


def _hazus(table: Table, metres: float, full_loss: float) -> Iterator[tuple[str, Curve]]:
    names, others = hazus.curve_names(table)
    depths_m = {column: depth * metres for column, depth in hazus.depths_ft(table).items()}
    curves = _by_row(table, names, depths_m, full_loss)
    yield from curves.items()
    yield from ((other, curves[name]) for other, name in others.items() if name in curves)
