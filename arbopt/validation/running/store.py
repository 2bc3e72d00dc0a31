"""The SQLite file of finished runs. It holds what was run and what came back, as numbers, text and JSON.

Verdicts are not stored: they are drawn anew from the references at hand. Every later version of arbopt
must read this format; one that changes it raises VERSION and migrates older files.
"""

import json
import os
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from arbopt._files import PathLike
from arbopt.errors import InputError
from arbopt.formats.text import naming
from arbopt.validation.running.tasks import Outcome

VERSION = 1
APPLICATION_ID = int.from_bytes(b"arbo")

_SCHEMA = """
CREATE TABLE IF NOT EXISTS runs (
    key TEXT PRIMARY KEY,
    problem TEXT NOT NULL,
    instance TEXT NOT NULL,
    instance_digest TEXT NOT NULL,
    method TEXT NOT NULL,
    method_digest TEXT NOT NULL,
    options TEXT NOT NULL,
    seed INTEGER NOT NULL,
    time_limit REAL,
    memory_limit REAL,
    finished_at TEXT NOT NULL,
    status TEXT NOT NULL,
    runtime REAL NOT NULL,
    message TEXT NOT NULL,
    stop_reason TEXT,
    objective REAL,
    claimed_objective REAL,
    bound REAL,
    root INTEGER,
    solver TEXT,
    solution TEXT NOT NULL,
    trace TEXT NOT NULL,
    versions TEXT NOT NULL
)"""
_PLAIN = "status runtime message stop_reason objective claimed_objective bound root solver".split()  # noqa: SIM905
_JSON = ["solution", "trace", "versions"]


class Store:
    def __init__(self, path: PathLike) -> None:
        self._path = path
        with self._errors():
            _require_ours(path)
            self._db = sqlite3.connect(os.path.abspath(path), timeout=60, isolation_level=None)
            try:
                self._prepare()
            except BaseException:
                self._db.close()
                raise

    def get(self, key: str) -> Outcome | None:
        with self._errors():
            query = f"SELECT {', '.join(_PLAIN + _JSON)} FROM runs WHERE key = ?"
            row = self._db.execute(query, [key]).fetchone()
            if row is None:
                return None
            fields = dict(zip(_PLAIN + _JSON, row, strict=True))
            return Outcome(**fields | {name: json.loads(fields[name]) for name in _JSON})

    def put(self, key: str, about: Mapping[str, Any], outcome: Outcome) -> None:
        """Commit a run. `about` fills the columns that say what was run."""
        row = {"key": key, **about, "finished_at": datetime.now(UTC).isoformat(timespec="seconds")}
        row |= {name: getattr(outcome, name) for name in _PLAIN}
        row |= {name: json.dumps(getattr(outcome, name), separators=(",", ":")) for name in _JSON}
        marks = ", ".join("?" * len(row))
        with self._errors():
            self._db.execute(
                f"INSERT OR REPLACE INTO runs ({', '.join(row)}) VALUES ({marks})", [*row.values()]
            )

    def close(self) -> None:
        self._db.close()

    def _prepare(self) -> None:
        # The marks are committed before the log is turned on, so that they are in the file's own header.
        self._db.execute("BEGIN IMMEDIATE")
        version = self._db.execute("PRAGMA user_version").fetchone()[0]
        _require_known(version)
        if version == 0:
            self._db.execute(_SCHEMA)
            self._db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            self._db.execute(f"PRAGMA user_version = {VERSION}")
        self._db.execute("COMMIT")
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute("PRAGMA synchronous = NORMAL")  # a commit survives the process; no wait for the disk
        self._db.execute("PRAGMA cache_size = -512")

    @contextmanager
    def _errors(self) -> Iterator[None]:
        with naming(self._path):
            try:
                yield
            except (sqlite3.Error, OSError, json.JSONDecodeError) as error:
                raise InputError(
                    f"cannot use the store: {getattr(error, 'strerror', None) or error}"
                ) from None


def _require_ours(path: PathLike) -> None:
    """Refuse another program's file, or a later arbopt's, before SQLite can write to it."""
    if not os.path.exists(path):
        return
    with open(path, "rb") as file:
        header = file.read(100)
    if not header:
        return
    if not header.startswith(b"SQLite format 3\0") or int.from_bytes(header[68:72]) != APPLICATION_ID:
        raise InputError("this file is not a store of arbopt's runs, and was left as it is")
    _require_known(int.from_bytes(header[60:64]))


def _require_known(version: int) -> None:
    if version > VERSION:
        raise InputError(
            f"this store has format {version}, from a newer arbopt; this one reads up to {VERSION}"
        )
