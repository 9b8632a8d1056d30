"""Turns the plain functions of `simulator.kernels` into compiled ones for a scheme and a device."""

import dis
import hashlib
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

Kernel = Callable[..., Any]


class Compiler:
    """Compiles copies of a function and of all that it calls, with some of them swapped.

    Swaps are how a scheme supplies its physics and a device its primitives, at no cost when the
    code runs. Float constants become float32, as one float64 would drag a whole formula with it.
    """

    def __init__(self, jit: Kernel, swaps: Mapping[Kernel, Any]) -> None:
        self._jit, self._swaps = jit, swaps
        self._compiled: dict[Kernel, Kernel] = {}

    def copy(self, function: Kernel) -> Kernel:
        """The function, not yet compiled itself, calling compiled versions of the others."""
        code, names = function.__code__, dict(function.__globals__)
        names |= {name: self._resolve(value) for name, value in self._globals(function).items()}
        code = code.replace(co_consts=tuple(_single(value) for value in code.co_consts))
        return FunctionType(code, names, function.__name__)

    def compile(self, function: Kernel) -> Kernel:
        if function not in self._compiled:
            self._compiled[function] = self._jit(self.copy(function))
        return self._compiled[function]

    def names(self, function: Kernel) -> set[str]:
        """The globals and attributes that a function uses, itself or through others."""
        called = [self.names(one) for one in self._globals(function).values() if _is_ours(one)]
        return set(function.__code__.co_names).union(*called)

    def _globals(self, function: Kernel) -> dict[str, Any]:
        """What a function reads from its module, after the swaps."""
        used = [one.argval for one in dis.get_instructions(function) if one.opname == "LOAD_GLOBAL"]
        found = {name: function.__globals__[name] for name in used if name in function.__globals__}
        return {k: self._swaps.get(v, v) if _is_ours(v) else v for k, v in found.items()}

    def _resolve(self, value: Any) -> Any:
        return self.compile(value) if _is_ours(value) else _single(value)


def _is_ours(value: Any) -> bool:
    return isinstance(value, FunctionType) and value.__module__.startswith("simulator.")


def _single(value: Any) -> Any:
    return np.float32(value) if type(value) is float else value


@cache
def source_digest(scheme: str = "network") -> str:
    """Names cached code, since numba would notice a change to the outermost function only."""
    folder = Path(__file__).parent
    paths = [*sorted(folder.glob("kernels/*.py")), *sorted(folder.glob("cpu/*.py"))]
    paths = [path for path in paths if path.stem != "network" or scheme == "network"]
    paths += [folder / "compiler.py", folder / "schemes.py"]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:12]
