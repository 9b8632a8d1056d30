"""A generated town, written as the ordinary input files of a study."""

from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np

from floodmark.demo import river, town, weather
from floodmark.formats.folder import publishing
from floodmark.formats.outputs import write_csv, write_text

__all__ = ["write_demo"]

_RECORD_YEARS = 30
_TEMPLATES = Path(__file__).parent / "templates"


def write_demo(out: str | PathLike[str], *, case: Literal["coast", "river"] = "coast") -> Path:
    """Write the demo's inputs into a folder, the same each time, and return the study file's path.

    Args:
        out: The folder, which is made if need be.
        case: "coast" for a harbour town, or "river" for a valley town behind a dike.
    """
    folder = Path(out)
    with publishing(folder, "demo") as staging:
        {"coast": _write_coast, "river": river.write_river}[case](staging)
    return folder / "study.toml"


def _write_coast(folder: Path) -> None:
    sea_level, rain = weather.hourly_records(_RECORD_YEARS, np.random.default_rng(1))
    write_csv(folder / "sea_level.csv", sea_level)
    write_csv(folder / "rain.csv", rain)
    town.write_terrain(folder)
    town.write_exposure(folder, np.random.default_rng(2))
    for template in _TEMPLATES.iterdir():
        write_text(folder / template.name, template.read_text(encoding="utf-8"))
