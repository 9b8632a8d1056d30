"""The loss ratios of Japan's land ministry, MLIT, which come with floodmark."""

from pathlib import Path

FLOOR_HEIGHT_M = 0.45
"""The floor that goes with them, for buildings that state none."""
FILES = {
    name: (Path(__file__).parent / "templates" / f"{name}.csv").resolve()
    for name in ("mlit", "mlit-steps")
}
