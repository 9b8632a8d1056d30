"""From the columns of a building file to an Exposure, under any of the names they go by."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from floodmark.arrays import Floats, Mask, Names
from floodmark.errors import InputError, listing, suggestion
from floodmark.formats.datums import same_datum, split_datum
from floodmark.formats.exposure import mlit
from floodmark.formats.exposure.curves import CurveLibrary
from floodmark.formats.exposure.inventory import Curve, Exposure
from floodmark.formats.exposure.labels import (
    find_height,
    is_per_area,
    money_label,
    money_scale,
    stated_height,
)
from floodmark.formats.exposure.rows import Rows, place, refuse, same_id, settle_unit
from floodmark.formats.exposure.settings import ExposureSettings
from floodmark.formats.features import reproject
from floodmark.formats.headers import unused_note
from floodmark.formats.units import unit_in

# Ours first; then Delft-FIAT's, old and current; then the National Structure Inventory's.
_NAMES = {
    "id": ("id", "building_id", "object_id", "fd_id"),
    "x": ("x", "easting"),
    "y": ("y", "northing"),
    "lon": ("lon", "longitude", "lng", "long"),
    "lat": ("lat", "latitude"),
    "class": ("class", "asset_class", "primary_object_type", "object_type", "st_damcat", "type"),
    "zone": ("zone",),
    "people": ("people", "population", "residents"),
    "income": ("income", "income_per_person", "income_per_capita"),
    "curve": ("curve", "curve_id", "damage_curve", "damage_function", "fn_damage", "occtype"),
    "value": ("value", "max_damage", "max_potential_damage"),
}
_HEIGHTS = {
    "ground": ("ground", "ground_level", "ground_elevation", "ground_elevtn", "ground_elv"),
    "floor_height": (
        *("floor_height", "ground_floor_height", "ground_flht", "found_ht"),
        *("first_floor_height", "foundation_height", "finished_floor_height"),
        *("first_floor_ht", "floor_ht", "ffh"),
    ),
    "floor_level": (
        *("floor_level", "floor_elevation", "first_floor_elevation", "finished_floor_elevation"),
        *("finished_floor_level", "lowest_floor_elevation", "ffe", "ffl"),
    ),
    "floor": ("floor", "first_floor", "ref", "elevation"),
}
_VALUE = re.compile(
    r"(?:max_potential_damage|max_damage|value)_(.+)|(?!total_|land_|market_)(.+)_value"
    r"|val_(struct|cont)"
)
_NSI_KINDS = {"struct": "structure", "cont": "content"}
_CURVE_OF_KIND = ("{}_curve", "{}_curve_id", "curve_{}", "damage_function_{}", "fn_damage_{}")
_OTHER_ID = r"(?i:(?:^|[\W_])(?:id|fid|gid|uid|uuid|objectid|uprn|apn)$)|[a-z]I[dD]$"
_GROUND = ("ground", "AGL")
_FILLS = (-999, -9999, 9999, -32767, -32768, -99999, -999999)
_NSI_NIGHT_PEOPLE = ("pop2amu65", "pop2amo65")


@dataclass
class Columns:
    """The rows of a building file, read by what each column means."""

    rows: Rows
    settings: ExposureSettings
    height_unit: str | None = None
    """What the format says of heights whose column names do not."""
    notes: list[str] = field(default_factory=list)
    _used: set[str] = field(default_factory=set, init=False)
    _datums: dict[str, str] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        known = [*_NAMES, *_HEIGHTS]
        for name, column in self.settings.columns.items():
            if name not in known and not name.endswith(("_value", "_curve")):
                remedy = suggestion(name, [*known, "structure_value", "structure_curve"])
                raise InputError(self.rows.path, f"columns.{name} means nothing here", remedy)
            self.rows.require(column)

    def find(self, name: str) -> str | None:
        """The column that holds what we call `name`."""
        if name in self.settings.columns:
            return self.take(self.settings.columns[name])
        if name in _HEIGHTS:
            return self._taken(find_height(self.rows, _HEIGHTS[name]))
        names = _NAMES.get(name, (name,))
        scaled = (one for one in self.rows.columns if money_label(one)[0] in names)
        return self.take(*names) or self._taken(next(scaled, None) if name == "value" else None)

    def take(self, *names: str) -> str | None:
        """The column with one of these names in the file, which then counts as used."""
        return self._taken(self.rows.find(*names))

    def _taken(self, column: str | None) -> str | None:
        self._used |= {column} if column else set()
        return column

    def _other_id(self) -> str | None:
        """A column such as "Parcel ID", if it tells every building apart."""
        for column in self.rows.columns:
            if re.search(_OTHER_ID, column) and not re.search("(?i)curve|fn|zone|class", column):
                ids = self.rows.text(column)
                if len(set(ids) - {""}) == len(ids):
                    self.notes.append(f"The column '{column}' gives the ids.")
                    return self._taken(column)
        return None

    def ids(self) -> Names:
        column = self.find("id") or self._other_id()
        if column is None:
            return np.arange(1, len(self.rows) + 1).astype(str).astype(object)
        ids = self.rows.text(column)
        refuse(self.rows, ids == "", column, "this building has no id", "Give each its own")
        twice = pd.Series(ids, dtype=object).duplicated(keep=False).to_numpy()
        cause = f"the id {listing(dict.fromkeys(ids[twice]), 3)} is used more than once"
        refuse(self.rows, twice, column, cause, "Give each building its own id")
        return ids

    def exposure(
        self, shapes: NDArray[np.object_], crs: CRS, library: CurveLibrary, source: str
    ) -> Exposure:
        """The buildings, given a point or a footprint for each row."""
        ids, classes = self.ids(), self._labels("class")
        amounts = self._values(shapes, crs, classes)
        curve_of, curves = self._curves(amounts, classes, library)
        floor_m, above_datum = self._floor()
        x, y = shapely.get_coordinates(self._points(shapes)).T
        drawn = (shapely.get_dimensions(shapes) == 2).any()
        return Exposure(
            path=self.settings.path,
            source=source,
            ids=ids,
            x=x,
            y=y,
            crs=crs,
            ground_m=self._ground(),
            floor_m=floor_m,
            floor_above_datum=above_datum,
            kinds=tuple(amounts),
            values=np.column_stack(list(amounts.values())),
            curve_of=curve_of,
            curves=curves,
            classes=classes,
            zone_of=self._labels("zone"),
            footprints=shapes if drawn and self.settings.land_use is None else None,
            people=self._people(),
            income=self._counts(self.find("income")),
            datum=self._datum(),
            notes=(
                *getattr(self.rows, "notes", ()),
                *self.notes,
                *unused_note(self.rows, self._used),
            ),
        )

    def _points(self, shapes: NDArray[np.object_]) -> NDArray[np.object_]:
        wide = shapely.get_type_id(shapes) != shapely.GeometryType.POINT
        if not wide.any():
            return shapes
        points = shapely.centroid(shapes)
        astray = wide & ~shapely.intersects(shapes, points)
        points[astray] = shapely.point_on_surface(shapes[astray])
        return points

    def _labels(self, name: str) -> Names | None:
        column = self.find(name)
        if column is None:
            return None
        labels = self.rows.text(column)
        return np.where(labels == "", f"no {name}", labels)

    def _amounts(self, column: str, due: Mask | bool) -> Floats:
        """A column of numbers that are not negative, and not blank where one is `due`."""
        amounts = self.rows.numbers(column, allow_missing=True)
        remedy = "Give a number, or 0 where there is none"
        refuse(self.rows, np.isnan(amounts) & due, column, "this is blank", remedy)
        refuse(self.rows, amounts < 0, column, "this is negative", "Give zero or more")
        return amounts

    def _money(self, column: str, due: Mask | bool) -> Floats:
        if is_per_area(column):
            cause, remedy = "this is a value per area", "Give whole values, or use value_per_m2"
            raise InputError(self.rows.path, cause, remedy, f"column '{column}'")
        note = f"'{column}' was multiplied by {(scale := money_scale(self.rows, column)):,.0f}."
        self.notes += [note] if scale != 1 and note not in self.notes else []
        return self._amounts(column, due) * scale

    def _counts(self, column: str | None) -> Floats | None:
        return None if column is None else self._amounts(column, due=False)

    def _people(self) -> Floats | None:
        named = self.find("people")
        columns = [named] if named else map(self.take, _NSI_NIGHT_PEOPLE)
        counts = [one for one in map(self._counts, columns) if one is not None]
        if counts and (blank := np.isnan(counts).any(axis=0).sum()):
            self.notes.append(f"{blank:,} buildings give no count of people, so they count none.")
        return np.nansum(counts, axis=0) if counts else None

    def _metres(self, column: str, *, allow_missing: bool = False) -> Floats:
        said = stated_height(self.rows, column, any_datum=True)
        self._used |= set(said.columns)
        if said.datum not in (None, *_GROUND):
            self._datums[column] = str(said.datum)
        given = self.settings.height_unit
        # A column that names its unit may sit beside one that leaves it to the settings.
        given = None if unit_in(column) and self._some_height_unnamed() else given
        in_file = said.unit or self.height_unit
        metres = settle_unit(self.rows.path, f"'{column}'", in_file, given, "height_unit")
        heights = self.rows.numbers(column, allow_missing=True)
        absent = ~(np.abs(heights) < 1e30) | np.isin(heights, (*_FILLS, *said.missing))
        if not allow_missing:
            refuse(self.rows, absent, column, "this height is missing", "Give a number")
        return np.where(absent, np.nan, heights * metres)

    def _datum(self) -> str | None:
        """Of the heights that have been read."""
        first, *others = [*self._datums.values()] or [""]
        if not all(same_datum(first, other) for other in others):
            cause = f"its heights are above both {listing(self._datums.values())}"
            raise InputError(self.rows.path, cause, "Convert them to the terrain's datum")
        return first or None

    def _some_height_unnamed(self) -> bool:
        return any(column and not unit_in(column) for column in map(self.find, _HEIGHTS))

    def _ground(self) -> Floats:
        column = self.find("ground")
        if column is None:
            return np.full(len(self.rows), np.nan)
        return self._metres(column, allow_missing=True)

    def _floor(self) -> tuple[Floats, bool]:
        """Each floor in metres, and whether that is above the datum rather than the ground."""
        names = ["floor_height", "floor_level", "floor"]
        names.sort(key=lambda name: name not in self.settings.columns)
        name, column = next(((n, c) for n in names if (c := self.find(n))), (None, None))
        fixed_m = self.settings.floor_height_m
        if fixed_m is not None and name in ("floor_height", "floor_level"):
            cause = f"it has floors in '{column}', and floor_height_m is set too"
            raise InputError(self.rows.path, cause, "Remove one of them")
        if column is None and fixed_m is None and {*mlit.FILES.values()} & {*self.settings.curves}:
            fixed_m = mlit.FLOOR_HEIGHT_M
            self.notes.append(
                f"{self.rows.path.name} gives no floor heights, so floors are {fixed_m:g} m above "
                "the ground, as is usual with the MLIT ratios."
            )
        if column is None or fixed_m is not None:
            if fixed_m is None:
                self.notes.append(
                    f"{self.rows.path.name} gives no floor heights, so floors are at ground "
                    "level, which tends to overstate damage. If a column holds them, point to it "
                    'with columns = {floor_height = "..."}.'
                )
            return np.full(len(self.rows), fixed_m or 0.0), False
        if (above := self._floor_above(name, column)) is None:
            cause = f"'{column}' may be a floor above the ground or above the datum"
            remedy = 'Set floor_above = "ground" or "datum", or name it floor_height or floor_level'
            raise InputError(self.rows.path, cause, remedy)
        return self._metres(column), above == "datum"

    def _floor_above(self, name: str | None, column: str) -> str | None:
        """By the settings, the column's header, or else the kind of its name."""
        given = self.settings.floor_above
        usual = {"floor_height": "ground", "floor_level": "datum"}.get(name or "")
        datum = stated_height(self.rows, column, any_datum=given is not None).datum
        # A datum that is stated for the whole file is not that of a height above the ground.
        if datum is None or (usual == "ground" and not split_datum(column)[1]):
            return given or usual
        if given and given != (said := "ground" if datum in _GROUND else "datum"):
            cause = f"'{column}' is above {datum}, but floor_above is '{given}'"
            raise InputError(self.rows.path, cause, f'Remove it, or set it to "{said}"')
        return "ground" if datum in _GROUND else "datum"

    def _value_columns(self) -> dict[str, str]:
        """The column of each kind of value."""
        chosen = self.settings.columns
        named = [name for name in chosen if name == "value" or name.endswith("_value")]
        found = {}
        for column in named or self.rows.columns:
            if match := _VALUE.fullmatch(money_label(column)[0]):
                kind = match[1] or match[2] or _NSI_KINDS[match[3]]
                found[kind] = self.rows.require(chosen.get(column, column))
        total = self.find("value")
        # An unrelated column such as assessed_value must not stand in for `value`.
        if total and not any(self._own_curve_column(kind) for kind in found):
            return {"total": total}
        self._used |= {*found.values()}
        return found

    def _own_curve_column(self, kind: str) -> str | None:
        names = (pattern.format(kind) for pattern in _CURVE_OF_KIND)
        return self.find(f"{kind}_curve") or self.take(*names)

    def _values(
        self, shapes: NDArray[np.object_], crs: CRS, classes: Names | None
    ) -> dict[str, Floats]:
        columns = self._value_columns()
        if self.settings.value_per_m2 is not None:
            if columns:
                cause = f"it has values in {listing(columns.values())}, and value_per_m2 is set too"
                raise InputError(self.rows.path, cause, "Remove one of them")
            return {"total": self._areas_m2(shapes, crs) * self._rates(classes)}
        if not columns:
            remedy = (
                "Name it value (or structure_value and content_value), point to it with "
                'columns = {value = "..."}, or set value_per_m2 for footprints'
            )
            raise InputError(self.rows.path, "it has no column of values", remedy)
        if len(columns) == 1:
            return {kind: self._money(column, due=True) for kind, column in columns.items()}
        self.notes += [
            f"The column '{column}' was not counted: the value is that of {listing(columns)}."
            for column in [self.find("value")]
            if column
        ]
        return self._several_values(columns)

    def _several_values(self, columns: dict[str, str]) -> dict[str, Floats]:
        """A building may lack a kind of value, if it names no curve for it either."""
        amounts = {kind: self._money(name, due=False) for kind, name in columns.items()}
        none_given = np.isnan(list(amounts.values())).all(axis=0)
        for kind, column in columns.items():
            curve = self._own_curve_column(kind)
            due = none_given | (self.rows.text(curve) != "" if curve else True)
            remedy = "Give a number, or 0 where there is none"
            refuse(self.rows, np.isnan(amounts[kind]) & due, column, "this is blank", remedy)
            if lacking := np.isnan(amounts[kind]).sum():
                self.notes.append(f"{lacking:,} of the buildings have no {kind} value or curve.")
        return {kind: np.nan_to_num(values) for kind, values in amounts.items()}

    def _areas_m2(self, shapes: NDArray[np.object_], crs: CRS) -> Floats:
        flat = shapely.get_dimensions(shapes) < 2
        if flat.any():
            cause = "value_per_m2 needs a footprint, and this is not a polygon"
            raise InputError(self.rows.path, cause, "Give values", place(self.rows, flat))
        return shapely.area(reproject(shapes, crs, CRS("EPSG:6933")))  # an equal-area projection

    def _rates(self, classes: Names | None) -> Any:
        rates = self.settings.value_per_m2
        if not isinstance(rates, dict):
            return rates
        if classes is None:
            cause = "value_per_m2 is given by class, and this file has no column of classes"
            raise InputError(self.rows.path, cause, 'Point to it with columns = {class = "..."}')
        if unknown := sorted(set(classes) - rates.keys()):
            cause = f"value_per_m2 lacks the class {listing(unknown)}"
            raise InputError(self.rows.path, cause, "Give a figure for every class")
        return np.array([rates[name] for name in classes])

    def _curves(
        self, amounts: dict[str, Floats], classes: Names | None, library: CurveLibrary
    ) -> tuple[NDArray[np.int32], tuple[Curve, ...]]:
        used: dict[Curve, int] = {}
        curve_of = np.zeros((len(self.rows), len(amounts)), dtype=np.int32)
        for index, (kind, values) in enumerate(amounts.items()):
            column, names = self._curve_names(kind, classes)
            codes, written = pd.factorize(names)
            curves = [library.find(self._translated(name, kind), kind) for name in written]
            lost = np.array([curve is None for curve in curves])[codes]
            # No curve is needed for no value, but one that is named must exist.
            lost &= (values > 0) | (names != "")
            if lost.any():
                raise self._unknown(names[lost], kind, library, place(self.rows, lost, column))
            numbers = [used.setdefault(curve, len(used)) if curve else 0 for curve in curves]
            curve_of[:, index] = np.array(numbers)[codes]
        if not used:
            raise InputError(self.rows.path, "no building names a curve", "Give each a curve")
        return curve_of, tuple(used)

    def _curve_names(self, kind: str, classes: Names | None) -> tuple[str | None, Names]:
        column = self._own_curve_column(kind) or self.find("curve")
        if column is not None:
            return column, self._curve_ids(column)
        if self.settings.curve is not None:
            return None, np.full(len(self.rows), self.settings.curve, dtype=object)
        if classes is not None:
            return self.find("class"), classes
        name = "curve" if kind == "total" else f"{kind}_curve"
        remedy = f"Add a column {name}, or give all one curve with the key `curve`"
        raise InputError(self.rows.path, f"it names no curve for the {kind} value", remedy)

    def _curve_ids(self, column: str) -> Names:
        """The ids in a column of curves."""
        return self.rows.text(column)

    def _translated(self, name: str, kind: str) -> str:
        target = self.settings.curve_ids.get(name, self.settings.curve_ids.get(same_id(name), name))
        return target.get(kind, name) if isinstance(target, dict) else target

    def _unknown(self, names: Names, kind: str, library: CurveLibrary, where: str) -> InputError:
        ids = [f"'{self._translated(name, kind)}'" for name in dict.fromkeys(names)]
        files = listing(path.name for path in library.files)
        cause = f"the curve {listing(ids, 20)} is not defined in {files}"
        remedy = f"Add it there, or map it with curve_ids. Defined: {listing(library.curves)}"
        return InputError(self.rows.path, cause, remedy, where)
