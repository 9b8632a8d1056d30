"""Flood models, from a SFINCS folder or a model.toml."""

from os import PathLike
from pathlib import Path

from floodmark.errors import InputError
from floodmark.formats.model.model_file import read_model_file
from floodmark.formats.model.sfincs import read_sfincs
from floodmark.model.flood_model import FloodModel

__all__ = ["FloodModel", "read_model"]


def read_model(path: str | PathLike[str]) -> FloodModel:
    """Read the model at `path`: a model.toml, a sfincs.inp, or a folder with one of them."""
    path = Path(path)
    remedy = "Give a model.toml, or a SFINCS folder with a sfincs.inp"
    if not path.exists():
        raise InputError(path, "this does not exist", remedy)
    if path.is_dir():
        found = [one for one in path.iterdir() if one.name.lower() in ("sfincs.inp", "model.toml")]
        if len(found) != 1:
            cause = "this folder holds two models" if found else "this folder holds no model"
            raise InputError(path, cause, "Name the file to use" if found else remedy)
        path = found[0]
    if path.suffix.lower() not in (".inp", ".toml"):
        raise InputError(path, "this is not a flood model", remedy)
    return read_sfincs(path) if path.suffix.lower() == ".inp" else read_model_file(path)
