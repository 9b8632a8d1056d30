"""Gauge records, cleaned and split into tide, trend and surge."""

from typing import TYPE_CHECKING

from floodmark._lazy import lazy_exports
from floodmark.records.settings import (
    RainSettings,
    RecordsSettings,
    RiverSettings,
    SeaLevelSettings,
)

if TYPE_CHECKING:
    from floodmark.records.reading import read_records
    from floodmark.records.record import Record
    from floodmark.records.tides import Tides, split_tides

__all__ = [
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
    {"reading": ("read_records",), "record": ("Record",), "tides": ("Tides", "split_tides")},
)
