"""Evidence in an outside model's answer that it used the forcing it was given."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from floodmark.arrays import Depths, Floats, Indices
from floodmark.model import FloodModel
from floodmark.runs.job import Run
from simulator import LevelBoundary

_SEA_SLACK_M = 0.25
"""Another solver may reflect or filter at its boundary, which moves the peak beside it."""
_LEAST_ALIKE = 3


@dataclass(frozen=True, eq=False)
class Shore:
    """The cells just inside a model's level boundaries, on the grid of its maps."""

    cells: Indices
    bed_m: Floats

    @classmethod
    def of(cls, model: FloodModel) -> "Shore":
        seas = [one for one in model.domain.boundaries if isinstance(one, LevelBoundary)]
        inner = np.concatenate([np.zeros(0, np.intp), *(sea.faces.cells for sea in seas)])
        cells = np.flatnonzero(np.isin(model.terrain.cells, inner)) if model.terrain else inner
        return cls(cells, np.asarray(model.map_bed_m.flat[cells], np.float64))

    def mismatch(self, levels_m: Depths, sea_m: Floats | None) -> str | None:
        """How a map of peak levels contradicts the sea levels that the model was given."""
        if sea_m is None or not (under := self.bed_m < sea_m.max() - _SEA_SLACK_M).any():
            return None
        peak_m = np.median(np.fmax(levels_m.flat[self.cells[under]], self.bed_m[under]))
        if abs(peak_m - sea_m.max()) <= max(_SEA_SLACK_M, 0.15 * np.ptp(sea_m)):
            return None
        return f"the sea it was given peaks at {sea_m.max():.2f} m, and its own at {peak_m:.2f} m"

    def warnings(self, levels_m: Depths, sea_m: Floats | None) -> tuple[str, ...]:
        if (cause := self.mismatch(levels_m, sea_m)) is None:
            return ()
        return (
            f"The outside model does not seem to use its forcing: at the boundary, {cause}. "
            "Check that it reads level_m from forcing.csv, in metres above the terrain's datum.",
        )


def identical_answers(runs: Iterable[Run]) -> tuple[str, ...]:
    """A warning if several storms all gave the very same damage, other than none."""
    answers = [tuple(run.damages.values()) for run in runs if run.damages]
    if len(answers) < _LEAST_ALIKE or len(set(answers)) > 1 or not any(answers[0]):
        return ()
    return (
        f"All {len(answers)} storms gave exactly the same damage, so the simulator does not seem "
        "to use its forcing. Check that it reads event.json or forcing.csv, and that no file of "
        "its own overrides them.",
    )
