"""Where Delft-FIAT reads the columns of its exposure otherwise than floodmark reads a table."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from floodmark.arrays import Floats, Mask, Names
from floodmark.errors import InputError, listing
from floodmark.formats.exposure.columns import Columns
from floodmark.formats.money import money_text

_NO_CURVE = ("", "nan", "none", "null")
_OWN_NAMES = {
    "floor_height": ("ground_flht", "Ground Floor Height"),
    "ground": ("ground_elevtn", "Ground Elevation"),
    "id": ("object_id", "Object ID"),
}
"""They win over the like names that HydroMT leaves behind from the files that it joined."""


@dataclass(kw_only=True)
class FiatColumns(Columns):
    on_levels: bool
    """Whether the model is FIAT 1's flood.level, whose `elevation` is above the datum."""
    index: str | None
    """The column of ids, if the model names it."""

    def find(self, name: str) -> str | None:
        if name not in self.settings.columns:
            if name == "id" and self.index:
                return self.take(self.index) or super().find(name)
            if name == "ground" and self.on_levels:
                return self.take("reference") or super().find(name)
            if own := [one for one in _OWN_NAMES.get(name, ()) if one in self.rows.columns]:
                return self._taken(own[0])
        return super().find(name)

    def by_area(self, usual: str | None) -> Mask:
        """The rows whose hazard FIAT takes from their whole shape, and not from a point in it."""
        column = self.take("extract_method", "extraction_method", "method")
        methods = self.rows.text(column) if column else np.full(len(self.rows), usual)
        return np.char.lower(methods.astype(str)) == "area"

    def _floor_above(self, name: str | None, column: str) -> str | None:
        stated = super()._floor_above(name, column)
        return stated or ("datum" if self.on_levels else "ground")

    def _counts(self, column: str | None) -> Floats | None:
        """HydroMT's social vulnerability index has standard scores under such names as Income."""
        try:
            return super()._counts(column)
        except InputError:
            if column in self.settings.columns.values():
                raise
            self.notes.append(f"'{column}' holds scores or words, not amounts, and was not used.")
            return None

    def _values(
        self, shapes: NDArray[np.object_], crs: CRS, classes: Names | None
    ) -> dict[str, Floats]:
        """FIAT counts a value only where a curve is named for it."""
        settings, columns = self.settings, self._value_columns()
        curves = {kind: self._own_curve_column(kind) for kind in columns}
        if (total := self.find("value")) and (curve := self.find("curve")):
            columns["total"], curves["total"] = total, curve
        remapped = settings.curve or settings.curves or settings.value_per_m2
        if remapped or settings.curve_ids or not any(curves.values()):
            return super()._values(shapes, crs, classes)
        amounts, uncounted = {}, []
        for kind, column in columns.items():
            curve = curves[kind] or self.find("curve")
            named = (
                np.zeros(len(self.rows), bool) if curve is None else self._curve_ids(curve) != ""
            )
            values = self._money(column, due=named)
            if (lost := np.nansum(values[~named])) > 0:
                uncounted.append(f"{money_text(lost, settings.currency)} in '{column}'")
            if curve is not None:
                amounts[kind] = np.where(named, values, 0)
        if uncounted:
            self.notes.append(
                f"No curve is named for {listing(uncounted)}. As in Delft-FIAT, it is left out."
            )
        return amounts

    def _curve_ids(self, column: str) -> Names:
        names = self.rows.text(column)
        return np.where(np.isin(np.char.lower(names.astype(str)), _NO_CURVE), "", names)
