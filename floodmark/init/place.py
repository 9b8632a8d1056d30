"""What is known of a place: the files given or downloaded, and what they do not say themselves."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from floodmark.download.services import Source


@dataclass(frozen=True)
class RecordFiles:
    files: tuple[Path, ...]
    keys: dict[str, Any] = field(default_factory=dict)
    name: str = ""
    position: tuple[float, float] | None = None
    """Longitude and latitude. Known only of downloaded records."""
    datums_m: dict[str, float] = field(default_factory=dict)
    """Heights above the zero of a tide gauge."""


@dataclass
class Place:
    terrain: Path | None = None
    land_cover: Path | None = None
    buildings: Path | None = None
    price_year: int | None = None
    curves: tuple[Path | str, ...] = ()
    records: dict[str, RecordFiles] = field(default_factory=dict)
    """Under "sea_level", "rain" and "river"."""
    offset_m: float | None = None
    hourly_rain: tuple[Path, ...] = ()
    """A shorter record, where that of the rain is daily."""
    tracks: Path | None = None
    claims: Path | None = None
    rises_m: dict[str, dict[int, float]] = field(default_factory=dict)
    """By scenario and year."""
    terrain_caveats: tuple[str, ...] = ()
    missing: list[str] = field(default_factory=list)
    """What was looked for and not found, and why."""
    sources: list[Source] = field(default_factory=list)
