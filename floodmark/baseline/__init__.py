"""The published response-surface route (Ming 2019), as a baseline for a study's own answer."""

from floodmark.baseline.worst_case import Baseline, run_surface

__all__ = ["Baseline", "run_surface"]
