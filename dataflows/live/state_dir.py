"""The state folder: Bytewax's recovery database, a manifest that says whose it is, and a lock.

Process 0 of a cluster stores the checkpoints of all, so that resizing moves no files.
"""

import fcntl
import json
import pickle
import sqlite3
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from bytewax.recovery import init_db_dir

from ...errors import HurstwatchError
from ...models.scoring.scorer import Scorer
from ...operators.data.stored import STATE_FORMAT, UNCHANGED, StateError, check, check_format, unseal
from ..atomic import replace_file

MANIFEST = "hurstwatch.json"
DATABASE = "part-0.sqlite3"
START_AFRESH = "pass another --state-dir to start afresh"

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


@contextmanager
def locked(folder: Path, process_id: int) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context((folder / f"process-{process_id}.lock").open("a"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise HurstwatchError(
                f"state folder {folder} is in use by another job: stop it, or {START_AFRESH}"
            ) from None
        except OSError as error:
            raise HurstwatchError(f"cannot use {folder} as the state folder: {error.strerror}") from None
        yield


def prepare(folder: Path, layout: Mapping[str, list[int]], output: str) -> bool:
    """Set the folder up, or check all that it holds before anything is written. Returns whether there was state.

    State of an older format keeps its stamp until `stamp_format`, so that its release can still open it.
    """
    manifest = {"format": STATE_FORMAT, "output": output, "partitions": {name: len(layout[name]) for name in layout}}
    try:
        if existed := (folder / MANIFEST).exists():
            manifest["format"] = _check_manifest(folder / MANIFEST, manifest)
            existed = _check_database(folder / DATABASE)
        elif not (folder / DATABASE).exists():
            _create_database(folder)
        elif _check_database(folder / DATABASE):
            raise StateError(f"it has a recovery database but no {MANIFEST}")
    except StateError as error:
        way_out = "Use that release" if "newer" in str(error) else "Restore a backup"
        raise HurstwatchError(f"cannot use the state in {folder}: {error}. {way_out}, or {START_AFRESH}") from None
    _run_sql(folder / DATABASE, f"{_SKIP_UNCHANGED}; {_LOAD_IN_ORDER}")
    replace_file(folder / MANIFEST, json.dumps(manifest, indent=2).encode())
    return existed


def stamp_format(folder: Path) -> None:
    """Call once a checkpoint of this release is complete."""
    manifest = json.loads((folder / MANIFEST).read_bytes())
    if manifest["format"] != STATE_FORMAT:
        replace_file(folder / MANIFEST, json.dumps(manifest | {"format": STATE_FORMAT}, indent=2).encode())


def copy_checkpoint(source: Path, folder: Path) -> None:
    """Replace a folder's recovery database with that of another, in one transaction."""
    try:
        with closing(sqlite3.connect(source / DATABASE)) as old, closing(sqlite3.connect(folder / DATABASE)) as new:
            old.backup(new)
    except sqlite3.Error as error:
        raise HurstwatchError(f"cannot write to the recovery database {folder / DATABASE}: {error}") from None


def _create_database(folder: Path) -> None:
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


def _check_manifest(path: Path, wanted: dict) -> int:
    """Returns the stored format."""
    try:
        stored = json.loads(path.read_bytes())
        check_format(stored["format"])
        output, partitions = stored["output"], {topic: int(count) for topic, count in stored["partitions"].items()}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise StateError(f"it is corrupt: {MANIFEST} cannot be read") from None
    problems = [
        f"it has read {count} partitions of topic {topic!r}, which now has {wanted['partitions'][topic]}"
        if topic in wanted["partitions"]
        else f"it has read topic {topic!r}, which is no longer an input"
        for topic, count in partitions.items()
        if count > wanted["partitions"].get(topic, 0)
    ]
    if partitions and not wanted["partitions"]:
        problems = ["it is that of a job on Kafka, and no --brokers are given"]
    elif not partitions and wanted["partitions"]:
        problems = ["it is that of a job with no Kafka, and --brokers are given"]
    elif output != wanted["output"]:
        problems.append(f"its open alarms must resolve on topic {output!r}, not {wanted['output']!r}")
    if problems:
        raise HurstwatchError(f"cannot use the state in {path.parent}: {problems[0]}. Undo that, or {START_AFRESH}")
    return stored["format"]


def _check_database(path: Path) -> bool:
    """Verify the version and checksum of every snapshot. Returns whether there are any."""
    if not path.exists():
        raise StateError(f"it is corrupt: {DATABASE} is missing")
    found = layout_checked = False
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            for table in ("parts", "exs", "fronts", "commits"):
                database.execute(f"SELECT * FROM {table}").fetchall()
            for (snapshot,) in database.execute("SELECT ser_change FROM snaps WHERE ser_change IS NOT NULL"):
                if (sealed := pickle.loads(snapshot)) is not None:
                    check(sealed)
                    found = True
                    if not layout_checked and "scorer" in (state := unseal(sealed)):
                        Scorer.restore(state["scorer"], 1)  # inside the flow, its refusal would be a Rust panic
                        layout_checked = True
    except HurstwatchError:
        raise
    except Exception as error:  # unpickling damaged bytes can raise anything
        raise StateError(f"it is corrupt: {DATABASE}: {error}") from None
    return found
