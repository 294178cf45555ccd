"""How fast the real job derives many inputs into few series, beside scoring such records, and what an input stores.

    python -m benchmarks.derive_speed [--inputs 1000000] [--scored 100000] [--format prometheus] [--replicas 1]

Each run has recovery on and a process of its own, and reads counters that are made up on demand, one sample each a
minute. Rates are per second of CPU time, and leave out the first minutes, in which every series is new.
"""

import argparse
import logging
import pickle
import resource
import sqlite3
import tempfile
import threading
import time
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from hurstwatch.dataflows.live.runner import run_job
from hurstwatch.dataflows.live.shutdown import Shutdown
from hurstwatch.dataflows.live.state_dir import DATABASE
from hurstwatch.dataflows.settings import load_settings
from hurstwatch.operators.data.events import rfc3339
from hurstwatch.operators.data.samples import Records
from hurstwatch.operators.data.stored import unseal

from .speed.memory_kafka import MemoryKafka
from .speed.ours import in_processes
from .speed.workload import PRODUCERS, START

PODS = 100  # of each service
SKIPPED_MINUTES = 4  # the first step closes in the fourth
FIRST_TOTAL = 11_111_111
SUM = {"name": "requests_per_second", "match": "requests_total", "by": ["service"], "take": "sum"}


class Result(NamedTuple):
    rate: float
    scored: int
    derive_bytes: int
    peak_bytes: int


class Counters(MemoryKafka):
    def __init__(self, series: int, form: str, replicas: int) -> None:
        super().__init__(series, partitions=1)
        self._form, self._replicas = form, replicas

    def reader(self, topic: str, partition: int, offset: int) -> Any:
        return _Reader(self.series, self._form, self._replicas)


class _Reader:
    """Writes each minute's digits into the records of the first."""

    def __init__(self, series: int, form: str, replicas: int) -> None:
        labels = (
            {"pod": f"web-{n:07}", "service": f"shop-{n // PODS:05}", "zone": "eu-west"}
            | ({"prometheus_replica": str(replica)} if replicas > 1 else {})
            for replica in range(replicas)
            for n in range(series // replicas)
        )
        self._records = np.array([PRODUCERS[form]("requests_total", each, START, FIRST_TOTAL) for each in labels])
        self._bytes = self._records.view(np.uint8).reshape(series, -1)
        self._stamp = rfc3339 if form == "prometheus" else str
        self._time_at = self._records[0].index(self._stamp(START).encode())
        self._value_at = self._records[0].index(b"%d" % FIRST_TOTAL)
        self._totals, self._rng, self.position = np.full(series, FIRST_TOTAL), np.random.default_rng(0), 0

    def poll(self, limit: int) -> Records:
        minute, first = divmod(start := self.position, len(self._records))
        rows = slice(first, first + limit)
        stamp, totals = np.frombuffer(self._stamp(START + 60 * minute).encode(), np.uint8), self._totals[rows]
        totals += self._rng.integers(500, 700, len(totals))
        self._bytes[rows, self._time_at : self._time_at + len(stamp)] = stamp
        self._bytes[rows, self._value_at : self._value_at + 8] = (
            ord("0") + totals[:, None] // 10 ** np.arange(7, -1, -1) % 10
        )
        self.position += len(totals)
        return Records(self._records[rows].tolist(), lambda _: None, lambda _: None, lambda index: start + index)

    def close(self) -> None:
        pass


def run(series: int, form: str, minutes: int, derive: bool, replicas: int = 1) -> Result:
    shutdown, marks = Shutdown(), []

    def watch(job: Any) -> None:
        counts = job.stats.counts
        for minute in (SKIPPED_MINUTES, SKIPPED_MINUTES + minutes):
            while counts["samples"] < minute * series:
                time.sleep(0.02)
            marks.append((counts["samples"], time.process_time()))
        marks.append(sum(len(shard.roster) for shard in job.engine.shards))
        shutdown.requested = True

    def start_watching(_: object, current_job: Any) -> None:
        threading.Thread(target=watch, args=(current_job(),), daemon=True).start()

    logging.getLogger("hurstwatch").setLevel(logging.ERROR)
    patch("hurstwatch.dataflows.live.runner.serve", start_watching).start()
    patch("hurstwatch.dataflows.live.job.connect", lambda _: Counters(series, form, replicas)).start()
    with tempfile.TemporaryDirectory() as folder:
        flags = {"input": "metrics", "output": "alarms", "state_dir": folder, "derive": [SUM] if derive else None}
        run_job(load_settings(None, flags), shutdown)
        stored = _derive_bytes(Path(folder))
    (before, began), (after, ended), scored = marks
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return Result((after - before) / (ended - began), scored, stored, peak)


def _derive_bytes(folder: Path) -> int:
    """The size of the last snapshot of every shard of `derive`, without compression."""
    query = "SELECT ser_change, MAX(snap_epoch) FROM snaps WHERE step_id LIKE '%derive.steps' GROUP BY state_key"
    with closing(sqlite3.connect(folder / DATABASE)) as database:
        return sum(len(pickle.dumps(unseal(pickle.loads(sealed)), 5)) for sealed, _ in database.execute(query))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--inputs", type=int, default=1_000_000)
    parser.add_argument("--scored", type=int, default=100_000, help="series in the run without derive")
    parser.add_argument("--format", choices=["json", "prometheus", "influx", "graphite"], default="prometheus")
    parser.add_argument("--replicas", type=int, default=1, help="the inputs are the copies from so many Prometheus")
    parser.add_argument("--minutes", type=int, default=6, help="of input that are timed")
    options = parser.parse_args()
    as_many_samples = options.minutes * max(1, options.inputs // options.scored)
    (derived,) = in_processes((run, options.inputs, options.format, options.minutes, True, options.replicas))
    (scored,) = in_processes((run, options.scored, options.format, as_many_samples, False))
    print(f"Deriving {options.inputs:,} inputs into {derived.scored:,} series: {derived.rate:,.0f} samples/s")
    print(f"Scoring {scored.scored:,} series: {scored.rate:,.0f} samples/s")
    print(f"Deriving over scoring: {derived.rate / scored.rate:.2f}")
    print(f"State of derive, waiting samples included: {derived.derive_bytes / options.inputs:.0f} bytes an input")
    print(f"Peak memory of the deriving process, its records included: {derived.peak_bytes / 1e9:.1f} GB")


if __name__ == "__main__":
    main()
