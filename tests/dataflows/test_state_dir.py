"""Which stored state is used, and which is refused and left as it is."""

import json
import pickle
import sqlite3
from contextlib import closing
from datetime import timedelta

import pytest
from bytewax.recovery import RecoveryConfig
from bytewax.testing import run_main

from hurstwatch.dataflows.live import state_dir
from hurstwatch.errors import HurstwatchError
from hurstwatch.models import load_model
from hurstwatch.operators.shards.schedule import ModelSchedule
from hurstwatch.operators.shards.shard import Engine
from support.streams import flow_over, wave

LAYOUT = {"metrics": [0, 1]}


@pytest.fixture
def folder(tmp_path):
    assert not state_dir.prepare(tmp_path, LAYOUT, "alarms")
    flow = flow_over(wave("a", 1), Engine(ModelSchedule.of(load_model("default"))), [])
    run_main(flow, epoch_interval=timedelta(1), recovery_config=RecoveryConfig(tmp_path))
    with closing(sqlite3.connect(tmp_path / state_dir.DATABASE)) as database, database:
        database.execute("DELETE FROM snaps WHERE step_id = 'test.in'")  # the testing source is not ours
    return tmp_path


def change_a_snapshot(folder, change):
    with closing(sqlite3.connect(folder / state_dir.DATABASE)) as database, database:
        row, blob = database.execute("SELECT rowid, ser_change FROM snaps ORDER BY length(ser_change) DESC").fetchone()
        database.execute("UPDATE snaps SET ser_change = ? WHERE rowid = ?", (change(blob), row))


def change_the_manifest(folder, **changes):
    path = folder / state_dir.MANIFEST
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def truncate(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


DAMAGE = {
    "newer manifest": (lambda f: change_the_manifest(f, format=99), "format 99, from a newer"),
    "newer snapshot": (
        lambda f: change_a_snapshot(f, lambda b: pickle.dumps(pickle.loads(b) | {"format": 99})),
        "newer",
    ),
    "flipped bit": (lambda f: change_a_snapshot(f, lambda b: b[:3000] + bytes([b[3000] ^ 1]) + b[3001:]), "checksum"),
    "cut snapshot": (lambda f: change_a_snapshot(f, lambda b: b[:100]), "corrupt"),
    "cut database": (lambda f: truncate(f / state_dir.DATABASE), "corrupt"),
    "empty database": (lambda f: (f / state_dir.DATABASE).write_bytes(b""), "corrupt"),
    "no database": (lambda f: (f / state_dir.DATABASE).unlink(), "is missing"),
    "cut manifest": (lambda f: truncate(f / state_dir.MANIFEST), "corrupt"),
    "no manifest": (lambda f: (f / state_dir.MANIFEST).unlink(), "no hurstwatch.json"),
    "another input": (lambda f: change_the_manifest(f, partitions={"old": 2}), "'old', which is no longer an input"),
    "fewer partitions": (lambda f: change_the_manifest(f, partitions={"metrics": 3}), "which now has 2"),
    "another output": (lambda f: change_the_manifest(f, output="old"), "resolve on topic 'old'"),
}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if not path.name.endswith(("-shm", "-wal"))}


@pytest.mark.parametrize("case", DAMAGE)
def test_unusable_state_is_refused_with_the_cause_and_the_way_out(folder, case):
    damage, cause = DAMAGE[case]
    damage(folder)
    before = contents(folder)
    with pytest.raises(HurstwatchError, match=f"{cause}.*another --state-dir"):
        state_dir.prepare(folder, LAYOUT, "alarms")
    assert contents(folder) == before


def test_added_topics_and_partitions_are_welcome(folder):
    assert state_dir.prepare(folder, {"metrics": [0, 1, 2], "more": [0]}, "alarms")


def test_a_folder_has_one_user_for_each_process_id(tmp_path):
    refused = pytest.raises(HurstwatchError, match="in use by another job")
    with state_dir.locked(tmp_path, 0), state_dir.locked(tmp_path, 1), refused, state_dir.locked(tmp_path, 0):
        pass
    with state_dir.locked(tmp_path, 0):
        assert (tmp_path / "process-0.lock").exists()
