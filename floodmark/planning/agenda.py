"""What a study file asks for beyond its headline, checked before any flood is run."""

from dataclasses import dataclass
from pathlib import Path

from floodmark.errors import InputError
from floodmark.formats.study_file import read_study_part
from floodmark.planning.measures import Measure, MeasureBuilder, describe
from floodmark.planning.settings import FutureSettings, PlanningSettings, PlanningTables
from floodmark.risk.roads import RoadModel
from floodmark.study.inputs import Inputs

RAIN_DRIVERS = ("rain_mm", "rain_mm_h")
FIRST_RUNS_EACH = 4
FIRST_PAIRS = 20


@dataclass(frozen=True, kw_only=True, eq=False)
class Agenda:
    """The tables [planning], [[future]] and [[measure]], checked against the study."""

    settings: PlanningSettings
    futures: tuple[FutureSettings, ...]
    measures: tuple[Measure, ...]
    start_year: int | None
    """None where no future has a year, so that none is needed."""
    mapped: bool
    roads: RoadModel | None
    currency: str | None

    @property
    def file_names(self) -> tuple[str, ...]:
        """What the plan may write."""
        names = ["event_losses.csv", "exceedance.csv"]
        if self.mapped:
            names += ["building_risk.csv", "risk.gpkg", "zone_risk.csv", "class_risk.csv"]
            names += [f"depth_{years}y.tif" for years in self.return_periods_years]
        if self.futures or self.measures:
            names += ["futures.csv", "measures.csv", "measure_buildings.csv"]
        return tuple(names)

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(file for measure in self.measures for file in measure.files)

    @property
    def return_periods_years(self) -> tuple[int, ...]:
        return tuple(sorted({10, 100, *self.settings.return_periods_years}))

    @property
    def first_floods(self) -> int:
        """The fewest floods that give any answer for the futures and measures."""
        built = sum(measure.model is not None for measure in self.measures)
        return FIRST_RUNS_EACH * len(self.futures) + FIRST_PAIRS * built

    def describe(self) -> list[str]:
        """The futures, the measures and their cost in floods, in sentences."""
        lines = [describe(measure, self.currency) for measure in self.measures]
        if self.futures:
            lines.insert(0, f"Futures: {'; '.join(future.title for future in self.futures)}.")
        most = self.settings.max_runs
        floods = most * (bool(self.futures) + 2 * sum(bool(m.model) for m in self.measures))
        if floods:
            lines.append(f"These take at most {floods} more storms, and a few plain tides.")
        return lines


def read_agenda(inputs: Inputs) -> Agenda:
    """Read [planning], [[future]] and [[measure]] from the study file of `inputs`."""
    tables = read_study_part(inputs.path, PlanningTables)
    model, damage = inputs.model, inputs.damage
    measures: tuple[Measure, ...] = ()
    roads = None
    if model is not None and damage is not None:
        builder = MeasureBuilder(inputs.path, model, damage, tables.measure)
        measures = tuple(builder.build(table) for table in tables.measure)
        if (lines := damage.buildings.roads) is not None:
            roads = RoadModel(lines, model.map_grid, damage.settings.road_depth_m)
    elif tables.future or tables.measure:
        cause = "futures and measures need maps of water levels and buildings to damage"
        raise InputError(inputs.path, cause, "Add [model] and [exposure], or remove them")
    _check_futures(tables, inputs)
    _check_measures(tables, measures, inputs)
    return Agenda(
        settings=tables.planning,
        futures=tables.future,
        measures=measures,
        start_year=_start_year(tables, inputs),
        mapped=tables.planning.maps and damage is not None,
        roads=roads,
        currency=damage.currency if damage else None,
    )


def _check_futures(tables: PlanningTables, inputs: Inputs) -> None:
    for future in tables.future:
        where = f"future '{future.title}'"
        if future.sea_level_rise_m and inputs.events.calm() is None:
            remedy = "Add [records.sea_level], or remove sea_level_rise_m"
            raise InputError(inputs.path, "this study has no sea to raise", remedy, where)
        if future.rain_factor != 1 and not set(RAIN_DRIVERS) & set(inputs.events.drivers):
            remedy = "Make rain_mm a driver, or remove rain_factor"
            raise InputError(inputs.path, "rain is not among this study's drivers", remedy, where)


def _check_measures(tables: PlanningTables, measures: tuple[Measure, ...], inputs: Inputs) -> None:
    if inputs.settings.simulator and (built := [m.name for m in measures if m.model]):
        cause = "floodmark cannot add a wall or pump to an outside simulator"
        remedy = "Add it to a copy of that model, and run that as a study of its own"
        raise InputError(inputs.path, cause, remedy, f"measure '{built[0]}'")
    if tables.planning.equity_elasticity is not None:
        income = inputs.damage.buildings.income if inputs.damage else None
        if income is None or not (income > 0).any():
            cause = "equity weights need incomes, and the buildings have none"
            remedy = "Add a column income, or remove equity_elasticity"
            raise InputError(inputs.path, cause, remedy, "key 'planning.equity_elasticity'")


def _start_year(tables: PlanningTables, inputs: Inputs) -> int | None:
    years = [future.year for future in tables.future if future.year]
    start_year = tables.planning.start_year or inputs.events.present_year
    if years and start_year is None:
        cause = "the futures have years, and the events do not say which year is the present"
        raise InputError(inputs.path, cause, "Set start_year in [planning]")
    if years and start_year and min(years) <= start_year:
        cause = f"the future of {min(years)} is not after the start year, {start_year}"
        raise InputError(inputs.path, cause, "Give it a later year, or set planning.start_year")
    return start_year
