"""Metric quantities in the units that a report's reader asked for."""

import re
from dataclasses import dataclass

FOOT_M = 0.3048
# For each metric unit: the customary one, and its size in the metric one.
_CUSTOMARY = {
    "m": ("ft", FOOT_M),
    "cm": ("in", 2.54),
    "mm": ("in", 25.4),
    "mm/h": ("in/h", 25.4),
    "km": ("mi", 5.28 * FOOT_M),
    "m²": ("ft²", FOOT_M**2),
    "m³/s": ("cfs", FOOT_M**3),
}
_NUMBER = r"[-+−]?\d+(?:,\d{3})*(?:\.\d+)?"
_UNIT = "|".join(sorted(_CUSTOMARY, key=len, reverse=True))
_QUANTITY = re.compile(rf"(?<![\w.,])(?:({_NUMBER}) (to|and) )?({_NUMBER}) ({_UNIT})(?![\w/²³])")


@dataclass(frozen=True)
class Units:
    """Each method takes a metric unit, such as "m" or "mm/h"."""

    feet: bool = False

    def name(self, unit: str = "m") -> str:
        return _CUSTOMARY[unit][0] if self.feet else unit

    def size(self, unit: str = "m") -> float:
        """The reader's unit, measured in `unit`."""
        return _CUSTOMARY[unit][1] if self.feet else 1.0

    def number(self, value: float, unit: str = "m") -> str:
        decimals = {"m": 2, "ft": 1}.get(self.name(unit))
        return _digits(value / self.size(unit), decimals)

    def text(self, value: float, unit: str = "m") -> str:
        return f"{self.number(value, unit)}\N{NO-BREAK SPACE}{self.name(unit)}"

    def prose(self, sentence: str) -> str:
        """A sentence from elsewhere, with feet beside its metres, which match the study file."""

        def both(found: re.Match[str]) -> str:
            first, word, last, unit = found.groups()
            ends = (end.replace(",", "").replace("−", "-") for end in (first, last) if end)
            numbers = (_digits(float(end) / self.size(unit)) for end in ends)
            return f"{found[0]} ({f' {word} '.join(numbers)} {self.name(unit)})"

        return _QUANTITY.sub(both, sentence) if self.feet else sentence


def _digits(value: float, decimals: int | None = None) -> str:
    if decimals is None:
        decimals = 0 if abs(value) >= 20 else 1 if abs(value) >= 1 else 2
    return f"{value:z,.{decimals}f}".replace("-", "−")
