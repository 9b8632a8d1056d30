"""Keys: a digest of everything that determines a run, and of nothing else."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping
from enum import Enum
from numbers import Real
from typing import Any

import numpy as np

FIRST_PHYSICS = 2
"""The version of the solver's physics in the first release."""


def digest(*parts: object) -> str:
    """Hash numbers, text, arrays, and sequences, mappings and dataclasses of them.

    A dataclass field that has its default is left out, so a release that adds a feature keeps
    the keys of the runs that do not use it.
    """
    hasher = hashlib.sha256()
    for piece in _pieces(parts):
        hasher.update(len(piece).to_bytes(8, "little") + piece)
    return hasher.hexdigest()[:32]


def with_physics(key: str, version: int) -> str:
    """The key of the same flood by a later solver. Keys of the first release have no suffix."""
    return f"{key}.{version}" if version > FIRST_PHYSICS else key


def lasting_part(key: str) -> str:
    """A key less its version of the physics."""
    return key.partition(".")[0]


def _pieces(value: Any) -> Iterator[bytes]:
    if dataclasses.is_dataclass(value):
        yield type(value).__name__.encode()
        fields = (f for f in dataclasses.fields(value) if not _is_default(value, f))
        yield from _pieces({field.name: getattr(value, field.name) for field in fields})
    elif isinstance(value, Mapping):
        yield b"mapping"
        yield from _pieces(sorted(value.items()))
    elif isinstance(value, list | tuple):
        yield b"sequence %d" % len(value)
        for item in value:
            yield from _pieces(item)
    elif isinstance(value, np.ndarray):
        yield f"array {value.dtype.str} {value.shape}".encode()
        yield _canonical(value).tobytes()
    else:
        yield _scalar(value).encode()


def _canonical(array: np.ndarray) -> np.ndarray:
    if array.dtype.kind == "O":
        raise TypeError("an array of objects cannot be part of a key")
    if array.dtype.kind != "f":
        return array
    # Zero has two bit patterns, and NaN has many.
    return np.where(np.isnan(array), np.nan, array + 0).astype(array.dtype)


def _scalar(value: object) -> str:
    if isinstance(value, Enum):
        return _scalar(value.value)
    if value is None or isinstance(value, str):
        return repr(value and str(value))
    if isinstance(value, Real | np.bool_):
        return repr(float(value) + 0.0)
    raise TypeError(f"a {type(value).__name__} cannot be part of a key")


def _is_default(instance: object, field: dataclasses.Field[Any]) -> bool:
    value = getattr(instance, field.name)
    if field.default_factory is dict:
        return not value
    plain = value is None or isinstance(value, str | Real) or (type(value) is tuple and not value)
    return plain and bool(value == field.default)
