"""The [exposure] table of a study file."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from floodmark.formats.built_in import named_curves
from floodmark.formats.settings import InputPath, Section
from floodmark.formats.units import LengthUnit


def _known_crs(written: str) -> str:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        CRS(written)
    except CRSError:
        raise ValueError(
            f"'{written}' is not a coordinate reference system. Give a code such as EPSG:32617"
        ) from None
    return written


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


Name = Annotated[str, BeforeValidator(_as_text)]
"""Text that may be written as a bare number, as ids often are."""
CrsName = Annotated[Name, AfterValidator(_known_crs)]
_Amount = Annotated[float, Field(ge=0)]


class ExposureSettings(Section):
    """The [exposure] table: what is at risk, and the rules by which water damages it."""

    path: InputPath
    """The buildings: a table, a vector file, a value raster or a Delft-FIAT folder."""
    layer: str | None = None
    """For a vector file with several."""
    crs: CrsName | None = None
    """For files that name no coordinate reference system."""
    currency: str | None = None
    """A label, such as "USD". Nothing is converted."""
    columns: dict[str, str] = Field(default_factory=dict)
    """Our name for a column -> the file's."""
    height_unit: LengthUnit | None = None
    """Of ground and floors, where the file does not say."""
    floor_above: Literal["ground", "datum"] | None = None
    """What floors are measured from, where the column's name does not say."""
    floor_height_m: float | None = None
    """For a file with no column of floors."""
    value_per_m2: _Amount | dict[str, _Amount] | None = None
    """For footprints with no value: one figure, or one for each class."""

    curves: Annotated[tuple[InputPath, ...], BeforeValidator(named_curves)] = ()
    """Files of depth-damage curves, or the built-in "usace", "jrc" or "mlit". By default,
    curves.csv beside the buildings."""
    curve_depth_unit: LengthUnit | None = None
    """Of the curves' depths, where their file does not say."""
    curve_scale: Literal["fraction", "percent"] | None = None
    """Of the curves' damages, where their file does not say. By default, fractions."""
    curve: Name | None = None
    """For a file with no column of curves."""
    curve_ids: dict[str, Name | dict[str, Name]] = Field(default_factory=dict)
    """A building's curve name or class -> the curve's id, or one id for each kind of value."""

    land_use: InputPath | None = None
    """A raster of classes, over which the values of census areas are spread."""
    land_use_weights: dict[int, _Amount] = Field(default_factory=dict)
    """The weight of each of those classes."""

    zones: InputPath | None = None
    """Polygons by which risk is summed."""
    zone_field: str | None = None
    """The field that names them."""
    roads: InputPath | None = None
    """Lines whose flooded length is measured."""
    road_depth_m: float = Field(default=0.3, gt=0)
    """The depth that floods a road."""

    min_depth_m: float = Field(default=0.1, ge=0)
    """If given, the thin-film rule replaces the volume rule: a cell with less water is dry."""
    tide_rule: Literal["excess", "exclude", "keep"] = "excess"
    """What counts of a building that an ordinary high tide damages."""
    repair_days: float = Field(default=365.0, ge=0, le=3650)
    """How long a loss takes to make good, for `ead_overall`. With 0, repair is instant."""
    outputs: Annotated[tuple[Literal["zones", "classes"], ...], BeforeValidator(_as_list)] = ()
    """Groups whose damages are learnt to the tolerance, besides the total."""

    @property
    def thin_film_rule(self) -> bool:
        """Whether `min_depth_m` was given."""
        return "min_depth_m" in self.model_fields_set
