"""From gridded rain to depths, damage and warnings, one issue after another."""

from typing import TYPE_CHECKING

from floodmark._lazy import lazy_exports
from floodmark.stats.scores import extent_scores, series_scores

if TYPE_CHECKING:
    from floodmark.forecast.forecaster import Forecaster

__all__ = ["Forecaster", "extent_scores", "series_scores"]
__getattr__ = lazy_exports(__name__, {"forecaster": ("Forecaster",)})
