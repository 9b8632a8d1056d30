"""Cuts a round into tasks that keep rows in the cache and can run side by side.

A pass over cells, edges or sources reaches one row each way. So many of them can sweep the grid
together, each a row behind the one before, and a row is fetched from memory once for a whole
round. Links reach further, so idle passes keep the others that far from them; only a very long one
breaks the sweep at each step. Threads sweep bands that narrow by a row with each pass, and then
fill in the wedges between the bands. Deep water takes more steps than shallow, so the bands are
cut to hold equal work, not equal cells.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.kernels.layout import BLOCK, DEPTH, LONG_ROUND, Arrays
from simulator.schemes import CELLS, EDGES, LINK, LINKS, PASSES, RATE, SOURCES, Scheme, item_count

LIST_DUE = len(PASSES)
"""A pass of the CPU's own, after the blocks are rated."""
_IDLE = (LINK, -1)
_LONGEST_REACH_ROWS = 12
_SLICE = np.dtype([(name, "i8") for name in ("kind", "step", "first", "last")])
_CACHED_BLOCKS = 256
_BANDS_PER_THREAD = 2
_ROWS_PER_PASS = 3
_LARGEST_SHIFT = 0.02
_WORK_PER_ROUND, _DRY_WORK = 1.5, 0.4
"""What a block costs whatever its stride, and a step of a dry one, in steps of a wet one."""
_FEWEST_PASSES = 6
_FEWEST_SHARED = 128
"""Less work than this many items is not worth handing to another thread."""

_Slice = tuple[int, int, int, int]
_Passes = Sequence[tuple[int, int]]


class Schedule(NamedTuple):
    """A round. Stages follow one another, and the tasks of a stage can run side by side."""

    stages: NDArray[np.int64]  # where each starts among the tasks, and where the last ends
    tasks: NDArray[np.int64]  # likewise, among the slices
    slices: NDArray[Any]


