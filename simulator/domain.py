"""Everything about a flood model that stays the same from one event to the next.

Cells are named by their flat index in the bed array. Heights are in metres above one datum.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Field = float | NDArray[np.floating]
"""One value for all, or one for each cell or face."""
Indices = NDArray[np.integer]


class Side(IntEnum):
    """A side of a cell, by the direction in the array in which its neighbour lies."""

    PREVIOUS_COLUMN = 0
    PREVIOUS_ROW = 1
    NEXT_COLUMN = 2
    NEXT_ROW = 3


@dataclass(frozen=True, eq=False)
class Faces:
    """Cell faces, each named by a cell and one of its sides."""

    cells: Indices
    """Flat indices."""
    sides: Indices
    """A `Side` for each."""
    sill_m: NDArray[np.floating] | None = None
    """For a boundary of subgrid cells: its lowest ground, if higher than the cell's."""

    def __len__(self) -> int:
        return len(self.cells)

    def across(self, shape: tuple[int, ...]) -> Indices:
        """The cell on the other side of each face, or -1 beyond a grid of this `shape`."""
        row, column = np.divmod(self.cells, shape[1])
        row = row + np.array([0, -1, 0, 1])[self.sides]
        column = column + np.array([-1, 0, 1, 0])[self.sides]
        inside = (row >= 0) & (row < shape[0]) & (column >= 0) & (column < shape[1])
        return np.where(inside, row * shape[1] + column, -1)


@dataclass(frozen=True, eq=False)
class LevelBoundary:
    """Outer faces beyond which the water level is given by `Forcing.level_m`."""

    faces: Faces
    column: int | Indices = 0
    """The column of the series that each face follows."""
    second_column: int | Indices = 0
    second_weight: Field = 0.0
    """The share of `second_column`, for a level that varies along the edge."""


@dataclass(frozen=True, eq=False)
class DischargeBoundary:
    """Outer faces that share a column of `Forcing.discharge_m3_s` by their conveyance."""

    faces: Faces
    column: int = 0


@dataclass(frozen=True, eq=False)
class OutflowBoundary:
    """Outer faces that let water out: over a free fall, or at normal depth for a given slope."""

    faces: Faces
    slope: float | None = None
    """The energy slope for normal depth; None is a free fall."""


Boundary = LevelBoundary | DischargeBoundary | OutflowBoundary


@dataclass(frozen=True, eq=False)
class Source:
    """Cells that share a column of `Forcing.discharge_m3_s` equally."""

    cells: Indices
    column: int = 0


@dataclass(frozen=True, kw_only=True)
class Trigger:
    """When a structure moves: while a watched level or the time is in the given range."""

    cell: int = 0
    """Whose level is watched."""
    above_m: float = np.inf
    """It acts while the level is above this, or below `below_m`."""
    below_m: float = -np.inf
    start_s: float = np.inf
    """It also acts from this time to `end_s`."""
    end_s: float = np.inf
    travel_s: float = 0.0
    """Time that the movement takes."""
    permanent: bool = False
    """A breach stays open; a barrier moves back."""


@dataclass(frozen=True, eq=False)
class Weir:
    """A wall on cell faces that water can overtop. An infinite crest makes a thin dam.

    Free flow per metre is coefficient × 1.705 × head^1.5. Where walls share a face the highest
    holds, but one with a trigger replaces those without.
    """

    faces: Faces
    crest_m: Field
    """One level, or one for each face."""
    coefficient: Field = 0.6
    length_ratio: Field = 1.0
    """Length of crest per length of face: under 1 for a slanting wall drawn as a staircase."""
    trigger: Trigger | None = None
    triggered_crest_m: Field = -np.inf
    """Where the trigger moves the crest. It never goes below the ground."""


@dataclass(frozen=True)
class Pump:
    """Lifts water from one cell to another, or out of the model if `outlet` is None."""

    inlet: int
    outlet: int | None
    capacity_m3_s: float
    start_level_m: float = -np.inf
    """It works while the inlet's level is above this."""


