"""What we rely on in Bytewax beyond its documentation. If an upgrade fails here, see the module that is named."""

import sqlite3
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from statistics import median

import bytewax.operators as op
import pytest
from bytewax.dataflow import Dataflow
from bytewax.inputs import FixedPartitionedSource, StatefulSourcePartition
from bytewax.recovery import RecoveryConfig
from bytewax.testing import TestingSink, TestingSource, cluster_main, run_main

from hurstwatch.dataflows.connectors import epochs
from hurstwatch.dataflows.connectors.partitions import Partitions, Status
from hurstwatch.dataflows.live import recovery_database
from hurstwatch.operators.data.stored import UNCHANGED

SEE = "Bytewax's database has changed: see dataflows/live/recovery_database.py"
INTERVAL, LAG, EPOCHS = 0.5, 0.45, 8


@pytest.fixture
def folder(tmp_path):
    recovery_database.create(tmp_path)
    recovery_database.tune(tmp_path)
    return tmp_path


def test_the_recovery_database_has_the_tables_and_the_index_that_we_use(folder):
    with closing(sqlite3.connect(folder / recovery_database.DATABASE)) as database:
        names = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
        columns = [row[1] for row in database.execute("PRAGMA table_info(snaps)")]
        indexed = [row[2] for row in database.execute("PRAGMA index_info(sqlite_autoindex_snaps_1)")]
    assert names >= {"parts", "exs", "fronts", "commits", "snaps"}, SEE
    assert columns == ["created_at", "step_id", "state_key", "snap_epoch", "ser_change"], SEE
    assert indexed == columns[1:4], SEE


def test_a_snapshot_that_says_unchanged_leaves_the_stored_one_standing(folder):
    def resumed_state(snapshot):
        seen = []

        class Logic(op.StatefulBatchLogic):
            def __init__(self, state):
                seen.append(state)

            def on_batch(self, values):
                return (), self.RETAIN

            def snapshot(self):
                return snapshot

        flow = Dataflow("test")
        items = op.input(f"in_{snapshot}", flow, TestingSource([("key", 1)]))
        op.output("out", op.stateful_batch("logic", items, Logic), TestingSink([]))
        run_main(flow, recovery_config=RecoveryConfig(folder))
        return seen[0]

    assert [resumed_state(each) for each in ("first", UNCHANGED, "second", "third")] == [
        None,
        "first",
        "first",
        "second",
    ], SEE
    stored = list(recovery_database.snapshots(folder))
    assert "third" in stored and UNCHANGED not in stored, SEE


class Timed(StatefulSourcePartition):
    """Notes when it is polled in each epoch. One that `lags` sleeps through its first deadline."""

    def __init__(self, name, partitions, align, lags):
        self.name, self.partitions, self.align, self.epochs = name, partitions, align, epochs.Epochs(partitions)
        self.polls, self.serial = [[]], 0
        self.asleep_until = time.time() + INTERVAL + LAG if lags else 0

    def next_batch(self):
        if self.epochs.count == EPOCHS:
            raise StopIteration
        self.polls[-1].append(time.time())
        self.serial += 1
        self.partitions.post([Status(self.name, self.serial, 0.0, True, self.epochs.count, self.epochs.ended)])
        return []

    def next_awake(self):
        now = time.time()
        aligned = self.epochs.sleep_until(now) if self.align else now
        return datetime.fromtimestamp(max(now + 0.005, aligned, self.asleep_until), UTC)

    def snapshot(self):
        self.epochs.end(time.time())
        self.polls.append([])


def run_two_partitions(monkeypatch, folder, align):
    """Each has a worker. Returns the polls of both, and for what share of its later epochs the leader was polled."""
    monkeypatch.setattr(epochs, "TOLERANCE", INTERVAL / 5)
    monkeypatch.setattr(epochs, "MARGIN", INTERVAL / 3)
    partitions, parts = Partitions(2), {}

    class Source(FixedPartitionedSource):
        def list_parts(self):
            return ["leader", "laggard"]

        def build_part(self, step_id, for_part, resume_state):
            return parts.setdefault(for_part, Timed(for_part, partitions, align, for_part == "laggard"))

    flow = Dataflow("test")
    op.output("out", op.input("in", flow, Source()), TestingSink([]))
    timing = {"epoch_interval": timedelta(seconds=INTERVAL), "recovery_config": RecoveryConfig(folder)}
    cluster_main(flow, [], 0, worker_count_per_proc=2, **timing)
    leader, laggard = parts["leader"].polls[:EPOCHS], parts["laggard"].polls[:EPOCHS]
    return leader, laggard, median(polls[-1] - polls[0] for polls in leader[3:]) / INTERVAL


def test_a_partition_that_ends_its_epochs_first_waits_for_the_others_and_starves(monkeypatch, folder):
    leader, laggard, share = run_two_partitions(monkeypatch, folder, align=False)
    see = "Bytewax times its epochs in another way: see dataflows/connectors/epochs.py, which may be needless now"
    assert all(leader[epoch + 1][0] > laggard[epoch][-1] for epoch in range(EPOCHS - 1)), see
    assert share < 0.5, see


def test_with_its_epochs_aligned_it_does_not(monkeypatch, folder):
    assert run_two_partitions(monkeypatch, folder, align=True)[2] > 0.5
