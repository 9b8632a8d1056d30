"""The variables that describe a storm."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Driver:
    """One column of a catalogue."""

    hazard: str
    label: str
    unit: str
    is_size: bool = False
    """Whether it measures how severe its hazard is, and so has a threshold and a tail."""
    signed: bool = False


DRIVERS = {
    "surge_m": Driver("surge", "skew surge", "m", is_size=True, signed=True),
    "rain_mm": Driver("rain", "storm rain", "mm", is_size=True),
    "rain_mm_h": Driver("rain", "peak rain", "mm/h", is_size=True),
    "river_m3_s": Driver("river", "peak flow", "m³/s", is_size=True, signed=True),
    "tide_m": Driver("surge", "high tide", "m", signed=True),
    "rain_duration_h": Driver("rain", "rain duration", "h"),
    "surge_duration_h": Driver("surge", "surge duration", "h"),
    "rain_lag_h": Driver("rain", "rain lag", "h", signed=True),
    "river_duration_h": Driver("river", "flood duration", "h"),
}
RECORD_OF = {"surge": "sea_level", "rain": "rain", "river": "river"}
THRESHOLD_KEYS = {
    "surge_m": "threshold_m",
    "rain_mm": "rain_threshold_mm",
    "rain_mm_h": "rain_threshold_mm_h",
    "river_m3_s": "river_threshold_m3_s",
}


def default_drivers(hazards: Collection[str]) -> tuple[str, ...]:
    usual = ("surge_m", "rain_mm", "river_m3_s", "tide_m")
    return tuple(name for name in usual if DRIVERS[name].hazard in hazards)


def size_drivers(drivers: Sequence[str]) -> list[str]:
    """The one driver of each hazard that says how large it is. Beside a total, a peak does not."""
    known = [name for name in drivers if name in DRIVERS and DRIVERS[name].is_size]
    return [name for name in known if name != "rain_mm_h" or "rain_mm" not in known]


def driver_label(name: str) -> str:
    """Words for an axis or a table, such as "Skew surge (m)"."""
    known = DRIVERS.get(name)
    return f"{known.label.capitalize()} ({known.unit})" if known else name
