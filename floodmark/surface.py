"""The released name of `floodmark.baseline`."""

from floodmark.baseline import run_surface

__all__ = ["run_surface"]
