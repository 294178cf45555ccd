"""All that we do with Bytewax's recovery database, whose file name and tables are private to Bytewax.

tests/dataflows/test_bytewax.py says which of them another version has changed.
"""

import pickle
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from bytewax.recovery import init_db_dir

from ...errors import HurstwatchError
from ...operators.data.stored import UNCHANGED

DATABASE = "part-0.sqlite3"

# Bytewax stores a snapshot of every key that was woken, and wakes all of them at a clean stop. This lets one decline.
# It also removes what a crashed attempt at the same checkpoint left, which Bytewax counts on being overwritten.
_SKIP_UNCHANGED = f"""
CREATE TRIGGER IF NOT EXISTS skip_unchanged BEFORE INSERT ON snaps
WHEN NEW.ser_change = X'{pickle.dumps(UNCHANGED).hex()}' BEGIN
    DELETE FROM snaps WHERE (step_id, state_key, snap_epoch) = (NEW.step_id, NEW.state_key, NEW.snap_epoch);
    SELECT RAISE(IGNORE);
END"""
# Left to itself, SQLite sorts the snapshots of a restart, contents and all, in a temporary file, and reads each about
# ten times. With these statistics it takes them in the order of its index.
_LOAD_IN_ORDER = """
ANALYZE parts;
DELETE FROM sqlite_stat1 WHERE tbl = 'snaps';
INSERT INTO sqlite_stat1 VALUES ('snaps', 'sqlite_autoindex_snaps_1', '1000 1000 1000 1000')"""
# SQLite makes a system call for each of its pages, so larger ones shorten a checkpoint. Its log holds a thousand.
_LARGE_PAGES = "PRAGMA journal_mode = DELETE; PRAGMA page_size = 16384; VACUUM; PRAGMA journal_mode = WAL"


def tune(folder: Path) -> None:
    _run_sql(folder / DATABASE, f"{_SKIP_UNCHANGED}; {_LOAD_IN_ORDER}")


def snapshots(folder: Path) -> Iterator[Any]:
    """Every stored state. It reads all tables, so a damaged database raises an error, of any kind."""
    with closing(sqlite3.connect(f"{(folder / DATABASE).resolve().as_uri()}?mode=ro", uri=True)) as database:
        for table in ("parts", "exs", "fronts", "commits"):
            database.execute(f"SELECT * FROM {table}").fetchall()
        for (snapshot,) in database.execute("SELECT ser_change FROM snaps WHERE ser_change IS NOT NULL"):
            if (state := pickle.loads(snapshot)) is not None:
                yield state


def copy_checkpoint(source: Path, folder: Path) -> None:
    """Replace a folder's recovery database with that of another, in one transaction."""
    try:
        with closing(sqlite3.connect(source / DATABASE)) as old, closing(sqlite3.connect(folder / DATABASE)) as new:
            old.backup(new)
    except sqlite3.Error as error:
        raise HurstwatchError(f"cannot write to the recovery database {folder / DATABASE}: {error}") from None


def create(folder: Path) -> None:
    with tempfile.TemporaryDirectory(dir=folder) as draft:
        try:
            init_db_dir(Path(draft), 1)
        except BaseException as error:  # a Rust panic is no Exception
            raise HurstwatchError(f"cannot create the recovery database in {folder}: {error}") from None
        _run_sql(Path(draft) / DATABASE, _LARGE_PAGES)
        (Path(draft) / DATABASE).rename(folder / DATABASE)


def _run_sql(path: Path, script: str) -> None:
    try:
        with closing(sqlite3.connect(path)) as database:
            database.executescript(script)
    except sqlite3.Error as error:
        raise HurstwatchError(f"cannot write to the recovery database {path}: {error}") from None
