"""A state folder with any number of warmed-up series, without waiting for each to see three days of samples.

The prototypes do see them. Every series then gets a copy of its prototype's rows.
"""

import pickle
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from functools import cache
from pathlib import Path

import numpy as np

from hurstwatch.dataflows.live import state_dir
from hurstwatch.dataflows.settings import Settings
from hurstwatch.dataflows.swap.publications import LANES
from hurstwatch.models import load_model
from hurstwatch.models.layout import as_bytes
from hurstwatch.operators.checkpoints.steps import PageBuffer
from hurstwatch.operators.data.samples import Samples
from hurstwatch.operators.data.series_key import series_key
from hurstwatch.operators.ordering.batch import Batch, Progress, read_clock
from hurstwatch.operators.ordering.clock import Clock
from hurstwatch.operators.ordering.routing import route
from hurstwatch.operators.shards.paged_shard import PagedShard
from hurstwatch.operators.shards.schedule import Assignment, ModelSchedule
from hurstwatch.operators.shards.shard import Engine

from .workload import PROTOTYPES, WARM_TICKS, identity, time_of, values_at


def _shards(samples: Samples) -> Iterator[tuple[str, PagedShard]]:
    """One at a time, so that a million series need little memory."""
    schedule = ModelSchedule([Assignment(load_model("default"))], LANES)
    settings = Settings(max_series=len(samples))
    engine = Engine(schedule, settings)
    reading = read_clock(Clock(3600.0), samples, engine.stats)
    batch = Batch(Progress("", 1, samples.timestamps.max() + engine.options.lateness), samples, reading)
    for key, part in route([batch], settings, engine.stats):
        shard = PagedShard(Engine(schedule, settings, scores=False), PageBuffer(paging=True), None)
        shard.on_batch([part])
        yield key, shard


def _rows(shard: PagedShard) -> list[np.ndarray]:
    """Views of the bytes of each array of per-series state."""
    arrays = shard.sequencer._presence, shard.scorer._series, shard.scorer._alarms
    return [as_bytes(array)[: shard.roster.used] for array in arrays]


@cache
def prototypes() -> list[np.ndarray]:
    """Presence, series and alarms, with a row of bytes for each prototype."""
    ticks = range(WARM_TICKS)
    names = [str(number) for number in range(PROTOTYPES)] * WARM_TICKS
    times = np.repeat([float(time_of(tick)) for tick in ticks], PROTOTYPES)
    samples = Samples(names, times, np.concatenate([values_at(tick, PROTOTYPES) for tick in ticks]))
    shards = [shard for _, shard in _shards(samples)]
    order = np.argsort([int(name) for shard in shards for name in shard.roster.names[: shard.roster.used]])
    return [np.concatenate(arrays)[order] for arrays in zip(*map(_rows, shards), strict=True)]


def write_warm_state(folder: Path, count: int) -> None:
    """Store the shards as a job does at its first checkpoint."""
    folder.mkdir()
    state_dir.prepare(folder, {}, "")
    numbers = {series_key(*identity(number)): number for number in range(count)}
    first = Samples(list(numbers), np.full(count, float(time_of(WARM_TICKS - 1))), np.zeros(count))
    with closing(sqlite3.connect(folder / state_dir.DATABASE)) as database:
        database.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
        for key, shard in _shards(first):
            like = [numbers[name] % PROTOTYPES for name in shard.roster.names[: shard.roster.used]]
            for rows, source in zip(_rows(shard), prototypes(), strict=True):
                source.take(like, axis=0, out=rows, mode="clip")
            shard.scorer._all_due = True
            snapshots = {"shards": shard.snapshot()}
            snapshots |= {f"pages.{n:02}": page | {"shard": shard.number} for n, page in shard.scorer.written.items()}
            database.executemany(
                "INSERT INTO snaps (step_id, state_key, snap_epoch, ser_change) VALUES (?, ?, 1, ?)",
                ((f"hurstwatch.detect.{step}", key, pickle.dumps(each)) for step, each in snapshots.items()),
            )
            database.commit()
            shard._engine._shards.clear()  # a circle, which would keep the shard until the collector runs
        database.executescript(
            "INSERT INTO exs (ex_num, worker_count, resume_epoch) VALUES (0, 1, 2); PRAGMA journal_mode = WAL"
        )
