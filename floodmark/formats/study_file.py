"""The top level of a study file, which several commands each read a part of."""

from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from floodmark.errors import InputError, suggestion
from floodmark.formats.settings import check_settings, read_toml

FORMAT = 1

_KEYS = (
    "format",
    "name",
    "records",
    "events",
    "basin",
    "model",
    "defences",
    "simulator",
    "exposure",
    "learning",
    "uncertainty",
    "budget",
    "tracking",
    "report",
    "spatial",
    "planning",
    "future",
    "measure",
    "forecast",
    "observed",
)

_Part = TypeVar("_Part", bound=BaseModel)


def read_study_part(path: Path, kind: type[_Part]) -> _Part:
    """Read the tables that `kind` has fields for. The others need only be known by name."""
    tables = read_toml(path)
    version = tables.get("format", FORMAT)
    if version != FORMAT:
        raise InputError(
            path,
            f"this file has format {version!r}, and this floodmark reads format {FORMAT}",
            "Upgrade floodmark",
            "key 'format'",
        )
    for key in tables:
        if key not in _KEYS:
            raise InputError(path, "this key is unknown", suggestion(key, _KEYS), f"key '{key}'")
    part = {key: value for key, value in tables.items() if key in kind.model_fields}
    return check_settings(part, kind, path)
