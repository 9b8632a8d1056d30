"""The storms of a rain record, and their depths over several durations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from floodmark.arrays import Floats
from floodmark.events.rainstorms.depths import Pattern, deepest
from floodmark.records.record import Record
from floodmark.stats.declustering import wet_spells
from floodmark.stats.thresholds import choose_threshold

_DRY_MM = 0.1
_BALANCED_PER_YEAR = 3
_LONGEST_MARGIN_H = 12


@dataclass(frozen=True, eq=False)
class Storms:
    """Every storm of a record, however slight."""

    record: Record
    durations_h: tuple[int, ...]
    dry_h: int

    @cached_property
    def _rain_mm(self) -> Floats:
        return np.nan_to_num(self.record.values)

    @cached_property
    def spans(self) -> NDArray[np.intp]:
        """(storms, 2): the first hour of each, and the one after its last."""
        return wet_spells(self._rain_mm >= _DRY_MM, self.dry_h)

    @cached_property
    def depths_mm(self) -> Floats:
        """(storms, durations)."""
        depths_mm = np.zeros((len(self.spans), len(self.durations_h)))
        hours = np.diff(self.spans).ravel()
        for length in np.unique(hours):
            rain_mm = self._rain_mm[self.spans[hours == length, :1] + np.arange(length)]
            depths_mm[hours == length] = deepest(rain_mm, self.durations_h)
        return depths_mm.round(6)

    def choose_thresholds(self) -> Floats:
        """Depths that are about equally rare. Raises ValueError if there are too few storms."""
        if not len(self.spans):
            raise ValueError("there is no storm")
        rank = min(max(round(_BALANCED_PER_YEAR * self.record.years), 30), len(self.spans))
        usual_mm = np.sort(self.depths_mm, axis=0)[-rank]
        severity = (self.depths_mm / usual_mm).max(axis=1)
        return (usual_mm * choose_threshold(severity, self.record.years).threshold).round(2)

    def pattern(self, rows: NDArray[np.intp]) -> Pattern:
        """Where the peak of these storms falls on average, and how much rain lies around them."""
        core_h, peak_h = self.durations_h[-1], self.durations_h[0]
        margin_h = min(core_h, _LONGEST_MARGIN_H)
        around, positions = np.zeros(core_h + 2 * margin_h), []
        for start, end in self.spans[rows]:
            rain_mm = np.pad(self._rain_mm[start:end], core_h + margin_h)
            totals_mm = np.convolve(rain_mm, np.ones(core_h), "valid").round(6)
            # A short storm fits in many windows: the middle one favours neither side.
            best = np.flatnonzero(totals_mm == totals_mm.max())
            first = best[len(best) // 2]
            around += rain_mm[first - margin_h : first + core_h + margin_h]
            peak = np.convolve(rain_mm[first : first + core_h], np.ones(peak_h), "valid").argmax()
            positions.append(peak / max(core_h - peak_h, 1))
        around = (around / around[margin_h:-margin_h].sum()).round(6)
        return Pattern(
            durations_h=self.durations_h,
            peak_position=float(np.mean(positions)),
            before=around[:margin_h][::-1],
            after=around[-margin_h:],
        )
