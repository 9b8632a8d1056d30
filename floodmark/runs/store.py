"""The run store: one SQLite file that takes each finished run at once and atomically."""

import io
import json
import sqlite3
import threading
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from floodmark.errors import InputError
from floodmark.runs.job import Run

FORMAT = 1
FILE_NAME = "runs.sqlite"

_APPLICATION_ID = int.from_bytes(b"FLMK")
_SCHEMA = f"""
BEGIN;
CREATE TABLE runs (
    key TEXT PRIMARY KEY, seconds REAL NOT NULL, core_seconds REAL NOT NULL, warnings TEXT NOT NULL
);
CREATE TABLE levels (key TEXT PRIMARY KEY REFERENCES runs, npy_zlib BLOB NOT NULL);
CREATE TABLE damages (key TEXT PRIMARY KEY REFERENCES runs, json TEXT NOT NULL);
CREATE TABLE failures (
    key TEXT NOT NULL, core_seconds REAL NOT NULL, reason TEXT NOT NULL,
    time TEXT NOT NULL DEFAULT CURRENT_TIMESTAMP
);
CREATE TABLE choices (
    plan TEXT NOT NULL, event INTEGER NOT NULL, coarse INTEGER NOT NULL, told INTEGER,
    UNIQUE (plan, event, coarse)
);
CREATE INDEX told_order ON choices (plan, told);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class Choice(NamedTuple):
    """A run that a learner wants: a row of the catalogue, and whether on the coarse grid."""

    event: int
    coarse: bool = False


class RunStore:
    """Runs by key, and the order in which each learning plan chose and learnt its events.

    Any thread may call it. It keeps SQLite's rollback journal rather than a write-ahead log,
    which would not work on a cluster's network disk.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.Lock()
        with self._explained():
            self._connection = sqlite3.connect(path, timeout=60, check_same_thread=False)
        try:
            self._prepare()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    def put(self, key: str, run: Run) -> None:
        packed = None if run.levels_m is None else _pack(run.levels_m)
        with self._transaction() as sql:
            if run.failure is not None:
                sql.execute(
                    "INSERT INTO failures (key, core_seconds, reason) VALUES (?, ?, ?)",
                    (key, run.core_seconds, run.failure),
                )
                return
            sql.execute(
                "REPLACE INTO runs VALUES (?, ?, ?, ?)",
                (key, run.seconds, run.core_seconds, json.dumps(run.warnings)),
            )
            if packed is not None:
                sql.execute("REPLACE INTO levels VALUES (?, ?)", (key, packed))
            if run.damages is not None:
                sql.execute("REPLACE INTO damages VALUES (?, ?)", (key, json.dumps(run.damages)))

    def get(self, key: str) -> Run | None:
        """The finished run with this key. A failure is never one."""
        with self._transaction() as sql:
            row = sql.execute(
                "SELECT seconds, core_seconds, warnings, npy_zlib, json FROM runs "
                "LEFT JOIN levels USING (key) LEFT JOIN damages USING (key) WHERE key = ?",
                (key,),
            ).fetchone()
            if row is None:
                return None
            seconds, core_seconds, warnings, packed, damages = row
            return Run(
                seconds=seconds,
                core_seconds=core_seconds,
                warnings=tuple(json.loads(warnings)),
                levels_m=None if packed is None else _unpack(packed),
                damages=None if damages is None else json.loads(damages),
            )

    def has_first_floods(self) -> bool:
        """Whether it holds maps whose keys name no version of the physics."""
        with self._transaction() as sql:
            return bool(sql.execute("SELECT 1 FROM levels WHERE key NOT LIKE '%.%'").fetchone())

    def failures(self, key: str) -> list[Run]:
        """The failed attempts at this key, oldest first."""
        with self._transaction() as sql:
            rows = sql.execute(
                "SELECT core_seconds, reason FROM failures WHERE key = ? ORDER BY rowid", (key,)
            )
            return [Run(core_seconds=cost, failure=reason) for cost, reason in rows]

    def mark_chosen(self, plan: str, choices: Iterable[Choice]) -> None:
        with self._transaction() as sql:
            sql.executemany(
                "INSERT OR IGNORE INTO choices (plan, event, coarse) VALUES (?, ?, ?)",
                [(plan, *choice) for choice in choices],
            )

    def mark_told(self, plan: str, choice: Choice) -> None:
        with self._transaction() as sql:
            sql.execute(
                "UPDATE choices "
                "SET told = (SELECT coalesce(max(told), 0) + 1 FROM choices WHERE plan = :plan) "
                "WHERE plan = :plan AND event = :event AND coarse = :coarse AND told IS NULL",
                {"plan": plan, **choice._asdict()},
            )

    def choices(self, plan: str) -> dict[Choice, bool]:
        """Each choice and whether it was learnt from: those that were first, each kind in order."""
        with self._transaction() as sql:
            rows = sql.execute(
                "SELECT event, coarse, told FROM choices WHERE plan = ? "
                "ORDER BY told IS NULL, told, rowid",
                (plan,),
            )
            return {Choice(event, bool(coarse)): told is not None for event, coarse, told in rows}

    def _prepare(self) -> None:
        with self._transaction() as sql:
            (owner,) = sql.execute("PRAGMA application_id").fetchone()
            (version,) = sql.execute("PRAGMA user_version").fetchone()
            if sql.execute("SELECT count(*) FROM sqlite_master").fetchone() == (0,):
                sql.executescript(_SCHEMA)
            elif owner != _APPLICATION_ID:
                raise InputError(
                    self.path, "this is not a run store", "Move it, or choose another --out folder"
                )
            elif version != FORMAT:
                raise InputError(
                    self.path,
                    f"this store has format {version}, and this floodmark reads format {FORMAT}",
                    "Upgrade floodmark",
                )

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, self._explained(), self._connection:
            yield self._connection

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise InputError(
                self.path,
                f"the run store cannot be written ({error})",
                "Free some disk space or check the folder's rights, then run the same command: "
                "the runs stored so far are kept",
            ) from None
        except (sqlite3.DatabaseError, zlib.error) as error:
            raise InputError(
                self.path,
                f"the run store is damaged, or is another kind of file ({error})",
                "Restore it from a backup, or choose another --out folder",
            ) from None


def _pack(levels_m: np.ndarray) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, levels_m, allow_pickle=False)
    return zlib.compress(buffer.getvalue(), level=1)


def _unpack(packed: bytes) -> np.ndarray:
    return np.load(io.BytesIO(zlib.decompress(packed)), allow_pickle=False)
