"""The folder of results: replaced as a set, and never at the cost of a user's file.

`.floodmark/written.json` holds the digest of each file that a command wrote. That is how a result
of ours, which may be replaced, is told from a file of the user's with the same name.
"""

import hashlib
import json
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from uuid import uuid4

from filelock import FileLock, Timeout

from floodmark.errors import InputError
from floodmark.formats.outputs import write_json

_FORMAT = 1
# A set of results is complete when its summary is present, so these go first and come back last.
_SUMMARIES = ("result.json", "summary.json", "events.json")

# File name -> the command that wrote it, and the digests that it may have.
_Written = dict[str, dict[str, list[str] | str]]


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def private_folder(out: Path) -> Path:
    """Where floodmark keeps its own bookkeeping inside a folder of results."""
    if out.exists() and not out.is_dir():
        raise InputError(out, "this is a file, not a folder", "Give --out a folder")
    folder = out / ".floodmark"
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def written_files(out: Path, command: str) -> list[str]:
    """The names of the files that `command` has written into `out`."""
    return [name for name, entry in _read_written(out).items() if entry["command"] == command]


def require_free(out: Path, names: Iterable[str], inputs: Iterable[Path] = ()) -> None:
    """Refuse to go on if writing `names` into `out` would cost the user a file."""
    written = _read_written(out)
    sources = {path.resolve() for path in inputs}
    for name in names:
        target = out / name
        if target.resolve() in sources:
            cause = "this is an input, and a result would overwrite it"
        elif target.exists() and name not in written:
            cause = "floodmark did not write this file, and a result would overwrite it"
        else:
            continue
        raise InputError(target, cause, "Move it, or choose another --out folder")


@contextmanager
def publishing(out: Path, command: str, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield an empty folder. If the block succeeds, its files replace `command`'s last results."""
    private = private_folder(out)
    for left_by_a_kill in filter(Path.is_dir, list(private.glob("staging-*"))):
        with suppress(Timeout), _holding(left_by_a_kill):
            pass
    with _holding(private / f"staging-{uuid4().hex[:8]}") as staging:
        staging.mkdir()
        yield staging
        with FileLock(private / "publish.lock"):
            _publish(staging, out, command, [path.resolve() for path in inputs])


@contextmanager
def _holding(staging: Path) -> Iterator[Path]:
    """Hold a staging folder, and then remove it. Raises Timeout if another command holds it."""
    lock = staging.with_suffix(".lock")
    held = FileLock(lock).acquire(timeout=0)
    try:
        with held:
            yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        lock.unlink(missing_ok=True)


def _publish(staging: Path, out: Path, command: str, inputs: list[Path]) -> None:
    files = sorted(path for path in staging.rglob("*") if path.is_file())
    new = {path.relative_to(staging).as_posix(): file_digest(path) for path in files}
    require_free(out, new, inputs)
    written = _read_written(out)
    present = {
        name: file_digest(out / name)
        for name, entry in written.items()
        if (name in new or entry["command"] == command) and (out / name).is_file()
    }
    unchanged = {name for name, digest in present.items() if digest in written[name]["digests"]}
    for name in new.keys() & (present.keys() - unchanged):
        _set_aside(out / name)

    # Old and new digests both stand, so the folder is known whenever a kill interrupts the moves.
    for name, digest in new.items():
        old = [present[name]] if name in unchanged else []
        written[name] = {"command": command, "digests": [digest, *old]}
    write_json(out / ".floodmark" / "written.json", {"format": _FORMAT, "files": written})

    for name in sorted(unchanged, key=lambda name: name not in _SUMMARIES):
        if (name in _SUMMARIES or name not in new) and (out / name).resolve() not in inputs:
            (out / name).unlink()
    for name in sorted(new, key=lambda name: name in _SUMMARIES):
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (staging / name).replace(out / name)


def _set_aside(path: Path) -> None:
    names = (path.with_stem(f"{path.stem}.edited-{number}") for number in count(1))
    kept = path.rename(next(name for name in names if not name.exists()))
    print(f"note: {path} had been edited, so it is kept as {kept.name}.", file=sys.stderr)


def _read_written(out: Path) -> _Written:
    path = out / ".floodmark" / "written.json"
    if not path.is_file():
        return {}
    remedy = "Upgrade floodmark, or choose another --out folder"
    try:
        content = json.loads(path.read_bytes())
        version, files = content["format"], content["files"]
    except (ValueError, KeyError, TypeError):
        raise InputError(path, "this list of results is damaged", remedy) from None
    if version != _FORMAT:
        raise InputError(path, f"a newer floodmark wrote this (format {version})", remedy)
    # A folder may come from someone else: its list must not reach outside it.
    inside = out.resolve()
    return {name: e for name, e in files.items() if (out / name).resolve().is_relative_to(inside)}
