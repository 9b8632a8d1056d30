"""GHCN-Daily `.dly` files: a line per month and element, then 31 values with three flags each."""

import calendar
import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from floodmark.errors import InputError
from floodmark.formats.series import GaugeSeries
from floodmark.formats.text import read_text
from floodmark.formats.time_zones import time_zone

_MISSING = -9999


def is_ghcn(opening: bytes) -> bool:
    return re.match(rb"\W*[A-Z]{2}[\w-]{9}\d{6}[A-Z][\w*]{3}[ \d-]{4}\d", opening) is not None


def read_ghcn(path: Path, zone: str | None) -> GaugeSeries:
    """Daily rain in mm. Values that failed a quality check, or are presumed, are missing."""
    rows: list[tuple[date, float, int]] = []
    stations, failed = set(), 0
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if line[17:21] != "PRCP":
            continue
        stations.add(line[:11])
        try:
            year, month = int(line[11:15]), int(line[15:17])
            for day in range(calendar.monthrange(year, month)[1]):
                group = line[21 + 8 * day : 29 + 8 * day]
                tenths_mm, measured, quality = int(group[:5]), group[5:6], group[6:7].strip()
                failed += bool(quality)
                missing = tenths_mm == _MISSING or quality or measured == "P"
                depth_mm = np.nan if missing else 0.0 if measured == "T" else tenths_mm / 10
                rows.append((date(year, month, day + 1), depth_mm, number))
        except ValueError:
            cause = "this line is cut short, or is not in the GHCN-Daily layout"
            raise InputError(path, cause, "Download the file again", f"line {number}") from None
    if len(stations) != 1:
        cause = "several stations" if stations else "no rain (element PRCP)"
        raise InputError(path, f"this file holds {cause}", "Give the file of one rain gauge")
    days, depths_mm, lines = zip(*rows, strict=True)
    midnights = pd.DatetimeIndex(np.array(days, dtype="datetime64[s]")).tz_localize(
        time_zone(zone or "UTC"), ambiguous=np.ones(len(days), bool), nonexistent="shift_forward"
    )
    note = f"{path.name}: {failed:,} days failed a GHCN quality check and count as missing."
    return GaugeSeries(
        path=path,
        time_s=midnights.as_unit("s").asi8.astype(float),
        values=np.array(depths_mm),
        lines=np.array(lines),
        source=f"GHCN-Daily station {stations.pop()}",
        unit="mm",
        whole_days=True,
        notes=(note,) if failed else (),
    )
