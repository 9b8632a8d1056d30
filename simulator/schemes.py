"""The schemes: which passes make a round, and whose physics they call."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from simulator.compiler import Kernel
from simulator.kernels import edges, godunov, godunov_edges, inertial, network, rounds, subgrid
from simulator.kernels.layout import (
    CELL_FRICTION,
    COVER,
    DEPTH,
    FRICTION,
    LONG_ROUND,
    SHORT_ROUND,
    Arrays,
)

ONCE, BLOCKS, CELLS, EDGES, SOURCES, LINKS, RAIN_COLUMNS = range(7)

PASSES: tuple[tuple[Kernel, int], ...] = (
    (rounds.reduce_cfl, BLOCKS),
    (rounds.choose_step, ONCE),
    (rounds.choose_stride, BLOCKS),
    (rounds.rain_column, RAIN_COLUMNS),
    (rounds.runoff_cells, CELLS),
    (rounds.sample_forcing, ONCE),
    (rounds.edge_faces, EDGES),
    (rounds.faces, CELLS),
    (rounds.cells, CELLS),
    (rounds.record_maps, CELLS),
    (rounds.close_round, ONCE),
    (rounds.prepare_cells, CELLS),
    (rounds.add_source, SOURCES),
    (rounds.advance_links, LINKS),
)
"""Each pass, and what its items are."""

SURVEY, PLAN, RATE, RAIN, RUNOFF, FORCE, EDGE_FACES, FACES = range(8)
UPDATE, WATCH, CLOSE, PREPARE, POUR, LINK = range(8, 14)


@dataclass(frozen=True, eq=False)
class Scheme:
    name: str
    planes: int
    ground_planes: int = FRICTION + 2
    stage_plane: int = DEPTH
    longest_stride: int = LONG_ROUND
    smooths: bool = True
    step_passes: tuple[int, ...] = (EDGE_FACES, FACES, PREPARE, UPDATE)
    swaps: Mapping[Kernel, Kernel] = field(default_factory=dict)
    """What replaces the functions of the plain inertial scheme."""

    @property
    def schedule(self) -> list[tuple[int, int]]:
        """The passes of one round in order, each with its step. A short round skips some."""
        passes = [(one, 0) for one in (SURVEY, PLAN, RATE, RAIN, FORCE)]
        for step in range(max(self.longest_stride, SHORT_ROUND)):
            inputs = (RUNOFF, LINK, POUR) if step == 0 else (LINK, POUR)
            passes += [(one, step) for one in (*inputs, *self.step_passes)]
        return [*passes, (WATCH, 0), (CLOSE, 0)]


def item_count(run: Arrays, items: int) -> int:
    """How many items a pass has. Cells are counted in blocks."""
    sizes = {
        ONCE: 1,
        EDGES: len(run.edges),
        SOURCES: len(run.sources),
        LINKS: len(run.links),
        RAIN_COLUMNS: run.rain_total.shape[-1],
    }
    return sizes.get(items, len(run.blocks))


def _swaps(module: object, names: str) -> dict[Kernel, Kernel]:
    return {getattr(inertial, name): getattr(module, name) for name in names.split()}


INERTIAL = Scheme("inertial", inertial.PLANES)
SUBGRID = Scheme(
    "subgrid",
    subgrid.PLANES,
    ground_planes=COVER + 1,
    stage_plane=subgrid.STAGE,
    swaps=_swaps(subgrid, "add_water load_stage stiffness cover face_head face_section face_step"),
)
NETWORK = Scheme(
    "network",
    network.PLANES,
    ground_planes=network.GROUND_PLANES,
    stage_plane=subgrid.STAGE,
    smooths=False,
    step_passes=(EDGE_FACES, FACES, UPDATE),
    swaps=_swaps(subgrid, "load_stage cover")
    | _swaps(network, "advance_faces advance_cell add_water stiffness cell_velocity")
    | {
        edges.advance_edge: network.advance_edge,
        edges.share_discharge: network.share_discharge,
        rounds.cell_stride: network.cell_stride,
    },
)
GODUNOV = Scheme(
    "godunov",
    godunov.PLANES,
    ground_planes=CELL_FRICTION + 1,
    longest_stride=1,
    smooths=False,
    step_passes=(PREPARE, FACES, EDGE_FACES, UPDATE),
    swaps=_swaps(godunov, "prepare_cell advance_faces advance_cell cell_velocity")
    | {edges.advance_edge: godunov_edges.advance_edge},
)


def choose_scheme(name: str, with_subgrid: bool) -> Scheme:
    if name not in ("inertial", "godunov"):
        raise ValueError(f"the scheme is '{name}'; it must be 'inertial' or 'godunov'")
    if with_subgrid and name == "godunov":
        raise ValueError("subgrid tables need the inertial scheme")
    return SUBGRID if with_subgrid else GODUNOV if name == "godunov" else INERTIAL
