"""Flood physics: arrays in, arrays out, in SI units."""

from simulator.atmosphere import Atmosphere
from simulator.coarsening import coarsen
from simulator.domain import (
    BlockTables,
    Culvert,
    CurveNumber,
    DischargeBoundary,
    Domain,
    Faces,
    Gate,
    GreenAmpt,
    Horton,
    LevelBoundary,
    Mesh,
    Outfall,
    OutflowBoundary,
    Pump,
    Side,
    Source,
    Subgrid,
    Trigger,
    Weir,
)
from simulator.flood import DeviceError, Flood, Snapshot, UnstableError, Volumes
from simulator.forcing import Forcing, Series, State
from simulator.geometry import edge_faces, sea_at_rest, weir_along
from simulator.network.refining import choose_widths, estimated_seconds
from simulator.solver import Recording, simulate, simulate_many

PHYSICS_VERSION = 3
"""Goes up when the same input gives another flood, so that stored floods are judged again."""

__all__ = [
    "PHYSICS_VERSION",
    "Atmosphere",
    "BlockTables",
    "Culvert",
    "CurveNumber",
    "DeviceError",
    "DischargeBoundary",
    "Domain",
    "Faces",
    "Flood",
    "Forcing",
    "Gate",
    "GreenAmpt",
    "Horton",
    "LevelBoundary",
    "Mesh",
    "Outfall",
    "OutflowBoundary",
    "Pump",
    "Recording",
    "Series",
    "Side",
    "Snapshot",
    "Source",
    "State",
    "Subgrid",
    "Trigger",
    "UnstableError",
    "Volumes",
    "Weir",
    "choose_widths",
    "coarsen",
    "edge_faces",
    "estimated_seconds",
    "sea_at_rest",
    "simulate",
    "simulate_many",
    "weir_along",
]
