"""The JSON replies of data services, as tables. A "line" is then a reading's number."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from floodmark.errors import InputError, listing
from floodmark.formats._sheets import Sheet
from floodmark.formats.tables import Table
from floodmark.formats.text import read_text
from floodmark.formats.time_zones import offset_name

_AGAIN = "Correct the request and download the record again"
_NOAA_NAMES = {"t": "Date Time", "v": "Water Level", "s": "Sigma", "f": "Flags", "q": "Quality"}


def read_json_table(path: Path) -> Table:
    """NOAA CO-OPS, Open-Meteo, GeoJSON features (USGS, Environment Canada) or a list of rows."""
    try:
        columns, comments = _columns(path, json.loads(read_text(path)))
        cells = [pa.array(map(_text, values), pa.large_string()) for values in columns.values()]
        (count,) = {len(column) for column in cells} or {0}
    except json.JSONDecodeError as error:
        cause = "this JSON is damaged or cut short"
        raise InputError(path, cause, "Download it again", f"line {error.lineno}") from None
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        cause = "this JSON is not laid out as a series of readings"
        raise InputError(path, cause, "Download the record as CSV") from None
    if count == 0:
        raise InputError(path, "this reply is empty: it holds no readings", _AGAIN)
    sheet = Sheet(cells, np.arange(count) + 1, names=list(columns), comments=comments)
    return Table(path, sheet, ".", None)


def _columns(path: Path, reply: Any) -> tuple[dict[str, Sequence[Any]], list[str]]:
    """The columns, and header lines for what the reply says about them all."""
    if isinstance(reply, list):
        return _by_column(reply), []
    if "error" in reply or {"code", "description"} <= reply.keys():
        words = _text(reply.get("reason") or reply.get("error") or reply["description"])[:160]
        raise InputError(path, f"this is a server's error reply, not data: {words!r}", _AGAIN)
    if "predictions" in reply:
        cause = "this holds predicted tides, which have no surges in them"
        raise InputError(path, cause, "Download the observed water levels")
    if "features" in reply:
        return _by_column([feature["properties"] for feature in reply["features"]]), []
    if "data" in reply:
        columns = _by_column(reply["data"])
        if {"t", "v", "s"} <= columns.keys():
            columns = {_NOAA_NAMES.get(name, name): cells for name, cells in columns.items()}
        return columns, [f"Latitude: {reply.get('metadata', {}).get('lat')}"]
    if step := next((name for name in ("hourly", "daily") if name in reply), None):
        units = reply[f"{step}_units"] | {"time": ""}
        columns = {f"{k} ({units[k]})".removesuffix(" ()"): v for k, v in reply[step].items()}
        return columns, [f"Time zone: {offset_name(reply['utc_offset_seconds'])}"]
    cause = f"this is a server's reply with no readings in it: its keys are {listing(reply)}"
    raise InputError(path, cause, _AGAIN)


def _by_column(rows: Sequence[Mapping[str, Any]]) -> dict[str, Sequence[Any]]:
    names = dict.fromkeys(name for row in rows for name in row.keys())  # noqa: SIM118 - refuses lists
    return {name: [row.get(name) for row in rows] for name in names}


def _text(value: Any) -> str:
    if isinstance(value, list | dict):
        return ",".join(map(_text, value.values() if isinstance(value, dict) else value))
    return "" if value is None else str(value).strip()
