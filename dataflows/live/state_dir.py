"""The state folder: Bytewax's recovery database, a manifest that says whose it is, and a lock.

Process 0 of a cluster stores the checkpoints of all, so that resizing moves no files.
"""

import fcntl
import json
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ...errors import HurstwatchError
from ...models.scoring.scorer import Scorer
from ...operators.data.stored import STATE_FORMAT, StateError, check, check_format, unseal
from ..atomic import replace_file
from . import recovery_database
from .recovery_database import DATABASE

MANIFEST = "hurstwatch.json"
START_AFRESH = "pass another --state-dir to start afresh"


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
            existed = _check_database(folder)
        elif not (folder / DATABASE).exists():
            recovery_database.create(folder)
        elif _check_database(folder):
            raise StateError(f"it has a recovery database but no {MANIFEST}")
    except StateError as error:
        way_out = "Use that release" if "newer" in str(error) else "Restore a backup"
        raise HurstwatchError(f"cannot use the state in {folder}: {error}. {way_out}, or {START_AFRESH}") from None
    recovery_database.tune(folder)
    replace_file(folder / MANIFEST, json.dumps(manifest, indent=2).encode())
    return existed


def stamp_format(folder: Path) -> None:
    """Call once a checkpoint of this release is complete."""
    manifest = json.loads((folder / MANIFEST).read_bytes())
    if manifest["format"] != STATE_FORMAT:
        replace_file(folder / MANIFEST, json.dumps(manifest | {"format": STATE_FORMAT}, indent=2).encode())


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


def _check_database(folder: Path) -> bool:
    """Verify the version and checksum of every snapshot. Returns whether there are any."""
    if not (folder / DATABASE).exists():
        raise StateError(f"it is corrupt: {DATABASE} is missing")
    found = layout_checked = False
    try:
        for sealed in recovery_database.snapshots(folder):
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
