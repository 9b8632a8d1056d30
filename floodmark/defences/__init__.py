"""Walls, barriers, breaches and pump districts, laid over any flood model."""

from typing import TYPE_CHECKING

from floodmark._lazy import lazy_exports
from floodmark.defences.settings import DefenceSettings

if TYPE_CHECKING:
    from floodmark.defences.reading import Defences, read_defences

__all__ = ["DefenceSettings", "Defences", "read_defences"]
__getattr__ = lazy_exports(__name__, {"reading": ("Defences", "read_defences")})
