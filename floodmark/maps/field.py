"""The field emulator, told what we know of floods."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from floodmark.arrays import Floats
from surrogate.field import FieldEmulator

MOST_RUNS = 250


class DepthField(FieldEmulator):
    """Learnt from depths (runs, cells), which are 0 where dry, at points (runs, drivers)."""

    def __init__(
        self, points: Floats, depth_m: NDArray[np.floating], drivers: Sequence[str] = ()
    ) -> None:
        # Land floods by the sum of surge and tide, so that sum takes the place of the surge.
        mix = np.eye(points.shape[1])
        if "surge_m" in drivers and "tide_m" in drivers:
            mix[drivers.index("tide_m"), drivers.index("surge_m")] = 1
        super().__init__(points, depth_m, mix)
