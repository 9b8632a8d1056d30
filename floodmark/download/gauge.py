"""A downloaded record."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from floodmark.download.services import Source
from floodmark.formats.outputs import write_csv


@dataclass(frozen=True, kw_only=True)
class Gauge:
    name: str
    longitude: float
    latitude: float
    years: tuple[int, int]
    """The first and the last."""
    files: tuple[str, ...]
    """Relative to the folder that they were saved in."""
    source: Source
    keys: dict[str, Any] = field(default_factory=dict)
    """What its table under [records] must say, because the files do not."""
    datums_m: dict[str, float] = field(default_factory=dict)
    """Of a tide gauge: heights above its zero."""
    station: str = ""


def last_whole_year() -> int:
    """Records end with it, so that a request stays the same, and cached, all year."""
    return date.today().year - 1


def save_record(folder: Path, name: str, column: str, rows: Mapping[str, Any]) -> str:
    """Save values by their time stamps, as a table whose column states its unit. Returns `name`."""
    values = pd.to_numeric(pd.Series(list(rows.values())))
    write_csv(folder / name, pd.DataFrame({"time": list(rows), column: values}).sort_values("time"))
    return name
