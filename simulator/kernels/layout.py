"""How a run lies in memory.

The grid is padded and flattened, so the neighbours of cell i are i ± 1 and i ± width. Face i of an
axis lies between cell i and the cell before it. Each quantity is one plane of a float32 array.
Depths are kept, never levels, so the height of the terrain costs no precision.
"""

from typing import Any, NamedTuple

import numpy as np

BLOCK = 16
"""Cells in a row that share a time step, and on the CPU one vector."""
SHORT_ROUND, LONG_ROUND = 4, 8
"""The step is chosen once a round of so many steps. A shallow block takes them in one stride."""

STEP_GROWTH = 1.5
"""From one round to the next, at most."""
KNOTS = 16
"""Entries in each subgrid table."""

# Planes of `ground`. Pairs are for faces along axis 0 (column to column) and axis 1.
ACTIVE = 0
RISE = 1  # bed of a cell above the bed of the one before it
FRICTION = 3  # g n², or SHUT
CELL_FRICTION = 5  # Godunov only
SILL = 5  # subgrid only: above the bed of the cell before the face
SPAN = 7
FULL_DEPTH = 9
COVER = 10
SHUT = -1.0
"""Marks a face that the dense pass leaves alone: a wall, a boundary or a weir."""

# Planes of `water`.
DEPTH = 0  # volume per area
OWED = 1  # water too little to change a float32 depth yet, or just poured in
FLOW = 2  # m²/s on faces in the inertial scheme; m/s in cells in Godunov's
PEAK = 4
PEAK_SPEED = 5
ARRIVAL = 6
WET_TIME = 7
NEVER = float("inf")
COMMON_PLANES = 8  # each scheme's own planes follow

# Planes of `soil` (fixed) and `losses` (changing).
SOAKED, WETNESS, DRAINED = 0, 1, 2
DRAIN_RATE = 3
OUTFALL_DROP = 4  # from a cell's bed down to the outfall
NO_SOIL, CURVE_NUMBER, HORTON, GREEN_AMPT = range(4)

# Planes of `air`, per density of water: these of one frame, then those of the next.
STRESS, PRESSURE_SLOPE, AIR_FIELDS = 0, 2, 4
# Planes of `air_nodes`: the lattice node before a cell, and how far the cell is towards the next.
NODE, NODE_SHARE = 0, 1

# Kinds of edge (a face with a rule of its own) and of link (a path between two cells).
LEVEL, DISCHARGE, FREE_FALL, NORMAL_DEPTH, WEIR = range(5)
PUMP, CULVERT, GATE = range(3)

# Entries of `extremes` and of `sea_now`, and rows of `rain_now`.
FASTEST, SURPRISE, HEAVIEST_RAIN, QUICKEST = range(4)  # the last is a wave's or a flow's speed²
TAILWATER, RELAXATION = range(2)  # the sea above the outfall, in m; of open boundaries, per s
FALLING, FALLEN = range(2)


def _record(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


SETUP = _record(
    width="i8",
    per_size=("f4", 2),  # 1 / cell size
    cell_size=("f4", 2),
    wave_factor="f4",  # √(Σ 1/size²)
    coriolis="f4",
    smoothing="f4",  # share per time in which the quickest wave crosses a cell
    dry_depth="f4",
    wet_depth="f4",
    initial_ratio="f4",
    soil="i4",
    drains="i4",
    gridded_rain="i4",
    longest_stride="i4",
    longest_wet_stride="i4",
    advection="i4",
    tide_locked="i4",
    outfall_cell="i8",  # or -1, for the level boundaries
    outfall="f8",  # above that cell's bed, or else above the datum
    top_speed="f4",  # beyond which the run is unstable
)
CLOCK = _record(
    time="f8",
    start="f8",
    stop="f8",
    pause="f8",  # no round may pass this
    watched="f8",  # when the maps were last brought up to date
    rounds="i8",
    samples="i8",
    steps_done="i8",
    steps="i4",  # in this round
    step="f4",
    per_step="f4",
    free_step="f4",  # the step before it was cut to land on `stop`
    smoothing="f4",  # per second
    span="f4",  # of the round
    watch_span="f4",
    watch_time="f4",
    wind=("f4", 2),  # stress / density
    calm_rounds="i4",
    longest_stride="i4",
    running="i4",
    unstable="i4",
)
AIR = _record(frame="i4", frames="i4", stale="i4", share="f4", width="f4")
EDGE = _record(
    face="i8",
    bed="f8",  # beyond a boundary
    kind="i4",
    axis="i4",
    column="i4",
    second_column="i4",
    trigger="i4",
    inward="f4",  # +1 where flow along the axis enters the model, else -1
    friction="f4",
    weight="f4",  # of the second column; for normal depth, the slope
    crest="f4",  # above the bed of the cell before the face
    triggered_crest="f4",
    coefficient="f4",
    length_ratio="f4",
)
EDGE_STATE = _record(gained="f8", lost="f8", share="f4", flow="f4")
"""At a level boundary, `flow` is the slowly changing part of the flow."""
LINK = _record(
    inlet="i8",
    outlet="i8",
    group="i8",  # links that share cells take turns
    middle="i8",  # halfway between the group's first cell and its last
    kind="i4",
    trigger="i4",
    one_way="i4",
    strength="f4",  # capacity, conveyance or width
    sill="f4",  # above the inlet's bed, as is the rise to the outlet's
    rise="f4",
)
SOURCE = _record(cell="i8", column="i4", share="f4")
TALLY = _record(gained="f8", lost="f8")
TRIGGER = _record(
    cell="i8", start="f8", end="f8", above="f4", below="f4", travel="f4", permanent="i4"
)


class Arrays(NamedTuple):
    """The arrays of one run. Those from `clock` on belong to one event."""

    setup: Any
    ground: Any
    tables: Any
    soil: Any
    blocks: Any  # the blocks that hold an active cell or one of its faces
    stride_limit: Any
    edges: Any  # in the order of their faces
    inflows: Any  # the discharge boundaries among the edges, a column at a time
    sources: Any  # in the order of their cells
    links: Any  # a group at a time, in the order of their middles
    triggers: Any
    gauges: Any
    clock: Any
    water: Any
    losses: Any
    pace: Any  # per block: 1 / (its longest stable step)²
    stride: Any  # per block: steps that its faces take at once
    rushing: Any  # per block: the pace of its fast or fast-rising water alone
    rushed: Any  # the same, in the round before
    advecting: Any  # per block: whether such water is near
    too_fast: Any  # per block: the deepest supercritical flow so far
    extremes: Any
    edge_state: Any
    source_state: Any
    link_state: Any
    moved: Any  # per trigger: how far its structure has moved, from 0 to 1
    level_now: Any  # a row for each step of the round
    discharge_now: Any
    sea_now: Any
    rain_now: Any
    rain_total: Any
    air: Any
    air_now: Any
    samples: Any  # gauge readings: the latest round's, then one for each sample time
    levels: Any  # from here on, read only; series have time in their first column
    discharges: Any
    relaxations: Any
    winds: Any
    rains: Any  # the last column is the largest of the others
    rain_columns: Any
    air_nodes: Any
    air_frames: Any  # a row of nodes for each field of each frame
    air_times: Any
    sample_times: Any


FIRST_OF_EVENT = Arrays._fields.index("clock")
CHANGING = Arrays._fields[FIRST_OF_EVENT : Arrays._fields.index("levels")]
