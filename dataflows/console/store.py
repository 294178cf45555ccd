"""The console's SQLite database: incidents, what happened to them, their charts, and the answers."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...errors import HurstwatchError

FILE = "console.db"  # Bytewax takes every *.sqlite3 in the folder for its own
VERSION = 1
PAGE_SIZE = 4096
FULL_AT = 0.8  # of the limit, from which the oldest records go; the rest is room for what comes before they have
PRUNED_AT_ONCE = 50

# Times are epoch seconds: by the clock where the name ends in `_at`, and otherwise in event time.
_SCHEMA = """
CREATE TABLE IF NOT EXISTS incidents (
    id TEXT PRIMARY KEY, opened REAL NOT NULL, updated REAL NOT NULL, ended REAL, paged REAL, held_by TEXT,
    charted REAL,  -- up to when its charts are stored; null if they lack a member, and infinite once they are whole
    stored_at REAL NOT NULL, latest BLOB NOT NULL
);
CREATE INDEX IF NOT EXISTS by_opening ON incidents (opened);
CREATE INDEX IF NOT EXISTS by_end ON incidents (ended, held_by);
CREATE INDEX IF NOT EXISTS by_charts ON incidents (charted);
CREATE INDEX IF NOT EXISTS by_age ON incidents (stored_at);
CREATE TABLE IF NOT EXISTS events (  -- of open incidents, from which a restart learns its alerts
    incident TEXT NOT NULL REFERENCES incidents ON DELETE CASCADE, event BLOB NOT NULL
);
CREATE INDEX IF NOT EXISTS by_incident ON events (incident);
CREATE TABLE IF NOT EXISTS timeline (
    incident TEXT NOT NULL REFERENCES incidents ON DELETE CASCADE, time REAL NOT NULL, text TEXT NOT NULL,
    UNIQUE (incident, time, text)
);
CREATE TABLE IF NOT EXISTS charts (
    incident TEXT NOT NULL REFERENCES incidents ON DELETE CASCADE, series TEXT NOT NULL,
    points BLOB NOT NULL, means BLOB NOT NULL, PRIMARY KEY (incident, series)
);
CREATE TABLE IF NOT EXISTS answers (
    id INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT NOT NULL, selector TEXT NOT NULL, until_at REAL, incident TEXT,
    who TEXT NOT NULL, given_at REAL NOT NULL, comment TEXT NOT NULL, undone_by TEXT, undone_at REAL,
    answered BLOB  -- the incident as it then was
);
CREATE INDEX IF NOT EXISTS by_answered ON answers (incident);
"""
# An incident with a standing answer is a label, so it goes last, and never for its age.
_ANSWERED = "id IN (SELECT incident FROM answers WHERE undone_at IS NULL AND kind != 'mute')"


class StoreError(HurstwatchError):
    """The database cannot be read or written."""


class Store:
    """With no folder, it is kept in memory."""

    def __init__(self, folder: Path | None, megabytes: float) -> None:
        self._path = folder / FILE if folder else ":memory:"
        self._lock, self._most_pages = threading.RLock(), int(megabytes * 1e6 / PAGE_SIZE)
        try:
            self._database = database = sqlite3.connect(self._path, check_same_thread=False)
            if database.execute("PRAGMA user_version").fetchone()[0] > VERSION:
                raise HurstwatchError(f"{self._path} is from a newer Hurstwatch: use that release")
            database.executescript(
                f"PRAGMA page_size = {PAGE_SIZE}; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                f"PRAGMA journal_size_limit = 8000000; PRAGMA foreign_keys = ON; {_SCHEMA}"
                f"PRAGMA user_version = {VERSION}; PRAGMA max_page_count = {self._most_pages}"
            )
        except sqlite3.Error as error:
            raise HurstwatchError(
                f"cannot use {self._path}: {error}. Restore a backup, or move it away to go on without "
                "past incidents and answers"
            ) from None
        database.row_factory = sqlite3.Row

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._database:
                yield self._database
        except sqlite3.Error as error:
            raise StoreError(f"cannot use {self._path}: {error}") from None

    def query(self, sql: str, *values: Any) -> list[sqlite3.Row]:
        with self.transaction() as database:
            return database.execute(sql, values).fetchall()

    def prune(self, keep: float) -> None:
        """Drop what is older than `keep` seconds and, if room is short, the oldest of what matters least."""
        oldest = time.time() - keep
        self.query("DELETE FROM answers WHERE coalesce(undone_at, until_at) < ?", oldest)
        self.query(f"DELETE FROM incidents WHERE stored_at < ? AND ended IS NOT NULL AND NOT {_ANSWERED}", oldest)
        while self._used_pages() > FULL_AT * self._most_pages and self.query(
            "DELETE FROM incidents WHERE id IN (SELECT id FROM incidents WHERE ended IS NOT NULL "
            f"ORDER BY {_ANSWERED}, paged IS NOT NULL, stored_at LIMIT ?) RETURNING id",
            max(min(PRUNED_AT_ONCE, self._most_pages // 1000), 1),
        ):
            pass

    def has_room_for_charts(self) -> bool:
        """The last of the room is for incidents and answers."""
        return self._used_pages() < (1 + FULL_AT) / 2 * self._most_pages

    def close(self) -> None:
        with self._lock:
            self._database.close()

    def _used_pages(self) -> int:
        return self.query("PRAGMA page_count")[0][0] - self.query("PRAGMA freelist_count")[0][0]
