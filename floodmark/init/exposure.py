"""The [exposure] table: reads the buildings, and supplies each key that the reader asks for."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from floodmark.download.box import Box
from floodmark.errors import InputError
from floodmark.formats.exposure import Exposure, ExposureSettings, read_exposure
from floodmark.formats.exposure.rows import Rows
from floodmark.formats.features import VECTOR_SUFFIXES, read_features
from floodmark.formats.settings import check_settings
from floodmark.formats.tables import read_table
from floodmark.init.draft import Draft
from floodmark.init.ground import Ground
from floodmark.init.place import Place

# The first that holds the place; the JRC counts Central America with the South.
_CONTINENTS = (
    ("south america", Box(-95, -60, -30, 23.5)),
    ("north america", Box(-180, 15, -50, 85)),
    ("europe", Box(-32, 36, 45, 85)),
    ("asia", Box(34.5, 12.5, 180, 85)),
    ("africa", Box(-30, -40, 64, 36)),
    ("asia", Box(60, -10.5, 141, 12.5)),
)
# Uses for which a continent has no curve of its own.
_STAND_INS = {"africa commercial": "asia commercial", "oceania industrial": "asia industrial"}
_USES = {
    "industrial": r"\bind|factory|warehouse|works|agri",
    "commercial": r"\bcom|shop|store|retail|office|business|hotel|civic|educ|school|medic|service",
}
_VALUE_NAME = r"val|worth|cost|price|tiv|woz|wert"
_LABEL_NAME = r"curve|class|type|function|^use$|usage|occupancy"
_MOST_LABELS = 60
# What no file can settle. The reading goes on with the first choice, to find what else is open.
_QUESTIONS = {
    "height_unit": ("m", "ft"),
    "curve_depth_unit": ("m", "ft"),
    "floor_above": ("ground", "datum"),
    "curve_scale": ("percent", "fraction"),
}


def write_exposure(draft: Draft, place: Place, ground: Ground | None) -> Exposure | None:
    draft.table("[exposure]")
    exposure = None
    if place.buildings is None:
        why = "Name the buildings: a table or vector file with a value and floor height for each."
        draft.ask(why, path="buildings.csv")
        draft.option("curves", "curves.csv", 'depth-damage curves; or "usace", "jrc" or "mlit"')
    else:
        draft.key("path", place.buildings)
        exposure = _Settler(draft, place.buildings, ground).settle(place.curves)
    if exposure and not exposure.floor_m.any():
        draft.assume("Floors are at ground level, which tends to overstate damage.")
        draft.option("floor_height_m", 0.3, 'or columns = { floor_height = "the column" }')
    if not (exposure and exposure.currency):
        draft.option("currency", "USD", "a label: nothing is converted")
    draft.option("zones", "zones.geojson", "named areas by which to sum the risk")
    draft.option("roads", "roads.geojson", "for the map, and their flooded length")
    return exposure


@dataclass
class _Settler:
    draft: Draft
    path: Path
    ground: Ground | None
    keys: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    """Of the keys that are assumed."""
    questions: dict[str, InputError | str] = field(default_factory=dict)

    def settle(self, curves: tuple[Path | str, ...]) -> Exposure | None:
        beside = self.path.with_name("curves.csv")
        if curves:
            self.keys["curves"] = [c.resolve() if isinstance(c, Path) else c for c in curves]
        elif self.path.is_file() and self.path.suffix != ".toml" and beside.is_file():
            self._assume(
                "curves", beside.resolve(), f"{beside.name}, beside them, holds the curves."
            )
        elif self.path.is_file() and self.path.suffix != ".toml":
            why = "Damage follows the US Army Corps of Engineers' curve for each occupancy type."
            self._assume("curves", "usace", why)
        while isinstance(found := self._read(), InputError) and self._mend(found):
            pass
        self._write()
        if isinstance(found, InputError):
            self.draft.fault(found)
            return None
        return found

    def _read(self) -> Exposure | InputError:
        table = {"path": self.path.resolve(), **self.keys}
        try:
            return read_exposure(check_settings(table, ExposureSettings, self.draft.path))
        except InputError as error:
            return error

    def _write(self) -> None:
        for key, value in self.keys.items():
            if isinstance(question := self.questions.get(key), InputError):
                self.draft.fault(question, **{key: "?"})
            elif question:
                self.draft.ask(question, **{key: "?"})
            elif key in self.reasons:
                self.draft.assume(self.reasons[key], **{key: value})
            else:
                self.draft.key(key, value)

    def _assume(self, key: str, value: Any, why: str) -> bool:
        self.keys[key], self.reasons[key] = value, why
        return True

    def _mend(self, error: InputError) -> bool:
        """Supply a key that the reader's remedy names. Each is tried once."""
        menders: dict[str, Callable[[], bool]] = {
            "`crs`": self._crs,
            "x and y": self._positions,
            "value_per_m2": self._values,
            "curve_ids": lambda: self._curves(named=True),
            "`curve`": lambda: self._curves(named=False),
        }
        for key, choices in _QUESTIONS.items():
            if key in error.remedy and key not in self.keys:
                self.keys[key], self.questions[key] = choices[0], error
                return True
        before = dict(self.keys)
        mended = any(mend() for words, mend in menders.items() if words in error.remedy)
        return mended and self.keys != before

    def _rows(self) -> Rows:
        if self.path.suffix.lower() in VECTOR_SUFFIXES:
            return read_features(self.path, crs=self.keys.get("crs"))
        return read_table(self.path, header=True)

    def _only(self, pattern: str) -> str | None:
        """The one column of numbers whose name fits."""
        rows, fits = self._rows(), []
        for column in (name for name in rows.columns if re.search(pattern, name, re.IGNORECASE)):
            try:
                rows.numbers(column)
            except InputError:
                continue
            fits.append(column)
        return fits[0] if len(fits) == 1 else None

    def _columns(self, **ours: str | None) -> bool:
        if not all(ours.values()):
            return False
        columns = self.keys.get("columns", {}) | ours
        said = ", ".join(f"{name} is '{column}'" for name, column in columns.items())
        return self._assume("columns", columns, f"By the names of the columns, {said}.")

    def _crs(self) -> bool:
        if self.ground is None:
            return False
        crs = self.ground.grid.crs
        why = f"The buildings are placed in the terrain's system, {crs.name}."
        return self._assume("crs", crs.to_string(), why)

    def _positions(self) -> bool:
        x = self._only(r"(^|[\W_])x(coord|$|[\W_])|^east")
        y = self._only(r"(^|[\W_])y(coord|$|[\W_])|^north")
        return self._columns(x=x, y=y)

    def _values(self) -> bool:
        if self._columns(value=self._only(_VALUE_NAME)):
            return True
        if self.path.suffix.lower() not in VECTOR_SUFFIXES or "value_per_m2" in self.keys:
            return False
        self.keys["value_per_m2"] = 1.0
        self.questions["value_per_m2"] = (
            "The footprints have no values. Give the cost of replacing a building with its "
            "contents, for each square metre of footprint, and set the currency."
        )
        return True

    def _curves(self, *, named: bool) -> bool:
        """Match the JRC's curves to the buildings' own words, once the reader has `named` those."""
        own_choice = "curves" not in self.reasons
        if self.ground is None or self.keys.get("curves") not in ("usace", "jrc", ["jrc"]):
            return False
        rows = self._rows()
        columns = [name for name in rows.columns if re.search(_LABEL_NAME, name, re.IGNORECASE)]
        labels = sorted({label for column in columns for label in rows.text(column)})
        if len(labels) > _MOST_LABELS or any(label.isdecimal() for label in labels):
            return False  # Numbers name the curves of a file that was not given.
        centre = self.ground.centre
        continent = next((name for name, box in _CONTINENTS if box.holds(*centre)), "oceania")
        if not own_choice:
            why = "Damage follows the JRC's curves, which are averages for a whole continent."
            self._assume("curves", "jrc", why)
        if not labels:
            return self._assume("curve", _jrc_curve(continent, ""), "Every building is a home.")
        if not named:
            return self._columns(**{"class": columns[0]})
        # The reader calls a blank class "no class".
        ids = {label or "no class": _jrc_curve(continent, label) for label in labels}
        return self._assume("curve_ids", ids, "Each kind of building is matched by its name.")


def _jrc_curve(continent: str, label: str) -> str:
    uses = (use for use, words in _USES.items() if re.search(words, label, re.IGNORECASE))
    name = f"{continent} {next(uses, 'residential')}"
    return _STAND_INS.get(name, name)
