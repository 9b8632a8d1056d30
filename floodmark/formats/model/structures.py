"""The weirs, dams, pumps, culverts and gates of a model.toml."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import simulator
from floodmark.errors import InputError
from floodmark.formats.model import schema
from floodmark.model.placing import Placer
from simulator.kernels.physics import GRAVITY_M_S2

_Link = simulator.Pump | simulator.Culvert | simulator.Gate


class Structures:
    """Places them on the grid. The files that it reads are added to `files`."""

    def __init__(self, settings: schema.ModelFile, placer: Placer, files: list[Path]) -> None:
        self._settings, self._placer, self._files = settings, placer, files

    def _numbered(self, table: str) -> Iterator[tuple[Any, str]]:
        for k, one in enumerate(getattr(self._settings, table), 1):
            yield one, f"key '{table}[{k}]'"

    def weirs(self) -> tuple[simulator.Weir, ...]:
        weirs = []
        for dam, place in self._numbered("thin_dam"):
            weirs += [replace(one, crest_m=np.inf) for one in self._lines(dam.line, 0, 1, place)]
        for weir, place in self._numbered("weir"):
            rule = weir.breach or weir.close
            trigger = self._trigger(rule, place, permanent=bool(weir.breach))
            moving = {"trigger": trigger, "triggered_crest_m": rule.crest_m} if rule else {}
            lines = self._lines(weir.line, weir.crest_m, weir.coefficient, place)
            weirs += [replace(one, **moving) for one in lines]
        return tuple(weirs)

    def _lines(self, line: Any, crest: Any, coefficient: float, place: str) -> list[simulator.Weir]:
        if not isinstance(line, Path):
            return [self._placer.weir(line, crest, place, coefficient)]
        import shapely

        from floodmark.formats.features import read_features

        features = read_features(line)
        features.require_shapes(1, "walls")
        self._files += features.files
        crests = features.numbers(features.require(crest)) if isinstance(crest, str) else crest
        parts, owners = shapely.get_parts(
            features.shapes_in(self._placer.grid.crs), return_index=True
        )
        weirs = [
            self._placer.line(shapely.get_coordinates(part), crest_m, coefficient)
            for part, crest_m in zip(
                parts, np.broadcast_to(crests, len(features))[owners], strict=True
            )
        ]
        if not any(map(self._placer.blocks, weirs)):
            raise self._placer.outside(f"no line of {line.name} parts two active cells", place)
        return weirs

    def _trigger(
        self, rule: schema.Rule | None, place: str, permanent: bool = False
    ) -> simulator.Trigger | None:
        if rule is None:
            return None
        limits = rule.model_dump(include={"above_m", "start_s", "end_s"}, exclude_none=True)
        cell = self._placer.cell(rule.watch, place) if rule.watch else 0
        return simulator.Trigger(cell=cell, travel_s=rule.travel_s, permanent=permanent, **limits)

    def _ends(self, link: Any, place: str) -> tuple[int, Any]:
        inlet = self._placer.cell(link.inlet, place)
        outlet = self._placer.cell(link.outlet, place) if link.outlet else None
        if inlet == outlet:
            cause = "its inlet and outlet lie in one cell, so it would do nothing"
            raise InputError(self._placer.source, cause, "Move them apart", place)
        return inlet, outlet

    def links(self) -> tuple[_Link, ...]:
        links: list[_Link] = []
        for pump, place in self._numbered("pump"):
            start_m = _or_ground(pump.start_level_m)
            links.append(simulator.Pump(*self._ends(pump, place), pump.capacity_m3_s, start_m))
        for pipe, place in self._numbered("culvert"):
            size = pipe.coefficient * pipe.area_m2 * (2 * GRAVITY_M_S2) ** 0.5
            rest = _or_ground(pipe.invert_m), pipe.one_way, self._trigger(pipe.close, place)
            inlet, outlet = self._ends(pipe, place)
            links.append(simulator.Culvert(inlet, outlet, size, *rest))
        for gate, place in self._numbered("gate"):
            rest = gate.sill_m, gate.one_way, self._trigger(gate.close, place)
            inlet, outlet = self._ends(gate, place)
            links.append(simulator.Gate(inlet, outlet, gate.width_m, *rest))
        return tuple(links)


def _or_ground(level_m: float | None) -> float:
    return -np.inf if level_m is None else level_m
