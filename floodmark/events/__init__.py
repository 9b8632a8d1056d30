"""From observed storms to a catalogue of plausible ones, and the statistics on the way."""

from typing import TYPE_CHECKING

from floodmark._lazy import lazy_exports
from floodmark.events.settings import EventSettings

if TYPE_CHECKING:
    from floodmark.events.build import build_event_set, read_event_set
    from floodmark.events.dependence import TailDependence, tail_dependence
    from floodmark.events.event_set import EventSet
    from floodmark.events.forcing import Storm
    from floodmark.events.screen import DriverScreen, screen_drivers
    from floodmark.stats.archimedean import Archimedean, CopulaTest, compare_copulas
    from floodmark.stats.joint_periods import joint_return_periods
    from floodmark.stats.margins import Margin, fit_margin
    from floodmark.stats.tails import Tail, fit_tail, return_level_interval
    from floodmark.stats.thresholds import ThresholdChoice, choose_threshold
    from floodmark.stats.vine import Pair, Vine, fit_vine, scaled_ranks

__all__ = [
    "Archimedean",
    "CopulaTest",
    "DriverScreen",
    "EventSet",
    "EventSettings",
    "Margin",
    "Pair",
    "Storm",
    "Tail",
    "TailDependence",
    "ThresholdChoice",
    "Vine",
    "build_event_set",
    "choose_threshold",
    "compare_copulas",
    "fit_margin",
    "fit_tail",
    "fit_vine",
    "joint_return_periods",
    "read_event_set",
    "return_level_interval",
    "scaled_ranks",
    "screen_drivers",
    "tail_dependence",
]
__getattr__ = lazy_exports(
    __name__,
    {
        "..stats.archimedean": ("Archimedean", "CopulaTest", "compare_copulas"),
        "..stats.joint_periods": ("joint_return_periods",),
        "..stats.margins": ("Margin", "fit_margin"),
        "..stats.tails": ("Tail", "fit_tail", "return_level_interval"),
        "..stats.thresholds": ("ThresholdChoice", "choose_threshold"),
        "..stats.vine": ("Pair", "Vine", "fit_vine", "scaled_ranks"),
        "build": ("build_event_set", "read_event_set"),
        "dependence": ("TailDependence", "tail_dependence"),
        "event_set": ("EventSet",),
        "forcing": ("Storm",),
        "screen": ("DriverScreen", "screen_drivers"),
    },
)
