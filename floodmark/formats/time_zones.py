"""Time zones, by name or by offset."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator

# North American names have their USGS meaning. IST and the like, with no usual one, are left out.
_HOURS_EAST = {
    **{"Z": 0, "UTC": 0, "UT": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1},
    **{"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3},
    **{"NST": -3.5, "NDT": -2.5, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5},
    **{"MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10, "HDT": -9},
    **{"SST": -11, "CHST": 10, "JST": 9, "AWST": 8, "ACST": 9.5, "ACDT": 10.5},
    **{"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}


def utc_offset_s(text: str) -> float:
    """Seconds ahead of UTC, for "EST", "+01:00" or "UTC-5". Raises ValueError if unknown."""
    name = text.strip(" ()").upper().replace("−", "-")
    if name in _HOURS_EAST:
        return 3600.0 * _HOURS_EAST[name]
    found = re.fullmatch(r"(?:UTC|GMT)? ?([-+])(\d{1,2}):?([0-5]\d)?", name)
    if found and int(found[2]) <= 14:
        return (3600.0 * int(found[2]) + 60 * int(found[3] or 0)) * (-1 if found[1] == "-" else 1)
    raise ValueError(
        f"'{text}' is not a known time zone. Use 'UTC', an offset such as 'UTC-05:00' or, "
        "as a setting, a name such as 'America/New_York'"
    )


def time_zone(name: str) -> tzinfo:
    """The zone of that name or offset. Raises ValueError if unknown."""
    if not re.match(r"(?i)(UTC|GMT)? ?[-+]", name):
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            return ZoneInfo(name)
    return timezone(timedelta(seconds=utc_offset_s(name)))


def yearly_offsets_s(name: str) -> set[float]:
    """A zone's offsets from UTC in January and July. Raises ValueError if it is unknown."""
    zone = time_zone(name)
    offsets = (datetime(2020, month, 1, tzinfo=zone).utcoffset() for month in (1, 7))
    return {(offset or timedelta()).total_seconds() for offset in offsets}


def offset_name(offset_s: float) -> str:
    """A fixed zone's name, such as "UTC-05:00"."""
    hours, minutes = divmod(round(abs(offset_s) / 60), 60)
    return f"UTC{'-' if offset_s < 0 else '+'}{hours:02}:{minutes:02}"


def _checked(name: str) -> str:
    time_zone(name)
    return name


ZoneName = Annotated[str, AfterValidator(_checked)]
