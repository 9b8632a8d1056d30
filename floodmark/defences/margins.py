"""How near each breach came to opening in a flood, which tells the surrogate where damage jumps."""

import numpy as np

from floodmark.arrays import Floats
from floodmark.events import Storm
from floodmark.model import FloodModel


class BreachWatch:
    """The breaches of a model, and the cell of its maps that each one watches."""

    def __init__(self, model: FloodModel) -> None:
        fine = model.fine or model
        triggers = {
            place: weir.trigger
            for place, weir in enumerate(fine.domain.weirs)
            if weir.trigger and weir.trigger.permanent
        }
        self._levels_m = {place: trigger.above_m for place, trigger in triggers.items()}
        watched = np.array([trigger.cell for trigger in triggers.values()], dtype=np.intp)
        self._cells = model.map_grid.cell_of(*fine.grid.centres(watched), fine.grid.crs)
        self._bed_m = model.map_bed_m.flat[self._cells]

    def margins_m(self, storm: Storm, peak_level_m: Floats) -> Floats:
        """The peak less the level that opens each breach; minus infinity if none would."""
        levels_m = self._levels_m | dict(storm.trigger_levels_m)
        peak_m = np.fmax(peak_level_m.flat[self._cells], self._bed_m)
        margins_m = peak_m - np.array([levels_m[place] for place in self._levels_m])
        return np.where((self._cells >= 0) & (margins_m < np.inf), margins_m, -np.inf)
