"""The tables [planning], [[future]] and [[measure]] of a study file."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from floodmark.errors import listing
from floodmark.formats.exposure.settings import CrsName, Name
from floodmark.formats.settings import InputPath, Section

_Year = Annotated[int, Field(ge=1900, le=2500)]
_Title = Annotated[Name, Field(min_length=1, max_length=120)]

_SELECTION = {"within", "zones", "classes", "ids", "floor_below_m", "lowest"}
_PER_BUILDING = {"cost_per_building", "cost_share_of_value", "crs", *_SELECTION}
# For each type of measure: the keys it must have, and the others it may have.
_KEYS: dict[str, tuple[set[str], set[str]]] = {
    "wall": (
        {"line", "crest_m"},
        {"crs", "cost_per_m", "outfall_m2", "outfall_every_m", "sea_side"},
    ),
    "pump": ({"intake", "flow_m3_s"}, {"crs", "outlet"}),
    "raise": (set(), {"by_m", "to_level_m", *_PER_BUILDING}),
    "floodproof": (set(), {"by_m", "to_level_m", *_PER_BUILDING}),
    "buyout": (set(), _PER_BUILDING),
    "package": ({"of"}, set()),
}
_COSTS = {"cost", "cost_per_m", "cost_per_building", "cost_share_of_value"}


class PlanningSettings(Section):
    """The [planning] table."""

    maps: bool = True
    """Whether to map depths and the risk of each building."""
    return_periods_years: tuple[Annotated[int, Field(ge=1, le=100_000)], ...] = ()
    """Depth maps besides those of 10 and 100 years."""
    tolerance: float = Field(default=0.05, gt=0, lt=1)
    """The 90% half-width to reach for each future's EAD and each avoided damage, as a share."""
    max_runs: int = Field(default=80, ge=1)
    """Events added for the futures together, and again for each wall or pump."""
    start_year: _Year | None = None
    """When measures are built; the record's last year unless given."""
    life_years: int = Field(default=50, ge=1, le=300)
    """How long measures work."""
    discount_rate: float = Field(default=0.03, ge=0, lt=0.5)
    """Per year, as a fraction."""
    equity_elasticity: float | None = Field(default=None, gt=0, le=5)
    """Also weight benefits by income to the power of minus this."""


class FutureSettings(Section):
    """One [[future]] table: a scenario of climate and growth."""

    name: _Title | None = None
    """Made from the changes unless given."""
    year: _Year | None = None
    """Places the future in the discounting of measures."""
    sea_level_rise_m: float = Field(default=0.0, ge=-2, le=10)
    """Above the record's latest mean sea level."""
    rain_factor: float = Field(default=1.0, gt=0, le=5)
    """Multiplies every storm's rain."""
    value_factor: PositiveFloat = 1.0
    """Multiplies every building's value."""

    @property
    def changes_storms(self) -> bool:
        """Growth alone does not."""
        return bool(self.sea_level_rise_m or self.rain_factor != 1)

    @property
    def title(self) -> str:
        """The name, or else the changes in words."""
        changes = [
            f"sea {self.sea_level_rise_m:+g} m" if self.sea_level_rise_m else "",
            f"rain ×{self.rain_factor:g}" if self.rain_factor != 1 else "",
            f"values ×{self.value_factor:g}" if self.value_factor != 1 else "",
        ]
        words = ", ".join(filter(None, changes)) or "no change"
        return self.name or (f"{self.year}: {words}" if self.year else words.capitalize())