@dataclass(frozen=True)
class Culvert:
    """A pipe that carries conveyance × √(level difference). A trigger shuts it."""

    inlet: int
    outlet: int
    conveyance_m2_5_s: float
    """Discharge coefficient × area × √(2 g)."""
    invert_m: float = -np.inf
    """The level of its floor; never below the ground at either end."""
    one_way: bool = False
    """A flap valve lets water go from inlet to outlet only."""
    trigger: Trigger | None = None


@dataclass(frozen=True)
class Gate:
    """A sluice between two cells that flows as a broad weir. A trigger shuts it."""

    inlet: int
    outlet: int
    width_m: float
    sill_m: float
    one_way: bool = False
    trigger: Trigger | None = None


@dataclass(frozen=True, eq=False)
class CurveNumber:
    """The SCS rule: soil keeps a share of the rain, and nothing of water that flows over it."""

    retention_m: Field
    """The potential retention S, which is 25.4 / CN - 0.254."""
    initial_ratio: float = 0.2
    """The initial abstraction, as a share of S."""


@dataclass(frozen=True, eq=False)
class Horton:
    """Capacity falls from an initial to a final rate as the soil takes water."""

    initial_m_s: Field
    final_m_s: Field
    decay_per_s: Field


@dataclass(frozen=True, eq=False)
class GreenAmpt:
    """Capacity is conductivity × (1 + suction × moisture deficit / depth soaked up)."""

    conductivity_m_s: Field
    suction_m: Field
    moisture_deficit: Field


Infiltration = CurveNumber | Horton | GreenAmpt


@dataclass(frozen=True)
class Outfall:
    """Where street drains meet the sea, which locks them as it rises.

    A drain is a full pipe, so its capacity goes with the square root of the fall from the water on
    the street to the sea. It has its rated capacity while the sea is at or below `level_m`.
    """

    level_m: float = 0.0
    cell: int | None = None
    """Whose level is the sea's. None takes the mean of the level boundaries."""


@dataclass(frozen=True, eq=False)
class Subgrid:
    """What a finer terrain says of each cell and face. Maps start with (rows, columns).

    Tables have their knots along the last axis, at evenly spaced square roots of their range. Those
    of faces have a first axis of two more: the face towards the previous column, then row.
    """

    cover: NDArray[np.floating]
    """The share of each cell that is in the model."""
    full_depth_m: NDArray[np.floating]
    """Volume per area at the last knot."""
    stage_m: NDArray[np.floating]
    """Level above the lowest ground, by volume."""
    sill_m: NDArray[np.floating]
    """The level at which a face starts to flow; NaN if it never does."""
    span_m: NDArray[np.floating]
    """Head over the sill at the last knot."""
    flow_depth_m: NDArray[np.floating]
    """Wet area per width of face, by head."""
    manning: NDArray[np.floating]
    """The roughness that gives that depth the face's true conveyance."""


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockTables:
    """Subgrid tables that came with a quadtree: a row for each block, or each face between two.

    The tables are as in `Subgrid`.
    """

    block_of: NDArray[np.integer]
    """(rows, columns) the row of each fine cell's block."""
    face_of: NDArray[np.integer]
    """(2, rows, columns) that of its face towards the previous column, then row; -1 for none."""
    full_depth_m: NDArray[np.floating]
    """Volume per area at the last knot."""
    stage_m: NDArray[np.floating]
    """Level above the lowest ground, by volume."""
    sill_m: NDArray[np.floating]
    """The level at which a face starts to flow."""
    span_m: NDArray[np.floating]
    """Head over the sill at the last knot."""
    flow_depth_m: NDArray[np.floating]
    """Wet area per width of face, by head."""
    manning: NDArray[np.floating]
    """The roughness that gives that depth the face's true conveyance."""
    mean_manning: float
    """The one `Domain.manning` at which that holds as it is. Another scales it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Mesh:
    """Square blocks of fine cells. Each is computed as the separate basins of its ground."""

    version: int
    """Of the method. It is part of the key of a stored flood."""
    factor: int = 1
    """How many fine cells wide a cell of the domain is."""
    fine: "Domain | None" = None
    """What the domain was coarsened from; None if it is on the fine grid itself."""
    coarse: "Domain | None" = None
    """The domain as it was made from `fine`, which shows what was changed since."""
    widths: NDArray[np.integer] | None = None
    """For each fine cell, the width of its block in fine cells; by default `factor`."""
    lowest: NDArray[np.integer] | None = None
    """For each cell of a coarsened domain, the lowest fine cell in it."""
    tables: BlockTables | None = None
    """For a domain that is on the fine grid itself, and has each block's lowest ground."""

    def width_map(self, shape: tuple[int, ...]) -> NDArray[np.int16]:
        """`widths`, given or not, for a fine grid of `shape`."""
        widths = self.factor if self.widths is None else self.widths
        return np.broadcast_to(widths, shape).astype(np.int16, order="C")


