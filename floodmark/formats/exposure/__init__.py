"""What is at risk: buildings, their depth-damage curves, zones and roads."""

from typing import TYPE_CHECKING

from floodmark._lazy import lazy_exports
from floodmark.formats.exposure.inventory import Curve, Exposure, OwnFlood, Zones
from floodmark.formats.exposure.settings import ExposureSettings

if TYPE_CHECKING:
    from floodmark.formats.exposure.reader import read_exposure
    from floodmark.formats.features import Features

__all__ = [
    "Curve",
    "Exposure",
    "ExposureSettings",
    "Features",
    "OwnFlood",
    "Zones",
    "read_exposure",
]
__getattr__ = lazy_exports(__name__, {"reader": ("read_exposure", "Features")})