class MeasureSettings(Section):
    """One [[measure]] table: an adaptation option and its cost."""

    name: _Title
    """Its title in the results."""
    type: Literal["wall", "pump", "raise", "floodproof", "buyout", "package"]
    """A package joins other measures."""
    crs: CrsName | None = None
    """Of coordinates written here; the flood model's unless given."""

    line: Annotated[tuple[tuple[float, float], ...], Field(min_length=2)] | InputPath | None = None
    """A wall's points, or a vector file of lines."""
    crest_m: float | None = None
    """A wall's top, above the datum."""
    outfall_m2: PositiveFloat | None = None
    """The area of each flap-gated pipe through a wall."""
    outfall_every_m: float = Field(default=300.0, ge=1)
    """The spacing of those pipes."""
    sea_side: Literal["left", "right"] | None = None
    """Looking along the line; the side with the lower ground unless given."""
    intake: tuple[float, float] | None = None
    """Where a pump draws."""
    outlet: tuple[float, float] | None = None
    """Where it delivers; out of the model unless given."""
    flow_m3_s: PositiveFloat | None = None
    """A pump's capacity."""
    by_m: Annotated[float, Field(gt=0, le=10)] | None = None
    """Raise or seal by this much above the floor."""
    to_level_m: float | None = None
    """Raise or seal to this level above the datum."""
    of: tuple[Name, ...] = ()
    """The names of a package's measures."""

    within: InputPath | None = None
    """Only buildings inside this file's polygons."""
    zones: tuple[Name, ...] = ()
    """Only buildings in these zones."""
    classes: tuple[Name, ...] = ()
    """Only buildings of these classes."""
    ids: tuple[Name, ...] = ()
    """Only these buildings."""
    floor_below_m: float | None = None
    """Only floors below this level above the datum."""
    lowest: Annotated[int, Field(ge=1)] | None = None
    """Only this many of the lowest floors."""

    cost: NonNegativeFloat = 0.0
    """A lump sum, to which the next three add."""
    cost_per_m: NonNegativeFloat = 0.0
    """Of a wall's length."""
    cost_per_building: NonNegativeFloat = 0.0
    """For each building chosen."""
    cost_share_of_value: float = Field(default=0.0, ge=0, le=5)
    """Of the buildings chosen."""
    upkeep_per_year: NonNegativeFloat = 0.0
    """Paid throughout its life."""

    @model_validator(mode="after")
    def _keys_fit_the_type(self) -> Self:
        needed, allowed = _KEYS[self.type]
        given = self.model_fields_set - {"name", "type", "cost", "upkeep_per_year"}
        what = f"a measure of type '{self.type}'"
        if missing := sorted(needed - given):
            raise ValueError(f"{what} needs {listing(missing)}. Add it")
        if stray := sorted(given - needed - allowed):
            raise ValueError(f"{listing(stray)} means nothing for {what}. Remove it")
        if given & {"outfall_every_m", "sea_side"} and self.outfall_m2 is None:
            raise ValueError("the wall's outfalls have no size. Give outfall_m2")
        if "by_m" in allowed and (self.by_m is None) == (self.to_level_m is None):
            raise ValueError(f"{what} needs one height. Give by_m or to_level_m")
        if self.type != "package" and not self.model_fields_set & _COSTS:
            keys = listing(sorted(_COSTS & (allowed | {"cost"})))
            raise ValueError(f"this measure has no cost. Give {keys}, even if it is a guess")
        return self


class PlanningTables(Section):
    planning: PlanningSettings = PlanningSettings()
    future: tuple[FutureSettings, ...] = ()
    measure: tuple[MeasureSettings, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _lists_are_lists(cls, tables: Any) -> Any:
        for key in ("future", "measure"):
            if isinstance(tables.get(key), dict):
                raise ValueError(f"[{key}] is one table. Open each with [[{key}]]")
        return tables

    @model_validator(mode="after")
    def _each_is_distinct(self) -> Self:
        _refuse_repeats("futures are called", ["Today", *(future.title for future in self.future)])
        _refuse_repeats("measures are called", [measure.name for measure in self.measure])
        _refuse_repeats("futures have the year", [f.year for f in self.future if f.year])
        return self


def _refuse_repeats(what: str, names: list[Any]) -> None:
    if any(names.count(name) > 1 for name in names):
        twice = next(str(name) for name in names if names.count(name) > 1).replace(". ", " ")
        raise ValueError(f"two {what} '{twice}'. Change one, or leave out its name or year")
