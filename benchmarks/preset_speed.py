"""How fast the real job runs three presets on the drills' samples, in prometheus-kafka-adapter's JSON.

    python -m benchmarks.preset_speed DRILLS/samples.parquet [--samples 3000000]

The job has recovery and incidents on, and reads from a stand-in for Kafka. The rate is per second of CPU time, and
leaves out the first tenth. To compare with another release, run this file in a checkout of that.
"""

import argparse
import logging
import tempfile
import threading
import time
from typing import Any
from unittest.mock import patch

import pyarrow.parquet as pq

from benchmarks.speed.memory_kafka import MemoryKafka
from benchmarks.speed.workload import PRODUCERS
from hurstwatch.dataflows.live.runner import run_job
from hurstwatch.dataflows.live.shutdown import Shutdown
from hurstwatch.dataflows.settings import load_settings
from hurstwatch.operators.data.samples import Records
from hurstwatch.operators.data.series_key import split_key


class Recorded(MemoryKafka):
    """A topic of one partition, and its reader."""

    def __init__(self, records: list[bytes]) -> None:
        super().__init__(0, partitions=1)
        self._records, self.position = records, 0

    def reader(self, topic: str, partition: int, offset: int) -> Any:
        return self

    def poll(self, limit: int = 0) -> Any:
        first, self.position = self.position, min(self.position + limit, len(self._records))
        return Records(self._records[first : self.position], lambda _: None, lambda _: None, lambda at: first + at)


def rate(records: list[bytes]) -> float:
    shutdown, marks = Shutdown(), []

    def watch(job: Any) -> None:
        for count in (len(records) // 10, len(records)):
            while job.stats.counts["samples"] < count:
                time.sleep(0.02)
            marks.append((job.stats.counts["samples"], time.process_time()))
        shutdown.requested = True

    def start_watching(_: object, current_job: Any) -> None:
        threading.Thread(target=watch, args=(current_job(),), daemon=True).start()

    logging.getLogger("hurstwatch").setLevel(logging.ERROR)
    patch("hurstwatch.dataflows.live.runner.serve", start_watching).start()
    patch("hurstwatch.dataflows.live.job.connect", lambda _: Recorded(records)).start()
    with tempfile.TemporaryDirectory() as folder:
        flags = {"input": "metrics", "output": "alarms", "incidents_topic": "incidents", "state_dir": folder}
        run_job(load_settings(None, flags | {"presets": "node-exporter,http,kubernetes"}), shutdown)
    (before, began), (after, ended) = marks
    return (after - before) / (ended - began)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("path")
    parser.add_argument("--samples", type=int, default=3_000_000)
    options = parser.parse_args()
    columns = pq.read_table(options.path).slice(0, options.samples).columns
    keys, times, values = (column.to_numpy().tolist() for column in columns)
    parts = {key: split_key(key) for key in set(keys)}
    values = (int(value) if value.is_integer() else value for value in values)  # as Go prints them
    records = [PRODUCERS["prometheus"](*parts[key], *rest) for key, *rest in zip(keys, times, values, strict=True)]
    print(f"Three presets on {len(parts):,} series: {rate(records):,.0f} samples/s")


if __name__ == "__main__":
    main()
