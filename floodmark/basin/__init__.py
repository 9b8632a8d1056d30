"""The land upstream of a flood model: its streams, and the flow that rain sends down them."""

from typing import TYPE_CHECKING

from floodmark._lazy import lazy_exports

if TYPE_CHECKING:
    from floodmark.basin.calibration import RunoffCalibration, calibrate
    from floodmark.basin.catchment import Catchment
    from floodmark.basin.reading import read_catchment
    from floodmark.basin.settings import RunoffSettings
    from floodmark.basin.upstream import Upstream

__all__ = [
    "Catchment",
    "RunoffCalibration",
    "RunoffSettings",
    "Upstream",
    "calibrate",
    "read_catchment",
]
__getattr__ = lazy_exports(
    __name__,
    {
        "calibration": ("RunoffCalibration", "calibrate"),
        "catchment": ("Catchment",),
        "reading": ("read_catchment",),
        "settings": ("RunoffSettings",),
        "upstream": ("Upstream",),
    },
)
