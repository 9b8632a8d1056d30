"""Proof that a finished study's results still stand, which takes no heavy import to check.

`.floodmark/receipt.json` holds what the command printed, and a digest of all that it rests on: the
arguments, the inputs, the files beside them, the installed code, and the results themselves.
"""

import hashlib
import json
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from floodmark.formats.folder import file_digest, private_folder, written_files
from floodmark.formats.outputs import write_json

_FORMAT = 1
_PACKAGES = ("floodmark", "simulator", "surrogate")
_STORES = ("runs.sqlite", "mlflow.db", "mlruns")
_INDIRECT = (".vrt",)
"""Files that point to others, which no reader lists."""


def write_receipt(
    out: Path, arguments: Sequence[object], inputs: Iterable[Path], since: float, printed: Any
) -> None:
    """Keep `printed`, unless an input has changed after the time `since`."""
    files = sorted({path.absolute() for path in inputs if not path.is_dir()})
    with suppress(OSError):
        if any(path.suffix.lower() in _INDIRECT or path.stat().st_mtime > since for path in files):
            return
        content = {"inputs": list(map(str, files)), "state": _state(out, arguments, files)}
        write_json(
            private_folder(out) / "receipt.json", {"format": _FORMAT, **content, "printed": printed}
        )


def read_receipt(out: Path, arguments: Sequence[object]) -> Any:
    """What `write_receipt` kept, if nothing has changed since. Otherwise None."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        kept = json.loads((out / ".floodmark" / "receipt.json").read_bytes())
        files = list(map(Path, kept["inputs"]))
        if kept["format"] == _FORMAT and kept["state"] == _state(out, arguments, files):
            return kept["printed"]
    return None


def _state(out: Path, arguments: Sequence[object], inputs: list[Path]) -> str:
    results = [out.absolute() / name for name in written_files(out, "run")]
    stores = [out.absolute() / name for name in _STORES]
    parts = (
        [*map(str, arguments), str(out.resolve()), os.environ.get("MLFLOW_TRACKING_URI")],
        [(str(path), path.is_file() and file_digest(path)) for path in (*inputs, *results)],
        [path.exists() for path in stores],
        list(_neighbours(inputs, {path.resolve() for path in (*inputs, *results, *stores, out)})),
        list(_installed()),
    )
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _neighbours(inputs: list[Path], known: set[Path]) -> Iterator[object]:
    """A reader also heeds sidecars such as dem.tif.aux.xml, and files that it finds by name."""
    suffixes = {path.suffix.lower() for path in inputs}
    for folder in sorted({path.parent for path in inputs}):
        data = (path for path in inputs if path.parent == folder and path.suffix != ".toml")
        stems = tuple(f"{path.stem}." for path in data)
        for path in sorted((*folder.iterdir(), *folder.glob("subgrid/*"))):
            if not path.is_file() or path.resolve() in known:
                continue
            if path.name.startswith(stems):
                yield str(path), file_digest(path)
            elif path.suffix.lower() in suffixes or path.parent != folder:
                yield str(path)


def _installed() -> Iterator[object]:
    root = Path(__file__).parents[2]
    for package in _PACKAGES:
        for path in sorted((root / package).rglob("*")):
            if "__pycache__" not in path.parts and path.is_file():
                yield file_digest(path)
    yield sys.version
    yield sorted({one.name for entry in sys.path for one in Path(entry).glob("*.dist-info")})
