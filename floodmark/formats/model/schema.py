"""The keys of a model.toml."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    model_validator,
)

from floodmark.formats.built_in import named_roughness
from floodmark.formats.settings import InputPath, Section
from floodmark.formats.units import LengthUnit, RainUnit

FORMAT = 1
NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf")
_PATH: TypeAdapter[Any] = TypeAdapter(InputPath)


def _number_or_file(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str):
        return _PATH.validate_python(value, context=info.context)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e30:
        raise ValueError(f"{value!r} cannot be used. Give a number, or a file name in quotes")
    return float(value)


def _in_utc(time: datetime) -> datetime:
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


NumberOrFile = Annotated[float | InputPath, PlainValidator(_number_or_file)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Point = tuple[float, float]
Line = Annotated[list[Point], Field(min_length=2)]


def _require(section: Section, keys: tuple[str, ...], all_keys: set[str], what: str) -> None:
    for key in sorted(all_keys):
        if (getattr(section, key) is None) == (key in keys):
            needs = key in keys
            raise ValueError(
                f"{what} {'needs' if needs else 'has no use for'} '{key}'. "
                + ("Add it" if needs else "Remove it")
            )


class Terrain(Section):
    """The ground. A number stands for a raster that is the same everywhere."""

    elevation: NumberOrFile
    """The digital terrain model. If it is a number, another raster gives the grid."""
    manning: NumberOrFile | None = None
    """Manning's n; 0.03 if left out."""
    initial_level: NumberOrFile | None = None
    """Still water at the start, dry where it has no data."""
    land_cover: InputPath | None = None
    """A raster of classes, in place of `manning`."""
    manning_by_class: Annotated[
        dict[int, NotNegative] | InputPath | None, BeforeValidator(named_roughness)
    ] = None
    """Manning's n of each class, a table of `class,manning`, or the built-in "worldcover"."""
    unit: LengthUnit | None = None
    """Of `elevation` and `initial_level`; by default the raster's own, or metres."""
    datum: str | None = None
    """The vertical datum's name, to check gauges against."""
    crs: str | int | None = None
    """For rasters that name none."""
    no_data: tuple[float, ...] = ()
    """Values that are not ground, although the raster does not say so."""
    holes: Literal["fill", "walls"] | None = None
    """What becomes of cells without data inside the terrain."""

    @model_validator(mode="after")
    def _one_roughness(self) -> Self:
        by_class = ("manning_by_class",) if self.land_cover else ()
        what = "a terrain with land_cover" if by_class else "a terrain without land_cover"
        _require(self, by_class, {"manning_by_class"}, what)
        return self


class Time(Section):
    duration_s: Positive
    """Of the model's own event."""
    start: Annotated[datetime, AfterValidator(_in_utc)] | None = None
    """For NetCDF in and out; UTC unless it has an offset."""


class Solver(Section):
    scheme: Literal["inertial", "godunov"] = "inertial"
    """The local-inertial equations, or the full shallow-water equations."""
    dry_depth_m: Annotated[float, Field(ge=1e-6, le=1)] = 1e-4
    """Shallower water does not flow."""
    latitude: Annotated[float, Field(ge=-90, le=90)] = 0.0
    """For the Coriolis force."""
    advection: bool = True
    """Whether the inertial scheme advects momentum in fast flow, which keeps it stable."""
    absorbing: bool = True
    """Whether level boundaries let waves out, and are eased in from the initial level."""


class Output(Section):
    gauge_interval_s: Positive | None = None
    """By default a thousandth of the run."""
    slice_interval_s: Positive | None = None
    """Write `slices.nc` at this interval."""
    wet_depth_m: Positive = 0.05
    """The depth from which arrival, duration and speed count."""


class Subgrid(Section):
    factor: Annotated[int, Field(ge=2, le=100)] | None = None
    """Compute on cells this many times as wide, which keep the fine ground."""
    seconds_per_flood: Annotated[float, Field(gt=0)] | None = None
    """Or choose the cells from this budget of CPU time, smallest where they matter."""

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if (self.factor is None) == (self.seconds_per_flood is None):
            raise ValueError("give either factor or seconds_per_flood")
        return self


