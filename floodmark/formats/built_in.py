"""The tables that come with floodmark, and the names that stand for them in place of a file."""

from pathlib import Path
from typing import Any

_FOLDER = Path(__file__).resolve().parent
CURVES = {
    name: _FOLDER / "exposure" / "templates" / f"{name}.csv"
    for name in ("usace", "jrc", "mlit", "mlit-steps")
}
CREDITS = {
    "usace": ("US Army Corps of Engineers", "US government work"),
    "jrc": (
        "Huizinga, de Moel and Szewczyk (2017), Joint Research Centre",
        "© European Union; reuse with credit",
    ),
}
"""The provider and the terms of the curves that `floodmark init` may choose."""
ROUGHNESS = {"worldcover": _FOLDER / "model" / "templates" / "worldcover.csv"}


def named_curves(written: Any) -> list[Any]:
    entries = written if isinstance(written, list | tuple) else [written]
    return [CURVES.get(entry, entry) if isinstance(entry, str) else entry for entry in entries]


def named_roughness(written: Any) -> Any:
    return ROUGHNESS.get(written, written) if isinstance(written, str) else written
