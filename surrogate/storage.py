"""A fitted surrogate as a file: NumPy arrays and a JSON outline. Loading runs no code from it."""

import dataclasses
import json
import zipfile
import zlib
from dataclasses import dataclass
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
from numpy.typing import ArrayLike

from surrogate.catalogue import Floats, Mask, as_points
from surrogate.protocols import Predictor

_FORMAT = 2
# These names and their classes' fields are the format. Nothing else is ever built from a file.
_KINDS = {
    "Surrogate": "storage",
    "Scaling": "catalogue",
    "Adjusted": "audit",
    "Scaled": "models.surface",
    "Flat": "models.surface",
    "Warped": "models.warped",
    "Warp": "models.warped",
    "Latent": "models.latent",
    "Kernel": "models.kernel",
    "Mechanisms": "models.mechanisms",
    "Switched": "models.switched",
    "Partition": "models.partition",
    "Corrected": "models.corrected",
    "Ranked": "models.sample",
    "Nearest": "models.sample",
    "Triangulated": "models.interpolation",
    "Forest": "models.treed.forest",
    "Leaf": "models.treed.sampler",
    "Split": "models.treed.sampler",
}
_DAMAGE = (ValueError, KeyError, TypeError, IndexError, AttributeError, EOFError, RecursionError)


@dataclass(frozen=True, eq=False)
class Surrogate:
    """The fitted outputs, and the `bounds` (2, drivers) of what the runs covered."""

    predictors: tuple[Predictor, ...]
    bounds: Floats

    def predict(self, points: ArrayLike) -> Floats:
        """The expected outputs (points, outputs) at any `points` (points, drivers)."""
        checked = as_points(points, "points", self.bounds.shape[1])
        return np.column_stack([each.predict(checked) for each in self.predictors])

    def outside(self, points: ArrayLike) -> Mask:
        """Which `points` have a driver well beyond every run's, so that `predict` extrapolates."""
        checked = as_points(points, "points", self.bounds.shape[1])
        return np.any((checked < self.bounds[0]) | (checked > self.bounds[1]), axis=1)

    def save(self, path: str | PathLike[str]) -> None:
        """Write an .npz archive, whole or not at all, at exactly this `path`."""
        arrays: dict[str, Any] = {}
        outline = json.dumps({"format": _FORMAT, "surrogate": _encode(self, arrays)})
        target = Path(path)
        scratch = target.with_name(f".{uuid4().hex[:8]}.{target.name}")
        try:
            with scratch.open("wb") as file:
                np.savez_compressed(
                    file, outline=np.frombuffer(outline.encode(), np.uint8), **arrays
                )
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def load(path: str | PathLike[str]) -> Surrogate:
    """Read the emulator that `Learned.save` wrote to `path`. Raises ValueError if it is damaged."""
    try:
        with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            outline = json.loads(arrays["outline"].tobytes())
            if (version := outline["format"]) in range(1, _FORMAT + 1):
                loaded = _decode(outline["surrogate"], arrays)
                loaded.predict(loaded.bounds)  # parts that do not fit together fail here, not later
                return loaded
    except (*_DAMAGE, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(
            f"{path} is not a saved surrogate, or is damaged. Save it again."
        ) from error
    raise ValueError(f"{path} has format {version}, which is newer. Upgrade floodmark to read it.")


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray):
        name = f"a{len(arrays)}"
        arrays[name] = value
        return {"array": name}
    if isinstance(value, tuple):
        return [_encode(each, arrays) for each in value]
    if isinstance(value, bool | int | float | np.generic):
        return np.asarray(value).item()
    kind = type(value)
    if kind.__module__ != f"surrogate.{_KINDS.get(kind.__name__)}":
        raise ValueError(f"A {kind.__name__} cannot be saved: only the built-in models can.")
    fields = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
    return {"kind": kind.__name__, "fields": {k: _encode(v, arrays) for k, v in fields.items()}}


def _decode(value: Any, arrays: Any) -> Any:
    if isinstance(value, list):
        return tuple(_decode(each, arrays) for each in value)
    if not isinstance(value, dict):
        return value
    if "array" in value:
        array = arrays[value["array"]]
        return array.astype(np.intp if array.dtype.kind == "i" else np.float64)
    kind = getattr(import_module(f"surrogate.{_KINDS[value['kind']]}"), value["kind"])
    return kind(**{name: _decode(each, arrays) for name, each in value["fields"].items()})
