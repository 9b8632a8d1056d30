"""A small invented coast on our own solver, cheap enough to simulate a whole catalogue.

A low, valuable polder may lie behind a wall. Beside it is an open shore, and behind both a hollow
that rain and a stream flood.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

import simulator
from floodmark.arrays import Floats
from floodmark.compare.benchmark.cases import Case
from floodmark.model.flood_model import M_S_PER_MM_H

ZONES = ("coastal", "inland", "polder")

_WIDTH_M, _LENGTH_M = 4800.0, 3600.0
_WALL_M = np.array([[-100, 900], [1800, 900], [1800, 3000]])
_BREACH_M = np.array([[600, 900], [1000, 900]])
_CREST_M = 1.5
_BUILDINGS = 800
_LOWEST_PLOT_M = 1.15
_FILM_M = 0.1
_CURVE = ([0, 0.1, 0.5, 1, 3], [0, 0.12, 0.3, 0.42, 0.75])
_HOURS = np.linspace(-5, 3, 33)


class Coast:
    def __init__(self, case: Case, cell_m: float = 200.0) -> None:
        rng = np.random.default_rng([case.seed, 0])
        self._wall, self._cell_m = case.wall, cell_m
        self._phases, self._dips_m = rng.uniform(0, 2 * np.pi, 3), rng.uniform(0.6, 1.0, 2)
        self._shape = (round(_LENGTH_M / cell_m), round(_WIDTH_M / cell_m))
        y, x = (np.indices(self._shape) + 0.5) * cell_m
        sea = simulator.edge_faces(np.ones(self._shape, bool), simulator.Side.PREVIOUS_ROW)
        self._domain = simulator.Domain(
            bed_m=self._ground_m(x, y),
            cell_size_m=(cell_m, cell_m),
            boundaries=(simulator.LevelBoundary(sea),),
            sources=(simulator.Source(np.array([self._cell(2900, 2300)])),),
        )
        self._inland = (y > _LENGTH_M / 2).astype(np.intp)
        self._weirs = [
            simulator.weir_along(line / cell_m, _CREST_M, self._shape, (cell_m, cell_m))
            for line in (_WALL_M, _BREACH_M)
        ]
        x, y = rng.uniform(0, _WIDTH_M, _BUILDINGS), rng.uniform(1000, _LENGTH_M, _BUILDINGS)
        zone = np.select([y > 2300, x < 1800], [1, 2], 0)
        self.cells = (y // cell_m * self._shape[1] + x // cell_m).astype(np.intp)
        floor_m = np.maximum(self._ground_m(x, y), _LOWEST_PLOT_M) + rng.uniform(0, 0.3, _BUILDINGS)
        self._floor_m = np.maximum(floor_m - self._domain.bed_m.flat[self.cells], _FILM_M / 2)
        worth = rng.lognormal(12.3, 1.0, _BUILDINGS) * np.array([1, 3, 2])[zone]
        self._worth = worth[:, None] * (zone[:, None] == np.arange(len(ZONES)))

    def depths_m(self, storm: Mapping[str, float]) -> Floats:
        """The peak depth in each building's cell."""
        domain = replace(
            self._domain,
            manning=0.03 * storm["roughness_factor"],
            drainage_m_s=storm["drains_mm_h"] * M_S_PER_MM_H,
            weirs=self._defences(storm),
        )
        level_m = storm["mean_level_m"] + storm["tide_m"] * np.cos(2 * np.pi * _HOURS / 12.42)
        level_m += storm["surge_m"] * _bell(0, storm["surge_duration_h"])
        rain_mm_h = storm["rain_mm_h"] * _bell(storm["rain_lag_h"], storm["rain_duration_h"])
        shares = 1 + storm["rain_gradient"] * np.array([-1, 1])
        time_s = 3600 * (_HOURS - _HOURS[0])
        forcing = simulator.Forcing(
            duration_s=time_s[-1],
            initial_level_m=simulator.sea_at_rest(domain, level_m[0]),
            level_m=simulator.Series(time_s, level_m),
            discharge_m3_s=simulator.Series(time_s, storm["river_m3_s"] * _bell(0, 12)),
            rain_m_s=simulator.Series(time_s, np.outer(rain_mm_h * M_S_PER_MM_H, shares)),
            rain_columns=self._inland,
        )
        return simulator.simulate(domain, forcing).peak_depth_m.flat[self.cells].astype(float)

    def damages(self, depth_m: Floats) -> Floats:
        """The damage (..., zones) of `depths_m`."""
        return (np.interp(depth_m - self._floor_m, *_CURVE) * (depth_m > _FILM_M)) @ self._worth

    def _defences(self, storm: Mapping[str, float]) -> tuple[simulator.Weir, ...]:
        wall, stretch = (
            replace(weir, crest_m=_CREST_M + storm["crest_error_m"]) for weir in self._weirs
        )
        gives_way = simulator.Trigger(
            cell=self._cell(800, 700), above_m=storm["breach_level_m"], travel_s=600, permanent=True
        )
        breach = replace(stretch, trigger=gives_way)
        return {"none": (), "holds": (wall,), "breaches": (wall, breach)}[self._wall]

    def _cell(self, x: float, y: float) -> int:
        return int(y // self._cell_m) * self._shape[1] + int(x // self._cell_m)

    def _ground_m(self, x: Floats, y: Floats) -> Floats:
        first, second, third = self._phases
        shore = np.interp(y, [0, 400, 800, 2200, _LENGTH_M], [-0.8, -0.4, 0.9, 2.1, 3.2])
        bumps = 0.2 * np.sin(x / 310 + first) * np.cos(y / 270 + second)
        bumps += 0.1 * np.sin((x + 2 * y) / 190 + third)
        hollow = np.exp(-(((x - 3400) / 450) ** 2) - ((y - 2900) / 450) ** 2)
        polder = np.exp(-(((x - 800) / 700) ** 2) - ((y - 1500) / 500) ** 2)
        return shore + bumps - self._dips_m[0] * hollow - self._dips_m[1] * polder


def _bell(centre_h: float, duration_h: float) -> Floats:
    return np.exp(-18 * ((_HOURS - centre_h) / duration_h) ** 2)