@dataclass(frozen=True, eq=False, kw_only=True)
class Domain:
    """Terrain, boundaries and structures. Outer faces without a boundary are walls."""

    bed_m: NDArray[np.floating]
    """(rows, columns), NaN where inactive. With subgrid tables, each cell's lowest ground."""
    cell_size_m: tuple[float, float]
    """From column to column, and from row to row."""
    manning: Field = 0.03
    """Manning's n in s/m^(1/3)."""
    rim: NDArray[np.bool_] | None = None
    """Cells that lie just beyond a boundary: they lend it their bed, and are not computed."""
    boundaries: tuple[Boundary, ...] = ()
    sources: tuple[Source, ...] = ()
    weirs: tuple[Weir, ...] = ()
    links: tuple[Pump | Culvert | Gate, ...] = ()
    """Structures that carry water between two cells."""
    infiltration: Infiltration | None = None
    drainage_m_s: Field | None = None
    """Rate at which street drains take standing water away."""
    subgrid: Subgrid | None = None
    gauges: dict[str, int] = field(default_factory=dict)
    """The cell of each named point whose level is recorded."""
    coriolis_per_s: float = 0.0
    """Positive turns flow along the columns' axis away from the rows' axis."""
    smoothing: float = 0.0
    """Inertial scheme: share of a flow that is blended with the flows before and after it while
    the quickest wave crosses a cell. It acts as a drag, which calibrated models may count on."""
    dry_depth_m: float = 1e-4
    """Water shallower than this does not flow."""
    scheme: Literal["inertial", "godunov"] = "inertial"
    """The local-inertial equations, or the full shallow-water equations."""
    outfall: Outfall | None = None
    """Makes the drains tide-locked."""
    advection: bool = True
    """Inertial scheme: advect momentum where the flow is fast, or it would be unstable there."""
    absorbing: bool = True
    """Level boundaries let waves out, and start from the water inside. Otherwise they reflect."""
    mesh: Mesh | None = None
    """Runs the fine ground as a network of basins. `coarsen` makes one."""

    def __post_init__(self) -> None:
        if np.ndim(self.bed_m) != 2 or np.isinf(self.bed_m).any() or not self.computed.any():
            raise ValueError("bed_m must be a 2D array of heights and NaNs, with an active cell")
        if not (min(self.cell_size_m) > 0 and self.dry_depth_m > 0):
            raise ValueError("cell_size_m and dry_depth_m must be positive")
        if self.outfall and self.outfall.cell is None and not self.level_columns:
            raise ValueError("an outfall needs a cell, or a level boundary")
        if not 0 <= self.smoothing <= 0.75:
            raise ValueError("smoothing must be from 0 to 0.75")
        if not (np.greater_equal(self.manning, 0) | np.isnan(self.bed_m)).all():
            raise ValueError("manning must be zero or more in every active cell")

    @property
    def computed(self) -> NDArray[np.bool_]:
        """The cells that hold water."""
        active = ~np.isnan(self.bed_m)
        return active if self.rim is None else active & ~self.rim

    @property
    def cell_area_m2(self) -> float:
        return self.cell_size_m[0] * self.cell_size_m[1]

    @property
    def level_columns(self) -> int:
        """How many columns `Forcing.level_m` must have."""
        levels = [edge for edge in self.boundaries if isinstance(edge, LevelBoundary)]
        used = [np.max(columns) for e in levels for columns in (e.column, e.second_column)]
        return int(max(used, default=-1)) + 1

    @property
    def discharge_columns(self) -> int:
        """How many columns `Forcing.discharge_m3_s` must have."""
        edges = [edge.column for edge in self.boundaries if isinstance(edge, DischargeBoundary)]
        return max([*edges, *(source.column for source in self.sources)], default=-1) + 1
