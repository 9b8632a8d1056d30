"""What is at risk, in metres, whatever file it came from."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from floodmark.arrays import Floats, Mask, Names
from floodmark.errors import listing
from floodmark.formats.money import money_text

if TYPE_CHECKING:
    from pyproj import CRS

    from floodmark.formats.features import Features


FIAT = "Delft-FIAT"
"""The `source` of an exposure from such a folder."""


@dataclass(frozen=True, eq=False)
class Curve:
    """A depth-damage curve: linear between its points, zero below them and level above."""

    name: str
    """Its id in the file of curves."""
    depth_m: Floats
    """(points,) rising depths above the floor."""
    fraction: Floats
    """(points,) the share of the value that is lost."""

    @property
    def falls(self) -> bool:
        """Whether damage falls anywhere as the water rises."""
        return bool((np.diff(self.fraction) < -1e-12).any())


@dataclass(frozen=True, eq=False)
class Zones:
    """Named areas: a polygon in `shapes`, in the system `crs`, for each of `names`."""

    names: tuple[str, ...]
    shapes: NDArray[np.object_]
    crs: "CRS"


@dataclass(frozen=True, kw_only=True)
class OwnFlood:
    """The flood map that a Delft-FIAT model names, and what its settings say of it."""

    path: Path
    """The raster."""
    depths: bool
    """Otherwise it holds levels."""
    unit: str | None
    """Of its values, unless it states one."""
    crs: str | None
    """Unless it names one."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Exposure:
    """Buildings, or patches of value that stand in for them. Every array has a row for each."""

    path: Path
    """The file or folder."""
    source: str
    """The kind of file, in words."""
    ids: Names
    x: Floats
    y: Floats
    crs: "CRS"
    """Of `x` and `y`."""
    ground_m: Floats
    """Above the datum; NaN where the terrain is to give it."""
    floor_m: Floats
    floor_above_datum: bool
    """Otherwise `floor_m` is above the ground."""
    kinds: tuple[str, ...]
    """Names of the columns of `values` and `curve_of`, such as structure and content."""
    values: Floats
    """(buildings, kinds) the most that can be lost."""
    curve_of: NDArray[np.int32]
    """(buildings, kinds) indices into `curves`."""
    curves: tuple[Curve, ...]
    classes: Names | None = None
    zone_of: Names | None = None
    people: Floats | None = None
    income: Floats | None = None
    """Per person; NaN where it is not given."""
    footprints: NDArray[np.object_] | None = None
    """Shapes in `crs`, if any building is more than a point."""
    patch: tuple[float, float, float, float] | None = None
    """Where rows are raster cells: x and y of a step along a row, then down a column."""
    zones: Zones | None = None
    roads: "Features | None" = None
    currency: str | None = None
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    """What was assumed or repaired in reading `files`."""
    warnings: tuple[str, ...] = ()
    """Those of the notes that put the damage in doubt."""
    datum: str | None = None
    """The vertical datum of its ground and floor levels, if the file names one."""
    own_flood: OwnFlood | None = None
    """The hazard of a Delft-FIAT model."""

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def value(self) -> Floats:
        """Each building's values, summed."""
        return self.values.sum(axis=1)

    def take(self, rows: NDArray[Any]) -> "Exposure":
        """The buildings that `rows`, a mask or a list of indices, selects."""
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        chosen: dict[str, Any] = {
            name: array[rows] for name, array in arrays.items() if isinstance(array, np.ndarray)
        }
        return replace(self, **chosen)

    def warned(self, *warnings: str) -> "Exposure":
        """A copy with some more `warnings`, which are notes too."""
        return replace(self, notes=(*self.notes, *warnings), warnings=(*self.warnings, *warnings))

    def tally(self, rows: Mask | slice = slice(None)) -> str:
        """Count and value of the buildings in `rows`, as in "3 buildings worth $1.2 million"."""
        values = self.value[rows]
        noun = "building" if self.patch is None else "value cell"
        worth = money_text(values.sum(), self.currency)
        return f"{len(values):,} {noun}{'' if len(values) == 1 else 's'} worth {worth}"

    def describe(self) -> list[str]:
        """What was understood, in sentences."""
        sums = (money_text(total, self.currency) for total in self.values.sum(axis=0))
        parts = ", ".join(f"{kind} {total}" for kind, total in zip(self.kinds, sums, strict=True))
        given = np.isfinite(self.ground_m)
        lines = [
            f"{self.path.name} ({self.source}): {self.tally()}"
            f"{f' ({parts})' if len(self.kinds) > 1 else ''}, placed in {self.crs.name}.",
            f"Ground lies {_span(self.ground_m[given])} above the datum."
            if given.any()
            else "Ground levels come from the terrain.",
            f"Floors are {_span(self.floor_m)} above the "
            f"{'datum' if self.floor_above_datum else 'ground'}.",
            f"Depth-damage curves in use: {listing((curve.name for curve in self.curves), 4)}.",
        ]
        for title, labels in (("Classes", self.classes), ("Zones", self.zone_of)):
            if labels is not None:
                lines.append(f"{title}: {listing(sorted(set(labels)))}.")
        if self.people is not None:
            lines.append(f"{self.people.sum():,.0f} people live there.")
        if self.roads is not None:
            lines.append(f"{self.roads.path.name}: {len(self.roads):,} stretches of road.")
        return lines


def _span(heights_m: Floats) -> str:
    low, high = f"{heights_m.min():.2f}", f"{heights_m.max():.2f}"
    return f"{low} m" if low == high else f"{low} to {high} m"
