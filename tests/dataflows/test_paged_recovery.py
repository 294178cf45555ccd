"""Pages in Bytewax's recovery database: what a checkpoint leaves alone, and who can read them back."""

import pickle
import sqlite3
import sys
from contextlib import closing

from hurstwatch.dataflows.live import state_dir
from hurstwatch.operators.data.stored import UNCHANGED
from support.job import Job
from support.live import events_on, expected_events, send
from support.streams import fleet, without
from support.topics import unique_name


def test_an_unchanged_snapshot_keeps_the_older_one_and_drops_that_of_a_crashed_attempt(tmp_path):
    state_dir.prepare(tmp_path, {"metrics": [0]}, "alarms")
    with closing(sqlite3.connect(tmp_path / state_dir.DATABASE)) as database:
        for epoch, snapshot in [(1, "good"), (2, "of a crashed attempt"), (2, UNCHANGED), (3, UNCHANGED)]:
            database.execute(
                "INSERT INTO snaps (step_id, state_key, snap_epoch, ser_change) VALUES ('page', 'key', ?, ?) "
                "ON CONFLICT DO UPDATE SET ser_change = EXCLUDED.ser_change",
                (epoch, pickle.dumps(snapshot)),
            )
        assert database.execute("SELECT snap_epoch, ser_change FROM snaps").fetchall() == [(1, pickle.dumps("good"))]


def test_our_runner_and_that_of_bytewax_go_on_from_each_other(brokers, topic, tmp_path):
    samples, source, output, sent = fleet(), topic(), unique_name(), 0
    flow = "hurstwatch.dataflows.live.flow:from_settings()"
    theirs = [sys.executable, "-m", "bytewax.run", flow, "-r", tmp_path, "-s", "60", "-b", "0"]
    for day, command in [(3.01, None), (3.2, theirs), (4, None)]:
        part = without(samples, day)[sent:]
        send(brokers, source, part)
        sent += len(part)
        with Job(brokers, source, output, command=command, state_dir=tmp_path) as job:
            assert job.drained(len(part)).stop() == 0
    assert events_on(brokers, output) == expected_events(samples)