class Rain(Section):
    mm_per_hour: NumberOrFile
    """A number, a series, a raster or a CF NetCDF file."""
    zones: InputPath | None = None
    """A raster of numbers, each of which names a column of the series."""
    variable: str | None = None
    """The NetCDF variable, if the file leaves it open."""
    unit: RainUnit | None = None
    """Its unit, likewise."""

    @model_validator(mode="after")
    def _keys_fit_file(self) -> Self:
        suffix = getattr(self.mm_per_hour, "suffix", None)
        if self.zones and suffix is None:
            raise ValueError("zones need a table of rain. Give its name as mm_per_hour")
        if (self.variable or self.unit) and (suffix or "").lower() not in NETCDF_SUFFIXES:
            raise ValueError("variable and unit are for a NetCDF file. Remove them")
        return self


class Wind(Section):
    speed_m_s: NumberOrFile
    """A series, at a height of 10 m."""
    from_degrees: NumberOrFile
    """A series, clockwise from the CRS's north."""


_INFILTRATION_KEYS = {
    "constant": ("mm_per_hour",),
    "curve_number": ("curve_number",),
    "horton": ("initial_mm_per_hour", "final_mm_per_hour", "decay_per_hour"),
    "green_ampt": ("conductivity_mm_per_hour", "suction_mm", "moisture_deficit"),
}


class Infiltration(Section):
    """The soil's losses. Each key but `method` is a number or a raster."""

    method: Literal["constant", "curve_number", "horton", "green_ampt"]
    """Decides which of the other keys are needed."""
    mm_per_hour: NumberOrFile | None = None
    """The constant capacity."""
    curve_number: NumberOrFile | None = None
    """The SCS curve number."""
    initial_mm_per_hour: NumberOrFile | None = None
    """Horton's capacity on dry soil."""
    final_mm_per_hour: NumberOrFile | None = None
    """Horton's capacity on wet soil."""
    decay_per_hour: NumberOrFile | None = None
    """Horton's decay constant."""
    conductivity_mm_per_hour: NumberOrFile | None = None
    """Green-Ampt's saturated conductivity."""
    suction_mm: NumberOrFile | None = None
    """Green-Ampt's suction at the wetting front."""
    moisture_deficit: NumberOrFile | None = None
    """Green-Ampt's porosity less the initial water content."""

    @model_validator(mode="after")
    def _keys_fit_method(self) -> Self:
        every = {key for keys in _INFILTRATION_KEYS.values() for key in keys}
        _require(self, _INFILTRATION_KEYS[self.method], every, f"the method '{self.method}'")
        return self


class Drainage(Section):
    mm_per_hour: NumberOrFile
    """What street drains take away: a number or a raster."""
    tide_locked: bool = False
    """Whether that capacity falls as the sea rises at the outfall."""
    outfall_level_m: float | None = None
    """The sea level up to which they have all of it; 0 if left out."""
    outfall: Point | None = None
    """Where the sea's level is read; by default it is the mean of the level boundaries."""

    @model_validator(mode="after")
    def _outfall_is_locked(self) -> Self:
        if not self.tide_locked and (self.outfall or self.outfall_level_m is not None):
            raise ValueError("an outfall is for drains that the tide locks. Add tide_locked = true")
        return self


class Boundary(Section):
    type: Literal["level", "discharge", "outflow"]
    """What is given there. Edges without a boundary are walls."""
    edge: Literal["north", "east", "south", "west"]
    """The last active cell of each row or column, towards this side."""
    between: Point | None = None
    """A part of the edge: x on the north and south edges, else y."""
    level_m: NumberOrFile | Annotated[list[NumberOrFile], Field(min_length=2)] | None = None
    """A series, or a list of them spread evenly along the edge."""
    discharge_m3_s: NumberOrFile | None = None
    """A series, shared among the cells by their conveyance."""
    slope: Positive | None = None
    """Outflow is at normal depth for this slope, or else over a free fall."""

    @model_validator(mode="after")
    def _keys_fit_type(self) -> Self:
        keys = {"level": ("level_m",), "discharge": ("discharge_m3_s",)}.get(self.type, ())
        every = {"level_m", "discharge_m3_s", *(["slope"] if keys else [])}
        _require(self, keys, every, f"a boundary of type '{self.type}'")
        return self


class Source(Section):
    """Water that enters at `x`, `y`."""

    x: float
    """Its easting."""
    y: float
    """Its northing."""
    discharge_m3_s: NumberOrFile
    """A series. Negative takes water out."""
    radius_m: NotNegative = 0.0
    """Spreads it over the cells this near."""


