"""Gauge records, cleaned and split into tide, trend and surge."""

from typing import TYPE_CHECKING

from floodmark._lazy import lazy_exports
from floodmark.records.settings import (
    Period,
    RainSettings,
    RecordsSettings,
    RiverSettings,
    SeaLevelSettings,
)

if TYPE_CHECKING:
    from floodmark.records.quality.findings import QualityFinding
    from floodmark.records.reading import read_records
    from floodmark.records.record import Record
    from floodmark.records.tides import Tides, split_tides

__all__ = [
    "Period",
    "QualityFinding",
    "RainSettings",
    "Record",
    "RecordsSettings",
    "RiverSettings",
    "SeaLevelSettings",
    "Tides",
    "read_records",
    "split_tides",
]
__getattr__ = lazy_exports(
    __name__,
    {
        "floodmark.records.quality.findings": ("QualityFinding",),
        "reading": ("read_records",),
        "record": ("Record",),
        "tides": ("Tides", "split_tides"),
    },
)
