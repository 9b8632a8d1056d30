"""The loss ratios of Japan's land ministry, MLIT, which come with floodmark."""

from floodmark.formats.built_in import CURVES

FLOOR_HEIGHT_M = 0.45
"""The floor that goes with them, for buildings that state none."""
FILES = {name: CURVES[name] for name in ("mlit", "mlit-steps")}