class Rule(Section):
    """When a structure moves."""

    watch: Point | None = None
    """The point whose level is watched."""
    above_m: float | None = None
    """The rule acts while that level is above this."""
    start_s: float | None = None
    """The rule also acts from this time."""
    end_s: float | None = None
    """And until this."""
    travel_s: NotNegative = 0.0
    """How long the movement takes."""

    @model_validator(mode="after")
    def _has_a_cause(self) -> Self:
        if self.above_m is None and self.start_s is None:
            raise ValueError("this never happens. Give above_m, start_s or both")
        if (self.watch is None) != (self.above_m is None):
            raise ValueError("watch and above_m go together. Give both, or neither")
        if self.end_s is not None and not (self.start_s is not None and self.start_s < self.end_s):
            raise ValueError("end_s needs a start_s before it. Correct the times")
        return self


class CrestRule(Rule):
    crest_m: float
    """Where the crest moves to."""


class Cut(Section):
    """Lowers the ground along a line, to open a bridge or a culvert that the terrain shows shut."""

    line: Line | InputPath
    """Points, or a vector file of lines. Each runs with the flow, from low ground to low ground."""
    width_m: NotNegative | str = 0.0
    """A number, or a field of the file. A cut is at least one cell wide."""
    level_m: float | str | None = None
    """Its floor, or a field of the file. By default it runs straight between the line's ends."""
    deck: bool = False
    """The line follows the road instead, and the floor is the ground on its two sides."""

    @model_validator(mode="after")
    def _fields_have_a_file(self) -> Self:
        if isinstance(self.line, list) and str in (type(self.width_m), type(self.level_m)):
            raise ValueError("a field is named, but the line is no file. Give a number")
        return self


class ThinDam(Section):
    line: Line | InputPath
    """Points, or a vector file of lines."""


class Weir(ThinDam):
    crest_m: float | list[float] | str
    """One level, one for each point, or a field of the file."""
    coefficient: Annotated[float, Field(gt=0, le=2)] = 0.6
    """Free flow per metre is this × 1.705 × head^1.5."""
    breach: CrestRule | None = None
    """Moves the crest for good."""
    close: CrestRule | None = None
    """Raises the crest while the rule acts, as a barrier."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        points = len(self.line) if isinstance(self.line, list) else None
        if isinstance(self.crest_m, list) and len(self.crest_m) != points:
            raise ValueError("crest_m does not fit the line. Give one height, or one per point")
        if isinstance(self.crest_m, str) and points:
            raise ValueError("crest_m names a field, but the line is no file. Give a number")
        if self.breach and self.close:
            raise ValueError("a weir has one rule. Keep breach or close")
        return self


class Pump(Section):
    inlet: Point
    """Where it draws."""
    outlet: Point | None = None
    """Left out, the water leaves the model."""
    capacity_m3_s: NotNegative
    """The most that it lifts."""
    start_level_m: float | None = None
    """It works while the inlet's level is above this."""


class Passage(Section):
    inlet: Point
    """One end."""
    outlet: Point
    """The other."""
    one_way: bool = False
    """Water goes from inlet to outlet only."""
    close: Rule | None = None
    """Shuts it while the rule acts."""


class Culvert(Passage):
    area_m2: Positive
    """It carries coefficient × area × √(2 g × level difference)."""
    coefficient: Annotated[float, Field(gt=0, le=1)] = 0.6
    """The discharge coefficient."""
    invert_m: float | None = None
    """The level of its floor; by default the ground's."""


class Gate(Passage):
    width_m: Positive
    """It flows as a broad-crested weir this wide."""
    sill_m: float
    """The level of that weir."""


class Gauge(Section):
    """A point at `x`, `y` whose level is recorded."""

    name: Annotated[str, Field(min_length=1)]
    """Its column in `gauges.csv`."""
    x: float
    """Its easting."""
    y: float
    """Its northing."""


class ModelFile(Section):
    format: int = FORMAT
    """The version of this file's format."""
    terrain: Terrain
    time: Time
    solver: Solver = Solver()
    subgrid: Subgrid | None = None
    output: Output = Output()
    rain: Rain | None = None
    wind: Wind | None = None
    infiltration: Infiltration | None = None
    drainage: Drainage | None = None
    boundary: tuple[Boundary, ...] = ()
    source: tuple[Source, ...] = ()
    cut: tuple[Cut, ...] = ()
    weir: tuple[Weir, ...] = ()
    thin_dam: tuple[ThinDam, ...] = ()
    pump: tuple[Pump, ...] = ()
    culvert: tuple[Culvert, ...] = ()
    gate: tuple[Gate, ...] = ()
    gauge: tuple[Gauge, ...] = ()
