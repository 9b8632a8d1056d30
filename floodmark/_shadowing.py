"""A user's own simulator.py or surrogate.py hides floodmark's package of that name."""

import sys
import warnings
from importlib.machinery import PathFinder
from pathlib import Path


def warn_of_shadows() -> None:
    """A warning and not an error, since a program may need nothing of the hidden package."""
    for name in ("simulator", "surrogate"):
        loaded = sys.modules.get(name)
        found = getattr(loaded, "__spec__", None) if loaded else PathFinder.find_spec(name)
        if found is None or found.origin is None:
            continue
        path = Path(found.origin)
        if not path.resolve().is_relative_to(Path(__file__).resolve().parents[1] / name):
            own = path.parent if found.submodule_search_locations else path
            warnings.warn(
                f"{own} hides the package '{name}', which is a part of floodmark, so floodmark's "
                f"imports from it will fail. Rename yours, for example to my_{own.name}.",
                stacklevel=3,
            )
