"""The warm state: what one issue leaves for the next. A NumPy archive with a JSON outline."""

import json
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from floodmark.errors import InputError
from floodmark.forecast.boundaries import Boundaries
from floodmark.forecast.runoff import PastRain
from floodmark.formats.gridded_rain import GriddedRain
from simulator.forcing import State

FILE_NAME = "warm_state.npz"
FORMAT = 1
_DAMAGE = (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True, kw_only=True, eq=False)
class WarmState:
    solver: str
    """A digest of the model and the physics."""
    rain: GriddedRain
    waters: Boundaries
    starts: tuple[State, ...]
    """At the rain's start: one for all members, or one for each."""
    ends: tuple[State, ...]
    """At its end: one for each member, or none if the solver was not triggered."""
    cold: bool
    """Whether `starts` came from no earlier issue."""
    dry_since_s: float
    """When rain last fell before the start."""
    past: PastRain

    def save(self, path: Path) -> None:
        rain, waters = self.rain, self.waters
        groups: dict[str, dict[str, Any]] = {
            "rain": {"edges_s": rain.edges_s, "depth_mm": rain.depth_mm, "columns": rain.columns},
            "waters": {k: v for k, v in vars(waters).items() if isinstance(v, np.ndarray)},
            "past": vars(self.past),
        }
        outline: dict[str, Any] = {
            "format": FORMAT,
            "solver": self.solver,
            "rain_file": rain.path.name,
            "issued_s": rain.issued_s,
            "cold": self.cold,
            "dry_since_s": self.dry_since_s,
        }
        for kind, states in (("starts", self.starts), ("ends", self.ends)):
            outline[kind] = [{"scheme": one.scheme, "time_s": one.time_s} for one in states]
            groups |= {f"{kind}{k}": one.arrays for k, one in enumerate(states)}
        arrays = {f"{name}.{key}": v for name, group in groups.items() for key, v in group.items()}
        arrays["outline"] = np.frombuffer(json.dumps(outline).encode(), np.uint8)
        # NumPy's own compression takes three times as long, for a file that is hardly smaller.
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, values in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                    np.save(entry, values, allow_pickle=False)


def load_state(path: Path) -> WarmState | None:
    """None if no issue has left one."""
    if not path.is_file():
        return None
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            outline = json.loads(archive["outline"].tobytes())
            if (version := outline["format"]) == FORMAT:
                return _decode(outline, archive)
    except _DAMAGE:
        remedy = "Start afresh with --cold"
        raise InputError(path, "this warm state is damaged", remedy) from None
    cause = f"this has format {version}, and this floodmark reads format {FORMAT}"
    raise InputError(path, cause, "Upgrade floodmark, or choose another --out folder")


def _decode(outline: dict[str, Any], archive: Any) -> WarmState:
    def group(name: str) -> dict[str, Any]:
        keys = (key for key in archive.files if key.startswith(f"{name}."))
        return {key.removeprefix(f"{name}."): archive[key] for key in keys}

    def states(kind: str) -> tuple[State, ...]:
        return tuple(
            State(**one, arrays=group(f"{kind}{k}")) for k, one in enumerate(outline[kind])
        )

    rain_path = Path(outline["rain_file"])
    return WarmState(
        solver=outline["solver"],
        rain=GriddedRain(path=rain_path, issued_s=outline["issued_s"], **group("rain")),
        waters=Boundaries(**group("waters")),
        starts=states("starts"),
        ends=states("ends"),
        cold=outline["cold"],
        dry_since_s=outline["dry_since_s"],
        past=PastRain(**group("past")),
    )
