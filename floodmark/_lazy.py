"""Public names whose modules are imported on first use, so that settings load quickly."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def lazy_exports(package: str, modules: Mapping[str, tuple[str, ...]]) -> Callable[[str], Any]:
    """A `__getattr__` for `package`, given the names that each of its modules provides."""

    def find(name: str) -> Any:
        for module, names in modules.items():
            if name in names:
                return getattr(
                    import_module(module if "." in module else f".{module}", package), name
                )
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
