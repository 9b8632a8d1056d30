"""All that a study says beyond its headline, and the files that hold it."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from floodmark.arrays import Depths
from floodmark.formats.features import write_geopackage
from floodmark.formats.outputs import write_csv
from floodmark.formats.rasters import write_raster
from floodmark.maps.risk_maps import GroupRisk, RiskMaps
from floodmark.planning.agenda import Agenda
from floodmark.planning.appraisal import Appraisal
from floodmark.planning.futures import Future
from floodmark.risk import AnnualLosses, DamageModel, Estimate


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan:
    """Maps, futures, measures and insurers' tables. What a study cannot have is None or empty."""

    agenda: Agenda
    """What was asked for."""
    annual_losses: AnnualLosses
    """The distribution of a year's losses."""
    dependence_share: float | None
    """The share of the EAD that would go if the hazards were independent."""
    damage: DamageModel | None = None
    """The buildings."""
    maps: RiskMaps | None = None
    """Today's risk by cell, building, zone and class."""
    futures: tuple[Future, ...] = ()
    """Today first."""
    measures: tuple[Appraisal, ...] = ()
    """In the order of the study file."""
    measure_buildings: pd.DataFrame = field(default_factory=pd.DataFrame)
    """measure_buildings.csv."""
    scenario_buildings: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Each building's `ead_overall` in each future, and today with each measure, by their names."""
    scenario_depth_m: dict[str, dict[int, Depths]] = field(default_factory=dict)
    """Like `maps.depth_m`, for each future, and today with each measure, that moves the water."""
    warnings: tuple[str, ...] = ()
    """What makes a measure's figures doubtful."""
    extra_floods: int = 0
    """Simulated for futures and measures, beyond the study's own runs."""
    notes: tuple[str, ...] = ()
    """What was assumed or fell short."""

    def summary(self) -> dict[str, Any]:
        """The part of result.json under "planning"."""
        content: dict[str, Any] = {
            "annual_loss_standard_deviation": self.annual_losses.standard_deviation,
            "exceedance": self.annual_losses.exceedance_table().to_dict("records"),
            "dependence_share": self.dependence_share,
            "extra_floods": self.extra_floods,
            "futures": [future.summary() for future in self.futures],
            "measures": [asdict(measure) for measure in self.measures],
        }
        if maps := self.maps:
            parts = {"people": maps.people, "road_km": maps.road_km, "map_error": maps.error}
            content |= {name: part and asdict(part) for name, part in parts.items()}
            content["driver_shares"] = maps.driver_shares
            for name, groups in (("zones", maps.zones), ("classes", maps.classes)):
                content[name] = {label: risk.summary() for label, risk in groups.items()}
        return content

    def write(self, out: Path) -> None:
        """Write the tables and maps into the folder `out`."""
        tables = {
            "event_losses.csv": self.annual_losses.event_loss_table(),
            "exceedance.csv": self.annual_losses.exceedance_table(),
            "futures.csv": pd.DataFrame(map(_future_row, self.futures)),
            "measures.csv": pd.DataFrame(map(_measure_row, self.measures)),
            "measure_buildings.csv": self.measure_buildings,
        }
        if self.maps and self.damage:
            self._write_maps(self.maps, self.damage, out)
            tables["building_risk.csv"] = self.maps.buildings
            tables["zone_risk.csv"] = _group_table("zone", self.maps.zones)
            tables["class_risk.csv"] = _group_table("class", self.maps.classes)
        for name, table in tables.items():
            if len(table):
                write_csv(out / name, table)

    def _write_maps(self, maps: RiskMaps, damage: DamageModel, out: Path) -> None:
        for years, depth_m in maps.depth_m.items():
            tags = {"quantity": "depth", "return_period_years": str(years)}
            write_raster(out / f"depth_{years}y.tif", depth_m, damage.grid, unit="m", tags=tags)
        placed = damage.buildings
        layers = {"buildings": (maps.buildings, shapely.points(placed.x, placed.y), placed.crs)}
        if zones := placed.zones:
            table = _group_table("zone", maps.zones).set_index("zone").reindex(zones.names)
            # A zone with no building has no risk, which is not the same as no answer.
            table = table.fillna(dict.fromkeys(table.select_dtypes(np.number), 0))
            layers["zones"] = (table.reset_index(), zones.shapes, zones.crs)
        write_geopackage(out / "risk.gpkg", layers)


def _ranged(name: str, value: float, interval: tuple[float, float]) -> dict[str, float]:
    return {name: value, f"{name}_low": interval[0], f"{name}_high": interval[1]}


def _risk_columns(risk: Estimate) -> dict[str, float]:
    columns = _ranged("ead", risk.ead, risk.ead_interval)
    columns |= {f"damage_{years}y": loss for years, loss in risk.return_period_damage.items()}
    if risk.ead_overall is not None and risk.ead_overall_interval:
        columns |= _ranged("ead_overall", risk.ead_overall, risk.ead_overall_interval)
        bounds = risk.return_period_overall_interval
        for years, loss in risk.return_period_overall.items():
            columns |= _ranged(f"damage_{years}y_overall", loss, bounds[years])
    return columns


def _group_table(label: str, groups: dict[str, GroupRisk]) -> pd.DataFrame:
    return pd.DataFrame(
        {label: name, "buildings": risk.buildings, "value": risk.value}
        | _risk_columns(risk)
        | {"main_driver": risk.main_driver}
        for name, risk in groups.items()
    )


def _future_row(future: Future) -> dict[str, Any]:
    tides = asdict(future.tides) if future.tides else {}
    return future.scenario | _risk_columns(future) | tides


def _measure_row(measure: Appraisal) -> dict[str, Any]:
    row = {
        key: getattr(measure, key) for key in ("name", "cost", "upkeep_per_year", "present_cost")
    }
    row["chance_of_paying"] = measure.chance_of_paying
    for kind in ("_overall", ""):
        for scenario, avoided in (getattr(measure, f"avoided_ead{kind}") or {}).items():
            row |= _ranged(f"avoided_ead{kind} ({scenario})", avoided.value, avoided.interval)
        for prefix, part in (("", "payoff"), ("equity_", "equity_weighted")):
            payoff = getattr(measure, part + kind)
            for name, figure in vars(payoff).items() if payoff else ():
                row |= (
                    _ranged(prefix + name + kind, figure.value, figure.interval) if figure else {}
                )
    return row | {"buildings_worse_off": measure.worse_off.buildings}