class Scheduler:
    """Plans the rounds of a run, and plans again when the flood has shifted the work."""

    def __init__(self, run: Arrays, scheme: Scheme, threads: int) -> None:
        self._run, self._scheme, self._rows = run, scheme, _Rows(run)
        most = max(len(run.blocks) // _FEWEST_SHARED, 1)
        self._bands = 1 if threads == 1 else min(_BANDS_PER_THREAD * threads, most)
        self._seams: list[int] = []
        self._plan: Schedule | None = None

    def plan(self) -> Schedule:
        seams, shift = self._even_seams() if self._bands > 1 else ([], 0.0)
        if self._plan is None or shift > _LARGEST_SHIFT:
            self._seams = seams
            stages = [[task for task in stage if task] for stage in self._stages()]
            tasks = [task for stage in stages for task in stage]
            self._plan = Schedule(
                np.cumsum([0, *(len(stage) for stage in stages if stage)]),
                np.cumsum([0, *map(len, tasks)]),
                np.array([one for task in tasks for one in task], _SLICE),
            )
        return self._plan

    def _even_seams(self) -> tuple[list[int], float]:
        """Rows that part the work evenly, and how far the present ones are out, in bands."""
        run = self._run
        strides = np.minimum(run.stride[run.blocks], max(run.clock["longest_stride"][0], 1))
        wet = run.water[DEPTH].reshape(-1, BLOCK)[:, 0][run.blocks] > 0
        work = _WORK_PER_ROUND + np.where(wet, 1, _DRY_WORK) * LONG_ROUND / strides
        above = np.r_[0, np.cumsum(work)][self._rows.first[CELLS]] * self._bands / work.sum()
        seams = np.searchsorted(above, np.arange(1, self._bands))
        shift = np.abs(above[seams] - above[self._seams]).max() if self._seams else 0.0
        return seams.tolist(), shift

    def _stages(self) -> Iterator[list[list[_Slice]]]:
        run, rows = self._run, self._rows
        schedule = [one for one in self._scheme.schedule if item_count(run, PASSES[one[0]][1])]
        if LINKS in rows.first:
            gap = [_IDLE] * rows.reach
            schedule = [
                part
                for one in schedule
                for part in ([*gap, one, *gap] if one[0] == LINK else [one])
            ]
        for swept, group in groupby(schedule, lambda one: PASSES[one[0]][1] in rows.first):
            passes = list(group)
            if swept:
                for sweep in rows.sweeps(passes, self._seams):
                    seams = rows.spaced(self._seams, len(sweep))
                    yield [rows.band(sweep, top, bottom) for top, bottom in pairwise(seams)]
                    yield [rows.wedge(sweep, seam) for seam in seams[1:-1]]
                continue
            for kind, step in passes:
                count = item_count(run, PASSES[kind][1])
                parts = max(min(self._bands, count // _FEWEST_SHARED), 1)
                cuts = np.linspace(0, count, parts + 1, dtype=int)
                yield [[(kind, step, first, last)] for first, last in pairwise(cuts)]
                if kind == RATE:
                    yield [[(LIST_DUE, step, first, last)] for first, last in pairwise(cuts)]


class _Rows:
    def __init__(self, run: Arrays) -> None:
        width = int(run.setup["width"][0])
        self._count = run.ground.shape[1] // width + 1
        starts = width * np.arange(self._count + 1)
        self.first = {
            CELLS: np.searchsorted(run.blocks, starts // BLOCK).tolist(),
            SOURCES: np.searchsorted(run.sources["cell"], starts).tolist(),
            EDGES: np.searchsorted(run.edges["face"], starts).tolist(),
        }
        links = run.links
        ends = np.stack([links["inlet"], links["outlet"]])
        apart = np.abs(ends // width - links["middle"] // width)
        self.reach = int(apart.max(initial=0, where=ends >= 0))
        """The most rows between a link's end and the middle of its group."""
        if self.reach <= _LONGEST_REACH_ROWS:
            self.first[LINKS] = np.searchsorted(links["middle"], starts).tolist()
        self._cached = max(_CACHED_BLOCKS * BLOCK // width, 1)

    def sweeps(self, passes: _Passes, seams: list[int]) -> list[_Passes]:
        """The passes in as few sweeps as leave room for the bands between their wedges."""
        if not seams:
            return [passes]
        narrowest = np.diff([0, *seams, self._count]).min()
        count = math.ceil(len(passes) / max(narrowest / _ROWS_PER_PASS, _FEWEST_PASSES))
        cuts = np.linspace(0, len(passes), count + 1, dtype=int)
        return [passes[first:last] for first, last in pairwise(cuts)]

    def spaced(self, seams: list[int], passes: int) -> list[int]:
        """Those seams that are far enough apart for their wedges, between the grid's two ends."""
        kept = [-passes]
        for row in seams:
            kept += [row] if row - kept[-1] > 2 * passes else []
        return [*kept, self._count + passes]

    def _slice(self, kind: int, step: int, top: int, bottom: int) -> _Slice:
        first = self.first[PASSES[kind][1]]
        return (
            kind,
            step,
            first[min(max(top, 0), self._count)],
            first[min(max(bottom, 0), self._count)],
        )

    def band(self, passes: _Passes, top: int, bottom: int) -> list[_Slice]:
        return _filled(
            self._slice(
                kind, step, max(front - lag, top + lag), min(front + self._cached, bottom) - lag
            )
            for front in range(top, bottom, self._cached)
            for lag, (kind, step) in enumerate(passes)
        )

    def wedge(self, passes: _Passes, seam: int) -> list[_Slice]:
        return _filled(self._slice(*one, seam - lag, seam + lag) for lag, one in enumerate(passes))


def _filled(slices: Iterable[_Slice]) -> list[_Slice]:
    return [one for one in slices if one[2] < one[3] and one[:2] != _IDLE]
