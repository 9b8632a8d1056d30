"""The map's pictures, a pixel for each cell: shaded relief, and water over it."""

import io

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, to_rgba_array
from PIL import Image
from scipy.ndimage import distance_transform_edt

from floodmark.arrays import Depths, Floats, Mask
from floodmark.report.page import data_address
from floodmark.report.units import Units

# The scale darkens steadily, so it survives colour blindness and a grey printer.
DEPTH_COLOURS = ("#b7c4f7", "#8ba0ee", "#5d76dc", "#354bb5", "#1a2573")
LAND, WATER = "#f3f0e4", "#a6d8ee"
_HEIGHT_COLOURS = LinearSegmentedColormap.from_list("", ["#e3edd8", LAND, "#e9dcc3"])
_SHADED_SLOPE = 0.6


def depth_steps(units: Units) -> tuple[float, ...]:
    """Where each colour starts, in the reader's unit."""
    return (0.3, 1, 2, 3, 6) if units.feet else (0.1, 0.3, 0.5, 1, 2)


def relief(bed_m: Floats, water: Mask, steps_m: Floats) -> Floats:
    """Colours (rows, columns, 3) of the land: tinted by height, and lit from the north-west.

    `steps_m` (2, 2) holds the metres east and north to the next row, then to the next column.
    Flood plains are flat, so slopes are exaggerated until the steeper ones cast a clear shade.
    """
    known = np.isfinite(bed_m)
    nearest = distance_transform_edt(~known, return_distances=False, return_indices=True)
    height_m = bed_m[tuple(nearest)]
    land = known & ~water if (known & ~water).any() else known
    low_m, high_m = np.quantile(height_m[land], [0.02, 0.98])
    height_m = np.where(water, low_m, height_m)  # The sea bed casts no shade on the shore.
    colours = _HEIGHT_COLOURS((height_m - low_m) / max(high_m - low_m, 0.5))[..., :3]
    if min(bed_m.shape) < 2:
        return colours
    east, north = np.tensordot(np.linalg.inv(steps_m), np.gradient(height_m), 1)
    stretch = _SHADED_SLOPE / max(float(np.quantile(np.hypot(east, north)[land], 0.9)), 1e-3)
    east, north = east * stretch, north * stretch
    light = (0.5 * east - 0.5 * north + 0.707) / np.sqrt(1 + east**2 + north**2)
    return np.clip(colours * (1 + 0.42 * (np.clip(light, 0, 1) - 0.707))[..., None], 0, 1)


def relief_image(bed_m: Floats, water: Mask, steps_m: Floats, built: Mask) -> str:
    colours = relief(bed_m, water, steps_m)
    colours[built] = 0.85 * colours[built].mean(axis=1, keepdims=True)
    # Few levels of colour keep the file small.
    colours = np.round(colours * 63) / 63
    pixels = np.round(np.dstack([colours, np.isfinite(bed_m)]) * 255).astype(np.uint8)
    return _address(Image.fromarray(pixels))


def water_image(depth_m: Floats | Depths, water: Mask, units: Units) -> str:
    """Flood depths in their steps, and the sea or river in its one colour."""
    step = np.digitize(np.nan_to_num(np.divide(depth_m, units.size())), depth_steps(units))
    palette = to_rgba_array(["none", *DEPTH_COLOURS, WATER])
    palette[1:-1, 3] = 0.85
    image = Image.fromarray(np.where(water, len(palette) - 1, step).astype(np.uint8))
    image.putpalette(np.round(palette * 255).astype(np.uint8).tobytes(), "RGBA")
    return _address(image)


def _address(image: Image.Image) -> str:
    content = io.BytesIO()
    image.save(content, "PNG")
    return data_address(content.getvalue(), "image/png")
